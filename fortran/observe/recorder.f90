!> All that looks on while a solver moves the model: the event watch, frames, stations, probes and the energy ledger.
module slab_recorder
  use slab_arrays, only: arrays_t
  use slab_fields, only: field_t, find_fields, read_fields
  use slab_frames, only: frame_is_due
  use slab_kinds, only: dp, i8
  use slab_model, only: count_lifted, model_t
  use slab_probes, only: probes_t
  use slab_records, only: drive_force, filtered_normal, framed_force, framed_position, framed_shear, nominal_load, &
                          running, settings_t, slip_origin
  use slab_watch, only: event_is_open, forget_time, instant_t, last_rupture, observe, watched => now
  implicit none
  private
  public :: recorder_t, open_recorder, watch, watch_since, watch_frames, next_look, record, record_stations
  public :: goes_on, in_event, restart_clock, note_speeds, is_new_decade

  !> That a moment was a peak of the highest slip speed is only known later. So the highest since the last frame is
  !> held, and is stored before the next frame, or once the speed has fallen well below it.
  enum, bind(c)  ! speeds
    enumerator :: framed_speed = 1  !< in the last frame
    enumerator :: trough_speed      !< the lowest since then
    enumerator :: held_speed        !< of the frame that is held; 0 if there is none
  end enum

  !> A peak that stands this many times as high as the troughs beside it is stored, even if a higher one is near.
  real(dp), parameter :: prominence = 2

  type :: recorder_t
    real(dp), pointer, contiguous :: tally(:) => null(), track(:, :) => null(), ringing(:) => null()
    real(dp), pointer, contiguous :: frames(:, :) => null(), stations(:, :) => null()  !< see `read_fields`
    real(dp), pointer, contiguous :: speeds(:) => null(), held_frame(:) => null()
    real(dp), pointer, contiguous :: ledger(:) => null()  !< work is added to it, unless it is empty
    type(field_t), allocatable :: declared(:)
    integer, allocatable :: cells(:), station_cells(:)
    type(probes_t) :: probes
    integer(i8) :: last_tick, last_step
    logical :: leaps = .false.  !< whether the steps are leapfrog's
    logical :: ended = .false.  !< whether an event is over, and waits for Python
    integer :: recorded = 0, station_rows = 0, status = running
  end type recorder_t

contains

  subroutine open_recorder(recorder, arrays)
    type(recorder_t), intent(out) :: recorder
    type(arrays_t), intent(in) :: arrays
    real(dp), pointer, contiguous :: places(:, :)
    integer(i8), pointer :: last(:)
    integer :: i

    call arrays%find("tally", recorder%tally)
    call arrays%find("track", recorder%track)
    call arrays%find("ringing", recorder%ringing)
    call arrays%find("frames", recorder%frames)
    call arrays%find("stations", recorder%stations)
    call arrays%find("speeds", recorder%speeds)
    call arrays%find("held_frame", recorder%held_frame)
    call arrays%find("ledger", recorder%ledger)
    call arrays%find("places", places)
    call arrays%find("ticks", recorder%probes%ticks)
    call arrays%find("samples", recorder%probes%samples)
    call find_fields(arrays, recorder%declared)
    recorder%cells = [(i, i=1, size(recorder%track, 1))]
    recorder%station_cells = int(arrays%words("station_cells"))
    recorder%probes%places = nint(places)
    allocate (recorder%probes%earlier(4, size(places, 2)), source=0.0_dp)
    last => arrays%words("last")
    recorder%last_tick = last(1)
    recorder%last_step = last(2)
  end subroutine open_recorder

  !> Until the last tick or the last step is reached, an event is over, there is no room for two more frames
  !> or another row of the stations, or the status says why not.
  pure function goes_on(recorder, model)
    type(recorder_t), intent(in) :: recorder
    type(model_t), intent(in) :: model
    logical :: goes_on

    goes_on = model%counters%tick < recorder%last_tick .and. model%counters%steps < recorder%last_step &
              .and. recorder%recorded + 1 < size(recorder%frames, 2) .and. recorder%status == running &
              .and. recorder%station_rows < size(recorder%stations, 2) .and. .not. recorder%ended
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

    tick = model%counters%epoch + nint(recorder%tally(watched)/model%settings%time_step, i8)
  end function last_look

  !> Between events, makes the watch count from its last look. Its times then keep their digits however long the run is.
  pure subroutine restart_clock(recorder, model)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(inout) :: model
    integer(i8) :: tick
    logical :: forgotten

    tick = last_look(recorder, model)
    call forget_time(recorder%tally, forgotten)
    if (forgotten) model%counters%epoch = tick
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
      tick = model%counters%epoch + 1 &
             + int(min((recorder%tally(last_rupture) + settings%quiet_time)/settings%time_step, 2.0_dp**60), i8)
    end associate
    tick = min(max(tick, last_look(recorder, model) + (last - first)/most_looks, model%counters%tick + 1), last)
  end function next_look

  !> `watch`, for a solver that shows points within its steps. The drive adds `pulling` to its force in a second.
  subroutine watch_since(recorder, model, pulling)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: pulling

    model%moment%step = now(model) - recorder%tally(watched)
    call watch(recorder, model, 1.0_dp, pulling*model%moment%step)
  end subroutine watch_since

  !> Shows the model to the event watch; see `instant_t` for `stretch` and `pull`.
  subroutine watch(recorder, model, stretch, pull)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: stretch, pull
    real(dp) :: slip(model%nx)
    logical :: arrived, ended

    call find_slip(model%nx, model%settings%sides, model%position, model%blocks(:, slip_origin), slip)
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
      real(dp) :: slipping(model%nx)

      settings = model%settings
      settings%rupture_speed = settings%watched_speed
      slipping = min(model%true_speed*abs(model%moment%speed)/settings%watched_speed, 1.0_dp)
      call count_lifted(model%nx, model%law%normal, slipping)
      call show_with(settings, slipping)
    end subroutine show_speeds

    subroutine show_with(settings, slipping)
      type(settings_t), intent(in) :: settings
      real(dp), intent(in) :: slipping(model%nx)

      if (model%filters) then
        call show(settings, slipping, model%blocks(:, filtered_normal))
      else
        call show(settings, slipping, model%law%normal)
      end if
    end subroutine show_with

    subroutine show(settings, slipping, bearing)
      type(settings_t), intent(in) :: settings
      real(dp), intent(in) :: slipping(model%nx), bearing(model%nx)

      call observe(settings, model%team, model%nx, &
                   instant_t(now(model), stretch, model%drive(drive_force), pull, &
                             merge(1, 0, recorder%leaps .and. model%law%sticks)), &
                   model%moment, model%loading%sites(:, nominal_load), slip, model%law%normal, bearing, &
                   model%law%shear, slipping, model%law%early, recorder%tally, recorder%track, &
                   recorder%ringing, arrived, ended)
    end subroutine show
  end subroutine watch

  !> Shows stored frames to the watch as if they were steps, until an event ends. A frame has its first four fields,
  !> and then the time since the last one and the drive's pull in that time.
  subroutine watch_frames(recorder, model)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(inout) :: model
    real(dp) :: fields(model%nx, 4)
    logical :: arrived

    model%moment%speed(:) = 0
    do while (recorder%recorded < size(recorder%frames, 2) .and. .not. recorder%ended)
      recorder%recorded = recorder%recorded + 1
      associate (frame => recorder%frames(:, recorder%recorded), width => size(recorder%frames, 1))
        fields = reshape(frame(3:), shape(fields))
        model%moment%step = frame(width - 1)
        call observe(model%settings, model%team, model%nx, instant_t(frame(1), 1.0_dp, frame(2), frame(width), &
                                                                     0.0_dp), &
                     model%moment, model%loading%given(:, nominal_load), fields(:, 1), fields(:, 2), fields(:, 2), &
                     fields(:, 3), fields(:, 4), model%law%early, recorder%tally, recorder%track, recorder%ringing, &
                     arrived, recorder%ended)
      end associate
    end do
  end subroutine watch_frames

  !> Takes a frame, if one is due; see `frame_is_due`.
  subroutine record(recorder, model, ticks, hurries)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(inout) :: model
    integer(i8), intent(in) :: ticks
    logical, intent(in) :: hurries
    real(dp) :: fastest

    if (.not. frame_is_due(model, ticks, in_event(recorder), hurries)) return
    if (model%settings%frames_speeds == 1) then
      fastest = model%team%largest(model%moment%speed)
      call store_peak(recorder, fastest)
      recorder%speeds(framed_speed:trough_speed) = fastest
    end if
    recorder%recorded = recorder%recorded + 1
    call read_fields(model, recorder%declared, recorder%cells, recorder%frames(:, recorder%recorded))
    model%drive(framed_force) = model%drive(drive_force)
    model%blocks(:, framed_shear) = model%law%shear
    model%blocks(:, framed_position) = model%position
    model%counters%last_frame = model%counters%tick
    model%counters%front_moved = 0
  end subroutine record

  !> At the end of each step.
  subroutine record_stations(recorder, model)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(inout) :: model

    if (size(recorder%station_cells) == 0) return
    recorder%station_rows = recorder%station_rows + 1
    call read_fields(model, recorder%declared, recorder%station_cells, recorder%stations(:, recorder%station_rows))
  end subroutine record_stations

  !> The model is about to take a step, at whose end the highest speed will be `next`.
  subroutine note_speeds(recorder, model, next)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: next
    real(dp) :: speed

    speed = model%team%largest(model%moment%speed)
    associate (speeds => recorder%speeds)
      if (prominence*speed < speeds(held_speed)) call store_peak(recorder, speed)
      speeds(trough_speed) = min(speeds(trough_speed), speed)
      if (speed <= max(next, speeds(held_speed), min(speeds(framed_speed), prominence*speeds(trough_speed)))) return
      speeds(held_speed) = speed
      call read_fields(model, recorder%declared, recorder%cells, recorder%held_frame)
    end associate
  end subroutine note_speeds

  !> Lets go of the frame that is held, and stores it if it is faster than the present `speed`.
  subroutine store_peak(recorder, speed)
    type(recorder_t), intent(inout) :: recorder
    real(dp), intent(in) :: speed

    if (recorder%speeds(held_speed) > speed) then
      recorder%recorded = recorder%recorded + 1
      recorder%frames(:, recorder%recorded) = recorder%held_frame
      recorder%speeds(framed_speed:trough_speed) = [recorder%speeds(held_speed), speed]
    end if
    recorder%speeds(held_speed) = 0
  end subroutine store_peak

  !> Whether the highest speed has changed tenfold since the last frame.
  pure function is_new_decade(recorder, speed)
    type(recorder_t), intent(in) :: recorder
    real(dp), intent(in) :: speed
    logical :: is_new_decade

    is_new_decade = max(speed, recorder%speeds(framed_speed)) > 10*min(speed, recorder%speeds(framed_speed))
  end function is_new_decade

  !> By the watch's clock.
  pure function now(model)
    type(model_t), intent(in) :: model
    real(dp) :: now

    now = real(model%counters%tick - model%counters%epoch, dp)*model%settings%time_step
  end function now

  pure subroutine find_slip(nx, sides, position, origin, slip)
    integer, value :: nx
    real(dp), value :: sides
    real(dp), intent(in) :: position(nx), origin(nx)
    real(dp), intent(out) :: slip(nx)

    slip = sides*(position - origin)
  end subroutine find_slip
end module slab_recorder
