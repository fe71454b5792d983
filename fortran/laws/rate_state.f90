!> The `rate-state` law of Dieterich and Ruina, made to pass through 0, with one state variable theta or with two:
!>
!>     mu = a asinh[V/(2 V0) exp((mu0 + b ln(V0 theta/D_c))/a)].
!>
!> By the aging law dtheta/dt = 1 - V theta/D_c. By the slip law d(ln theta)/dt = -(V/D_c) ln(V theta/D_c).
!>
!> After Linker and Dieterich, dtheta/dt has -alpha theta (dN/dt)/(b N) more, with the normal force N. So what is
!> stored and integrated is q theta with q = (N/N0)^(alpha/b), which a jump in N leaves as it is.
module slab_law_rate_state
  use slab_elementary, only: asinh_of_exponential, exponential, logarithm
  use slab_equations, only: batch, dmu_dlogspeed, dmu_dstate, drate_dlogspeed, drate_dstate, equations_t, log_speed, &
                            mu, normal, per_state, rate, recall_state, resistance, speed, state
  use slab_kinds, only: dp
  implicit none
  private
  public :: rate_state_t, a, b, theta

  enum, bind(c)  ! parameters
    enumerator :: a = resistance + 1, b, second_b, state_slip, second_state_slip, mu_reference, reference_speed
    enumerator :: slip_law       !< 1, or 0 for the aging law
    !> A swing about unstable steady slip is damped by steps that are too long for it, however small it is. So a step
    !> is at most this share of theta; but in fast slip it need not be shorter than the other.
    enumerator :: swing_share, swing_time
    enumerator :: broken_speed   !< a triggered block has the steady state of this
    enumerator :: alpha_over_b, per_load  !< the second is 1/N0
  end enum

  enum, bind(c)  ! state
    enumerator :: theta = 1, second_theta
  end enum

  type, extends(equations_t) :: rate_state_t
    real(dp), allocatable :: log_scale(:)                    !< V = 2 exp(log_scale - b/a ln theta) sinh(mu/a)
    real(dp), allocatable :: b_over_a(:, :), per_slip(:, :)  !< (block, state variable)
    logical :: has_alpha
  contains
    procedure :: begin, recall, friction, rates, trigger, show
  end type rate_state_t

contains

  subroutine begin(law)
    class(rate_state_t), intent(inout) :: law

    law%always_creeps = .true.
    law%has_alpha = any(abs(law%table(:, alpha_over_b)) > 0)
    associate (table => law%table, v0 => law%table(:, reference_speed), more => law%states - 1)
      law%by_logarithm = table(1, slip_law) > 0
      law%per_slip = 1/table(:, state_slip:state_slip + more)
      law%b_over_a = table(:, b:b + more)/spread(table(:, a), 2, law%states)
      law%log_scale = log(v0) - table(:, mu_reference)/table(:, a) &
                      - sum(law%b_over_a*log(spread(v0, 2, law%states)*law%per_slip), 2)
    end associate
    call law%recall()
  end subroutine begin

  subroutine recall(law)
    class(rate_state_t), intent(inout) :: law

    call recall_state(law)
    law%time_to_next_change = minval(max(law%table(:, swing_share)*law%state(1, :, theta), law%table(:, swing_time)))
  end subroutine recall

  !> ln q. A block that bears next to nothing counts as bearing a thousandth of its load.
  pure function log_gain(law, before, n, force)
    class(rate_state_t), intent(in) :: law
    integer, value :: before, n
    real(dp), intent(in) :: force(n)
    real(dp) :: log_gain(n)

    call logarithm(n, max(force*law%table(before + 1:before + n, per_load), 1e-3_dp), log_gain)
    log_gain = log_gain*law%table(before + 1:before + n, alpha_over_b)
  end function log_gain

  pure subroutine show(law, normal, values)
    class(rate_state_t), intent(in) :: law
    real(dp), intent(in) :: normal(:)
    real(dp), intent(inout) :: values(:, :)

    if (law%has_alpha) values(:, theta) = values(:, theta)*exp(-log_gain(law, 0, law%nx, normal))
  end subroutine show

  pure subroutine friction(law, before, n, again, terms)
    class(rate_state_t), intent(in) :: law
    integer, value :: before, n
    logical, value :: again
    real(dp), intent(inout) :: terms(batch, law%columns)
    real(dp) :: exponent(n), log_theta(n)
    integer :: k

    exponent = terms(:n, log_speed) - log(2.0_dp) - law%log_scale(before + 1:before + n)
    do k = 1, law%states
      log_theta = terms(:n, state + per_state*(k - 1))
      if (.not. law%by_logarithm(k)) call logarithm(n, terms(:, state + per_state*(k - 1)), log_theta)
      if (k == 1 .and. law%has_alpha) log_theta = log_theta - log_gain(law, before, n, terms(:, normal))
      exponent = exponent + law%b_over_a(before + 1:before + n, k)*log_theta
    end do
    call asinh_of_exponential(n, exponent, terms(:, mu), terms(:, dmu_dlogspeed))
    terms(:n, mu:dmu_dlogspeed) = terms(:n, mu:dmu_dlogspeed)*spread(law%table(before + 1:before + n, a), 2, 2)
    do k = 1, law%states
      terms(:n, dmu_dstate + per_state*(k - 1)) = terms(:n, dmu_dlogspeed)*law%b_over_a(before + 1:before + n, k) &
        /merge(1.0_dp, terms(:n, state + per_state*(k - 1)), law%by_logarithm(k))
    end do
  end subroutine friction

  pure subroutine rates(law, before, n, again, terms)
    class(rate_state_t), intent(in) :: law
    integer, value :: before, n
    logical, value :: again
    real(dp), intent(inout) :: terms(batch, law%columns)
    real(dp) :: log_omega(n), log_q(n), q(n)
    integer :: j, k

    do k = 1, law%states
      j = per_state*(k - 1)
      log_q = 0
      q = 1
      if (k == 1 .and. law%has_alpha) then
        log_q = log_gain(law, before, n, terms(:, normal))
        call exponential(n, log_q, q)
      end if
      associate (decay => terms(:n, drate_dstate + j))
        decay = -terms(:n, speed)*law%per_slip(before + 1:before + n, k)
        if (law%by_logarithm(k)) then
          call logarithm(n, -decay, log_omega)
          terms(:n, rate + j) = decay*(log_omega + terms(:n, state + j) - log_q)
          terms(:n, drate_dlogspeed + j) = terms(:n, rate + j) + decay
        else
          terms(:n, drate_dlogspeed + j) = decay*terms(:n, state + j)
          terms(:n, rate + j) = q + terms(:n, drate_dlogspeed + j)
        end if
      end associate
    end do
  end subroutine rates

  subroutine trigger(law, i)
    class(rate_state_t), intent(inout) :: law
    integer, intent(in) :: i

    law%state(1, i, :law%states) = 1/(law%per_slip(i, :)*law%table(i, broken_speed))
    law%slipping(i) = 1
    call law%recall()
  end subroutine trigger
end module slab_law_rate_state
