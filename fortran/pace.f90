module slab_pace
  use slab_kinds, only: dp, i8
  use slab_settings, only: settings_t
  implicit none
  private
  public :: choose_stride, lattice_step
  integer(i8), parameter, public :: pace_interval = 16
  real(dp), save :: q(8) = -1
contains
  pure function lattice_step(settings, stride)
    type(settings_t), intent(in) :: settings
    integer(i8), intent(in) :: stride
    real(dp) :: lattice_step

    lattice_step = real(min(stride, settings%inertial_stride), dp)*settings%time_step
  end function lattice_step

  subroutine choose_stride(settings, position, slipping, marker, stride)
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: position(:), slipping(:)
    real(dp), intent(inout) :: marker(:)
    integer(i8), intent(inout) :: stride
    real(dp) :: speed, dynamic, want, most
    character(200) :: text
    if (q(1) < 0) then
      call get_environment_variable("PACE", text)
      read (text, *) q(1:6)
    end if
    speed = maxval(abs(position - marker))/(pace_interval*lattice_step(settings, stride))
    marker = position
    dynamic = (settings%mu_static - settings%mu_slip)*settings%block_load/sqrt(settings%bond_stiffness*settings%block_mass)
    speed = speed/dynamic
    most = maxval(slipping)
    if (speed > q(1)) then
      stride = 1
    else
      want = stride*min(1.25_dp, q(2)/max(speed, 1e-30_dp))
      if (speed < q(2)/1.25_dp) want = max(want, stride + 1.0_dp)
      want = min(want, real(settings%longest_stride, dp), q(5)*settings%inertial_stride)
      if (most > q(3)) want = min(want, settings%inertial_stride*q(6)**max(0.0_dp, (q(4) - most)/(q(4) - q(3))))
      if (stride >= settings%inertial_stride .or. speed < q(1)/2) stride = max(settings%inertial_stride, nint(want, i8))
    end if
  end subroutine choose_stride
end module slab_pace
