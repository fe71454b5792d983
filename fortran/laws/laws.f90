!> The registry of friction laws.
module slab_laws
  use slab_law, only: law_t
  implicit none
  private
  public :: new_law

contains

  !> `name` is the law's module, less its prefix.
  subroutine new_law(name, law)
    use slab_law_decaying, only: decaying_t
    use slab_law_junctions, only: junctions_t
    use slab_law_rate_state, only: rate_state_t
    use slab_law_single_spring, only: single_spring_t
    use slab_law_slip_weakening, only: slip_weakening_t
    use slab_law_two_states, only: two_states_t
    character(*), intent(in) :: name
    class(law_t), allocatable, intent(out) :: law

    if (name == "junctions") allocate (junctions_t :: law)
    if (name == "decaying") allocate (decaying_t :: law)
    if (name == "single_spring") allocate (single_spring_t :: law)
    if (name == "slip_weakening") allocate (slip_weakening_t :: law)
    if (name == "rate_state") allocate (rate_state_t :: law)
    if (name == "two_states") allocate (two_states_t :: law)
  end subroutine new_law
end module slab_laws
