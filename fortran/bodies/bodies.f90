!> The registry of bodies of blocks. Each is chosen by the name of its type.
module slab_bodies
  use slab_arrays, only: arrays_t
  use slab_body, only: body_t
  implicit none
  private
  public :: new_body

contains

  subroutine new_body(arrays, body)
    use slab_bond_lattice, only: bond_lattice_t
    use slab_chain, only: chain_t
    use slab_linear_lattice, only: linear_lattice_t
    use slab_plain_slab, only: plain_slab_t
    use slab_single_lattice, only: single_lattice_t
    type(arrays_t), intent(in) :: arrays
    class(body_t), allocatable, intent(out) :: body
    type(single_lattice_t) :: single

    if (arrays%has("body=bond_lattice")) allocate (bond_lattice_t :: body)
    if (arrays%has("body=chain")) allocate (chain_t :: body)
    if (arrays%has("body=linear_lattice")) allocate (linear_lattice_t :: body)
    if (arrays%has("body=plain_slab")) allocate (plain_slab_t :: body)
    if (.not. arrays%has("body=single_lattice")) return
    call arrays%find("origin", single%origin)
    call arrays%find("departure", single%departure)
    call arrays%find("lagging", single%lagging)
    body = single
  end subroutine new_body
end module slab_bodies
