!> What the binding knows of a solver. A solver knows no body and no law by name.
!>
!> All that a step does follows from the state and the step count, never from where
!> a call began. A run therefore gives the same bits however it is cut into calls.
module slab_solver
  use slab_arrays, only: arrays_t
  use slab_kinds, only: dp
  use slab_model, only: model_t
  use slab_recorder, only: recorder_t, watch
  use slab_records, only: triggered
  implicit none
  private
  public :: solver_t, fire_trigger

  !> A solver names its settings in `sequence` types, and the entries of its state's arrays in labelled enums.
  type, abstract :: solver_t
  contains
    procedure(move_on), deferred :: advance
  end type solver_t

  abstract interface
    !> Steps for as long as the recorder `goes_on`.
    subroutine move_on(solver, model, recorder, arrays)
      import :: arrays_t, model_t, recorder_t, solver_t
      implicit none
      class(solver_t), intent(inout) :: solver
      type(model_t), intent(inout) :: model
      type(recorder_t), intent(inout) :: recorder
      type(arrays_t), intent(in) :: arrays
    end subroutine move_on
  end interface

contains

  !> Before the first step, once the watch has seen the interface whole.
  subroutine fire_trigger(model, recorder)
    type(model_t), intent(inout) :: model
    type(recorder_t), intent(inout) :: recorder
    integer :: i

    call watch(recorder, model, 1.0_dp, 0.0_dp)
    do i = 1, model%nx
      if (model%loading%sites(i, triggered) > 0) call model%law%trigger(i)
    end do
  end subroutine fire_trigger
end module slab_solver
