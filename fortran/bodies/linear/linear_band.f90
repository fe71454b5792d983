!> A band of rows that can take several steps by itself.
!>
!> It has copies of `depth` rows on either side, and steps them too. Each step leaves one fewer of them right,
!> and the last leaves just its own. A neighbour that is ahead of it feeds it one row for each step instead.
!> The steps follow each other up the band, one row apart, so a row is fetched from memory once for them all.
!> Every block sees the same arithmetic however the slab is cut.
module slab_linear_band
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use slab_kinds, only: dp, i8, lanes
  use slab_linear_rows, only: close_row, narrow, open_row, pass_rows, solid_t, span_t
  use slab_linear_sides, only: get_column, most_rows, move_sides, put_sides, room, side_length
  implicit none
  private
  public :: band_t, slab_t, stage_t, row_length, open_band, reach, advance, read_edges, copy_row, copy

  !> Doubles in a cache line, and in a page of memory.
  integer, parameter :: line = 8, page = 512
  !> A pass takes the rows that hold this many blocks, but no fewer than `least_rows`.
  integer, parameter :: pass_blocks = most_rows*narrow, least_rows = 6

  type :: band_t
    integer :: low, high     !< its own rows
    logical :: fed(2)        !< from below, and from above
    integer :: pass = 0      !< the rows in one pass
    real(dp), allocatable :: feed(:, :, :, :)  !< (column, ux:vz, step, below:above)
    real(dp), pointer, contiguous :: memory(:) => null()
    !> (column, ux:vz, row). A row of zeros lies above the slab.
    real(dp), pointer, contiguous :: rows(:, :, :) => null()
    !> For each step, the forces that one pass leaves to the next.
    real(dp), pointer, contiguous :: pending(:, :, :) => null()
    real(dp), allocatable :: upward(:, :, :)
    real(dp), pointer, contiguous :: edges(:, :) => null(), inside(:, :) => null()  !< see `slab_linear_sides`
  end type band_t

  !> What the bands share. Forces are in the units of the solid.
  type :: slab_t
    type(solid_t) :: solid
    integer :: nx, nz, n             !< n is the padded length of a row
    integer :: from, vectors, top    !< the first column between the sides that moves, how many, and the last row
    real(dp) :: kick(2)              !< of the interface row, and of the others
    real(dp) :: top_kick(2), top_drag(2)
    real(dp), allocatable :: base_force(:, :), top_force(:, :)  !< (column, x:z), padded
    real(dp), allocatable :: sides(:, :)                        !< see `slab_linear_sides`
  end type slab_t

  !> One step of a band.
  type :: stage_t
    real(dp) :: step
    integer :: offset  !< of the columns from their first places: 0 or one vector, in turns
  end type stage_t

contains

  !> An odd number of lines keeps the fields of a row from evicting each other. A load must not lie
  !> a whole page from a recent store either: the CPU would take them for the same place, and wait.
  pure function row_length(nx) result(n)
    integer, intent(in) :: nx
    integer :: n

    n = max(line*ior((2 + lanes + (nx - 3 + lanes)/lanes*lanes + line - 1)/line, 1), narrow)
    do while (any(modulo([5, 7, 9]*n + line, page) <= 2*line))
      n = n + 2*line
    end do
  end function row_length

  subroutine open_band(band, slab, depth)
    type(band_t), intent(inout) :: band
    type(slab_t), intent(in) :: slab
    integer, intent(in) :: depth
    integer :: first, last, start, length

    band%pass = max(pass_blocks/slab%n, least_rows)
    first = max(band%low - depth - 1, 1)
    last = min(band%high + depth, slab%nz + 1)
    length = (side_length(last - first + 1) + 2*line - 1)/line*line
    allocate (band%memory(4*(room + length + int(slab%n, i8)*(depth + last - first + 1)) + 3*line), &
              band%upward(2, 2, depth), source=0.0_dp)
    if (any(band%fed)) allocate (band%feed(slab%n, 4, depth, 2))
    start = line + int(modulo(-transfer(c_loc(band%memory(1)), 0_c_intptr_t)/8, int(line, c_intptr_t)))
    band%edges(1:length, 1:4) => band%memory(start + 1:)
    band%inside(1:room, 1:4) => band%memory(start + 4*length + 1:)
    start = start + 4*(length + room) + line
    band%pending(1:slab%n, 1:4, 1:depth) => band%memory(start:)  ! column 2 begins a line
    band%rows(1:slab%n, 1:4, first:last) => band%memory(start + 4*slab%n*depth:)
  end subroutine open_band

  !> The lowest and the highest row that a band must read, to take this many steps.
  pure function reach(band, steps)
    type(band_t), intent(in) :: band
    integer, intent(in) :: steps
    integer :: reach(2)

    reach = [band%low - merge(1, steps, band%fed(1)), band%high + merge(1, steps, band%fed(2))]
  end function reach

  !> Takes the steps, after which it can take `spare` more.
  subroutine advance(band, slab, stages, spare)
    type(band_t), intent(inout) :: band
    type(slab_t), intent(in) :: slab
    type(stage_t), intent(in) :: stages(:)
    integer, value :: spare
    integer :: widest(2), now(2), j, s, low, high

    widest = reach(band, spare + size(stages))
    j = max(widest(1), 1)
    do while (j < min(widest(2), slab%top + 1) + size(stages))
      do s = 1, size(stages)
        now = reach(band, spare + size(stages) - s + 1)
        low = max(j - s + 1, now(1), 1)
        high = min(j - s + band%pass, now(2), slab%top + 1)
        if (low > high) cycle
        if (band%fed(1) .and. low == now(1)) call copy_row(band, slab, stages(s)%offset, low, band%feed(:, :, s, 1))
        if (band%fed(2) .and. high == now(2)) call copy_row(band, slab, stages(s)%offset, high, band%feed(:, :, s, 2))
        call take(slab, stages(s), s, low, high, slab%n, lbound(band%rows, 3), band%rows, band%pending, band%upward, &
                  size(band%edges, 1), band%edges, band%inside)
      end do
      j = j + band%pass
    end do
  end subroutine advance

  !> Stage `s`: reads the rows from `low` to `high`, and moves the one below each.
  !> The band's arrays come whole, since each section of a pointer would be checked for gaps.
  subroutine take(slab, stage, s, low, high, n, lowest, rows, pending, upward, length, edges, inside)
    type(slab_t), intent(in) :: slab
    type(stage_t), intent(in) :: stage
    integer, value :: s, low, high, n, lowest, length
    real(dp), intent(inout) :: rows(n, 4, lowest:high), pending(n, 4, s), upward(2, 2, s), edges(length, 4), &
                               inside(room, 4)
    type(span_t) :: full, part
    integer :: first, next, last, stale, start, near, ends(2)

    full = span_t(2 + stage%offset, (slab%nx - 3 + lanes)/lanes, lanes - 2*stage%offset)
    part = span_t(slab%from + stage%offset, slab%vectors, full%shift)
    first = max(low - 1, 1)
    start = 2*(first - lowest)
    ! The pass overwrites the side at which it starts. The other is read when the pass has brought it into the cache.
    near = merge(1, 2, full%shift < 0)
    ends = stage%offset + [2, slab%nx - 1]
    call get_column(near, ends(near), n, high - first + 1, rows(:, :, first:), inside)
    if (low == 1) then
      call open_row(slab%solid, full, stage%offset, n, rows(:, :, 1), slab%base_force, pending(:, :, s))
      upward(:, :, s) = 0
    end if
    next = first + 1
    last = min(high, slab%nz)
    if (part%vectors < full%vectors .and. next == 2 .and. last >= 2) then  ! the interface moves in all its columns
      call pass_rows(slab%solid, stage%step, slab%kick(1), slab%kick(2), full, n, 1, rows(:, :, 1:), pending(:, :, s))
      next = 3
    end if
    call pass_rows(slab%solid, stage%step, slab%kick(min(next - 1, 2)), slab%kick(2), part, n, last - next + 1, &
                   rows(:, :, next - 1:), pending(:, :, s))
    if (high > slab%nz) then
      call close_row(slab%solid, stage%step, slab%top_kick, slab%top_drag, part, stage%offset, n, slab%top_force, &
                     pending(:, :, s), rows(:, :, slab%nz))
    end if
    call get_column(3 - near, ends(3 - near), n, high - first + 1, rows(:, :, first:), inside)
    call move_sides(slab%solid, stage%step, high - first, 2*(first - 1), size(slab%sides, 1), slab%sides, inside, &
                    length, start, edges, upward(:, :, s))
    if (part%vectors < full%vectors .and. part%vectors > 0) then  ! the vector that the others have moved away from
      stale = part%first + merge(0, (part%vectors - 1)*lanes, part%shift > 0)
      rows(stale:stale + lanes - 1, :, max(first, 2):high - 1) = 0
    end if
    call put_sides(1 + lanes - stage%offset, slab%nx, length, start, edges, n, high - first, rows(:, :, first:))
  end subroutine take

  !> After row j has been written from outside.
  subroutine read_edges(band, slab, offset, j)
    type(band_t), intent(inout) :: band
    type(slab_t), intent(in) :: slab
    integer, intent(in) :: offset, j
    integer :: field

    do field = 1, 4
      band%edges(2*(j - lbound(band%rows, 3)) + 1, field) = band%rows(offset + 1, field, j)
      band%edges(2*(j - lbound(band%rows, 3)) + 2, field) = band%rows(offset + slab%nx, field, j)
    end do
  end subroutine read_edges

  subroutine copy_row(band, slab, offset, j, source)
    type(band_t), intent(inout) :: band
    type(slab_t), intent(in) :: slab
    integer, intent(in) :: offset, j
    real(dp), intent(in) :: source(slab%n, 4)

    call copy(4*slab%n, source, band%rows(:, :, j))
    call read_edges(band, slab, offset, j)
  end subroutine copy_row

  pure subroutine copy(length, source, target)
    integer, value :: length
    real(dp), intent(in) :: source(length)
    real(dp), intent(out) :: target(length)

    target = source
  end subroutine copy
end module slab_linear_band
