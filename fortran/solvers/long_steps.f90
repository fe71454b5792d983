!> The step controller of the implicit solvers, and how it shows their steps to the observers.
!>
!> A step can last months, and neither frames nor the end of a call may change it. So these are shown points
!> within it. If a call ends within a step, the next call takes the same step again.
module slab_long_steps
  use slab_arrays, only: arrays_t
  use slab_frames, only: look_interval
  use slab_kinds, only: dp, i8, never
  use slab_loading, only: follow_schedule, set_loads, ticks_left
  use slab_model, only: count_lifted, model_t, note_extremes
  use slab_pores, only: foresee_pores, review_pores, show_pores, take_pores
  use slab_recorder, only: goes_on, in_event, is_new_decade, next_look, note_speeds, record, record_stations, &
                           recorder_t, restart_clock, watch, watch_since
  use slab_records, only: haste, running
  use slab_solver, only: fire_trigger, solver_t
  implicit none
  private
  public :: long_steps_t, take_long_steps, start_tick, last_ticks, next_ticks, caution

  enum, bind(c)  ! controller
    enumerator :: start_tick = 1          !< at which the last whole step ended
    enumerator :: last_ticks, next_ticks  !< the lengths of that step and of the next
    enumerator :: growth                  !< the most that the one after that may grow: 1 after a step has failed
    enumerator :: deadline                !< a tick at which a step must end, as for a branch
  end enum

  !> A step is given this share of the length that its error allows, and shrinks by at most the second.
  real(dp), parameter :: caution = 0.85_dp, most_shrinking = 0.25_dp
  !> A new length costs more than an old one, so between these ratios it stays as it is.
  real(dp), parameter :: least_change(2) = [0.92_dp, 1.2_dp]

  type, abstract, extends(solver_t) :: long_steps_t
    real(dp), pointer, contiguous :: controller(:) => null()
    real(dp) :: most_growth
    !> What `try` finds out about the step from the `first` tick to the `last`.
    integer(i8) :: first, last
    real(dp) :: excess                 !< its length over that which the tolerance allows; `never` if it failed
    logical :: starts_afresh = .true.  !< whether the next step owes nothing to the length of this one
    logical :: is_watched = .true.
    real(dp) :: fastest, force_change = 0
    real(dp), allocatable :: shear_change(:)
    !> See `review_pores`, which alone may need the first two.
    real(dp), allocatable :: work(:), power(:), end_state(:, :)
    logical :: may_open = .false.      !< whether its body lets slip take the normal force away
  contains
    procedure(act), deferred :: try     !< sets the status if not even one tick will do
    procedure(act), deferred :: show    !< sets the model's interface to its tick, which lies within the step
    procedure(act), deferred :: commit  !< to the step, whose end has been shown
  end type long_steps_t

  abstract interface
    subroutine act(solver, model, recorder)
      import :: long_steps_t, model_t, recorder_t
      implicit none
      class(long_steps_t), intent(inout) :: solver
      type(model_t), intent(inout) :: model
      type(recorder_t), intent(inout) :: recorder
    end subroutine act
  end interface

contains

  subroutine take_long_steps(solver, model, recorder, arrays)
    class(long_steps_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    type(arrays_t), intent(in) :: arrays

    call arrays%find("controller", solver%controller)
    model%within_step = real(model%counters%tick, dp) > solver%controller(start_tick)
    model%is_shown = model%within_step
    call follow_schedule(model%loading, model%counters%tick)
    call set_loads(model%loading, real(model%counters%tick, dp))
    if (model%counters%last_frame < 0) call record(recorder, model, 1_i8, .true.)
    do while (goes_on(recorder, model))
      if (model%counters%steps == 0) then
        call fire_trigger(model, recorder)
        call watch(recorder, model, 1.0_dp, 0.0_dp)
      end if
      call find_step(solver, model, recorder)
      if (recorder%status == running) call go_through_step(solver, model, recorder)
    end do
  end subroutine take_long_steps

  !> Tries shorter and shorter ones, until one is good enough or is a single tick.
  subroutine find_step(solver, model, recorder)
    class(long_steps_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    real(dp) :: ticks, soonest, shown(model%nx)

    shown = model%moment%speed
    soonest = -model%team%most(-min(model%law%time_to_next_change, 1e30_dp))
    associate (controller => solver%controller)
      solver%first = int(controller(start_tick), i8)
      do
        ticks = min(controller(next_ticks), real(ticks_left(model%loading, solver%first), dp), &
                    soonest/model%settings%time_step + 1)
        if (controller(deadline) > controller(start_tick)) ticks = min(ticks, controller(deadline) &
                                                                       - controller(start_tick))
        solver%last = solver%first + max(int(ticks, i8), 1_i8)
        model%moment%failure(1) = 0
        if (allocated(model%pores)) then
          call foresee_pores(model%pores, model%loading, solver%first, solver%last)
          model%moment%temperature(:) = model%pores%warmth
        end if
        call solver%try(model, recorder)
        if (allocated(model%pores) .and. recorder%status == running) then
          if (solver%excess <= 1 .or. (solver%last == solver%first + 1 .and. solver%excess < never)) then
            call review_pores(model%pores, model%law, solver%work, solver%power, solver%end_state, solver%excess)
          end if
        end if
        if (solver%excess <= 1 .or. solver%last == solver%first + 1 .or. recorder%status /= running) exit
        controller(next_ticks) = aint(ticks)*max(caution/solver%excess, most_shrinking)
        controller(growth) = 1
      end do
    end associate
    model%moment%speed(:) = shown
  end subroutine find_step

  !> Shows it at the ticks where a frame may be due, and commits to it if the call lasts to its end.
  subroutine go_through_step(solver, model, recorder)
    class(long_steps_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    integer(i8) :: gap, look
    logical :: eventful, by_speed
    real(dp) :: pulling

    associate (tick => model%counters%tick, first => solver%first, last => solver%last)
      eventful = in_event(recorder)
      by_speed = model%settings%frames_speeds == 1
      pulling = model%settings%drive_stiffness*model%loading%schedule(model%loading%stage, haste)
      if (by_speed .and. tick == first) call note_speeds(recorder, model, solver%fastest)
      gap = look_interval(model, first, last, eventful, solver%force_change, solver%shear_change)
      call set_loads(model%loading, real(tick, dp))
      do
        look = next_look(recorder, model, first, last, solver%fastest)
        tick = min((tick/gap + 1)*gap, look, recorder%last_tick)
        model%within_step = tick < last
        model%is_shown = .false.
        call solver%show(model, recorder)
        if (allocated(model%pores)) call show_pores(model%pores, real(last - tick, dp)/real(last - first, dp))
        if (tick == last) exit
        if (model%law%sticks) model%law%slipping(:) = min(abs(model%moment%speed)/model%settings%rupture_speed, 1.0_dp)
        call count_lifted(model%nx, model%law%normal, model%law%slipping)
        if (tick == look) call watch_since(recorder, model, pulling)
        if (mod(tick, gap) == 0 .or. (by_speed .and. recorder%ended)) call take_frame(gap, recorder%ended)
        if (.not. goes_on(recorder, model)) return
      end do
      call plan_next(solver)
      model%moment%time = real(last, dp)*model%settings%time_step
      model%moment%elapsed = real(last - first, dp)*model%settings%time_step
      model%moment%step = model%moment%elapsed
      call solver%commit(model, recorder)
      if (allocated(model%pores)) call take_pores(model%pores)
      if (allocated(model%pores) .or. solver%may_open) call note_extremes(model)
      call count_lifted(model%nx, model%law%normal, model%law%slipping)
      model%counters%steps = model%counters%steps + 1
      call follow_schedule(model%loading, last)
      if (.not. allocated(model%body)) call restart_clock(recorder, model)
      if (solver%is_watched) call watch_since(recorder, model, pulling)
      call record_stations(recorder, model)
      call take_frame(last - max(first, (last - 1)/gap*gap), &
                      is_new_decade(recorder, solver%fastest) .or. (eventful .neqv. in_event(recorder)))
    end associate

  contains

    !> If one is due, or is `wanted` where frames go by speed. `ticks` have passed since the last look.
    subroutine take_frame(ticks, wanted)
      integer(i8), intent(in) :: ticks
      logical, intent(in) :: wanted

      if (by_speed .and. wanted .and. model%counters%last_frame /= model%counters%tick) model%counters%last_frame = -1
      call record(recorder, model, ticks, .true.)
    end subroutine take_frame
  end subroutine go_through_step

  !> A step that something else has cut short is no reason for a shorter one, if the solver starts afresh.
  subroutine plan_next(solver)
    class(long_steps_t), intent(inout) :: solver
    real(dp) :: ticks, ratio

    associate (controller => solver%controller)
      ticks = real(solver%last - solver%first, dp)
      ratio = min(caution/max(solver%excess, 1e-30_dp), &
                  max(controller(growth), merge(controller(next_ticks)/ticks, 1.0_dp, solver%starts_afresh)))
      if (ratio > least_change(1) .and. ratio < least_change(2)) ratio = 1
      controller(start_tick:growth) = [real(solver%last, dp), ticks, min(ticks*ratio, 2.0_dp**52), &
                                       min(2*max(controller(growth), 1.0_dp), solver%most_growth)]
    end associate
  end subroutine plan_next
end module slab_long_steps
