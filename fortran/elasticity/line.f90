!> A fault that is a line in an unbounded solid, by spectral boundary integrals (Geubelle and Rice 1995).
!>
!> For each mode the traction is -stiffness (slip - the plate's slip) + the part from the waves' history.
!>
!> The stiffness is that of one fault alone. The waves of its periodic copies end in a sponge. That can only
!> take waves which are short beside the padding, so the long ones are left to a second set of modes, on a coarse
!> grid with a far longer period. These follow the cells' own modes in every array.
!>
!> Only changes pass through the transforms, and `stress` sums them in double precision. So single precision is
!> enough for the rest, at the usual tolerances. The build makes a copy in double precision for smaller ones.
module slab_line
  use slab_arrays, only: arrays_t
  use slab_coarse_grid, only: add_fine, coarse_grid_t, coarsen, plan_coarse_grid
  use slab_elasticity, only: elasticity_t
  use slab_history, only: history_t, recall, remember, set_step
  use slab_kinds, only: dp, i8, never, sp, wp => sp
  use slab_modes, only: from_modes, modes_t, plan_modes, to_modes
  use slab_sponge, only: absorb, longest_way
  use slab_surface, only: add_surface, open_surface, surface_t
  use slab_team, only: alone
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  implicit none
  private
  public :: line_t

  type :: solid_t
    sequence
    real(dp) :: radiation_damping
    real(dp) :: plate_speed
    real(dp) :: wave_reach       !< the cells that the fastest wave crosses in a second
    integer(i8) :: mirrored      !< 1 under a free surface
    integer(i8) :: modes
    integer(i8) :: long_modes
    integer(i8) :: coarse_ratio
    integer(i8) :: wave_poles    !< 0 without waves
  end type solid_t

  !> The columns of its table. The first five have a row for each harmonic, and the others for each pole.
  enum, bind(c)  ! spectra
    enumerator :: static_stiffness = 1, wave_rate, wave_weight, long_rate, long_weight
    enumerator :: pole_real, pole_imaginary, residue_real, residue_imaginary
  end enum

  enum, bind(c)  ! scalars
    enumerator :: has_modes = 1  !< 0 at first. Each pole's history then has a value for each cell
    enumerator :: unabsorbed     !< the time since the waves were last damped
    enumerator :: has_waves      !< 1 if they then still mattered
  end enum

  enum, bind(c)  ! modes
    enumerator :: speed_modes = 1, mean_speed_modes  !< at the end of the last step, and over it
    enumerator :: owed_modes                         !< the stress that `stress` lacks, less the waves' part in it
  end enum

  type, extends(elasticity_t) :: line_t
    type(solid_t) :: given
    type(modes_t) :: modes, long
    type(coarse_grid_t) :: grid
    integer :: count  !< of the modes in use: without waves, the long ones are not
    type(history_t) :: history
    real(dp), pointer, contiguous :: scalars(:) => null(), stress(:) => null()
    real(wp), pointer, contiguous :: speed(:) => null(), mean_speed(:) => null(), owed(:) => null()
    real(wp), allocatable :: stiffness(:), plate(:)
    !> Of the step that is being tried: the guessed speeds, the waves' stress with them, and each mode's impedance.
    real(wp), allocatable, dimension(:) :: guess, mean_guess, waves, impedance
    real(dp) :: step, negligible
    real(wp) :: weight  !< of the last speed in the mean
    !> A free surface that is no mirror works on the cells: their speeds, and the slip whose stress is still owed.
    type(surface_t), allocatable :: surface
    real(dp), pointer, contiguous :: cell_speed(:) => null(), cell_mean(:) => null(), owed_slip(:) => null()
    real(dp), pointer, contiguous :: normal(:) => null()
    real(dp), allocatable :: cell_guess(:)
  contains
    procedure :: begin, foresee, respond, take
  end type line_t

contains

  subroutine begin(solid, arrays, speed, mean_speed, negligible)
    class(line_t), intent(inout) :: solid
    type(arrays_t), intent(in) :: arrays
    real(dp), pointer, contiguous, intent(in) :: speed(:), mean_speed(:)
    real(dp), intent(in) :: negligible
    real(dp), pointer, contiguous :: spectra(:, :)
    real(wp), pointer, contiguous :: modes(:, :)
    real(wp) :: stress(size(speed))
    integer :: pole, part

    solid%given = transfer(arrays%words("solid"), solid%given)
    call arrays%find("spectra", spectra)
    call arrays%find("solid_scalars", solid%scalars)
    call arrays%find("elastic_stress", solid%stress)
    call c_f_pointer(arrays%address("modes"), modes, arrays%extents("modes", 2))
    call c_f_pointer(arrays%address("history"), solid%history%state, arrays%extents("history", 3))
    associate (given => solid%given, nx => size(speed))
      call plan_modes(solid%modes, nx, int(given%modes)/2, given%mirrored == 1)
      call plan_coarse_grid(solid%grid, nx, int(given%coarse_ratio), given%mirrored == 1)
      call plan_modes(solid%long, solid%grid%nodes, int(given%long_modes)/2, given%mirrored == 1)
      solid%count = solid%modes%count + merge(solid%long%count, 0, given%wave_poles > 0)
      solid%radiation_damping = given%radiation_damping
      solid%weights = [real(solid%modes%first_share, sp), spread(1.0_sp, 1, nx - 1)]
    end associate
    call open_surface(solid%surface, arrays, alone(1, 1))
    if (allocated(solid%surface)) then
      call arrays%find("owed_slip", solid%owed_slip)
      if (arrays%has("elastic_normal")) call arrays%find("elastic_normal", solid%normal)
      solid%cell_speed => speed
      solid%cell_mean => mean_speed
      solid%weights(1) = 0.5_sp
    end if
    solid%negligible = negligible
    solid%speed => modes(:solid%count, speed_modes)
    solid%mean_speed => modes(:solid%count, mean_speed_modes)
    solid%owed => modes(:solid%count, owed_modes)
    associate (count => solid%count, short => solid%modes%harmonic, long => solid%long%harmonic, &
               history => solid%history, poles => spectra(:solid%given%wave_poles, :))
      allocate (solid%stiffness(count), solid%plate(count), solid%waves(count), solid%impedance(size(short)), &
                source=0.0_wp)
      solid%stiffness(:size(short)) = real(spectra(short, static_stiffness), wp)
      call to_modes(solid%modes, spread(real(solid%given%plate_speed, wp), 1, size(speed)), solid%plate)
      history%count = count
      history%poles = cmplx(poles(:, pole_real), poles(:, pole_imaginary), wp)
      history%residues = cmplx(poles(:, residue_real), poles(:, residue_imaginary), wp)
      history%rate = real([spectra(short, wave_rate), spectra(long, long_rate)], wp)
      history%weight = real([spectra(short, wave_weight), spectra(long, long_weight)], wp)
      if (count < size(modes, 1)) then  ! a branch without waves takes back the stress of its parent's long ones
        stress = 0
        call add_long_waves(solid, modes(count + 1:, owed_modes), stress)
        solid%stress = solid%stress + stress
        modes(count + 1:, :) = 0
      end if
      if (solid%scalars(has_modes) < 1) then
        solid%speed = modes_of(solid, rounded(speed))
        solid%mean_speed = modes_of(solid, rounded(mean_speed))
        do pole = 1, size(history%poles)
          do part = 1, 2
            history%state(:, part, pole) = modes_of(solid, history%state(:size(speed), part, pole))
          end do
        end do
      end if
    end associate
    solid%scalars(has_modes) = 1
  end subroutine begin

  pure function modes_of(solid, values) result(spectrum)
    type(line_t), intent(in) :: solid
    real(wp), intent(in) :: values(solid%modes%nx)
    real(wp) :: spectrum(solid%count), coarse(solid%grid%nodes)

    call to_modes(solid%modes, values, spectrum)
    if (solid%count == solid%modes%count) return
    call coarsen(solid%grid, values, coarse)
    call to_modes(solid%long, coarse, spectrum(solid%modes%count + 1:))
  end function modes_of

  !> `spectrum` is spoilt.
  pure subroutine add_long_waves(solid, spectrum, values)
    type(line_t), intent(in) :: solid
    real(wp), intent(inout) :: spectrum(solid%long%count), values(solid%modes%nx)
    real(wp) :: coarse(solid%grid%nodes)

    call from_modes(solid%long, spectrum, coarse)
    call add_fine(solid%grid, coarse, values)
  end subroutine add_long_waves

  subroutine foresee(solid, step, onwards, weight)
    class(line_t), intent(inout) :: solid
    real(dp), intent(in) :: step, onwards, weight
    real(wp) :: spectrum(solid%count), change(solid%modes%nx)

    solid%step = step
    solid%weight = real(weight, wp)
    solid%guess = solid%speed + real(onwards, wp)*(solid%speed - solid%mean_speed)
    solid%mean_guess = (solid%speed + solid%guess)/2
    ! The impedance is only for Newton's method, so the cells' own modes may stand in for the long ones.
    associate (history => solid%history, short => solid%modes%count, eta => real(solid%radiation_damping, wp))
      solid%impedance(:) = eta + real(weight*step, wp)*solid%stiffness(:short)
      if (solid%count > short) then
        call set_step(history, step)
        call recall(history, solid%mean_guess, solid%guess, solid%waves)
        solid%impedance(:) = solid%impedance - eta*(solid%weight*history%by_mean(:short) + history%by_last(:short))
      end if
    end associate
    solid%own_impedance = total(solid%modes%count, solid%impedance)/solid%modes%count
    solid%least_share = real(solid%impedance(1)/solid%own_impedance, sp)
    spectrum = (solid%owed + solid%waves) - real(step, wp)*solid%stiffness*(solid%mean_guess - solid%plate)
    call from_modes(solid%modes, spectrum, change)
    if (solid%count > solid%modes%count) call add_long_waves(solid, spectrum(solid%modes%count + 1:), change)
    solid%next_stress = solid%stress + change
    if (allocated(solid%surface)) call foresee_surface(solid, onwards)
  end subroutine foresee

  subroutine foresee_surface(solid, onwards)
    type(line_t), intent(inout) :: solid
    real(dp), intent(in) :: onwards
    real(wp) :: change(solid%modes%nx, 2)

    solid%cell_guess = solid%cell_speed + onwards*(solid%cell_speed - solid%cell_mean)
    change = 0
    call add_surface(solid%surface, merge(2, 1, associated(solid%normal)), 1.0_wp, &
                     rounded(solid%owed_slip + solid%step*((solid%cell_speed + solid%cell_guess)/2 &
                                                           - solid%given%plate_speed)), change)
    solid%next_stress = solid%next_stress + change(:, 1)
    if (associated(solid%normal)) solid%next_normal = solid%normal + change(:, 2)
  end subroutine foresee_surface

  pure function total(n, values)
    integer, value :: n
    real(wp), intent(in) :: values(n)
    real(wp) :: total, running
    integer :: i

    running = 0
    !$omp simd reduction(+:running)
    do i = 1, n
      running = running + values(i)
    end do
    total = running
  end function total

  subroutine respond(solid, departure, stress)
    class(line_t), intent(inout) :: solid
    real(sp), intent(in), contiguous :: departure(:)
    real(sp), intent(out), contiguous :: stress(:)
    real(wp) :: spectrum(solid%modes%count), values(size(stress))

    values = real(departure, wp)
    call to_modes(solid%modes, values, spectrum)
    spectrum = spectrum*(solid%impedance*real(1/solid%own_impedance, wp) - 1)
    call from_modes(solid%modes, spectrum, values)
    if (allocated(solid%surface)) then
      call add_surface(solid%surface, 1, -solid%weight*real(solid%step/solid%own_impedance, wp), real(departure, wp), &
                       values)
    end if
    stress = real(values, sp)
  end subroutine respond

  !> While there are waves to speak of, they are damped often enough, and no step lets them cross the padding.
  subroutine take(solid, speed, next_step)
    class(line_t), intent(inout) :: solid
    real(dp), intent(in), contiguous :: speed(:)
    real(dp), intent(in) :: next_step

    call move_on(solid%count, solid%weight, real(solid%step, wp), modes_of(solid, rounded(speed)), solid%guess, &
                 solid%mean_guess, solid%stiffness, solid%waves, solid%speed, solid%mean_speed, solid%owed)
    solid%stress = solid%next_stress
    if (allocated(solid%surface)) solid%owed_slip = solid%step*solid%weight*(speed - solid%cell_guess)
    if (associated(solid%normal)) solid%normal = solid%next_normal
    if (solid%count == solid%modes%count) return
    call remember(solid%history, solid%mean_speed, solid%speed)
    associate (since => solid%scalars(unabsorbed), reach => solid%given%wave_reach, short => solid%modes%count)
      since = since + solid%step
      if ((since + next_step)*reach > longest_way(solid%modes) .or. solid%scalars(has_waves) < 1) then
        solid%scalars(has_waves) = merge(1, 0, wave_stress(solid) > solid%negligible)
        if (solid%scalars(has_waves) > 0) then
          call absorb(solid%modes, since*reach, solid%history%state(:short, :, :))
          call absorb(solid%long, since*reach/solid%grid%ratio, solid%history%state(short + 1:, :, :))
        end if
        since = 0
      end if
      solid%longest_step = merge(longest_way(solid%modes)/reach, never, solid%scalars(has_waves) > 0)
    end associate
  end subroutine take

  pure subroutine move_on(n, weight, step, found, guess, mean_guess, stiffness, waves, speed, mean_speed, owed)
    integer, value :: n
    real(wp), value :: weight, step
    real(wp), intent(in), dimension(n) :: found, guess, mean_guess, stiffness, waves
    real(wp), intent(out), dimension(n) :: speed, mean_speed, owed

    speed = found
    mean_speed = mean_guess + weight*(found - guess)
    owed = step*weight*stiffness*(guess - found) - waves
  end subroutine move_on

  !> The root mean square of the stress in the waves of the last step, as if they were all on the fault.
  !> Steady slip sends out none: what the history then gives only takes the radiation damping back.
  pure function wave_stress(solid) result(stress)
    type(line_t), intent(in) :: solid
    real(dp) :: stress, squares(solid%count)

    squares = real(solid%waves - real(sum(solid%history%residues))*solid%history%weight*solid%guess, dp)**2
    associate (short => solid%modes, long => solid%long)
      stress = sqrt(2*(sum(squares(:short%count))/short%count/short%nx &
                       + sum(squares(short%count + 1:))/long%count/long%nx))
    end associate
  end function wave_stress

  !> A speed too small for single precision would be slow to compute with, and counts for nothing.
  elemental function rounded(speed)
    real(dp), value :: speed
    real(wp) :: rounded

    rounded = real(merge(speed, 0.0_dp, abs(speed) > 1e-25_dp), wp)
  end function rounded
end module slab_line
