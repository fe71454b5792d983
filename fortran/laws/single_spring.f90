!> The `single-spring` law: one spring a block, as stiff and as strong as all its
!> junctions together. Broken, it trails the block at up to mu_d p, until the block
!> has moved with the slip and turns against it. For one slipping time after each
!> break, pinned or not, its anchor also creeps along at the slow slip speed.
module slab_law_single_spring
  use slab_kinds, only: dp
  use slab_law, only: moment_t
  use slab_springs, only: anchor, break_time, breaks, junctions, mu_slip, mu_static, note_break, open_springs, &
                          press, slipping_time, threshold_spread, springs_t
  implicit none
  private
  public :: single_spring_t

  enum, bind(c)  ! parameters
    enumerator :: slow_slip_speed = threshold_spread + 1
  end enum

  enum, bind(c)  ! state
    enumerator :: heading = breaks + 1  !< the sign of the last slip
    enumerator :: phase
  end enum

  real(dp), parameter :: pinned = 0, broken = 1, moving = 2

  type, extends(springs_t) :: single_spring_t
  contains
    procedure :: begin, commit, trigger
  end type single_spring_t

contains

  subroutine begin(law)
    class(single_spring_t), intent(inout) :: law

    call open_springs(law)
    law%restless_until = maxval(law%state(1, :, break_time) + law%table(:, slipping_time), law%state(1, :, breaks) > 0)
    law%unrest = 1
  end subroutine begin

  subroutine commit(law, moment)
    class(single_spring_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: excess(law%nx), most
    integer :: i

    call press(law, moment)
    call creep(law%nx, moment%time, moment%elapsed, law%table, moment%position, moment%speed, law%reach, law%state, &
               excess, most)
    do i = 1, merge(law%nx, 0, most > 0)
      if (excess(i) <= 0) cycle
      call break_spring(law, moment%time, i, moment%position(i))
      call note_break(law, moment, i, &
                      abs(moment%position(i) - law%state(1, i, anchor)) - law%table(i, mu_static)*law%reach(i))
    end do
    call trail(law%nx, law%table, moment%position, law%reach, law%stiffness, law%state, law%slipping, law%shear)
  end subroutine commit

  !> Moves the anchors, and pins the springs whose block has turned. `excess` is positive for those about to break.
  pure subroutine creep(nx, time, elapsed, table, position, speed, reach, state, excess, most)
    integer, value :: nx
    real(dp), value :: time, elapsed
    real(dp), intent(in) :: table(nx, slow_slip_speed), position(nx), speed(nx), reach(nx)
    real(dp), intent(inout) :: state(nx, phase)
    real(dp), intent(out) :: excess(nx), most
    real(dp) :: creep_time, along, before, onwards, backwards, stretch, threshold, largest
    integer :: i

    largest = 0
    !$omp simd reduction(max:largest)
    do i = 1, nx
      creep_time = min(elapsed, state(i, break_time) + table(i, slipping_time) - (time - elapsed))
      state(i, anchor) = state(i, anchor) + state(i, heading)*table(i, slow_slip_speed)*max(creep_time, 0.0_dp)
      along = speed(i)*state(i, heading)
      before = state(i, phase)
      stretch = abs(position(i) - state(i, anchor))
      threshold = table(i, mu_static)*reach(i)
      excess(i) = merge(1.0_dp, 0.0_dp, stretch > threshold) - before
      largest = max(largest, excess(i))
      onwards = merge(moving, pinned, before >= broken)
      backwards = merge(pinned, before, before >= moving)
      state(i, phase) = merge(onwards, merge(backwards, before, along < 0), along > 0)
    end do
    most = largest
  end subroutine creep

  pure subroutine trail(nx, table, position, reach, stiffness, state, slipping, shear)
    integer, value :: nx
    real(dp), intent(in) :: table(nx, slow_slip_speed), position(nx), reach(nx), stiffness(nx)
    real(dp), intent(inout) :: state(nx, phase)
    real(dp), intent(out) :: slipping(nx), shear(nx)
    real(dp) :: cap, here, dragged
    integer :: i

    !$omp simd
    do i = 1, nx
      slipping(i) = min(state(i, phase), broken)
      cap = table(i, mu_slip)*reach(i)
      here = state(i, anchor)
      dragged = min(max(here, position(i) - cap), position(i) + cap)
      state(i, anchor) = merge(dragged, here, slipping(i) > 0)
      shear(i) = table(i, junctions)*stiffness(i)*(position(i) - state(i, anchor))
    end do
  end subroutine trail

  !> A creeping spring counts as restless in full.
  subroutine break_spring(law, time, i, position)
    class(single_spring_t), intent(inout) :: law
    real(dp), intent(in) :: time, position
    integer, intent(in) :: i

    associate (spring => law%state(1, i, :))
      spring(heading) = sign(1.0_dp, position - spring(anchor))
      spring(phase) = broken
      spring(break_time) = time
      spring(breaks) = spring(breaks) + 1
    end associate
    law%restless_until = max(law%restless_until, time + law%table(i, slipping_time))
  end subroutine break_spring

  !> It breaks in the direction of its friction.
  subroutine trigger(law, i)
    class(single_spring_t), intent(inout) :: law
    integer, intent(in) :: i

    call break_spring(law, 0.0_dp, i, law%state(1, i, anchor) + law%shear(i))
  end subroutine trigger
end module slab_law_single_spring
