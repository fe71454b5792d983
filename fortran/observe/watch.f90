!> Follows the interface from step to step, and keeps the record of the open event.
!>
!> A fast front crosses a block in about ten steps, so arrivals and peak friction
!> cannot be read off frames. An event opens when a block ruptures, and is over
!> once none has been ruptured for the quiet time.
!>
!> A slow pulse can keep an event open until the next rupture sweeps over the blocks that
!> have healed behind it. That rupture is a new event, which began before it could be
!> recognised. So a second record starts at each rupture that follows a lull, while the first
!> is copied as it stands. Once enough healed blocks have broken again, the copy is the old
!> event, and the second record goes on as the new one.
!>
!> A rupture that comes while the slab still rings belongs to the last event. So an event that has
!> gone quiet waits in the copy, while its first record goes on, until the ringing has died down.
module slab_watch
  use slab_crack, only: add_work, clear_work, note_least, patch_blocks, work_size
  use slab_kinds, only: dp, never
  use slab_law, only: moment_t
  use slab_records, only: settings_t
  use slab_release, only: add_release, release_size
  use slab_ringing, only: is_reloaded, is_ringing, listen, reload_entry, ringing_size
  use slab_team, only: team_t
  implicit none
  private
  public :: instant_t, observe, event_is_open, forget_time, last_rupture, now

  !> What the watch is told of a step, besides the interface.
  type :: instant_t
    real(dp) :: time
    real(dp) :: stretch  !< the clock's step over the true one, from which it differs by rounding to ticks
    real(dp) :: force    !< of the drive
    real(dp) :: pull     !< what the drive's travel in that step would add to it
    real(dp) :: lags     !< 1 or 0; see `add_work`
  end type instant_t

  !> Under this share of its nominal load a block is as good as in the air, and opens no event.
  real(dp), parameter, public :: least_load = 0.02_dp

  !> A lull is this share of the quiet time, with no new rupture.
  real(dp), parameter :: lull_share = 0.1_dp

  enum, bind(c)  ! pages
    enumerator :: current = 1, since_lull, closed
  end enum

  !> Of each page.
  enum, bind(c)  ! tally
    enumerator :: phase = 1, start, last_rupture, now, start_force, peak_force, lowest_force, force_drop
    enumerator :: last_onset  !< when a block last went from not ruptured to ruptured
    enumerator :: renewed     !< healed blocks that have broken again since the last lull
    enumerator :: stray_peak, stray_drop  !< the force's peak since the last event, and its largest fall between two
    enumerator :: last_most   !< the largest slipping fraction at the last step
    enumerator :: patch       !< the blocks that ran away together
  end enum
  integer, parameter, public :: tally_size = patch + release_size

  !> Of each page and block. The ratios, of friction to normal force, are `never` where they mean nothing.
  enum, bind(c)  ! track
    enumerator :: arrival = 1, ratio_before, peak_ratio, slip_before, slip_now
    enumerator :: window_time, window_slip, window_peak_speed
    enumerator :: shear_before, shear_now, last_ruptured
    enumerator :: least_ratio  !< the peak, for slip the other way
    enumerator :: lead         !< by which the block ruptured before the end of the step of its arrival
    enumerator :: slipping_before, slipping_now
  end enum
  integer, parameter, public :: track_size = slipping_now + work_size, pages = closed

  enum, bind(c)  ! phases
    enumerator :: unseen = 0, quiet, under_way, over, dying_away
  end enum

contains

  pure function event_is_open(tally)
    real(dp), intent(in) :: tally(tally_size)
    logical :: event_is_open

    event_is_open = int(tally(phase)) == under_way
  end function event_is_open

  !> Calls the last moment 0, unless an event is being followed.
  pure subroutine forget_time(tally, forgotten)
    real(dp), intent(inout) :: tally(tally_size)
    logical, intent(out) :: forgotten

    forgotten = all(int(tally(phase)) /= [under_way, dying_away])
    if (forgotten) tally(now) = 0
  end subroutine forget_time

  !> Takes in one moment. When `ended` comes back true, the closed page holds a whole event.
  !> `bearing` is the normal force that friction follows.
  !> `early` is that of `law_t`. Of the `moment`, it takes the lattice's step, and the speeds and mobilities.
  subroutine observe(settings, team, nx, instant, moment, load, slip, normal, bearing, shear, slipping, early, tally, &
                     track, ringing, arrived, ended)
    type(settings_t), intent(in) :: settings
    type(team_t), intent(in) :: team
    integer, intent(in) :: nx
    type(instant_t), intent(in) :: instant
    type(moment_t), intent(in) :: moment
    real(dp), intent(in) :: load(nx), slip(nx), normal(nx), bearing(nx), shear(nx), slipping(nx), early(nx)
    real(dp), intent(inout) :: tally(tally_size, pages), track(nx, track_size, pages), ringing(ringing_size)
    logical, intent(out) :: arrived, ended
    real(dp) :: ratio(nx), most, loosest, before
    logical :: fresh, ruptured, may_arrive
    integer :: i, page

    most = 0
    loosest = 0
    do i = 1, nx
      loosest = max(loosest, slipping(i))
      ratio(i) = merge(shear(i)/max(normal(i), tiny(1.0_dp)), never, normal(i) > least_load*load(i))
      most = max(most, merge(slipping(i), 0.0_dp, normal(i) > least_load*load(i)))
    end do
    most = team%most(most)
    ruptured = most >= settings%rupture_fraction
    if (any(int(tally(phase, current)) == [unseen, over])) then
      call clear(nx, ratio, slip, shear, track(:, :, current))
      tally(phase, :since_lull) = quiet
      tally(stray_peak, current) = abs(instant%force)
      tally(last_most:patch, current) = 0
    end if
    if (int(tally(phase, current)) == quiet .and. settings%rupture_speed > 0) then
      associate (level => settings%runaway_share*settings%rupture_fraction, last => tally(last_most, current))
        if (most >= level .and. last < level .and. last > 0) then
          tally(patch, current) = patch_blocks(team, merge(slipping, 0.0_dp, ratio < never))
        end if
        last = most
      end associate
    end if

    arrived = .false.
    ended = .false.
    if (ruptured) call note_rupture(settings, team, nx, instant, ratio, slipping, tally, track, ringing)
    if (int(tally(phase, current)) == quiet) then
      call wait(nx, instant%force, ratio, slip, shear, slipping, tally(:, current), track(:, :, current))
      tally(now, current) = instant%time
      return
    end if

    before = tally(now, current)
    may_arrive = team%most(loosest) >= settings%rupture_fraction
    do page = current, merge(since_lull, current, event_is_open(tally(:, since_lull)))
      call add_work(nx, instant%lags, merge(instant%stretch/max(instant%time - before, 1e-100_dp), 0.0_dp, &
                                            instant%time > before), &
                    track(:, slip_now, page), slip, track(:, shear_now, page), shear, bearing, &
                    track(:, slipping_now + 1:, page))
      if (may_arrive) call note_least(nx, settings%rupture_fraction, shear, bearing, slipping, &
                                      track(:, slipping_now + 1:, page))
      call add_release(team, nx, before, instant%time, track(:, slip_before, page), slip, tally(patch + 1:, page))
      call follow(settings, nx, instant%time, instant%stretch, instant%force, slip, ratio, tally(:, page), &
                  track(:, :, page))
      fresh = .false.
      if (may_arrive) call note_arrivals(settings, team, nx, instant%time, ratio, slipping, track(:, :, page), fresh)
      if (page == current) arrived = fresh
      if (fresh) call time_arrivals(settings, nx, instant%time, before, moment, shear, slipping, early, &
                                    track(:, :, page))
      track(:, shear_now, page) = shear
      track(:, slipping_now, page) = slipping
    end do
    call listen(settings, moment%step, instant%pull, ruptured, team, shear, ringing)
    if (event_is_open(tally(:, since_lull)) .and. tally(renewed, since_lull) >= settings%split_blocks) then
      ended = .true.
      tally(:, current) = tally(:, since_lull)
      track(:, :, current) = track(:, :, since_lull)
      tally(phase, since_lull) = quiet
      ringing(reload_entry) = 0
    else if (.not. ruptured .and. instant%time - tally(last_rupture, current) >= settings%quiet_time) then
      if (event_is_open(tally(:, current))) then
        tally(:, closed) = tally(:, current)
        track(:, :, closed) = track(:, :, current)
        tally(phase, since_lull:closed) = [quiet, over]
      end if
      ended = .not. is_ringing(settings, ringing)
      tally(phase, current) = merge(over, dying_away, ended)
    end if
  end subroutine observe

  !> Opens an event, or takes up the last one again.
  subroutine note_rupture(settings, team, nx, instant, ratio, slipping, tally, track, ringing)
    type(settings_t), intent(in) :: settings
    type(team_t), intent(in) :: team
    integer, intent(in) :: nx
    type(instant_t), intent(in) :: instant
    real(dp), intent(in) :: ratio(nx), slipping(nx)
    real(dp), intent(inout) :: tally(tally_size, pages), track(nx, track_size, pages), ringing(ringing_size)

    if (int(tally(phase, current)) == quiet) then
      call open_event(instant%time, instant%force, tally(:, current))
      track(:, slipping_now, current) = track(:, slipping_before, current)
      track(:, shear_now, current) = track(:, shear_before, current)
      ringing = 0
    end if
    tally(phase, current) = under_way
    tally(last_rupture, :since_lull) = instant%time
    if (settings%split_blocks > 0) then
      call mind_lulls(settings, team, nx, instant%time, instant%force, is_reloaded(settings, ringing), ratio, &
                      slipping, tally, track)
    end if
  end subroutine note_rupture

  !> Places the arrivals of the step from `before` to `time` within it. Without springs that goes by the speed, which
  !> does not end at 1 as the slipping fraction does. A stuck block falls short of 0 by the friction it has to spare.
  pure subroutine time_arrivals(settings, nx, time, before, moment, shear, slipping, early, track)
    type(settings_t), intent(in) :: settings
    integer, intent(in) :: nx
    type(moment_t), intent(in) :: moment
    real(dp), intent(in) :: time, before, shear(nx), slipping(nx), early(nx)
    real(dp), intent(inout) :: track(nx, track_size)
    real(dp) :: earlier, reached, per_speed
    integer :: i

    do i = 1, merge(nx, 0, time > before)
      earlier = track(i, slipping_now)
      if (abs(track(i, arrival) - time) > 0 .or. earlier >= settings%rupture_fraction) cycle
      if (settings%rupture_speed > 0) then
        per_speed = moment%step/((time - before)*settings%rupture_speed)
        reached = max(slipping(i), abs(moment%speed(i))*per_speed)
        if (earlier <= 0) earlier = min(abs(track(i, shear_now)) - abs(shear(i)), 0.0_dp)*moment%mobility(i)*per_speed
        track(i, lead) = (time - before)*(reached - settings%rupture_fraction)/(reached - earlier)
      else
        track(i, lead) = (time - before)*early(i)
      end if
    end do
  end subroutine time_arrivals

  pure subroutine clear(nx, ratio, slip, shear, track)
    integer, intent(in) :: nx
    real(dp), intent(in) :: ratio(nx), slip(nx), shear(nx)
    real(dp), intent(inout) :: track(nx, track_size)

    track(:, slipping_before) = track(:, slipping_now)
    track(:, :lead) = 0
    call clear_work(nx, track(:, slipping_now + 1:))
    track(:, arrival) = never
    track(:, last_ruptured) = -never
    track(:, ratio_before) = ratio
    track(:, peak_ratio) = merge(ratio, 0.0_dp, ratio < never)
    track(:, least_ratio) = track(:, peak_ratio)
    track(:, slip_before) = slip
    track(:, slip_now) = slip
    track(:, shear_before) = shear
    track(:, shear_now) = shear
  end subroutine clear

  pure subroutine open_event(time, force, tally)
    real(dp), intent(in) :: time, force
    real(dp), intent(inout) :: tally(tally_size)

    tally(phase) = under_way
    tally([start, last_onset]) = time
    tally([start_force, peak_force, lowest_force]) = force
    tally([force_drop, renewed]) = 0
    tally(patch + 1:) = 0
  end subroutine open_event

  !> Between events.
  pure subroutine wait(nx, force, ratio, slip, shear, slipping, tally, track)
    integer, value :: nx
    real(dp), intent(in) :: force, ratio(nx), slip(nx), shear(nx), slipping(nx)
    real(dp), intent(inout) :: tally(tally_size), track(nx, track_size)
    integer :: i

    tally(stray_peak) = max(tally(stray_peak), abs(force))
    tally(stray_drop) = max(tally(stray_drop), tally(stray_peak) - abs(force))
    !$omp simd
    do i = 1, nx
      track(i, ratio_before) = ratio(i)
      track(i, peak_ratio) = max(track(i, peak_ratio), merge(ratio(i), 0.0_dp, ratio(i) < never))
      track(i, least_ratio) = min(track(i, least_ratio), ratio(i))
      track(i, slipping_before) = slipping(i)
      track(i, slip_before) = slip(i)
      track(i, slip_now) = slip(i)
      track(i, shear_before) = shear(i)
    end do
  end subroutine wait

  !> Starts the second record at a rupture that ends a lull, and counts the healed blocks that break again.
  subroutine mind_lulls(settings, team, nx, time, force, reloaded, ratio, slipping, tally, track)
    type(settings_t), intent(in) :: settings
    type(team_t), intent(in) :: team
    integer, value :: nx
    logical, value :: reloaded
    real(dp), intent(in) :: time, force, ratio(nx), slipping(nx)
    real(dp), intent(inout) :: tally(tally_size, pages), track(nx, track_size, pages)
    real(dp) :: onsets, again, before, last, onset
    integer :: i

    onsets = 0
    again = 0
    before = tally(now, current)
    !$omp simd reduction(+:onsets, again)
    do i = 1, nx
      last = track(i, last_ruptured, current)
      onset = merge(1.0_dp, 0.0_dp, slipping(i) >= settings%rupture_fraction)*merge(1.0_dp, 0.0_dp, ratio(i) < never)
      onsets = onsets + merge(onset, 0.0_dp, last < before)
      again = again + merge(onset, 0.0_dp, last <= time - settings%quiet_time)*merge(1.0_dp, 0.0_dp, last > -never)
    end do
    if (team%most(onsets) <= 0) return
    if (time - tally(last_onset, current) >= lull_share*settings%quiet_time .and. .not. reloaded) then
      tally(phase, since_lull) = quiet
    else if (time - tally(last_onset, current) >= lull_share*settings%quiet_time) then
      tally(:, closed) = tally(:, current)
      tally(:, since_lull) = tally(:, current)
      tally(phase, closed) = over
      track(:, :, closed) = track(:, :, current)
      call open_event(time, force, tally(:, since_lull))
      tally(patch, since_lull) = 0
      track(:, :, since_lull) = track(:, :, current)
      call clear(nx, ratio, track(:, slip_now, closed), track(:, shear_now, closed), track(:, :, since_lull))
      ! No front comes to the blocks that are ruptured already.
      where (track(:, last_ruptured, closed) >= before) track(:, peak_ratio, since_lull) = never
    end if
    tally(last_onset, :since_lull) = time
    tally(renewed, since_lull) = tally(renewed, since_lull) + sum(team%each(again))
  end subroutine mind_lulls

  !> Ahead of the front: peak friction. Behind it: the slow slip window.
  pure subroutine follow(settings, nx, time, stretch, force, slip, ratio, tally, track)
    type(settings_t), intent(in) :: settings
    integer, value :: nx
    real(dp), value :: time, stretch, force
    real(dp), intent(in) :: slip(nx), ratio(nx)
    real(dp), intent(inout) :: tally(tally_size), track(nx, track_size)
    real(dp) :: before, rate, came, overlap, speed, ratio_now, peak, opens, shuts, latest
    integer :: i

    tally(peak_force) = max(tally(peak_force), force)
    tally(lowest_force) = min(tally(lowest_force), force)
    tally(force_drop) = max(tally(force_drop), &
                            merge(tally(peak_force) - force, force - tally(lowest_force), tally(start_force) >= 0))
    before = tally(now)
    tally(now) = time
    latest = -never
    !$omp simd reduction(max:latest)
    do i = 1, nx
      came = track(i, arrival)
      ratio_now = ratio(i)
      peak = track(i, peak_ratio)
      track(i, peak_ratio) = merge(peak, max(peak, merge(ratio_now, 0.0_dp, ratio_now < never)), came < never)
      track(i, least_ratio) = min(track(i, least_ratio), merge(never, ratio_now, came < never))
      latest = max(latest, merge(came, -never, came < never))
    end do
    rate = stretch/max(time - before, tiny(time))
    opens = settings%window_start
    shuts = settings%window_end
    !$omp simd
    do i = 1, merge(nx, 0, latest + shuts > before)
      came = track(i, arrival)
      overlap = max(min(time, came + shuts) - max(before, came + opens), 0.0_dp)
      speed = (slip(i) - track(i, slip_now))*merge(rate, 0.0_dp, overlap > 0)
      track(i, window_time) = track(i, window_time) + overlap
      track(i, window_slip) = track(i, window_slip) + overlap*speed
      track(i, window_peak_speed) = max(track(i, window_peak_speed), abs(speed))
    end do
    track(:, slip_now) = slip
  end subroutine follow

  !> In a step in which some block has slipped enough to count as ruptured.
  subroutine note_arrivals(settings, team, nx, time, ratio, slipping, track, arrived)
    type(settings_t), intent(in) :: settings
    type(team_t), intent(in) :: team
    integer, value :: nx
    real(dp), value :: time
    real(dp), intent(in) :: ratio(nx), slipping(nx)
    real(dp), intent(inout) :: track(nx, track_size)
    logical, intent(out) :: arrived
    real(dp) :: broken(nx), fresh, threshold
    integer :: i

    threshold = settings%rupture_fraction
    fresh = 0
    !$omp simd reduction(max:fresh)
    do i = 1, nx
      ! A block that was in the air before the event has to touch down to take part.
      broken(i) = merge(slipping(i), 0.0_dp, min(ratio(i), track(i, ratio_before)) < never)
      track(i, last_ruptured) = max(track(i, last_ruptured), merge(time, -never, broken(i) >= threshold))
      fresh = max(fresh, merge(0.0_dp, broken(i), track(i, arrival) < never))
    end do
    arrived = team%most(fresh) >= threshold
    if (arrived) track(:, arrival) = min(track(:, arrival), merge(time, never, broken >= threshold))
  end subroutine note_arrivals
end module slab_watch
