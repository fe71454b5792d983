!> Hands the interface to the chosen friction law.
module slab_friction
  use slab_contact, only: contact_t, pin_afresh, press
  use slab_kinds, only: dp, i8
  use slab_law_decaying, only: update_decaying
  use slab_law_junctions, only: update_junctions
  use slab_law_single_spring, only: break_spring, update_single_spring
  use slab_population, only: break_junction
  use slab_settings, only: settings_t
  implicit none
  private
  public :: update_friction, trigger

  !> The `code` of each law's class in pyslab/_config/laws.py.
  integer(i8), parameter :: junctions = 1, decaying = 2, single_spring = 3

contains

  !> Brings the springs up to `time`, and sets each block's friction and slipping fraction.
  pure subroutine update_friction(contact, settings, time, elapsed, normal, position, speed)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: time, elapsed, normal(contact%nx), position(contact%nx), speed(contact%nx)
    integer :: i

    call press(contact, settings, normal)
    do i = 1, contact%nx
      if (contact%airborne(i)) call pin_afresh(contact, i, position(i))
    end do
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
  end subroutine update_friction

  !> Breaks every spring of the trigger region, at t = 0.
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
