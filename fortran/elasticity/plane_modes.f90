!> Between values on a plane and their modes.
!>
!> Along each axis the cells are padded to a period of 2n, after which they repeat with the other sign, as in
!> `slab_modes`. That gives n complex modes. So each pair of wavenumbers has four real amplitudes: the real and the
!> imaginary part along x, for each of those along y.
!>
!> Transforms run `lanes` abreast. The first is along y, and leaves strips of that many wavenumbers. A strip then stays
!> in the cache for the transform along x, the work on its modes, and the way back.
module slab_plane_modes
  use slab_fourier, only: fourier_t, plan_abreast, transform_abreast
  use slab_kinds, only: dp, wp => sp
  implicit none
  private
  public :: axis_t, grid_t, lanes, plan_axis, plan_grid, forward, backward, to_strips, from_strips, strip_to_modes, &
    strip_from_modes, by_mode, damp

  integer, parameter :: lanes = 16  ! size

  type :: axis_t
    integer :: cells, n
    integer :: padded               !< n, up to a whole number of lanes
    type(fourier_t) :: fourier
    real(wp), allocatable :: turn(:, :)
    integer, allocatable :: odd(:)  !< each mode's wavenumber over pi/2n, with its sign
  end type axis_t

  type :: grid_t
    type(axis_t) :: x, y
    integer :: strips, modes  !< and the pairs of wavenumbers in each
    integer :: threads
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

  pure subroutine plan_grid(grid, cells, n, threads)
    type(grid_t), intent(out) :: grid
    integer, intent(in) :: cells(2), n(2), threads

    call plan_axis(grid%x, cells(1), n(1))
    call plan_axis(grid%y, cells(2), n(2))
    grid%strips = grid%y%padded/lanes
    grid%modes = lanes*grid%x%padded
    grid%threads = threads
  end subroutine plan_grid

  !> The values for a strip, from a `table` by rising wavenumbers. They have the signs of those in which it `is_odd`.
  pure function by_mode(grid, strip, table, is_odd) result(values)
    type(grid_t), intent(in) :: grid
    integer, intent(in) :: strip
    real(dp), intent(in) :: table(grid%y%n, grid%x%n)
    logical, intent(in) :: is_odd(2)
    real(wp) :: values(grid%modes)
    integer :: j

    associate (y => grid%y%odd(lanes*(strip - 1) + 1:lanes*strip), x => grid%x%odd)
      do j = 1, grid%x%padded
        values(lanes*(j - 1) + 1:lanes*j) = real(table((abs(y) + 1)/2, (abs(x(j)) + 1)/2), wp) &
                                            *merge(sign(1, x(j)), 1, is_odd(1))*merge(sign(1, y), 1, is_odd(2))
      end do
    end associate
  end function by_mode

  pure subroutine forward(axis, values, modes)
    type(axis_t), intent(in) :: axis
    real(wp), intent(in) :: values(lanes, axis%cells)
    real(wp), intent(out) :: modes(lanes, axis%padded, 2)
    integer :: j

    do j = 1, axis%cells
      modes(:, j, 1) = axis%turn(j, 1)*values(:, j)
      modes(:, j, 2) = axis%turn(j, 2)*values(:, j)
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
    integer :: j

    call transform_abreast(axis%fourier, .true., modes(:, :, 1), modes(:, :, 2))
    scale = 1/real(axis%n, wp)
    do j = 1, axis%cells
      values(:, j) = (scale*axis%turn(j, 1))*modes(:, j, 1) + (scale*axis%turn(j, 2))*modes(:, j, 2)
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
    real(wp), intent(in) :: values(grid%x%cells, grid%y%cells)
    real(wp), intent(inout) :: strips(lanes**2, grid%x%padded/lanes, 2, grid%strips)
    integer :: tile

    !$omp parallel do num_threads(grid%threads) if(grid%threads > 1)
    do tile = 1, (grid%x%cells - 1)/lanes + 1
      call one(tile, lanes*(tile - 1))
    end do

  contains

    subroutine one(tile, before)
      integer, value :: tile, before
      real(wp) :: rows(lanes, grid%y%cells), modes(lanes**2, grid%strips, 2)
      integer :: strip, part

      if (before + lanes <= grid%x%cells) then
        rows = values(before + 1:before + lanes, :)
      else
        rows = 0
        rows(:grid%x%cells - before, :) = values(before + 1:, :)
      end if
      call forward(grid%y, rows, modes)
      do concurrent(strip=1:grid%strips, part=1:2)
        call turn_tile(modes(:, strip, part), strips(:, tile, part, strip))
      end do
    end subroutine one
  end subroutine to_strips

  subroutine from_strips(grid, strips, values)
    type(grid_t), intent(in) :: grid
    real(wp), intent(in) :: strips(lanes**2, grid%x%padded/lanes, 2, grid%strips)
    real(wp), intent(out) :: values(grid%x%cells, grid%y%cells)
    integer :: tile

    !$omp parallel do num_threads(grid%threads) if(grid%threads > 1)
    do tile = 1, (grid%x%cells - 1)/lanes + 1
      call one(tile, lanes*(tile - 1))
    end do

  contains

    subroutine one(tile, before)
      integer, value :: tile, before
      real(wp) :: rows(lanes, grid%y%cells), modes(lanes**2, grid%strips, 2)
      integer :: strip, part

      do concurrent(strip=1:grid%strips, part=1:2)
        call turn_tile(strips(:, tile, part, strip), modes(:, strip, part))
      end do
      call backward(grid%y, modes, rows)
      if (before + lanes <= grid%x%cells) then
        values(before + 1:before + lanes, :) = rows
      else
        values(before + 1:, :) = rows(:grid%x%cells - before, :)
      end if
    end subroutine one
  end subroutine from_strips

  pure subroutine strip_to_modes(grid, strip, modes)
    type(grid_t), intent(in) :: grid
    real(wp), intent(in) :: strip(grid%modes, 2)
    real(wp), intent(out) :: modes(grid%modes, 4)

    call forward(grid%x, strip(:, 1), modes(:, 1:2))
    call forward(grid%x, strip(:, 2), modes(:, 3:4))
  end subroutine strip_to_modes

  !> The `modes` are spoilt.
  pure subroutine strip_from_modes(grid, modes, strip)
    type(grid_t), intent(in) :: grid
    real(wp), intent(inout) :: modes(grid%modes, 4), strip(grid%modes, 2)

    call backward(grid%x, modes(:, 1:2), strip(:, 1))
    call backward(grid%x, modes(:, 3:4), strip(:, 2))
  end subroutine strip_from_modes

  !> Multiplies a field that fills the period by what is `kept` at each place along x, or else along y.
  pure subroutine damp(grid, along_x, kept, modes)
    type(grid_t), intent(in) :: grid
    logical, intent(in) :: along_x
    real(wp), intent(in) :: kept(:)
    real(wp), intent(inout) :: modes(lanes**2, grid%x%padded/lanes, 2, 2, grid%strips)
    real(wp) :: turned(lanes**2, grid%strips, 2)
    integer :: strip, tile, outer, part

    do outer = 1, 2
      do strip = 1, merge(grid%strips, 0, along_x)
        call damp_along(grid%x, kept, modes(:, :, :, outer, strip))
      end do
      do tile = 1, merge(0, size(modes, 2), along_x)
        do concurrent(strip=1:grid%strips, part=1:2)
          call turn_tile(modes(:, tile, outer, part, strip), turned(:, strip, part))
        end do
        call damp_along(grid%y, kept, turned)
        do concurrent(strip=1:grid%strips, part=1:2)
          call turn_tile(turned(:, strip, part), modes(:, tile, outer, part, strip))
        end do
      end do
    end do
  end subroutine damp

  pure subroutine damp_along(axis, kept, modes)
    type(axis_t), intent(in) :: axis
    real(wp), intent(in) :: kept(axis%n, 2)
    real(wp), intent(inout) :: modes(lanes, axis%padded, 2)
    real(wp) :: near(lanes), far(lanes)
    integer :: j

    call transform_abreast(axis%fourier, .true., modes(:, :, 1), modes(:, :, 2))
    do j = 1, axis%n
      associate (c => axis%turn(j, 1), s => axis%turn(j, 2))
        near = (kept(j, 1)/axis%n)*(c*modes(:, j, 1) + s*modes(:, j, 2))
        far = (kept(j, 2)/axis%n)*(c*modes(:, j, 2) - s*modes(:, j, 1))
        modes(:, j, 1) = c*near - s*far
        modes(:, j, 2) = s*near + c*far
      end associate
    end do
    call transform_abreast(axis%fourier, .false., modes(:, :, 1), modes(:, :, 2))
  end subroutine damp_along
end module slab_plane_modes
