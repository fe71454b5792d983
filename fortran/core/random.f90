!> Slipping times and strengths from a counter-based generator.
!>
!> A draw is a function of the seed, the block, the junction and the number of
!> times that it has broken. It cannot depend on loop order, threads or restarts.
!> The generator is Threefry-2x32 with 20 rounds (Salmon et al., SC 2011). Words
!> are held in 64-bit integers, because Fortran has no unsigned arithmetic.
module slab_random
  use slab_kinds, only: dp, i8
  implicit none
  private
  public :: positive_draw, normal

  enum, bind(c)  ! distributions
    enumerator :: normal = 1, uniform, exponential, log_normal
  end enum

  integer(i8), parameter :: word = 4294967295_i8
  real(dp), parameter :: two_pi = 8*atan(1.0_dp)

contains

  !> A number of mean 1 and this deviation, redrawn until it is positive. An exponential one has a deviation of 1.
  pure function positive_draw(distribution, spread, seed, iblock, junction, breaks) result(draw)
    integer, intent(in) :: distribution
    real(dp), intent(in) :: spread
    integer(i8), intent(in) :: seed, breaks
    integer, intent(in) :: iblock, junction  !< counted from 0
    real(dp) :: draw, even(2)
    integer(i8) :: key(2), attempt

    key = threefry([iand(seed, word), shiftr(seed, 32)], int([iblock, junction], i8))
    attempt = 0
    do
      even = (real(threefry(key, [iand(breaks, word), attempt]), dp) + 0.5_dp)/2.0_dp**32
      select case (distribution)
      case (uniform)
        draw = 1 + spread*sqrt(3.0_dp)*(2*even(1) - 1)
      case (exponential)
        draw = -log(even(1))
      case (log_normal)
        draw = exp(sqrt(-2*log(1 + spread**2)*log(even(1)))*cos(two_pi*even(2)))/sqrt(1 + spread**2)
      case default
        draw = 1 + spread*sqrt(-2*log(even(1)))*cos(two_pi*even(2))
      end select
      if (draw > 0) return
      attempt = attempt + 1
    end do
  end function positive_draw

  pure function threefry(key, counter) result(x)
    integer(i8), intent(in) :: key(2), counter(2)
    integer(i8) :: x(2), schedule(0:2)
    integer, parameter :: rotation(4, 0:1) = reshape([13, 15, 26, 6, 17, 29, 16, 24], [4, 2])
    integer(i8), parameter :: parity_word = int(z"1BD11BDA", i8)
    integer :: group, round, bits

    schedule = [key, ieor(parity_word, ieor(key(1), key(2)))]
    x = iand(counter + key, word)
    do group = 1, 5
      do round = 1, 4
        bits = rotation(round, mod(group - 1, 2))
        x(1) = iand(x(1) + x(2), word)
        x(2) = ieor(x(1), iand(ior(shiftl(x(2), bits), shiftr(x(2), 32 - bits)), word))
      end do
      x(1) = iand(x(1) + schedule(mod(group, 3)), word)
      x(2) = iand(x(2) + schedule(mod(group + 1, 3)) + group, word)
    end do
  end function threefry
end module slab_random
