!> Gives peaks of the slip speed their frames, for a solver whose frames are far apart.
!>
!> That a moment was a peak is only known later. So the highest since the last frame is held, and is stored before
!> the next frame, or once the speed has fallen well below it.
module slab_peaks
  use slab_kinds, only: dp
  use slab_model, only: model_t
  use slab_recorder, only: frame_of, recorder_t
  implicit none
  private
  public :: note_speeds, store_peak, note_frame, framed_speed, last_pace, last_mark

  !> Speeds are the highest on the interface.
  enum, bind(c)  ! pace
    enumerator :: framed_speed = 1  !< in the last frame
    enumerator :: trough_speed      !< the lowest since then
    enumerator :: peak_speed        !< of the frame that is held; 0 if there is none
    enumerator :: peak_time, peak_drive_force
  end enum

  enum, bind(c)  ! marks
    enumerator :: peak_slip = 1, peak_normal_force, peak_shear_force, peak_slipping_fraction, peak_slip_speed
  end enum
  integer, parameter :: last_pace = peak_drive_force, last_mark = peak_slip_speed

  !> A peak that stands this many times as high as the troughs beside it is stored, even if a higher one is near.
  real(dp), parameter :: prominence = 2

contains

  !> The model has the speed `now`, and is about to take a step to the `next`.
  subroutine note_speeds(pace, marks, recorder, model, now, next)
    real(dp), intent(inout) :: pace(last_pace), marks(:, :)
    type(recorder_t), intent(inout) :: recorder
    type(model_t), intent(in) :: model
    real(dp), intent(in) :: now, next

    if (prominence*now < pace(peak_speed)) call store_peak(pace, marks, recorder, now)
    pace(trough_speed) = min(pace(trough_speed), now)
    if (now > max(next, pace(peak_speed), min(pace(framed_speed), prominence*pace(trough_speed)))) call hold()

  contains

    subroutine hold()
      real(dp) :: frame(size(recorder%frames, 1))

      frame = frame_of(model)
      pace(peak_speed:peak_drive_force) = [now, frame(:2)]
      marks = reshape(frame(3:), shape(marks))
    end subroutine hold
  end subroutine note_speeds

  !> Lets go of the frame that is held, and stores it if it is faster than the speed `now`.
  subroutine store_peak(pace, marks, recorder, now)
    real(dp), intent(inout) :: pace(last_pace)
    real(dp), intent(in) :: marks(:, :), now
    type(recorder_t), intent(inout) :: recorder

    if (pace(peak_speed) > now) then
      recorder%recorded = recorder%recorded + 1
      recorder%frames(:, recorder%recorded) = [pace(peak_time:peak_drive_force), marks]
      pace(framed_speed:trough_speed) = [pace(peak_speed), now]
    end if
    pace(peak_speed) = 0
  end subroutine store_peak

  !> A frame has been taken at this speed.
  pure subroutine note_frame(pace, now)
    real(dp), intent(inout) :: pace(last_pace)
    real(dp), intent(in) :: now

    pace(framed_speed:trough_speed) = now
  end subroutine note_frame
end module slab_peaks
