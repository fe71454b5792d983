!> Damped motion towards the loaded state.
module slab_relaxation
  use slab_arrays, only: arrays_t
  use slab_kinds, only: dp, i8
  use slab_loading, only: find_normal_force, spring_force
  use slab_model, only: meet_track, model_t, move, survey
  implicit none
  private
  public :: relax_model

  !> By the law; by given forces; or by a given share of the normal force.
  enum, bind(c)  ! friction
    enumerator :: held = 1, given, sliding
  end enum

  !> Each step first multiplies the velocities by `kept`.
  type :: relaxation_t
    sequence
    integer(i8) :: friction  !< for `sliding`, the law's shear comes in as a share of the normal force
    integer(i8) :: steps
    real(dp) :: kept
  end type relaxation_t

contains

  subroutine relax_model(model, arrays, status)
    type(model_t), intent(inout) :: model
    type(arrays_t), intent(in) :: arrays
    integer, intent(out) :: status  !< of the state beforehand
    type(relaxation_t) :: asked
    integer(i8) :: step

    asked = transfer(arrays%words("relaxation"), asked)
    call survey(model, status)
    model%law%sticks = model%law%sticks .and. asked%friction == held
    model%moment%shear(:) = model%law%shear
    do step = 1, asked%steps
      if (asked%friction /= held) then
        call find_normal_force(model%loading, model%body, model%law%normal)
        if (asked%friction == sliding) model%law%shear(:) = model%moment%shear*model%law%normal
      else if (.not. model%law%sticks) then
        call meet_track(model, loading=.true.)
      end if
      call model%body%slow_down(asked%kept)
      if (allocated(model%pair)) call model%pair%base%slow_down(asked%kept)
      call move(model, model%settings%time_step, spring_force(model%loading, model%body, 0.0_dp), huge(1.0_dp))
      if (model%law%sticks) call meet_track(model, loading=.true.)
    end do
    if (asked%friction == sliding) model%law%shear(:) = model%moment%shear
  end subroutine relax_model
end module slab_relaxation
