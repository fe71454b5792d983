!> The traction that slip brings about on a fault in an unbounded solid, by spectral boundary integrals.
!>
!> For each mode it is -stiffness (slip - the plate's slip) + what the waves remember. Radiation damping adds
!> -drag V at each cell. The waves have two memories: that of the solid, and one that holds back the part of the
!> stiffness which cancels the periodic images, until their own waves have come.
!>
!> Only changes pass through the transforms, and `stress` sums them in double precision. So single precision is
!> enough for the rest.
module slab_half_space
  use slab_kinds, only: dp, i8, sp
  use slab_modes, only: from_modes, modes_t, plan_modes, to_modes
  use slab_wave_memory, only: memory_t, recall, remember, set_step
  implicit none
  private
  public :: half_space_t, solid_t, open_half_space, close_half_space, begin_sliding, foresee_stress, stress_from
  public :: take_slip, last_mark

  type :: solid_t
    sequence
    real(dp) :: drag             !< G/(2 c_s)
    real(dp) :: plate_speed
    real(dp) :: image_delay      !< of the correction for the images
    integer(i8) :: mirrored      !< 1 under a free surface
    integer(i8) :: modes
    integer(i8) :: wave_poles    !< 0 without waves. One more then serves the images
  end type solid_t

  !> The columns of its table. The first three have a row for each harmonic, and the others for each pole.
  enum, bind(c)  ! spectra
    enumerator :: static_stiffness = 1, wave_rate, image_stiffness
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
    type(modes_t) :: modes
    type(memory_t), allocatable :: memories(:)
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
    integer :: m, first, last

    space%solid = solid
    call plan_modes(space%modes, nx, int(solid%modes)/2, solid%mirrored == 1)
    space%stiffness = real(spectra(space%modes%harmonic, static_stiffness), sp)
    space%stress = marks(:nx, elastic_stress)
    space%speed = real(marks(:, speed_modes), sp)
    space%mean_speed = real(marks(:, mean_speed_modes), sp)
    space%owed = real(marks(:, owed_modes), sp)
    allocate (space%plate, space%waves, space%impedance, mold=space%speed)
    call to_modes(space%modes, spread(real(solid%plate_speed, sp), 1, nx), space%plate)
    allocate (space%memories(merge(2, 0, solid%wave_poles > 0)))
    do m = 1, size(space%memories)
      first = merge(1, int(solid%wave_poles) + 1, m == 1)
      last = int(solid%wave_poles) + m - 1
      associate (memory => space%memories(m), count => space%modes%count, harmonic => space%modes%harmonic)
        memory%count = count
        memory%poles = cmplx(spectra(first:last, pole_real), spectra(first:last, pole_imaginary), sp)
        memory%residues = cmplx(spectra(first:last, residue_real), spectra(first:last, residue_imaginary), sp)
        memory%rate = real(merge(spectra(harmonic, wave_rate), 1/solid%image_delay, m == 1), sp)
        memory%weight = real(merge(solid%drag, solid%image_delay*spectra(harmonic, image_stiffness), m == 1), sp)
        memory%state = real(reshape(marks(:, used + 2*first - 1:used + 2*last), [count, 2, last - first + 1]), sp)
      end associate
    end do
  end subroutine open_half_space

  pure subroutine close_half_space(space, marks, used)
    type(half_space_t), intent(in) :: space
    real(dp), intent(inout) :: marks(:, :)
    integer, intent(in) :: used
    integer :: m, j, column

    marks(:space%modes%nx, elastic_stress) = space%stress
    marks(:, speed_modes) = space%speed
    marks(:, mean_speed_modes) = space%mean_speed
    marks(:, owed_modes) = space%owed
    column = used
    do m = 1, size(space%memories)
      do j = 1, size(space%memories(m)%poles)
        marks(:, column + 1:column + 2) = space%memories(m)%state(:, :, j)
        column = column + 2
      end do
    end do
  end subroutine close_half_space

  !> At t = 0.
  pure subroutine begin_sliding(space, speed)
    type(half_space_t), intent(inout) :: space
    real(dp), intent(in) :: speed(space%modes%nx)

    call to_modes(space%modes, single(speed), space%speed)
    space%mean_speed(:) = space%speed
  end subroutine begin_sliding

  !> Sets `next_stress` to that at the end of a step, without the drag, if the speed goes on as it has.
  !> It gains `onwards` times what it is above its last mean. Its new mean has this `weight` of any departure from that.
  pure subroutine foresee_stress(space, step, onwards, weight)
    type(half_space_t), intent(inout) :: space
    real(dp), intent(in) :: step, onwards, weight
    real(sp) :: spectrum(space%modes%count), change(space%modes%nx)
    integer :: m

    space%step = step
    space%weight = real(weight, sp)
    space%guess = space%speed + real(onwards, sp)*(space%speed - space%mean_speed)
    space%mean_guess = (space%speed + space%guess)/2
    space%impedance(:) = real(space%solid%drag, sp) + real(weight*step, sp)*space%stiffness
    space%waves(:) = 0
    do m = 1, size(space%memories)
      associate (memory => space%memories(m))
        call set_step(memory, step)
        call recall(memory, space%mean_guess, space%guess, space%waves)
        space%impedance(:) = space%impedance - (space%weight*memory%by_mean + memory%by_last)
      end associate
    end do
    space%own_impedance = total(space%modes%count, space%impedance)/space%modes%count
    space%least_share = space%impedance(1)/real(space%own_impedance, sp)
    spectrum = (space%owed + space%waves) - real(step, sp)*space%stiffness*(space%mean_guess - space%plate)
    call from_modes(space%modes, spectrum, change)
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
    integer :: m

    call to_modes(space%modes, single(speed), space%speed)
    space%mean_speed(:) = space%mean_guess + space%weight*(space%speed - space%guess)
    space%owed(:) = real(space%step*space%weight, sp)*space%stiffness*(space%guess - space%speed) - space%waves
    space%stress(:) = space%next_stress
    do m = 1, size(space%memories)
      call remember(space%memories(m), space%mean_speed, space%speed)
    end do
  end subroutine take_slip

  !> A speed too small for single precision would be slow to compute with, and counts for nothing.
  elemental function single(speed)
    real(dp), value :: speed
    real(sp) :: single

    single = real(merge(speed, 0.0_dp, abs(speed) > 1e-25_dp), sp)
  end function single
end module slab_half_space
