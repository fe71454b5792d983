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
  public :: find_due, change_states, break_junction

contains

  !> Positive for the blocks on which a junction is about to break or repin.
  pure subroutine find_due(contact, settings, time, position, due)
    type(contact_t), intent(in) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: time, position(contact%nx)
    real(dp), intent(out) :: due(contact%nx)

    due = max(position - contact%lowest, contact%highest - position) - settings%mu_static*contact%reach
    due = merge(1.0_dp, due, contact%next_repin <= time)
  end subroutine find_due

  !> Pins the junctions of block i whose time is up, at no more than `mu_repin` f_N,
  !> and breaks those past the threshold.
  pure subroutine change_states(contact, settings, time, i, u, mu_repin)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    integer, intent(in) :: i
    real(dp), intent(in) :: time, u, mu_repin
    real(dp) :: threshold, kept
    integer :: j

    threshold = settings%mu_static*contact%reach(i)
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
                contact%lowest(i), contact%highest(i), contact%next_repin(i), contact%loose(i))
    contact%slipping(i) = contact%loose(i)/contact%springs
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
  end subroutine break_junction

  pure subroutine survey(springs, anchor, repin_time, anchor_sum, lowest, highest, next_repin, slipping_count)
    integer, value :: springs
    real(dp), intent(in) :: anchor(springs), repin_time(springs)
    real(dp), intent(out) :: anchor_sum, lowest, highest, next_repin, slipping_count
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
    slipping_count = loose
  end subroutine survey
end module slab_population
