!> Solves a dense linear system roughly, by GMRES (Saad and Schultz 1986).
!>
!> It serves Newton's method, which mends what is left. So the matrix is held in single precision, which halves
!> the memory that each product has to read.
module slab_gmres
  use slab_kinds, only: dp, sp
  implicit none
  private
  public :: solve_roughly, dot

  integer, parameter :: most_iterations = 120

contains

  !> `x` comes in as the right-hand side. The residual is brought down to `share` of that, if it can be.
  pure subroutine solve_roughly(n, matrix, share, x)
    integer, intent(in) :: n
    real(sp), intent(in) :: matrix(n, n)
    real(dp), intent(in) :: share
    real(dp), intent(inout) :: x(n)
    real(dp), allocatable :: basis(:, :), upper(:, :)
    real(dp), dimension(min(n, most_iterations) + 1) :: left, cosine, sine, column
    real(dp) :: length, first
    integer :: k, i, last

    first = sqrt(dot(n, x, x))
    if (.not. first > 0) return
    allocate (basis(n, size(left)), upper(size(left), size(left)))
    basis(:, 1) = x/first
    left(1) = first
    last = 0
    do k = 1, size(left) - 1
      call multiply(n, matrix, real(basis(:, k), sp), x)
      do i = 1, k
        column(i) = dot(n, basis(:, i), x)
        x = x - column(i)*basis(:, i)
      end do
      length = sqrt(dot(n, x, x))
      ! Givens rotations keep the Hessenberg matrix triangular, and leave the residual in the last place.
      do i = 1, k - 1
        column(i:i + 1) = [cosine(i)*column(i) + sine(i)*column(i + 1), cosine(i)*column(i + 1) - sine(i)*column(i)]
      end do
      upper(:k, k) = [column(:k - 1), hypot(column(k), length)]
      if (.not. upper(k, k) > 0) exit
      cosine(k) = column(k)/upper(k, k)
      sine(k) = length/upper(k, k)
      left(k:k + 1) = [cosine(k), -sine(k)]*left(k)
      last = k
      if (abs(left(k + 1)) <= share*first) exit
      basis(:, k + 1) = x/length
    end do
    x = 0
    do k = last, 1, -1
      left(k) = left(k)/upper(k, k)
      left(:k - 1) = left(:k - 1) - left(k)*upper(:k - 1, k)
      x = x + left(k)*basis(:, k)
    end do
  end subroutine solve_roughly

  pure subroutine multiply(n, matrix, x, product)
    integer, value :: n
    real(sp), intent(in) :: matrix(n, n), x(n)
    real(dp), intent(out) :: product(n)
    real(sp) :: total(n)
    integer :: k

    total = 0
    do k = 1, n - 3, 4
      total = total + ((matrix(:, k)*x(k) + matrix(:, k + 1)*x(k + 1)) &
                       + (matrix(:, k + 2)*x(k + 2) + matrix(:, k + 3)*x(k + 3)))
    end do
    do k = n - mod(n, 4) + 1, n
      total = total + matrix(:, k)*x(k)
    end do
    product = total
  end subroutine multiply

  pure function dot(n, one, other)
    integer, value :: n
    real(dp), intent(in) :: one(n), other(n)
    real(dp) :: dot, total
    integer :: i

    total = 0
    !$omp simd reduction(+:total)
    do i = 1, n
      total = total + one(i)*other(i)
    end do
    dot = total
  end function dot
end module slab_gmres
