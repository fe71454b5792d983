!> Fixed stepping: move the body, update the interface, watch, and record. Other solvers plan other steps for it.
module slab_leapfrog
  use slab_arrays, only: arrays_t
  use slab_audit, only: audit_step, audit_t, open_audit
  use slab_kinds, only: dp, i8
  use slab_loading, only: drive_position, find_normal_force, follow_schedule, lock_plate, set_loads, spring_force
  use slab_model, only: model_t, move, note_extremes, survey, update_friction
  use slab_pores, only: follow_pores
  use slab_probes, only: after_step, before_step
  use slab_recorder, only: goes_on, record, record_stations, recorder_t, watch
  use slab_records, only: drive_force, drive_origin, haste, not_finite, running, stopper_origin
  use slab_solver, only: fire_trigger, solver_t
  implicit none
  private
  public :: leapfrog_t, take_steps

  !> Steps between looks at the strain. A wave crosses only a few dozen blocks meanwhile.
  integer(i8), parameter, public :: strain_interval = 64

  type, extends(solver_t) :: leapfrog_t
    real(dp) :: step                !< of the lattice, in s
    integer(i8) :: ticks = 1        !< of the clock, in that step
    real(dp) :: stretch = 1         !< what rounding to ticks multiplies the clock's step by
    logical :: hurries = .false.    !< see `frame_is_due`
  contains
    procedure :: advance => take_steps
    procedure :: plan, review
  end type leapfrog_t

contains

  !> Before each step.
  subroutine plan(solver, model)
    class(leapfrog_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model

    solver%step = model%settings%time_step
  end subroutine plan

  !> After each step.
  subroutine review(solver, model, recorder)
    class(leapfrog_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder

    call record(recorder, model, solver%ticks, solver%hurries)
  end subroutine review

  subroutine take_steps(solver, model, recorder, arrays)
    class(leapfrog_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    type(arrays_t), intent(in) :: arrays
    real(dp) :: shear(model%nx), state(model%nx), time, elapsed, pull, true_speed
    type(audit_t) :: audit
    logical :: audited

    recorder%leaps = .true.
    audited = size(recorder%ledger) > 0
    if (audited) call open_audit(audit, model)
    associate (counters => model%counters, settings => model%settings, probes => recorder%probes)
      time = real(counters%tick, dp)*settings%time_step
      pull = 0
      call follow_loads()
      if (counters%last_frame < 0) call record(recorder, model, 1_i8, .false.)
      call after_step(probes, model, real(counters%tick, dp), huge(time))
      do while (goes_on(recorder, model))
        if (counters%steps == 0) then
          call fire_trigger(model, recorder)
          if (.not. model%law%sticks) call update_friction(model, time, 0.0_dp)
          call pull_and_watch()
        end if
        true_speed = model%true_speed
        call solver%plan(model)
        call before_step(probes, model, real(counters%tick + solver%ticks, dp), true_speed)

        call move(model, solver%step, model%drive(drive_force), model%drive(stopper_origin))
        if (model%loading%has_plate) call lock_plate(model%loading, model%body, solver%step)
        counters%steps = counters%steps + 1
        counters%tick = counters%tick + solver%ticks
        if (mod(counters%steps, strain_interval) == 0) call survey(model, recorder%status)
        if (recorder%status /= running) return

        time = real(counters%tick, dp)*settings%time_step
        elapsed = real(solver%ticks, dp)*settings%time_step
        pull = settings%drive_stiffness*model%loading%schedule(model%loading%stage, haste)*elapsed
        if (audited) shear = model%law%shear
        if (allocated(model%pores)) state = model%law%state(1, :, 1)
        call update_friction(model, time, elapsed)
        if (model%moment%failure(1) > 0) recorder%status = not_finite
        if (recorder%status /= running) return
        if (audited) then
          call audit_step(audit, model, model%drive(drive_force), merge(model%law%shear, shear, model%law%sticks), &
                          elapsed, recorder%ledger)
        end if
        if (allocated(model%pores)) then
          call follow_pores(model%pores, model%loading, model%law, counters%tick - solver%ticks, counters%tick, &
                            model%law%shear*model%moment%speed*solver%step, state)
          model%moment%temperature(:) = model%pores%warmth
          call note_extremes(model)
        end if
        call follow_loads()
        call pull_and_watch()
        call solver%review(model, recorder)
        call record_stations(recorder, model)
        call after_step(probes, model, real(counters%tick, dp), real(solver%ticks, dp))
      end do
    end associate

  contains

    subroutine follow_loads()
      call follow_schedule(model%loading, model%counters%tick)
      if (.not. model%loading%varies) return
      call set_loads(model%loading, real(model%counters%tick, dp))
      if (.not. model%law%sticks) call find_normal_force(model%loading, model%body, model%law%normal)
    end subroutine follow_loads

    subroutine pull_and_watch()
      model%drive(drive_force) = spring_force(model%loading, model%body, &
                                              drive_position(model%loading, model%drive(drive_origin), time))
      call watch(recorder, model, solver%stretch, pull)
    end subroutine pull_and_watch
  end subroutine take_steps
end module slab_leapfrog
