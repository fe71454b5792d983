!> What a free surface adds to the static stress of a fault, which is a line down the dip or a plane.
!>
!> It is smooth down the dip, so a few shapes there stand for the slip, and a few for the stress. Along the strike it
!> is a convolution, with a matrix between those shapes for each wavenumber. That is
!> cheap, so each member of a team does all of it.
module slab_surface
  use slab_arrays, only: arrays_t
  use slab_kinds, only: wp => sp
  use slab_plane_modes, only: axis_t, backward, forward, lanes, plan_axis, words
  use slab_team, only: team_t
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_loc
  implicit none
  private
  public :: surface_t, open_surface, add_surface

  type :: surface_t
    type(axis_t) :: strike
    integer :: rows, tiles  !< down the dip; and the number of shapes, in lanes
    integer :: inputs       !< the components of slip. Any further output is the normal stress, compression positive
    type(team_t) :: team
    real(wp), pointer, contiguous :: of_slip(:, :, :) => null()    !< (lane, tile, row)
    real(wp), pointer, contiguous :: of_stress(:, :, :) => null()  !< (lane of rows, shape, tile of rows)
    real(wp), pointer, contiguous :: matrices(:, :, :) => null()   !< (output, input, wavenumber)
  end type surface_t

contains

  !> The team's columns lie along the strike. It is left unallocated if there is none.
  subroutine open_surface(surface, arrays, team)
    type(surface_t), allocatable, intent(out) :: surface
    type(arrays_t), intent(in) :: arrays
    type(team_t), intent(in) :: team

    if (.not. arrays%has("surface_matrices")) return
    allocate (surface)
    call c_f_pointer(arrays%address("slip_shapes"), surface%of_slip, arrays%extents("slip_shapes", 3))
    call c_f_pointer(arrays%address("stress_shapes"), surface%of_stress, arrays%extents("stress_shapes", 3))
    call c_f_pointer(arrays%address("surface_matrices"), surface%matrices, arrays%extents("surface_matrices", 3))
    surface%rows = size(surface%of_slip, 3)
    surface%tiles = size(surface%of_slip, 2)
    surface%inputs = size(surface%matrices, 2)/(lanes*surface%tiles)
    surface%team = team
    call plan_axis(surface%strike, team%width, size(surface%matrices, 3))
  end subroutine open_surface

  !> Adds `scale` times the first few `outputs` for this slip.
  subroutine add_surface(surface, outputs, scale, slip, stress)
    type(surface_t), intent(in) :: surface
    integer, value :: outputs
    real(wp), value :: scale
    real(wp), intent(in) :: slip(surface%team%row, surface%rows, surface%inputs)
    real(wp), intent(inout) :: stress(surface%team%row, surface%rows, outputs)
    real(wp), target :: amounts(lanes, surface%strike%cells, surface%tiles, max(outputs, surface%inputs))
    real(wp) :: modes(lanes, surface%strike%padded, 2, surface%tiles, size(amounts, 4))
    integer :: k, tile, j

    associate (strike => surface%strike, tiles => surface%tiles, inputs => surface%inputs, team => surface%team)
      do k = 1, inputs
        call project(team%row, team%before, team%width, surface%rows, tiles, surface%of_slip, slip(:, :, k), &
                     amounts(:, :, :, k))
        do tile = 1, tiles
          if (team%members > 1) call team%complete(c_loc(amounts(1, 1, tile, k)), words*lanes*team%columns())
          call forward(strike, amounts(:, :, tile, k), modes(:, :, :, tile, k))
        end do
      end do
      do j = 1, strike%n
        call multiply(surface, outputs, scale, j, modes)
      end do
      do k = 1, outputs
        do tile = 1, tiles
          call backward(strike, modes(:, :, :, tile, k), amounts(:, :, tile, k))
        end do
        call expand(team%row, team%before, team%width, surface%rows, tiles, surface%of_stress, amounts(:, :, :, k), &
                    stress(:, :, k))
      end do
    end associate
  end subroutine add_surface

  pure subroutine project(n, before, width, rows, tiles, shapes, slip, amounts)
    integer, value :: n, before, width, rows, tiles
    real(wp), intent(in) :: shapes(lanes, tiles, rows), slip(n, rows)
    real(wp), intent(out) :: amounts(lanes, width, tiles)
    real(wp) :: even(lanes), odd(lanes)
    integer :: i, tile, row, l

    do tile = 1, tiles
      do i = 1, n
        even = 0
        odd = mod(rows, 2)*slip(i, rows)*shapes(:, tile, rows)
        do row = 2, rows, 2
          !$omp simd
          do l = 1, lanes
            even(l) = even(l) + slip(i, row)*shapes(l, tile, row)
            odd(l) = odd(l) + slip(i, row - 1)*shapes(l, tile, row - 1)
          end do
        end do
        amounts(:, before + i, tile) = even + odd
      end do
    end do
  end subroutine project

  !> Two columns at a time, whose sums do not wait for each other.
  pure subroutine expand(n, before, width, rows, tiles, shapes, amounts, stress)
    integer, value :: n, before, width, rows, tiles
    real(wp), intent(in) :: shapes(lanes, lanes, tiles, (rows - 1)/lanes + 1), amounts(lanes, width, tiles)
    real(wp), intent(inout) :: stress(n, rows)
    real(wp) :: given(lanes, 2), one(lanes), other(lanes)
    integer :: i, part, tile, first, last

    do part = 1, (rows - 1)/lanes + 1
      first = lanes*(part - 1) + 1
      last = min(lanes*part, rows)
      do i = 1, n, 2
        one = 0
        other = 0
        do tile = 1, tiles
          given(:, 1) = amounts(:, before + i, tile)
          given(:, 2) = amounts(:, before + min(i + 1, n), tile)
          call add_products(lanes, 0, shapes(:, :, tile, part), given, one, other)
        end do
        stress(i, first:last) = stress(i, first:last) + one(:last + 1 - first)
        if (i < n) stress(i + 1, first:last) = stress(i + 1, first:last) + other(:last + 1 - first)
      end do
    end do
  end subroutine expand

  !> On a plane, the terms between the strike and the rest are odd. With the strike's parts turned, all are real.
  pure subroutine multiply(surface, outputs, scale, j, modes)
    type(surface_t), intent(in) :: surface
    integer, value :: outputs, j
    real(wp), value :: scale
    real(wp), intent(inout) :: modes(lanes, surface%strike%padded, 2, surface%tiles*max(outputs, surface%inputs))
    real(wp) :: given(lanes, 2, surface%tiles*surface%inputs), re(lanes), im(lanes), way
    integer :: turned, to, from

    way = sign(1, surface%strike%odd(j))
    turned = surface%tiles*(surface%inputs - 1)
    do from = 1, size(given, 3)
      given(:, 1, from) = scale*merge(-way*modes(:, j, 2, from), modes(:, j, 1, from), from <= turned)
      given(:, 2, from) = scale*merge(way*modes(:, j, 1, from), modes(:, j, 2, from), from <= turned)
    end do
    associate (matrix => surface%matrices(:, :, (abs(surface%strike%odd(j)) + 1)/2))
      do to = 1, surface%tiles*outputs
        re = 0
        im = 0
        do from = 1, size(given, 3)
          call add_products(size(matrix, 1), lanes*(to - 1), matrix(:, lanes*(from - 1) + 1:lanes*from), &
                            given(:, :, from), re, im)
        end do
        modes(:, j, 1, to) = merge(way*im, re, to <= turned)
        modes(:, j, 2, to) = merge(-way*re, im, to <= turned)
      end do
    end associate
  end subroutine multiply

  pure subroutine add_products(n, before, matrix, given, re, im)
    integer, value :: n, before
    real(wp), intent(in) :: matrix(n, lanes), given(lanes, 2)
    real(wp), intent(inout) :: re(lanes), im(lanes)
    integer :: k, l

    do k = 1, lanes
      !$omp simd
      do l = 1, lanes
        re(l) = re(l) + given(k, 1)*matrix(before + l, k)
        im(l) = im(l) + given(k, 2)*matrix(before + l, k)
      end do
    end do
  end subroutine add_products
end module slab_surface
