!> The `single-spring` law: one spring a block, as stiff and as strong as all its
!> junctions together. Broken, it trails the block at up to mu_d p, until the block
!> has moved with the slip and turns against it. For one slipping time after each
!> break, pinned or not, its anchor also creeps along at the slow slip speed.
module slab_law_single_spring
  use slab_contact, only: contact_t
  use slab_kinds, only: dp
  use slab_settings, only: settings_t
  implicit none
  private
  public :: update_single_spring, break_spring, any_creeps

  !> Columns of the contact's memory: the sign of the last slip, and the phase.
  integer, parameter :: heading = 1, phase = 2
  integer, parameter :: pinned = 0, broken = 1, moving = 2

contains

  pure subroutine update_single_spring(contact, settings, time, elapsed, position, speed)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: time, elapsed, position(contact%nx), speed(contact%nx)
    real(dp) :: creep_time, cap, along
    integer :: i

    do i = 1, contact%nx
      associate (u => position(i), anchor => contact%anchor(1, i), memory => contact%memory)
        creep_time = min(elapsed, contact%break_time(1, i) + settings%slipping_time - (time - elapsed))
        anchor = anchor + memory(i, heading)*settings%slow_slip_speed*max(creep_time, 0.0_dp)

        along = speed(i)*memory(i, heading)
        if (memory(i, phase) < broken) then
          if (abs(u - anchor) > settings%mu_static*contact%reach(i)) call break_spring(contact, time, i, u)
        else if (along > 0) then
          memory(i, phase) = moving
        else if (along < 0 .and. memory(i, phase) >= moving) then
          memory(i, phase) = pinned
        end if

        contact%slipping(i) = merge(1, 0, memory(i, phase) >= broken)
        if (contact%slipping(i) > 0) then
          cap = settings%mu_slip*contact%reach(i)
          anchor = min(max(anchor, u - cap), u + cap)
        end if
        contact%shear(i) = real(settings%junctions, dp)*contact%stiffness(i)*(u - anchor)
      end associate
    end do
  end subroutine update_single_spring

  pure subroutine break_spring(contact, time, i, position)
    type(contact_t), intent(inout) :: contact
    real(dp), intent(in) :: time, position
    integer, intent(in) :: i

    contact%memory(i, heading) = sign(1.0_dp, position - contact%anchor(1, i))
    contact%memory(i, phase) = broken
    contact%break_time(1, i) = time
    contact%breaks(1, i) = contact%breaks(1, i) + 1
  end subroutine break_spring

  pure function any_creeps(contact, settings, time)
    type(contact_t), intent(in) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: time
    logical :: any_creeps

    any_creeps = any(contact%breaks > 0 .and. time < contact%break_time + settings%slipping_time)
  end function any_creeps
end module slab_law_single_spring
