!> The registry of solvers.
module slab_solvers
  use slab_solver, only: solver_t
  implicit none
  private
  public :: new_solver

contains

  !> `name` is the solver's module, less its prefix.
  subroutine new_solver(name, solver)
    use slab_boundary_integral, only: boundary_integral_t
    use slab_leapfrog, only: leapfrog_t
    use slab_mass_scaling, only: mass_scaling_t
    use slab_slow_time, only: slow_time_t
    use slab_waves, only: waves_t
    character(*), intent(in) :: name
    class(solver_t), allocatable, intent(out) :: solver

    if (name == "leapfrog") allocate (leapfrog_t :: solver)
    if (name == "mass_scaling") allocate (mass_scaling_t :: solver)
    if (name == "waves") allocate (waves_t :: solver)
    if (name == "slow_time") allocate (slow_time_t :: solver)
    if (name == "boundary_integral") allocate (boundary_integral_t :: solver)
  end subroutine new_solver
end module slab_solvers
