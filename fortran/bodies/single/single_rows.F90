!> The forces of `slab_linear_rows` in single precision, with the first and the last column in the same pass.
!>
!> Those columns differ only in their coefficients, since a row is 0 beyond its ends. With N the cells beside a block
!> and above it, D the right one less the left, and h the share of its upright bond, a neighbouring row pulls with
!>
!>     Fx = (sum of ux) - c N ux +- (difference of uz + c D uz),
!>     Fz = (sum of uz) + (c N + h k) uz +- (difference of ux - c D ux),
!>
!> where the sums and the differences are of the right and the left neighbour, and the upper row has the upper sign.
!>
!> A row lies in m vectors, and each lane holds m columns that follow each other. So a block's neighbours are in the
!> same lane of the vectors beside its own, and few loads straddle two lines of the cache. The last lane stays 0.
module slab_single_rows
  use slab_body, only: ux, uz, vz
  use slab_kinds, only: dp, sp
  use slab_linear_rows, only: solid_t
  implicit none
  private
  public :: coefficients, kick, fill_coefficients, step_rows, static_forces, to_lanes, from_lanes, width, &
    with_exact_sums, wx, wz

  !> After a block's displacement and velocity comes the velocity that its dashpots will see; see `lag` of `body_t`.
  integer, parameter :: wx = vz + 1, wz = vz + 2

  !> The lanes of a vector; and a length of row for which the routines are compiled apart, and so are quicker.
  integer, parameter :: width = 16, usual = 64

  !> The columns of the coefficients: N, D, h, c D, that of the velocity, and the speed that a unit of force gives a
  !> block of a middle row. The last two have one for x and one for z.
  integer, parameter :: cells = 1, side = 2, upright = 3, lean = 4, drag = 5, kick = 6, across = 7, own = 9
  integer, parameter :: coefficients = own + 1

contains

  !> From a row in the order of its columns.
  pure subroutine to_lanes(n, columns, lanes)
    integer, value :: n
    real(sp), intent(in) :: columns(n)
    real(sp), intent(out) :: lanes(n)
    integer :: i

    if (n /= usual) then
      lanes = [transpose(reshape(columns, [n/width, width]))]
      return
    end if
    !$omp simd
    do i = 1, width
      lanes(i) = columns(4*i - 3)
      lanes(i + width) = columns(4*i - 2)
      lanes(i + 2*width) = columns(4*i - 1)
      lanes(i + 3*width) = columns(4*i)
    end do
  end subroutine to_lanes

  pure subroutine from_lanes(n, lanes, columns)
    integer, value :: n
    real(sp), intent(in) :: lanes(n)
    real(sp), intent(out) :: columns(n)
    integer :: i

    if (n /= usual) then
      columns = [transpose(reshape(lanes, [width, n/width]))]
      return
    end if
    !$omp simd
    do i = 1, width
      columns(4*i - 3) = lanes(i)
      columns(4*i - 2) = lanes(i + width)
      columns(4*i - 1) = lanes(i + 2*width)
      columns(4*i) = lanes(i + 3*width)
    end do
  end subroutine from_lanes

  !> With so few digits that no coefficient is rounded. Otherwise they would not cancel, and would hold back a slide.
  pure function with_exact_sums(solid) result(rounded)
    type(solid_t), intent(in) :: solid
    type(solid_t) :: rounded
    integer, parameter :: bits = 18

    rounded = solid_t(scale(anint(scale(solid%stiffness, bits)), -bits), scale(anint(scale(solid%dilatation, bits)), &
                                                                               -bits), &
                      scale(anint(scale(fraction(solid%damping), bits)), exponent(solid%damping) - bits), solid%share)
  end function with_exact_sums

  pure subroutine fill_coefficients(solid, nx, n, table)
    type(solid_t), intent(in) :: solid
    integer, intent(in) :: nx, n
    real(sp), intent(out) :: table(n, coefficients)
    real(dp) :: given(n, coefficients)
    integer :: k

    given = 0
    given([1, nx], side) = [1, -1]
    given(:nx, cells) = 2 - abs(given(:nx, side))
    given(:nx, upright) = merge(solid%share, 1.0_dp, given(:nx, cells) < 2)
    associate (k => solid%stiffness, c => solid%dilatation, count => given(:, cells), h => given(:, upright))
      given(:, lean) = c*given(:, side)
      given(:, drag) = -3*solid%damping*(count + h)
      given(:, across) = -c*count
      given(:, across + 1) = c*count + h*k
      given(:, own) = -(k + 2)*count - given(:, across)
      given(:, own + 1) = -2*(count + h*k) - given(:, across + 1)
    end associate
    do k = 1, coefficients
      call to_lanes(n, real(given(:, k), sp), table(:, k))
    end do
  end subroutine fill_coefficients

  !> The force of the bonds at this displacement, cell by cell and in double precision.
  pure subroutine static_forces(solid, nx, nz, u, force)
    type(solid_t), intent(in) :: solid
    integer, intent(in) :: nx, nz
    real(dp), intent(in) :: u(nx, 2, nz)
    real(dp), intent(out) :: force(nx, 2, nz)
    real(dp), dimension(0:nx) :: rising, falling, along, stretch
    real(dp) :: upward(nx)
    integer :: j

    rising = 0
    falling = 0
    along = 0
    force(:, :, 1) = 0
    do j = 1, nz
      along(1:nx - 1) = merge(solid%share, 1.0_dp, j == 1 .or. j == nz)*solid%stiffness*(u(2:, ux, j) &
                                                                                         - u(:nx - 1, ux, j))
      force(:, ux, j) = force(:, ux, j) + (along(1:) - along(:nx - 1))
      if (j == nz) exit
      stretch(1:nx - 1) = (u(2:, ux, j + 1) - u(:nx - 1, ux, j)) + (u(2:, uz, j + 1) - u(:nx - 1, uz, j))
      falling(1:nx - 1) = (u(2:, ux, j) - u(:nx - 1, ux, j + 1)) - (u(2:, uz, j) - u(:nx - 1, uz, j + 1))
      rising(1:nx - 1) = stretch(1:nx - 1) + solid%dilatation*falling(1:nx - 1)
      falling(1:nx - 1) = falling(1:nx - 1) + solid%dilatation*stretch(1:nx - 1)
      upward = solid%stiffness*(u(:, uz, j + 1) - u(:, uz, j))
      upward(1:nx:nx - 1) = solid%share*upward(1:nx:nx - 1)
      force(:, ux, j) = force(:, ux, j) + (rising(1:) - falling(:nx - 1))
      force(:, uz, j) = force(:, uz, j) + (rising(1:) + falling(:nx - 1)) + upward
      force(:, ux, j + 1) = falling(1:) - rising(:nx - 1)
      force(:, uz, j + 1) = -(falling(1:) + rising(:nx - 1)) - upward
    end do
  end subroutine static_forces

  !> Moves the rows above the first, under the `steady` force besides. The first is left with the velocity that the
  !> force on it would give a middle row. `rows` is (place, ux:wz, row), from a spare row 0 and with a place to spare.
  pure subroutine step_rows(solid, step, lag, n, nz, table, steady, rows)
    type(solid_t), intent(in) :: solid
    real(sp), value :: step, lag
    integer, value :: n, nz
    real(sp), intent(in) :: table(n, coefficients), steady(n, 2, nz)
    real(sp), intent(inout) :: rows(wz*n*(nz + 1) + 1)
    real(sp) :: pending(n, 4)

    pending = 0
    rows(:wz*n) = 0
    call pass(1, 1, pending, rows)
    pending(:, :2) = 0
    call add_half(solid, real(solid%share, sp), 1.0_sp, n, table, rows(wz*n + 1:), pending)
    rows((wz + uz)*n + 1:(wz + vz)*n) = 0
    call pass(2, nz, pending, rows)
    call add_half(solid, real(1 - solid%share, sp), -1.0_sp, n, table, rows(wz*n*nz + 1:), pending)
    call move(n, step, lag, real(1/solid%share, sp), table(:, kick), pending, rows(wz*n*nz + 1:))

  contains

    pure subroutine pass(first, last, pending, rows)
      integer, value :: first, last
      real(sp), intent(inout) :: pending(n, 4), rows(wz*n*(nz + 1) + 1)

      if (n == usual .and. .not. abs(solid%dilatation) + abs(solid%share - 1) > 0) then
        call read_rows(solid, step, lag, usual, .false., first, last, table, steady, pending, rows)
      else
        call read_rows(solid, step, lag, n, .true., first, last, table, steady, pending, rows)
      end if
    end subroutine pass
  end subroutine step_rows

  !> How far the left and the right neighbours lie from the vector after the place `before`.
  pure function beside(n, before)
    integer, value :: n, before
    integer :: beside(2)

    beside = [merge(n - width - 1, -width, before == 0), merge(width + 1 - n, width, before == n - width)]
  end function beside

  !> Reads each row, and moves the one below it. `pending` holds the force so far on that one and on the row itself.
  pure subroutine read_rows(solid, step, lag, n, is_general, first, last, table, steady, pending, rows)
    type(solid_t), intent(in) :: solid
    real(sp), value :: step, lag
    integer, value :: n, first, last
    logical, value :: is_general  !< false if c is 0 and h is 1, as in the paper's lattice
    real(sp), intent(in) :: table(n, coefficients), steady(n, 2, last)
    real(sp), intent(inout) :: pending(n, 4), rows(wz*n*(last + 1) + 1)
    real(sp) :: side_x, side_z, k, eta, sum_x, sum_z, skew_x, skew_z, out_x, out_z, speed_x, speed_z
    integer :: j, before, lane, i, apart(2), at, l, r

    side_x = real(solid%stiffness + 2*solid%dilatation - 1, sp)
    side_z = real(-2*solid%dilatation - 1, sp)
    k = real(solid%stiffness, sp)
    eta = real(solid%damping, sp)
    do j = first, last
      ! Unrolled, a row keeps its pending forces in registers. Narrower ones are too few, and would be spilled.
#if VECTOR_LANES >= 8
      !GCC$ unroll 4
#else
      !GCC$ unroll 1
#endif
      do before = 0, n - width, width
        apart = beside(n, before)
        !$omp simd
        do lane = 1, width
          i = before + lane
          at = wz*n*j + i
          l = at + apart(1)
          r = at + apart(2)
          associate (own_x => rows(at), own_z => rows(at + n), own_wx => rows(at + 4*n), own_wz => rows(at + 5*n))
            sum_x = rows(r) + rows(l)
            sum_z = rows(r + n) + rows(l + n)
            skew_x = rows(r + n) - rows(l + n)
            skew_z = rows(r) - rows(l)
            if (is_general) then
              out_x = (sum_x + table(i, across)*own_x) &
                      + eta*((rows(r + 4*n) + rows(l + 4*n)) + table(i, upright)*own_wx)
              out_z = (sum_z + table(i, across + 1)*own_z) &
                      + eta*((rows(r + 5*n) + rows(l + 5*n)) + table(i, upright)*own_wz)
              skew_x = skew_x + table(i, lean)*own_z
              skew_z = skew_z - table(i, lean)*own_x
            else
              out_x = sum_x + eta*((rows(r + 4*n) + rows(l + 4*n)) + own_wx)
              out_z = (sum_z + k*own_z) + eta*((rows(r + 5*n) + rows(l + 5*n)) + own_wz)
            end if
            speed_x = rows(at - 4*n) + table(i, kick)*((pending(i, 1) + skew_x) + out_x)
            speed_z = rows(at - 3*n) + table(i, kick)*((pending(i, 2) + skew_z) + out_z)
            pending(i, 1) = (((pending(i, 3) + side_x*sum_x) + table(i, own)*own_x) + table(i, drag)*own_wx) &
                            + (out_x + steady(i, 1, j))
            pending(i, 2) = (((pending(i, 4) + side_z*sum_z) + table(i, own + 1)*own_z) + table(i, drag)*own_wz) &
                            + (out_z + steady(i, 2, j))
          end associate
          pending(i, 3) = out_x - skew_x
          pending(i, 4) = out_z - skew_z
          rows(at - 6*n) = rows(at - 6*n) + step*speed_x
          rows(at - 5*n) = rows(at - 5*n) + step*speed_z
          rows(at - 2*n) = speed_x + lag*(rows(at - 4*n) - speed_x)
          rows(at - n) = speed_z + lag*(rows(at - 3*n) - speed_z)
          rows(at - 4*n) = speed_x
          rows(at - 3*n) = speed_z
        end do
      end do
    end do
  end subroutine read_rows

  !> Adds so many `times` what a row's own motion does through the cells above it, and this `share` of its own bonds.
  pure subroutine add_half(solid, share, times, n, table, row, force)
    type(solid_t), intent(in) :: solid
    real(sp), value :: share, times
    integer, value :: n
    real(sp), intent(in) :: table(n, upright), row(wz*n + 1)
    real(sp), intent(inout) :: force(n, 2)
    real(sp) :: k, c, eta, slowing
    integer :: before, lane, i, apart(2), l, r

    k = real(solid%stiffness, sp)
    c = real(solid%dilatation, sp)
    eta = real(solid%damping, sp)
    do before = 0, n - width, width
      apart = beside(n, before)
      !$omp simd
      do lane = 1, width
        i = before + lane
        l = i + apart(1)
        r = i + apart(2)
        slowing = table(i, cells)*(share + 1) + table(i, upright)
        force(i, 1) = force(i, 1) + times*((share*k + c)*(row(r) + row(l)) - c*(row(r + n) - row(l + n)) &
                                           - table(i, side)*row(i + n) - table(i, cells)*(share*k + 1)*row(i) &
                                           + eta*(share*(row(r + 4*n) + row(l + 4*n)) - slowing*row(i + 4*n)))
        force(i, 2) = force(i, 2) + times*(c*(row(r) - row(l)) - c*(row(r + n) + row(l + n)) - table(i, side)*row(i) &
                                           - (table(i, cells) + table(i, upright)*k)*row(i + n) &
                                           + eta*(share*(row(r + 5*n) + row(l + 5*n)) - slowing*row(i + 5*n)))
      end do
    end do
  end subroutine add_half

  pure subroutine move(n, step, lag, lightness, kicks, force, row)
    integer, value :: n
    real(sp), value :: step, lag, lightness
    real(sp), intent(in) :: kicks(n), force(n, 2)
    real(sp), intent(inout) :: row(n, wz)
    real(sp) :: speed
    integer :: i, k

    do k = ux, uz
      !$omp simd
      do i = 1, n
        speed = row(i, k + 2) + lightness*kicks(i)*force(i, k)
        row(i, k) = row(i, k) + step*speed
        row(i, k + 4) = speed + lag*(row(i, k + 2) - speed)
        row(i, k + 2) = speed
      end do
    end do
  end subroutine move
end module slab_single_rows
