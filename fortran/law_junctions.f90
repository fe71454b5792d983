!> The `junctions` law. A broken junction trails its block at up to mu_d f_N for
!> a random time, and is then pinned again at zero force.
module slab_law_junctions
  use slab_contact, only: contact_t
  use slab_kinds, only: dp, never
  use slab_population, only: change_states, pinned_force
  use slab_settings, only: settings_t
  implicit none
  private
  public :: update_junctions

contains

  pure subroutine update_junctions(contact, settings, time, position)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: time, position(contact%nx)
    real(dp) :: stretch
    integer :: i

    call change_states(contact, settings, time, position, mu_repin=0.0_dp)
    do i = 1, contact%nx
      if (contact%airborne(i)) cycle
      if (contact%slipping(i) > 0) then
        call trail(contact%springs, position(i), settings%mu_slip*contact%reach(i), contact%repin_time(:, i), &
                   contact%anchor(:, i), stretch)
        contact%shear(i) = contact%stiffness(i)*stretch
      else
        contact%shear(i) = pinned_force(contact, i, position(i))
      end if
    end do
  end subroutine update_junctions

  !> Drags the slipping anchors to within `cap` of the block, and sums every stretch.
  pure subroutine trail(springs, u, cap, repin_time, anchor, stretch)
    integer, value :: springs
    real(dp), value :: u, cap
    real(dp), intent(in) :: repin_time(springs)
    real(dp), intent(inout) :: anchor(springs)
    real(dp), intent(out) :: stretch
    real(dp) :: total, slack
    integer :: j

    total = 0
    !$omp simd reduction(+:total)
    do j = 1, springs
      slack = merge(cap, never, repin_time(j) < never)
      anchor(j) = min(max(anchor(j), u - slack), u + slack)
      total = total + (u - anchor(j))
    end do
    stretch = total
  end subroutine trail
end module slab_law_junctions
