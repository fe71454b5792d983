!> The forces on the slab from outside: the normal load, the track and the drive.
module slab_loading
  use slab_bonds, only: uz
  use slab_kinds, only: dp
  use slab_lattice, only: lattice_t, side_displacement
  use slab_settings, only: settings_t
  implicit none
  private
  public :: find_normal_force, drive_force, apply_loads

contains

  !> Constant under a ceiling; otherwise the push of the elastic foundation.
  pure subroutine find_normal_force(lattice, settings, normal)
    type(lattice_t), intent(in) :: lattice
    type(settings_t), intent(in) :: settings
    real(dp), intent(out) :: normal(lattice%nx)

    if (settings%ceiling == 1) then
      normal = settings%block_load
    else
      normal = settings%foundation_modulus*max(-lattice%edge(:, uz, 1), 0.0_dp)
    end if
  end subroutine find_normal_force

  !> The pull of the driving spring, whose far end is at `origin` at t = 0.
  pure function drive_force(lattice, settings, origin, time)
    type(lattice_t), intent(in) :: lattice
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: origin, time
    real(dp) :: drive_force

    drive_force = settings%drive_stiffness*(origin + settings%drive_speed*time - side_displacement(lattice))
  end function drive_force

  !> Sets the outside forces for the lattice's next step.
  pure subroutine apply_loads(lattice, settings, normal, shear, drive)
    type(lattice_t), intent(inout) :: lattice
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: normal(lattice%nx), shear(lattice%nx), drive

    lattice%seam(:, 1, 1) = -shear
    lattice%seam(:, 2, 1) = normal
    lattice%side_force = drive
    if (settings%ceiling == 1) then
      lattice%top_force(:) = -settings%foundation_modulus*max(lattice%top_height, 0.0_dp)
    else
      lattice%top_force(:) = -settings%block_load
    end if
  end subroutine apply_loads
end module slab_loading
