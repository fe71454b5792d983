!> The `single-spring` law: one spring a block, as stiff and as strong as all its
!> junctions together. Broken, it trails the block at up to mu_d p, until the block
!> has moved with the slip and turns against it. For one slipping time after each
!> break, pinned or not, its anchor also creeps along at the slow slip speed.
module slab_law_single_spring
  use slab_kinds, only: dp
  use slab_law, only: moment_t
  use slab_springs, only: anchor, break_time, breaks, junctions, mu_slip, mu_static, open_springs, press, &
                          slipping_time, slipping_time_spread, springs_t
  implicit none
  private
  public :: single_spring_t

  enum, bind(c)  ! parameters
    enumerator :: slow_slip_speed = slipping_time_spread + 1
  end enum

  enum, bind(c)  ! state
    enumerator :: heading = breaks + 1  !< the sign of the last slip
    enumerator :: phase
  end enum

  integer, parameter :: pinned = 0, broken = 1, moving = 2

  type, extends(springs_t) :: single_spring_t
  contains
    procedure :: begin, update, trigger
  end type single_spring_t

contains

  subroutine begin(law)
    class(single_spring_t), intent(inout) :: law

    call open_springs(law)
    law%restless_until = maxval(law%state(1, :, break_time) + law%table(:, slipping_time), law%state(1, :, breaks) > 0)
    law%unrest = 1
  end subroutine begin

  subroutine update(law, moment)
    class(single_spring_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: creep_time, cap, along
    integer :: i

    call press(law, moment)
    do i = 1, law%nx
      associate (u => moment%position(i), spring => law%state(1, i, :), row => law%table(i, :), &
                 time => moment%time, elapsed => moment%elapsed)
        creep_time = min(elapsed, spring(break_time) + row(slipping_time) - (time - elapsed))
        spring(anchor) = spring(anchor) + spring(heading)*row(slow_slip_speed)*max(creep_time, 0.0_dp)

        along = moment%speed(i)*spring(heading)
        if (spring(phase) < broken) then
          if (abs(u - spring(anchor)) > row(mu_static)*law%reach(i)) call break_spring(law, time, i, u)
        else if (along > 0) then
          spring(phase) = moving
        else if (along < 0 .and. spring(phase) >= moving) then
          spring(phase) = pinned
        end if

        law%slipping(i) = merge(1, 0, spring(phase) >= broken)
        if (law%slipping(i) > 0) then
          cap = row(mu_slip)*law%reach(i)
          spring(anchor) = min(max(spring(anchor), u - cap), u + cap)
        end if
        law%shear(i) = row(junctions)*law%stiffness(i)*(u - spring(anchor))
      end associate
    end do
  end subroutine update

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
