!> A faster way to step slip-weakening, whose equations are linear by pieces. G is mobility times normal force.
module slab_law_fast_slip_weakening
  use slab_kinds, only: dp
  use slab_law, only: moment_t
  use slab_law_slip_weakening, only: heal, mu_slip, mu_static, path, restless_until, settling_time, slip_weakening_t
  implicit none
  private
  public :: fast_slip_weakening_t

  !> In a trial, a block stays stuck until it is this share past its strength. Rounding must not keep it from healing.
  real(dp), parameter :: slack = 1e-9_dp

  type, extends(slip_weakening_t) :: fast_slip_weakening_t
  contains
    procedure :: trial, age, update, hold
  end type fast_slip_weakening_t

contains

  !> The strength is that at the end of the step. A block that would weaken faster than it is unloaded goes all the way.
  subroutine trial(law, moment)
    class(fast_slip_weakening_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: g, drop, weakened, excess, dfall_dspeed, speed
    integer :: i

    do i = 1, law%nx
      g = moment%mobility(i)*moment%normal(i)
      drop = law%table(i, mu_static) - law%table(i, mu_slip)
      weakened = min(moment%state(i, 1)*law%per_slip(i), 1.0_dp)
      excess = abs(moment%speed(i)) - g*(law%table(i, mu_static) - drop*weakened)
      dfall_dspeed = g*drop*law%per_slip(i)*moment%step
      if (excess <= slack*abs(moment%speed(i)) .and. g > 0) then
        speed = 0
        moment%dspeed_dfree(i) = 0
      else if (excess*moment%step*law%per_slip(i) < (1 - weakened)*(1 - dfall_dspeed) .and. dfall_dspeed < 1) then
        moment%dspeed_dfree(i) = 1/(1 - dfall_dspeed)
        speed = excess*moment%dspeed_dfree(i)
      else
        speed = abs(moment%speed(i)) - g*law%table(i, mu_slip)
        moment%dspeed_dfree(i) = 1
      end if
      moment%shear(i) = sign(abs(moment%speed(i)) - speed, moment%speed(i))/moment%mobility(i)
      moment%speed(i) = sign(speed, moment%speed(i))
      moment%state(i, 1) = moment%state(i, 1) + speed*moment%step
    end do
  end subroutine trial

  !> The fall is only foreseen where it has begun, and is not over by the end of the step.
  subroutine age(law, moment)
    class(fast_slip_weakening_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment

    moment%state(:, 1) = law%last_state(:, 1) + moment%slid
    moment%dmu_dspeed(:) = -merge(moment%dslid_dspeed*law%per_slip, 0.0_dp, &
                                moment%state(:, 1)*law%per_slip < 1 .and. abs(moment%slid) > 0) &
                          *(law%table(:, mu_static) - law%table(:, mu_slip))
  end subroutine age

  !> The lattice's steps are so short that the strength at their beginning serves.
  subroutine update(law, moment)
    class(fast_slip_weakening_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment

    call law%hold(moment)
    call heal(law%nx, moment%time, moment%elapsed, moment%step, law%table, law%per_speed, moment%speed, moment%speed, &
              law%state, law%slipping, law%restless_until)
  end subroutine update

  !> The law without its healing.
  subroutine hold(law, moment)
    class(fast_slip_weakening_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment

    call resist(law%nx, moment%step, law%table, law%per_slip, moment%normal, moment%mobility, moment%speed, law%state, &
                law%shear)
  end subroutine hold

  pure subroutine resist(nx, step, table, per_slip, normal, mobility, speed, state, shear)
    integer, value :: nx
    real(dp), value :: step
    real(dp), intent(in) :: table(nx, settling_time), per_slip(nx), normal(nx), mobility(nx)
    real(dp), intent(inout) :: speed(nx), state(nx, restless_until)
    real(dp), intent(out) :: shear(nx)
    real(dp) :: strength, stopping
    integer :: i

    !$omp simd
    do i = 1, nx
      strength = normal(i)*(table(i, mu_static) &
                            - (table(i, mu_static) - table(i, mu_slip))*min(state(i, path)*per_slip(i), 1.0_dp))
      stopping = speed(i)/mobility(i)
      shear(i) = min(max(stopping, -strength), strength)
      speed(i) = (stopping - shear(i))*mobility(i)
      state(i, path) = state(i, path) + abs(speed(i))*step
    end do
  end subroutine resist
end module slab_law_fast_slip_weakening
