!> What the waves remember of each mode's slip speed V, as a few complex exponentials.
!>
!> For each pole a, u follows du/dt = a r (V - u), with the mode's rate r. The mode's traction gains its weight
!> times the sum of Re(residue u). Over a step in which V changes evenly, with z = a r h and F = 1 - exp(-z),
!>
!>     u <- u + F (mean V - u) + (2 - F - 2F/z) (last V - mean V),
!>
!> which is exact for a step of any length.
module slab_history
  use slab_kinds, only: dp, wp => sp
  implicit none
  private
  public :: history_t, set_step, recall, remember

  !> From this real part of z on, exp(-z) is lost in rounding.
  real(wp), parameter :: forgotten = 18

  type :: history_t
    integer :: count = 0                          !< of modes
    complex(wp), allocatable :: poles(:), residues(:)
    real(wp), allocatable :: rate(:), weight(:)   !< of each mode
    real(wp), pointer, contiguous :: state(:, :, :) => null()  !< u: (mode, real:imaginary, pole)
    real(dp) :: step = 0                          !< that which the rest is for
    real(wp), allocatable :: gain(:, :, :)        !< F
    real(wp), allocatable :: per_turn(:)          !< 2/(r h)
    real(wp), allocatable :: by_mean(:), by_last(:)  !< the traction at the step's end, over the weight and each speed
  end type history_t

contains

  pure subroutine set_step(history, step)
    type(history_t), intent(inout) :: history
    real(dp), intent(in) :: step
    real(wp) :: turn(history%count), least, most
    integer :: j

    if (.not. abs(step - history%step) > 0) return
    if (.not. allocated(history%gain)) allocate (history%gain(history%count, 2, size(history%poles)))
    if (.not. allocated(history%by_mean)) allocate (history%by_mean, history%by_last, mold=turn)
    history%step = step
    turn = history%rate*real(step, wp)
    call find_range(history%count, turn, least, most)
    history%per_turn = 2/turn
    history%by_mean(:) = 0
    history%by_last(:) = 0
    do j = 1, size(history%poles)
      call find_gain(history%count, history%poles(j), turn, least, most, history%gain(:, :, j))
      call add_response(history%count, history%residues(j), 1/history%poles(j), history%per_turn, &
                        history%gain(:, :, j), &
                        history%by_mean, history%by_last)
    end do
    history%by_mean(:) = history%by_mean - history%by_last
  end subroutine set_step

  pure subroutine find_range(n, values, least, most)
    integer, value :: n
    real(wp), intent(in) :: values(n)
    real(wp), intent(out) :: least, most
    real(wp) :: low, high
    integer :: i

    low = huge(low)
    high = 0
    !$omp simd reduction(min:low) reduction(max:high)
    do i = 1, n
      low = min(low, values(i))
      high = max(high, values(i))
    end do
    least = low
    most = high
  end subroutine find_range

  !> A short series gives F for a part of the step, and F(2z) = F (2 - F) doubles it. So a small F keeps its digits.
  pure subroutine find_gain(n, pole, turn, least, most, gain)
    integer, value :: n
    complex(wp), value :: pole
    real(wp), intent(in) :: turn(n), least, most
    real(wp), intent(out) :: gain(n, 2)
    complex(wp) :: c(6)
    real(wp) :: longest, part, t, re
    integer :: halvings, i, k

    longest = forgotten/real(pole)
    if (least >= longest) then
      gain(:, 1) = 1
      gain(:, 2) = 0
      return
    end if
    halvings = max(exponent(abs(pole)*min(most, longest)) + 2, 0)
    part = 0.5_wp**halvings
    c = [(-(-pole)**k/gamma(k + 1.0_wp), k=1, size(c))]
    !$omp simd
    do i = 1, n
      t = min(turn(i), longest)*part
      gain(i, 1) = t*(c(1)%re + t*(c(2)%re + t*(c(3)%re + t*(c(4)%re + t*(c(5)%re + t*c(6)%re)))))
      gain(i, 2) = t*(c(1)%im + t*(c(2)%im + t*(c(3)%im + t*(c(4)%im + t*(c(5)%im + t*c(6)%im)))))
    end do
    do k = 1, halvings
      !$omp simd
      do i = 1, n
        re = gain(i, 1)
        gain(i, 1) = re*(2 - re) + gain(i, 2)**2
        gain(i, 2) = 2*gain(i, 2)*(1 - re)
      end do
    end do
  end subroutine find_gain

  pure subroutine add_response(n, residue, per_pole, per_turn, gain, by_start, by_slope)
    integer, value :: n
    complex(wp), value :: residue, per_pole
    real(wp), intent(in) :: per_turn(n), gain(n, 2)
    real(wp), intent(inout) :: by_start(n), by_slope(n)
    complex(wp) :: f
    integer :: i

    !$omp simd
    do i = 1, n
      f = cmplx(gain(i, 1), gain(i, 2), wp)
      by_start(i) = by_start(i) + real(residue*f)
      by_slope(i) = by_slope(i) + ((2*residue%re - real(residue*f)) - per_turn(i)*real((residue*per_pole)*f))
    end do
  end subroutine add_response

  !> The traction at the end of the step, at these speeds.
  pure subroutine recall(history, mean, last, traction)
    type(history_t), intent(in) :: history
    real(wp), intent(in) :: mean(history%count), last(history%count)
    real(wp), intent(out) :: traction(history%count)
    integer :: j

    traction = history%by_mean*mean + history%by_last*last
    do j = 1, size(history%poles)
      call add_remains(history%count, history%residues(j), history%gain(:, :, j), history%state(:, :, j), traction)
    end do
    traction = history%weight*traction
  end subroutine recall

  pure subroutine add_remains(n, residue, gain, u, left)
    integer, value :: n
    complex(wp), value :: residue
    real(wp), intent(in) :: gain(n, 2), u(n, 2)
    real(wp), intent(inout) :: left(n)
    integer :: i

    !$omp simd
    do i = 1, n
      left(i) = left(i) + (residue%re*((1 - gain(i, 1))*u(i, 1) + gain(i, 2)*u(i, 2)) &
                           - residue%im*((1 - gain(i, 1))*u(i, 2) - gain(i, 2)*u(i, 1)))
    end do
  end subroutine add_remains

  !> Takes the step.
  pure subroutine remember(history, mean, last)
    type(history_t), intent(inout) :: history
    real(wp), intent(in) :: mean(history%count), last(history%count)
    real(wp) :: slope(history%count), bent(history%count), first(history%count)
    integer :: j

    slope = last - mean
    bent = slope*history%per_turn
    first = mean - slope
    do j = 1, size(history%poles)
      call follow(history%count, 1/history%poles(j), history%gain(:, :, j), first, slope, bent, history%state(:, :, j))
    end do
  end subroutine remember

  pure subroutine follow(n, per_pole, gain, first, slope, bent, u)
    integer, value :: n
    complex(wp), value :: per_pole
    real(wp), intent(in) :: gain(n, 2), first(n), slope(n), bent(n)
    real(wp), intent(inout) :: u(n, 2)
    complex(wp) :: change
    integer :: i

    !$omp simd
    do i = 1, n
      change = cmplx(gain(i, 1), gain(i, 2), wp) &
               *cmplx((first(i) - u(i, 1)) - bent(i)*per_pole%re, -u(i, 2) - bent(i)*per_pole%im, wp)
      u(i, 1) = u(i, 1) + (change%re + 2*slope(i))
      u(i, 2) = u(i, 2) + change%im
    end do
  end subroutine follow
end module slab_history
