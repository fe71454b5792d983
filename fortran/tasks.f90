!> What Python can ask of the kernel.
module slab_tasks
  use slab_arrays, only: arrays_t
  use slab_equations, only: equations_t, evaluate
  use slab_gmres, only: solve_roughly
  use slab_kinds, only: dp, i8, sp
  use slab_model, only: close_model, model_t, open_model
  use slab_plane_modes, only: axis_t, plan_axis
  use slab_recorder, only: open_recorder, recorder_t, watch_frames
  use slab_records, only: running
  use slab_relaxation, only: relax_model
  use slab_solver, only: solver_t
  use slab_solvers, only: new_solver
  implicit none
  private
  public :: do_task

  enum, bind(c)  ! outcome
    enumerator :: status = 1, ended, frames, samples, station_rows
  end enum

contains

  subroutine do_task(arrays, outcome)
    type(arrays_t), intent(in) :: arrays
    integer, intent(out) :: outcome(station_rows)
    type(model_t), target :: model
    type(recorder_t) :: recorder
    class(solver_t), allocatable :: solver
    real(dp), pointer, contiguous :: values(:, :), x(:)
    integer(i8), pointer :: odd(:)
    type(axis_t) :: axis

    outcome = [running, 0, 0, 0, 0]
    if (arrays%has("task=solve")) then
      call arrays%find("matrix", values)
      call arrays%find("x", x)
      call solve_roughly(size(x), real(values, sp), 1e-6_dp, x)
      return
    else if (arrays%has("task=order")) then
      odd => arrays%words("odd")
      call plan_axis(axis, 1, size(odd))
      odd = axis%odd(:size(odd))
      return
    end if
    call open_model(model, arrays)
    call open_recorder(recorder, arrays)
    if (arrays%has("task=advance")) then
      call new_solver(arrays, solver)
      call solver%advance(model, recorder, arrays)
    else if (arrays%has("task=relax")) then
      call relax_model(model, arrays, recorder%status)
    else if (arrays%has("task=watch")) then
      call watch_frames(recorder, model)
    else if (arrays%has("task=evaluate")) then
      call arrays%find("terms", values)
      select type (law => model%law)
      class is (equations_t)
        call evaluate(law, values)
      end select
    end if
    outcome = [recorder%status, merge(1, 0, recorder%ended), recorder%recorded, recorder%probes%taken, &
               recorder%station_rows]
    call close_model(model, arrays)
  end subroutine do_task
end module slab_tasks
