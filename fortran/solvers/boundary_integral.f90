!> Moves a fault in a half-space on, by the steps of `slab_fault_step`.
module slab_boundary_integral
  use slab_arrays, only: arrays_t
  use slab_elasticities, only: new_elasticity
  use slab_elementary, only: largest
  use slab_fault_step, only: fault_step_t, mean_speed, position, shear, speed, try_fault_step
  use slab_kinds, only: dp, i8, never
  use slab_loading, only: set_loads
  use slab_long_steps, only: last_ticks, long_steps_t, next_ticks, take_long_steps
  use slab_model, only: model_t
  use slab_recorder, only: recorder_t
  use slab_records, only: filtered_normal, fixed_load, not_finite, share
  implicit none
  private
  public :: boundary_integral_t

  type :: fault_t
    sequence
    real(dp) :: area        !< of the whole fault
    real(dp) :: tolerance
    real(dp) :: resistance  !< the law's, as a stress
    integer(i8) :: adapts   !< 0: every step is one tick
  end type fault_t

  type, extends(long_steps_t) :: boundary_integral_t
    type(fault_t) :: fault
    type(fault_step_t) :: step
    real(dp), allocatable :: end_state(:, :)
  contains
    procedure :: advance, try, show, commit
  end type boundary_integral_t

contains

  subroutine advance(solver, model, recorder, arrays)
    class(boundary_integral_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    type(arrays_t), intent(in) :: arrays

    solver%fault = transfer(arrays%words("fault"), solver%fault)
    solver%most_growth = 2
    associate (step => solver%step, fault => solver%fault)
      call arrays%find("start", step%start)
      if (model%counters%steps == 0) then
        step%start = reshape([model%settings%sides*model%position, model%moment%speed, model%law%shear, &
                              model%moment%speed], shape(step%start))
      end if
      step%tolerance = fault%tolerance
      step%resistance = fault%resistance
      step%per_area = 1/(fault%area*model%loading%given(:, share))
      step%end = step%start
      call new_elasticity(arrays, step%solid)
      call step%solid%begin(arrays, step%start(:, speed), step%start(:, mean_speed), fault%tolerance*fault%resistance)
    end associate
    call take_long_steps(solver, model, recorder, arrays)
  end subroutine advance

  subroutine try(solver, model, recorder)
    class(boundary_integral_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder

    if (solver%fault%adapts == 0) solver%last = solver%first + 1
    associate (start => solver%step%start, end => solver%step%end, moment => model%moment)
      call try_fault_step(solver%step, model, solver%first, solver%last, solver%controller(last_ticks), solver%excess)
      if (solver%last > solver%first + 1 .and. solver%excess > 1) return
      solver%fastest = largest(model%nx, end(:, speed))
      solver%starts_afresh = solver%fastest <= 0 .and. solver%excess <= 0
      solver%shear_change = abs(end(:, shear) - start(:, shear))
      moment%speed(:) = end(:, speed)
      moment%slid(:) = merge(moment%elapsed*abs(end(:, mean_speed)), 0.0_dp, &
                             abs(start(:, speed)) + abs(end(:, speed)) > 0)
      call model%law%age(moment)
      solver%end_state = moment%state
      if (moment%failure(1) > 0) solver%excess = never
      if (solver%excess >= never .and. solver%last == solver%first + 1) recorder%status = not_finite
    end associate
  end subroutine try

  !> Speed, friction and state go along a line, and so slip goes along a parabola.
  subroutine show(solver, model, recorder)
    class(boundary_integral_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    real(dp) :: back, bow

    associate (start => solver%step%start, end => solver%step%end, tick => model%counters%tick)
      back = real(solver%last - tick, dp)/real(solver%last - solver%first, dp)
      bow = real(tick - solver%first, dp)*model%settings%time_step/2
      call set_loads(model%loading, real(tick, dp))
      model%position = (end(:, position) + back*((start(:, position) - end(:, position)) &
                                                 - bow*(end(:, speed) - start(:, speed))))*(1/model%settings%sides)
      model%moment%speed(:) = end(:, speed) + back*(start(:, speed) - end(:, speed))
      model%moment%state(:, :) = solver%end_state + back*(model%law%last_state - solver%end_state)
      model%law%shear(:) = end(:, shear) + back*(start(:, shear) - end(:, shear))
      model%law%normal(:) = max(model%loading%sites(:, fixed_load), 0.0_dp)
    end associate
  end subroutine show

  subroutine commit(solver, model, recorder)
    class(boundary_integral_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder

    associate (step => solver%step, next => solver%controller(next_ticks), tick => model%settings%time_step)
      call step%solid%take(step%end(:, speed), next*tick)
      next = min(next, min(step%solid%longest_step, 1e30_dp)/tick)
      model%moment%shear(:) = step%end(:, shear)
      if (model%law%sticks) call model%law%commit(model%moment)
      if (model%filters) model%blocks(:, filtered_normal) = step%filtered
      step%start = step%end
    end associate
  end subroutine commit
end module slab_boundary_integral
