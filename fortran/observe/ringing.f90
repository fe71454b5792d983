!> Tells a rupture that the drive has brought about from one that the last event's ringing sets off.
!>
!> The slab rings while the total friction swings up and down by more than the drive has added since the event
!> began. Swings are measured since the last rupture, in windows of the lattice's own time.
module slab_ringing
  use slab_kinds, only: dp
  use slab_records, only: settings_t
  use slab_team, only: team_t
  implicit none
  private

  public :: listen, is_ringing, is_reloaded

  enum, bind(c)  ! ringing
    enumerator :: reload = 1      !< the force that the drive has added
    enumerator :: window_age, highest, lowest, rise, fall
    enumerator :: earlier_swing   !< that of the window before this one
  end enum
  integer, parameter, public :: ringing_size = earlier_swing, reload_entry = reload

contains

  !> Takes in a step of the lattice, in which the drive added `pull`.
  subroutine listen(settings, step, pull, ruptured, team, shear, ringing)
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: step, pull
    logical, intent(in) :: ruptured
    type(team_t), intent(in) :: team
    real(dp), intent(in) :: shear(team%row*team%rows)
    real(dp), intent(inout) :: ringing(ringing_size)
    real(dp) :: friction

    ringing(reload) = ringing(reload) + pull
    if (ruptured) then
      ringing(window_age:) = 0
      return
    end if
    friction = team%total(shear)
    if (ringing(window_age) <= 0 .or. ringing(window_age) >= settings%ringing_window) then
      ringing(earlier_swing) = min(ringing(rise), ringing(fall))
      ringing(window_age:fall) = [0.0_dp, friction, friction, 0.0_dp, 0.0_dp]
    end if
    ringing(window_age) = ringing(window_age) + step
    ringing(highest) = max(ringing(highest), friction)
    ringing(lowest) = min(ringing(lowest), friction)
    ringing(rise) = max(ringing(rise), friction - ringing(lowest))
    ringing(fall) = max(ringing(fall), ringing(highest) - friction)
  end subroutine listen

  pure function is_ringing(settings, ringing)
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: ringing(ringing_size)
    logical :: is_ringing

    is_ringing = settings%ringing_window > 0 .and. max(ringing(earlier_swing), min(ringing(rise), ringing(fall))) &
                 > max(ringing(reload), settings%least_reload)
  end function is_ringing

  !> Whether a rupture now can be the drive's doing.
  pure function is_reloaded(settings, ringing)
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: ringing(ringing_size)
    logical :: is_reloaded

    is_reloaded = ringing(reload) >= settings%least_reload .and. .not. is_ringing(settings, ringing)
  end function is_reloaded

end module slab_ringing
