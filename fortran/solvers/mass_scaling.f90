!> Adaptive stepping: how many ticks of the clock one step of the lattice covers.
!>
!> There are three regimes, from the most careful to the quickest.
!>
!> - Fast slip. The stride is 1, as in fixed stepping.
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
!>
!> A run keeps the edition of this pacing that it began with, so that it can be replayed. The first has neither of
!> those two rules, hurries less over a quiet interface, and takes a block in the air for a slipping one.
!> Only the third `minds_fronts`, by their jolts, their tips and their end. pyslab/_model/pacing.py has the rest.
module slab_pace
  use slab_body, only: ux, vx
  use slab_kinds, only: dp, i8
  use slab_model, only: model_t
  use slab_records, only: from_tick, nominal_load, settings_t, speed
  use slab_watch, only: least_load
  implicit none
  private
  public :: set_pace, size_step, true_speed, is_slowly_driven

  !> Steps over which slip speed is averaged, to look past the jolts of single junctions.
  integer(i8), parameter :: pace_interval = 16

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
  real(dp), parameter :: memory = 5, parts = 1e9_dp
  !> A long stride is at most this share of the time since the drive last changed its speed.
  real(dp), parameter :: age_share = 5e-4_dp

contains

  !> The length of the lattice's own step.
  pure function lattice_ticks(settings, stride)
    type(settings_t), intent(in) :: settings
    integer(i8), intent(in) :: stride
    real(dp) :: lattice_ticks

    lattice_ticks = merge(settings%longest_step, real(stride, dp), stride >= max(settings%inertial_stride, 2_i8))
  end function lattice_ticks

  !> True velocities over the lattice's own, after a step of this stride: below 1 while the mass is scaled.
  pure function true_speed(settings, stride)
    type(settings_t), intent(in) :: settings
    integer(i8), intent(in) :: stride
    real(dp) :: true_speed

    true_speed = 1
    if (real(stride, dp) > settings%longest_step) true_speed = settings%longest_step/real(stride, dp)
  end function true_speed

  !> The next step: the lattice's, in s, and the `ticks` of the clock. Those are its stride, unless the lattice's step
  !> is a part of a tick longer. Then the clock keeps up by an extra tick now and then, and is never a whole one out.
  !> `stretch` is what that rounding multiplies the clock's step by.
  pure subroutine size_step(model, step, ticks, stretch)
    type(model_t), intent(in) :: model
    real(dp), intent(out) :: step, stretch
    integer(i8), intent(out) :: ticks
    real(dp) :: length

    ticks = model%counters%stride
    length = lattice_ticks(model%settings, ticks)
    step = length*model%settings%time_step
    stretch = 1
    if (length > real(ticks, dp)) then
      ticks = int(length*real(model%counters%steps + 1, dp), i8) - int(length*real(model%counters%steps, dp), i8)
      ticks = min(ticks, ticks_left(model))
      stretch = real(ticks, dp)/length
    end if
  end subroutine size_step

  !> Until the drive changes its speed.
  pure function ticks_left(model)
    type(model_t), intent(in) :: model
    integer(i8) :: ticks_left

    ticks_left = huge(ticks_left)
    associate (loading => model%loading)
      if (loading%stage < size(loading%schedule, 1)) then
        ticks_left = int(loading%schedule(loading%stage + 1, from_tick), i8) - model%counters%tick
      end if
    end associate
  end function ticks_left

  !> Sets the stride of the next step. `marker` holds the interface's positions at the last choice.
  subroutine set_pace(model, time, marker)
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: time
    real(dp), intent(inout) :: marker(model%body%nx)
    real(dp) :: slipping

    associate (counters => model%counters, settings => model%settings, loading => model%loading)
      if (mod(counters%steps, pace_interval) == 0 .and. counters%steps > 0) then
        if (has_eased_limits(model)) call remember_slipping(model)
        call choose_stride(model, time, largest(model%body%nx, model%body%base(:, ux) - marker))
        marker = model%body%base(:, ux)
      else if (counters%stride > settings%inertial_stride) then
        slipping = most_slipping(model)
        if (is_jolted(model)) then
          counters%stride = settings%inertial_stride
        else if (slipping >= critical .or. is_slowly_driven(model)) then
          counters%stride = min(counters%stride, nint(clock_limit(model, time, slipping), i8))
        end if
      end if
      counters%stride = min(counters%stride, ticks_left(model))
      if (loading%stage > 1 .and. real(counters%tick, dp) <= loading%schedule(loading%stage, from_tick)) then
        counters%stride = min(counters%stride, settings%inertial_stride)
      end if
    end associate
  end subroutine set_pace

  pure function has_eased_limits(model)
    type(model_t), intent(in) :: model
    logical :: has_eased_limits

    has_eased_limits = model%counters%pacing > 1 .and. .not. model%law%sticks
  end function has_eased_limits

  pure function is_jolted(model)
    type(model_t), intent(in) :: model
    logical :: is_jolted

    is_jolted = model%settings%minds_fronts == 1
    if (is_jolted) is_jolted = largest(model%body%nx, model%body%base(:, vx)) > jolt_speed*model%settings%dynamic_speed
  end function is_jolted

  !> Every block has ruptured, so there is no front left to resolve.
  pure function is_sliding(model)
    type(model_t), intent(in) :: model
    logical :: is_sliding

    is_sliding = model%settings%minds_fronts == 1 .and. all(model%law%slipping >= critical)
  end function is_sliding

  !> In magnitude.
  pure function largest(nx, values)
    integer, value :: nx
    real(dp), intent(in) :: values(nx)
    real(dp) :: largest, most
    integer :: i

    most = 0
    !$omp simd reduction(max:most)
    do i = 1, nx
      most = max(most, abs(values(i)))
    end do
    largest = most
  end function largest

  subroutine remember_slipping(model)
    type(model_t), intent(inout) :: model
    real(dp) :: now, recent, weight

    associate (counters => model%counters)
      now = sum(model%law%slipping)/model%body%nx
      recent = real(counters%recent_slipping, dp)/parts
      weight = min(real(pace_interval*counters%stride, dp)/(memory*real(model%settings%longest_stride, dp)), 1.0_dp)
      recent = recent + weight*(now - recent)
      counters%recent_slipping = nint(parts*recent, i8)
      counters%dying_out = merge(1, 0, now < min(rising*recent, widespread))
    end associate
  end subroutine remember_slipping

  !> `travel` is the most that an interface block has moved since the last choice.
  subroutine choose_stride(model, time, travel)
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: time, travel
    real(dp) :: slip_speed, wanted, slipping
    logical :: stuck

    associate (settings => model%settings, stride => model%counters%stride)
      slip_speed = travel/(pace_interval*(lattice_ticks(settings, stride)*settings%time_step))/settings%dynamic_speed
      if (slip_speed > fast_speed/2 .and. is_sliding(model)) then
        stride = settings%inertial_stride
      else if (slip_speed > fast_speed) then
        stride = 1
      else if (stride > 1 .or. slip_speed < fast_speed/2) then
        slipping = most_slipping(model)
        stuck = is_slowly_driven(model) .and. .not. (model%law%always_ages .or. unrest(model, time, slipping) > 0)
        if (growth*slip_speed < settings%creep_share) then
          wanted = max(merge(stuck_growth, growth, stuck)*real(stride, dp), real(stride + 1, dp))
        else
          wanted = real(stride, dp)*settings%creep_share/slip_speed
        end if
        wanted = min(wanted, drive_limit(model), clock_limit(model, time, slipping))
        stride = nint(max(wanted, real(settings%inertial_stride, dp)), i8)
      end if
    end associate
  end subroutine choose_stride

  !> The largest slipping fraction among the blocks that bear a load.
  pure function most_slipping(model) result(most)
    type(model_t), intent(in) :: model
    real(dp) :: most, least
    integer :: i

    least = merge(least_load, -1.0_dp, model%counters%pacing > 1)
    most = 0
    !$omp simd reduction(max:most)
    do i = 1, model%body%nx
      most = max(most, merge(model%law%slipping(i), 0.0_dp, &
                             model%law%normal(i) > least*model%loading%sites(i, nominal_load)))
    end do
  end function most_slipping

  !> How near the interface is to needing its true inertia, from 0 to 1. Under a law that sticks,
  !> a slipping fraction is a speed, which is looked at by itself.
  pure function unrest(model, time, slipping)
    type(model_t), intent(in) :: model
    real(dp), intent(in) :: time, slipping
    real(dp) :: unrest

    unrest = merge(0.0_dp, slipping, model%law%sticks .and. slipping < critical)
    if (time < model%law%restless_until) unrest = max(unrest, model%law%unrest)
  end function unrest

  !> The longest stride at which the lattice sees the drive creep.
  pure function drive_limit(model)
    type(model_t), intent(in) :: model
    real(dp) :: drive_limit, drive_speed

    drive_speed = abs(model%loading%schedule(model%loading%stage, speed))
    drive_limit = huge(1.0_dp)
    associate (settings => model%settings)
      if (drive_speed > 0) then
        drive_limit = settings%drive_gain &
                      *(settings%longest_step*settings%creep_share*settings%dynamic_speed/drive_speed)
      end if
    end associate
  end function drive_limit

  pure function is_slowly_driven(model)
    type(model_t), intent(in) :: model
    logical :: is_slowly_driven

    is_slowly_driven = model%counters%pacing > 1 .and. drive_limit(model) > real(model%settings%longest_stride, dp)
  end function is_slowly_driven

  !> The longest stride that the law's clocks allow.
  pure function clock_limit(model, time, slipping) result(limit)
    type(model_t), intent(in) :: model
    real(dp), intent(in) :: time, slipping
    real(dp) :: limit, restless, waning, age

    associate (settings => model%settings, lattice => model%settings%longest_step)
      limit = real(settings%longest_stride, dp)
      restless = unrest(model, time, slipping)
      if (restless > 0) then
        limit = min(limit, lattice*settings%creep_scale**min((critical - restless)/(critical - calm), 1.0_dp) &
                    *merge(2, 1, restless < hushed .and. has_eased_limits(model)))
        if (restless > calm .and. has_eased_limits(model)) then
          waning = lattice*waning_share*settings%creep_scale
          limit = min(limit, waning)
          if (model%counters%dying_out == 1 .and. time >= model%law%restless_until) then
            if (restless <= tip .or. settings%minds_fronts == 0) limit = waning
          end if
        end if
      else if (model%counters%pacing > 1) then
        age = real(model%counters%tick, dp) - model%loading%schedule(model%loading%stage, from_tick)
        limit = max(limit, age_share*age)
      end if
      limit = max(limit, real(settings%inertial_stride, dp))
    end associate
  end function clock_limit
end module slab_pace
