!> What the waves remember of each mode's slip speed V, as a few complex exponentials.
!>
!> For each pole a, u follows du/dt = a r (V - u), with the mode's rate r. The mode's traction gains its weight
!> times the sum of Re(residue u). Over a step in which V changes evenly, with z = a r h and F = 1 - exp(-z),
!>
!>     u <- u + F (mean V - u) + (2 - F - 2F/z) (last V - mean V),
!>
!> which is exact for a step of any length.
module slab_wave_memory
  use slab_kinds, only: dp, sp
  implicit none
  private
  public :: memory_t, set_step, recall, remember

  !> From this real part of z on, exp(-z) is lost in rounding.
  real(sp), parameter :: forgotten = 18

  type :: memory_t
    integer :: count = 0                          !< of modes
    complex(sp), allocatable :: poles(:), residues(:)
    real(sp), allocatable :: rate(:), weight(:)   !< of each mode
    real(sp), allocatable :: state(:, :, :)       !< u: (mode, real:imaginary, pole)
    real(dp) :: step = 0                          !< that which the rest is for
    real(sp), allocatable :: gain(:, :, :)        !< F
    real(sp), allocatable :: per_turn(:)          !< 2/(r h)
    real(sp), allocatable :: by_mean(:), by_last(:)  !< the traction at the step's end, over the weight and each speed
  end type memory_t

contains

  pure subroutine set_step(memory, step)
    type(memory_t), intent(inout) :: memory
    real(dp), intent(in) :: step
    real(sp) :: turn(memory%count), least, most
    integer :: j

    if (.not. abs(step - memory%step) > 0) return
    if (.not. allocated(memory%gain)) allocate (memory%gain, mold=memory%state)
    if (.not. allocated(memory%by_mean)) allocate (memory%by_mean, memory%by_last, mold=turn)
    memory%step = step
    turn = memory%rate*real(step, sp)
    call find_range(memory%count, turn, least, most)
    memory%per_turn = 2/turn
    memory%by_mean(:) = 0
    memory%by_last(:) = 0
    do j = 1, size(memory%poles)
      call find_gain(memory%count, memory%poles(j), turn, least, most, memory%gain(:, :, j))
      call add_response(memory%count, memory%residues(j), 1/memory%poles(j), memory%per_turn, memory%gain(:, :, j), &
                        memory%by_mean, memory%by_last)
    end do
    memory%by_mean(:) = memory%by_mean - memory%by_last
  end subroutine set_step

  pure subroutine find_range(n, values, least, most)
    integer, value :: n
    real(sp), intent(in) :: values(n)
    real(sp), intent(out) :: least, most
    real(sp) :: low, high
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
    complex(sp), value :: pole
    real(sp), intent(in) :: turn(n), least, most
    real(sp), intent(out) :: gain(n, 2)
    complex(sp) :: c(6)
    real(sp) :: longest, part, t, re
    integer :: halvings, i, k

    longest = forgotten/real(pole)
    if (least >= longest) then
      gain(:, 1) = 1
      gain(:, 2) = 0
      return
    end if
    halvings = max(exponent(abs(pole)*min(most, longest)) + 2, 0)
    part = 0.5_sp**halvings
    c = [(-(-pole)**k/gamma(k + 1.0_sp), k=1, size(c))]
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

  pure subroutine add_response(n, residue, per_pole, per_turn, gain, by_level, by_slope)
    integer, value :: n
    complex(sp), value :: residue, per_pole
    real(sp), intent(in) :: per_turn(n), gain(n, 2)
    real(sp), intent(inout) :: by_level(n), by_slope(n)
    complex(sp) :: f
    integer :: i

    !$omp simd
    do i = 1, n
      f = cmplx(gain(i, 1), gain(i, 2), sp)
      by_level(i) = by_level(i) + real(residue*f)
      by_slope(i) = by_slope(i) + ((2*residue%re - real(residue*f)) - per_turn(i)*real((residue*per_pole)*f))
    end do
  end subroutine add_response

  !> The traction at the end of the step, at these speeds.
  pure subroutine recall(memory, mean, last, traction)
    type(memory_t), intent(in) :: memory
    real(sp), intent(in) :: mean(memory%count), last(memory%count)
    real(sp), intent(out) :: traction(memory%count)
    integer :: j

    traction = memory%by_mean*mean + memory%by_last*last
    do j = 1, size(memory%poles)
      call add_remains(memory%count, memory%residues(j), memory%gain(:, :, j), memory%state(:, :, j), traction)
    end do
    traction = memory%weight*traction
  end subroutine recall

  pure subroutine add_remains(n, residue, gain, u, left)
    integer, value :: n
    complex(sp), value :: residue
    real(sp), intent(in) :: gain(n, 2), u(n, 2)
    real(sp), intent(inout) :: left(n)
    integer :: i

    !$omp simd
    do i = 1, n
      left(i) = left(i) + (residue%re*((1 - gain(i, 1))*u(i, 1) + gain(i, 2)*u(i, 2)) &
                           - residue%im*((1 - gain(i, 1))*u(i, 2) - gain(i, 2)*u(i, 1)))
    end do
  end subroutine add_remains

  !> Takes the step.
  pure subroutine remember(memory, mean, last)
    type(memory_t), intent(inout) :: memory
    real(sp), intent(in) :: mean(memory%count), last(memory%count)
    real(sp) :: slope(memory%count), bent(memory%count), level(memory%count)
    integer :: j

    slope = last - mean
    bent = slope*memory%per_turn
    level = mean - slope
    do j = 1, size(memory%poles)
      call follow(memory%count, 1/memory%poles(j), memory%gain(:, :, j), level, slope, bent, memory%state(:, :, j))
    end do
  end subroutine remember

  pure subroutine follow(n, per_pole, gain, level, slope, bent, u)
    integer, value :: n
    complex(sp), value :: per_pole
    real(sp), intent(in) :: gain(n, 2), level(n), slope(n), bent(n)
    real(sp), intent(inout) :: u(n, 2)
    complex(sp) :: change
    integer :: i

    !$omp simd
    do i = 1, n
      change = cmplx(gain(i, 1), gain(i, 2), sp) &
               *cmplx((level(i) - u(i, 1)) - bent(i)*per_pole%re, -u(i, 2) - bent(i)*per_pole%im, sp)
      u(i, 1) = u(i, 1) + (change%re + 2*slope(i))
      u(i, 2) = u(i, 2) + change%im
    end do
  end subroutine follow
end module slab_wave_memory
