!> Moves a fault in a half-space on: chooses each step, and shows it to the observers.
!>
!> A step can last months, and neither frames nor the end of a call may change it. So these are shown points
!> within it. If a call ends within a step, the next call takes the same step again.
module slab_boundary_integral
  use slab_body, only: ux
  use slab_elementary, only: largest
  use slab_fault_step, only: fault_step_t, fields, mean_speed, open_fault_step, point_within, position, shear, speed, &
                             try_fault_step
  use slab_frames, only: frame_is_due, look_interval
  use slab_half_space, only: absorb_waves, begin_sliding, close_half_space, half_space_t, last_mark, open_half_space, &
                             solid_t, take_slip, wave_stress
  use slab_kinds, only: dp, i8, never
  use slab_loading, only: follow_schedule, set_loads, ticks_left
  use slab_model, only: count_lifted, model_t
  use slab_peaks, only: framed_speed, last_of_peaks => last_pace, note_frame, note_speeds, peak_marks => last_mark, &
                        store_peak
  use slab_recorder, only: goes_on, in_event, next_look, record, recorder_t, restart_clock, watch_since
  use slab_records, only: fixed_load, not_finite, remembered_normal, running, slip_origin
  use slab_solver, only: fire_trigger, solver_t
  use slab_sponge, only: longest_way
  implicit none
  private
  public :: boundary_integral_t

  !> These follow the half-space's `solid_t`.
  type :: fault_t
    sequence
    real(dp) :: area        !< of the whole fault
    real(dp) :: tolerance
    real(dp) :: resistance  !< the law's, as a stress
    integer(i8) :: adapts   !< 0: every step is one tick
  end type fault_t

  enum, bind(c)  ! pace
    enumerator :: anchor_tick = last_of_peaks + 1  !< at which the last whole step ended
    enumerator :: last_ticks, next_ticks !< the lengths of that step and of the next
    enumerator :: deadline               !< a tick at which a step must end, as for a branch
    enumerator :: epoch                  !< the tick from which the event watch counts its time
    enumerator :: has_modes              !< 0 until the half-space has been given its first state
    enumerator :: sponge_tick            !< at which the waves were last damped
    enumerator :: has_waves              !< 1 if they then still mattered
  end enum

  enum, bind(c)  ! marks
    enumerator :: anchor_position = last_mark + peak_marks + 1, anchor_speed, anchor_shear, anchor_mean_speed
    enumerator :: framed_position
  end enum

  !> A step is given this share of the length that its error allows.
  real(dp), parameter :: caution = 0.85_dp
  !> The waves' memory has to be set up for each new length, so a step is not lengthened by less than the first.
  real(dp), parameter :: least_growth = 1.2_dp, most_growth = 2
  !> A frame is taken when the highest speed has changed by this factor.
  real(dp), parameter :: framed_change = 10

  type, extends(solver_t) :: boundary_integral_t
    type(fault_t) :: fault
    type(half_space_t) :: space
    type(fault_step_t) :: step
    real(dp) :: sponge_ticks  !< the most between two dampings
  contains
    procedure :: advance
  end type boundary_integral_t

contains

  subroutine advance(solver, model, recorder)
    class(boundary_integral_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    type(solid_t) :: solid

    solid = transfer(solver%rules, solid)
    solver%fault = transfer(solver%rules(storage_size(solid)/64 + 1:), solver%fault)
    associate (step => solver%step, base => model%body%base, nx => model%body%nx, &
               anchor => solver%marks(:model%body%nx, anchor_position:anchor_position + fields - 1))
      call open_half_space(solver%space, solid, nx, solver%response, solver%marks, framed_position)
      if (model%counters%steps == 0) then
        anchor = reshape([model%settings%sides*base(:, ux), model%moment%speed, model%law%shear, model%moment%speed], &
                         shape(anchor))
      end if
      if (solver%pace(has_modes) < 1) call begin_sliding(solver%space, anchor(:, speed), anchor(:, mean_speed))
      solver%pace(has_modes) = 1
      solver%sponge_ticks = longest_way(solver%space%modes)/solid%wave_reach/model%settings%time_step
      step%tolerance = solver%fault%tolerance
      step%resistance = solver%fault%resistance
      call open_fault_step(step, model, solver%fault%area, anchor)
      call follow_schedule(model%loading, model%counters%tick)
      recorder%epoch = int(solver%pace(epoch), i8)
      if (model%counters%last_frame < 0) call take_frame(solver, model, recorder, 1_i8, .true.)
      do while (goes_on(recorder, model))
        if (model%counters%steps == 0) call fire_trigger(model, recorder)
        call find_step(solver, model, recorder)
        if (recorder%status == running) call go_through_step(solver, model, recorder)
      end do
      anchor = step%start
      solver%pace(epoch) = real(recorder%epoch, dp)
      call close_half_space(solver%space, solver%marks, framed_position)
      call model%body%set_row(1, ux, base(:, ux), model%moment%speed/model%settings%sides)
    end associate
  end subroutine advance

  !> Tries shorter and shorter ones, until one is good enough or is a single tick.
  subroutine find_step(solver, model, recorder)
    class(boundary_integral_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    real(dp) :: ticks, shown(model%body%nx)

    shown = model%moment%speed
    associate (step => solver%step, pace => solver%pace, tick => model%settings%time_step)
      step%first = int(pace(anchor_tick), i8)
      do
        ticks = min(pace(next_ticks), real(ticks_left(model%loading, step%first), dp), &
                    min(model%law%patience, 1e30_dp)/tick + 1)
        if (pace(deadline) > pace(anchor_tick)) ticks = min(ticks, pace(deadline) - pace(anchor_tick))
        step%last = step%first + max(int(ticks, i8)*solver%fault%adapts, 1_i8)
        call try_fault_step(step, solver%space, model, pace(last_ticks))
        if (step%excess <= 1 .or. step%last == step%first + 1) exit
        pace(next_ticks) = aint(ticks*max(caution/step%excess, 0.25_dp))
      end do
      if (step%excess >= never) recorder%status = not_finite
    end associate
    model%moment%speed(:) = shown
  end subroutine find_step

  !> Shows it at the ticks where a frame may be due, and commits to it if the call lasts to its end.
  subroutine go_through_step(solver, model, recorder)
    class(boundary_integral_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    integer(i8) :: gap, tick, look
    logical :: eventful, framed
    real(dp) :: fastest

    associate (step => solver%step, pace => solver%pace, nx => model%body%nx, settings => model%settings)
      eventful = in_event(recorder)
      fastest = largest(nx, step%end(:, speed))
      if (settings%frames_speeds == 1 .and. model%counters%tick == step%first) then
        call note_speeds(pace, solver%marks(:nx, last_mark + 1:last_mark + peak_marks), recorder, model, &
                         largest(nx, step%start(:, speed)), fastest)
      end if
      gap = look_interval(model, step%first, step%last, eventful, 0.0_dp, &
                          abs(step%end(:, shear) - step%start(:, shear)))
      do
        look = next_look(recorder, model, step%first, step%last, fastest)
        tick = min((model%counters%tick/gap + 1)*gap, look, recorder%last_tick)
        if (tick == step%last) exit
        call show(model, tick, point_within(step, tick, settings%time_step))
        if (model%law%sticks) model%law%slipping(:) = min(abs(model%moment%speed)/settings%rupture_speed, 1.0_dp)
        call count_lifted(nx, model%law%normal, model%law%slipping)
        if (tick == look) call watch_since(recorder, model, 0.0_dp)
        framed = settings%frames_speeds == 1 .and. recorder%ended
        if (mod(tick, gap) == 0 .or. framed) call take_frame(solver, model, recorder, gap, framed)
        if (.not. goes_on(recorder, model)) return
      end do
      call commit(solver, model)
      call restart_clock(recorder, model)
      call watch_since(recorder, model, 0.0_dp)
      call sample(model, recorder)
      framed = max(fastest, pace(framed_speed)) > framed_change*min(fastest, pace(framed_speed))
      call take_frame(solver, model, recorder, tick - max(step%first, (tick - 1)/gap*gap), &
                      settings%frames_speeds == 1 .and. (framed .or. (eventful .neqv. in_event(recorder))))
    end associate
  end subroutine go_through_step

  subroutine commit(solver, model)
    class(boundary_integral_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    real(dp) :: ticks, growth

    associate (step => solver%step, pace => solver%pace, moment => model%moment)
      call take_slip(solver%space, step%end(:, speed))
      call show(model, step%last, step%end(:, :shear))
      moment%step = moment%elapsed
      if (model%law%sticks) then
        moment%shear(:) = step%end(:, shear)
        moment%slid(:) = merge(moment%elapsed*abs(step%end(:, mean_speed)), 0.0_dp, &
                               abs(step%start(:, speed)) + abs(step%end(:, speed)) > 0)
        call model%law%age(moment)
        call model%law%commit(moment)
      end if
      if (model%remembers) model%blocks(:, remembered_normal) = step%remembered
      call count_lifted(model%body%nx, model%law%normal, model%law%slipping)
      model%counters%steps = model%counters%steps + 1
      call follow_schedule(model%loading, step%last)
      step%start(:, :) = step%end
      ticks = real(step%last - step%first, dp)
      growth = min(caution/max(step%excess, 1e-30_dp), most_growth)
      pace(anchor_tick) = real(step%last, dp)
      pace(last_ticks) = ticks
      if (growth > 0.92_dp .and. growth < least_growth) growth = 1
      ! Where nothing moves, a step that the schedule has cut short says nothing of the next.
      if (.not. any(abs(step%end(:, speed)) > 0) .and. step%excess <= 0) growth = max(growth, pace(next_ticks)/ticks)
      pace(next_ticks) = min(aint(ticks*growth), 2.0_dp**52)
    end associate
    if (solver%space%solid%wave_poles > 0) call mind_waves(solver, model%settings%time_step)
  end subroutine commit

  !> While there are waves to speak of, they are damped often enough, and no step lets them cross the padding.
  subroutine mind_waves(solver, time_step)
    class(boundary_integral_t), intent(inout) :: solver
    real(dp), intent(in) :: time_step

    associate (pace => solver%pace, since => solver%pace(anchor_tick) - solver%pace(sponge_tick))
      if (since + pace(next_ticks) <= solver%sponge_ticks .and. pace(has_waves) > 0) return
      pace(has_waves) = merge(1, 0, wave_stress(solver%space) > solver%fault%tolerance*solver%fault%resistance)
      if (pace(has_waves) > 0) then
        call absorb_waves(solver%space, since*time_step)
        pace(next_ticks) = min(pace(next_ticks), aint(solver%sponge_ticks))
      end if
      pace(sponge_tick) = pace(anchor_tick)
    end associate
  end subroutine mind_waves

  !> Sets the model's interface to a point in time.
  subroutine show(model, tick, point)
    type(model_t), intent(inout) :: model
    integer(i8), intent(in) :: tick
    real(dp), intent(in) :: point(model%body%nx, shear)

    model%counters%tick = tick
    call set_loads(model%loading, model%body, real(tick, dp))
    model%body%base(:, ux) = point(:, position)*(1/model%settings%sides)
    model%moment%speed(:) = point(:, speed)
    model%law%shear(:) = point(:, shear)
    model%law%normal(:) = max(model%loading%sites(:, fixed_load), 0.0_dp)
  end subroutine show

  !> If one is due, or is `wanted` anyway. `ticks` have passed since the last look.
  subroutine take_frame(solver, model, recorder, ticks, wanted)
    class(boundary_integral_t), intent(inout) :: solver
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    integer(i8), intent(in) :: ticks
    logical, intent(in) :: wanted
    real(dp) :: fastest

    associate (framed => solver%marks(:model%body%nx, framed_position), now => model%body%base(:, ux), &
               counters => model%counters, pace => solver%pace, nx => model%body%nx)
      if (counters%last_frame == counters%tick) return
      if (wanted) counters%last_frame = -1
      if (.not. frame_is_due(model, ticks, in_event(recorder), .true.)) return
      if (in_event(recorder) .and. model%settings%frame_slip > 0 .and. .not. wanted &
          .and. mod(counters%tick, model%settings%quiet_ticks) >= ticks) then
        if (model%settings%sides*largest(nx, now - framed) < model%settings%frame_slip) return
      end if
      fastest = largest(nx, model%moment%speed)
      call store_peak(pace, solver%marks(:nx, last_mark + 1:last_mark + peak_marks), recorder, fastest)
      call record(recorder, model, ticks, .true.)
      call note_frame(pace, fastest)
      framed = now
    end associate
  end subroutine take_frame

  !> Where there is room for more than one sample, each step gives one. It has the slip, the speed, the friction and
  !> the law's first field at each place, except that the last place has the tick.
  subroutine sample(model, recorder)
    type(model_t), intent(in) :: model
    type(recorder_t), intent(inout) :: recorder

    associate (probes => recorder%probes, cells => recorder%probes%places(1, :))
      if (size(probes%ticks) == 1 .or. probes%taken == size(probes%ticks)) return
      probes%taken = probes%taken + 1
      associate (values => probes%samples(:, :, probes%taken))
        values(1, :) = model%settings%sides*(model%body%base(cells, ux) - model%blocks(cells, slip_origin))
        values(2, :) = model%moment%speed(cells)
        values(3, :) = model%law%shear(cells)
        values(4, :) = model%law%state(1, cells, 1)
        values(:, size(cells)) = real(model%counters%tick, dp)
      end associate
    end associate
  end subroutine sample
end module slab_boundary_integral
