!> The registry of solvers. Each is chosen by the name of its type.
module slab_solvers
  use slab_arrays, only: arrays_t
  use slab_solver, only: solver_t
  implicit none
  private
  public :: new_solver

contains

  subroutine new_solver(arrays, solver)
    use slab_boundary_integral, only: boundary_integral_t
    use slab_leapfrog, only: leapfrog_t
    use slab_mass_scaling, only: mass_scaling_t
    use slab_slow_time, only: slow_time_t
    use slab_waves, only: waves_t
    type(arrays_t), intent(in) :: arrays
    class(solver_t), allocatable, intent(out) :: solver

    if (arrays%has("solver=boundary_integral")) allocate (boundary_integral_t :: solver)
    if (arrays%has("solver=leapfrog")) allocate (leapfrog_t :: solver)
    if (arrays%has("solver=mass_scaling")) allocate (mass_scaling_t :: solver)
    if (arrays%has("solver=slow_time")) allocate (slow_time_t :: solver)
    if (arrays%has("solver=waves")) allocate (waves_t :: solver)
  end subroutine new_solver
end module slab_solvers
