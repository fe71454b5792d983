!> What friction feels of the normal force, under every law and solver.
!>
!> The loading gives the true force N, less any pore pressure. After Prakash and Clifton, friction follows a filtered
!> one, dF/dt = (N - F)(V/L + 1/T), which keeps slip between unlike solids well posed.
module slab_effective_normal
  use slab_elementary, only: decay_share
  use slab_kinds, only: dp
  use slab_records, only: settings_t
  implicit none
  private
  public :: filter_normal

  !> Friction feels no more than this many times the true normal force, so that it fades as a block lifts off.
  real(dp), parameter :: most_felt = 10

contains

  !> Over a step in which each block has `slid` so far, and the true force has changed evenly from that `before` it.
  !> `filtered` comes in as it was then, and `normal` as the true force now. That becomes what friction feels.
  pure subroutine filter_normal(settings, n, slid, elapsed, before, filtered, normal, dfelt_dnormal, dfelt_dslip)
    type(settings_t), intent(in) :: settings
    integer, value :: n
    real(dp), intent(in) :: slid(n), elapsed
    real(dp), intent(in), optional :: before(n)  !< without it, the force has had its present value throughout
    real(dp), intent(inout) :: filtered(n), normal(n)
    real(dp), intent(out), optional :: dfelt_dnormal(n), dfelt_dslip(n)
    real(dp), dimension(n) :: forgotten, mean_left, left, rise, lag

    forgotten = slid*settings%per_memory_slip + elapsed*settings%per_memory_time
    call decay_share(n, forgotten, mean_left, left)
    rise = 0
    if (present(before)) rise = normal - before
    lag = (normal - rise) - filtered
    filtered = normal - (rise*mean_left + lag*left)
    if (present(dfelt_dnormal)) then
      dfelt_dnormal = merge(1 - mean_left, most_felt, filtered <= most_felt*normal)
      dfelt_dslip = lag*left + rise*merge(0.5_dp, (mean_left - left)/max(forgotten, 1e-6_dp), forgotten < 1e-6_dp)
      dfelt_dslip = merge(settings%per_memory_slip*dfelt_dslip, 0.0_dp, filtered <= most_felt*normal)
    end if
    normal = min(filtered, most_felt*normal)
  end subroutine filter_normal
end module slab_effective_normal
