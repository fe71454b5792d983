!> Slow time: only the interface is stepped, with the body in equilibrium, until inertia matters again.
!>
!> That is when the tolerance asks for a step shorter than the body's echo and inertia is no longer small,
!> when an event is about to begin, and when the loading jolts. Python then sets the lattice up, for `slab_waves`.
!>
!> A step can be very long, and neither frames nor the end of a call may change it. So these are shown points
!> within it. If a call ends within a step, the next call takes the same step again.
module slab_slow_time
  use slab_audit, only: book
  use slab_balance, only: anchor, balance_t, fields, force, memory, normal, open_balance, position, rate, &
                          remembered, shear, shown, speed
  use slab_body, only: ux, vx
  use slab_frames, only: look_interval
  use slab_kinds, only: dp, i8, never
  use slab_loading, only: follow_schedule, set_loads, ticks_left
  use slab_model, only: count_lifted, model_t
  use slab_recorder, only: goes_on, in_event, next_look, record, recorder_t, watch, watch_since
  use slab_records, only: drive_force, handing_over, haste, remembered_normal, running, traction, unbalanced
  use slab_slow_step, only: point_at, step_t, try_step
  use slab_solver, only: fire_trigger, solver_t
  use slab_waves, only: fastest, is_jolted, last_waves, owed_windows, slow_rules
  implicit none
  private
  public :: slow_time_t

  enum, bind(c)  ! pace
    enumerator :: first_tick = last_waves + 1  !< at which the lattice handed over
    enumerator :: anchor_tick                  !< at which the last whole step ended
    enumerator :: next_ticks, growth           !< the length of the next step, and the most that it may then grow
    enumerator :: deadline                     !< a tick at which a step must end, as for a branch
  end enum

  !> A step is given this share of the length that its error allows.
  real(dp), parameter :: caution = 0.8_dp, most_growth = 8
  !> Inertia is the impedance times the change in speed within the lag. A speed takes about this many steps to change.
  real(dp), parameter :: steps_a_change = 16
  !> After the lattice's turn, the gaps and the blocks in the air settle in a few steps of one tick.
  !> Their speeds in those mean nothing.
  real(dp), parameter :: settling_ticks = 3

  type, extends(solver_t) :: slow_time_t
    type(balance_t) :: balance
    type(step_t) :: step
  contains
    procedure :: advance
  end type slow_time_t

contains

  subroutine advance(solver, model, recorder)
    class(slow_time_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder

    call open_balance(solver%balance, model, slow_rules(solver%rules), solver%response)
    allocate (solver%step%stages(size(solver%marks, 1), fields, 4), source=0.0_dp)
    call follow_schedule(model%loading, model%counters%tick)
    call set_loads(model%loading, model%body, real(model%counters%tick, dp))
    model%body%base(:, ux) = solver%marks(:model%body%nx, shown + position - 1)
    model%moment%speed(:) = solver%marks(:model%body%nx, shown + speed - 1)
    if (model%counters%last_frame < 0) call record(recorder, model, 1_i8, .true.)
    call sample(solver, recorder, model%counters%tick, within_step=.false.)
    do while (goes_on(recorder, model))
      if (model%counters%steps == 0) then
        call fire_trigger(model, recorder)
        call watch(recorder, model, 1.0_dp, 0.0_dp)
      end if
      call find_step(solver, model, recorder)
      if (recorder%status == running) call go_through_step(solver, model, recorder)
    end do
    if (recorder%status == handing_over) then
      associate (pace => solver%pace)
        pace(owed_windows) = merge(2*pace(owed_windows) + 1, 0.0_dp, 4*(pace(owed_windows) + 1) &
                                   *solver%balance%slow%echo_time/model%settings%time_step &
                                   > pace(anchor_tick) - pace(first_tick))
      end associate
    end if
  end subroutine advance

  !> Tries shorter and shorter ones, until one is good enough or the status says why there is none.
  subroutine find_step(solver, model, recorder)
    class(slow_time_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    real(dp) :: ticks, quickest
    logical :: settling, has_waves

    associate (step => solver%step, pace => solver%pace, slow => solver%balance%slow, tick => model%settings%time_step)
      step%first = int(pace(anchor_tick), i8)
      step%stages(:, :, 1) = solver%marks(:, anchor:anchor + fields - 1)
      settling = pace(anchor_tick) < pace(first_tick) + settling_ticks
      if (settling) pace(next_ticks) = 1
      has_waves = slow%quasi == 0
      if (has_waves .and. pace(anchor_tick) > pace(first_tick) .and. is_jolted(slow, model)) then
        recorder%status = handing_over
      end if
      do while (recorder%status == running)
        ticks = min(pace(next_ticks), real(ticks_left(model%loading, step%first), dp), &
                    min(model%law%patience, 1e30_dp)/tick + 1)
        if (pace(deadline) > pace(anchor_tick)) ticks = min(ticks, pace(deadline) - pace(anchor_tick))
        step%last = step%first + max(int(ticks, i8), 1_i8)
        ticks = real(step%last - step%first, dp)
        call try_step(step, solver%balance, model, plain=settling)
        quickest = never
        if (step%excess < never) quickest = fastest(model, step%stages(:, normal, 4), step%stages(:, speed, 4))
        if (settling .and. step%excess < never) then
          ! A block that snaps through has no inertia here. Its speed must neither start an event nor reach the lattice.
          if (has_waves .and. quickest > slow%fast_speed) step%stages(:, [speed, rate], 4) = 0
          step%excess = 0
          exit
        end if
        if (has_waves .and. quickest > slow%fast_speed) step%excess = max(step%excess, 2.0_dp)
        if (has_waves .and. step%excess > caution .and. model%counters%tick == step%first) then
          if (ticks*tick < slow%echo_time &
              .and. (quickest*slow%lag > steps_a_change*ticks*tick*slow%quiet_speed .or. ticks <= 1)) then
            recorder%status = handing_over
          end if
        end if
        if (step%excess <= 1 .or. (ticks <= 1 .and. step%excess < never)) exit
        if (ticks <= 1 .and. .not. has_waves) recorder%status = unbalanced
        pace(next_ticks) = max(ticks*max(caution/step%excess, 0.25_dp), 1.0_dp)
        pace(growth) = 1
      end do
    end associate
  end subroutine find_step

  !> Shows it at the ticks where a frame may be due, and commits to it if the call lasts to its end.
  subroutine go_through_step(solver, model, recorder)
    class(slow_time_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    integer(i8) :: gap, tick, look
    real(dp) :: pulling, ticks, quickest

    associate (step => solver%step, pace => solver%pace, moment => model%moment, nx => model%body%nx, &
               last => solver%step%stages(:, :, 4))
      associate (change => abs(last - step%stages(:, :, 1)))
        gap = look_interval(model, step%first, step%last, in_event(recorder), change(size(last, 1) - 1, force), &
                            change(:nx, shear))
      end associate
      pulling = model%settings%drive_stiffness*model%loading%schedule(model%loading%stage, haste)
      quickest = 0
      if (in_event(recorder)) quickest = fastest(model, last(:, normal), last(:, speed))
      call set_loads(model%loading, model%body, real(model%counters%tick, dp))
      do
        look = next_look(recorder, model, step%first, step%last, quickest)
        tick = min((model%counters%tick/gap + 1)*gap, look, recorder%last_tick)
        call sample(solver, recorder, tick, within_step=.true.)
        call show(solver, model, recorder, tick)
        if (tick == step%last) exit
        if (tick == look) call watch_since(recorder, model, pulling)
        if (mod(tick, gap) == 0) call record(recorder, model, gap, .true.)
        if (.not. goes_on(recorder, model)) return
      end do

      ticks = real(step%last - step%first, dp)
      moment%time = real(tick, dp)*model%settings%time_step
      moment%elapsed = ticks*model%settings%time_step
      moment%step = moment%elapsed
      moment%shear(:) = last(:nx, shear)
      moment%memory(:) = last(:size(moment%memory), memory)
      call model%law%commit(moment)
      call count_lifted(nx, model%law%normal, model%law%slipping)
      model%counters%steps = model%counters%steps + 1
      solver%marks(:, anchor:anchor + fields - 1) = last
      pace(anchor_tick) = real(tick, dp)
      ! A step that something else has cut short is no reason for a longer one, or for a shorter.
      pace(next_ticks) = min(ticks*caution/max(step%excess, 1e-30_dp), max(pace(growth)*ticks, pace(next_ticks)))
      pace(next_ticks) = min(max(pace(next_ticks), 1.0_dp), 2.0_dp**52)
      pace(growth) = min(2*pace(growth), most_growth)
      call follow_schedule(model%loading, tick)
      if (pace(anchor_tick) >= pace(first_tick) + settling_ticks .or. solver%balance%slow%quasi == 1) then
        call watch_since(recorder, model, pulling)
      end if
      call record(recorder, model, tick - max(step%first, (tick - 1)/gap*gap), .true.)
    end associate
  end subroutine go_through_step

  !> Sets the model's interface to a point within the step. The trapezoid rule gives the work on the way there,
  !> and for a linear body that is exact.
  subroutine show(solver, model, recorder, tick)
    class(slow_time_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    integer(i8), intent(in) :: tick
    real(dp), dimension(size(solver%marks, 1), fields) :: point, mean, change
    real(dp) :: dragged, added(model%body%nx)

    point = point_at(solver%step, real(tick, dp))
    added = model%loading%sites(:, traction)
    call set_loads(model%loading, model%body, real(tick, dp))
    associate (before => solver%marks(:, shown:shown + fields - 1), nx => model%body%nx, n => solver%balance%unknowns)
      if (size(recorder%ledger) > 1) then
        mean = (before + point)/2
        change = point - before
        dragged = sum(solver%balance%drag*mean(:nx, speed)*change(:nx, position))
        call book(recorder%ledger, &
                  mean(n + 1, force)*change(n + 1, position) - mean(n + 2, position)*change(n + 2, force) &
                  + sum((added + model%loading%sites(:, traction))/2*change(:nx, position)), &
                  sum(mean(:nx, shear)*change(:nx, position)), dragged, solver%balance%slow%quasi == 1)
      end if
      before = point
      model%counters%tick = tick
      model%drive(drive_force) = point(n + 1, force)
      model%body%base(:, ux) = point(:nx, position)
      model%moment%speed(:) = point(:nx, speed)
      if (model%remembers) model%blocks(:, remembered_normal) = point(:nx, remembered)
      model%law%shear(:) = point(:nx, shear)
      model%law%normal(:) = point(:nx, normal)
      model%law%slipping(:) = min(abs(point(:nx, speed))/model%settings%rupture_speed, 1.0_dp)
      call count_lifted(nx, model%law%normal, model%law%slipping)
    end associate
  end subroutine show

  !> For the probes, the coordinates stand in for blocks. Python works the body's motion out from them.
  subroutine sample(solver, recorder, tick, within_step)
    class(slow_time_t), intent(in) :: solver
    type(recorder_t), intent(inout) :: recorder
    integer(i8), intent(in) :: tick
    logical, intent(in) :: within_step
    real(dp) :: point(size(solver%marks, 1), fields)

    associate (probes => recorder%probes)
      do while (probes%taken < size(probes%ticks))
        if (probes%ticks(probes%taken + 1) > real(tick, dp)) exit
        probes%taken = probes%taken + 1
        point = solver%marks(:, shown:shown + fields - 1)
        if (within_step) point = point_at(solver%step, probes%ticks(probes%taken))
        probes%samples(ux, :, probes%taken) = point(:, position)
        probes%samples(vx, :, probes%taken) = point(:, rate)
      end do
    end associate
  end subroutine sample
end module slab_slow_time
