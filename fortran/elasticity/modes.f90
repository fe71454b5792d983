!> Between values along a fault and 2n real modes, by one complex transform of the length n.
!>
!> The fault is padded with zeros to a period P, after which it repeats with the other sign. So its wavenumbers are
!> the odd multiples of pi/P, none is 0, and neighbouring images partly cancel. P is 2n cells. Under a free
!> surface it is 4n, and holds the fault's mirror image too: the modes are then cosines.
!>
!> Either way the transform's input is z_j = near_j x_j + far_j x_(n-j), and the inverse is the adjoint of that.
module slab_modes
  use slab_fourier, only: fourier_t, from_spectrum, plan_fourier, to_spectrum
  use slab_kinds, only: dp, wp => sp
  implicit none
  private
  public :: modes_t, plan_modes, to_modes, from_modes, take_out

  type :: modes_t
    integer :: nx, count
    type(fourier_t) :: fourier
    real(wp), allocatable :: near(:, :), far(:, :)  !< (0:n, real:imaginary); `far` by the place of its x
    real(wp), allocatable :: outer(:, :, :)         !< the same two for x_(2n-j), which is always padding
    real(wp) :: first_share                         !< of a whole cell, that the first one has in the transform
    integer, allocatable :: harmonic(:)             !< each mode's wavenumber is (2 harmonic - 1) pi/P
  end type modes_t

contains

  !> The fault has `nx` cells, and no more than n + 1.
  pure subroutine plan_modes(modes, nx, n, mirrored)
    type(modes_t), intent(out) :: modes
    integer, intent(in) :: nx, n
    logical, intent(in) :: mirrored
    complex(dp), parameter :: i = (0, 1)
    complex(dp) :: turn(0:n), near(0:n), far(0:n), outer(0:n, 2)
    integer :: odd(2*n), j

    modes%nx = nx
    modes%count = 2*n
    modes%first_share = merge(0.5_wp, 1.0_wp, mirrored)
    call plan_fourier(modes%fourier, n)
    turn = exp(cmplx(0, -acos(-1.0_dp)/(4*n)*[(j, j=0, n)], dp))
    associate (k => modes%fourier%frequency)
      if (mirrored) then
        near = turn*(1 + i*turn**4)/2
        far = conjg(turn)*(1 - i*turn(n:0:-1)**4)/2
        outer = reshape([i*near, -i*far], shape(outer))
        far(n) = (1 - i)*sqrt(0.5_dp)
        odd = [min(8*k + 1, 8*(n - k) - 1), min(8*k + 5, 8*(n - k) - 5)]
      else
        near = turn**2
        far = 0
        outer = reshape([far, -i*near(n:0:-1)], shape(outer))
        far(n) = -i
        odd = [min(4*k + 1, 4*(n - k) - 1), min(4*k + 1, 4*(n - k) - 1)]
      end if
    end associate
    near(n) = 0
    far(0) = 0
    outer([0, n], :) = 0
    modes%outer = reshape(real([(real(outer(:, j)), aimag(outer(:, j)), j=1, 2)], wp), [n + 1, 2, 2])
    modes%harmonic = (odd + 1)/2
    modes%near = reshape(real([real(near), aimag(near)], wp), [n + 1, 2])
    modes%far = reshape(real([real(far), aimag(far)], wp), [n + 1, 2])
  end subroutine plan_modes

  pure subroutine to_modes(modes, values, spectrum)
    type(modes_t), intent(in) :: modes
    real(wp), intent(in) :: values(modes%nx)
    real(wp), intent(out) :: spectrum(modes%count)
    real(wp) :: padded(modes%fourier%n + 1), folded(modes%count)

    padded(:modes%nx) = values
    padded(modes%nx + 1:) = 0
    call fold(modes%fourier%n, modes%near, modes%far, padded, folded)
    call to_spectrum(modes%fourier, folded, spectrum)
  end subroutine to_modes

  !> `spectrum` is spoilt.
  pure subroutine from_modes(modes, spectrum, values)
    type(modes_t), intent(in) :: modes
    real(wp), intent(inout) :: spectrum(modes%count)
    real(wp), intent(out) :: values(modes%nx)
    real(wp) :: folded(modes%count)

    call from_spectrum(modes%fourier, spectrum, folded)
    call unfold(modes%fourier%n, modes%nx, modes%near, modes%far, folded, values)
    values(1) = values(1)/modes%first_share
  end subroutine from_modes

  !> Takes a `share` of each value out of a field that fills the period. The share of x_0 must be 0.
  pure subroutine take_out(modes, share, spectrum)
    type(modes_t), intent(in) :: modes
    real(wp), intent(in) :: share(0:modes%count)
    real(wp), intent(inout) :: spectrum(modes%count)
    real(wp) :: inner(0:modes%fourier%n), outer(0:modes%fourier%n), folded(modes%count), more(modes%count)

    associate (n => modes%fourier%n)
      more = spectrum
      call from_spectrum(modes%fourier, more, folded)
      call unfold(n, n + 1, modes%near, modes%far, folded, inner)
      call unfold(n, n + 1, modes%outer(:, :, 1), modes%outer(:, :, 2), folded, outer)
      call fold(n, modes%near, modes%far, inner*share(:n), folded)
      call fold(n, modes%outer(:, :, 1), modes%outer(:, :, 2), outer*share(2*n:n:-1), more)
    end associate
    folded = folded + more
    call to_spectrum(modes%fourier, folded, more)
    spectrum = spectrum - more
  end subroutine take_out

  pure subroutine fold(n, near, far, x, z)
    integer, value :: n
    real(wp), intent(in) :: near(0:n, 2), far(0:n, 2), x(0:n)
    real(wp), intent(out) :: z(0:n - 1, 2)
    integer :: j

    !$omp simd
    do j = 0, n - 1
      z(j, 1) = near(j, 1)*x(j) + far(n - j, 1)*x(n - j)
      z(j, 2) = near(j, 2)*x(j) + far(n - j, 2)*x(n - j)
    end do
  end subroutine fold

  pure subroutine unfold(n, nx, near, far, z, x)
    integer, value :: n, nx
    real(wp), intent(in) :: near(0:n, 2), far(0:n, 2), z(0:n - 1, 2)
    real(wp), intent(out) :: x(0:nx - 1)
    real(wp) :: scale
    integer :: j

    scale = 1/real(n, wp)
    x(0) = scale*(near(0, 1)*z(0, 1) + near(0, 2)*z(0, 2))
    !$omp simd
    do j = 1, min(nx, n) - 1
      x(j) = scale*((near(j, 1)*z(j, 1) + near(j, 2)*z(j, 2)) + (far(j, 1)*z(n - j, 1) + far(j, 2)*z(n - j, 2)))
    end do
    if (nx > n) x(n) = scale*(far(n, 1)*z(0, 1) + far(n, 2)*z(0, 2))
  end subroutine unfold
end module slab_modes
