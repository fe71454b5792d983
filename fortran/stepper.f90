!> The time loop: move the slab, update the interface, watch, and record.
!>
!> All that a step does follows from the state and the step count, never from where
!> a call began. A run therefore gives the same bits however it is cut into calls.
module slab_stepper
  use slab_bonds, only: ux, vx
  use slab_contact, only: contact_t
  use slab_frames, only: frame_is_due
  use slab_friction, only: trigger, unrest, update_friction
  use slab_kinds, only: dp, i8, status_event_over, status_not_finite, status_ok, status_overstrained
  use slab_lattice, only: lattice_t, step_lattice, survey_strain
  use slab_loading, only: apply_loads, drive_force, find_normal_force
  use slab_pace, only: choose_stride, critical, lattice_step, pace_interval
  use slab_settings, only: counters_t, settings_t
  use slab_watch, only: event_is_open, observe, tally_size, track_size
  implicit none
  private
  public :: run_steps, strain_status

  !> Steps between looks at the strain. A wave crosses only a few dozen blocks meanwhile.
  integer(i8), parameter, public :: strain_interval = 64

  !> Past this |s|, a bond 29 % short or 22 % long, the lattice is about to fold.
  real(dp), parameter :: stretch_limit = 0.5_dp

contains

  !> Steps until `last_tick` or `last_step` is reached, `frames` is full, an event
  !> ends, or the motion fails. A frame is the time and the drive force, followed by
  !> each block's slip, normal force, shear force and slipping fraction.
  subroutine run_steps(settings, counters, lattice, contact, origin, marker, drive, tally, track, &
                       last_tick, last_step, frames, recorded, status)
    type(settings_t), intent(in) :: settings
    type(counters_t), intent(inout) :: counters
    type(lattice_t), intent(inout) :: lattice
    type(contact_t), intent(inout) :: contact
    real(dp), intent(in) :: origin(lattice%nx)     !< where slip is counted from
    real(dp), intent(inout) :: marker(lattice%nx)  !< positions when the stride was last chosen
    real(dp), intent(inout) :: drive(2)            !< the spring's origin, and its force
    real(dp), intent(inout) :: tally(tally_size), track(lattice%nx, track_size), frames(:, :)
    integer(i8), intent(in) :: last_tick, last_step
    integer, intent(out) :: recorded, status
    real(dp) :: normal(lattice%nx), slip(lattice%nx), time, step

    recorded = 0
    status = status_ok
    lattice%exact_rows = int([counters%first_exact_row, counters%last_exact_row])
    time = real(counters%tick, dp)*settings%time_step
    slip = lattice%edge(:, ux, 1) - origin
    if (counters%last_frame < 0) call record()
    do while (counters%tick < last_tick .and. counters%steps < last_step .and. recorded < size(frames, 2))
      if (counters%steps == 0) then
        call watch()
        call trigger(contact, settings, lattice%edge(:, ux, 1))
        call update_interface(0.0_dp)
      end if
      if (settings%longest_stride > 1) call set_pace()

      step = lattice_step(settings, counters%stride)
      call apply_loads(lattice, settings, contact%normal, contact%shear, drive(2))
      call step_lattice(lattice, step, step/settings%block_mass)
      counters%steps = counters%steps + 1
      counters%tick = counters%tick + counters%stride
      if (mod(counters%steps, strain_interval) == 0) call check_strain()
      if (status /= status_ok) return

      time = real(counters%tick, dp)*settings%time_step
      call update_interface(real(counters%stride, dp)*settings%time_step)
      call record()
      if (status /= status_ok) return
    end do

  contains

    subroutine set_pace()
      if (mod(counters%steps, pace_interval) == 0 .and. counters%steps > 0) then
        call choose_stride(settings, maxval(abs(lattice%edge(:, ux, 1) - marker)), unrest(contact, settings, time), &
                           counters%stride)
        marker = lattice%edge(:, ux, 1)
      else if (counters%stride > settings%inertial_stride) then
        if (any(contact%slipping >= critical)) counters%stride = settings%inertial_stride
      end if
    end subroutine set_pace

    subroutine update_interface(elapsed)
      real(dp), intent(in) :: elapsed

      call find_normal_force(lattice, settings, normal)
      call update_friction(contact, settings, time, elapsed, normal, lattice%edge(:, ux, 1), lattice%edge(:, vx, 1))
      drive(2) = drive_force(lattice, settings, drive(1), time)
      slip = lattice%edge(:, ux, 1) - origin
      call watch()
    end subroutine update_interface

    subroutine watch()
      logical :: arrived, ended

      call observe(settings, lattice%nx, time, drive(2), slip, contact%normal, contact%shear, contact%slipping, &
                   tally, track, arrived, ended)
      if (arrived) counters%front_moved = 1
      if (ended) status = status_event_over
    end subroutine watch

    subroutine record()
      if (.not. frame_is_due(settings, counters, event_is_open(tally))) return
      recorded = recorded + 1
      frames(:, recorded) = [time, drive(2), slip, contact%normal, contact%shear, contact%slipping]
      counters%last_frame = counters%tick
      counters%front_moved = 0
    end subroutine record

    subroutine check_strain()
      real(dp) :: stretch

      call survey_strain(lattice, stretch)
      counters%first_exact_row = lattice%exact_rows(1)
      counters%last_exact_row = lattice%exact_rows(2)
      status = strain_status(stretch)
    end subroutine check_strain
  end subroutine run_steps

  pure function strain_status(stretch) result(status)
    real(dp), intent(in) :: stretch
    integer :: status

    if (stretch <= stretch_limit) then
      status = status_ok
    else if (stretch <= huge(stretch)) then
      status = status_overstrained
    else
      status = status_not_finite
    end if
  end function strain_status
end module slab_stepper
