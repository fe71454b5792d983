!> One step of slow time, and its error.
!>
!> A smooth law gets the third-order ESDIRK method of Kennedy and Carpenter (2003), which is L-stable and estimates its
!> own error. Under a law with a threshold, one implicit Euler step is exact unless a block starts or stops within it.
!> The error of that is about the square of the change in the forces, and so this change is what is limited.
module slab_slow_step
  use slab_balance, only: balance_t, error_in_force, filtered, find_balance, first_state, force, normal, &
                          position, rate, shear, speed
  use slab_kinds, only: dp, i8, never
  use slab_loading, only: drive_position, load_multiple, set_loads
  use slab_model, only: model_t
  use slab_records, only: drive_origin, nominal_load
  implicit none
  private
  public :: step_t, try_step, point_at

  real(dp), parameter :: gamma = 1767732205903.0_dp/4055673282236.0_dp
  real(dp), parameter :: nodes(4) = [0.0_dp, 2*gamma, 0.6_dp, 1.0_dp]
  !> (earlier stage, stage)
  real(dp), parameter :: weights(3, 2:4) = reshape([ &
    gamma, 0.0_dp, 0.0_dp, &
    2746238789719.0_dp/10658868560708.0_dp, -640167445237.0_dp/6845629431997.0_dp, 0.0_dp, &
    1471266399579.0_dp/7840856788654.0_dp, -4482444167858.0_dp/7529755066697.0_dp, &
    11266239266428.0_dp/11593286722821.0_dp], [3, 3])
  real(dp), parameter :: error_weights(4) = [weights(:, 4), gamma] - [ &
    2756255671327.0_dp/12835298489170.0_dp, -10771552573575.0_dp/22201958757719.0_dp, &
    9247589265047.0_dp/10645013368117.0_dp, 2193209047091.0_dp/5459859503100.0_dp]

  type :: step_t
    integer(i8) :: first, last               !< its ticks
    real(dp), allocatable :: stages(:, :, :)  !< (coordinate, field, stage): from its start to its end
    logical :: is_curved                     !< whether it has the two stages in between
  end type step_t

contains

  !> From the first stage, which is set. Just after the lattice's turn there are no rates yet, so it is `plain`.
  subroutine try_step(step, balance, model, plain, excess)
    type(step_t), intent(inout) :: step
    type(balance_t), intent(inout) :: balance
    type(model_t), intent(inout) :: model
    logical, intent(in) :: plain
    real(dp), intent(out) :: excess  !< see `long_steps_t`
    real(dp) :: base(size(step%stages, 1), size(step%stages, 2)), length, implicit_part, tick
    logical :: found
    integer :: s, k

    step%is_curved = model%law%always_creeps .and. .not. plain
    excess = never
    length = real(step%last - step%first, dp)*model%settings%time_step
    implicit_part = merge(gamma, 1.0_dp, step%is_curved)*length
    associate (stages => step%stages, start => step%stages(:, :, 1), nx => balance%nx, n => balance%unknowns, &
               states => model%law%states)
      start(:nx, first_state:filtered + states) = model%law%last_state
      base = 0
      do s = merge(2, 4, step%is_curved), 4
        base(:, first_state:) = start(:, first_state:)
        if (step%is_curved) then
          base(:, position) = length*matmul(stages(:, rate, :s - 1), weights(:s - 1, s))
          do k = first_state, filtered + states
            base(:, k) = start(:, k) + length*matmul(stages(:, k + states, :s - 1), weights(:s - 1, s))
          end do
        end if
        stages(:, position, s) = base(:, position) + implicit_part*guess(s)
        stages(nx + 1:n, position, s) = merge(max(stages(nx + 1:n, position, s), -start(nx + 1:n, position)), 0.0_dp, &
                                              start(nx + 1:n, position) > 0)
        tick = real(step%first, dp) + nodes(s)*real(step%last - step%first, dp)
        stages(n + 1:, position, s) = [drive_position(model%loading, model%drive(drive_origin), &
                                                      tick*model%settings%time_step), &
                                       load_multiple(model%loading, tick)] - start(n + 1:, position)
        call set_loads(model%loading, tick)
        model%moment%time = tick*model%settings%time_step
        call find_balance(balance, model, implicit_part, nodes(s)*length, start, base, stages(:, :, s), found)
        if (.not. found) return
      end do
      if (step%is_curved) then
        excess = (smooth_error()/balance%slow%tolerance)**(1/3.0_dp)
      else
        excess = maxval(max(abs(stages(:nx, force, 4) - start(:nx, force)), &
                                 abs(stages(:nx, shear, 4) - start(:nx, shear)), &
                                 abs(stages(:nx, normal, 4) - start(:nx, normal))/2)/balance%scale(:nx)) &
                      /sqrt(balance%slow%tolerance)
        if (any(model%moment%state_scale > 0) .and. .not. plain) excess = max(excess, &
                                                                             sqrt(state_error()/balance%slow%tolerance))
      end if
      do s = merge(3, 4, step%is_curved), 4
        stages(:, position, s) = start(:, position) + stages(:, position, s)
      end do
    end associate

  contains

    !> Of a stage's rates, along a line through those before it.
    pure function guess(s)
      integer, intent(in) :: s
      real(dp) :: guess(size(step%stages, 1))

      guess = merge(0.0_dp, step%stages(:, rate, 1), plain)
      if (step%is_curved .and. s > 2) guess = guess + nodes(s)/nodes(2)*(step%stages(:, rate, 2) - guess)
    end function guess

    !> Beside a step of second order along the same way.
    function state_error()
      real(dp) :: state_error

      associate (moment => model%moment, nx => balance%nx, last => step%stages(:, :, 4))
        moment%slid(:) = abs(last(:nx, speed))*length
        call model%law%age(moment)
        state_error = maxval(abs(moment%state - last(:nx, first_state:filtered + model%law%states))/moment%state_scale)
      end associate
    end function state_error

    !> The state of a block that bears little load matters as little. The step's end can be right though it has leapt
    !> over a peak, so the forces of the second stage must also lie on the parabola through the others.
    pure function smooth_error() result(error)
      real(dp) :: error, borne(balance%nx)
      integer :: k

      associate (nx => balance%nx, stages => step%stages, load => model%loading%given(:, nominal_load))
        borne = min(stages(:nx, normal, 4)/max(load, tiny(error)), 1.0_dp)
        error = max(error_in_force(balance, length*matmul(stages(:nx, rate, :), error_weights)), &
                    maxval(abs(stages(:nx, force, 2) - on_parabola(nodes(2), stages(:nx, force, 1), &
                                                                   stages(:nx, force, 3), stages(:nx, force, 4))) &
                           /balance%scale(:nx)))
        do k = 1, model%law%states
          error = max(error, maxval(abs(length*matmul(stages(:nx, filtered + model%law%states + k, :), error_weights)) &
                                    /model%moment%state_scale(:, k)*borne))
        end do
      end associate
    end function smooth_error
  end subroutine try_step

  !> Within a step: along a line, or a parabola through its middle stage.
  pure function point_at(step, tick) result(point)
    type(step_t), intent(in) :: step
    real(dp), intent(in) :: tick
    real(dp) :: point(size(step%stages, 1), size(step%stages, 2)), t

    t = (tick - real(step%first, dp))/real(step%last - step%first, dp)
    associate (first => step%stages(:, :, 1), middle => step%stages(:, :, 3), last => step%stages(:, :, 4))
      if (.not. step%is_curved) then
        point = last + (1 - t)*(first - last)
        return
      end if
      point = on_parabola(t, first, middle, last)
      point(:, normal) = max(point(:, normal), 0.0_dp)
      ! The speed of a locked block can change by decades, and so can its state.
      point(:, speed:) = min(max(point(:, speed:), min(first(:, speed:), middle(:, speed:), last(:, speed:))), &
                             max(first(:, speed:), middle(:, speed:), last(:, speed:)))
    end associate
  end function point_at

  elemental function on_parabola(t, first, middle, last)
    real(dp), intent(in) :: t, first, middle, last
    real(dp) :: on_parabola
    real(dp), parameter :: c = nodes(3)

    on_parabola = last + (1 - t)*((first - last) + t/(c*(1 - c))*(middle - (last + (1 - c)*(first - last))))
  end function on_parabola
end module slab_slow_step
