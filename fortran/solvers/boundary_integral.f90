!> Moves a fault in a half-space on, by the steps of `slab_fault_step`.
module slab_boundary_integral
  use slab_arrays, only: arrays_t
  use slab_elasticities, only: new_elasticity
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

  enum, bind(c)  ! turning
    enumerator :: cross_slip = 1, cross_share
  end enum

  type, extends(long_steps_t) :: boundary_integral_t
    type(fault_t) :: fault
    type(fault_step_t) :: step
    real(dp), pointer, contiguous :: turning(:, :) => null()  !< what is shown of slip that can turn
    real(dp), pointer, contiguous :: normal(:) => null()      !< the elasticity's, at the start of the step
  contains
    procedure :: advance, try, show, commit
  end type boundary_integral_t

contains

  subroutine advance(solver, model, recorder, arrays)
    class(boundary_integral_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    type(arrays_t), intent(in) :: arrays
    real(dp), pointer, contiguous :: start(:, :), speeds(:), means(:)

    solver%fault = transfer(arrays%words("fault"), solver%fault)
    solver%most_growth = 2
    associate (step => solver%step, fault => solver%fault)
      call arrays%find("start", start)
      step%start => start
      if (model%counters%steps == 0) then
        step%start(:model%nx, :) = reshape([model%settings%sides*model%position, model%moment%speed, model%law%shear, &
                                            model%moment%speed], [model%nx, mean_speed])
      end if
      if (arrays%has("turning")) then
        call arrays%find("turning", solver%turning)
        allocate (step%heading(model%nx, 2), step%rough_heading(model%nx, 2))
      end if
      solver%may_open = arrays%has("elastic_normal")
      if (solver%may_open) call arrays%find("elastic_normal", solver%normal)
      step%team = model%team
      step%tolerance = fault%tolerance
      step%resistance = fault%resistance
      step%per_area = 1/(fault%area*model%loading%given(:, share))
      step%end = step%start
      call new_elasticity(arrays, step%solid)
      speeds => start(:, speed)
      means => start(:, mean_speed)
      call step%solid%begin(arrays, speeds, means, fault%tolerance*fault%resistance)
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
      moment%speed(:) = signed_size(model%nx, end(:, speed))
      solver%fastest = model%team%largest(moment%speed)
      solver%starts_afresh = solver%fastest <= 0 .and. solver%excess <= 0
      solver%shear_change = abs(end(:model%nx, shear) - start(:model%nx, shear))
      moment%slid(:) = merge(moment%elapsed*abs(signed_size(model%nx, end(:, mean_speed))), 0.0_dp, &
                             abs(start(:model%nx, speed)) + abs(moment%speed) > 0)
      call model%law%age(moment)
      solver%end_state = moment%state
      if (allocated(model%pores)) then
        solver%work = by_cell((start(:, shear) + end(:, shear))*(moment%elapsed/2)*end(:, mean_speed))
        solver%power = by_cell(end(:, shear)*end(:, speed))
      end if
      if (model%team%most(moment%failure(1)) > 0) solver%excess = never
      if (solver%excess >= never .and. solver%last == solver%first + 1) recorder%status = not_finite
    end associate

  contains

    pure function by_cell(values) result(sums)
      real(dp), intent(in), contiguous :: values(:)
      real(dp) :: sums(model%nx)

      sums = values(:model%nx)
      if (size(values) > model%nx) sums = sums + values(model%nx + 1:)
    end function by_cell
  end subroutine try

  !> That of a vector on each of n cells, with the sign of its part along the rake.
  pure function signed_size(n, values) result(sizes)
    integer, value :: n
    real(dp), intent(in), contiguous :: values(:)
    real(dp) :: sizes(n)

    if (size(values) == n) then
      sizes = values
    else
      sizes = sign(sqrt(values(:n)**2 + values(n + 1:)**2), values(:n))
    end if
  end function signed_size

  !> Speed, friction and state go along a line, and so slip goes along a parabola.
  subroutine show(solver, model, recorder)
    class(boundary_integral_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    real(dp) :: back, bow, values(size(solver%step%end, 1))

    associate (start => solver%step%start, end => solver%step%end, tick => model%counters%tick)
      back = real(solver%last - tick, dp)/real(solver%last - solver%first, dp)
      bow = real(tick - solver%first, dp)*model%settings%time_step/2
      call set_loads(model%loading, real(tick, dp))
      values = end(:, position) + back*((start(:, position) - end(:, position)) - bow*(end(:, speed) - start(:, speed)))
      model%position = values(:model%nx)*(1/model%settings%sides)
      if (associated(solver%turning)) solver%turning(:, cross_slip) = values(model%nx + 1:)
      values = end(:, speed) + back*(start(:, speed) - end(:, speed))
      model%moment%speed(:) = signed_size(model%nx, values)
      model%moment%state(:, :) = solver%end_state + back*(model%law%last_state - solver%end_state)
      values = end(:, shear) + back*(start(:, shear) - end(:, shear))
      model%law%shear(:) = signed_size(model%nx, values)
      if (associated(solver%turning)) solver%turning(:, cross_share) = values(model%nx + 1:)/max(abs(model%law%shear), &
                                                                                                 1e-100_dp)
      model%law%normal(:) = model%loading%sites(:, fixed_load)
      if (associated(solver%normal)) then
        associate (next => solver%step%solid%next_normal)
          model%law%normal(:) = model%law%normal + (next + back*(solver%normal - next))/solver%step%per_area
        end associate
      end if
      model%law%normal(:) = max(model%law%normal, 0.0_dp)
    end associate
  end subroutine show

  subroutine commit(solver, model, recorder)
    class(boundary_integral_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder

    associate (step => solver%step, next => solver%controller(next_ticks), tick => model%settings%time_step)
      call step%solid%take(step%end(:, speed), next*tick)
      next = min(next, min(step%solid%longest_step, 1e30_dp)/tick)
      model%moment%shear(:) = model%law%shear
      if (model%law%sticks) call model%law%commit(model%moment)
      if (model%filters) model%blocks(:, filtered_normal) = step%filtered
      step%start = step%end
    end associate
  end subroutine commit
end module slab_boundary_integral
