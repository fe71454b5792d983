!> The blocks of a slab at small strain, row after row.
!>
!> Threads take a band of rows each, with copies of the rows on either side of it. Every block sees
!> the same arithmetic however the rows are shared, so any number of threads gives the same bits.
!>
!> An absorbing edge drags on the mean of the velocities before and after a step, which is stable at
!> any step. That equals a drag on the first of them, and a block that is heavier by drag dt/2.
!>
!> A slab that starts at rest may leave out the columns and rows that no wave has reached.
module slab_linear_lattice
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use slab_body, only: body_t, ux, uz, vx, vz
  use slab_kinds, only: dp, i8, lanes
  use slab_linear_rows, only: finish_row, mend_outer_row, pass_row, pull_side, solid_t
  use slab_records, only: counters_t, not_finite, running, settings_t
  implicit none
  private
  public :: linear_lattice_t

  !> Doubles in a cache line, and the fewest blocks that are worth a thread.
  integer, parameter :: line = 8, thread_blocks = 2000
  !> Rows of scratch that each thread has: the rows below and above its band, pending forces, and a dummy.
  integer, parameter :: below = 1, above = 2, pending = 3, dummy = 4
  !> The three kinds of row.
  integer, parameter :: lowest = 1, middle = 2, highest = 3
  !> A block is still while it has moved less than this share of the interface's largest displacement.
  real(dp), parameter :: stillness = 1e-10_dp
  !> A strain that only an instability can bring.
  real(dp), parameter :: blown_up = 1e3_dp

  type, extends(body_t) :: linear_lattice_t
    type(solid_t) :: solid
    integer :: n, threads  !< n is the padded length of a row
    real(dp) :: spacing, mass, peak_strain, step_taken = -1
    real(dp), pointer, contiguous :: memory(:) => null()
    real(dp), pointer, contiguous :: rows(:, :, :) => null()  !< (column, ux:vz, row), and then the scratch
    real(dp) :: edge_drag(2)             !< across an edge, and along it
    real(dp) :: kick(2, 3), drag(2, 3)   !< (x:z, kind of row), of a block between the sides
    !> The sides are worked out by themselves, in copies (row, ux:vz, 4) of the two columns at the left
    !> and the two at the right, which are padded to m rows. Their kicks and drags are (row, x:z).
    integer :: m
    real(dp), allocatable :: sides(:, :, :), side_kick(:, :), side_drag(:, :)
    integer :: first, last, top          !< the columns and rows that move
  contains
    procedure :: load, export, slow_down, survey, get_row, set_row, get_block, release
    procedure :: step => step_lattice
  end type linear_lattice_t

contains

  subroutine load(body, settings, counters, displacement, velocity)
    class(linear_lattice_t), intent(inout) :: body
    type(settings_t), intent(in) :: settings
    type(counters_t), intent(in) :: counters
    real(dp), intent(in) :: displacement(:, :, :), velocity(:, :, :)
    integer :: start, j, axis

    body%solid = solid_t(settings%bond_stiffness, settings%dilatation, settings%damping, settings%edge_share)
    body%spacing = settings%spacing
    body%mass = settings%block_mass
    body%edge_drag = [settings%normal_drag, settings%shear_drag]
    body%peak_strain = real(counters%peak_strain, dp)
    body%first = 1 + int(counters%still_left)
    body%last = body%nx - int(counters%still_right)
    body%top = body%nz - int(counters%still_top)
    body%threads = int(settings%threads)
    ! An odd number of lines keeps the fields of a row from evicting each other.
    body%n = line*ior((body%nx + line - 1)/line + 1, 1)
    allocate (body%memory(int(body%n, i8)*4*(body%nz + dummy*body%threads) + 2*line), source=0.0_dp)
    start = line + int(modulo(-transfer(c_loc(body%memory(1)), 0_c_intptr_t)/8, int(line, c_intptr_t)))
    body%rows(1:body%n, 1:4, 1:body%nz + dummy*body%threads) => body%memory(start:)  ! column 2 begins a line
    body%m = (body%nz + lanes - 1)/lanes*lanes + lanes
    allocate (body%sides(body%m, 4, 4), body%side_kick(body%m, 2), body%side_drag(body%m, 2), source=0.0_dp)
    do j = 1, body%top
      do axis = 1, 2
        body%rows(:body%nx, ux + axis - 1, j) = displacement(axis, :, j)
        body%rows(:body%nx, vx + axis - 1, j) = velocity(axis, :, j)
      end do
    end do
  end subroutine load

  subroutine export(body, first, field)
    class(linear_lattice_t), intent(inout) :: body
    integer, intent(in) :: first
    real(dp), intent(out) :: field(2, body%nx, body%nz)
    integer :: i, j

    do j = 1, body%nz
      do i = 1, body%nx
        field(:, i, j) = body%rows(i, first:first + 1, j)
      end do
    end do
  end subroutine export

  subroutine release(body, counters)
    class(linear_lattice_t), intent(inout) :: body
    type(counters_t), intent(inout) :: counters

    counters%peak_strain = int(body%peak_strain, i8)
    counters%still_left = body%first - 1
    counters%still_right = body%nx - body%last
    counters%still_top = body%nz - body%top
    deallocate (body%memory)
  end subroutine release

  subroutine get_row(body, row, field, values)
    class(linear_lattice_t), intent(inout) :: body
    integer, intent(in) :: row, field
    real(dp), intent(out) :: values(body%nx)

    values = body%rows(:body%nx, field, row)
  end subroutine get_row

  subroutine set_row(body, row, displacement, velocity)
    class(linear_lattice_t), intent(inout) :: body
    integer, intent(in) :: row
    real(dp), intent(in) :: displacement(body%nx), velocity(body%nx)

    body%rows(:body%nx, ux, row) = displacement
    body%rows(:body%nx, vx, row) = velocity
  end subroutine set_row

  subroutine get_block(body, column, row, values)
    class(linear_lattice_t), intent(inout) :: body
    integer, intent(in) :: column, row
    real(dp), intent(out) :: values(4)

    values = body%rows(column, :, row)
  end subroutine get_block

  subroutine slow_down(body, kept)
    class(linear_lattice_t), intent(inout) :: body
    real(dp), intent(in) :: kept

    body%rows(:, vx:vz, :body%nz) = kept*body%rows(:, vx:vz, :body%nz)
  end subroutine slow_down

  !> The masses and drags of the blocks on the edges, for a step of this length.
  subroutine weigh_edges(body, step)
    class(linear_lattice_t), intent(inout) :: body
    real(dp), intent(in) :: step
    real(dp) :: share, height
    integer :: kind, axis, rows(2, 3)

    rows = reshape([1, 1, 2, body%nz - 1, body%nz, body%nz], shape(rows))
    share = body%solid%share
    do kind = lowest, highest
      height = merge(1.0_dp, share, kind == middle)
      body%drag(:, kind) = merge(1, 0, kind == highest)*body%edge_drag(2:1:-1)
      body%kick(:, kind) = step/(height*body%mass + body%drag(:, kind)*step/2)
      do axis = 1, 2
        associate (drag => height*body%edge_drag(axis) + share*body%drag(axis, kind), j => rows(:, kind))
          body%side_drag(j(1):j(2), axis) = drag
          body%side_kick(j(1):j(2), axis) = step/(share*height*body%mass + drag*step/2)
        end associate
      end do
    end do
    body%base_kick(:) = body%kick(1, lowest)
    body%base_kick([1, body%nx]) = body%side_kick(1, 1)
    body%step_taken = step
  end subroutine weigh_edges

  subroutine step_lattice(body, step)
    class(linear_lattice_t), intent(inout) :: body
    real(dp), intent(in) :: step
    integer :: bands, band, field

    if (abs(step - body%step_taken) > 0) call weigh_edges(body, step)
    if (body%first > 1 .or. body%last < body%nx .or. body%top < body%nz) call follow_waves(body)
    bands = max(min(body%threads, body%top/4, body%top*(body%last - body%first)/thread_blocks), 1)
    if (bands > 1) then
      !$omp parallel num_threads(body%threads)
      !$omp do schedule(static)
      do band = 1, bands
        call copy_neighbours(body, band, bands)
        call get_sides(body%n, body%m, body%nx, body%top*(band - 1)/bands + 1, body%top*band/bands, body%rows, &
                       body%sides)
      end do
      !$omp end do
      !$omp single
      call move_sides(body, step)
      !$omp end single nowait
      !$omp do schedule(static)
      do band = 1, bands
        call sweep(body, band, bands, step)
      end do
      !$omp end do
      !$omp do schedule(static)
      do band = 1, bands
        call put_sides(body%n, body%m, body%nx, body%top*(band - 1)/bands + 1, body%top*band/bands, body%sides, &
                       body%rows)
      end do
      !$omp end do nowait
      !$omp end parallel
    else
      call get_sides(body%n, body%m, body%nx, 1, body%top, body%rows, body%sides)
      call sweep(body, 1, 1, step)
      call move_sides(body, step)
      call put_sides(body%n, body%m, body%nx, 1, body%top, body%sides, body%rows)
    end if
    do field = ux, vx
      call copy(body%nx, body%rows(:, field, 1), body%base(:, field))
    end do
  end subroutine step_lattice

  pure subroutine copy(length, source, target)
    integer, value :: length
    real(dp), intent(in) :: source(length)
    real(dp), intent(out) :: target(length)

    target = source
  end subroutine copy

  subroutine copy_neighbours(body, band, bands)
    class(linear_lattice_t), intent(inout) :: body
    integer, intent(in) :: band, bands

    associate (scratch => body%nz + dummy*(band - 1), rows => body%rows)
      if (band > 1) call copy(4*body%n, rows(:, :, body%top*(band - 1)/bands), rows(:, :, scratch + below))
      if (band < bands) call copy(4*body%n, rows(:, :, body%top*band/bands + 1), rows(:, :, scratch + above))
    end associate
  end subroutine copy_neighbours

  pure subroutine get_sides(n, m, nx, low, high, rows, sides)
    integer, value :: n, m, nx, low, high
    real(dp), intent(in) :: rows(n, 4, high)
    real(dp), intent(inout) :: sides(m, 4, 4)
    integer :: j, field

    do j = low, high
      do field = ux, vz
        sides(j, field, 1) = rows(1, field, j)
        sides(j, field, 2) = rows(2, field, j)
        sides(j, field, 3) = rows(nx, field, j)
        sides(j, field, 4) = rows(nx - 1, field, j)
      end do
    end do
  end subroutine get_sides

  !> After the sweep, whose vectors run over the last column.
  pure subroutine put_sides(n, m, nx, low, high, sides, rows)
    integer, value :: n, m, nx, low, high
    real(dp), intent(in) :: sides(m, 4, 4)
    real(dp), intent(inout) :: rows(n, 4, high)
    integer :: j, field

    do j = low, high
      do field = ux, vz
        rows(1, field, j) = sides(j, field, 1)
        rows(nx, field, j) = sides(j, field, 3)
      end do
    end do
  end subroutine put_sides

  subroutine move_sides(body, step)
    class(linear_lattice_t), intent(inout) :: body
    real(dp), value :: step
    real(dp) :: force(body%m, 2)
    integer :: side, column, rows(2)

    do side = 1, 3, 2
      column = merge(1, body%nx, side == 1)
      rows = merge(body%left_rows, body%right_rows, side == 1)
      call pull_side(body%solid, real(2 - side, dp), body%m, body%nz, body%sides(:, :, side), &
                     body%sides(:, :, side + 1), force)
      if (side == 1) force(rows(1):rows(2), 1) = force(rows(1):rows(2), 1) + body%left_force(rows(1):rows(2))
      if (side == 3) force(rows(1):rows(2), 1) = force(rows(1):rows(2), 1) + body%right_force(rows(1):rows(2))
      force(1, :) = force(1, :) + body%base_force(column, :)
      force(body%nz, :) = force(body%nz, :) + body%top_force(column, :)
      call push(body%m, body%top, step, body%side_kick, body%side_drag, force, body%sides(:, :, side))
    end do
  end subroutine move_sides

  pure subroutine push(m, top, step, kick, drag, force, edge)
    integer, value :: m, top
    real(dp), value :: step
    real(dp), intent(in) :: kick(m, 2), drag(m, 2), force(m, 2)
    real(dp), intent(inout) :: edge(m, 4)
    real(dp) :: speed
    integer :: j, axis

    do axis = 1, 2
      !$omp simd
      do j = 1, m - lanes
        speed = edge(j, axis + 2) &
                + merge(kick(j, axis), 0.0_dp, j <= top)*(force(j, axis) - drag(j, axis)*edge(j, axis + 2))
        edge(j, axis) = edge(j, axis) + step*speed
        edge(j, axis + 2) = speed
      end do
    end do
  end subroutine push

  !> Moves one band, but for its sides. The interface row always moves in all its columns.
  subroutine sweep(body, band, bands, step)
    class(linear_lattice_t), intent(inout) :: body
    integer, value :: band, bands
    real(dp), value :: step

    call sweep_rows(body%n, body%nx, body%nz, body%top*(band - 1)/bands + 1, body%top*band/bands, &
                    body%nz + dummy*(band - 1), body%rows)

  contains

    subroutine sweep_rows(n, nx, nz, low, high, scratch, rows)
      integer, value :: n, nx, nz, low, high, scratch
      real(dp), intent(inout) :: rows(n, 4, scratch + dummy)
      integer :: j, source, target, from, vectors

      from = 2
      vectors = (nx - 3 + lanes)/lanes
      target = scratch + dummy
      rows(:, 3:4, scratch + pending) = 0
      do j = max(low - 1, 1), min(high + 1, nz)
        source = merge(scratch + below, merge(scratch + above, j, j > high .and. band < bands), j < low)
        if (j > 2) then
          from = 2 + max(body%first - 2, 0)/lanes*lanes
          vectors = max(min(body%last, nx - 1) - from + lanes, 0)/lanes
        end if
        call pass_row(body%solid, merge(step, 0.0_dp, j > low), &
                      merge(body%kick(1, merge(lowest, middle, j == 2)), 0.0_dp, j > low), n, from, vectors, &
                      rows(:, :, source), rows(:, :, target), rows(:, :, scratch + pending))
        if (j == 1) then
          call mend_outer_row(body%solid, 1.0_dp, n, nx, rows(:, :, 1), body%base_force, rows(:, :, scratch + pending))
        end if
        target = source
      end do
      if (high < nz) return
      ! Columns that no wave has reached have nothing pending.
      if (from > 2) rows(:from - 1, 1:2, scratch + pending) = 0
      if (from + vectors*lanes < nx) rows(from + vectors*lanes:, 1:2, scratch + pending) = 0
      call mend_outer_row(body%solid, -1.0_dp, n, nx, rows(:, :, nz), body%top_force, rows(:, :, scratch + pending))
      call finish_row(step, body%kick(:, highest), body%drag(:, highest), n, nx, rows(:, :, scratch + pending), &
                      rows(:, :, nz))
    end subroutine sweep_rows
  end subroutine sweep

  !> Widens the part that moves, so that two still lines always lie between it and any motion.
  subroutine follow_waves(body)
    class(linear_lattice_t), intent(inout) :: body
    real(dp) :: least
    integer :: i

    associate (nx => body%nx, rows => body%rows, first => body%first, last => body%last, top => body%top)
      least = stillness*maxval(abs(rows(:nx, ux, 1)))
      do i = 1, nx
        if (abs(rows(i, ux, 1)) <= least) cycle
        first = max(min(first, i - 3), 1)
        last = min(max(last, i + 3), nx)
      end do
      if (last < first) return
      if (any(abs(rows(first:last, ux:uz, max(top - 2, 1))) > least)) top = min(top + 1, body%nz)
      if (any(abs(rows(min(first + 2, nx), ux:uz, :top)) > least)) first = max(first - 1, 1)
      if (any(abs(rows(max(last - 2, 1), ux:uz, :top)) > least)) last = min(last + 1, nx)
    end associate
  end subroutine follow_waves

  !> Keeps the largest gradient of the displacement. A maximum may drop a NaN; a sum keeps it.
  subroutine survey(body, status)
    class(linear_lattice_t), intent(inout) :: body
    integer, intent(out) :: status
    real(dp) :: largest, total
    integer :: j

    largest = 0
    total = 0
    do j = 1, min(body%top, body%nz - 1)
      call steepest(body%n, body%nx, body%rows(:, :, j), body%rows(:, :, j + 1), largest, total)
    end do
    largest = largest/body%spacing + 0*total
    status = merge(running, not_finite, largest < blown_up)
    if (status == running) body%peak_strain = max(body%peak_strain, 1e6_dp*largest)
  end subroutine survey

  pure subroutine steepest(n, nx, row, next, largest, total)
    integer, value :: n, nx
    real(dp), intent(in) :: row(n, 4), next(n, 4)
    real(dp), intent(inout) :: largest, total
    real(dp) :: most, added
    integer :: i

    most = largest
    added = 0
    !$omp simd reduction(max:most) reduction(+:added)
    do i = 1, nx - 1
      most = max(most, abs(row(i + 1, ux) - row(i, ux)), abs(row(i + 1, uz) - row(i, uz)), &
                 abs(next(i, ux) - row(i, ux)), abs(next(i, uz) - row(i, uz)))
      added = added + row(i, ux)
    end do
    largest = most
    total = total + added
  end subroutine steepest
end module slab_linear_lattice
