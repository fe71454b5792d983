!> Adaptive stepping by mass scaling: how many ticks of the clock one step of the lattice covers.
!>
!> There are three regimes, from the most careful to the quickest.
!>
!> - Fast slip, and just after friction has fallen at once. The stride is short: usually 1, as in fixed stepping.
!> - Slow fronts, sliding and ringing. The step grows to just under the stable limit.
!> - Creep. The lattice keeps that step, while the drive and the junctions' clocks
!>   advance further. This is mass scaling: the slab acts as if it were heavier.
!>
!> A heavier slab is harmless while its inertia is negligible. So the stride is set
!> to keep the speeds that the lattice itself sees far below the dynamic slip speed,
!> at which inertia would balance a block's whole stress drop. While any junction
!> slips, the heavier slab must also be able to respond within a slipping time.
!> Velocities are not rescaled, which conserves kinetic energy when the mass changes.
!>
!> While none of the law's clocks is running, only the drive's travel limits a stride, so a slow
!> drive costs no more than a quick one. A rupture that is dying out needs less care than one that grows.
module slab_mass_scaling
  use slab_arrays, only: arrays_t
  use slab_body, only: ux, vx
  use slab_elementary, only: largest
  use slab_kinds, only: dp, i8
  use slab_leapfrog, only: leapfrog_t, take_steps
  use slab_loading, only: ticks_left
  use slab_model, only: model_t
  use slab_recorder, only: record, recorder_t
  use slab_records, only: from_tick, haste, nominal_load, traction
  use slab_watch, only: least_load
  implicit none
  private
  public :: mass_scaling_t, scale_mass, strides_t

  type :: strides_t
    sequence
    integer(i8) :: fast_stride      !< in fast slip
    integer(i8) :: inertial_stride  !< the longest stride with the true mass
    real(dp) :: longest_step        !< of the lattice itself, in ticks: that, or up to one more
    real(dp) :: lag                 !< of the body's dashpots, which keeps a step of several ticks stable
    integer(i8) :: longest_stride   !< while the law's clocks matter
    real(dp) :: creep_scale         !< most that time is compressed meanwhile
    real(dp) :: dynamic_speed       !< at which inertia balances a block's whole stress drop
    real(dp) :: creep_share         !< of that speed, below which inertia does not matter
    real(dp) :: drive_gain          !< the drive may be this many times as fast as that
    real(dp) :: age_share           !< of the time since the drive changed its speed, that a long stride may be
    integer(i8) :: eases_limits     !< 1: a quiet interface, and a rupture that is dying out, allow longer strides
    integer(i8) :: minds_fronts     !< 1: the stride answers to fronts, by their jolts, their tips and their end
  end type strides_t

  enum, bind(c)  ! scalars
    enumerator :: stride = 1  !< ticks in the next step
    enumerator :: recent_slipping, dying_out
    enumerator :: short_steps  !< that are still to be taken after a sudden fall in friction
  end enum

  type, extends(leapfrog_t) :: mass_scaling_t
    type(strides_t) :: limits
    integer(i8) :: stride
    real(dp), pointer, contiguous :: scalars(:) => null()
    real(dp), pointer, contiguous :: marker(:) => null()  !< u_x when the stride was last chosen
  contains
    procedure :: advance => scale_mass
    procedure :: plan, review
  end type mass_scaling_t

  !> Steps over which slip speed is averaged, to look past the jolts of single junctions.
  integer(i8), parameter :: choice_interval = 16

  !> Slip is fast above this share of the dynamic slip speed.
  real(dp), parameter :: fast_speed = 0.2_dp
  !> A block that passes this share of it in even one step may be starting a front, which needs the true mass.
  real(dp), parameter :: jolt_speed = 0.1_dp
  !> The most that the stride may grow at one choice, and the same across an interface that is wholly stuck.
  real(dp), parameter :: growth = 1.25_dp, stuck_growth = 8
  !> Unrest warns of a rupture before speed does. From `calm` to `critical`, the
  !> most that time may be compressed falls from the `creep_scale` to 1.
  real(dp), parameter :: calm = 0.3_dp, critical = 0.6_dp
  !> Below this unrest, springs allow twice the `creep_scale`.
  real(dp), parameter :: hushed = 0.15_dp
  !> A rupture is dying out while the interface's mean slipping fraction is below `widespread`, and below
  !> `rising` times its own recent mean. Time may then be compressed by this share of the `creep_scale`,
  !> and never by more above `calm`: a heavier slab changes what a slow pulse leaves behind.
  real(dp), parameter :: widespread = 0.2_dp, rising = 1.1_dp, waning_share = 0.25_dp
  !> It is not while a block slips by more than this. That is the tip of a slow front, which inertia would hold back.
  real(dp), parameter :: tip = 0.9_dp
  !> The recent mean is over this many longest strides, a quarter of the slipping time, and is kept in these parts.
  real(dp), parameter :: recent_strides = 5, parts = 1e9_dp

contains

  subroutine scale_mass(solver, model, recorder, arrays)
    class(mass_scaling_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    type(arrays_t), intent(in) :: arrays

    solver%limits = transfer(arrays%words("strides"), solver%limits)
    call arrays%find("stride_scalars", solver%scalars)
    call arrays%find("stride_origin", solver%marker)
    solver%stride = int(solver%scalars(stride), i8)
    model%true_speed = min(solver%limits%longest_step/solver%scalars(stride), 1.0_dp)
    call take_steps(solver, model, recorder, arrays)
    solver%scalars(stride) = real(solver%stride, dp)
  end subroutine scale_mass

  !> The length of the lattice's own step.
  pure function lattice_ticks(solver)
    class(mass_scaling_t), intent(in) :: solver
    real(dp) :: lattice_ticks

    lattice_ticks = merge(solver%limits%longest_step, real(solver%stride, dp), &
                          solver%stride >= max(solver%limits%inertial_stride, 2_i8))
  end function lattice_ticks

  !> The clock moves by the stride, unless the lattice's step is a part of a tick longer.
  !> Then the clock keeps up by an extra tick now and then, and is never a whole one out.
  subroutine plan(solver, model)
    class(mass_scaling_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    real(dp) :: length

    if (solver%limits%longest_stride > 1) call set_stride(solver, model)
    length = lattice_ticks(solver)
    solver%step = length*model%settings%time_step
    model%true_speed = min(solver%limits%longest_step/real(solver%stride, dp), 1.0_dp)
    model%body%lag = merge(solver%limits%lag, 0.0_dp, solver%stride > 1)
    solver%ticks = solver%stride
    solver%stretch = 1
    if (length > real(solver%stride, dp)) then
      associate (steps => model%counters%steps)
        solver%ticks = min(int(length*real(steps + 1, dp), i8) - int(length*real(steps, dp), i8), &
                           ticks_left(model%loading, model%counters%tick))
      end associate
      solver%stretch = real(solver%ticks, dp)/length
    end if
  end subroutine plan

  subroutine review(solver, model, recorder)
    class(mass_scaling_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder

    call record(recorder, model, solver%ticks, is_slowly_driven(solver, model))
    if (.not. solver%limits%lag > 0) return
    associate (left => solver%scalars(short_steps))
      left = merge(real(choice_interval, dp), max(left - 1, 0.0_dp), is_struck(solver, model))
    end associate
  end subroutine review

  !> Whether friction has just changed by so much that the longest step would jolt a block. Its peak speed then comes
  !> within that one step, and with a lag would be a quarter too high.
  pure function is_struck(solver, model)
    class(mass_scaling_t), intent(in) :: solver
    type(model_t), intent(in) :: model
    logical :: is_struck
    real(dp) :: gain

    associate (body => model%body, limits => solver%limits)
      gain = most_kick(model%nx, model%loading%sites(:, traction), model%law%shear, body%base_force, body%base_kick)
      is_struck = gain*(limits%longest_step*model%settings%time_step) > jolt_speed*limits%dynamic_speed*solver%step
    end associate
  end function is_struck

  !> The most speed that a block would gain in a step from the change in its force since `before`.
  pure function most_kick(nx, pull, friction, before, kicks) result(most)
    integer, value :: nx
    real(dp), intent(in), dimension(nx) :: pull, friction, before, kicks
    real(dp) :: most
    integer :: i

    most = 0
    !$omp simd reduction(max:most)
    do i = 1, nx
      most = max(most, abs(pull(i) - friction(i) - before(i))*kicks(i))
    end do
  end function most_kick

  !> Sets the stride of the next step.
  subroutine set_stride(solver, model)
    class(mass_scaling_t), intent(inout) :: solver
    type(model_t), intent(in) :: model
    real(dp) :: slipping

    associate (counters => model%counters, inertial => solver%limits%inertial_stride, loading => model%loading)
      if (mod(counters%steps, choice_interval) == 0 .and. counters%steps > 0) then
        if (solver%limits%eases_limits == 1) call remember_slipping(solver, model)
        call choose_stride(solver, model, largest(model%nx, model%body%base(:, ux) - solver%marker))
        solver%marker = model%body%base(:, ux)
      else if (solver%stride > inertial) then
        slipping = most_slipping(model)
        if (is_jolted(solver, model)) then
          solver%stride = inertial
        else if (slipping >= critical .or. is_slowly_driven(solver, model)) then
          solver%stride = min(solver%stride, nint(clock_limit(solver, model, slipping), i8))
        end if
      end if
      if (solver%scalars(short_steps) > 0) solver%stride = solver%limits%fast_stride
      solver%stride = min(solver%stride, ticks_left(loading, counters%tick))
      if (loading%stage > 1 .and. real(counters%tick, dp) <= loading%schedule(loading%stage, from_tick)) then
        solver%stride = min(solver%stride, inertial)
      end if
    end associate
  end subroutine set_stride

  pure function is_jolted(solver, model)
    class(mass_scaling_t), intent(in) :: solver
    type(model_t), intent(in) :: model
    logical :: is_jolted

    is_jolted = solver%limits%minds_fronts == 1
    if (is_jolted) is_jolted = largest(model%nx, model%body%base(:, vx)) > jolt_speed*solver%limits%dynamic_speed
  end function is_jolted

  !> Every block has ruptured, so there is no front left to resolve.
  pure function is_sliding(solver, model)
    class(mass_scaling_t), intent(in) :: solver
    type(model_t), intent(in) :: model
    logical :: is_sliding

    is_sliding = solver%limits%minds_fronts == 1 .and. all(model%law%slipping >= critical)
  end function is_sliding

  subroutine remember_slipping(solver, model)
    class(mass_scaling_t), intent(inout) :: solver
    type(model_t), intent(in) :: model
    real(dp) :: now, recent, weight

    now = sum(model%law%slipping)/model%nx
    recent = solver%scalars(recent_slipping)/parts
    weight = min(real(choice_interval*solver%stride, dp) &
                 /(recent_strides*real(solver%limits%longest_stride, dp)), 1.0_dp)
    recent = recent + weight*(now - recent)
    solver%scalars(recent_slipping) = anint(parts*recent)
    solver%scalars(dying_out) = merge(1, 0, now < min(rising*recent, widespread))
  end subroutine remember_slipping

  !> `travel` is the most that an interface block has moved since the last choice.
  subroutine choose_stride(solver, model, travel)
    class(mass_scaling_t), intent(inout) :: solver
    type(model_t), intent(in) :: model
    real(dp), intent(in) :: travel
    real(dp) :: slip_speed, wanted, slipping
    logical :: stuck

    associate (limits => solver%limits, stride => solver%stride)
      slip_speed = travel/(choice_interval*(lattice_ticks(solver)*model%settings%time_step))/limits%dynamic_speed
      if (slip_speed > fast_speed/2 .and. is_sliding(solver, model)) then
        stride = limits%inertial_stride
      else if (slip_speed > fast_speed) then
        stride = limits%fast_stride
      else if (stride > limits%fast_stride .or. slip_speed < fast_speed/2) then
        slipping = most_slipping(model)
        stuck = is_slowly_driven(solver, model) &
                .and. .not. (model%law%always_creeps .or. unrest(model, slipping) > 0)
        if (growth*slip_speed < limits%creep_share) then
          wanted = max(merge(stuck_growth, growth, stuck)*real(stride, dp), real(stride + 1, dp))
        else
          wanted = real(stride, dp)*limits%creep_share/slip_speed
        end if
        wanted = min(wanted, drive_limit(solver, model), clock_limit(solver, model, slipping))
        stride = nint(max(wanted, real(limits%inertial_stride, dp)), i8)
      end if
    end associate
  end subroutine choose_stride

  !> The largest slipping fraction among the blocks that bear a load.
  pure function most_slipping(model) result(most)
    type(model_t), intent(in) :: model
    real(dp) :: most
    integer :: i

    most = 0
    !$omp simd reduction(max:most)
    do i = 1, model%nx
      most = max(most, merge(model%law%slipping(i), 0.0_dp, &
                             model%law%normal(i) > least_load*model%loading%sites(i, nominal_load)))
    end do
  end function most_slipping

  !> How near the interface is to needing its true inertia, from 0 to 1. Under a law that sticks,
  !> a slipping fraction is a speed, which is looked at by itself.
  pure function unrest(model, slipping)
    type(model_t), intent(in) :: model
    real(dp), intent(in) :: slipping
    real(dp) :: unrest

    unrest = merge(0.0_dp, slipping, model%law%sticks .and. slipping < critical)
    if (is_restless(model)) unrest = max(unrest, model%law%unrest)
  end function unrest

  pure function is_restless(model)
    type(model_t), intent(in) :: model
    logical :: is_restless

    is_restless = real(model%counters%tick, dp)*model%settings%time_step < model%law%restless_until
  end function is_restless

  !> The longest stride at which the lattice sees the drive creep.
  pure function drive_limit(solver, model)
    class(mass_scaling_t), intent(in) :: solver
    type(model_t), intent(in) :: model
    real(dp) :: drive_limit, drive_speed

    drive_speed = model%loading%schedule(model%loading%stage, haste)
    drive_limit = huge(1.0_dp)
    associate (limits => solver%limits)
      if (drive_speed > 0) then
        drive_limit = limits%drive_gain &
                      *(limits%longest_step*limits%creep_share*limits%dynamic_speed/drive_speed)
      end if
    end associate
  end function drive_limit

  pure function is_slowly_driven(solver, model)
    class(mass_scaling_t), intent(in) :: solver
    type(model_t), intent(in) :: model
    logical :: is_slowly_driven

    is_slowly_driven = solver%limits%age_share > 0 &
                       .and. drive_limit(solver, model) > real(solver%limits%longest_stride, dp)
  end function is_slowly_driven

  !> The longest stride that the law's clocks allow.
  pure function clock_limit(solver, model, slipping) result(limit)
    class(mass_scaling_t), intent(in) :: solver
    type(model_t), intent(in) :: model
    real(dp), intent(in) :: slipping
    real(dp) :: limit, restless, waning, age

    associate (limits => solver%limits, lattice => solver%limits%longest_step)
      limit = real(limits%longest_stride, dp)
      restless = unrest(model, slipping)
      if (restless > 0) then
        limit = min(limit, lattice*limits%creep_scale**min((critical - restless)/(critical - calm), 1.0_dp) &
                    *merge(2, 1, restless < hushed .and. solver%limits%eases_limits == 1))
        if (restless > calm .and. solver%limits%eases_limits == 1) then
          waning = lattice*waning_share*limits%creep_scale
          limit = min(limit, waning)
          if (solver%scalars(dying_out) > 0 .and. .not. is_restless(model)) then
            if (restless <= tip .or. limits%minds_fronts == 0) limit = waning
          end if
        end if
      else
        age = real(model%counters%tick, dp) - model%loading%schedule(model%loading%stage, from_tick)
        limit = max(limit, limits%age_share*age)
      end if
      limit = max(limit, real(limits%inertial_stride, dp))
    end associate
  end function clock_limit
end module slab_mass_scaling
