!> All that looks on while a solver moves the model: the event watch, frames, probes and the energy ledger.
module slab_recorder
  use slab_body, only: ux
  use slab_frames, only: frame_is_due
  use slab_kinds, only: dp, i8
  use slab_model, only: count_lifted, model_t
  use slab_probes, only: probes_t
  use slab_records, only: drive_force, framed_force, framed_shear, nominal_load, remembered_normal, running, &
                          settings_t, slip_origin
  use slab_watch, only: event_is_open, forget_time, instant_t, last_rupture, observe, watched => now
  implicit none
  private
  public :: recorder_t, watch, watch_since, next_look, record, frame_of, goes_on, in_event, restart_clock

  type :: recorder_t
    real(dp), pointer, contiguous :: tally(:) => null(), track(:, :) => null(), ringing(:) => null()
    !> A frame is the time and the drive force, and then each block's slip, normal force, shear force,
    !> slipping fraction and slip speed.
    real(dp), pointer, contiguous :: frames(:, :) => null()
    real(dp), pointer, contiguous :: ledger(:) => null()  !< work is added to it, unless it has only one entry
    type(probes_t) :: probes
    integer(i8) :: last_tick, last_step
    integer(i8) :: epoch = 0    !< the tick from which the event watch counts its time
    logical :: leaps = .false.  !< whether the steps are leapfrog's
    logical :: ended = .false.  !< whether an event is over, and waits for Python
    integer :: recorded = 0, status = running
  end type recorder_t

contains

  !> Until the last tick or the last step is reached, an event is over, there is no room for two more frames,
  !> or the status says why not.
  pure function goes_on(recorder, model)
    type(recorder_t), intent(in) :: recorder
    type(model_t), intent(in) :: model
    logical :: goes_on

    goes_on = model%counters%tick < recorder%last_tick .and. model%counters%steps < recorder%last_step &
              .and. recorder%recorded + 1 < size(recorder%frames, 2) .and. recorder%status == running &
              .and. .not. recorder%ended
  end function goes_on

  pure function in_event(recorder)
    type(recorder_t), intent(in) :: recorder
    logical :: in_event

    in_event = event_is_open(recorder%tally)
  end function in_event

  !> The tick at which the watch last looked.
  pure function last_look(recorder, model) result(tick)
    type(recorder_t), intent(in) :: recorder
    type(model_t), intent(in) :: model
    integer(i8) :: tick

    tick = recorder%epoch + nint(recorder%tally(watched)/model%settings%time_step, i8)
  end function last_look

  !> Between events, makes the watch count from its last look. Its times then keep their digits however long the run is.
  pure subroutine restart_clock(recorder, model)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(in) :: model
    integer(i8) :: tick
    logical :: forgotten

    tick = last_look(recorder, model)
    call forget_time(recorder%tally, forgotten)
    if (forgotten) recorder%epoch = tick
  end subroutine restart_clock

  !> An event may be over long before a step is, and must not shorten it. So this is the tick at which the watch
  !> next looks, within a step from `first` to `last` that ends with this `fastest` slip speed.
  pure function next_look(recorder, model, first, last, fastest) result(tick)
    type(recorder_t), intent(in) :: recorder
    type(model_t), intent(in) :: model
    integer(i8), intent(in) :: first, last
    real(dp), intent(in) :: fastest
    integer(i8) :: tick
    integer(i8), parameter :: most_looks = 32

    tick = last
    associate (settings => model%settings)
      if (.not. in_event(recorder) .or. fastest >= settings%rupture_fraction &
          *merge(settings%watched_speed, settings%rupture_speed, settings%watched_speed > 0)) return
      tick = recorder%epoch + 1 &
             + int(min((recorder%tally(last_rupture) + settings%quiet_time)/settings%time_step, 2.0_dp**60), i8)
    end associate
    tick = min(max(tick, last_look(recorder, model) + (last - first)/most_looks, model%counters%tick + 1), last)
  end function next_look

  !> `watch`, for a solver that shows points within its steps. The drive adds `pulling` to its force in a second.
  subroutine watch_since(recorder, model, pulling)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: pulling

    model%moment%step = now(model, recorder%epoch) - recorder%tally(watched)
    call watch(recorder, model, 1.0_dp, pulling*model%moment%step)
  end subroutine watch_since

  !> Shows the model to the event watch; see `instant_t` for `stretch` and `pull`.
  subroutine watch(recorder, model, stretch, pull)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: stretch, pull
    real(dp) :: slip(model%body%nx)
    logical :: arrived, ended

    call find_slip(model%body%nx, model%settings%sides, model%body%base(:, ux), model%blocks(:, slip_origin), slip)
    if (model%settings%watched_speed > 0) then
      call show_speeds()
    else
      call show_with(model%settings, model%law%slipping)
    end if
    if (arrived) model%counters%front_moved = 1
    if (ended) recorder%ended = .true.

  contains

    !> The law's own slipping fraction stays as it is, since solvers go by that.
    subroutine show_speeds()
      type(settings_t) :: settings
      real(dp) :: slipping(model%body%nx)

      settings = model%settings
      settings%rupture_speed = settings%watched_speed
      slipping = min(model%true_speed*abs(model%moment%speed)/settings%watched_speed, 1.0_dp)
      call count_lifted(model%body%nx, model%law%normal, slipping)
      call show_with(settings, slipping)
    end subroutine show_speeds

    subroutine show_with(settings, slipping)
      type(settings_t), intent(in) :: settings
      real(dp), intent(in) :: slipping(model%body%nx)

      if (model%remembers) then
        call show(settings, slipping, model%blocks(:, remembered_normal))
      else
        call show(settings, slipping, model%law%normal)
      end if
    end subroutine show_with

    subroutine show(settings, slipping, bearing)
      type(settings_t), intent(in) :: settings
      real(dp), intent(in) :: slipping(model%body%nx), bearing(model%body%nx)

      call observe(settings, model%body%nx, &
                   instant_t(now(model, recorder%epoch), stretch, model%drive(drive_force), pull, &
                             merge(1, 0, recorder%leaps .and. model%law%sticks)), &
                   model%moment, model%loading%sites(:, nominal_load), slip, model%law%normal, bearing, &
                   model%law%shear, slipping, model%law%early, recorder%tally, recorder%track, &
                   recorder%ringing, arrived, ended)
    end subroutine show
  end subroutine watch

  !> Takes a frame, if one is due; see `frame_is_due`.
  subroutine record(recorder, model, ticks, hurries)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(inout) :: model
    integer(i8), intent(in) :: ticks
    logical, intent(in) :: hurries

    if (.not. frame_is_due(model, ticks, in_event(recorder), hurries)) return
    recorder%recorded = recorder%recorded + 1
    recorder%frames(:, recorder%recorded) = frame_of(model)
    model%drive(framed_force) = model%drive(drive_force)
    model%blocks(:, framed_shear) = model%law%shear
    model%counters%last_frame = model%counters%tick
    model%counters%front_moved = 0
  end subroutine record

  !> The model as it is now.
  pure function frame_of(model) result(frame)
    type(model_t), intent(in) :: model
    real(dp) :: frame(2 + 5*model%body%nx), slip(model%body%nx)

    call find_slip(model%body%nx, model%settings%sides, model%body%base(:, ux), model%blocks(:, slip_origin), slip)
    frame = [now(model, 0_i8), model%drive(drive_force), slip, model%law%normal, model%law%shear, model%law%slipping, &
             model%true_speed*model%moment%speed]
  end function frame_of

  pure function now(model, epoch)
    type(model_t), intent(in) :: model
    integer(i8), intent(in) :: epoch
    real(dp) :: now

    now = real(model%counters%tick - epoch, dp)*model%settings%time_step
  end function now

  pure subroutine find_slip(nx, sides, position, origin, slip)
    integer, value :: nx
    real(dp), value :: sides
    real(dp), intent(in) :: position(nx), origin(nx)
    real(dp), intent(out) :: slip(nx)

    slip = sides*(position - origin)
  end subroutine find_slip
end module slab_recorder
