!> A law that is its equations, and the routines that step any such law.
!>
!> It gives the friction over the normal force, mu(V, s), the rate of each state variable, ds/dt = f(V, s), and their
!> derivatives, for a batch of cells at a time. Friction takes speed from a cell, so a trial solves
!>
!>     F = V + G mu(V, s) - |V*| = 0,     G = mobility times normal force,     s = s0 + h f(V, s).
!>
!> A law may override `trial`, `age`, `update` and `hold` with a faster way. Tests hold those to these.
module slab_equations
  use slab_elementary, only: decay_share, exponential, logarithm
  use slab_kinds, only: dp, never
  use slab_law, only: law_t, moment_t
  implicit none
  private
  public :: equations_t, evaluate, recall_state, commit_state, batch, least_speed
  public :: rupture_speed, mu_loading, resistance, speed, log_speed, normal, time, temperature, mu, dmu_dlogspeed
  public :: state, dmu_dstate, rate, drate_dlogspeed, drate_dstate, per_state

  integer, parameter :: batch = 128

  enum, bind(c)  ! parameters
    enumerator :: rupture_speed = 1  !< the slip speed that counts as wholly slipping
    enumerator :: mu_loading         !< friction while the slider comes to rest
    enumerator :: resistance         !< the change in mu against which errors are measured
  end enum

  !> The columns of a batch's terms. The first five are given.
  enum, bind(c)  ! terms
    enumerator :: speed = 1, log_speed, normal, time, temperature, mu, dmu_dlogspeed
  end enum

  !> Then each state variable has these, `per_state` after those of the last. The first is given.
  enum, bind(c)  ! state_terms
    enumerator :: state = dmu_dlogspeed + 1, dmu_dstate, rate, drate_dlogspeed, drate_dstate
  end enum
  integer, parameter :: per_state = drate_dstate - dmu_dlogspeed

  !> It stands in for a speed of 0, in m/s.
  real(dp), parameter :: least_speed = 1e-100_dp
  integer, parameter :: most_iterations = 80

  type, abstract, extends(law_t) :: equations_t
    integer :: columns = 0  !< of its terms. A law that needs more for itself sets it
    logical :: is_linear = .true.  !< whether each rate is linear in its own state, and owes nothing to the others
    real(dp), allocatable :: per_speed(:)
  contains
    procedure(equation), deferred :: friction  !< sets mu and its derivatives
    procedure(equation), deferred :: rates     !< sets the rates and theirs
    procedure :: recall => recall_state
    procedure :: commit => commit_state
    procedure :: trial, age, update, hold
  end type equations_t

  abstract interface
    !> For the n cells after `before`. If it is `again`, only their speeds have changed since the last call.
    pure subroutine equation(law, before, n, again, terms)
      import :: batch, dp, equations_t
      implicit none
      class(equations_t), intent(in) :: law
      integer, value :: before, n
      logical, value :: again
      real(dp), intent(inout) :: terms(batch, law%columns)
    end subroutine equation
  end interface

contains

  !> Sets what follows from the state. A law that overrides it calls it first.
  subroutine recall_state(law)
    class(equations_t), intent(inout) :: law
    integer :: k

    law%sticks = .true.
    law%columns = max(law%columns, dmu_dlogspeed + per_state*law%states)
    if (.not. allocated(law%per_speed)) law%per_speed = 1/law%table(:, rupture_speed)
    law%last_state(:, :) = law%state(1, :, :law%states)
    do k = 1, law%states
      if (law%by_logarithm(k)) call logarithm(law%nx, law%state(1, :, k), law%last_state(:, k))
    end do
  end subroutine recall_state

  subroutine commit_state(law, moment)
    class(equations_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    integer :: k

    law%shear(:) = moment%shear
    law%slipping(:) = min(abs(moment%speed)*(moment%step/moment%elapsed)*law%per_speed, 1.0_dp)
    law%state(1, :, :law%states) = moment%state
    do k = 1, law%states
      if (law%by_logarithm(k)) call exponential(law%nx, moment%state(:, k), law%state(1, :, k))
    end do
    call law%recall()
  end subroutine commit_state

  !> Both equations, for a table with a row of terms for each cell.
  pure subroutine evaluate(law, table)
    class(equations_t), intent(in) :: law
    real(dp), intent(inout) :: table(:, :)
    real(dp) :: terms(batch, law%columns)
    integer :: before, n

    do before = 0, law%nx - 1, batch
      n = min(batch, law%nx - before)
      terms(:n, :size(table, 2)) = table(before + 1:before + n, :)
      call law%rates(before, n, .false., terms)
      call law%friction(before, n, .false., terms)
      table(before + 1:before + n, :) = terms(:n, :size(table, 2))
    end do
  end subroutine evaluate

  pure subroutine fill(law, moment, before, n, start, terms)
    class(equations_t), intent(in) :: law
    type(moment_t), intent(in) :: moment
    integer, intent(in) :: before, n
    real(dp), intent(in) :: start(law%nx, law%states)
    real(dp), intent(inout) :: terms(batch, law%columns)
    integer :: k

    terms(:n, normal) = max(moment%normal(before + 1:before + n), least_speed)
    terms(:n, temperature) = moment%temperature(before + 1:before + n)
    terms(:n, time) = moment%time
    do k = 1, law%states
      terms(:n, state + per_state*(k - 1)) = start(before + 1:before + n, k)
    end do
  end subroutine fill

  !> Notes the first cell whose value in a `column` is not finite.
  pure subroutine check(law, moment, before, n, column, terms)
    class(equations_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    integer, value :: before, n, column
    real(dp), intent(in) :: terms(batch, law%columns)
    real(dp) :: total
    integer :: i

    total = 0
    !$omp simd reduction(+:total)
    do i = 1, n
      total = total + 0*terms(i, column)
    end do
    if (total < 1 .or. moment%failure(1) > 0) return
    i = maxloc(merge(0, 1, abs(terms(:n, column)) <= never), 1)
    moment%failure(:1 + temperature + law%states) = [real(before + i, dp), terms(i, :temperature), &
                                                     terms(i, state:per_state*law%states + mu:per_state)]
  end subroutine check

  subroutine trial(law, moment)
    class(equations_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: terms(batch, law%columns)
    integer :: before

    moment%friction_miss = 0
    do before = 0, law%nx - 1, batch
      call solve(law, moment, before, min(batch, law%nx - before), terms)
    end do
  end subroutine trial

  !> Newton's method gives the change d = -F/F' in ln V. The step is ln(1 + w d)/w with w = F''/F', which is exact if F
  !> is linear in V or in ln V. It starts from the guess, so where there are several answers a cell stays on its own.
  !> With a threshold it is kept between speeds that are known to lie below and above the answer.
  !> A cell that has converged waits for the rest, so that its bits do not depend on which cells share its batch.
  pure subroutine solve(law, moment, before, n, terms)
    class(equations_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    integer, value :: before, n
    real(dp), intent(inout) :: terms(batch, law%columns)
    real(dp), dimension(batch) :: free, g, slope, miss, change, bend, next, low, high, moving, unsettled, found, far
    real(dp) :: worst, enough, share
    integer :: iteration, i, k, first, last

    first = before + 1
    last = before + n
    call fill(law, moment, before, n, moment%state, terms)
    free(:n) = max(abs(moment%speed(first:last)), least_speed)
    g(:n) = moment%mobility(first:last)*moment%normal(first:last)
    next(:n) = moment%guess(first:last)*sign(1.0_dp, moment%speed(first:last))
    low(:n) = 0
    high(:n) = free(:n)
    moving(:n) = merge(1.0_dp, 0.0_dp, free(:n) > least_speed)
    if (.not. law%always_creeps) then
      terms(:n, speed) = least_speed
      terms(:n, log_speed) = log(least_speed)
      call find_slope(law, moment, before, n, .false., terms, slope)
      ! A cell that could stick has no lower bound. It does stick, unless it was sliding and finds a way to go on.
      low(:n) = merge(-1.0_dp, 0.0_dp, free(:n)*(1 - 1e-9_dp) <= g(:n)*terms(:n, mu))
      moving(:n) = merge(0.0_dp, moving(:n), low(:n) < 0 .and. next(:n) <= least_speed)
    end if
    terms(:n, speed) = max(moving(:n)*merge(min(next(:n), free(:n)), free(:n), next(:n) > least_speed), least_speed)
    call logarithm(n, terms(:, speed), terms(:, log_speed))
    enough = merge(merge(1e-3_dp, 1e-5_dp, moment%step <= 0), 1e-7_dp, law%always_creeps)

    do iteration = 1, most_iterations
      call find_slope(law, moment, before, n, iteration > 1 .or. .not. law%always_creeps, terms, slope)
      worst = 0
      !$omp simd reduction(max:worst)
      do i = 1, n
        associate (v => terms(i, speed), direct => g(i)*terms(i, dmu_dlogspeed))
          miss(i) = (v - free(i)) + g(i)*terms(i, mu)
          slope(i) = max(v + g(i)*slope(i), merge(0.1_dp*(v + abs(direct)), 1e-6_dp*v, law%always_creeps))
          ! Where a logarithm is made to pass through 0, friction is linear in V.
          share = merge(min(terms(i, dmu_dlogspeed)/max(terms(i, mu), least_speed), 1.0_dp), 0.0_dp, terms(i, mu) > 0)
          bend(i) = min(max((v + direct*share**2)/(v + abs(direct)), 1e-6_dp), 1.0_dp)
          change(i) = -moving(i)*miss(i)/slope(i)
          unsettled(i) = merge(abs(change(i)), 0.0_dp, abs(miss(i)) > 1e-14_dp*free(i) &
                               .and. merge(v - least_speed, free(i) - v, miss(i) > 0) > 1e-9_dp*v)
          worst = max(worst, unsettled(i))
        end associate
      end do
      if (law%always_creeps) then
        next(:n) = change(:n)/(1 + bend(:n)*max(change(:n), -1.0_dp)/2)
        if (worst > 0.3_dp) then
          call logarithm(n, max(1 + bend(:n)*change(:n), 1e-10_dp), far)
          next(:n) = merge(far(:n)/bend(:n), next(:n), unsettled(:n) > 0.3_dp)
        end if
        next(:n) = max(terms(:n, log_speed) + next(:n), log(least_speed))
        call exponential(n, next, found)
        if (any(found(:n) > free(:n))) then
          call logarithm(n, free, far)
          next(:n) = merge(far(:n), next(:n), found(:n) > free(:n))
          found(:n) = min(found(:n), free(:n))
        end if
      else
        next(:n) = terms(:n, speed)*(1 + change(:n))
        low(:n) = merge(terms(:n, speed), low(:n), miss(:n) < 0)
        high(:n) = merge(terms(:n, speed), high(:n), miss(:n) > 0)
        moving(:n) = merge(0.0_dp, moving(:n), low(:n) < 0 .and. next(:n) <= 0)
        where (next(:n) <= 0 .and. low(:n) <= 0) next(:n) = terms(:n, speed)*exp(max(change(:n), -30.0_dp))
        where (next(:n) < low(:n) .or. next(:n) > high(:n)) next(:n) = (low(:n) + high(:n))/2
        found(:n) = max(moving(:n)*next(:n), least_speed)
        call logarithm(n, found, next)
      end if
      if (worst < enough .or. moment%failure(1) > 0) exit
      terms(:n, speed) = merge(terms(:n, speed), found(:n), unsettled(:n) < enough)
      terms(:n, log_speed) = merge(terms(:n, log_speed), next(:n), unsettled(:n) < enough)
    end do
    terms(:n, speed) = found(:n)
    terms(:n, log_speed) = next(:n)

    next(:n) = merge(terms(:n, speed), 0.0_dp, terms(:n, speed) > 2*least_speed)
    next(:n) = merge(next(:n), abs(moment%speed(first:last)), g(:n) > 0)
    moment%dspeed_dfree(first:last) = merge(next(:n)/slope(:n), 1.0_dp, g(:n) > 0)
    moment%shear(first:last) = sign(abs(moment%speed(first:last)) - next(:n), moment%speed(first:last)) &
                               /moment%mobility(first:last)
    moment%speed(first:last) = sign(next(:n), moment%speed(first:last))
    if (moment%step > 0) call step_states(law, moment, before, n, terms)
    if (moment%dslid_dspeed > 0) call law%rates(before, n, .false., terms)
    moment%dmu_dspeed(first:last) = 0
    do k = 1, law%states
      associate (j => per_state*(k - 1), lever => moment%dslid_dspeed, by_speed => moment%dmu_dspeed(first:last))
        if (lever > 0) by_speed = by_speed + merge(lever, 0.0_dp, moment%slid(first:last) > 0)*terms(:n, dmu_dstate &
                                                                                                     + j) &
          *terms(:n, drate_dlogspeed + j)/(terms(:n, speed)*max(1 - lever*terms(:n, drate_dstate + j), 1.0_dp))
        if (.not. law%is_linear) moment%friction_miss = max(moment%friction_miss, &
                                                            maxval(abs(terms(:n, dmu_dstate + j)) &
          *moment%state_miss(first:last, k)/law%table(first:last, resistance)))
        if (moment%step <= 0) cycle
        moment%state(first:last, k) = terms(:n, state + j)
        moment%state_scale(first:last, k) = law%table(first:last, resistance) &
                                            /max(abs(terms(:n, dmu_dstate + j)), least_speed)
      end associate
    end do
    if (iteration > most_iterations .or. moment%failure(1) > 0) moment%speed(first:last) = never
  end subroutine solve

  !> Friction at the speeds of a batch, and its `slope` in ln V, with the states following the speed.
  pure subroutine find_slope(law, moment, before, n, again, terms, slope)
    class(equations_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    integer, value :: before, n
    logical, value :: again
    real(dp), intent(inout) :: terms(batch, law%columns)
    real(dp), intent(out) :: slope(n)
    integer :: j

    if (moment%step > 0) call step_states(law, moment, before, n, terms)
    call law%friction(before, n, again .and. moment%step <= 0, terms)
    call check(law, moment, before, n, mu, terms)
    slope = terms(:n, dmu_dlogspeed)
    do j = 0, merge(per_state*(law%states - 1), -1, moment%step > 0), per_state
      slope = slope + terms(:n, dmu_dstate + j)*moment%step*terms(:n, drate_dlogspeed + j) &
              /max(1 - moment%step*terms(:n, drate_dstate + j), 0.1_dp)
    end do
  end subroutine find_slope

  !> An implicit Euler step from the moment's state, at the speeds of a batch. Each variable has its own Newton's
  !> method.
  pure subroutine step_states(law, moment, before, n, terms)
    class(equations_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    integer, value :: before, n
    real(dp), intent(inout) :: terms(batch, law%columns)
    real(dp) :: change, worst
    integer :: iteration, i, j, k

    do iteration = 1, most_iterations
      call law%rates(before, n, .false., terms)
      worst = 0
      do k = 1, law%states
        j = per_state*(k - 1)
        call check(law, moment, before, n, rate + j, terms)
        !$omp simd reduction(max:worst)
        do i = 1, n
          associate (start => moment%state(before + i, k), now => terms(i, state + j))
            change = ((start - now) + moment%step*terms(i, rate + j)) &
                     /max(1 - moment%step*terms(i, drate_dstate + j), 0.1_dp)
            now = now + change
            worst = max(worst, abs(change) - 1e-7_dp*(abs(now) + abs(start - now)*1e-3_dp))
          end associate
        end do
      end do
      if (worst <= 0 .or. moment%failure(1) > 0) exit
    end do
  end subroutine step_states

  !> An exponential method, of second order. A variable forgets its start at the mean speed, z = -h df/ds. After much of
  !> that only the end of the step matters, so it tends to the steady value of rates that lie between those at the mean
  !> speed and at the last. Unless the law is linear, a second round takes the rates about the states on the way.
  subroutine age(law, moment)
    class(equations_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: terms(batch, law%columns), at_end(batch, law%states, rate:drate_dstate)
    real(dp), dimension(batch) :: z, share, left, way
    real(dp) :: per_z, weight, lag, gain
    integer :: before, n, round, i, j, k

    do before = 0, merge(law%nx - 1, -1, law%states > 0), batch
      n = min(batch, law%nx - before)
      call fill(law, moment, before, n, law%last_state, terms)
      do round = 1, merge(1, 2, law%is_linear)
        terms(:n, time) = moment%time
        call rates_at(abs(moment%speed(before + 1:before + n)))
        do k = 1, law%states
          at_end(:n, k, :) = terms(:n, rate + per_state*(k - 1):drate_dstate + per_state*(k - 1))
        end do
        terms(:n, time) = moment%time - moment%elapsed/round
        if (round == 2) moment%state_miss(before + 1:before + n, :) = moment%state(before + 1:before + n, :)
        call rates_at(moment%slid(before + 1:before + n)*(1/moment%elapsed))
        way(:n) = 0
        do k = 1, law%states
          j = per_state*(k - 1)
          z(:n) = max(-moment%elapsed*terms(:n, drate_dstate + j), 0.0_dp)
          call decay_share(n, z, share, left)
          !$omp simd
          do i = 1, n
            per_z = (z(i) + 6)/(z(i)*(z(i) + 6) + 36)
            weight = per_z*z(i)
            lag = law%last_state(before + i, k) - terms(i, state + j)
            gain = (1 - weight)*(terms(i, rate + j) + terms(i, drate_dstate + j)*lag) &
                   + weight*(at_end(i, k, rate) + at_end(i, k, drate_dstate)*lag)
            moment%state(before + i, k) = law%last_state(before + i, k) + moment%elapsed*share(i)*gain &
              /((1 - weight) + per_z*max(-moment%elapsed*at_end(i, k, drate_dstate), 0.0_dp))
            way(i) = max(way(i), (1 + weight)/2)
          end do
        end do
        do k = 1, merge(law%states, 0, round == 1 .and. .not. law%is_linear)
          associate (now => terms(:n, state + per_state*(k - 1)))
            now = now + way(:n)*(moment%state(before + 1:before + n, k) - now)
          end associate
        end do
      end do
      if (law%is_linear) cycle
      associate (miss => moment%state_miss(before + 1:before + n, :))
        miss = abs(miss - moment%state(before + 1:before + n, :))
      end associate
    end do

  contains

    subroutine rates_at(speeds)
      real(dp), intent(in) :: speeds(n)
      integer :: k

      terms(:n, speed) = max(speeds, least_speed)
      call logarithm(n, terms(:, speed), terms(:, log_speed))
      call law%rates(before, n, .false., terms)
      do k = 1, law%states
        call check(law, moment, before, n, rate + per_state*(k - 1), terms)
      end do
    end subroutine rates_at
  end subroutine age

  !> The lattice's steps are so short that the state at their beginning serves.
  subroutine update(law, moment)
    class(equations_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: step, true_speed, mobility(law%nx)

    step = moment%step
    true_speed = step/moment%elapsed
    mobility = moment%mobility
    moment%speed(:) = true_speed*moment%speed
    moment%mobility(:) = true_speed*mobility
    moment%state(:, :) = law%last_state
    moment%step = 0
    call law%trial(moment)
    if (moment%failure(1) > 0) return
    moment%slid(:) = abs(moment%speed)*moment%elapsed
    call law%age(moment)
    moment%step = step
    moment%speed(:) = moment%speed*(1/true_speed)
    moment%mobility(:) = mobility
    call law%commit(moment)
  end subroutine update

  !> Coulomb friction, since a slider that always creeps would never be at rest.
  subroutine hold(law, moment)
    class(equations_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: stopping(law%nx)

    stopping = moment%speed/moment%mobility
    law%shear(:) = sign(min(abs(stopping), law%table(:, mu_loading)*moment%normal), stopping)
    moment%speed(:) = (stopping - law%shear)*moment%mobility
  end subroutine hold
end module slab_equations
