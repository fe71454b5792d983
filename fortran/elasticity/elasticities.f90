!> The registry of the elasticities of a half-space. Each is chosen by the name of its type.
module slab_elasticities
  use slab_arrays, only: arrays_t
  use slab_elasticity, only: elasticity_t
  implicit none
  private
  public :: new_elasticity

contains

  subroutine new_elasticity(arrays, elasticity)
    use slab_line, only: line_t
    use slab_plane, only: plane_t
    use slab_precise_line, only: precise_line_t => line_t
    use slab_precise_plane, only: precise_plane_t => plane_t
    type(arrays_t), intent(in) :: arrays
    class(elasticity_t), allocatable, intent(out) :: elasticity

    if (arrays%has("body=line")) allocate (line_t :: elasticity)
    if (arrays%has("body=precise_line")) allocate (precise_line_t :: elasticity)
    if (arrays%has("body=plane")) allocate (plane_t :: elasticity)
    if (arrays%has("body=precise_plane")) allocate (precise_plane_t :: elasticity)
  end subroutine new_elasticity
end module slab_elasticities
