!> The `decaying` law. Over its own slipping time, the most that a broken junction
!> can bear falls linearly from mu_d f_N to mu_new f_N. It is pinned again at
!> that force, or at its present one if that is smaller.
module slab_law_decaying
  use slab_contact, only: contact_t
  use slab_kinds, only: dp, never
  use slab_population, only: change_states, find_due
  use slab_settings, only: settings_t
  implicit none
  private
  public :: update_decaying

contains

  pure subroutine update_decaying(contact, settings, time, position)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: time, position(contact%nx)
    real(dp) :: due(contact%nx), stretch, cap
    integer :: i

    call find_due(contact, settings, time, position, due)
    do i = 1, contact%nx
      if (due(i) > 0) call change_states(contact, settings, time, i, position(i), settings%repin_ratio*settings%mu_slip)
      if (contact%loose(i) > 0) then
        cap = settings%mu_slip*contact%reach(i)
        call trail_and_decay(contact%springs, time, position(i), cap, (1 - settings%repin_ratio)*cap, &
                             contact%break_time(:, i), contact%repin_time(:, i), contact%anchor(:, i), stretch)
      else
        stretch = contact%springs*position(i) - contact%anchor_sum(i)
      end if
      contact%shear(i) = contact%stiffness(i)*stretch
    end do
  end subroutine update_decaying

  !> Drags the slipping anchors to within `cap`, less the elapsed share of `fall`.
  pure subroutine trail_and_decay(springs, time, u, cap, fall, break_time, repin_time, anchor, stretch)
    integer, value :: springs
    real(dp), value :: time, u, cap, fall
    real(dp), intent(in) :: break_time(springs), repin_time(springs)
    real(dp), intent(inout) :: anchor(springs)
    real(dp), intent(out) :: stretch
    real(dp) :: total, elapsed, slack
    logical :: slipping
    integer :: j

    total = 0
    !$omp simd reduction(+:total)
    do j = 1, springs
      slipping = repin_time(j) < never
      ! Dividing a pinned junction's age by `never` would be subnormal, and slow.
      elapsed = (time - break_time(j))/merge(repin_time(j) - break_time(j), 1.0_dp, slipping)
      slack = merge(cap - fall*elapsed, never, slipping)
      anchor(j) = min(max(anchor(j), u - slack), u + slack)
      total = total + (u - anchor(j))
    end do
    stretch = total
  end subroutine trail_and_decay
end module slab_law_decaying
