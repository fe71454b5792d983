!> When a frame of the interface is due. Frames never act on the motion.
module slab_frames
  use slab_kinds, only: dp, i8
  use slab_model, only: model_t
  use slab_records, only: drive_force, framed_force, framed_position, framed_shear, from_tick, nominal_load, settings_t
  implicit none
  private
  public :: frame_is_due, look_interval

  !> Where nothing changes, frames still come at this share of the time since the drive changed its speed.
  real(dp), parameter :: age_share = 0.02_dp

contains

  !> Frames fall on a grid that is finer during events. A front that has moved adds
  !> one between them, so that a fast front is resolved without the rest paying for it.
  !> `ticks` have passed since the last look. If the solver `hurries`, frames between events go by change.
  function frame_is_due(model, ticks, in_event, hurries) result(due)
    type(model_t), intent(in) :: model
    integer(i8), intent(in) :: ticks
    logical, intent(in) :: in_event, hurries
    logical :: due, by_change
    integer(i8) :: interval
    real(dp) :: age

    associate (settings => model%settings, counters => model%counters, loading => model%loading)
      interval = merge(settings%event_ticks, settings%quiet_ticks, in_event)
      if (interval == 0 .or. counters%last_frame == counters%tick) then
        due = .false.
      else if (counters%last_frame < 0) then
        due = .true.
      else
        due = mod(counters%tick, interval) < ticks
        age = real(counters%tick, dp) - loading%schedule(loading%stage, from_tick)
        if (loading%stage > 1 .and. age < 1 .and. settings%force_change > 0) then
          due = .true.
        else if (due .and. settings%force_change > 0 .and. .not. keeps_grid(settings, counters%tick, ticks)) then
          by_change = settings%curve_only == 1 .or. (.not. in_event .and. (model%law%sticks .or. hurries))
          due = .not. by_change &
                .or. abs(model%drive(drive_force) - model%drive(framed_force)) >= settings%force_change &
                .or. real(counters%tick - counters%last_frame, dp) >= age_share*age
          if (.not. due .and. settings%curve_only == 0) then
            due = model%team%most(maxval(abs(model%law%shear - model%blocks(:, framed_shear)) &
                                         - settings%shear_change*loading%sites(:, nominal_load))) >= 0
          end if
        end if
        if (counters%front_moved == 1 .and. settings%front_ticks > 0) then
          due = due .or. counters%tick - counters%last_frame >= settings%front_ticks
        end if
        if (due .and. in_event .and. settings%frame_slip > 0 .and. mod(counters%tick, &
                                                                       settings%quiet_ticks) >= ticks) then
          due = settings%sides*model%team%largest(model%position - model%blocks(:, framed_position)) &
                >= settings%frame_slip
        end if
      end if
    end associate
  end function frame_is_due

  !> Whether a frame is owed to an interval that the user has asked for.
  pure function keeps_grid(settings, tick, ticks)
    type(settings_t), intent(in) :: settings
    integer(i8), intent(in) :: tick, ticks
    logical :: keeps_grid

    keeps_grid = settings%keeps_interval == 1 .and. mod(tick, max(settings%quiet_ticks, 1_i8)) < ticks
  end function keeps_grid

  !> For a solver whose steps are long: the ticks between its looks for a frame, within one from `first` to `last`,
  !> which changes the drive force and the friction by this much.
  function look_interval(model, first, last, in_event, force, shear) result(gap)
    type(model_t), intent(in) :: model
    integer(i8), intent(in) :: first, last
    logical, intent(in) :: in_event
    real(dp), intent(in) :: force, shear(:)
    integer(i8) :: gap
    real(dp) :: frames, age

    associate (settings => model%settings, loading => model%loading)
      gap = merge(settings%event_ticks, settings%quiet_ticks, in_event)
      if (gap == 0) then
        gap = last
      else if (in_event .and. settings%frame_slip > 0) then
        gap = gap*max((last - first)/gap, 1_i8)
      else if (settings%keeps_interval == 1) then
        gap = min(gap, settings%quiet_ticks)
      else if (settings%force_change > 0 .and. (settings%curve_only == 1 .or. .not. in_event)) then
        age = real(last, dp) - loading%schedule(loading%stage, from_tick)
        frames = max(force/settings%force_change, real(last - first, dp)/(age_share*age), &
                     model%team%largest(shear)/settings%shear_change/model%team%largest(loading%given(:, nominal_load)))
        gap = gap*max(int(real(last - first, dp)/max(3*frames, 1.0_dp), i8)/gap, 1_i8)
      end if
    end associate
  end function look_interval
end module slab_frames
