!> How an event's moment grows, in a fixed amount of memory however long it lasts.
!>
!> The record holds the first time at which the summed slip reached each multiple of a unit. When it is full,
!> the unit is doubled, and every other time is kept. So at least half of the levels are in use.
module slab_release
  use slab_kinds, only: dp
  use slab_team, only: team_t
  implicit none
  private
  public :: add_release, release_size

  integer, parameter :: levels = 256  ! size

  !> They follow the rest of the watch's `tally`, and are followed by the times.
  enum, bind(c)  ! tally
    enumerator :: release_unit = 1, released
  end enum
  integer, parameter :: release_size = released + levels

contains

  !> Takes in a step from `before` to `time`, within which the sum is taken to grow evenly.
  subroutine add_release(team, nx, before, time, origin, slip, record)
    type(team_t), intent(in) :: team
    integer, value :: nx
    real(dp), value :: before, time
    real(dp), intent(in) :: origin(nx), slip(nx)
    real(dp), intent(inout) :: record(release_size)
    real(dp) :: total
    integer :: i

    total = team%total(abs(slip - origin))
    associate (unit => record(release_unit), most => record(released), times => record(released + 1:))
      if (.not. (total > max(most, 1e-100_dp) .and. total < 1e100_dp)) return
      if (unit <= 0) unit = total/levels
      do while (total > levels*unit)
        times(:levels/2) = times(2::2)
        unit = 2*unit
      end do
      do i = int(most/unit) + 1, int(total/unit)
        times(i) = before + (time - before)*(i*unit - most)/(total - most)
      end do
      most = total
    end associate
  end subroutine add_release
end module slab_release
