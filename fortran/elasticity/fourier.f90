!> A fast Fourier transform for convolutions, of a length 64 2^a 5^b.
!>
!> The spectrum is left in the order in which the passes make it, since a product of spectra needs no other.
!> Every pass then runs over neighbours in memory, and is vectorised. For that, the array is transposed
!> before the last two. The inverse takes the same passes backwards, with the real and imaginary parts exchanged.
!> gfortran vectorises no loop that has a complex sum in brackets.
module slab_fourier
  use slab_kinds, only: dp, wp => sp
  implicit none
  private
  public :: fourier_t, plan_fourier, to_spectrum, from_spectrum, plan_abreast, transform_abreast

  !> The last two passes do transforms of this length.
  integer, parameter :: tail = 16
  real(dp), parameter :: pi = acos(-1.0_dp)

  type :: pass_t
    integer :: radix, span, groups
    real(wp), allocatable :: turns(:, :, :)  !< (span, real:imaginary, 2:radix)
  end type pass_t

  type :: fourier_t
    integer :: n
    type(pass_t), allocatable :: passes(:)
    integer, allocatable :: frequency(:)  !< that of each place in a spectrum, from 0 to n - 1
  end type fourier_t

contains

  pure subroutine plan_fourier(plan, n)
    type(fourier_t), intent(out) :: plan
    integer, intent(in) :: n
    type(pass_t) :: passes(32)
    integer :: last, groups, left, radix, stride, i

    plan%n = n
    allocate (plan%frequency(n), source=0)
    last = 0
    groups = 1
    stride = 1
    do while (stride < n)
      left = n/stride
      if (left == tail) then
        plan%frequency = [transpose(reshape(plan%frequency, [tail, n/tail]))]
        groups = 1
      end if
      radix = 4
      if (left > tail .and. mod(left/tail, 4) /= 0) radix = merge(2, 5, mod(left/tail, 2) == 0)
      last = last + 1
      call plan_pass(passes(last), radix, n/(groups*radix), groups, n/(groups*left))
      plan%frequency = plan%frequency + [(stride*mod(i/passes(last)%span, radix), i=0, n - 1)]
      groups = groups*radix
      stride = stride*radix
    end do
    plan%passes = passes(:last)
  end subroutine plan_fourier

  !> For so many transforms side by side, of any length 2^a 3^b 5^c. They need no transposing.
  pure subroutine plan_abreast(plan, n, abreast)
    type(fourier_t), intent(out) :: plan
    integer, intent(in) :: n, abreast
    type(pass_t) :: passes(32)
    integer, parameter :: radices(4) = [4, 2, 3, 5]
    integer :: last, groups, radix, i

    plan%n = n
    allocate (plan%frequency(n), source=0)
    last = 0
    groups = 1
    do while (groups < n)
      radix = radices(findloc(mod(n/groups, radices), 0, 1))
      last = last + 1
      call plan_pass(passes(last), radix, abreast*(n/(groups*radix)), groups, abreast)
      plan%frequency = plan%frequency + [(groups*mod(i/(n/(groups*radix)), radix), i=0, n - 1)]
      groups = groups*radix
    end do
    plan%passes = passes(:last)
  end subroutine plan_abreast

  !> In place. The `inverse` is n times too large.
  pure subroutine transform_abreast(plan, inverse, re, im)
    type(fourier_t), intent(in) :: plan
    logical, value :: inverse
    real(wp), intent(inout), contiguous :: re(:, :), im(:, :)
    integer :: p

    do p = 1, size(plan%passes)
      if (inverse) call take_pass(plan%passes(size(plan%passes) + 1 - p), .true., im, re)
      if (.not. inverse) call take_pass(plan%passes(p), .false., re, im)
    end do
  end subroutine transform_abreast

  !> `abreast` transforms lie side by side.
  pure subroutine plan_pass(pass, radix, span, groups, abreast)
    type(pass_t), intent(out) :: pass
    integer, intent(in) :: radix, span, groups, abreast
    complex(dp) :: first(span), turn(span), distinct(span/abreast)
    integer :: i, q

    pass%radix = radix
    pass%span = span
    pass%groups = groups
    allocate (pass%turns(span, 2, 2:radix))
    distinct = exp(cmplx(0, -2*pi*abreast/(radix*span)*[(i, i=0, size(distinct) - 1)], dp))
    first = [spread(distinct, 1, abreast)]
    turn = 1
    do q = 2, radix
      turn = turn*first
      pass%turns(:, 1, q) = real(turn, wp)
      pass%turns(:, 2, q) = real(aimag(turn), wp)
    end do
  end subroutine plan_pass

  !> Sums with exp(-2 pi i j k/n). The arrays are (place, real:imaginary), and `values` is spoilt.
  pure subroutine to_spectrum(plan, values, spectrum)
    type(fourier_t), intent(in) :: plan
    real(wp), intent(inout) :: values(plan%n, 2)
    real(wp), intent(out) :: spectrum(plan%n, 2)
    integer :: p

    do p = 1, size(plan%passes) - 2
      call take_pass(plan%passes(p), .false., values(:, 1), values(:, 2))
    end do
    call spread_tails(plan%n/tail, values, spectrum)
    do p = size(plan%passes) - 1, size(plan%passes)
      call take_pass(plan%passes(p), .false., spectrum(:, 1), spectrum(:, 2))
    end do
  end subroutine to_spectrum

  !> n times the inverse of that. `spectrum` is spoilt.
  pure subroutine from_spectrum(plan, spectrum, values)
    type(fourier_t), intent(in) :: plan
    real(wp), intent(inout) :: spectrum(plan%n, 2)
    real(wp), intent(out) :: values(plan%n, 2)
    integer :: p

    do p = size(plan%passes), size(plan%passes) - 1, -1
      call take_pass(plan%passes(p), .true., spectrum(:, 2), spectrum(:, 1))
    end do
    call gather_tails(plan%n/tail, spectrum, values)
    do p = size(plan%passes) - 2, 1, -1
      call take_pass(plan%passes(p), .true., values(:, 2), values(:, 1))
    end do
  end subroutine from_spectrum

  pure subroutine spread_tails(rows, from, to)
    integer, value :: rows
    real(wp), intent(in) :: from(tail, rows, 2)
    real(wp), intent(out) :: to(rows, tail, 2)
    integer :: part, j

    do part = 1, 2
      !GCC$ ivdep
      do j = 1, rows
        to(j, :, part) = from(:, j, part)
      end do
    end do
  end subroutine spread_tails

  pure subroutine gather_tails(rows, from, to)
    integer, value :: rows
    real(wp), intent(in) :: from(rows, tail, 2)
    real(wp), intent(out) :: to(tail, rows, 2)
    integer :: part, j

    do part = 1, 2
      !GCC$ ivdep
      do j = 1, rows
        to(:, j, part) = from(j, :, part)
      end do
    end do
  end subroutine gather_tails

  !> Short transforms across each group. Their terms are turned after that, or in the inverse `before` it.
  pure subroutine take_pass(pass, before, re, im)
    type(pass_t), intent(in) :: pass
    logical, value :: before
    real(wp), intent(inout), dimension(pass%span, pass%radix, pass%groups) :: re, im
    integer :: g

    do g = 1, pass%groups
      if (pass%radix == 2) call twos(pass%span, before, pass%turns, re(:, :, g), im(:, :, g))
      if (pass%radix == 3) call threes(pass%span, before, pass%turns, re(:, :, g), im(:, :, g))
      if (pass%radix == 4) call fours(pass%span, before, pass%turns, re(:, :, g), im(:, :, g))
      if (pass%radix == 5) call fives(pass%span, before, pass%turns, re(:, :, g), im(:, :, g))
    end do
  end subroutine take_pass

  pure subroutine twos(span, before, w, re, im)
    integer, value :: span
    logical, value :: before
    real(wp), intent(in) :: w(span, 2, 2:2)
    real(wp), intent(inout) :: re(span, 2), im(span, 2)
    complex(wp) :: a, b
    integer :: i

    !GCC$ ivdep
    do i = 1, span
      a = cmplx(re(i, 1), im(i, 1), wp)
      b = turned(cmplx(re(i, 2), im(i, 2), wp), before, w(i, 1, 2), w(i, 2, 2))
      call put(a + b, re(i, 1), im(i, 1))
      call put(turned(a - b, .not. before, w(i, 1, 2), w(i, 2, 2)), re(i, 2), im(i, 2))
    end do
  end subroutine twos

  pure subroutine threes(span, before, w, re, im)
    integer, value :: span
    logical, value :: before
    real(wp), intent(in) :: w(span, 2, 2:3)
    real(wp), intent(inout) :: re(span, 3), im(span, 3)
    complex(wp) :: a, b, c, even, odd
    integer :: i

    !GCC$ ivdep
    do i = 1, span
      a = cmplx(re(i, 1), im(i, 1), wp)
      b = turned(cmplx(re(i, 2), im(i, 2), wp), before, w(i, 1, 2), w(i, 2, 2))
      c = turned(cmplx(re(i, 3), im(i, 3), wp), before, w(i, 1, 3), w(i, 2, 3))
      even = a - times(0.5_wp, b + c)
      odd = times_i(sqrt(0.75_wp), b - c)
      call put(b + c + a, re(i, 1), im(i, 1))
      call put(turned(even - odd, .not. before, w(i, 1, 2), w(i, 2, 2)), re(i, 2), im(i, 2))
      call put(turned(even + odd, .not. before, w(i, 1, 3), w(i, 2, 3)), re(i, 3), im(i, 3))
    end do
  end subroutine threes

  pure subroutine fours(span, before, w, re, im)
    integer, value :: span
    logical, value :: before
    real(wp), intent(in) :: w(span, 2, 2:4)
    real(wp), intent(inout) :: re(span, 4), im(span, 4)
    complex(wp) :: a, b, c, d, even, odd, across
    integer :: i

    !GCC$ ivdep
    do i = 1, span
      a = cmplx(re(i, 1), im(i, 1), wp)
      b = turned(cmplx(re(i, 2), im(i, 2), wp), before, w(i, 1, 2), w(i, 2, 2))
      c = turned(cmplx(re(i, 3), im(i, 3), wp), before, w(i, 1, 3), w(i, 2, 3))
      d = turned(cmplx(re(i, 4), im(i, 4), wp), before, w(i, 1, 4), w(i, 2, 4))
      even = a + c
      odd = b + d
      across = times_i(1.0_wp, b - d)
      call put(even + odd, re(i, 1), im(i, 1))
      call put(turned(a - c - across, .not. before, w(i, 1, 2), w(i, 2, 2)), re(i, 2), im(i, 2))
      call put(turned(even - odd, .not. before, w(i, 1, 3), w(i, 2, 3)), re(i, 3), im(i, 3))
      call put(turned(a - c + across, .not. before, w(i, 1, 4), w(i, 2, 4)), re(i, 4), im(i, 4))
    end do
  end subroutine fours

  pure subroutine fives(span, before, w, re, im)
    integer, value :: span
    logical, value :: before
    real(wp), intent(in) :: w(span, 2, 2:5)
    real(wp), intent(inout) :: re(span, 5), im(span, 5)
    real(wp), parameter :: c1 = real(cos(2*pi/5), wp), c2 = real(cos(4*pi/5), wp)
    real(wp), parameter :: s1 = real(sin(2*pi/5), wp), s2 = real(sin(4*pi/5), wp)
    complex(wp) :: a, b, c, d, e, near, far, near_odd, far_odd
    integer :: i

    !GCC$ ivdep
    do i = 1, span
      a = cmplx(re(i, 1), im(i, 1), wp)
      b = turned(cmplx(re(i, 2), im(i, 2), wp), before, w(i, 1, 2), w(i, 2, 2))
      c = turned(cmplx(re(i, 3), im(i, 3), wp), before, w(i, 1, 3), w(i, 2, 3))
      d = turned(cmplx(re(i, 4), im(i, 4), wp), before, w(i, 1, 4), w(i, 2, 4))
      e = turned(cmplx(re(i, 5), im(i, 5), wp), before, w(i, 1, 5), w(i, 2, 5))
      near = a + times(c1, b + e) + times(c2, c + d)
      far = a + times(c2, b + e) + times(c1, c + d)
      near_odd = times_i(s1, b - e) + times_i(s2, c - d)
      far_odd = times_i(s2, b - e) - times_i(s1, c - d)
      call put(b + e + c + d + a, re(i, 1), im(i, 1))
      call put(turned(near - near_odd, .not. before, w(i, 1, 2), w(i, 2, 2)), re(i, 2), im(i, 2))
      call put(turned(far - far_odd, .not. before, w(i, 1, 3), w(i, 2, 3)), re(i, 3), im(i, 3))
      call put(turned(far + far_odd, .not. before, w(i, 1, 4), w(i, 2, 4)), re(i, 4), im(i, 4))
      call put(turned(near + near_odd, .not. before, w(i, 1, 5), w(i, 2, 5)), re(i, 5), im(i, 5))
    end do
  end subroutine fives

  pure function turned(z, turns, re, im)
    complex(wp), value :: z
    logical, value :: turns
    real(wp), value :: re, im
    complex(wp) :: turned

    turned = z
    if (turns) turned = z*cmplx(re, im, wp)
  end function turned

  !> The compiler would make the factor complex, and multiply by its 0.
  pure function times(factor, z)
    real(wp), value :: factor
    complex(wp), value :: z
    complex(wp) :: times

    times = cmplx(factor*real(z), factor*aimag(z), wp)
  end function times

  pure function times_i(factor, z)
    real(wp), value :: factor
    complex(wp), value :: z
    complex(wp) :: times_i

    times_i = times(factor, cmplx(-aimag(z), real(z), wp))
  end function times_i

  pure subroutine put(z, re, im)
    complex(wp), value :: z
    real(wp), intent(out) :: re, im

    re = real(z)
    im = aimag(z)
  end subroutine put
end module slab_fourier
