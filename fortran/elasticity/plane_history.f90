!> The stress from the waves' history on a plane, with no periodic copy.
!>
!> As on a line, the cells' own modes carry the short waves, and a coarse grid with a far longer period the long ones.
!> Both end in a sponge. Under a free surface the fault has a mirror image, in which slip down the dip is reversed.
!> The coarse grid is small, so each member of a team follows all of it.
module slab_plane_history
  use slab_arrays, only: arrays_t
  use slab_history, only: history_t
  use slab_kinds, only: dp, never, wp => sp
  use slab_plane_modes, only: words
  use slab_plane_waves, only: absorb_waves, foresee_waves, longest_wave_way, open_waves, plane_waves_t, take_waves
  use slab_team, only: alone, team_t
  use, intrinsic :: iso_c_binding, only: c_loc
  implicit none
  private
  public :: plane_history_t, open_history, foresee_history, take_history, absorb_history

  type :: plane_history_t
    type(plane_waves_t) :: levels(2)  !< the fine and the coarse
    type(team_t) :: team
    integer :: nx, ny                 !< of its own cells
    integer :: first                  !< row: 0, or that of the image's far edge
    integer :: ratio                  !< of the coarse grid's spacing to the cells'
    integer :: nodes(2)
    real(wp), allocatable :: spline(:, :)           !< (node, place in a span): cubic B-splines
    real(dp), pointer, contiguous :: unabsorbed(:, :) => null()  !< (axis, level): the cells crossed since the sponge
  end type plane_history_t

contains

  subroutine open_history(history, arrays, team, mirrored, ratio, kinds, uses)
    type(plane_history_t), intent(out) :: history
    type(arrays_t), intent(in) :: arrays
    type(team_t), intent(in) :: team
    integer, intent(in) :: ratio
    logical, intent(in) :: mirrored, uses(2)
    type(history_t), intent(in) :: kinds(2)
    real(wp) :: t(ratio)
    integer :: i

    history%team = team
    history%nx = team%row
    history%ny = team%rows
    history%first = merge(1 - team%rows, 0, mirrored)
    history%ratio = ratio
    history%nodes = ([team%width, team%rows - history%first] - 1)/ratio + 4
    t = [(i, i=0, ratio - 1)]/real(ratio, wp)
    history%spline = transpose(reshape([(1 - t)**3, 4 - t**2*(6 - 3*t), 1 + 3*t*(1 + t - t**2), t**3]/6, [ratio, 4]))
    call open_waves(history%levels(1), arrays, "short", team, team%rows - history%first, kinds, uses)
    call open_waves(history%levels(2), arrays, "long", alone(history%nodes(1), history%nodes(2)), history%nodes(2), &
                    kinds, uses)
    call arrays%find("unabsorbed", history%unabsorbed)
  end subroutine open_history

  subroutine foresee_history(history, step, onwards, weight, stress)
    type(plane_history_t), intent(inout) :: history
    real(dp), intent(in) :: step, onwards, weight
    real(wp), intent(out) :: stress(history%nx, 0:history%ny - 1, 2)
    real(wp) :: fine(history%nx, history%first:history%ny - 1, 2), coarse(history%nodes(1), history%nodes(2), 2)
    real(wp) :: rows(history%nx, history%nodes(2)), w(4)
    integer :: i, j, k

    call foresee_waves(history%levels(1), step, onwards, weight, fine)
    call foresee_waves(history%levels(2), step, onwards, weight, coarse)
    do k = 1, 2
      do i = 1, history%nx
        w = history%spline(:, mod(history%team%before + i - 1, history%ratio) + 1)
        j = (history%team%before + i - 1)/history%ratio
        rows(i, :) = w(1)*coarse(j + 1, :, k) + w(2)*coarse(j + 2, :, k) + w(3)*coarse(j + 3, :, k) &
                     + w(4)*coarse(j + 4, :, k)
      end do
      do i = 0, history%ny - 1
        w = history%spline(:, mod(i - history%first, history%ratio) + 1)
        j = (i - history%first)/history%ratio
        stress(:, i, k) = fine(:, i, k) + w(1)*rows(:, j + 1) + w(2)*rows(:, j + 2) + w(3)*rows(:, j + 3) &
                          + w(4)*rows(:, j + 4)
      end do
    end do
  end subroutine foresee_history

  !> See `take_waves`.
  subroutine take_history(history, speed, first)
    type(plane_history_t), intent(inout) :: history
    real(wp), intent(in) :: speed(history%nx, 0:history%ny - 1, 2)
    logical, intent(in) :: first
    real(wp) :: fine(history%nx, history%first:history%ny - 1, 2), coarse(history%nodes(1), history%nodes(2), 2)
    real(wp) :: rows(history%nx, history%nodes(2)), w(4)
    real(wp), target :: columns(history%nodes(2), history%team%width)
    integer :: i, j, k, node

    fine(:, 0:, :) = speed
    if (history%first < 0) then
      fine(:, :-1, 1) = speed(:, history%ny - 1:1:-1, 1)
      fine(:, :-1, 2) = -speed(:, history%ny - 1:1:-1, 2)
      fine(:, 0, 2) = 0
    end if
    coarse = 0
    do k = 1, 2
      rows = 0
      do i = history%first, history%ny - 1
        w = history%spline(:, mod(i - history%first, history%ratio) + 1)/history%ratio**2
        j = (i - history%first)/history%ratio
        do node = 1, 4
          rows(:, j + node) = rows(:, j + node) + w(node)*fine(:, i, k)
        end do
      end do
      columns(:, history%team%before + 1:history%team%before + history%nx) = transpose(rows)
      call history%team%complete(c_loc(columns), words*history%nodes(2)*history%team%columns())
      do i = 1, history%team%width
        w = history%spline(:, mod(i - 1, history%ratio) + 1)
        j = (i - 1)/history%ratio
        do node = 1, history%nodes(2)
          coarse(j + 1:j + 4, node, k) = coarse(j + 1:j + 4, node, k) + w*columns(node, i)
        end do
      end do
    end do
    call take_waves(history%levels(1), fine, first)
    call take_waves(history%levels(2), coarse, first)
  end subroutine take_history

  !> The fastest wave has crossed `way` cells, and will cross `next`. Returns the `longest` way of a step.
  subroutine absorb_history(history, has_waves, way, next, longest)
    type(plane_history_t), intent(inout) :: history
    logical, intent(in) :: has_waves
    real(dp), intent(in) :: way, next
    real(dp), intent(out) :: longest
    real(dp) :: most(2), per_cell
    integer :: level, axis

    longest = never
    do level = 1, 2
      most = longest_wave_way(history%levels(level))
      per_cell = 1.0_dp/merge(1, history%ratio, level == 1)
      do axis = 1, 2
        associate (since => history%unabsorbed(axis, level))
          since = merge(since + way*per_cell, 0.0_dp, has_waves)
          if (.not. has_waves .or. since + next*per_cell <= most(axis)) cycle
          call absorb_waves(history%levels(level), axis == 1, since)
          since = 0
        end associate
      end do
      if (has_waves) longest = min(longest, minval(most)/per_cell)
    end do
  end subroutine absorb_history
end module slab_plane_history
