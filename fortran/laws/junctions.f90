!> The `junctions` law. A broken junction trails its block at up to mu_d f_N for
!> a random time, and is then pinned again at zero force.
!>
!> A block's junctions share one stiffness, so its friction needs only the sum of
!> their anchors. A block that moves on soon drags all its slipping anchors to one
!> point. From then on the sum is a product, and a step visits no junction at all.
module slab_law_junctions
  use slab_kinds, only: dp, never
  use slab_law, only: moment_t
  use slab_population, only: change_states, find_due, open_population, population_t
  use slab_springs, only: anchor, lift, mu_slip, repin_time
  implicit none
  private
  public :: junctions_t

  type, extends(population_t) :: junctions_t
    !> Bounds on the slipping anchors, which lag behind them until they are settled, and their sum.
    real(dp), allocatable :: rear(:), fore(:), loose_sum(:)
  contains
    procedure :: begin, finish, commit
  end type junctions_t

contains

  subroutine begin(law)
    class(junctions_t), intent(inout) :: law

    call open_population(law)
    allocate (law%loose_sum(law%nx), source=0.0_dp)
    allocate (law%rear(law%nx), source=-never)
    allocate (law%fore(law%nx), source=never)
  end subroutine begin

  subroutine finish(law)
    class(junctions_t), intent(inout) :: law
    integer :: i

    do i = 1, law%nx
      call settle(law, i)
    end do
  end subroutine finish

  subroutine commit(law, moment)
    class(junctions_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: due(law%nx), dragged(law%nx)
    logical :: some
    integer :: i

    call find_due(law, moment, due, some)
    do i = 1, merge(law%nx, 0, some)
      if (due(i) <= 0) cycle
      call lift(law, moment, i)
      call settle(law, i)
      call change_states(law, moment, i, mu_repin=0.0_dp)
      call find_bounds(law%springs, law%state(:, i, anchor), law%state(:, i, repin_time), law%rear(i), law%fore(i))
    end do
    call trail(law%nx, real(law%springs, dp), law%table(:, mu_slip), moment%position, law%reach, law%stiffness, &
               law%anchor_sum, law%loose_sum, law%loose, due, law%rear, law%fore, law%shear, dragged, some)
    do i = 1, merge(law%nx, 0, some)
      if (dragged(i) <= 0) cycle
      call settle(law, i)
      law%shear(i) = pull(real(law%springs, dp), law%stiffness(i), moment%position(i), law%anchor_sum(i), &
                          law%loose_sum(i))
    end do
  end subroutine commit

  pure function pull(springs, stiffness, position, anchor_sum, loose_sum)
    real(dp), value :: springs, stiffness, position, anchor_sum, loose_sum
    real(dp) :: pull

    pull = stiffness*(springs*position - anchor_sum - loose_sum)
  end function pull

  !> Drags the bounds on the slipping anchors to where |f| <= mu_d f_N, and finds the friction. That has to be
  !> found again where `dragged` is positive: there the anchors have changed and still lie apart, and so need summing.
  pure subroutine trail(nx, springs, mu, position, reach, stiffness, anchor_sum, loose_sum, loose, changed, rear, &
                        fore, shear, dragged, some)
    integer, value :: nx
    real(dp), value :: springs
    real(dp), intent(in), dimension(nx) :: mu, position, reach, stiffness, anchor_sum, loose_sum, loose, changed
    real(dp), intent(inout) :: rear(nx), fore(nx)
    real(dp), intent(out) :: shear(nx), dragged(nx)
    logical, intent(out) :: some
    real(dp) :: low, high, moved, most, apart, together
    integer :: i

    most = 0
    do i = 1, nx
      low = position(i) - mu(i)*reach(i)
      high = position(i) + mu(i)*reach(i)
      moved = max(low - rear(i), fore(i) - high, changed(i))
      rear(i) = min(max(rear(i), low), high)
      fore(i) = min(max(fore(i), low), high)
      dragged(i) = min(moved, fore(i) - rear(i))
      most = max(most, dragged(i))
      apart = loose_sum(i)
      together = loose(i)*rear(i)
      shear(i) = pull(springs, stiffness(i), position(i), anchor_sum(i), merge(apart, together, rear(i) < fore(i)))
    end do
    some = most > 0
  end subroutine trail

  !> Brings a block's slipping anchors within their bounds, and sums them.
  subroutine settle(law, i)
    class(junctions_t), intent(inout) :: law
    integer, value :: i

    call drag(law%springs, law%rear(i), law%fore(i), law%state(:, i, repin_time), law%state(:, i, anchor), &
              law%loose_sum(i))
  end subroutine settle

  !> Leave this loop as it is. How it is vectorised sets the order of its sum, on which a stored run's replay depends.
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
  pure subroutine find_bounds(springs, anchors, repins, rear, fore)
    integer, value :: springs
    real(dp), intent(in) :: anchors(springs), repins(springs)
    real(dp), intent(out) :: rear, fore
    real(dp) :: low, high, here
    integer :: j

    low = never
    high = -never
    !$omp simd reduction(min:low) reduction(max:high)
    do j = 1, springs
      here = anchors(j)
      low = min(low, merge(here, never, repins(j) < never))
      high = max(high, merge(here, -never, repins(j) < never))
    end do
    rear = merge(low, 0.0_dp, low <= high)
    fore = merge(high, 0.0_dp, low <= high)
  end subroutine find_bounds
end module slab_law_junctions
