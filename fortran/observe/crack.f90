!> What fracture mechanics asks of an event: the work against friction at each block, and the patch that it grew from.
module slab_crack
  use slab_kinds, only: dp, never
  use slab_team, only: team_t
  use, intrinsic :: iso_c_binding, only: c_loc
  implicit none
  private
  public :: add_work, clear_work, note_least, patch_blocks, work_size

  !> Of each block. They follow the rest of the watch's `track`.
  enum, bind(c)  ! track
    enumerator :: last_move = 1
    enumerator :: friction_work, normal_work  !< the integrals of friction, and of the normal force, over slip
    enumerator :: least_friction              !< over the normal force, while the block was ruptured
    enumerator :: fracture_work               !< that of the friction above this, up to where it was reached
    enumerator :: peak_speed
  end enum
  integer, parameter :: work_size = peak_speed

  !> A patch reaches as far as its slip speed is this share of the highest.
  real(dp), parameter :: edge_speed = 0.01_dp

contains

  pure subroutine clear_work(nx, work)
    integer, intent(in) :: nx
    real(dp), intent(out) :: work(nx, work_size)

    work = 0
    work(:, least_friction:fracture_work) = never
  end subroutine clear_work

  !> Takes in a step in which each block has slipped from `before`, at this `rate` in steps a second.
  !> In leapfrog a sticking law's friction acts half a step earlier than its slip, so there it `lags`.
  pure subroutine add_work(nx, lags, rate, before, slip, shear_before, shear, normal, work)
    integer, value :: nx
    real(dp), value :: lags, rate
    real(dp), intent(in), dimension(nx) :: before, slip, shear_before, shear, normal
    real(dp), intent(inout) :: work(nx, work_size)
    real(dp) :: move, way
    integer :: i

    !$omp simd
    do i = 1, nx
      move = slip(i) - before(i)
      way = move + lags*(work(i, last_move) - move)/2
      work(i, last_move) = move
      work(i, friction_work) = work(i, friction_work) + (shear(i) + (1 - lags)*(shear_before(i) - shear(i))/2)*way
      work(i, normal_work) = work(i, normal_work) + normal(i)*abs(way)
      work(i, peak_speed) = max(work(i, peak_speed), abs(move)*rate)
    end do
  end subroutine add_work

  !> After that, on the blocks that are ruptured.
  pure subroutine note_least(nx, threshold, shear, normal, slipping, work)
    integer, value :: nx
    real(dp), value :: threshold
    real(dp), intent(in), dimension(nx) :: shear, normal, slipping
    real(dp), intent(inout) :: work(nx, work_size)
    real(dp) :: ratio, least, found, kept
    integer :: i

    !$omp simd
    do i = 1, nx
      ratio = abs(shear(i))/max(normal(i), 1e-100_dp)
      found = work(i, friction_work) - ratio*work(i, normal_work)
      ratio = merge(ratio, never, min(slipping(i) - threshold, normal(i) - 1e-100_dp) >= 0)
      least = work(i, least_friction)
      kept = work(i, fracture_work)
      work(i, fracture_work) = merge(found, kept, ratio < least*(1 - 1e-9_dp))
      work(i, least_friction) = merge(ratio, least, ratio < least*(1 - 1e-9_dp))
    end do
  end subroutine note_least

  !> The blocks that slip together with the fastest one, along its row.
  function patch_blocks(team, speeds) result(blocks)
    type(team_t), intent(in) :: team
    real(dp), intent(in) :: speeds(team%row, team%rows)
    real(dp), target :: speed(team%width)
    real(dp) :: highest(team%rows)
    integer :: blocks, middle, first, last, row

    highest = maxval(speeds, 1)
    row = maxloc(highest, 1)
    if (highest(row) < team%most(highest(row))) row = team%rows
    row = nint(-team%most(-real(row, dp)))
    speed(team%before + 1:team%before + team%row) = speeds(:, row)
    call team%complete(c_loc(speed), 2*team%columns())
    middle = maxloc(speed, 1)
    do first = middle, 1, -1
      if (speed(first) < edge_speed*speed(middle)) exit
    end do
    do last = middle, size(speed)
      if (speed(last) < edge_speed*speed(middle)) exit
    end do
    blocks = last - first - 1
  end function patch_blocks
end module slab_crack
