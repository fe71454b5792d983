!> The lattice's turn in slow time. It keeps its true mass, and hands over once its waves no longer matter.
!>
!> Waves matter as long as they move the interface. So the mean slip speed is watched, in windows in which every
!> wave has come back. A window is calm if that speed has varied by less than the quiet speed.
!> After fast slip it also waits for what the ringing may set off.
module slab_waves
  use slab_arrays, only: arrays_t
  use slab_body, only: vx
  use slab_kinds, only: dp, i8, never
  use slab_mass_scaling, only: mass_scaling_t, scale_mass
  use slab_model, only: model_t
  use slab_recorder, only: record, recorder_t
  use slab_records, only: from_tick, handing_over, jolt, nominal_load
  use slab_watch, only: least_load
  implicit none
  private
  public :: waves_t, slow_t, fastest, is_jolted
  public :: first_slow_tick, owed_windows

  type :: slow_t
    sequence
    real(dp) :: tolerance
    real(dp) :: resistance   !< the change in a whole block's friction against which errors are measured
    real(dp) :: radiation_damping  !< on a whole block, for its slip speed
    real(dp) :: echo_time
    real(dp) :: lag          !< the mass that moves with an interface block, over its impedance
    real(dp) :: quiet_speed  !< a slip speed, or a change in the drive's, that sends out no waves to speak of
    real(dp) :: fast_speed   !< a slip speed that always needs the lattice: an event is about to begin
    integer(i8) :: quasi     !< 1: that damping stands in for inertia, and the lattice never has a turn
    integer(i8) :: on_track  !< 1: the first gaps are those under the interface blocks
  end type slow_t

  enum, bind(c)  ! turns
    enumerator :: is_slow = 1            !< 1 while it is not the lattice's turn
    enumerator :: first_slow_tick          !< at which the lattice handed over
    enumerator :: window_start, highest_speed, lowest_speed, calm_windows
    enumerator :: owed_windows             !< more calm ones that it waits for, after handing over too early
    enumerator :: held_until               !< the tick, after the last fast slip
  end enum

  integer(i8), parameter :: look_interval = 4
  !> The echoes that it waits after fast slip.
  real(dp), parameter :: held_echoes = 1.5_dp

  type, extends(mass_scaling_t) :: waves_t
    type(slow_t) :: slow
    real(dp), pointer, contiguous :: turns(:) => null()
  contains
    procedure :: advance, review
  end type waves_t

contains

  subroutine advance(solver, model, recorder, arrays)
    class(waves_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    type(arrays_t), intent(in) :: arrays

    solver%slow = transfer(arrays%words("slow"), solver%slow)
    call arrays%find("turns", solver%turns)
    call scale_mass(solver, model, recorder, arrays)
  end subroutine advance

  subroutine review(solver, model, recorder)
    class(waves_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    real(dp) :: speed, tick

    call record(recorder, model, solver%ticks, .true.)
    tick = real(model%counters%tick, dp)
    associate (turns => solver%turns, slow => solver%slow, speeds => model%body%base(:, vx))
      if (is_jolted(slow, model)) turns(window_start:calm_windows) = [tick, 0.0_dp, never, 0.0_dp]
      if (mod(model%counters%steps, look_interval) /= 0) return
      speed = sum(model%law%normal*abs(speeds))/max(sum(model%law%normal), tiny(speed))
      turns(highest_speed) = max(turns(highest_speed), speed)
      turns(lowest_speed) = min(turns(lowest_speed), speed)
      if (fastest(model, model%law%normal, speeds) >= 2*slow%fast_speed) then
        turns(owed_windows:held_until) = [0.0_dp, tick + held_echoes*slow%echo_time/model%settings%time_step]
      end if
      if (turns(highest_speed) - turns(lowest_speed) > slow%quiet_speed) then
        turns(window_start:calm_windows) = [tick, speed, speed, 0.0_dp]
      else if ((tick - turns(window_start))*model%settings%time_step >= slow%echo_time) then
        if (tick < turns(held_until)) return
        turns(window_start:calm_windows) = [tick, speed, speed, turns(calm_windows) + 1]
        if (turns(calm_windows) <= turns(owed_windows) .or. .not. any(model%law%normal > 0)) return
        if (fastest(model, model%law%normal, speeds) < slow%fast_speed) recorder%status = handing_over
      end if
    end associate
  end subroutine review

  !> Whether the loading changes so suddenly, just now, that it sends out waves.
  pure function is_jolted(slow, model)
    type(slow_t), intent(in) :: slow
    type(model_t), intent(in) :: model
    logical :: is_jolted

    associate (stage => model%loading%schedule(model%loading%stage, :))
      is_jolted = real(model%counters%tick, dp) <= stage(from_tick) .and. stage(jolt) > slow%quiet_speed
    end associate
  end function is_jolted

  !> The highest speed among the blocks that bear a load.
  pure function fastest(model, normal, speed)
    type(model_t), intent(in) :: model
    real(dp), intent(in) :: normal(model%nx), speed(model%nx)
    real(dp) :: fastest

    fastest = max(maxval(abs(speed), normal > least_load*model%loading%given(:, nominal_load)), 0.0_dp)
  end function fastest
end module slab_waves
