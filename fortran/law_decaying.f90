!> The `decaying` law. Over its own slipping time, the most that a broken junction
!> can bear falls linearly from mu_d f_N to mu_new f_N. It is pinned again at
!> that force, or at its present one if that is smaller.
!>
!> Each slipping junction has a cap of its own, and must be visited at every step.
!> They are a small part of all, so they are packed together until their block's
!> next break or repin.
module slab_law_decaying
  use slab_contact, only: contact_t
  use slab_kinds, only: dp, never
  use slab_population, only: change_states, find_due
  use slab_settings, only: settings_t
  implicit none
  private
  public :: update_decaying, unpack_slipping

  !> Columns of `packed`. The last is the fall of the cap in a second, over mu_d f_N.
  integer, parameter :: anchor = 1, break_time = 2, decay_rate = 3

contains

  pure subroutine update_decaying(contact, settings, time, position)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: time, position(contact%nx)
    real(dp) :: due(contact%nx), stretch
    integer :: i, loose

    if (.not. allocated(contact%packed)) then
      allocate (contact%packed(contact%springs, 3, contact%nx), contact%packed_from(contact%springs, contact%nx))
    end if
    call find_due(contact, settings, time, position, due)
    do i = 1, contact%nx
      if (due(i) > 0) then
        call unpack_slipping(contact, i)
        call change_states(contact, settings, time, i, position(i), settings%repin_ratio*settings%mu_slip)
        call pack_slipping(contact, i, 1 - settings%repin_ratio)
      end if
      loose = int(contact%loose(i))
      stretch = 0
      if (loose > 0) then
        call trail(contact%springs, loose, time, position(i), settings%mu_slip*contact%reach(i), &
                   contact%packed(:, :, i), stretch)
      end if
      contact%shear(i) = contact%stiffness(i)*((contact%springs - loose)*position(i) - contact%anchor_sum(i) + stretch)
    end do
  end subroutine update_decaying

  !> Drags each slipping anchor to within what is left of `cap`, and sums their stretches.
  pure subroutine trail(springs, loose, time, u, cap, packed, stretch)
    integer, value :: springs, loose
    real(dp), value :: time, u, cap
    real(dp), intent(inout) :: packed(springs, 3)
    real(dp), intent(out) :: stretch
    real(dp) :: total, slack
    integer :: j

    total = 0
    !$omp simd reduction(+:total)
    do j = 1, loose
      slack = cap*(1 - packed(j, decay_rate)*(time - packed(j, break_time)))
      packed(j, anchor) = min(max(packed(j, anchor), u - slack), u + slack)
      total = total + (u - packed(j, anchor))
    end do
    stretch = total
  end subroutine trail

  pure subroutine pack_slipping(contact, i, fall)
    type(contact_t), intent(inout) :: contact
    integer, intent(in) :: i
    real(dp), intent(in) :: fall
    integer :: j, n

    ! Written without a branch, which the CPU could not predict.
    n = 1
    do j = 1, contact%springs
      contact%packed_from(n, i) = j
      n = n + merge(1, 0, contact%repin_time(j, i) < never)
    end do
    do n = 1, int(contact%loose(i))
      j = contact%packed_from(n, i)
      contact%packed(n, anchor, i) = contact%anchor(j, i)
      contact%packed(n, break_time, i) = contact%break_time(j, i)
      contact%packed(n, decay_rate, i) = fall/max(contact%repin_time(j, i) - contact%break_time(j, i), tiny(fall))
    end do
  end subroutine pack_slipping

  !> Hands the packed anchors back, except those that a lift-off has pinned meanwhile.
  pure subroutine unpack_slipping(contact, i)
    type(contact_t), intent(inout) :: contact
    integer, intent(in) :: i
    integer :: j, n

    do n = 1, int(contact%loose(i))
      j = contact%packed_from(n, i)
      if (contact%repin_time(j, i) < never) contact%anchor(j, i) = contact%packed(n, anchor, i)
    end do
  end subroutine unpack_slipping
end module slab_law_decaying
