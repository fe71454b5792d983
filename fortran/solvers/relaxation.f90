!> Damped motion towards the loaded state.
module slab_relaxation
  use slab_kinds, only: dp
  use slab_loading, only: find_normal_force, spring_force
  use slab_model, only: meet_track, model_t, move, survey
  implicit none
  private
  public :: relax_model

  !> By the law; by given forces; or by a given share of the normal force.
  enum, bind(c)  ! friction
    enumerator :: held = 1, given, sliding
  end enum

contains

  !> Takes `steps` steps, each of which first multiplies the velocities by `kept`.
  !> `friction` says what holds the interface. For `sliding`, the law's shear comes in as a share of the normal force.
  subroutine relax_model(model, friction, kept, steps, status)
    type(model_t), intent(inout) :: model
    integer, intent(in) :: friction, steps
    real(dp), intent(in) :: kept
    integer, intent(out) :: status  !< of the state beforehand
    integer :: step

    call survey(model, status)
    model%law%sticks = model%law%sticks .and. friction == held
    model%moment%shear(:) = model%law%shear
    do step = 1, steps
      if (friction /= held) then
        call find_normal_force(model%loading, model%body, model%law%normal)
        if (friction == sliding) model%law%shear(:) = model%moment%shear*model%law%normal
      else if (.not. model%law%sticks) then
        call meet_track(model, loading=.true.)
      end if
      call model%body%slow_down(kept)
      if (allocated(model%pair)) call model%pair%base%slow_down(kept)
      call move(model, model%settings%time_step, spring_force(model%loading, model%body, 0.0_dp), huge(kept))
      if (model%law%sticks) call meet_track(model, loading=.true.)
    end do
    if (friction == sliding) model%law%shear(:) = model%moment%shear
  end subroutine relax_model
end module slab_relaxation
