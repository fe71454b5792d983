!> The `rate-state` law with a second state variable, for one block (Ruina 1983):
!>
!>     tau = p a asinh[V/(2 V0) exp((mu0 + b ln(V0 theta/D_c) + b2 ln(V0 theta2/D_c2))/a)].
!>
!> Each state evolves by itself, over its own slip. The arrays that have a value for each block in the plain law
!> have one for each state here.
module slab_law_two_states
  use slab_kinds, only: dp, never
  use slab_law, only: moment_t
  use slab_law_rate_state, only: a, broken_state, converged, evolve, least_grip, rate_state_t, recall, &
                                 reference_speed, slip_law, solve, step_state, theta
  implicit none
  private
  public :: two_states_t

  enum, bind(c)  ! parameters
    enumerator :: second_b = broken_state + 1, second_state_slip
  end enum

  enum, bind(c)  ! state
    enumerator :: second_theta = theta + 1
  end enum

  type, extends(rate_state_t) :: two_states_t
  contains
    procedure :: begin, trial, update, trigger
  end type two_states_t

contains

  subroutine begin(law)
    class(two_states_t), intent(inout) :: law

    call law%open_law()
    associate (own => law%table(1, :))
      law%per_slip = [law%per_slip, 1/own(second_state_slip)]
      law%slope = [law%slope, own(second_b)/own(a)]
      law%level = law%level - law%slope(2)*log(own(reference_speed)*law%per_slip(2))
    end associate
    call recall(law)
  end subroutine begin

  !> As in the plain law, but Newton's method finds what both states together take from the level.
  subroutine trial(law, moment)
    class(two_states_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: grip(1), y(1), speed(1), next(2), gains(2), guess, steepness, gain, change, reach
    logical :: by_slip
    integer :: iteration

    by_slip = law%table(1, slip_law) > 0
    grip = max(moment%mobility*moment%normal*law%table(:, a), least_grip)
    next = law%memory
    if (.not. by_slip) next = log(law%memory + moment%step)
    guess = sum(law%slope*next)
    reach = max(sum(abs(law%slope)), 1.0_dp)
    do iteration = 1, 30
      call solve(1, abs(moment%speed), grip, law%level - guess, y, speed)
      call step_state(2, by_slip, moment%step, speed(1)*law%per_slip, moment%memory, next, gains)
      steepness = max(speed(1), least_grip)/max(min(y(1), 1.0_dp), least_grip)
      gain = min(sum(gains*law%slope)*grip(1)/(grip(1) + steepness), 0.9_dp)
      change = min(max((sum(law%slope*next) - guess)/(1 - gain), -2*reach), 2*reach)
      if (abs(change) < converged) exit
      guess = guess + change
    end do
    moment%give(:) = merge(steepness/(grip + steepness)/(1 - gain), 0.0_dp, y > 0)
    where (moment%normal <= 0) moment%give = 1
    moment%shear(:) = sign(moment%normal*law%table(:, a)*y, moment%speed)
    moment%speed(:) = sign(speed, moment%speed)
    moment%memory(:) = merge(next, (moment%memory + moment%step)/(1 + speed(1)*law%per_slip*moment%step), by_slip)
    if (iteration > 30 .or. (.not. by_slip .and. minval(moment%memory) <= 0)) moment%speed(:) = never
  end subroutine trial

  subroutine update(law, moment)
    class(two_states_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: grip(1), y(1), speed(1), states(2), true_speed

    true_speed = moment%step/moment%elapsed
    states = law%state(1, 1, theta:second_theta)
    grip = max(true_speed*moment%mobility*moment%normal*law%table(:, a), least_grip)
    call solve(1, true_speed*abs(moment%speed), grip, law%level - sum(law%slope*log(states)), y, speed)
    law%shear(:) = sign(moment%normal*law%table(:, a)*y, moment%speed)
    moment%speed(:) = sign(speed/true_speed, moment%speed)
    law%slipping(:) = min(speed*law%per_speed, 1.0_dp)
    call evolve(2, law%table(1, slip_law) > 0, moment%elapsed, speed(1)*law%per_slip, states)
    law%state(1, 1, theta:second_theta) = states
  end subroutine update

  subroutine trigger(law, i)
    class(two_states_t), intent(inout) :: law
    integer, intent(in) :: i

    law%state(1, i, theta:second_theta) = law%table(i, broken_state)*law%per_slip(1)/law%per_slip
    law%slipping(i) = 1
    call recall(law)
  end subroutine trigger
end module slab_law_two_states
