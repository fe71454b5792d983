!> Breaking and repinning in a block's population of junctions.
!>
!> The junctions of a block share one displacement and one normal force. Only the
!> two extreme pinned anchors can break next, and only the earliest timer can run
!> out, so three comparisons a step tell whether any junction changes state.
module slab_population
  use slab_contact, only: contact_t
  use slab_kinds, only: dp, i8, never
  use slab_random, only: positive_gaussian
  use slab_settings, only: settings_t
  implicit none
  private
  public :: change_states, break_junction, pinned_force

contains

  !> Pins the junctions whose time is up, at no more than `mu_repin` f_N, and breaks
  !> those past the threshold, on every block that touches the track.
  pure subroutine change_states(contact, settings, time, position, mu_repin)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: time, position(contact%nx), mu_repin
    real(dp) :: threshold, kept, u
    integer :: i, j

    do i = 1, contact%nx
      u = position(i)
      threshold = settings%mu_static*contact%reach(i)
      if (contact%airborne(i)) cycle
      if (time < contact%next_repin(i)) then
        if (max(u - contact%lowest(i), contact%highest(i) - u) <= threshold) cycle
      end if
      kept = mu_repin*contact%reach(i)
      do j = 1, contact%springs
        if (contact%repin_time(j, i) <= time) then
          contact%anchor(j, i) = min(max(contact%anchor(j, i), u - kept), u + kept)
          contact%repin_time(j, i) = never
        else if (abs(u - contact%anchor(j, i)) > threshold) then
          if (contact%repin_time(j, i) >= never) call break_junction(contact, settings, time, i, j)
        end if
      end do
      call survey(contact%springs, contact%anchor(:, i), contact%repin_time(:, i), contact%anchor_sum(i), &
                  contact%lowest(i), contact%highest(i), contact%next_repin(i), contact%slipping(i))
    end do
  end subroutine change_states

  pure subroutine break_junction(contact, settings, time, i, j)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: time
    integer, intent(in) :: i, j

    contact%break_time(j, i) = time
    contact%repin_time(j, i) = time + settings%slipping_time* &
      positive_gaussian(settings%slipping_time_spread, settings%seed, i - 1, j - 1, int(contact%breaks(j, i), i8))
    contact%breaks(j, i) = contact%breaks(j, i) + 1
    contact%next_repin(i) = -never
  end subroutine break_junction

  pure subroutine survey(springs, anchor, repin_time, anchor_sum, lowest, highest, next_repin, slipping)
    integer, value :: springs
    real(dp), intent(in) :: anchor(springs), repin_time(springs)
    real(dp), intent(out) :: anchor_sum, lowest, highest, next_repin, slipping
    real(dp) :: total, low, high, soonest, loose, here
    logical :: pinned
    integer :: j

    total = 0
    low = never
    high = -never
    soonest = never
    loose = 0
    !$omp simd reduction(+:total, loose) reduction(min:low, soonest) reduction(max:high)
    do j = 1, springs
      here = anchor(j)
      pinned = repin_time(j) >= never
      total = total + merge(here, 0.0_dp, pinned)
      low = min(low, merge(here, never, pinned))
      high = max(high, merge(here, -never, pinned))
      soonest = min(soonest, repin_time(j))
      loose = loose + merge(0.0_dp, 1.0_dp, pinned)
    end do
    anchor_sum = total
    lowest = low
    highest = high
    next_repin = soonest
    slipping = loose/springs
  end subroutine survey

  !> With all its junctions pinned, a block's friction needs only the sum of their anchors.
  pure function pinned_force(contact, i, position) result(force)
    type(contact_t), intent(in) :: contact
    integer, intent(in) :: i
    real(dp), intent(in) :: position
    real(dp) :: force

    force = contact%stiffness(i)*(contact%springs*position - contact%anchor_sum(i))
  end function pinned_force
end module slab_population
