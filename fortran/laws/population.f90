!> Breaking and repinning in a block's population of junctions.
!>
!> The junctions of a block share one displacement and one normal force. Only the
!> two extreme pinned anchors can break next, and only the earliest timer can run
!> out, so three comparisons a step tell whether any junction changes state.
module slab_population
  use slab_kinds, only: dp, i8, never
  use slab_law, only: moment_t
  use slab_random, only: normal, positive_draw
  use slab_springs, only: anchor, break_time, breaks, mu_static, note_break, open_springs, repin_time, &
                          slipping_time, slipping_time_distribution, slipping_time_spread, springs_t, threshold_spread
  implicit none
  private
  public :: population_t, open_population, find_due, change_states

  type, abstract, extends(springs_t) :: population_t
    real(dp), allocatable :: anchor_sum(:), lowest(:), highest(:)  !< of the pinned anchors
    real(dp), allocatable :: loose(:)                              !< the number of slipping ones
    !> (junction, block): each one's threshold over the mean. If none differ, one block stands for all.
    real(dp), allocatable :: strength(:, :)
    real(dp), allocatable :: weakest(:)                            !< the least threshold of a block, as a mu
  contains
    procedure :: trigger
  end type population_t

contains

  subroutine open_population(law)
    class(population_t), intent(inout) :: law
    integer :: i, j

    call open_springs(law)
    law%weakest = law%table(:, mu_static)
    allocate (law%strength(law%springs, merge(law%nx, 1, any(law%table(:, threshold_spread) > 0))), source=1.0_dp)
    do i = 1, size(law%strength, 2)
      if (.not. law%table(i, threshold_spread) > 0) cycle
      law%strength(:, i) = [(positive_draw(normal, law%table(i, threshold_spread), law%seed, law%numbers(i), j, &
                                           -1_i8), &
                             j=0, law%springs - 1)]
      law%weakest(i) = law%weakest(i)*minval(law%strength(:, i))
    end do
    allocate (law%anchor_sum(law%nx), law%lowest(law%nx), law%highest(law%nx), law%loose(law%nx), source=0.0_dp)
  end subroutine open_population

  !> Takes new normal forces, as `press` does. `due` is positive for the blocks that are in the air,
  !> or on which a junction is about to break or repin. `some` tells if there is one.
  pure subroutine find_due(law, moment, due, some)
    class(population_t), intent(inout) :: law
    type(moment_t), intent(in) :: moment
    real(dp), intent(out) :: due(law%nx)
    logical, intent(out) :: some

    call compare(law%nx, moment%time, moment%position, moment%normal, law%normal, law%per_junction, law%compliance, &
                 law%lowest, law%highest, law%weakest, law%next_repin, law%stiffness, law%reach, due, some)
  end subroutine find_due

  pure subroutine compare(nx, time, position, normal, before, per_junction, compliance, lowest, highest, mu, &
                          next_repin, stiffness, reach, due, some)
    integer, value :: nx
    real(dp), value :: time
    real(dp), intent(in), dimension(nx) :: position, normal, before, per_junction, compliance, lowest, highest, mu, &
                                           next_repin
    real(dp), intent(out), dimension(nx) :: stiffness, reach, due
    logical, intent(out) :: some
    real(dp) :: most, past
    integer :: i

    most = 0
    do i = 1, nx
      stiffness(i) = sqrt(per_junction(i)*normal(i))
      reach(i) = stiffness(i)*compliance(i)
      past = max(position(i) - lowest(i), highest(i) - position(i)) - mu(i)*reach(i)
      due(i) = max(past, merge(1.0_dp, -never, min(next_repin(i) - time, normal(i), before(i)) <= 0))
      most = max(most, due(i))
    end do
    some = most > 0
  end subroutine compare

  !> Pins the junctions of block i whose time is up, at no more than `mu_repin` f_N,
  !> and breaks those past the threshold.
  subroutine change_states(law, moment, i, mu_repin)
    class(population_t), intent(inout) :: law
    type(moment_t), intent(in) :: moment
    integer, value :: i
    real(dp), intent(in) :: mu_repin
    real(dp) :: threshold, kept, breaking(law%springs), number
    integer :: j

    threshold = law%table(i, mu_static)*law%reach(i)
    kept = mu_repin*law%reach(i)
    associate (anchors => law%state(:, i, anchor), repins => law%state(:, i, repin_time), time => moment%time, &
               u => moment%position(i), strength => law%strength(:, min(i, size(law%strength, 2))))
      call sort_out(law%springs, time, u, kept, threshold, strength, anchors, repins, breaking, number)
      do j = 1, law%springs
        if (number <= 0) exit
        if (breaking(j) <= 0) cycle
        call break_junction(law, time, i, j)
        call note_break(law, moment, i, abs(u - anchors(j)) - threshold*strength(j))
        number = number - 1
      end do
    end associate
    call survey(law%springs, law%state(:, i, anchor), law%state(:, i, repin_time), law%anchor_sum(i), &
                law%lowest(i), law%highest(i), law%next_repin(i), law%loose(i))
    law%slipping(i) = law%loose(i)/law%springs
  end subroutine change_states

  !> Pins those whose time is up. `breaking` is 1 for each of the others that is past the threshold, and else 0.
  pure subroutine sort_out(springs, time, u, kept, threshold, strength, anchors, repins, breaking, number)
    integer, value :: springs
    real(dp), value :: time, u, kept, threshold
    real(dp), intent(in) :: strength(springs)
    real(dp), intent(inout) :: anchors(springs), repins(springs)
    real(dp), intent(out) :: breaking(springs), number
    real(dp) :: here, due, total
    integer :: j

    total = 0
    !$omp simd reduction(+:total)
    do j = 1, springs
      here = anchors(j)
      due = repins(j)
      breaking(j) = merge(1.0_dp, 0.0_dp, abs(u - here) > max(threshold*strength(j), &
                                                              merge(0.0_dp, never, due >= never)))
      total = total + breaking(j)
      anchors(j) = min(max(here, merge(u - kept, -never, due <= time)), merge(u + kept, never, due <= time))
      repins(j) = max(due, merge(never, -never, due <= time))
    end do
    number = total
  end subroutine sort_out

  subroutine break_junction(law, time, i, j)
    class(population_t), intent(inout) :: law
    real(dp), intent(in) :: time
    integer, value :: i, j

    associate (junction => law%state(j, i, :))
      junction(break_time) = time
      junction(repin_time) = time + law%table(i, slipping_time)* &
        positive_draw(nint(law%table(i, slipping_time_distribution)), law%table(i, slipping_time_spread), law%seed, &
                      law%numbers(i), j - 1, int(junction(breaks), i8))
      junction(breaks) = junction(breaks) + 1
    end associate
  end subroutine break_junction

  subroutine trigger(law, i)
    class(population_t), intent(inout) :: law
    integer, intent(in) :: i
    integer :: j

    do j = 1, law%springs
      call break_junction(law, 0.0_dp, i, j)
    end do
  end subroutine trigger

  pure subroutine survey(springs, anchors, repins, anchor_sum, lowest, highest, next_repin, slipping_count)
    integer, value :: springs
    real(dp), intent(in) :: anchors(springs), repins(springs)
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
      here = anchors(j)
      pinned = repins(j) >= never
      total = total + merge(here, 0.0_dp, pinned)
      low = min(low, merge(here, never, pinned))
      high = max(high, merge(here, -never, pinned))
      soonest = min(soonest, repins(j))
      loose = loose + merge(0.0_dp, 1.0_dp, pinned)
    end do
    anchor_sum = total
    lowest = low
    highest = high
    next_repin = soonest
    slipping_count = loose
  end subroutine survey
end module slab_population
