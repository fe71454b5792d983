!> Damped motion towards the loaded state, with no junction allowed to break.
module slab_relaxation
  use slab_bonds, only: ux
  use slab_kinds, only: dp
  use slab_lattice, only: lattice_t, slow_down, step_lattice, survey_strain
  use slab_loading, only: apply_loads, drive_force, find_normal_force
  use slab_settings, only: settings_t
  implicit none
  private
  public :: relax_lattice

contains

  !> Takes `steps` steps, each of which first multiplies the velocities by `kept`.
  !> Under a ceiling, friction is the `prescribed` force. On the foundation it comes
  !> from junctions that are anchored where the unloaded blocks were.
  subroutine relax_lattice(lattice, settings, prescribed, kept, steps, stretch)
    type(lattice_t), intent(inout) :: lattice
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: prescribed(lattice%nx), kept
    integer, intent(in) :: steps
    real(dp), intent(out) :: stretch  !< the largest of any bond, beforehand
    real(dp) :: normal(lattice%nx), shear(lattice%nx)
    integer :: step

    call survey_strain(lattice, stretch)
    shear = prescribed
    do step = 1, steps
      call find_normal_force(lattice, settings, normal)
      if (settings%ceiling == 0) then
        shear = sqrt(settings%stiffness_coefficient*real(settings%junctions, dp)*normal)*lattice%edge(:, ux, 1)
      end if
      call apply_loads(lattice, settings, normal, shear, drive_force(lattice, settings, 0.0_dp, 0.0_dp))
      call slow_down(lattice, kept)
      call step_lattice(lattice, settings%time_step, settings%time_step/settings%block_mass)
    end do
  end subroutine relax_lattice
end module slab_relaxation
