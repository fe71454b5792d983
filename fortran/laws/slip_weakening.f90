!> The `slip-weakening` law. A block sticks while the force that would stop it is below its strength,
!>
!>     p [mu_s - (mu_s - mu_d) min(delta/D_c, 1)],
!>
!> where delta is the path that it has slipped. That returns to 0 after a rest of the healing time.
module slab_law_slip_weakening
  use slab_kinds, only: dp, never
  use slab_law, only: law_t, moment_t
  implicit none
  private
  public :: slip_weakening_t

  enum, bind(c)  ! parameters
    enumerator :: mu_static = 1, mu_slip, weakening_slip, healing_time
    enumerator :: rupture_speed  !< the slip speed that counts as wholly slipping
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
  !> In a trial, a block stays stuck until it is this share past its strength. Rounding must not keep it from healing.
  real(dp), parameter :: slack = 1e-9_dp

  type, extends(law_t) :: slip_weakening_t
    real(dp), allocatable :: per_slip(:), per_speed(:)
  contains
    procedure :: begin, trial, age, commit, update, hold, trigger
  end type slip_weakening_t

contains

  subroutine begin(law)
    class(slip_weakening_t), intent(inout) :: law

    law%sticks = .true.
    law%per_slip = 1/max(law%table(:, weakening_slip), least_slip)
    law%per_speed = 1/law%table(:, rupture_speed)
    law%unrest = 0.6_dp
    law%restless_until = maxval(law%state(1, :, restless_until))
    law%vagueness = spread(never, 1, law%nx)
    call recall(law)
  end subroutine begin

  !> Its memory is the path. A block that is about to creep slips and stops by turns, and has nothing to heal.
  pure subroutine recall(law)
    class(slip_weakening_t), intent(inout) :: law

    law%memory = law%state(1, :, path)
    associate (rested => law%state(1, :, rest))
      law%patience = minval(law%table(:, healing_time) - rested, law%memory*law%per_slip > law%table(:, least_healing) &
                            .and. rested > 0)
    end associate
  end subroutine recall

  !> The strength is that at the end of the step. A block that would weaken faster than it is unloaded goes all the way.
  subroutine trial(law, moment)
    class(slip_weakening_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: grip, drop, weakened, excess, softening, speed
    integer :: i

    do i = 1, law%nx
      grip = moment%mobility(i)*moment%normal(i)
      drop = law%table(i, mu_static) - law%table(i, mu_slip)
      weakened = min(moment%memory(i)*law%per_slip(i), 1.0_dp)
      excess = abs(moment%speed(i)) - grip*(law%table(i, mu_static) - drop*weakened)
      softening = grip*drop*law%per_slip(i)*moment%step
      if (excess <= slack*abs(moment%speed(i)) .and. grip > 0) then
        speed = 0
        moment%give(i) = 0
      else if (excess*moment%step*law%per_slip(i) < (1 - weakened)*(1 - softening) .and. softening < 1) then
        moment%give(i) = 1/(1 - softening)
        speed = excess*moment%give(i)
      else
        speed = abs(moment%speed(i)) - grip*law%table(i, mu_slip)
        moment%give(i) = 1
      end if
      moment%shear(i) = sign(abs(moment%speed(i)) - speed, moment%speed(i))/moment%mobility(i)
      moment%speed(i) = sign(speed, moment%speed(i))
      moment%memory(i) = moment%memory(i) + speed*moment%step
    end do
  end subroutine trial

  !> The fall is only foreseen where it has begun, and is not over by the end of the step.
  subroutine age(law, moment)
    class(slip_weakening_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment

    moment%memory(:) = law%memory + moment%slid
    moment%softening(:) = merge(moment%step*law%per_slip, 0.0_dp, &
                                moment%memory*law%per_slip < 1 .and. abs(moment%slid) > 0) &
                          *(law%table(:, mu_static) - law%table(:, mu_slip))
  end subroutine age

  !> A step in which a block has slid is no rest, even if it ends with none: slow creep can stop and go by turns.
  subroutine commit(law, moment)
    class(slip_weakening_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment
    real(dp) :: moved(law%nx)

    law%shear(:) = moment%shear
    law%state(1, :, path) = moment%memory
    moved = moment%speed
    if (allocated(moment%slid)) moved = moment%slid
    call heal(law%nx, moment%time, moment%elapsed, moment%step, law%table, law%per_speed, moment%speed, moved, &
              law%state, law%slipping, law%restless_until)
    call recall(law)
  end subroutine commit

  !> The lattice's steps are so short that the strength at their beginning serves.
  subroutine update(law, moment)
    class(slip_weakening_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment

    call law%hold(moment)
    call heal(law%nx, moment%time, moment%elapsed, moment%step, law%table, law%per_speed, moment%speed, moment%speed, &
              law%state, law%slipping, law%restless_until)
  end subroutine update

  !> The law without its healing.
  subroutine hold(law, moment)
    class(slip_weakening_t), intent(inout) :: law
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
    law%memory(i) = law%state(1, i, path)
  end subroutine trigger
end module slab_law_slip_weakening
