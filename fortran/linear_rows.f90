!> Small-strain elasticity, a row at a time.
!>
!> With s1 and s2 the stretches of a cell's rising and falling diagonal, each diagonal pulls with
!>
!>     (k/4) s + c (s1 + s2),     c = (lambda - G) B/4,
!>
!> in both components. The sides pull with k, and every bond has a dashpot. The force on a block is
!> then a sum of three parts, one from each of the rows below, beside and above it, and each part
!> needs only the sum and the difference of two neighbours in that row. So one pass along a row
!> finishes the row below, which can then move in place, and leaves two parts pending.
!>
!> A row is (column, ux:vz), padded to whole vectors. What the padding holds reaches no block.
module slab_linear_rows
  use slab_body, only: ux, uz, vx, vz
  use slab_kinds, only: dp, lanes
  implicit none
  private
  public :: solid_t, pass_row, mend_outer_row, finish_row, pull_side

  type :: solid_t
    real(dp) :: stiffness, dilatation, damping
    real(dp) :: share  !< of a whole bond, that one along an edge has
  end type solid_t

contains

  !> Reads `row` in `vectors` from column `first`, and moves the row below it, `target`.
  !> `pending` holds the force on `target` so far, and then that on `row`.
  pure subroutine pass_row(solid, step, kick, n, first, vectors, row, target, pending)
    type(solid_t), intent(in) :: solid
    real(dp), value :: step, kick
    integer, value :: n, first, vectors
    real(dp), intent(in) :: row(n, 4)
    real(dp), intent(inout) :: target(n, 4), pending(n, 4)
    real(dp) :: k, c, e, eta, sum_x, sum_z, skew_x, skew_z, out_x, out_z, force_x, force_z
    real(dp) :: side_x, side_z, self_x, self_z, across_x, across_z, drag, speed_x, speed_z
    integer :: i, vector

    k = solid%stiffness
    c = solid%dilatation
    e = k/4 + c
    eta = solid%damping
    across_x = -2*c
    across_z = k + 2*c
    side_x = k + 2*c - e
    side_z = -2*c - e
    self_x = 2*c - 2*k - 4*e
    self_z = -3*k - 2*c - 4*e
    drag = -9*eta
    do vector = first, first + (vectors - 1)*lanes, lanes
      !$omp simd
      do i = vector, vector + lanes - 1
        sum_x = row(i + 1, ux) + row(i - 1, ux)
        sum_z = row(i + 1, uz) + row(i - 1, uz)
        skew_z = row(i + 1, ux) - row(i - 1, ux)
        skew_x = row(i + 1, uz) - row(i - 1, uz)
        out_x = (e*sum_x + across_x*row(i, ux)) + eta*((row(i + 1, vx) + row(i - 1, vx)) + row(i, vx))
        out_z = (e*sum_z + across_z*row(i, uz)) + eta*((row(i + 1, vz) + row(i - 1, vz)) + row(i, vz))
        force_x = (pending(i, 1) + out_x) + e*skew_x
        force_z = (pending(i, 2) + out_z) + e*skew_z
        pending(i, 1) = (((pending(i, 3) + out_x) + side_x*sum_x) + self_x*row(i, ux)) + drag*row(i, vx)
        pending(i, 2) = (((pending(i, 4) + out_z) + side_z*sum_z) + self_z*row(i, uz)) + drag*row(i, vz)
        pending(i, 3) = out_x - e*skew_x
        pending(i, 4) = out_z - e*skew_z
        speed_x = target(i, vx) + kick*force_x
        speed_z = target(i, vz) + kick*force_z
        target(i, ux) = target(i, ux) + step*speed_x
        target(i, uz) = target(i, uz) + step*speed_z
        target(i, vx) = speed_x
        target(i, vz) = speed_z
      end do
    end do
  end subroutine pass_row

  !> The lowest and the highest row have cells on one `side` only: 1 above, -1 below. This takes the
  !> others out of the force on `row`, and adds the force from `outside`, which begins at column 1 too.
  pure subroutine mend_outer_row(solid, side, n, nx, row, outside, pending)
    type(solid_t), intent(in) :: solid
    real(dp), value :: side
    integer, value :: n, nx
    real(dp), intent(in) :: row(n, 4), outside(nx, 2)
    real(dp), intent(inout) :: pending(n, 4)
    real(dp) :: k, c, e, eta, less
    integer :: i

    k = solid%stiffness
    c = solid%dilatation
    e = k/4 + c
    eta = solid%damping
    less = 1 - solid%share
    !$omp simd
    do i = 2, nx - 1
      pending(i, 1) = pending(i, 1) + outside(i, 1) - (less*k + c)*(row(i + 1, ux) + row(i - 1, ux)) &
                      + 2*(less*k + e)*row(i, ux) - side*c*(row(i + 1, uz) - row(i - 1, uz)) &
                      - less*eta*(row(i + 1, vx) + row(i - 1, vx)) + (2*less + 3)*eta*row(i, vx)
      pending(i, 2) = pending(i, 2) + outside(i, 2) + c*(row(i + 1, uz) + row(i - 1, uz)) &
                      + (2*e + k)*row(i, uz) + side*c*(row(i + 1, ux) - row(i - 1, ux)) &
                      - less*eta*(row(i + 1, vz) + row(i - 1, vz)) + (2*less + 3)*eta*row(i, vz)
    end do
  end subroutine mend_outer_row

  !> Moves the highest row, under its pending force and a `drag`.
  pure subroutine finish_row(step, kick, drag, n, nx, pending, row)
    real(dp), value :: step
    real(dp), intent(in) :: kick(2), drag(2)
    integer, value :: n, nx
    real(dp), intent(in) :: pending(n, 4)
    real(dp), intent(inout) :: row(n, 4)
    integer :: axis

    do axis = 1, 2
      associate (u => row(2:nx - 1, ux + axis - 1), v => row(2:nx - 1, vx + axis - 1))
        v = v + kick(axis)*(pending(2:nx - 1, axis) - drag(axis)*v)
        u = u + step*v
      end associate
    end do
  end subroutine finish_row

  !> The force on the blocks of the first or the last column, (row, x:z), from that column and the one
  !> `inside` it, each (row, ux:vz). `inwards` is the sign of x from the one to the other.
  pure subroutine pull_side(solid, inwards, m, nz, edge, inside, force)
    type(solid_t), intent(in) :: solid
    real(dp), value :: inwards
    integer, value :: m, nz
    real(dp), intent(in) :: edge(m, 4), inside(m, 4)
    real(dp), intent(out) :: force(m, 2)
    real(dp) :: upward(m + 1, 2), k, c, e, eta, share, rising, falling, pull_rising, pull_falling, north_x, &
                north_z, cell
    integer :: j

    k = solid%stiffness
    c = solid%dilatation
    e = k/4 + c
    eta = solid%damping
    share = solid%share
    upward(1, :) = 0
    !$omp simd
    do j = 1, m - lanes
      cell = merge(1.0_dp, 0.0_dp, j < nz)
      rising = inwards*(inside(j + 1, ux) - edge(j, ux)) + (inside(j + 1, uz) - edge(j, uz))
      falling = inwards*(inside(j, ux) - edge(j + 1, ux)) - (inside(j, uz) - edge(j + 1, uz))
      pull_rising = e*rising + c*falling
      pull_falling = e*falling + c*rising
      north_x = share*eta*(edge(j + 1, vx) - edge(j, vx))
      north_z = share*(k*(edge(j + 1, uz) - edge(j, uz)) + eta*(edge(j + 1, vz) - edge(j, vz)))
      force(j, 1) = cell*(north_x + inwards*pull_rising + eta*(inside(j + 1, vx) - edge(j, vx)))
      force(j, 2) = cell*(north_z + pull_rising + eta*(inside(j + 1, vz) - edge(j, vz)))
      upward(j + 1, 1) = (inwards*pull_falling - north_x) + eta*(inside(j, vx) - edge(j + 1, vx))
      upward(j + 1, 2) = eta*(inside(j, vz) - edge(j + 1, vz)) - (pull_falling + north_z)
    end do
    !$omp simd
    do j = 1, m - lanes
      cell = merge(share, 1.0_dp, j == 1)*merge(share, 1.0_dp, j == nz)
      force(j, 1) = (force(j, 1) + upward(j, 1)) &
                    + cell*(k*(inside(j, ux) - edge(j, ux)) + eta*(inside(j, vx) - edge(j, vx)))
      force(j, 2) = (force(j, 2) + upward(j, 2)) + cell*eta*(inside(j, vz) - edge(j, vz))
    end do
  end subroutine pull_side
end module slab_linear_rows
