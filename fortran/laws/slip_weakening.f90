!> The `slip-weakening` law. A block sticks while the force that would stop it is below its strength,
!>
!>     p [mu_s - (mu_s - mu_d) min(delta/D_c, 1)],
!>
!> where delta is the path that it has slipped. That returns to 0 after a rest of the healing time.
module slab_law_slip_weakening
  use slab_equations, only: batch, commit_state, dmu_dlogspeed, dmu_dstate, drate_dlogspeed, drate_dstate, &
                            equations_t, mu, rate, recall_state, resistance, speed, state
  use slab_kinds, only: dp
  use slab_law, only: moment_t
  implicit none
  private
  public :: slip_weakening_t, heal, mu_static, mu_slip, settling_time, path, restless_until

  enum, bind(c)  ! parameters
    enumerator :: mu_static = resistance + 1, mu_slip, weakening_slip, healing_time
    enumerator :: settling_time  !< the least rest that heals, by the lattice's own clock
    enumerator :: least_healing  !< a share of the weakening that is too small for a step to wait for its healing
  end enum

  !> While the mass is scaled, the pauses of a creeping block are drawn out, and must not heal it.
  !> So a rest is timed by the lattice's steps too, and the mass is true for a while after fast slip,
  !> when it is decided which blocks heal before the drive catches up with them.
  enum, bind(c)  ! state
    enumerator :: path = 1, rest, lattice_rest, restless_until
  end enum

  !> Stands in for a weakening slip of 0.
  real(dp), parameter :: least_slip = 1e-150_dp

  type, extends(equations_t) :: slip_weakening_t
    real(dp), allocatable :: per_slip(:)
  contains
    procedure :: begin, recall, friction, rates, commit, trigger
  end type slip_weakening_t

contains

  subroutine begin(law)
    class(slip_weakening_t), intent(inout) :: law

    law%per_slip = 1/max(law%table(:, weakening_slip), least_slip)
    law%unrest = 0.6_dp
    law%restless_until = maxval(law%state(1, :, restless_until))
    call law%recall()
  end subroutine begin

  !> A block that is about to creep slips and stops by turns, and has nothing to heal.
  subroutine recall(law)
    class(slip_weakening_t), intent(inout) :: law

    call recall_state(law)
    associate (rested => law%state(1, :, rest), weakened => law%last_state(:, path)*law%per_slip)
      law%time_to_next_change = minval(law%table(:, healing_time) - rested, &
                                       weakened > law%table(:, least_healing) .and. rested > 0)
    end associate
  end subroutine recall

  pure subroutine friction(law, before, n, again, terms)
    class(slip_weakening_t), intent(in) :: law
    integer, value :: before, n
    logical, value :: again
    real(dp), intent(inout) :: terms(batch, law%columns)

    associate (peak => law%table(before + 1:before + n, mu_static), left => law%table(before + 1:before + n, mu_slip), &
               per_slip => law%per_slip(before + 1:before + n))
      terms(:n, mu) = peak - (peak - left)*min(terms(:n, state)*per_slip, 1.0_dp)
      terms(:n, dmu_dlogspeed) = 0
      terms(:n, dmu_dstate) = merge((left - peak)*per_slip, 0.0_dp, terms(:n, state)*per_slip < 1)
    end associate
  end subroutine friction

  pure subroutine rates(law, before, n, again, terms)
    class(slip_weakening_t), intent(in) :: law
    integer, value :: before, n
    logical, value :: again
    real(dp), intent(inout) :: terms(batch, law%columns)

    terms(:n, rate) = terms(:n, speed)
    terms(:n, drate_dlogspeed) = terms(:n, speed)
    terms(:n, drate_dstate) = 0
  end subroutine rates

  !> A step in which a block has slid is no rest, even if it ends with none: slow creep can stop and go by turns.
  subroutine commit(law, moment)
    class(slip_weakening_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment

    call commit_state(law, moment)
    call heal(law%nx, moment%time, moment%elapsed, moment%step, law%table, law%per_speed, moment%speed, moment%slid, &
              law%state, law%slipping, law%restless_until)
    call law%recall()
  end subroutine commit

  pure subroutine heal(nx, time, elapsed, step, table, per_speed, speed, moved, state, slipping, until)
    integer, value :: nx
    real(dp), value :: time, elapsed, step
    real(dp), intent(in) :: table(nx, settling_time), per_speed(nx), speed(nx), moved(nx)
    real(dp), intent(inout) :: state(nx, restless_until)
    real(dp), intent(out) :: slipping(nx), until
    real(dp) :: still, wait, latest, true_speed
    integer :: i

    latest = 0
    true_speed = step/elapsed
    !$omp simd reduction(max:latest)
    do i = 1, nx
      still = merge(0.0_dp, 1.0_dp, abs(moved(i)) > 0)
      state(i, rest) = still*(state(i, rest) + elapsed)
      state(i, lattice_rest) = still*(state(i, lattice_rest) + step)
      wait = max(table(i, healing_time) - state(i, rest), table(i, settling_time) - state(i, lattice_rest), &
                 -still + 0.5_dp)
      state(i, path) = state(i, path)*merge(1.0_dp, 0.0_dp, wait > 0)
      slipping(i) = min(abs(speed(i))*true_speed*per_speed(i), 1.0_dp)
      state(i, restless_until) = max(state(i, restless_until), &
                                     merge(time + 8*table(i, settling_time), 0.0_dp, slipping(i) >= 1))
      latest = max(latest, state(i, restless_until))
    end do
    until = latest
  end subroutine heal

  subroutine trigger(law, i)
    class(slip_weakening_t), intent(inout) :: law
    integer, intent(in) :: i

    law%state(1, i, path) = 2/law%per_slip(i)
    law%slipping(i) = 1
    call law%recall()
  end subroutine trigger
end module slab_law_slip_weakening
