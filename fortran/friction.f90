!> Hands the interface to the chosen friction law.
module slab_friction
  use slab_contact, only: contact_t, press
  use slab_kinds, only: dp, i8
  use slab_law_decaying, only: unpack_slipping, update_decaying
  use slab_law_junctions, only: settle, update_junctions
  use slab_law_single_spring, only: any_creeps, break_spring, update_single_spring
  use slab_population, only: break_junction
  use slab_settings, only: settings_t
  implicit none
  private
  public :: update_friction, finish_friction, unrest, trigger

  !> The `code` of each law's class in pyslab/_config/laws.py.
  integer(i8), parameter :: junctions = 1, decaying = 2, single_spring = 3

contains

  !> Brings the springs up to `time`, and sets each block's friction and slipping fraction.
  pure subroutine update_friction(contact, settings, time, elapsed, normal, position, speed)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: time, elapsed, normal(contact%nx), position(contact%nx), speed(contact%nx)

    call press(contact, settings, normal, position)
    select case (settings%law)
    case (junctions)
      call update_junctions(contact, settings, time, position)
    case (decaying)
      call update_decaying(contact, settings, time, position)
    case (single_spring)
      call update_single_spring(contact, settings, time, elapsed, position, speed)
    case default
      continue
    end select
    ! A block that has lifted off counts as wholly slipping.
    contact%slipping(:) = merge(contact%slipping, 1.0_dp, normal > 0)
  end subroutine update_friction

  !> Brings every anchor up to date, before the state goes back to Python.
  pure subroutine finish_friction(contact, settings)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    integer :: i

    do i = 1, contact%nx
      if (settings%law == junctions) call settle(contact, i)
      if (settings%law == decaying) call unpack_slipping(contact, i)
    end do
  end subroutine finish_friction

  !> How near the interface is to needing its true inertia, from 0 to 1: the largest
  !> slipping fraction. A single spring counts in full for as long as it creeps.
  pure function unrest(contact, settings, time)
    type(contact_t), intent(in) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: time
    real(dp) :: unrest

    unrest = maxval(contact%slipping)
    if (settings%law == single_spring) unrest = merge(1.0_dp, unrest, any_creeps(contact, settings, time))
  end function unrest

  !> Breaks every spring of the trigger region, at t = 0, before the first update of a call.
  pure subroutine trigger(contact, settings, position)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: position(contact%nx)
    integer :: i, j

    do i = 1, int(settings%trigger_blocks)
      if (settings%law == single_spring) then
        call break_spring(contact, 0.0_dp, i, position(i))
      else
        do j = 1, contact%springs
          call break_junction(contact, settings, 0.0_dp, i, j)
        end do
      end if
    end do
  end subroutine trigger
end module slab_friction
