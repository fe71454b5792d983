!> When a frame of the interface is due. Frames never act on the motion.
module slab_frames
  use slab_kinds, only: i8
  use slab_settings, only: counters_t, settings_t
  implicit none
  private
  public :: frame_is_due

contains

  !> Frames fall on a grid that is finer during events. A front that has moved adds
  !> one between them, so that a fast front is resolved without the rest paying for it.
  pure function frame_is_due(settings, counters, in_event) result(due)
    type(settings_t), intent(in) :: settings
    type(counters_t), intent(in) :: counters
    logical, intent(in) :: in_event
    logical :: due
    integer(i8) :: interval

    interval = merge(settings%event_ticks, settings%quiet_ticks, in_event)
    if (interval == 0 .or. counters%last_frame == counters%tick) then
      due = .false.
    else if (counters%last_frame < 0) then
      due = .true.
    else
      due = mod(counters%tick, interval) < counters%stride
      if (counters%front_moved == 1 .and. settings%front_ticks > 0) then
        due = due .or. counters%tick - counters%last_frame >= settings%front_ticks
      end if
    end if
  end function frame_is_due
end module slab_frames
