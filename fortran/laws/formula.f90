!> A user's own law, as a short program that Python has made from its formulas; see pyslab/_formulas.
!>
!> Each instruction runs over a whole batch of cells, so reading it costs next to nothing.
module slab_law_formula
  use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
  use slab_elementary, only: asinh_of_exponential, exponential, logarithm
  use slab_equations, only: batch, commit_state, equations_t, recall_state, resistance
  use slab_kinds, only: dp, i8, never
  use slab_law, only: moment_t
  implicit none
  private
  public :: formula_t

  !> The state variables of a triggered block follow, and then the program's constants.
  enum, bind(c)  ! parameters
    enumerator :: swing_slip = resistance + 1  !< a step is no longer than this takes; see `slab_law_rate_state`
    enumerator :: swing_time
  end enum

  enum, bind(c)  ! operations
    enumerator :: op_load = 1, op_copy, op_add, op_multiply, op_divide, op_exp, op_log, op_sqrt, op_abs, op_sign
    enumerator :: op_power, op_minimum, op_maximum, op_sin, op_cos, op_sinh, op_cosh, op_tanh, op_erf, op_erfc
    enumerator :: op_asinh, op_asinh_exp, op_less, op_less_equal, op_choose, op_finite
  end enum

  !> The instructions follow it.
  type :: heading_t
    sequence
    integer(i8) :: always_creeps
    integer(i8) :: is_linear
    integer(i8) :: by_logarithm  !< a bit for each state variable
    integer(i8) :: columns
    integer(i8) :: slow_part     !< the instructions of the friction that owe nothing to the speed
    integer(i8) :: quick_part    !< its others. Those of the rates come last
  end type heading_t

  !> Its state has one more field than its variables: the speed at the last commit.
  type, extends(equations_t) :: formula_t
    integer, allocatable :: instructions(:, :)  !< (operation, result and three arguments; instruction)
    integer :: first_quick, first_rate
    real(dp) :: not_a_number
  contains
    procedure :: begin, recall, commit, friction, rates, trigger
  end type formula_t

contains

  subroutine begin(law)
    class(formula_t), intent(inout) :: law
    type(heading_t) :: heading
    integer :: k

    heading = transfer(law%words, heading)
    associate (rest => law%words(storage_size(heading)/64 + 1:))
      law%instructions = reshape(int(rest), [5, size(rest)/5])
    end associate
    law%always_creeps = heading%always_creeps == 1
    law%is_linear = heading%is_linear == 1
    law%by_logarithm = [(btest(heading%by_logarithm, k - 1), k=1, size(law%by_logarithm))]
    law%columns = int(heading%columns)
    law%first_quick = int(heading%slow_part) + 1
    law%first_rate = law%first_quick + int(heading%quick_part)
    law%not_a_number = ieee_value(1.0_dp, ieee_quiet_nan)
    call law%recall()
  end subroutine begin

  subroutine recall(law)
    class(formula_t), intent(inout) :: law
    real(dp) :: least
    integer :: i

    call recall_state(law)
    least = never
    !$omp simd reduction(min:least)
    do i = 1, law%nx
      least = min(least, max(law%table(i, swing_slip)/(law%state(1, i, law%states + 1) + 1e-100_dp), &
                             law%table(i, swing_time)))
    end do
    law%time_to_next_change = least
  end subroutine recall

  subroutine commit(law, moment)
    class(formula_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment

    law%state(1, :, law%states + 1) = abs(moment%speed)*(moment%step/moment%elapsed)
    call commit_state(law, moment)
  end subroutine commit

  pure subroutine friction(law, before, n, again, terms)
    class(formula_t), intent(in) :: law
    integer, value :: before, n
    logical, value :: again
    real(dp), intent(inout) :: terms(batch, law%columns)

    call run(law, law%instructions(:, merge(law%first_quick, 1, again):law%first_rate - 1), before, n, terms)
  end subroutine friction

  pure subroutine rates(law, before, n, again, terms)
    class(formula_t), intent(in) :: law
    integer, value :: before, n
    logical, value :: again
    real(dp), intent(inout) :: terms(batch, law%columns)

    call run(law, law%instructions(:, law%first_rate:), before, n, terms)
  end subroutine rates

  pure subroutine run(law, instructions, before, n, terms)
    type(formula_t), intent(in) :: law
    integer, intent(in), contiguous :: instructions(:, :)
    integer, value :: before, n
    real(dp), intent(inout) :: terms(batch, law%columns)
    integer :: k

    do k = 1, size(instructions, 2)
      associate (operation => instructions(1, k), to => instructions(2, k), from => instructions(3:, k))
        if (operation == op_load) then
          terms(:n, to) = law%table(before + 1:before + n, swing_time + law%states + from(1))
        else
          call operate(operation, n, law%not_a_number, terms(:, from(1)), terms(:, from(2)), terms(:, from(3)), &
                       terms(:, to))
        end if
      end associate
    end do
  end subroutine run

  !> The vectorised exp and log hold their arguments within bounds, but a formula must not go wrong in silence.
  pure subroutine operate(operation, n, nan, x, y, z, found)
    integer, value :: operation, n
    real(dp), value :: nan
    real(dp), intent(in) :: x(n), y(n), z(n)
    real(dp), intent(out) :: found(n)
    real(dp) :: work(batch)

    select case (operation)
    case (op_copy)
      found = x
    case (op_add)
      found = x + y
    case (op_multiply)
      found = x*y
    case (op_divide)
      found = x/y
    case (op_exp)
      call exponential(n, x, found)
      found = merge(found, x*never, x <= 700)
    case (op_log)
      call logarithm(n, x, found)
      found = merge(found, nan, x > 0) + 0*x
    case (op_sqrt)
      found = sqrt(x)
    case (op_abs)
      found = abs(x)
    case (op_sign)
      found = sign(1.0_dp, x)
    case (op_power)
      call logarithm(n, abs(x), work)
      work(:n) = y*work(:n)
      call exponential(n, work, found)
      found = found*merge(1.0_dp, never, work(:n) <= 700)
      if (.not. all(x > 0)) found = merge(found, x**y, x > 0)
    case (op_minimum)
      found = merge(x, y, x < y) + merge(0.0_dp, nan, x < y .or. x >= y)
    case (op_maximum)
      found = merge(x, y, x > y) + merge(0.0_dp, nan, x < y .or. x >= y)
    case (op_sin)
      found = sin(x)
    case (op_cos)
      found = cos(x)
    case (op_sinh)
      found = sinh(x)
    case (op_cosh)
      found = cosh(x)
    case (op_tanh)
      found = tanh(x)
    case (op_erf)
      found = erf(x)
    case (op_erfc)
      found = erfc(x)
    case (op_asinh)
      found = asinh(x)
    case (op_asinh_exp)
      call asinh_of_exponential(n, x, found, work)
      found = found + 0*x
    case (op_less)
      found = merge(1.0_dp, 0.0_dp, x < y)
    case (op_less_equal)
      found = merge(1.0_dp, 0.0_dp, x <= y)
    case (op_choose)
      found = merge(y, z, abs(x) > 0)
    case default  ! op_finite
      found = merge(x, 0.0_dp, abs(x) <= never)
    end select
  end subroutine operate

  subroutine trigger(law, i)
    class(formula_t), intent(inout) :: law
    integer, intent(in) :: i

    law%state(1, i, :law%states) = law%table(i, swing_time + 1:swing_time + law%states)
    law%slipping(i) = 1
    call law%recall()
  end subroutine trigger
end module slab_law_formula
