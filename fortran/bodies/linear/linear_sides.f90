!> The first and the last column at small strain, cell by cell; see `slab_linear_rows`.
!>
!> They are worked out in copies, where the left and the right block of each row follow each other.
!> A band keeps those of the outermost columns, its `edges`, from step to step. Those of the columns
!> next to them, `inside`, are taken anew for each pass.
module slab_linear_sides
  use slab_body, only: ux, uz, vx, vz
  use slab_kinds, only: dp, lanes
  use slab_linear_rows, only: solid_t
  implicit none
  private
  public :: most_rows, room, side_length, get_column, move_sides, put_sides, force, kick, drag, cell, bond

  !> What is given for each of these blocks. The first three have a place each for x and z.
  integer, parameter :: force = 1, kick = 3, drag = 5
  integer, parameter :: cell = 7  !< 1 if there is a cell above
  integer, parameter :: bond = 8  !< the share of the bond along the row

  !> The most rows that move at once, and the room for their copies, which is fixed to keep addresses simple.
  integer, parameter :: most_rows = 32, room = 2*most_rows + 8

contains

  !> Of the copies of `count` rows and the one above, padded to whole vectors.
  pure function side_length(count)
    integer, intent(in) :: count
    integer :: side_length

    side_length = (2*count + lanes - 1)/lanes*lanes + lanes
  end function side_length

  !> Copies the column at the place `at`, for one `side`, 1 or 2.
  pure subroutine get_column(side, at, n, count, rows, copies)
    integer, value :: side, at, n, count
    real(dp), intent(in) :: rows(n, 4, count)
    real(dp), intent(inout) :: copies(room, 4)
    integer :: j, field

    do j = 1, count
      do field = ux, vz
        copies(2*(j - 1) + side, field) = rows(at, field, j)
      end do
    end do
  end subroutine get_column

  !> Moves `count` rows of the `edges`, which follow the place `start`. In `given` they follow `at`.
  !> `below` is the force from the cells under the first of these rows, and then on the row after the last.
  pure subroutine move_sides(solid, step, count, at, places, given, inside, length, start, edges, below)
    type(solid_t), intent(in) :: solid
    real(dp), value :: step
    integer, value :: count, at, places, length, start
    real(dp), intent(in) :: given(places, bond), inside(room, 4)
    real(dp), intent(inout) :: edges(1 - start:length - start, 4), below(2, 2)
    real(dp) :: forces(room, 2), upward(room, 2), lane(lanes), inwards(lanes), speed_x, speed_z, moves
    real(dp) :: k, c, eta, share, rising, falling, pull_rising, pull_falling, north_x, north_z
    integer :: i, s, from

    k = solid%stiffness
    c = solid%dilatation
    eta = solid%damping
    share = solid%share
    inwards = [(2*mod(s, 2) - 1, s=1, lanes)]
    lane = [(s, s=1, lanes)]
    upward(1:2, :) = below
    do from = 0, 2*count - 1, lanes
      !$omp simd
      do s = 1, lanes
        i = from + s
        rising = inwards(s)*(inside(i + 2, ux) - edges(i, ux)) + (inside(i + 2, uz) - edges(i, uz))
        falling = inwards(s)*(inside(i, ux) - edges(i + 2, ux)) - (inside(i, uz) - edges(i + 2, uz))
        pull_rising = rising + c*falling
        pull_falling = falling + c*rising
        north_x = (share*eta)*(edges(i + 2, vx) - edges(i, vx))
        north_z = share*(k*(edges(i + 2, uz) - edges(i, uz)) + eta*(edges(i + 2, vz) - edges(i, vz)))
        forces(i, 1) = given(at + i, force) - given(at + i, drag)*edges(i, vx) &
                       + given(at + i, cell)*(north_x + inwards(s)*pull_rising &
                                              + eta*(inside(i + 2, vx) - edges(i, vx))) &
                       + given(at + i, bond)*(k*(inside(i, ux) - edges(i, ux)) + eta*(inside(i, vx) - edges(i, vx)))
        forces(i, 2) = given(at + i, force + 1) - given(at + i, drag + 1)*edges(i, vz) &
                       + given(at + i, cell)*(north_z + pull_rising + eta*(inside(i + 2, vz) - edges(i, vz))) &
                       + given(at + i, bond)*(eta*(inside(i, vz) - edges(i, vz)))
        upward(i + 2, 1) = (inwards(s)*pull_falling - north_x) + eta*(inside(i, vx) - edges(i + 2, vx))
        upward(i + 2, 2) = eta*(inside(i, vz) - edges(i + 2, vz)) - (pull_falling + north_z)
      end do
    end do
    do from = 0, 2*count - 1, lanes
      !$omp simd
      do s = 1, lanes
        i = from + s
        moves = merge(1.0_dp, 0.0_dp, lane(s) <= real(2*count - from, dp))
        speed_x = edges(i, vx) + (moves*given(at + i, kick))*(forces(i, 1) + upward(i, 1))
        speed_z = edges(i, vz) + (moves*given(at + i, kick + 1))*(forces(i, 2) + upward(i, 2))
        edges(i, ux) = edges(i, ux) + (moves*step)*speed_x
        edges(i, uz) = edges(i, uz) + (moves*step)*speed_z
        edges(i, vx) = speed_x
        edges(i, vz) = speed_z
      end do
    end do
    below = upward(2*count + 1:2*count + 2, :)
  end subroutine move_sides

  !> After the pass, whose vectors run over the last column.
  pure subroutine put_sides(left, nx, length, start, edges, n, count, rows)
    integer, value :: left, nx, length, start, n, count
    real(dp), intent(in) :: edges(length, 4)
    real(dp), intent(inout) :: rows(n, 4, count)
    integer :: j, field

    do j = 1, count
      do field = ux, vz
        rows(left, field, j) = edges(start + 2*j - 1, field)
        rows(left + nx - 1, field, j) = edges(start + 2*j, field)
      end do
    end do
  end subroutine put_sides
end module slab_linear_sides
