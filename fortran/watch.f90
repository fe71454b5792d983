!> Follows the interface from step to step, and keeps the record of the open event.
!>
!> A fast front crosses a block in about ten steps, so arrivals and peak friction
!> cannot be read off frames. An event opens when a block ruptures, and is over
!> once none has been ruptured for the quiet time.
module slab_watch
  use slab_kinds, only: dp, never
  use slab_settings, only: settings_t
  implicit none
  private
  public :: observe, event_is_open

  !> Entries of `tally`; pyslab/_model/records.py names them in the same order.
  integer, parameter :: phase = 1, start = 2, last_rupture = 3, now = 4, start_force = 5, peak_force = 6, &
                        lowest_force = 7, force_drop = 8
  integer, parameter, public :: tally_size = 8
  !> Columns of `track`, one row a block; likewise.
  integer, parameter :: arrival = 1, ratio_before = 2, peak_ratio = 3, slip_before = 4, slip_now = 5, &
                        window_time = 6, window_slip = 7, window_peak_speed = 8
  integer, parameter, public :: track_size = 8

  integer, parameter :: unseen = 0, quiet = 1, under_way = 2, over = 3

contains

  pure function event_is_open(tally)
    real(dp), intent(in) :: tally(tally_size)
    logical :: event_is_open

    event_is_open = int(tally(phase)) == under_way
  end function event_is_open

  !> Takes in one moment. When `ended` comes back true the record is complete, and
  !> the next call clears it.
  pure subroutine observe(settings, nx, time, force, slip, normal, shear, slipping, tally, track, arrived, ended)
    type(settings_t), intent(in) :: settings
    integer, intent(in) :: nx
    real(dp), intent(in) :: time, force, slip(nx), normal(nx), shear(nx), slipping(nx)
    real(dp), intent(inout) :: tally(tally_size), track(nx, track_size)
    logical, intent(out) :: arrived, ended
    real(dp) :: ratio(nx), most
    integer :: i

    most = 0
    !$omp simd reduction(max:most)
    do i = 1, nx
      ratio(i) = shear(i)/max(normal(i), tiny(1.0_dp))
      most = max(most, slipping(i))
    end do
    if (any(int(tally(phase)) == [unseen, over])) then
      track = 0
      track(:, arrival) = never
      track(:, ratio_before) = ratio
      track(:, peak_ratio) = ratio
      track(:, slip_before) = slip
      tally(phase) = quiet
    end if

    if (most >= settings%rupture_fraction) then
      if (.not. event_is_open(tally)) then
        tally(phase) = under_way
        tally(start) = time
        tally([start_force, peak_force, lowest_force]) = force
        tally(force_drop) = 0
      end if
      tally(last_rupture) = time
    end if

    arrived = .false.
    if (event_is_open(tally)) then
      tally(peak_force) = max(tally(peak_force), force)
      tally(lowest_force) = min(tally(lowest_force), force)
      tally(force_drop) = max(tally(force_drop), tally(peak_force) - force)
      call follow_front(settings, nx, tally(now), time, slip, ratio, slipping, track, arrived)
      if (most < settings%rupture_fraction .and. time - tally(last_rupture) >= settings%quiet_time) tally(phase) = over
    else
      track(:, ratio_before) = ratio
      track(:, peak_ratio) = max(track(:, peak_ratio), ratio)
      track(:, slip_before) = slip
    end if
    track(:, slip_now) = slip
    tally(now) = time
    ended = int(tally(phase)) == over
  end subroutine observe

  !> Ahead of the front: peak friction and arrival. Behind it: the slow slip window.
  pure subroutine follow_front(settings, nx, before, time, slip, ratio, slipping, track, arrived)
    type(settings_t), intent(in) :: settings
    integer, intent(in) :: nx
    real(dp), intent(in) :: before, time, slip(nx), ratio(nx), slipping(nx)
    real(dp), intent(inout) :: track(nx, track_size)
    logical, intent(inout) :: arrived
    real(dp) :: overlap, speed
    integer :: i

    do i = 1, nx
      if (track(i, arrival) >= never) then
        track(i, peak_ratio) = max(track(i, peak_ratio), ratio(i))
        if (slipping(i) >= settings%rupture_fraction) then
          track(i, arrival) = time
          arrived = .true.
        end if
      else
        overlap = min(time, track(i, arrival) + settings%window_end) &
                  - max(before, track(i, arrival) + settings%window_start)
        if (overlap <= 0) cycle
        speed = (slip(i) - track(i, slip_now))/(time - before)
        track(i, window_time) = track(i, window_time) + overlap
        track(i, window_slip) = track(i, window_slip) + overlap*speed
        track(i, window_peak_speed) = max(track(i, window_peak_speed), abs(speed))
      end if
    end do
  end subroutine follow_front
end module slab_watch
