!> What a solver knows of a half-space: the traction that slip brings about on its fault.
!>
!> That has a static part, the radiation damping at each cell, and a part from the history of the waves. A step is
!> foreseen with a guess of the speed, which goes on changing as it has. It is taken with the speed that was found.
module slab_elasticity
  use slab_arrays, only: arrays_t
  use slab_kinds, only: dp, never, sp
  implicit none
  private
  public :: elasticity_t

  type, abstract :: elasticity_t
    integer :: components = 1                !< of slip. Its arrays have all the cells for one, and then for the next
    real(dp) :: radiation_damping            !< G/(2 c_s)
    real(sp), allocatable :: weights(:)      !< of the cells, in the product under which `respond` is symmetric
    real(dp) :: longest_step = never         !< that it allows next, in s
    real(dp), allocatable :: next_stress(:)  !< at the end of the foreseen step, without the radiation damping
    real(dp), allocatable :: next_normal(:)  !< the compression that slip has added by then, if it adds any
    real(dp) :: own_impedance                !< the stress that a cell's own departure from the guess takes from it
    real(sp) :: least_share                  !< of that, which the smoothest departure meets
  contains
    procedure(open_from), deferred :: begin
    procedure(look_ahead), deferred :: foresee
    procedure(answer), deferred :: respond
    procedure(take_step), deferred :: take
  end type elasticity_t

  abstract interface
    !> The speeds are those at the end of the last step, and over it, which the solver keeps up to date.
    !> A stress below `negligible` does not matter.
    subroutine open_from(solid, arrays, speed, mean_speed, negligible)
      import :: arrays_t, dp, elasticity_t
      implicit none
      class(elasticity_t), intent(inout) :: solid
      type(arrays_t), intent(in) :: arrays
      real(dp), pointer, contiguous, intent(in) :: speed(:), mean_speed(:)
      real(dp), intent(in) :: negligible
    end subroutine open_from

    !> The guess gains `onwards` times what the speed is above its last mean. The new mean has this `weight` of any
    !> departure from the guess.
    subroutine look_ahead(solid, step, onwards, weight)
      import :: dp, elasticity_t
      implicit none
      class(elasticity_t), intent(inout) :: solid
      real(dp), intent(in) :: step, onwards, weight
    end subroutine look_ahead

    !> The stress that a departure from the guess takes from the other cells, over `own_impedance`.
    subroutine answer(solid, departure, stress)
      import :: elasticity_t, sp
      implicit none
      class(elasticity_t), intent(inout) :: solid
      real(sp), intent(in), contiguous :: departure(:)
      real(sp), intent(out), contiguous :: stress(:)
    end subroutine answer

    !> The step that was last foreseen, with this speed at its end. The next is to be about `next_step` long.
    subroutine take_step(solid, speed, next_step)
      import :: dp, elasticity_t
      implicit none
      class(elasticity_t), intent(inout) :: solid
      real(dp), intent(in), contiguous :: speed(:)
      real(dp), intent(in) :: next_step
    end subroutine take_step
  end interface
end module slab_elasticity
