!> The `decaying` law. Over its own slipping time, the most that a broken junction
!> can bear falls linearly from mu_d f_N to mu_new f_N. It is pinned again at
!> that force, or at its present one if that is smaller.
!>
!> Each slipping junction has a cap of its own, and must be visited at every step.
!> They are a small part of all, so they are packed together until their block's
!> next break or repin.
module slab_law_decaying
  use slab_kinds, only: dp, never
  use slab_law, only: moment_t
  use slab_population, only: change_states, find_due, open_population, population_t
  use slab_springs, only: anchor, break_time, lift, mu_slip, repin_time, threshold_spread
  implicit none
  private
  public :: decaying_t

  enum, bind(c)  ! parameters
    enumerator :: repin_ratio = threshold_spread + 1
  end enum

  !> The column of `packed` after the anchor and the break time: the fall of the cap in a second, over mu_d f_N.
  integer, parameter :: decay_rate = 3

  type, extends(population_t) :: decaying_t
    real(dp), allocatable :: packed(:, :, :)
    integer, allocatable :: packed_from(:, :)
  contains
    procedure :: begin, finish, commit
  end type decaying_t

contains

  subroutine begin(law)
    class(decaying_t), intent(inout) :: law

    call open_population(law)
    allocate (law%packed(law%springs, 3, law%nx), law%packed_from(law%springs, law%nx))
  end subroutine begin

  subroutine finish(law)
    class(decaying_t), intent(inout) :: law
    integer :: i

    do i = 1, law%nx
      call unpack_slipping(law, i)
    end do
  end subroutine finish

  subroutine commit(law, moment)
    class(decaying_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: due(law%nx)
    logical :: some
    integer :: i

    call find_due(law, moment, due, some)
    do i = 1, merge(law%nx, 0, some)
      if (due(i) <= 0) cycle
      call lift(law, moment, i)
      call unpack_slipping(law, i)
      call change_states(law, moment, i, law%table(i, repin_ratio)*law%table(i, mu_slip))
      call pack_slipping(law, i, 1 - law%table(i, repin_ratio))
    end do
    call pull(law%nx, law%springs, moment%time, moment%position, law%table(:, mu_slip), law%reach, law%stiffness, &
              law%loose, law%anchor_sum, law%packed, law%shear)
  end subroutine commit

  pure subroutine pull(nx, springs, time, position, mu, reach, stiffness, loose, anchor_sum, packed, shear)
    integer, value :: nx, springs
    real(dp), value :: time
    real(dp), intent(in), dimension(nx) :: position, mu, reach, stiffness, loose, anchor_sum
    real(dp), intent(inout) :: packed(springs, 3, nx)
    real(dp), intent(out) :: shear(nx)
    real(dp) :: stretch(nx)
    integer :: i

    stretch = 0
    do i = 1, nx
      if (loose(i) <= 0) cycle
      call trail(springs, int(loose(i)), time, position(i), mu(i)*reach(i), packed(:, :, i), stretch(i))
    end do
    shear = stiffness*((springs - loose)*position - anchor_sum + stretch)
  end subroutine pull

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

  subroutine pack_slipping(law, i, fall)
    class(decaying_t), intent(inout) :: law
    integer, intent(in) :: i
    real(dp), intent(in) :: fall
    integer :: j, n

    ! Written without a branch, which the CPU could not predict.
    n = 1
    do j = 1, law%springs
      law%packed_from(n, i) = j
      n = n + merge(1, 0, law%state(j, i, repin_time) < never)
    end do
    do n = 1, int(law%loose(i))
      j = law%packed_from(n, i)
      law%packed(n, anchor, i) = law%state(j, i, anchor)
      law%packed(n, break_time, i) = law%state(j, i, break_time)
      law%packed(n, decay_rate, i) = fall/max(law%state(j, i, repin_time) - law%state(j, i, break_time), tiny(fall))
    end do
  end subroutine pack_slipping

  !> Hands the packed anchors back, except those that a lift-off has pinned meanwhile.
  subroutine unpack_slipping(law, i)
    class(decaying_t), intent(inout) :: law
    integer, intent(in) :: i
    integer :: j, n

    do n = 1, int(law%loose(i))
      j = law%packed_from(n, i)
      if (law%state(j, i, repin_time) < never) law%state(j, i, anchor) = law%packed(n, anchor, i)
    end do
  end subroutine unpack_slipping
end module slab_law_decaying
