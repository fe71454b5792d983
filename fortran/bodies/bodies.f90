!> The registry of bodies.
module slab_bodies
  use slab_body, only: body_t
  implicit none
  private
  public :: new_body

contains

  !> `name` is the body's module, less its prefix.
  subroutine new_body(name, body)
    use slab_bond_lattice, only: bond_lattice_t
    use slab_chain, only: chain_t
    use slab_linear_lattice, only: linear_lattice_t
    use slab_plain_slab, only: plain_slab_t
    character(*), intent(in) :: name
    class(body_t), allocatable, intent(out) :: body

    if (name == "bond_lattice") allocate (bond_lattice_t :: body)
    if (name == "linear_lattice") allocate (linear_lattice_t :: body)
    if (name == "chain") allocate (chain_t :: body)
    if (name == "plain_slab") allocate (plain_slab_t :: body)
  end subroutine new_body
end module slab_bodies
