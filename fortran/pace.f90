!> Adaptive stepping: how many ticks of the clock one step of the lattice covers.
!>
!> There are three regimes, from the most careful to the quickest.
!>
!> - Fast slip. The stride is 1, as in fixed stepping.
!> - Slow fronts and ringing. The step grows to just under the stable limit.
!> - Creep. The lattice keeps that step, while the drive and the junctions' clocks
!>   advance further. This is mass scaling: the slab acts as if it were heavier.
!>
!> A heavier slab is harmless while its inertia is negligible. So the stride is set
!> to keep the speeds that the lattice itself sees far below the dynamic slip speed,
!> at which inertia would balance a block's whole stress drop. While any junction
!> slips, the heavier slab must also be able to respond within a slipping time.
!> Velocities are not rescaled, which conserves kinetic energy when the mass changes.
module slab_pace
  use slab_kinds, only: dp, i8
  use slab_settings, only: settings_t
  implicit none
  private
  public :: choose_stride, lattice_step

  !> Steps over which slip speed is averaged, to look past the jolts of single junctions.
  integer(i8), parameter, public :: pace_interval = 16

  !> Speeds, over the dynamic slip speed.
  real(dp), parameter :: fast_speed = 0.2_dp, creep_speed = 0.02_dp
  !> The most that the stride may grow at one choice.
  real(dp), parameter :: growth = 1.25_dp
  !> Unrest warns of a rupture before speed does. From `calm` to `critical`, the
  !> most that time may be compressed falls from the `creep_scale` to 1.
  real(dp), parameter, public :: critical = 0.6_dp
  real(dp), parameter :: calm = 0.3_dp

contains

  pure function lattice_step(settings, stride)
    type(settings_t), intent(in) :: settings
    integer(i8), intent(in) :: stride
    real(dp) :: lattice_step

    lattice_step = real(min(stride, settings%inertial_stride), dp)*settings%time_step
  end function lattice_step

  !> `travel` is the most that an interface block has moved since the last choice.
  pure subroutine choose_stride(settings, travel, unrest, stride)
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: travel, unrest
    integer(i8), intent(inout) :: stride
    real(dp) :: dynamic, speed, inertial, wanted

    dynamic = (settings%mu_static - settings%mu_slip)*settings%block_load &
              /sqrt(settings%bond_stiffness*settings%block_mass)
    speed = travel/(pace_interval*lattice_step(settings, stride))/dynamic
    if (speed > fast_speed) then
      stride = 1
    else if (stride > 1 .or. speed < fast_speed/2) then
      inertial = real(settings%inertial_stride, dp)
      if (growth*speed < creep_speed) then
        wanted = max(growth*real(stride, dp), real(stride + 1, dp))
      else
        wanted = real(stride, dp)*creep_speed/speed
      end if
      wanted = min(wanted, real(settings%longest_stride, dp))
      if (settings%drive_speed > 0) wanted = min(wanted, inertial*creep_speed*dynamic/settings%drive_speed)
      if (unrest > 0) then
        wanted = min(wanted, inertial*settings%creep_scale**min((critical - unrest)/(critical - calm), 1.0_dp))
      end if
      stride = nint(max(wanted, inertial), i8)
    end if
  end subroutine choose_stride
end module slab_pace
