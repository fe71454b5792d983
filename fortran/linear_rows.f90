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
  public :: solid_t, pass_row, mend_outer_row, finish_row, pull_sides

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
    real(dp) :: side_x, side_z, self_x, self_z, across_x, across_z, drag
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
        target(i, vx) = target(i, vx) + kick*force_x
        target(i, vz) = target(i, vz) + kick*force_z
        target(i, ux) = target(i, ux) + step*target(i, vx)
        target(i, uz) = target(i, uz) + step*target(i, vz)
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

  !> For the first and the last column, (left:right, x:z): finishes the `force` on the blocks of the
  !> `lower` row from the cells above them, and `carries` those cells' force on the `upper` row.
  !> `share` is that of the bond along the lower row.
  pure subroutine pull_sides(solid, share, has_cell, n, nx, lower, upper, carried, force)
    type(solid_t), intent(in) :: solid
    real(dp), value :: share, has_cell
    integer, value :: n, nx
    real(dp), intent(in) :: lower(n, 4), upper(n, 4)
    real(dp), intent(inout) :: carried(2, 2)
    real(dp), intent(out) :: force(2, 2)
    real(dp), parameter :: inwards(2) = [1, -1]
    real(dp) :: own(2, 4), beside(2, 4), over(2, 4), far(2, 4)
    real(dp) :: k, c, e, eta, rising, falling, pull_rising, pull_falling, north_x, north_z
    integer :: s

    k = solid%stiffness
    c = has_cell*solid%dilatation
    e = has_cell*k/4 + c
    eta = has_cell*solid%damping
    do s = ux, vz
      own(:, s) = [lower(1, s), lower(nx, s)]
      beside(:, s) = [lower(2, s), lower(nx - 1, s)]
      over(:, s) = [upper(1, s), upper(nx, s)]
      far(:, s) = [upper(2, s), upper(nx - 1, s)]
    end do
    !$omp simd simdlen(2)
    do s = 1, 2
      rising = inwards(s)*(far(s, ux) - own(s, ux)) + (far(s, uz) - own(s, uz))
      falling = inwards(s)*(beside(s, ux) - over(s, ux)) - (beside(s, uz) - over(s, uz))
      pull_rising = e*rising + c*falling
      pull_falling = e*falling + c*rising
      north_x = solid%share*eta*(over(s, vx) - own(s, vx))
      north_z = solid%share*(has_cell*k*(over(s, uz) - own(s, uz)) + eta*(over(s, vz) - own(s, vz)))
      force(s, 1) = (carried(s, 1) + north_x) + (inwards(s)*pull_rising + eta*(far(s, vx) - own(s, vx))) &
                    + share*(k*(beside(s, ux) - own(s, ux)) + solid%damping*(beside(s, vx) - own(s, vx)))
      force(s, 2) = (carried(s, 2) + north_z) + (pull_rising + eta*(far(s, vz) - own(s, vz))) &
                    + share*solid%damping*(beside(s, vz) - own(s, vz))
      carried(s, 1) = (inwards(s)*pull_falling - north_x) + eta*(beside(s, vx) - over(s, vx))
      carried(s, 2) = eta*(beside(s, vz) - over(s, vz)) - (pull_falling + north_z)
    end do
  end subroutine pull_sides
end module slab_linear_rows
