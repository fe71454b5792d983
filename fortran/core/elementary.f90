!> The exponential and the logarithm of whole arrays, good to a few units in the last place; and their largest.
!>
!> The compiler vectorises the library's only with fast-math, and their last bits depend on the library.
module slab_elementary
  use slab_kinds, only: dp, i8
  implicit none
  private
  public :: exponential, logarithm, decay_share, asinh_of_exponential, largest

  real(dp), parameter :: ln2_high = 6.93147180369123816490e-01_dp, ln2_low = 1.90821492927058770002e-10_dp
  !> Adding this leaves a whole number in the last bits of a double.
  real(dp), parameter :: shifter = 1.5_dp*2.0_dp**52

contains

  !> Arguments are held within +-700, so that no result is 0 or infinite.
  pure subroutine exponential(n, x, y)
    integer, value :: n
    real(dp), intent(in) :: x(n)
    real(dp), intent(out) :: y(n)
    real(dp) :: held, shifted, r
    integer :: i

    !$omp simd
    do i = 1, n
      held = min(max(x(i), -700.0_dp), 700.0_dp)
      shifted = held*(1/log(2.0_dp)) + shifter
      r = (held - (shifted - shifter)*ln2_high) - (shifted - shifter)*ln2_low
      y(i) = (1 + r*series(r))*transfer(shiftl(transfer(shifted, 0_i8) + 1023, 52), 0.0_dp)
    end do
  end subroutine exponential

  !> (exp(r) - 1)/r, for |r| up to 0.35.
  elemental function series(r)
    real(dp), value :: r
    real(dp) :: series, r2, r4
    integer :: power
    real(dp), parameter :: c(0:11) = [(1/gamma(power + 2.0_dp), power=0, 11)]

    r2 = r*r
    r4 = r2*r2
    series = ((c(0) + c(1)*r) + r2*(c(2) + c(3)*r)) &
             + r4*(((c(4) + c(5)*r) + r2*(c(6) + c(7)*r)) + r4*((c(8) + c(9)*r) + r2*(c(10) + c(11)*r)))
  end function series

  !> Arguments below 1e-300 count as that.
  pure subroutine logarithm(n, x, y)
    integer, value :: n
    real(dp), intent(in) :: x(n)
    real(dp), intent(out) :: y(n)
    integer(i8), parameter :: one = transfer(1.0_dp, 0_i8), root = transfer(sqrt(0.5_dp), 0_i8)
    real(dp) :: power, mantissa, s, s2, s4, s8
    integer(i8) :: bits, biased
    integer :: i

    !$omp simd
    do i = 1, n
      bits = transfer(max(x(i), 1e-300_dp), 0_i8)
      biased = shiftr(bits + (one - root), 52)
      power = (transfer(biased + transfer(shifter, 0_i8), 0.0_dp) - shifter) - 1023
      mantissa = transfer((bits - shiftl(biased, 52)) + one, 0.0_dp)
      s = (mantissa - 1)/(mantissa + 1)
      s2 = s*s
      s4 = s2*s2
      s8 = s4*s4
      y(i) = power*ln2_high + (power*ln2_low + 2*s*(((1 + s2*(1/3.0_dp)) + s4*(1/5.0_dp + s2*(1/7.0_dp))) &
             + s8*(((1/9.0_dp + s2*(1/11.0_dp)) + s4*(1/13.0_dp + s2*(1/15.0_dp))) + s8*(1/17.0_dp + s2*(1/19.0_dp)))))
    end do
  end subroutine logarithm

  !> (1 - exp(-x))/x for x >= 0, and exp(-x).
  pure subroutine decay_share(n, x, share, left)
    integer, value :: n
    real(dp), intent(in) :: x(n)
    real(dp), intent(out) :: share(n), left(n)

    share = -x
    call exponential(n, share, left)
    share = merge(series(-min(x, 0.3_dp)), (1 - left)/max(x, 0.3_dp), x < 0.3_dp)
  end subroutine decay_share

  !> asinh(exp(x)) and its derivative, for any x.
  pure subroutine asinh_of_exponential(n, x, y, slope)
    integer, value :: n
    real(dp), intent(in) :: x(n)
    real(dp), intent(out) :: y(n), slope(n)
    real(dp) :: small(n), root(n)

    call exponential(n, -min(abs(x), 300.0_dp), small)
    root = sqrt(1 + small**2)
    slope = merge(1.0_dp, small, x > 0)
    call logarithm(n, slope + root, y)
    y = merge(small*(1 - small**2*(1/6.0_dp)), y + max(x, 0.0_dp), x < -8)
    slope = slope/root
  end subroutine asinh_of_exponential

  !> In magnitude.
  pure function largest(n, values)
    integer, value :: n
    real(dp), intent(in) :: values(n)
    real(dp) :: largest, most
    integer :: i

    most = 0
    !$omp simd reduction(max:most)
    do i = 1, n
      most = max(most, abs(values(i)))
    end do
    largest = most
  end function largest
end module slab_elementary
