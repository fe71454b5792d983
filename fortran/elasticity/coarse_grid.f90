!> Between the cells of a fault and a grid that is `ratio` times as coarse, by cubic B-splines.
!>
!> Each way is the adjoint of the other. They keep long waves, but for a factor that the caller makes up for.
module slab_coarse_grid
  use slab_kinds, only: dp, wp => sp
  implicit none
  private
  public :: coarse_grid_t, plan_coarse_grid, coarsen, add_fine

  type :: coarse_grid_t
    integer :: nx, ratio, spans
    logical :: mirrored
    integer :: nodes                        !< they begin one before the first cell, unless that is a mirror image
    real(wp), allocatable :: splines(:, :)  !< (cell of a span, node from the one before it)
  end type coarse_grid_t

contains

  pure subroutine plan_coarse_grid(grid, nx, ratio, mirrored)
    type(coarse_grid_t), intent(out) :: grid
    integer, intent(in) :: nx, ratio
    logical, intent(in) :: mirrored
    real(dp) :: t(ratio)
    integer :: i, spans

    t = [(real(i, dp)/ratio, i=0, ratio - 1)]
    spans = (nx - 1)/ratio + 1
    grid = coarse_grid_t(nx, ratio, spans, mirrored, spans + merge(2, 3, mirrored), reshape(real( &
                         [(1 - t)**3, 4 - 3*t**2*(2 - t), 4 - 3*(1 - t)**2*(1 + t), t**3]/6, wp), [ratio, 4]))
  end subroutine plan_coarse_grid

  pure subroutine coarsen(grid, values, coarse)
    type(coarse_grid_t), intent(in) :: grid
    real(wp), intent(in) :: values(grid%nx)
    real(wp), intent(out) :: coarse(grid%nodes)
    real(wp) :: sums(grid%spans + 3), a, b, c, d
    integer :: span, i

    sums = 0
    do span = 1, grid%spans
      a = 0
      b = 0
      c = 0
      d = 0
      associate (first => (span - 1)*grid%ratio)
        !$omp simd reduction(+:a, b, c, d)
        do i = 1, min(grid%ratio, grid%nx - first)
          a = a + grid%splines(i, 1)*values(first + i)
          b = b + grid%splines(i, 2)*values(first + i)
          c = c + grid%splines(i, 3)*values(first + i)
          d = d + grid%splines(i, 4)*values(first + i)
        end do
      end associate
      sums(span:span + 3) = sums(span:span + 3) + [a, b, c, d]
    end do
    ! The first cell is its own mirror image, and counts once.
    if (grid%mirrored) sums(2:3) = sums(2:3) + (sums(2:1:-1) - values(1)*grid%splines(1, 2:3))
    coarse = sums(size(sums) - grid%nodes + 1:)/grid%ratio
  end subroutine coarsen

  pure subroutine add_fine(grid, coarse, values)
    type(coarse_grid_t), intent(in) :: grid
    real(wp), intent(in) :: coarse(grid%nodes)
    real(wp), intent(inout) :: values(grid%nx)
    real(wp) :: nodes(grid%spans + 3)
    integer :: span, i

    nodes(1) = coarse(2)
    nodes(size(nodes) - grid%nodes + 1:) = coarse
    do span = 1, grid%spans
      associate (first => (span - 1)*grid%ratio, splines => grid%splines)
        !$omp simd
        do i = 1, min(grid%ratio, grid%nx - first)
          values(first + i) = values(first + i) + ((splines(i, 1)*nodes(span) + splines(i, 2)*nodes(span + 1)) &
                                                   + (splines(i, 3)*nodes(span + 2) + splines(i, 4)*nodes(span + 3)))
        end do
      end associate
    end do
  end subroutine add_fine
end module slab_coarse_grid
