!> Between values on a plane and their modes.
!>
!> Along each axis the cells are padded to a period of 2n, after which they repeat with the other sign, as in
!> `slab_modes`. That gives n complex modes. So each pair of wavenumbers has four real amplitudes: the real and the
!> imaginary part along x, for each of those along y.
!>
!> Transforms run `lanes` abreast. The first is along y, and leaves strips of that many wavenumbers. A strip then stays
!> in the cache for the transform along x, the work on its modes, and the way back. Each member of a team
!> does the first for its own columns, and the rest for its own strips.
!>
!> Loops over the lanes are written out. Else the compiler vectorises the loop around them, and has to shuffle.
module slab_plane_modes
  use slab_fourier, only: fourier_t, plan_abreast, transform_abreast
  use slab_kinds, only: dp, wp => sp
  use slab_team, only: lanes, team_t
  use, intrinsic :: iso_c_binding, only: c_loc
  implicit none
  private
  public :: axis_t, grid_t, lanes, plan_axis, plan_grid, forward, backward, to_strips, from_strips, strip_to_modes, &
    strip_from_modes, new_strips, damp, words

  integer, parameter :: words = storage_size(1.0_wp)/32  !< in a value

  type :: axis_t
    integer :: cells, n
    integer :: padded               !< n, up to a whole number of lanes
    type(fourier_t) :: fourier
    real(wp), allocatable :: turn(:, :)
    integer, allocatable :: odd(:)  !< each mode's wavenumber over pi/2n, with its sign
  end type axis_t

  !> A block is a tile of a strip, with its two parts. A member holds every strip of its own tiles, or else its own
  !> strips of every tile, as (strip, tile).
  type :: blocks_t
    integer :: own, tiles                     !< its tiles, and all
    integer, allocatable :: place(:, :)       !< (strip, own tile): that of each block in the first order
    integer, allocatable :: by_tiles(:), by_strips(:)  !< the words before each member's blocks, in either order
  end type blocks_t

  type :: grid_t
    type(axis_t) :: x, y
    type(team_t) :: team
    type(blocks_t) :: of_cells, of_modes
    integer :: all_strips, strips, modes  !< all, its own, and the pairs of wavenumbers in each
  end type grid_t

contains

  pure subroutine plan_axis(axis, cells, n)
    type(axis_t), intent(out) :: axis
    integer, intent(in) :: cells, n
    real(dp) :: angle(n)
    integer :: j

    axis%cells = cells
    axis%n = n
    axis%padded = lanes*((n - 1)/lanes + 1)
    call plan_abreast(axis%fourier, n, lanes)
    angle = acos(-1.0_dp)/(2*n)*[(j, j=0, n - 1)]
    axis%turn = real(reshape([cos(angle), -sin(angle)], [n, 2]), wp)
    axis%odd = [modulo(4*axis%fourier%frequency + 1 + 2*n, 4*n) - 2*n, spread(1, 1, axis%padded - n)]
  end subroutine plan_axis

  !> For the columns of a team, with so many `rows`.
  subroutine plan_grid(grid, team, rows, n)
    type(grid_t), intent(out) :: grid
    type(team_t), intent(in) :: team
    integer, intent(in) :: rows, n(2)
    integer :: strips(0:team%members)

    call plan_axis(grid%x, team%width, n(1))
    call plan_axis(grid%y, rows, n(2))
    grid%team = team
    grid%all_strips = grid%y%padded/lanes
    strips = team%shares(grid%all_strips)
    grid%strips = strips(team%member + 1) - strips(team%member)
    grid%modes = lanes*grid%x%padded
    grid%of_cells = blocks_of((team%width - 1)/lanes + 1)
    grid%of_modes = blocks_of(grid%x%padded/lanes)

  contains

    pure function blocks_of(count) result(blocks)
      integer, intent(in) :: count
      type(blocks_t) :: blocks
      integer :: tiles(0:team%members), m, strip, tile

      tiles = team%shares(count)
      blocks%tiles = count
      blocks%own = tiles(team%member + 1) - tiles(team%member)
      allocate (blocks%by_tiles, source=2*lanes**2*words*blocks%own*strips(:))
      allocate (blocks%by_strips, source=2*lanes**2*words*grid%strips*tiles(:))
      allocate (blocks%place(grid%all_strips, blocks%own))
      do m = 1, team%members
        do concurrent(strip=strips(m - 1) + 1:strips(m), tile=1:blocks%own)
          blocks%place(strip, tile) = strips(m - 1)*(blocks%own - 1) + (tile - 1)*(strips(m) - strips(m - 1)) + strip
        end do
      end do
    end function blocks_of
  end subroutine plan_grid

  !> For slip along x, and along y.
  pure subroutine new_strips(grid, strips)
    type(grid_t), intent(in) :: grid
    real(wp), allocatable, intent(out) :: strips(:, :)

    allocate (strips(2*lanes**2*(grid%strips*grid%of_cells%tiles + 1), 2), source=0.0_wp)
  end subroutine new_strips

  !> The team's transpose, from one order of the blocks to the other. Each array has room to spare, as it may be empty.
  subroutine pass(team, from, sent_edges, to, received_edges)
    type(team_t), intent(in) :: team
    integer, intent(in) :: sent_edges(0:team%members), received_edges(0:team%members)
    real(wp), intent(in), target :: from(sent_edges(team%members)/words + 1)
    real(wp), intent(inout), target :: to(received_edges(team%members)/words + 1)

    call team%exchange(c_loc(from), sent_edges(:team%members - 1), sent_edges(1:), c_loc(to), received_edges)
  end subroutine pass

  pure subroutine forward(axis, values, modes)
    type(axis_t), intent(in) :: axis
    real(wp), intent(in) :: values(lanes, axis%cells)
    real(wp), intent(out) :: modes(lanes, axis%padded, 2)
    integer :: j, l

    do j = 1, axis%cells
      !$omp simd
      do l = 1, lanes
        modes(l, j, 1) = axis%turn(j, 1)*values(l, j)
        modes(l, j, 2) = axis%turn(j, 2)*values(l, j)
      end do
    end do
    modes(:, axis%cells + 1:, :) = 0
    call transform_abreast(axis%fourier, .false., modes(:, :, 1), modes(:, :, 2))
  end subroutine forward

  !> The `modes` are spoilt.
  pure subroutine backward(axis, modes, values)
    type(axis_t), intent(in) :: axis
    real(wp), intent(inout) :: modes(lanes, axis%padded, 2)
    real(wp), intent(out) :: values(lanes, axis%cells)
    real(wp) :: scale
    integer :: j, l

    call transform_abreast(axis%fourier, .true., modes(:, :, 1), modes(:, :, 2))
    scale = 1/real(axis%n, wp)
    do j = 1, axis%cells
      !$omp simd
      do l = 1, lanes
        values(l, j) = (scale*axis%turn(j, 1))*modes(l, j, 1) + (scale*axis%turn(j, 2))*modes(l, j, 2)
      end do
    end do
  end subroutine backward

  pure subroutine turn_tile(from, to)
    real(wp), intent(in) :: from(lanes, lanes)
    real(wp), intent(out) :: to(lanes, lanes)
    integer :: j

    !GCC$ unroll 1
    !GCC$ ivdep
    do j = 1, lanes
      to(j, :) = from(:, j)
    end do
  end subroutine turn_tile

  !> The transform along y.
  subroutine to_strips(grid, values, strips)
    type(grid_t), intent(in) :: grid
    real(wp), intent(in) :: values(grid%team%row, grid%y%cells)
    real(wp), intent(inout) :: strips(lanes**2, 2, grid%strips*grid%of_cells%tiles + 1)
    real(wp) :: own(lanes**2, 2, merge(size(grid%of_cells%place), 0, grid%team%members > 1) + 1)

    if (grid%team%members == 1) then
      call fill(strips)
    else
      call fill(own)
      call pass(grid%team, own, grid%of_cells%by_tiles, strips, grid%of_cells%by_strips)
    end if

  contains

    subroutine fill(blocks)
      real(wp), intent(inout) :: blocks(lanes**2, 2, size(grid%of_cells%place))
      real(wp) :: rows(lanes, grid%y%cells), modes(lanes**2, grid%all_strips, 2)
      integer :: tile, before

      do tile = 1, grid%of_cells%own
        before = lanes*(tile - 1)
        if (before + lanes <= grid%team%row) then
          rows = values(before + 1:before + lanes, :)
        else
          rows = 0
          rows(:grid%team%row - before, :) = values(before + 1:, :)
        end if
        call forward(grid%y, rows, modes)
        call to_blocks(grid%of_cells%place(:, tile), modes, blocks)
      end do
    end subroutine fill
  end subroutine to_strips

  subroutine from_strips(grid, strips, values)
    type(grid_t), intent(in) :: grid
    real(wp), intent(in) :: strips(lanes**2, 2, grid%strips*grid%of_cells%tiles + 1)
    real(wp), intent(out) :: values(grid%team%row, grid%y%cells)
    real(wp) :: own(lanes**2, 2, merge(size(grid%of_cells%place), 0, grid%team%members > 1) + 1)

    if (grid%team%members == 1) then
      call empty(strips)
    else
      call pass(grid%team, strips, grid%of_cells%by_strips, own, grid%of_cells%by_tiles)
      call empty(own)
    end if

  contains

    subroutine empty(blocks)
      real(wp), intent(in) :: blocks(lanes**2, 2, size(grid%of_cells%place))
      real(wp) :: rows(lanes, grid%y%cells), modes(lanes**2, grid%all_strips, 2)
      integer :: tile, before

      do tile = 1, grid%of_cells%own
        before = lanes*(tile - 1)
        call from_blocks(grid%of_cells%place(:, tile), blocks, modes)
        call backward(grid%y, modes, rows)
        if (before + lanes <= grid%team%row) then
          values(before + 1:before + lanes, :) = rows
        else
          values(before + 1:, :) = rows(:grid%team%row - before, :)
        end if
      end do
    end subroutine empty
  end subroutine from_strips

  !> Those of one tile, whose lanes were its columns, and become the wavenumbers along y.
  pure subroutine to_blocks(place, modes, blocks)
    integer, intent(in) :: place(:)
    real(wp), intent(in) :: modes(lanes**2, size(place), 2)
    real(wp), intent(inout), contiguous :: blocks(:, :, :)
    integer :: strip, part

    do concurrent(strip=1:size(place), part=1:2)
      call turn_tile(modes(:, strip, part), blocks(:, part, place(strip)))
    end do
  end subroutine to_blocks

  pure subroutine from_blocks(place, blocks, modes)
    integer, intent(in) :: place(:)
    real(wp), intent(in), contiguous :: blocks(:, :, :)
    real(wp), intent(out) :: modes(lanes**2, size(place), 2)
    integer :: strip, part

    do concurrent(strip=1:size(place), part=1:2)
      call turn_tile(blocks(:, part, place(strip)), modes(:, strip, part))
    end do
  end subroutine from_blocks

  pure subroutine strip_to_modes(grid, strip, strips, modes)
    type(grid_t), intent(in) :: grid
    integer, value :: strip
    real(wp), intent(in) :: strips(lanes**2, 2, grid%strips, grid%of_cells%tiles)
    real(wp), intent(out) :: modes(grid%modes, 2, 2)
    real(wp) :: values(lanes**2, grid%of_cells%tiles)
    integer :: part

    do part = 1, 2
      values = strips(:, part, strip, :)
      call forward(grid%x, values, modes(:, :, part))
    end do
  end subroutine strip_to_modes

  !> The `modes` are spoilt.
  pure subroutine strip_from_modes(grid, strip, modes, strips)
    type(grid_t), intent(in) :: grid
    integer, value :: strip
    real(wp), intent(inout) :: modes(grid%modes, 2, 2), strips(lanes**2, 2, grid%strips, grid%of_cells%tiles)
    real(wp) :: values(lanes**2, grid%of_cells%tiles)
    integer :: part

    values(:, grid%of_cells%tiles) = 0
    do part = 1, 2
      call backward(grid%x, modes(:, :, part), values)
      strips(:, part, strip, :) = values
    end do
  end subroutine strip_from_modes

  !> Multiplies a field that fills the period by what is `kept` at each place along x, or else along y.
  subroutine damp(grid, along_x, kept, modes)
    type(grid_t), intent(in) :: grid
    logical, intent(in) :: along_x
    real(wp), intent(in) :: kept(:)
    real(wp), intent(inout) :: modes(lanes**2, grid%of_modes%tiles, 2, 2, grid%strips)
    real(wp) :: strips(lanes**2, 2, grid%strips*grid%of_modes%tiles + 1)
    real(wp) :: own(lanes**2, 2, merge(size(grid%of_modes%place), 0, grid%team%members > 1) + 1)
    integer :: strip, tile, outer

    do outer = 1, 2
      do strip = 1, merge(grid%strips, 0, along_x)
        call damp_along(grid%x, kept, modes(:, :, :, outer, strip))
      end do
      if (along_x) cycle
      do concurrent(strip=1:grid%strips, tile=1:grid%of_modes%tiles)
        strips(:, :, strip + (tile - 1)*grid%strips) = modes(:, tile, outer, :, strip)
      end do
      if (grid%team%members == 1) then
        call damp_tiles(strips)
      else
        call pass(grid%team, strips, grid%of_modes%by_strips, own, grid%of_modes%by_tiles)
        call damp_tiles(own)
        call pass(grid%team, own, grid%of_modes%by_tiles, strips, grid%of_modes%by_strips)
      end if
      do concurrent(strip=1:grid%strips, tile=1:grid%of_modes%tiles)
        modes(:, tile, outer, :, strip) = strips(:, :, strip + (tile - 1)*grid%strips)
      end do
    end do

  contains

    subroutine damp_tiles(blocks)
      real(wp), intent(inout), contiguous :: blocks(:, :, :)
      real(wp) :: turned(lanes**2, grid%all_strips, 2)
      integer :: k

      do k = 1, grid%of_modes%own
        call from_blocks(grid%of_modes%place(:, k), blocks, turned)
        call damp_along(grid%y, kept, turned)
        call to_blocks(grid%of_modes%place(:, k), turned, blocks)
      end do
    end subroutine damp_tiles
  end subroutine damp

  pure subroutine damp_along(axis, kept, modes)
    type(axis_t), intent(in) :: axis
    real(wp), intent(in) :: kept(axis%n, 2)
    real(wp), intent(inout) :: modes(lanes, axis%padded, 2)
    real(wp) :: near, far
    integer :: j, l

    call transform_abreast(axis%fourier, .true., modes(:, :, 1), modes(:, :, 2))
    do j = 1, axis%n
      associate (c => axis%turn(j, 1), s => axis%turn(j, 2))
        !$omp simd
        do l = 1, lanes
          near = (kept(j, 1)/axis%n)*(c*modes(l, j, 1) + s*modes(l, j, 2))
          far = (kept(j, 2)/axis%n)*(c*modes(l, j, 2) - s*modes(l, j, 1))
          modes(l, j, 1) = c*near - s*far
          modes(l, j, 2) = s*near + c*far
        end do
      end associate
    end do
    call transform_abreast(axis%fourier, .false., modes(:, :, 1), modes(:, :, 2))
  end subroutine damp_along
end module slab_plane_modes
