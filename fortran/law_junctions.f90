!> The `junctions` law. A broken junction trails its block at up to mu_d f_N for
!> a random time, and is then pinned again at zero force.
!>
!> A block's junctions share one stiffness, so its friction needs only the sum of
!> their anchors. A block that moves on soon drags all its slipping anchors to one
!> point. From then on the sum is a product, and a step visits no junction at all.
module slab_law_junctions
  use slab_contact, only: contact_t
  use slab_kinds, only: dp, never
  use slab_population, only: change_states, find_due
  use slab_settings, only: settings_t
  implicit none
  private
  public :: update_junctions, settle

contains

  pure subroutine update_junctions(contact, settings, time, position)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: time, position(contact%nx)
    real(dp) :: due(contact%nx), dragged(contact%nx)
    integer :: i

    call find_due(contact, settings, time, position, due)
    do i = 1, contact%nx
      if (due(i) <= 0) cycle
      call settle(contact, i)
      call change_states(contact, settings, time, i, position(i), mu_repin=0.0_dp)
      call find_bounds(contact%springs, contact%anchor(:, i), contact%repin_time(:, i), contact%rear(i), &
                       contact%fore(i))
    end do
    call trail(contact%nx, settings%mu_slip, position, contact%reach, due, contact%rear, contact%fore, dragged)
    do i = 1, contact%nx
      if (dragged(i) > 0) call settle(contact, i)
    end do
    contact%shear(:) = contact%stiffness*(contact%springs*position - contact%anchor_sum &
                                          - merge(contact%loose_sum, contact%loose*contact%rear, &
                                                  contact%rear < contact%fore))
  end subroutine update_junctions

  !> Drags the bounds on the slipping anchors to where |f| <= mu_d f_N. `dragged` is
  !> positive where the anchors have changed and still lie apart, and so need summing.
  pure subroutine trail(nx, mu_slip, position, reach, changed, rear, fore, dragged)
    integer, value :: nx
    real(dp), value :: mu_slip
    real(dp), intent(in) :: position(nx), reach(nx), changed(nx)
    real(dp), intent(inout) :: rear(nx), fore(nx)
    real(dp), intent(out) :: dragged(nx)
    real(dp) :: low, high, moved
    integer :: i

    do i = 1, nx
      low = position(i) - mu_slip*reach(i)
      high = position(i) + mu_slip*reach(i)
      moved = max(low - rear(i), fore(i) - high, changed(i))
      rear(i) = min(max(rear(i), low), high)
      fore(i) = min(max(fore(i), low), high)
      dragged(i) = min(moved, fore(i) - rear(i))
    end do
  end subroutine trail

  !> Brings a block's slipping anchors within their bounds, and sums them.
  pure subroutine settle(contact, i)
    type(contact_t), intent(inout) :: contact
    integer, intent(in) :: i

    call drag(contact%springs, contact%rear(i), contact%fore(i), contact%repin_time(:, i), contact%anchor(:, i), &
              contact%loose_sum(i))
  end subroutine settle

  pure subroutine drag(springs, rear, fore, repin, anchors, loose_sum)
    integer, value :: springs
    real(dp), value :: rear, fore
    real(dp), intent(in) :: repin(springs)
    real(dp), intent(inout) :: anchors(springs)
    real(dp), intent(out) :: loose_sum
    real(dp) :: total, here, dragged
    integer :: j

    total = 0
    !$omp simd reduction(+:total)
    do j = 1, springs
      here = anchors(j)
      dragged = min(max(here, rear), fore)
      anchors(j) = merge(dragged, here, repin(j) < never)
      total = total + merge(dragged, 0.0_dp, repin(j) < never)
    end do
    loose_sum = total
  end subroutine drag

  !> The least and the greatest slipping anchor; both 0 if there is none.
  pure subroutine find_bounds(springs, anchor, repin_time, rear, fore)
    integer, value :: springs
    real(dp), intent(in) :: anchor(springs), repin_time(springs)
    real(dp), intent(out) :: rear, fore
    real(dp) :: low, high, here
    integer :: j

    low = never
    high = -never
    !$omp simd reduction(min:low) reduction(max:high)
    do j = 1, springs
      here = anchor(j)
      low = min(low, merge(here, never, repin_time(j) < never))
      high = max(high, merge(here, -never, repin_time(j) < never))
    end do
    rear = merge(low, 0.0_dp, low <= high)
    fore = merge(high, 0.0_dp, low <= high)
  end subroutine find_bounds
end module slab_law_junctions
