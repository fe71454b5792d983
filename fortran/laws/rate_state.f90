!> The `rate-state` law, with the aging or the slip law for its state theta:
!>
!>     tau = p a asinh[V/(2 V0) exp((mu0 + b ln(V0 theta/D_c))/a)].
!>
!> Friction takes speed from the block, V = V* - g tau, so with y = tau/(p a) and G = g p a,
!>
!>     G y + exp(L + y) - exp(L - y) = |V*|,     L = ln V0 - (mu0 + b ln(V0 theta/D_c))/a.
!>
!> Only L + y, the logarithm of a speed, is ever raised. Without the last term the root is Wright's
!> omega function, which gives a start within a few tenths. Halley's method does the rest.
module slab_law_rate_state
  use slab_elementary, only: decay_share, exponential, logarithm
  use slab_kinds, only: dp, never
  use slab_law, only: law_t, moment_t
  implicit none
  private
  public :: rate_state_t, evolve, recall, solve, step_state
  public :: a, broken_state, converged, least_grip, reference_speed, slip_law, theta

  enum, bind(c)  ! parameters
    enumerator :: a = 1, b, state_slip, mu_reference, reference_speed
    enumerator :: slip_law       !< 1, or 0 for the aging law
    enumerator :: rupture_speed  !< the slip speed that counts as wholly slipping
    enumerator :: mu_loading     !< friction while the slider comes to rest
    !> A swing about unstable steady slip is damped by steps that are too long for it, however small it is. So a step
    !> is at most this share of theta; but in fast slip it need not be shorter than the other.
    enumerator :: swing_share, swing_time
    enumerator :: broken_state   !< theta of a triggered block
  end enum

  enum, bind(c)  ! state
    enumerator :: theta = 1
  end enum

  !> After a change in y this small, what is left is below rounding.
  real(dp), parameter :: converged = 2e-5_dp
  !> Under this G, in m/s, a block is in the air.
  real(dp), parameter :: least_grip = 1e-100_dp

  type, extends(law_t) :: rate_state_t
    real(dp), allocatable :: level(:), slope(:)  !< L = level - slope ln(theta)
    real(dp), allocatable :: per_slip(:), per_speed(:)
  contains
    procedure :: open_law, begin, trial, age, commit, update, hold, trigger
  end type rate_state_t

contains

  subroutine begin(law)
    class(rate_state_t), intent(inout) :: law

    call law%open_law()
    call recall(law)
  end subroutine begin

  subroutine open_law(law)
    class(rate_state_t), intent(inout) :: law

    law%sticks = .true.
    law%always_ages = .true.
    associate (table => law%table)
      law%per_slip = 1/table(:, state_slip)
      law%per_speed = 1/table(:, rupture_speed)
      law%slope = table(:, b)/table(:, a)
      law%level = log(table(:, reference_speed)) - table(:, mu_reference)/table(:, a) &
                  - law%slope*log(table(:, reference_speed)*law%per_slip)
    end associate
    law%is_smooth = .true.
  end subroutine open_law

  !> Its memory is theta for the aging law, and ln(theta) for the slip law. Each then obeys a linear equation.
  pure subroutine recall(law)
    class(rate_state_t), intent(inout) :: law
    integer :: k

    law%memory = [(law%state(1, :, k), k=theta, size(law%state, 3))]
    law%patience = minval(max(law%table(:, swing_share)*law%state(1, :, theta), law%table(:, swing_time)))
    law%vagueness = merge(1.0_dp, law%memory, law%table(1, slip_law) > 0)/max(abs(law%slope), 1.0_dp)
    if (law%table(1, slip_law) > 0) law%memory = log(law%memory)
  end subroutine recall

  !> The state is that at the end of an implicit Euler step from the moment's memory. Newton's method finds its
  !> logarithm. `gain` is what a change in that comes back as, by way of the speed.
  subroutine trial(law, moment)
    class(rate_state_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    real(dp), dimension(law%nx) :: grip, y, speed, guess, next, steepness, gain, change
    logical :: by_slip
    integer :: iteration

    by_slip = law%table(1, slip_law) > 0
    if (moment%step <= 0) then
      call answer(law, moment)
      return
    end if
    grip = max(moment%mobility*moment%normal*law%table(:, a), least_grip)
    guess = law%memory
    if (.not. by_slip) call logarithm(law%nx, law%memory + moment%step, guess)
    do iteration = 1, 30
      call solve(law%nx, abs(moment%speed), grip, law%level - law%slope*guess, y, speed)
      call step_state(law%nx, by_slip, moment%step, speed*law%per_slip, moment%memory, next, gain)
      steepness = max(speed, least_grip)/max(min(y, 1.0_dp), least_grip)  ! near enough to dV/dy = V/tanh(y)
      gain = min(gain*law%slope*grip/(grip + steepness), 0.9_dp)
      change = min(max((next - guess)/(1 - gain), -2.0_dp), 2.0_dp)
      if (maxval(abs(change)) < converged) exit
      guess = guess + change
    end do
    moment%give(:) = merge(steepness/(grip + steepness)/(1 - gain), 0.0_dp, y > 0)
    where (moment%normal <= 0) moment%give = 1
    moment%shear(:) = sign(moment%normal*law%table(:, a)*y, moment%speed)
    moment%speed(:) = sign(speed, moment%speed)
    moment%memory(:) = merge(next, (moment%memory + moment%step)/(1 + speed*law%per_slip*moment%step), by_slip)
    if (iteration > 30 .or. (.not. by_slip .and. minval(moment%memory) <= 0)) moment%speed(:) = never
  end subroutine trial

  !> The logarithm of the state after an implicit Euler step, and how much it falls with that of the speed.
  !> `rate` is the speed over D_c.
  pure subroutine step_state(n, by_slip, step, rate, memory, next, gain)
    integer, value :: n
    logical, value :: by_slip
    real(dp), value :: step
    real(dp), intent(in) :: rate(n), memory(n)
    real(dp), intent(out) :: next(n), gain(n)
    real(dp), dimension(n) :: slipped, log_rate

    slipped = rate*step
    gain = slipped/(1 + slipped)
    if (by_slip) then
      call logarithm(n, rate, log_rate)
      next = (memory - slipped*log_rate)/(1 + slipped)
      gain = gain*(1 + log_rate + next)
    else
      call logarithm(n, (memory + step)/(1 + slipped), next)
    end if
  end subroutine step_state

  !> The trial in a given state.
  pure subroutine answer(law, moment)
    class(rate_state_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    real(dp), dimension(law%nx) :: grip, level, y, speed

    level = moment%memory
    if (law%table(1, slip_law) <= 0) call logarithm(law%nx, moment%memory, level)
    grip = max(moment%mobility*moment%normal*law%table(:, a), least_grip)
    call solve(law%nx, abs(moment%speed), grip, law%level - law%slope*level, y, speed)
    moment%give(:) = speed/max(speed + grip*min(y, 1.0_dp), least_grip)
    moment%shear(:) = sign(moment%normal*law%table(:, a)*y, moment%speed)
    moment%speed(:) = sign(speed, moment%speed)
  end subroutine answer

  !> Exact at a constant speed, and of second order if that changes evenly. After much slip only the last speed matters,
  !> so the state tends to that of a speed between the mean and the last, which is `late` of the way.
  subroutine age(law, moment)
    class(rate_state_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    real(dp), dimension(law%nx) :: slipped, share, left, late, aim, log_aim

    slipped = max(moment%slid*law%per_slip, least_grip)
    call decay_share(law%nx, slipped, share, left)
    late = slipped*(slipped + 6)/(slipped*(slipped + 6) + 36)
    aim = slipped + late*(abs(moment%speed)*moment%elapsed*law%per_slip - slipped)
    if (law%table(1, slip_law) > 0) then
      call logarithm(law%nx, aim/moment%elapsed, log_aim)
      moment%memory(:) = left*law%memory - slipped*share*log_aim
      aim = moment%step*(left*(law%memory + log_aim) + share*(1 - late)) + moment%elapsed*share*late
    else
      share = moment%elapsed*share*slipped/aim
      moment%memory(:) = left*law%memory + share
      aim = (moment%step*left*law%memory*(3 + slipped) + moment%elapsed*share)/(moment%memory*(3 + slipped))
    end if
    moment%softening(:) = law%table(:, b)*law%per_slip*aim
  end subroutine age

  subroutine commit(law, moment)
    class(rate_state_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    integer :: k

    law%shear(:) = moment%shear
    law%slipping(:) = min(abs(moment%speed)*law%per_speed, 1.0_dp)
    do k = theta, size(law%state, 3)
      associate (memory => moment%memory((k - 1)*law%nx + 1:k*law%nx))
        law%state(1, :, k) = memory
        if (law%table(1, slip_law) > 0) law%state(1, :, k) = exp(memory)
      end associate
    end do
    call recall(law)
  end subroutine commit

  !> The lattice's steps are so short that the state at their beginning serves.
  subroutine update(law, moment)
    class(rate_state_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    real(dp), dimension(law%nx) :: level, grip, y, speed
    real(dp) :: true_speed

    true_speed = moment%step/moment%elapsed
    call logarithm(law%nx, law%state(1, :, theta), level)
    level = law%level - law%slope*level
    grip = max(true_speed*moment%mobility*moment%normal*law%table(:, a), least_grip)
    call solve(law%nx, true_speed*abs(moment%speed), grip, level, y, speed)
    law%shear(:) = sign(moment%normal*law%table(:, a)*y, moment%speed)
    moment%speed(:) = sign(speed*(1/true_speed), moment%speed)
    law%slipping(:) = min(speed*law%per_speed, 1.0_dp)
    call evolve(law%nx, law%table(1, slip_law) > 0, moment%elapsed, speed*law%per_slip, law%state(1, :, theta))
  end subroutine update

  pure subroutine solve(nx, free, grip, level, y, speed)
    integer, value :: nx
    real(dp), intent(in) :: free(nx), grip(nx), level(nx)
    real(dp), intent(out) :: y(nx), speed(nx)
    real(dp), dimension(nx) :: log_grip, stopping, z, log_z, raised, rising, falling
    real(dp) :: sinh_part, cosh_part, miss, slope, change, largest, omega
    integer :: i, iteration

    call logarithm(nx, grip, log_grip)
    stopping = free/grip
    z = stopping + level - log_grip
    call logarithm(nx, 1 + max(z, 0.0_dp), log_z)
    !$omp simd
    do i = 1, nx
      ! Rational stand-ins for ln(omega) where omega is large, and for omega where it is small.
      omega = 1/(1.763_dp + min(z(i), 0.0_dp)*(-1.125_dp + min(z(i), 0.0_dp)*(0.3_dp - 0.2_dp*z(i)))*(1 + z(i)**4/100))
      y(i) = merge(log_z(i) - (0.567_dp + 1.2_dp*log_z(i))/(1 + max(z(i), 0.0_dp)) + log_grip(i) - level(i), &
                   stopping(i) - omega, z(i) > 0)
      y(i) = min(max(y(i), 0.0_dp), stopping(i))
    end do
    do iteration = 1, 60
      raised = level + y
      call exponential(nx, raised, rising)
      falling = 0
      if (minval(y) < 19) then
        raised = level - y
        call exponential(nx, raised, falling)
      end if
      largest = 0
      !$omp simd reduction(max:largest)
      do i = 1, nx
        cosh_part = rising(i) + falling(i)
        sinh_part = merge(cosh_part*y(i)*(1 - y(i)**2/3), rising(i) - falling(i), y(i) < 1e-4_dp)
        miss = (grip(i)*y(i) - free(i)) + sinh_part
        slope = 1/(grip(i) + cosh_part)
        change = -miss*slope/max(1 - (miss*slope)*(sinh_part*slope)/2, 0.5_dp)
        change = min(change, 2.0_dp)
        y(i) = max(y(i) + change, 0.0_dp)
        speed(i) = max(sinh_part + change*(cosh_part + change*sinh_part/2), 0.0_dp)
        largest = max(largest, abs(change))
      end do
      if (largest < converged) exit
    end do
  end subroutine solve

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

  !> Coulomb friction, since a slider that always creeps would never be at rest.
  subroutine hold(law, moment)
    class(rate_state_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: stopping(law%nx)

    stopping = moment%speed/moment%mobility
    law%shear(:) = sign(min(abs(stopping), law%table(:, mu_loading)*moment%normal), stopping)
    moment%speed(:) = (stopping - law%shear)*moment%mobility
  end subroutine hold

  subroutine trigger(law, i)
    class(rate_state_t), intent(inout) :: law
    integer, intent(in) :: i

    law%state(1, i, theta) = law%table(i, broken_state)
    law%slipping(i) = 1
    call recall(law)
  end subroutine trigger
end module slab_law_rate_state
