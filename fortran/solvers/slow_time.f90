!> Slow time, or quasi-static stepping: only the interface is stepped, with the body in equilibrium,
!> until inertia matters again.
!>
!> That is when the tolerance asks for a step shorter than the body's echo and inertia is no longer small,
!> when an event is about to begin, and when the loading jolts. Python then sets the lattice up, for `slab_waves`.
module slab_slow_time
  use slab_arrays, only: arrays_t
  use slab_audit, only: book
  use slab_balance, only: balance_t, filtered, first_state, force, normal, open_balance, position, rate, shear, speed
  use slab_body, only: ux, vx
  use slab_kinds, only: dp, never
  use slab_loading, only: set_loads
  use slab_long_steps, only: caution, long_steps_t, next_ticks, start_tick, take_long_steps
  use slab_model, only: model_t
  use slab_recorder, only: recorder_t
  use slab_records, only: drive_force, filtered_normal, handing_over, traction, unbalanced
  use slab_slow_step, only: point_at, step_t, try_step
  use slab_waves, only: fastest, first_slow_tick, is_jolted, owed_windows, slow_t
  implicit none
  private
  public :: slow_time_t

  !> Inertia is the impedance times the change in speed within the lag. A speed takes about this many steps to change.
  real(dp), parameter :: steps_a_change = 16
  !> After the lattice's turn, the gaps and the blocks in the air settle in a few steps of one tick.
  !> Their speeds in those mean nothing.
  real(dp), parameter :: settling_ticks = 3

  type, extends(long_steps_t) :: slow_time_t
    type(balance_t) :: balance
    type(step_t) :: step
    real(dp), pointer, contiguous :: turns(:) => null()
    !> (coordinate, field): the point that is shown to the outside, and that at the end of the last whole step.
    real(dp), pointer, contiguous :: shown(:, :) => null(), start(:, :) => null()
  contains
    procedure :: advance, try, show, commit
  end type slow_time_t

contains

  subroutine advance(solver, model, recorder, arrays)
    class(slow_time_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    type(arrays_t), intent(in) :: arrays
    real(dp), pointer, contiguous :: response(:, :)
    type(slow_t) :: slow

    call arrays%find("response", response)
    call arrays%find("turns", solver%turns)
    call arrays%find("shown", solver%shown)
    call arrays%find("start", solver%start)
    slow = transfer(arrays%words("slow"), slow)
    call open_balance(solver%balance, model, slow, response)
    allocate (solver%step%stages(size(solver%start, 1), size(solver%start, 2), 4), source=0.0_dp)
    solver%most_growth = 8
    model%position = solver%shown(:model%nx, position)
    model%moment%speed(:) = solver%shown(:model%nx, speed)
    call sample(solver, recorder, real(model%counters%tick, dp), within_step=.false.)
    call take_long_steps(solver, model, recorder, arrays)
    associate (owed => solver%turns(owed_windows), ticks => solver%controller(start_tick) &
               - solver%turns(first_slow_tick))
      if (recorder%status == handing_over) then
        owed = merge(2*owed + 1, 0.0_dp, 4*(owed + 1)*slow%echo_time/model%settings%time_step > ticks)
      end if
    end associate
  end subroutine advance

  subroutine try(solver, model, recorder)
    class(slow_time_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    real(dp) :: length
    logical :: settling, has_waves

    associate (step => solver%step, slow => solver%balance%slow, excess => solver%excess, nx => model%nx, &
               age => real(solver%first, dp) - solver%turns(first_slow_tick), last => solver%step%stages(:, :, 4))
      has_waves = slow%quasi == 0
      if (has_waves .and. age > 0 .and. is_jolted(slow, model)) then
        recorder%status = handing_over
        return
      end if
      settling = age < settling_ticks
      if (settling) solver%last = solver%first + 1
      if (settling) solver%controller(next_ticks) = 1
      solver%is_watched = age + 1 >= settling_ticks .or. .not. has_waves
      step%first = solver%first
      step%last = solver%last
      step%stages(:, :, 1) = solver%start
      length = real(step%last - step%first, dp)*model%settings%time_step
      call try_step(step, solver%balance, model, settling, excess)
      solver%fastest = never
      if (excess < never) solver%fastest = fastest(model, last(:, normal), last(:, speed))
      solver%force_change = abs(last(size(last, 1) - 1, force) - solver%start(size(last, 1) - 1, force))
      solver%shear_change = abs(last(:nx, shear) - solver%start(:nx, shear))
      if (allocated(model%pores)) then
        solver%work = (solver%start(:nx, shear) + last(:nx, shear))/2*(last(:nx, position) &
                                                                       - solver%start(:nx, position))
        solver%power = merge(max(solver%work, 0.0_dp)/length, last(:nx, shear)*last(:nx, speed), settling)
        solver%end_state = last(:nx, first_state:filtered + model%law%states)
      end if
      if (settling .and. excess < never) then
        ! A block that snaps through has no inertia here. Its speed must neither start an event nor reach the lattice.
        if (has_waves .and. solver%fastest > slow%fast_speed) then
          last(:, [speed, rate]) = 0
          solver%fastest = 0
        end if
        excess = 0
      else if (has_waves) then
        if (solver%fastest > slow%fast_speed) excess = max(excess, 2.0_dp)
        if (excess > caution .and. model%counters%tick == step%first .and. length < slow%echo_time) then
          if (solver%fastest > steps_a_change*length*slow%quiet_speed/slow%lag .or. step%last == step%first + 1) then
            recorder%status = handing_over
          end if
        end if
      else if (excess >= never .and. step%last == step%first + 1) then
        recorder%status = unbalanced
      end if
    end associate
  end subroutine try

  !> The trapezoid rule gives the work on the way there, and for a linear body that is exact.
  subroutine show(solver, model, recorder)
    class(slow_time_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    real(dp), dimension(size(solver%shown, 1), size(solver%shown, 2)) :: point, mean, change
    real(dp) :: damped, added(model%nx)

    associate (nx => model%nx, n => solver%balance%unknowns, tick => real(model%counters%tick, dp))
      call sample(solver, recorder, tick, within_step=.true.)
      point = point_at(solver%step, tick)
      added = model%loading%sites(:, traction)
      call set_loads(model%loading, tick)
      if (size(recorder%ledger) > 0) then
        mean = (solver%shown + point)/2
        change = point - solver%shown
        damped = sum(solver%balance%damping*mean(:nx, speed)*change(:nx, position))
        call book(recorder%ledger, &
                  mean(n + 1, force)*change(n + 1, position) - mean(n + 2, position)*change(n + 2, force) &
                  + sum((added + model%loading%sites(:, traction))/2*change(:nx, position)), &
                  sum(mean(:nx, shear)*change(:nx, position)), damped, solver%balance%slow%quasi == 1)
      end if
      solver%shown = point
      model%drive(drive_force) = point(n + 1, force)
      model%position = point(:nx, position)
      model%moment%speed(:) = point(:nx, speed)
      model%moment%state(:, :) = point(:nx, first_state:filtered + model%law%states)
      if (model%filters) model%blocks(:, filtered_normal) = point(:nx, filtered)
      model%law%shear(:) = point(:nx, shear)
      model%law%normal(:) = point(:nx, normal)
    end associate
  end subroutine show

  subroutine commit(solver, model, recorder)
    class(slow_time_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder

    solver%start = solver%step%stages(:, :, 4)
    model%moment%shear(:) = solver%start(:model%nx, shear)
    model%moment%slid(:) = abs(model%moment%speed)*model%moment%elapsed
    call model%law%commit(model%moment)
  end subroutine commit

  !> For the probes, the coordinates stand in for blocks. Python works the body's motion out from them.
  subroutine sample(solver, recorder, tick, within_step)
    class(slow_time_t), intent(in) :: solver
    type(recorder_t), intent(inout) :: recorder
    real(dp), intent(in) :: tick
    logical, intent(in) :: within_step
    real(dp) :: point(size(solver%shown, 1), size(solver%shown, 2))

    associate (probes => recorder%probes)
      do while (probes%taken < size(probes%ticks))
        if (probes%ticks(probes%taken + 1) > tick) exit
        probes%taken = probes%taken + 1
        point = solver%shown
        if (within_step) point = point_at(solver%step, probes%ticks(probes%taken))
        probes%samples(ux, :, probes%taken) = point(:, position)
        probes%samples(vx, :, probes%taken) = point(:, rate)
      end do
    end associate
  end subroutine sample
end module slab_slow_time
