!> The registry of friction laws. Each is chosen by the name of its type.
module slab_laws
  use slab_arrays, only: arrays_t
  use slab_law, only: law_t
  implicit none
  private
  public :: new_law

contains

  subroutine new_law(arrays, law)
    use slab_law_decaying, only: decaying_t
    use slab_law_fast_rate_state, only: fast_rate_state_t
    use slab_law_fast_slip_weakening, only: fast_slip_weakening_t
    use slab_law_formula, only: formula_t
    use slab_law_junctions, only: junctions_t
    use slab_law_rate_state, only: rate_state_t
    use slab_law_single_spring, only: single_spring_t
    use slab_law_slip_weakening, only: slip_weakening_t
    type(arrays_t), intent(in) :: arrays
    class(law_t), allocatable, intent(out) :: law

    if (arrays%has("law=decaying")) allocate (decaying_t :: law)
    if (arrays%has("law=fast_rate_state")) allocate (fast_rate_state_t :: law)
    if (arrays%has("law=fast_slip_weakening")) allocate (fast_slip_weakening_t :: law)
    if (arrays%has("law=formula")) allocate (formula_t :: law)
    if (arrays%has("law=junctions")) allocate (junctions_t :: law)
    if (arrays%has("law=rate_state")) allocate (rate_state_t :: law)
    if (arrays%has("law=single_spring")) allocate (single_spring_t :: law)
    if (arrays%has("law=slip_weakening")) allocate (slip_weakening_t :: law)
  end subroutine new_law
end module slab_laws
