!> All that looks on while a solver moves the model: the event watch, frames, probes and the energy ledger.
module slab_recorder
  use slab_body, only: ux
  use slab_frames, only: frame_is_due
  use slab_kinds, only: dp, i8
  use slab_model, only: model_t
  use slab_probes, only: probes_t
  use slab_records, only: drive_force, event_over, framed_force, framed_shear, nominal_load, &
                          remembered_normal, running, slip_origin
  use slab_watch, only: event_is_open, forget_time, instant_t, observe
  implicit none
  private
  public :: recorder_t, watch, record, goes_on, in_event, restart_clock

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
    integer :: recorded = 0, status = running
  end type recorder_t

contains

  !> Until the last tick or the last step is reached, the frames are full, or the status says why not.
  pure function goes_on(recorder, model)
    type(recorder_t), intent(in) :: recorder
    type(model_t), intent(in) :: model
    logical :: goes_on

    goes_on = model%counters%tick < recorder%last_tick .and. model%counters%steps < recorder%last_step &
              .and. recorder%recorded < size(recorder%frames, 2) .and. recorder%status == running
  end function goes_on

  pure function in_event(recorder)
    type(recorder_t), intent(in) :: recorder
    logical :: in_event

    in_event = event_is_open(recorder%tally)
  end function in_event

  !> Between events, makes the watch count from the `tick` at which it last looked. Its times then keep their digits
  !> however long the run is.
  pure subroutine restart_clock(recorder, tick)
    type(recorder_t), intent(inout) :: recorder
    integer(i8), intent(in) :: tick
    logical :: forgotten

    call forget_time(recorder%tally, forgotten)
    if (forgotten) recorder%epoch = tick
  end subroutine restart_clock

  !> Shows the model to the event watch; see `instant_t` for `stretch` and `pull`.
  subroutine watch(recorder, model, stretch, pull)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: stretch, pull
    real(dp) :: slip(model%body%nx)
    logical :: arrived, ended

    call find_slip(model%body%nx, model%settings%sides, model%body%base(:, ux), model%blocks(:, slip_origin), slip)
    if (model%remembers) then
      call show(model%blocks(:, remembered_normal))
    else
      call show(model%law%normal)
    end if
    if (arrived) model%counters%front_moved = 1
    if (ended) recorder%status = event_over

  contains

    subroutine show(bearing)
      real(dp), intent(in) :: bearing(model%body%nx)

      call observe(model%settings, model%body%nx, &
                   instant_t(now(model, recorder%epoch), stretch, model%drive(drive_force), pull, &
                             merge(1, 0, recorder%leaps .and. model%law%sticks)), &
                   model%moment, model%loading%sites(:, nominal_load), slip, model%law%normal, bearing, &
                   model%law%shear, model%law%slipping, model%law%early, recorder%tally, recorder%track, &
                   recorder%ringing, arrived, ended)
    end subroutine show
  end subroutine watch

  !> Takes a frame, if one is due; see `frame_is_due`.
  subroutine record(recorder, model, ticks, hurries)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(inout) :: model
    integer(i8), intent(in) :: ticks
    logical, intent(in) :: hurries
    real(dp) :: slip(model%body%nx)

    if (.not. frame_is_due(model, ticks, in_event(recorder), hurries)) return
    call find_slip(model%body%nx, model%settings%sides, model%body%base(:, ux), model%blocks(:, slip_origin), slip)
    recorder%recorded = recorder%recorded + 1
    recorder%frames(:, recorder%recorded) = [now(model, 0_i8), model%drive(drive_force), slip, model%law%normal, &
                                             model%law%shear, model%law%slipping, model%true_speed*model%moment%speed]
    model%drive(framed_force) = model%drive(drive_force)
    model%blocks(:, framed_shear) = model%law%shear
    model%counters%last_frame = model%counters%tick
    model%counters%front_moved = 0
  end subroutine record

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
