!> The traction that slip brings about on a fault in an unbounded solid, by spectral boundary integrals.
!>
!> For each mode it is -stiffness (slip - the plate's slip) + what the waves remember. Radiation damping adds
!> -drag V at each cell.
!>
!> The stiffness is that of one fault alone. The waves of its periodic copies end in a sponge. That can only
!> take waves which are short beside the padding, so the long ones are left to a second set of modes, on a coarse
!> grid with a far longer period. These follow the cells' own modes in every array.
!>
!> Only changes pass through the transforms, and `stress` sums them in double precision. So single precision is
!> enough for the rest.
module slab_half_space
  use slab_coarse_grid, only: add_fine, coarse_grid_t, coarsen, plan_coarse_grid
  use slab_kinds, only: dp, i8, sp
  use slab_modes, only: from_modes, modes_t, plan_modes, to_modes
  use slab_sponge, only: absorb
  use slab_wave_memory, only: memory_t, recall, remember, set_step
  implicit none
  private
  public :: half_space_t, solid_t, open_half_space, close_half_space, begin_sliding, foresee_stress, stress_from
  public :: take_slip, absorb_waves, wave_stress, last_mark

  type :: solid_t
    sequence
    real(dp) :: drag             !< G/(2 c_s)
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

  !> The real and the imaginary part of each pole's memory follow the solver's marks.
  enum, bind(c)  ! marks
    enumerator :: elastic_stress = 1
    enumerator :: speed_modes, mean_speed_modes  !< at the end of the last step, and over it
    enumerator :: owed_modes                     !< the stress that `elastic_stress` lacks, less the waves' part in it
  end enum
  integer, parameter :: last_mark = owed_modes

  type :: half_space_t
    type(solid_t) :: solid
    type(modes_t) :: modes, long
    type(coarse_grid_t) :: grid
    integer :: count  !< of the modes in use: without waves, the long ones are not
    type(memory_t) :: memory
    real(dp), allocatable :: stress(:), next_stress(:)
    real(sp), allocatable, dimension(:) :: stiffness, plate, speed, mean_speed, owed
    !> Of the step that is being tried: the guessed speeds, the waves' stress with them, and each mode's impedance.
    real(sp), allocatable, dimension(:) :: guess, mean_guess, waves, impedance
    real(dp) :: step
    real(dp) :: own_impedance  !< that of one cell alone
    real(sp) :: least_share    !< the longest mode's impedance over that
    real(sp) :: weight  !< of the last speed in the mean
  end type half_space_t

contains

  !> The waves' memory is in `marks` after the column `used`.
  pure subroutine open_half_space(space, solid, nx, spectra, marks, used)
    type(half_space_t), intent(out) :: space
    type(solid_t), intent(in) :: solid
    integer, intent(in) :: nx, used
    real(dp), intent(in) :: spectra(:, :), marks(:, :)
    real(sp) :: owed(solid%long_modes), stress(nx)

    space%solid = solid
    call plan_modes(space%modes, nx, int(solid%modes)/2, solid%mirrored == 1)
    call plan_coarse_grid(space%grid, nx, int(solid%coarse_ratio), solid%mirrored == 1)
    call plan_modes(space%long, space%grid%nodes, int(solid%long_modes)/2, solid%mirrored == 1)
    space%count = space%modes%count + merge(space%long%count, 0, solid%wave_poles > 0)
    associate (count => space%count, short => space%modes%harmonic, long => space%long%harmonic, &
               memory => space%memory, poles => spectra(:solid%wave_poles, :))
      space%stress = marks(:nx, elastic_stress)
      space%speed = real(marks(:count, speed_modes), sp)
      space%mean_speed = real(marks(:count, mean_speed_modes), sp)
      space%owed = real(marks(:count, owed_modes), sp)
      allocate (space%stiffness(count), space%plate(count), space%waves(count), space%impedance(size(short)), &
                source=0.0_sp)
      space%stiffness(:size(short)) = real(spectra(short, static_stiffness), sp)
      call to_modes(space%modes, spread(real(solid%plate_speed, sp), 1, nx), space%plate)
      memory%count = count
      memory%poles = cmplx(poles(:, pole_real), poles(:, pole_imaginary), sp)
      memory%residues = cmplx(poles(:, residue_real), poles(:, residue_imaginary), sp)
      memory%rate = real([spectra(short, wave_rate), spectra(long, long_rate)], sp)
      memory%weight = real([spectra(short, wave_weight), spectra(long, long_weight)], sp)
      memory%state = real(reshape(marks(:, used + 1:), [count, 2, size(poles, 1)]), sp)
      if (count == size(marks, 1)) return
      ! A branch without waves takes back the stress that its parent had from the long ones.
      owed = real(marks(count + 1:, owed_modes), sp)
    end associate
    stress = 0
    call add_long_waves(space, owed, stress)
    space%stress = space%stress + stress
  end subroutine open_half_space

  pure subroutine close_half_space(space, marks, used)
    type(half_space_t), intent(in) :: space
    real(dp), intent(inout) :: marks(:, :)
    integer, intent(in) :: used

    marks(:space%modes%nx, elastic_stress) = space%stress
    marks(:, speed_modes:owed_modes) = 0
    marks(:space%count, speed_modes) = space%speed
    marks(:space%count, mean_speed_modes) = space%mean_speed
    marks(:space%count, owed_modes) = space%owed
    marks(:, used + 1:) = reshape(space%memory%state, [size(marks, 1), size(marks, 2) - used])
  end subroutine close_half_space

  !> From a state that has no modes yet. Each pole's memory then has a value for each cell.
  pure subroutine begin_sliding(space, speed, mean_speed)
    type(half_space_t), intent(inout) :: space
    real(dp), intent(in) :: speed(space%modes%nx), mean_speed(space%modes%nx)
    integer :: pole, part

    space%speed(:) = modes_of(space, single(speed))
    space%mean_speed(:) = modes_of(space, single(mean_speed))
    do pole = 1, size(space%memory%poles)
      do part = 1, 2
        space%memory%state(:, part, pole) = modes_of(space, space%memory%state(:size(speed), part, pole))
      end do
    end do
  end subroutine begin_sliding

  pure function modes_of(space, values) result(spectrum)
    type(half_space_t), intent(in) :: space
    real(sp), intent(in) :: values(space%modes%nx)
    real(sp) :: spectrum(space%count), coarse(space%grid%nodes)

    call to_modes(space%modes, values, spectrum)
    if (space%count == space%modes%count) return
    call coarsen(space%grid, values, coarse)
    call to_modes(space%long, coarse, spectrum(space%modes%count + 1:))
  end function modes_of

  !> `spectrum` is spoilt.
  pure subroutine add_long_waves(space, spectrum, values)
    type(half_space_t), intent(in) :: space
    real(sp), intent(inout) :: spectrum(space%long%count), values(space%modes%nx)
    real(sp) :: coarse(space%grid%nodes)

    call from_modes(space%long, spectrum, coarse)
    call add_fine(space%grid, coarse, values)
  end subroutine add_long_waves

  !> Damps the waves beyond the fault, for the time that has `elapsed` since the last call.
  pure subroutine absorb_waves(space, elapsed)
    type(half_space_t), intent(inout) :: space
    real(dp), intent(in) :: elapsed

    associate (way => elapsed*space%solid%wave_reach, short => space%modes%count)
      call absorb(space%modes, way, space%memory%state(:short, :, :))
      call absorb(space%long, way/space%grid%ratio, space%memory%state(short + 1:, :, :))
    end associate
  end subroutine absorb_waves

  !> The root mean square of the stress in the waves of the last step, as if they were all on the fault.
  !> Steady slip sends out none: what the memory then gives only takes the drag back.
  pure function wave_stress(space) result(stress)
    type(half_space_t), intent(in) :: space
    real(dp) :: stress, squares(space%count)

    squares = real(space%waves - real(sum(space%memory%residues))*space%memory%weight*space%guess, dp)**2
    associate (short => space%modes, long => space%long)
      stress = sqrt(2*(sum(squares(:short%count))/short%count/short%nx &
                       + sum(squares(short%count + 1:))/long%count/long%nx))
    end associate
  end function wave_stress

  !> Sets `next_stress` to that at the end of a step, without the drag, if the speed goes on as it has.
  !> It gains `onwards` times what it is above its last mean. Its new mean has this `weight` of any departure from that.
  pure subroutine foresee_stress(space, step, onwards, weight)
    type(half_space_t), intent(inout) :: space
    real(dp), intent(in) :: step, onwards, weight
    real(sp) :: spectrum(space%count), change(space%modes%nx)

    space%step = step
    space%weight = real(weight, sp)
    space%guess = space%speed + real(onwards, sp)*(space%speed - space%mean_speed)
    space%mean_guess = (space%speed + space%guess)/2
    ! The impedance is only for Newton's method, so the cells' own modes may stand in for the long ones.
    associate (memory => space%memory, short => space%modes%count, drag => real(space%solid%drag, sp))
      space%impedance(:) = drag + real(weight*step, sp)*space%stiffness(:short)
      if (space%count > short) then
        call set_step(memory, step)
        call recall(memory, space%mean_guess, space%guess, space%waves)
        space%impedance(:) = space%impedance - drag*(space%weight*memory%by_mean(:short) + memory%by_last(:short))
      end if
    end associate
    space%own_impedance = total(space%modes%count, space%impedance)/space%modes%count
    space%least_share = space%impedance(1)/real(space%own_impedance, sp)
    spectrum = (space%owed + space%waves) - real(step, sp)*space%stiffness*(space%mean_guess - space%plate)
    call from_modes(space%modes, spectrum, change)
    if (space%count > space%modes%count) call add_long_waves(space, spectrum(space%modes%count + 1:), change)
    space%next_stress = space%stress + change
  end subroutine foresee_stress

  pure function total(n, values)
    integer, value :: n
    real(sp), intent(in) :: values(n)
    real(sp) :: total, running
    integer :: i

    running = 0
    !$omp simd reduction(+:running)
    do i = 1, n
      running = running + values(i)
    end do
    total = running
  end function total

  !> The stress that a departure from the guessed speed takes from the other cells, over `own_impedance`.
  pure subroutine stress_from(space, departure, stress)
    type(half_space_t), intent(in) :: space
    real(sp), intent(in) :: departure(space%modes%nx)
    real(sp), intent(out) :: stress(space%modes%nx)
    real(sp) :: spectrum(space%modes%count)

    call to_modes(space%modes, departure, spectrum)
    spectrum = spectrum*(space%impedance*real(1/space%own_impedance, sp) - 1)
    call from_modes(space%modes, spectrum, stress)
  end subroutine stress_from

  !> Takes the step that was last foreseen, with this speed at its end.
  pure subroutine take_slip(space, speed)
    type(half_space_t), intent(inout) :: space
    real(dp), intent(in) :: speed(space%modes%nx)

    space%speed(:) = modes_of(space, single(speed))
    space%mean_speed(:) = space%mean_guess + space%weight*(space%speed - space%guess)
    space%owed(:) = real(space%step*space%weight, sp)*space%stiffness*(space%guess - space%speed) - space%waves
    space%stress(:) = space%next_stress
    if (space%count > space%modes%count) call remember(space%memory, space%mean_speed, space%speed)
  end subroutine take_slip

  !> A speed too small for single precision would be slow to compute with, and counts for nothing.
  elemental function single(speed)
    real(dp), value :: speed
    real(sp) :: single

    single = real(merge(speed, 0.0_dp, abs(speed) > 1e-25_dp), sp)
  end function single
end module slab_half_space
