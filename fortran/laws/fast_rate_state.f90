!> A faster way to step rate and state with one state variable. With y = mu/a and G = a times mobility times normal
!> force, a trial solves
!>
!>     G y + exp(L + y) - exp(L - y) = |V*|,     L = ln V0 - (mu0 + b ln(V0 theta/D_c))/a.
!>
!> Only L + y, the logarithm of a speed, is ever raised. Without the last term the root is Wright's
!> omega function, which gives a start within a few tenths. Halley's method does the rest.
module slab_law_fast_rate_state
  use slab_elementary, only: decay_share, exponential, logarithm
  use slab_equations, only: batch, least_speed
  use slab_kinds, only: dp, never
  use slab_law, only: moment_t
  use slab_law_rate_state, only: a, b, rate_state_t, theta
  implicit none
  private
  public :: fast_rate_state_t

  !> After a change in y this small, what is left is below rounding.
  real(dp), parameter :: converged = 2e-5_dp

  type, extends(rate_state_t) :: fast_rate_state_t
  contains
    procedure :: trial, age, update
  end type fast_rate_state_t

contains

  !> The state is that at the end of an implicit Euler step from the moment's state. Newton's method finds its
  !> logarithm. `gain` is what a change in that comes back as, by way of the speed.
  subroutine trial(law, moment)
    class(fast_rate_state_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    real(dp), dimension(law%nx) :: g, y, speed, guess, next, steepness, gain, change
    logical :: by_slip
    integer :: iteration

    by_slip = law%by_logarithm(1)
    if (moment%step <= 0) then
      call answer(law, moment)
      return
    end if
    g = max(moment%mobility*moment%normal*law%table(:, a), least_speed)
    guess = law%last_state(:, 1)
    if (.not. by_slip) call logarithm(law%nx, law%last_state(:, 1) + moment%step, guess)
    do iteration = 1, 30
      call solve(law%nx, abs(moment%speed), g, law%log_scale - law%b_over_a(:, 1)*guess, y, speed)
      call step_state(law%nx, by_slip, moment%step, speed*law%per_slip(:, 1), moment%state(:, 1), next, gain)
      steepness = max(speed, least_speed)/max(min(y, 1.0_dp), least_speed)  ! near enough to dV/dy = V/tanh(y)
      gain = min(gain*law%b_over_a(:, 1)*g/(g + steepness), 0.9_dp)
      change = min(max((next - guess)/(1 - gain), -2.0_dp), 2.0_dp)
      if (maxval(abs(change)) < converged) exit
      guess = guess + change
    end do
    moment%dspeed_dfree(:) = merge(steepness/(g + steepness)/(1 - gain), 0.0_dp, y > 0)
    where (moment%normal <= 0) moment%dspeed_dfree = 1
    moment%shear(:) = sign(moment%normal*law%table(:, a)*y, moment%speed)
    moment%speed(:) = sign(speed, moment%speed)
    if (.not. by_slip) next = (moment%state(:, 1) + moment%step)/(1 + speed*law%per_slip(:, 1)*moment%step)
    moment%state(:, 1) = next
    moment%state_scale(:, 1) = merge(1.0_dp, next, by_slip)/max(abs(law%b_over_a(:, 1)), 1.0_dp)
    if (iteration > 30 .or. (.not. by_slip .and. minval(next) <= 0)) moment%speed(:) = never
  end subroutine trial

  !> The logarithm of the state after an implicit Euler step, and how much it falls with that of the speed.
  !> `rate` is the speed over D_c.
  pure subroutine step_state(n, by_slip, step, rate, start, next, gain)
    integer, value :: n
    logical, value :: by_slip
    real(dp), value :: step
    real(dp), intent(in) :: rate(n), start(n)
    real(dp), intent(out) :: next(n), gain(n)
    real(dp), dimension(n) :: slipped, log_rate

    slipped = rate*step
    gain = slipped/(1 + slipped)
    if (by_slip) then
      call logarithm(n, rate, log_rate)
      next = (start - slipped*log_rate)/(1 + slipped)
      gain = gain*(1 + log_rate + next)
    else
      call logarithm(n, (start + step)/(1 + slipped), next)
    end if
  end subroutine step_state

  !> The trial in a given state.
  pure subroutine answer(law, moment)
    class(fast_rate_state_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    real(dp), dimension(law%nx) :: g, l, y, speed

    l = moment%state(:, 1)
    if (.not. law%by_logarithm(1)) call logarithm(law%nx, moment%state(:, 1), l)
    g = max(moment%mobility*moment%normal*law%table(:, a), least_speed)
    call solve(law%nx, abs(moment%speed), g, law%log_scale - law%b_over_a(:, 1)*l, y, speed)
    moment%dspeed_dfree(:) = speed/max(speed + g*min(y, 1.0_dp), least_speed)
    moment%shear(:) = sign(moment%normal*law%table(:, a)*y, moment%speed)
    moment%speed(:) = sign(speed, moment%speed)
  end subroutine answer

  !> Exact at a constant speed, and of second order if that changes evenly. After much slip only the last speed matters,
  !> so the state tends to that of a speed which lies `end_weight` of the way from the mean to the last.
  subroutine age(law, moment)
    class(fast_rate_state_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    real(dp), dimension(law%nx) :: slipped, share, left, end_weight, weighted, log_rate

    associate (per_slip => law%per_slip(:, 1), start => law%last_state(:, 1), new => moment%state(:, 1), &
               weakening => moment%dmu_dspeed, lever => moment%dslid_dspeed)
      slipped = max(moment%slid*per_slip, least_speed)
      call decay_share(law%nx, slipped, share, left)
      end_weight = slipped*(slipped + 6)/(slipped*(slipped + 6) + 36)
      weighted = slipped + end_weight*(abs(moment%speed)*moment%elapsed*per_slip - slipped)
      if (law%by_logarithm(1)) then
        call logarithm(law%nx, weighted/moment%elapsed, log_rate)
        new = left*start - slipped*share*log_rate
        weakening = lever*(left*(start + log_rate) + share*(1 - end_weight)) + moment%elapsed*share*end_weight
      else
        share = moment%elapsed*share*slipped/weighted
        new = left*start + share
        weakening = (lever*left*start*(3 + slipped) + moment%elapsed*share)/(new*(3 + slipped))
      end if
      moment%dmu_dspeed(:) = -law%table(:, b)*per_slip*weakening
    end associate
  end subroutine age

  !> The lattice's steps are so short that the state at their beginning serves.
  subroutine update(law, moment)
    class(fast_rate_state_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    real(dp), dimension(law%nx) :: l, g, y, speed
    real(dp) :: true_speed

    true_speed = moment%step/moment%elapsed
    call logarithm(law%nx, law%state(1, :, theta), l)
    l = law%log_scale - law%b_over_a(:, 1)*l
    g = max(true_speed*moment%mobility*moment%normal*law%table(:, a), least_speed)
    call solve(law%nx, true_speed*abs(moment%speed), g, l, y, speed)
    law%shear(:) = sign(moment%normal*law%table(:, a)*y, moment%speed)
    moment%speed(:) = sign(speed*(1/true_speed), moment%speed)
    law%slipping(:) = min(speed*law%per_speed, 1.0_dp)
    call evolve(law%nx, law%by_logarithm(1), moment%elapsed, speed*law%per_slip(:, 1), law%state(1, :, theta))
  end subroutine update

  pure subroutine solve(nx, free, g, l, y, speed)
    integer, value :: nx
    real(dp), intent(in) :: free(nx), g(nx), l(nx)
    real(dp), intent(out) :: y(nx), speed(nx)
    integer :: i

    do i = 1, nx, 2*batch
      call solve_batch(min(2*batch, nx + 1 - i), free(i:), g(i:), l(i:), y(i:), speed(i:))
    end do
  end subroutine solve

  !> A cell that has converged waits for the rest, as in `slab_equations`.
  pure subroutine solve_batch(nx, free, g, l, found, speed)
    integer, value :: nx
    real(dp), intent(in) :: free(nx), g(nx), l(nx)
    real(dp), intent(out) :: found(nx), speed(nx)
    real(dp), dimension(nx) :: y, log_g, stopping, z, log_z, raised, rising, falling
    real(dp) :: sinh_part, cosh_part, miss, slope, change, largest, omega
    integer :: i, iteration

    call logarithm(nx, g, log_g)
    stopping = free/g
    z = stopping + l - log_g
    call logarithm(nx, 1 + max(z, 0.0_dp), log_z)
    !$omp simd
    do i = 1, nx
      ! Rational stand-ins for ln(omega) where omega is large, and for omega where it is small.
      omega = 1/(1.763_dp + min(z(i), 0.0_dp)*(-1.125_dp + min(z(i), 0.0_dp)*(0.3_dp - 0.2_dp*z(i)))*(1 + z(i)**4/100))
      y(i) = merge(log_z(i) - (0.567_dp + 1.2_dp*log_z(i))/(1 + max(z(i), 0.0_dp)) + log_g(i) - l(i), &
                   stopping(i) - omega, z(i) > 0)
      y(i) = min(max(y(i), 0.0_dp), stopping(i))
    end do
    do iteration = 1, 60
      raised = l + y
      call exponential(nx, raised, rising)
      falling = 0
      if (minval(y) < 19) then
        raised = l - y
        call exponential(nx, raised, falling)
      end if
      largest = 0
      !$omp simd reduction(max:largest)
      do i = 1, nx
        cosh_part = rising(i) + falling(i)
        sinh_part = merge(cosh_part*y(i)*(1 - y(i)**2/3), rising(i) - falling(i), y(i) < 1e-4_dp)
        miss = (g(i)*y(i) - free(i)) + sinh_part
        slope = 1/(g(i) + cosh_part)
        change = -miss*slope/max(1 - (miss*slope)*(sinh_part*slope)/2, 0.5_dp)
        change = min(change, 2.0_dp)
        found(i) = max(y(i) + change, 0.0_dp)
        y(i) = merge(y(i), found(i), abs(change) < converged)
        speed(i) = max(sinh_part + change*(cosh_part + change*sinh_part/2), 0.0_dp)
        largest = max(largest, abs(change))
      end do
      if (largest < converged) exit
    end do
  end subroutine solve_batch

  !> Exact at a constant speed. `rate` is that over D_c.
  pure subroutine evolve(nx, by_slip, elapsed, rate, state)
    integer, value :: nx
    logical, value :: by_slip
    real(dp), value :: elapsed
    real(dp), intent(in) :: rate(nx)
    real(dp), intent(inout) :: state(nx)
    real(dp), dimension(nx) :: share, left, excess

    call decay_share(nx, rate*elapsed, share, left)
    if (by_slip) then
      call logarithm(nx, rate*state, excess)
      call exponential(nx, -rate*elapsed*share*excess, left)
      state = state*left
    else
      state = state*left + elapsed*share
    end if
  end subroutine evolve
end module slab_law_fast_rate_state
