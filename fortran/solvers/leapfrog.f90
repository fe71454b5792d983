!> The time loop: move the slab, update the interface, watch, and record.
!>
!> All that a step does follows from the state and the step count, never from where
!> a call began. A run therefore gives the same bits however it is cut into calls.
module slab_stepper
  use slab_audit, only: audit_step, audit_t, open_audit
  use slab_body, only: ux
  use slab_frames, only: frame_is_due
  use slab_kinds, only: dp, i8
  use slab_loading, only: drive_position, follow_schedule, lock_plate, spring_force
  use slab_model, only: model_t, move, update_friction
  use slab_pace, only: set_pace, size_step, true_speed
  use slab_probes, only: after_step, before_step, probes_t
  use slab_records, only: drive_force, drive_origin, event_over, framed_force, framed_shear, nominal_load, &
                          pace_marker, running, slip_origin, speed, stopper_origin, triggered
  use slab_watch, only: event_is_open, instant_t, observe, pages, tally_size, track_size
  implicit none
  private
  public :: run_steps

  !> Steps between looks at the strain. A wave crosses only a few dozen blocks meanwhile.
  integer(i8), parameter, public :: strain_interval = 64

contains

  !> Steps until `last_tick` or `last_step` is reached, `frames` is full, an event
  !> ends, or the motion fails. A frame is the time and the drive force, followed by
  !> each block's slip, normal force, shear force and slipping fraction.
  !> The work done is added to the `ledger`, unless that is empty.
  subroutine run_steps(model, blocks, drive, tally, track, ringing, last_tick, last_step, frames, probes, ledger, &
                       recorded, status)
    type(model_t), intent(inout) :: model
    real(dp), intent(inout), contiguous :: blocks(:, :), drive(:), ringing(:), frames(:, :), ledger(:)
    real(dp), intent(inout) :: tally(tally_size, pages), track(model%body%nx, track_size, pages)
    integer(i8), intent(in) :: last_tick, last_step
    type(probes_t), intent(inout) :: probes
    integer, intent(out) :: recorded, status
    real(dp) :: slip(model%body%nx), shear(model%body%nx), time, step, elapsed, stretch, pull
    integer(i8) :: ticks, stride
    type(audit_t) :: audit
    logical :: audited

    recorded = 0
    status = running
    audited = size(ledger) > 1
    if (audited) call open_audit(audit, model)
    associate (counters => model%counters, settings => model%settings)
      time = real(counters%tick, dp)*settings%time_step
      ticks = counters%stride
      stretch = 1
      pull = 0
      call follow_schedule(model%loading, counters%tick)
      call find_slip()
      if (counters%last_frame < 0) call record()
      call after_step(probes, model%body, real(counters%tick, dp), huge(time), true_speed(settings, counters%stride))
      do while (counters%tick < last_tick .and. counters%steps < last_step .and. recorded < size(frames, 2))
        if (counters%steps == 0) call begin()
        stride = counters%stride
        if (settings%longest_stride > 1) call set_pace(model, time, blocks(:, pace_marker))
        call size_step(model, step, ticks, stretch)
        call before_step(probes, model%body, real(counters%tick + ticks, dp), true_speed(settings, stride))

        call move(model, step, drive(drive_force), drive(stopper_origin))
        if (model%loading%has_plate) call lock_plate(model%loading, model%body, step)
        counters%steps = counters%steps + 1
        counters%tick = counters%tick + ticks
        if (mod(counters%steps, strain_interval) == 0) call model%body%survey(status)
        if (status /= running) return

        time = real(counters%tick, dp)*settings%time_step
        elapsed = real(ticks, dp)*settings%time_step
        pull = settings%drive_stiffness*abs(model%loading%schedule(model%loading%stage, speed))*elapsed
        if (audited) shear = model%law%shear
        call update_friction(model, time, elapsed)
        if (audited) then
          call audit_step(audit, model, drive(drive_force), merge(model%law%shear, shear, model%law%sticks), elapsed, &
                          ledger)
        end if
        call follow_schedule(model%loading, counters%tick)
        call pull_and_watch()
        call record()
        call after_step(probes, model%body, real(counters%tick, dp), real(ticks, dp), &
                        true_speed(settings, counters%stride))
        if (status /= running) return
      end do
    end associate

  contains

    subroutine begin()
      integer :: i

      call watch()
      do i = 1, model%body%nx
        if (model%loading%sites(i, triggered) > 0) call model%law%trigger(i)
      end do
      if (.not. model%law%sticks) call update_friction(model, time, 0.0_dp)
      call pull_and_watch()
    end subroutine begin

    subroutine find_slip()
      call slip_from(model%body%nx, model%settings%faces, model%body%base(:, ux), blocks(:, slip_origin), slip)
    end subroutine find_slip

    subroutine pull_and_watch()
      drive(drive_force) = spring_force(model%loading, model%body, &
                                        drive_position(model%loading, drive(drive_origin), time))
      call find_slip()
      call watch()
    end subroutine pull_and_watch

    subroutine watch()
      logical :: arrived, ended

      call observe(model%settings, model%body%nx, instant_t(time, stretch, drive(drive_force), pull), model%moment, &
                   model%loading%sites(:, nominal_load), slip, model%law%normal, model%law%shear, model%law%slipping, &
                   model%law%early, tally, track, ringing, arrived, ended)
      if (arrived) model%counters%front_moved = 1
      if (ended) status = event_over
    end subroutine watch

    subroutine record()
      if (.not. frame_is_due(model, ticks, event_is_open(tally(:, 1)), drive(drive_force) - drive(framed_force), &
                             blocks(:, framed_shear))) return
      recorded = recorded + 1
      frames(:, recorded) = [time, drive(drive_force), slip, model%law%normal, model%law%shear, model%law%slipping]
      drive(framed_force) = drive(drive_force)
      blocks(:, framed_shear) = model%law%shear
      model%counters%last_frame = model%counters%tick
      model%counters%front_moved = 0
    end subroutine record
  end subroutine run_steps

  pure subroutine slip_from(nx, faces, position, origin, slip)
    integer, value :: nx
    real(dp), value :: faces
    real(dp), intent(in) :: position(nx), origin(nx)
    real(dp), intent(out) :: slip(nx)

    slip = faces*(position - origin)
  end subroutine slip_from
end module slab_stepper
