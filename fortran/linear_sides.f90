!> The first and the last column at small strain, cell by cell; see `slab_linear_rows`.
!>
!> They are worked out in copies, where the left and the right block of each row follow each other.
module slab_linear_sides
  use slab_body, only: ux, uz, vx, vz
  use slab_kinds, only: dp, lanes
  use slab_linear_rows, only: solid_t
  implicit none
  private
  public :: side_length, get_side, move_sides, put_sides, force, kick, drag, cell, bond

  !> What is given for each of these blocks. The first three have a place each for x and z.
  integer, parameter :: force = 1, kick = 3, drag = 5
  integer, parameter :: cell = 7  !< 1 if there is a cell above
  integer, parameter :: bond = 8  !< the share of the bond along the row

contains

  !> Of the copies of `count` rows and the one above, padded to whole vectors.
  pure function side_length(count)
    integer, intent(in) :: count
    integer :: side_length

    side_length = (2*count + lanes - 1)/lanes*lanes + lanes
  end function side_length

  !> Copies rows 0 to `count` of one `side`, 1 or 2, whose outermost column lies at the place `at`.
  pure subroutine get_side(side, at, n, m, count, rows, edge, inside)
    integer, value :: side, at, n, m, count
    real(dp), intent(in) :: rows(n, 4, 0:count)
    real(dp), intent(inout) :: edge(m, 4), inside(m, 4)
    integer :: j, field

    do j = 0, count
      do field = ux, vz
        edge(2*j + side, field) = rows(at, field, j)
        inside(2*j + side, field) = rows(at + 3 - 2*side, field, j)
      end do
    end do
  end subroutine get_side

  !> Finds the `moved` blocks of `count` rows, the first of which is row `first` of the slab.
  !> `below` is the force from the cells under that row, and then on the row after the last.
  pure subroutine move_sides(solid, step, m, first, count, given, edge, inside, below, moved)
    type(solid_t), intent(in) :: solid
    real(dp), value :: step
    integer, value :: m, first, count
    real(dp), intent(in), contiguous :: given(:, :)
    real(dp), intent(in) :: edge(m, 4), inside(m, 4)
    real(dp), intent(inout) :: below(2, 2)
    real(dp), intent(out) :: moved(m, 4)
    real(dp) :: upward(m, 2), inwards(lanes), k, c, eta, share, rising, falling, pull_rising, pull_falling, north_x, &
                north_z
    integer :: i, s, from, at

    k = solid%stiffness
    c = solid%dilatation
    eta = solid%damping
    share = solid%share
    inwards = [(2*mod(s, 2) - 1, s=1, lanes)]
    at = 2*(first - 1)
    upward(1:2, :) = below
    do from = 0, 2*count - 1, lanes
      !$omp simd
      do s = 1, lanes
        i = from + s
        rising = inwards(s)*(inside(i + 2, ux) - edge(i, ux)) + (inside(i + 2, uz) - edge(i, uz))
        falling = inwards(s)*(inside(i, ux) - edge(i + 2, ux)) - (inside(i, uz) - edge(i + 2, uz))
        pull_rising = rising + c*falling
        pull_falling = falling + c*rising
        north_x = (share*eta)*(edge(i + 2, vx) - edge(i, vx))
        north_z = share*(k*(edge(i + 2, uz) - edge(i, uz)) + eta*(edge(i + 2, vz) - edge(i, vz)))
        moved(i, vx) = given(at + i, force) - given(at + i, drag)*edge(i, vx) &
                       + given(at + i, cell)*(north_x + inwards(s)*pull_rising &
                                              + eta*(inside(i + 2, vx) - edge(i, vx))) &
                       + given(at + i, bond)*(k*(inside(i, ux) - edge(i, ux)) + eta*(inside(i, vx) - edge(i, vx)))
        moved(i, vz) = given(at + i, force + 1) - given(at + i, drag + 1)*edge(i, vz) &
                       + given(at + i, cell)*(north_z + pull_rising + eta*(inside(i + 2, vz) - edge(i, vz))) &
                       + given(at + i, bond)*(eta*(inside(i, vz) - edge(i, vz)))
        upward(i + 2, 1) = (inwards(s)*pull_falling - north_x) + eta*(inside(i, vx) - edge(i + 2, vx))
        upward(i + 2, 2) = eta*(inside(i, vz) - edge(i + 2, vz)) - (pull_falling + north_z)
      end do
    end do
    do from = 0, 2*count - 1, lanes
      !$omp simd
      do i = from + 1, from + lanes
        moved(i, vx) = edge(i, vx) + given(at + i, kick)*(moved(i, vx) + upward(i, 1))
        moved(i, vz) = edge(i, vz) + given(at + i, kick + 1)*(moved(i, vz) + upward(i, 2))
        moved(i, ux) = edge(i, ux) + step*moved(i, vx)
        moved(i, uz) = edge(i, uz) + step*moved(i, vz)
      end do
    end do
    below = upward(2*count + 1:2*count + 2, :)
  end subroutine move_sides

  !> After the pass, whose vectors run over the last column.
  pure subroutine put_sides(left, nx, n, m, count, moved, rows)
    integer, value :: left, nx, n, m, count
    real(dp), intent(in) :: moved(m, 4)
    real(dp), intent(inout) :: rows(n, 4, count)
    integer :: j, field

    do j = 1, count
      do field = ux, vz
        rows(left, field, j) = moved(2*j - 1, field)
        rows(left + nx - 1, field, j) = moved(2*j, field)
      end do
    end do
  end subroutine put_sides
end module slab_linear_sides
