!> Small-strain elasticity on a few rows.
!>
!> With s1 and s2 the stretches of a cell's rising and falling diagonal, each diagonal pulls with
!>
!>     (k/4) s + c (s1 + s2),     c = (lambda - G) B/4,
!>
!> in both components. The sides pull with k, and every bond has a dashpot. The force on a block is
!> then a sum of three parts, one from each of the rows below, beside and above it, and each part
!> needs only the sum and the difference of two neighbours in that row. So reading a row finishes
!> the row below, and leaves two parts pending. Forces are counted in units of e = k/4 + c.
!>
!> A row is (column, ux:vz), padded to whole vectors. What the padding holds reaches no block.
module slab_linear_rows
  use slab_body, only: ux, uz, vx, vz
  use slab_kinds, only: dp, lanes
  implicit none
  private
  public :: solid_t, span_t, narrow, pass_rows, open_row, close_row

  !> The length of a row in every small lattice. A pass that is compiled for it has simpler addresses, and is quicker.
  integer, parameter :: narrow = 88

  type :: solid_t
    real(dp) :: stiffness, dilatation, damping  !< over e
    real(dp) :: share                           !< of a whole bond, that one along an edge has
  end type solid_t

  !> The vectors of a row that move. The new values are put `shift` places from the old, one vector to the
  !> left or the right, so that they overwrite nothing that the next vector needs.
  type :: span_t
    integer :: first, vectors, shift
  end type span_t

  !> What a vector takes from one row to the next: the force so far on that row and the next, and the row's own fields.
  type :: carried_t
    real(dp), dimension(lanes) :: near_x, near_z, far_x, far_z, old_x, old_z, old_vx, old_vz
  end type carried_t

contains

  !> Reads rows 1 to `count`, and moves the one below each. `pending` holds the force so far on row 0 and on
  !> row 1, and then on the last row and the next. Going up one vector at a time keeps it in registers.
  pure subroutine pass_rows(solid, step, first_kick, later_kick, span, n, count, rows, pending)
    type(solid_t), intent(in) :: solid
    real(dp), value :: step, first_kick, later_kick
    type(span_t), intent(in) :: span
    integer, value :: n, count
    real(dp), intent(inout) :: rows(n, 4, 0:count), pending(n, 4)

    if (count < 1) return
    if (n == narrow) then
      call climb(solid, step, first_kick, later_kick, span, narrow, count, rows, pending)
    else
      call climb(solid, step, first_kick, later_kick, span, n, count, rows, pending)
    end if
  end subroutine pass_rows

  !> That pass, which the compiler copies for a `narrow` row.
  pure subroutine climb(given, step, first_kick, later_kick, span, n, count, rows, pending)
    type(solid_t), intent(in) :: given
    real(dp), value :: step, first_kick, later_kick
    type(span_t), intent(in) :: span
    integer, value :: n, count
    real(dp), intent(inout) :: rows(n, 4, 0:count), pending(n, 4)
    type(carried_t) :: carried
    type(solid_t) :: solid
    integer :: at, vector, lane, j, shift, pairs

    solid = given  ! so that what follows from it is worked out once
    ! With two rows in a turn, what is carried need not be copied. That pays only if there are registers to spare.
    pairs = merge((count - 1)/2, 0, n == narrow .and. lanes == 8)
    shift = span%shift
    at = span%first - 1 + merge(0, (span%vectors - 1)*lanes, shift < 0)
    do vector = 1, span%vectors
      !$omp simd
      do lane = 1, lanes
        carried%near_x(lane) = pending(at + lane, 1)
        carried%near_z(lane) = pending(at + lane, 2)
        carried%far_x(lane) = pending(at + lane, 3)
        carried%far_z(lane) = pending(at + lane, 4)
        carried%old_x(lane) = rows(at + lane, ux, 0)
        carried%old_z(lane) = rows(at + lane, uz, 0)
        carried%old_vx(lane) = rows(at + lane, vx, 0)
        carried%old_vz(lane) = rows(at + lane, vz, 0)
      end do
      call read_row(solid, step, first_kick, at, shift, n, 1, rows, carried)
      do j = 2, 2*pairs, 2
        call read_row(solid, step, later_kick, at, shift, n, j, rows, carried)
        call read_row(solid, step, later_kick, at, shift, n, j + 1, rows, carried)
      end do
      do j = 2*pairs + 2, count
        call read_row(solid, step, later_kick, at, shift, n, j, rows, carried)
      end do
      !$omp simd
      do lane = 1, lanes
        pending(at + lane, 1) = carried%near_x(lane)
        pending(at + lane, 2) = carried%near_z(lane)
        pending(at + lane, 3) = carried%far_x(lane)
        pending(at + lane, 4) = carried%far_z(lane)
      end do
      at = at - shift
    end do
  end subroutine climb

  !> Reads the vector after the place `at` of row j, and moves the one below it.
  pure subroutine read_row(solid, step, kick, at, shift, n, j, rows, carried)
    type(solid_t), intent(in) :: solid
    real(dp), value :: step, kick
    integer, value :: at, shift, n, j
    real(dp), intent(inout) :: rows(n, 4, 0:j)
    type(carried_t), intent(inout) :: carried
    real(dp), dimension(lanes) :: own_x, own_z, own_vx, own_vz, left_x, left_z, left_vx, left_vz
    real(dp) :: eta, across_x, across_z, side_x, side_z, self_x, self_z, drag
    real(dp) :: sum_x, sum_z, skew_x, skew_z, out_x, out_z, speed_x, speed_z, new_x, new_z
    integer :: lane, i

    eta = solid%damping
    across_x = -2*solid%dilatation
    across_z = solid%stiffness + 2*solid%dilatation
    side_x = across_z - 1
    side_z = across_x - 1
    self_x = -across_x - 2*solid%stiffness - 4
    self_z = across_x - 3*solid%stiffness - 4
    drag = -9*eta
    !$omp simd
    do lane = 1, lanes
      own_x(lane) = rows(at + lane, ux, j)
      own_z(lane) = rows(at + lane, uz, j)
      own_vx(lane) = rows(at + lane, vx, j)
      own_vz(lane) = rows(at + lane, vz, j)
    end do
    ! A load that straddles two cache lines costs double, so half of those are shifts in a register.
    left_x = [rows(at, ux, j), own_x(:lanes - 1)]
    left_z = [rows(at, uz, j), own_z(:lanes - 1)]
    left_vx = [rows(at, vx, j), own_vx(:lanes - 1)]
    left_vz = [rows(at, vz, j), own_vz(:lanes - 1)]
    !$omp simd
    do lane = 1, lanes
      i = at + lane
      sum_x = rows(i + 1, ux, j) + left_x(lane)
      sum_z = rows(i + 1, uz, j) + left_z(lane)
      skew_z = rows(i + 1, ux, j) - left_x(lane)
      skew_x = rows(i + 1, uz, j) - left_z(lane)
      out_x = (sum_x + across_x*own_x(lane)) + eta*((rows(i + 1, vx, j) + left_vx(lane)) + own_vx(lane))
      out_z = (sum_z + across_z*own_z(lane)) + eta*((rows(i + 1, vz, j) + left_vz(lane)) + own_vz(lane))
      speed_x = carried%old_vx(lane) + kick*((carried%near_x(lane) + skew_x) + out_x)
      speed_z = carried%old_vz(lane) + kick*((carried%near_z(lane) + skew_z) + out_z)
      new_x = carried%old_x(lane) + step*speed_x
      new_z = carried%old_z(lane) + step*speed_z
      carried%old_x(lane) = own_x(lane)
      carried%old_z(lane) = own_z(lane)
      carried%old_vx(lane) = own_vx(lane)
      carried%old_vz(lane) = own_vz(lane)
      carried%near_x(lane) = (((carried%far_x(lane) + side_x*sum_x) + self_x*own_x(lane)) + drag*own_vx(lane)) + out_x
      carried%near_z(lane) = (((carried%far_z(lane) + side_z*sum_z) + self_z*own_z(lane)) + drag*own_vz(lane)) + out_z
      carried%far_x(lane) = out_x - skew_x
      carried%far_z(lane) = out_z - skew_z
      rows(i + shift, ux, j - 1) = new_x
      rows(i + shift, uz, j - 1) = new_z
      rows(i + shift, vx, j - 1) = speed_x
      rows(i + shift, vz, j - 1) = speed_z
    end do
  end subroutine read_row

  !> Reads the interface row, which has cells only above it, and starts `pending`.
  !> The force from `outside` is by column, and `offset` is a column's place less its number.
  pure subroutine open_row(solid, span, offset, n, row, outside, pending)
    type(solid_t), intent(in) :: solid
    type(span_t), intent(in) :: span
    integer, value :: offset, n
    real(dp), intent(in) :: row(n, 4), outside(n, 2)
    real(dp), intent(inout) :: pending(n, 4)
    real(dp) :: k, c, eta, share, sum_x, sum_z, skew_x, skew_z, sum_vx, sum_vz
    integer :: i, from

    k = solid%stiffness
    c = solid%dilatation
    eta = solid%damping
    share = solid%share
    do from = span%first, span%first + (span%vectors - 1)*lanes, lanes
      !$omp simd
      do i = from, from + lanes - 1
        sum_x = row(i + 1, ux) + row(i - 1, ux)
        sum_z = row(i + 1, uz) + row(i - 1, uz)
        skew_z = row(i + 1, ux) - row(i - 1, ux)
        skew_x = row(i + 1, uz) - row(i - 1, uz)
        sum_vx = row(i + 1, vx) + row(i - 1, vx)
        sum_vz = row(i + 1, vz) + row(i - 1, vz)
        pending(i, 1) = outside(i - offset, 1) + (share*k + c)*sum_x - 2*(share*k + 1)*row(i, ux) - c*skew_x &
                        + (share*eta)*sum_vx - ((2*share + 3)*eta)*row(i, vx)
        pending(i, 2) = outside(i - offset, 2) - c*sum_z - (k + 2)*row(i, uz) + c*skew_z &
                        + (share*eta)*sum_vz - ((2*share + 3)*eta)*row(i, vz)
        pending(i, 3) = (sum_x - skew_x) - (2*c)*row(i, ux) + eta*(sum_vx + row(i, vx))
        pending(i, 4) = (sum_z - skew_z) + (k + 2*c)*row(i, uz) + eta*(sum_vz + row(i, vz))
      end do
    end do
  end subroutine open_row

  !> Moves the highest row, once it has been read. That counted cells above it, which this takes out again.
  pure subroutine close_row(solid, step, kick, drag, span, offset, n, outside, pending, row)
    type(solid_t), intent(in) :: solid
    real(dp), value :: step
    real(dp), intent(in) :: kick(2), drag(2)
    type(span_t), intent(in) :: span
    integer, value :: offset, n
    real(dp), intent(in) :: outside(n, 2), pending(n, 4)
    real(dp), intent(inout) :: row(n, 4)
    real(dp) :: k, c, eta, less, force_x, force_z, moved(lanes, 4)
    integer :: i, lane, from, vector, shift

    k = solid%stiffness
    c = solid%dilatation
    eta = solid%damping
    less = 1 - solid%share
    shift = span%shift
    from = span%first + merge(0, (span%vectors - 1)*lanes, shift < 0)
    do vector = 1, span%vectors
      !$omp simd
      do lane = 1, lanes
        i = from + lane - 1
        force_x = pending(i, 1) + outside(i - offset, 1) - (less*k + c)*(row(i + 1, ux) + row(i - 1, ux)) &
                  + 2*(less*k + 1)*row(i, ux) + c*(row(i + 1, uz) - row(i - 1, uz)) &
                  - (less*eta)*(row(i + 1, vx) + row(i - 1, vx)) + ((2*less + 3)*eta - drag(1))*row(i, vx)
        force_z = pending(i, 2) + outside(i - offset, 2) + c*(row(i + 1, uz) + row(i - 1, uz)) &
                  + (2 + k)*row(i, uz) - c*(row(i + 1, ux) - row(i - 1, ux)) &
                  - (less*eta)*(row(i + 1, vz) + row(i - 1, vz)) + ((2*less + 3)*eta - drag(2))*row(i, vz)
        moved(lane, vx) = row(i, vx) + kick(1)*force_x
        moved(lane, vz) = row(i, vz) + kick(2)*force_z
        moved(lane, ux) = row(i, ux) + step*moved(lane, vx)
        moved(lane, uz) = row(i, uz) + step*moved(lane, vz)
      end do
      !$omp simd
      do lane = 1, lanes
        row(from + shift + lane - 1, ux) = moved(lane, ux)
        row(from + shift + lane - 1, uz) = moved(lane, uz)
        row(from + shift + lane - 1, vx) = moved(lane, vx)
        row(from + shift + lane - 1, vz) = moved(lane, vz)
      end do
      from = from - shift
    end do
  end subroutine close_row
end module slab_linear_rows
