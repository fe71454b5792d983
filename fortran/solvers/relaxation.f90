!> Damped motion towards the loaded state.
module slab_relaxation
  use slab_kinds, only: dp
  use slab_loading, only: find_normal_force, spring_force
  use slab_model, only: meet_track, model_t, move
  implicit none
  private
  public :: relax_model

contains

  !> Takes `steps` steps, each of which first multiplies the velocities by `kept`.
  !> Friction is the law's if the slab is `held`, and otherwise stays as it is.
  subroutine relax_model(model, held, kept, steps, status)
    type(model_t), intent(inout) :: model
    logical, intent(in) :: held
    real(dp), intent(in) :: kept
    integer, intent(in) :: steps
    integer, intent(out) :: status  !< of the state beforehand
    integer :: step

    call model%body%survey(status)
    model%law%sticks = model%law%sticks .and. held
    do step = 1, steps
      if (.not. held) then
        call find_normal_force(model%loading, model%body, model%law%normal)
      else if (.not. model%law%sticks) then
        call meet_track(model, loading=.true.)
      end if
      call model%body%slow_down(kept)
      call move(model, model%settings%time_step, spring_force(model%loading, model%body, 0.0_dp), huge(kept))
      if (model%law%sticks) call meet_track(model, loading=.true.)
    end do
  end subroutine relax_model
end module slab_relaxation
