!> The body, its friction law and its loading, put together from Python's arrays, and one step of them all.
module slab_model
  use slab_bodies, only: new_body
  use slab_body, only: body_t, open_body, ux, vx
  use slab_kinds, only: dp, i8
  use slab_law, only: law_t, moment_t
  use slab_laws, only: new_law
  use slab_loading, only: apply_loads, find_normal_force, loading_t, open_loading
  use slab_records, only: counters_t, normal_force, settings_t, shear_force, slipping_fraction
  implicit none
  private
  public :: model_t, open_model, close_model, move, meet_track, update_friction, count_lifted

  type :: model_t
    type(settings_t) :: settings
    type(counters_t) :: counters
    class(body_t), allocatable :: body
    class(law_t), allocatable :: law
    type(loading_t) :: loading
    type(moment_t) :: moment
    real(dp), pointer, contiguous :: blocks(:, :) => null(), drive(:) => null()
    real(dp), allocatable :: before(:)  !< u_x of the interface before the last step, under a law that sticks
  end type model_t

contains

  !> `watched` marks the rows that the caller will read between steps.
  subroutine open_model(model, body, law, words, table, sites, pads, schedule, counts, drive, blocks, displacement, &
                        velocity, memory, springs, watched)
    type(model_t), intent(out) :: model
    character(*), intent(in) :: body, law
    integer(i8), intent(in) :: words(:), counts(:)
    real(dp), intent(in) :: table(:, :), sites(:, :), pads(:, :), schedule(:, :)
    real(dp), intent(in) :: displacement(:, :, :), velocity(:, :, :), memory(:)
    real(dp), intent(inout), target, contiguous :: drive(:), blocks(:, :), springs(:, :, :)
    logical, intent(in) :: watched(:)
    integer :: nx

    nx = size(blocks, 1)
    model%settings = transfer(words, model%settings)
    model%counters = transfer(counts, model%counters)
    model%drive => drive
    model%blocks => blocks
    call new_body(body, model%body)
    call open_body(model%body, model%counters%steps, displacement, velocity, memory)
    model%body%live(:) = model%body%live .or. watched
    call open_loading(model%loading, model%body, model%settings, sites, pads, schedule)
    call model%body%load(model%settings, displacement, velocity)
    model%moment%step = 0
    allocate (model%before(nx), model%moment%normal(nx), model%moment%position(nx), model%moment%speed(nx), &
              model%moment%mobility(nx), model%moment%shear(nx), model%moment%give(nx), model%moment%memory(nx), &
              source=0.0_dp)
    call new_law(law, model%law)
    model%law%nx = nx
    model%law%seed = model%settings%seed
    model%law%table = table
    model%law%state => springs
    model%law%normal = blocks(:, normal_force)
    model%law%shear = blocks(:, shear_force)
    model%law%slipping = blocks(:, slipping_fraction)
    allocate (model%law%early(nx), source=0.0_dp)
    call model%law%begin()
  end subroutine open_model

  subroutine close_model(model, counts, displacement, velocity, memory)
    type(model_t), intent(inout) :: model
    integer(i8), intent(out) :: counts(:)
    real(dp), intent(out), contiguous :: displacement(:, :, :), velocity(:, :, :)
    real(dp), intent(out) :: memory(:)

    call model%law%finish()
    model%blocks(:, normal_force) = model%law%normal
    model%blocks(:, shear_force) = model%law%shear
    model%blocks(:, slipping_fraction) = model%law%slipping
    call model%body%export(ux, displacement)
    call model%body%export(vx, velocity)
    call model%body%release(memory)
    counts = transfer(model%counters, counts)
  end subroutine close_model

  !> Steps the body. A law that sticks has yet to add its friction, and does so with this step's normal force.
  subroutine move(model, step, drive, stopper_origin)
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: step, drive, stopper_origin

    if (model%law%sticks) then
      call find_normal_force(model%loading, model%body, model%law%normal)
      model%before(:) = model%body%base(:, ux)
    end if
    call apply_loads(model%loading, model%body, model%law%normal, model%law%shear, &
                     merge(0.0_dp, 1.0_dp, model%law%sticks), drive, stopper_origin)
    call model%body%step(step)
    model%moment%step = step
  end subroutine move

  !> Lets the law answer the body as it is now: by `update`, or while the slider is `loading`, by `hold`.
  subroutine meet_track(model, loading)
    type(model_t), intent(inout) :: model
    logical, intent(in) :: loading

    associate (moment => model%moment, sides => model%settings%sides, base => model%body%base)
      call find_slip_and_speed(model%body%nx, sides, base, moment%position, moment%speed)
      if (model%law%sticks) then
        moment%normal(:) = model%law%normal
        moment%mobility(:) = sides*model%body%base_kick
      else
        call find_normal_force(model%loading, model%body, moment%normal)
      end if
      if (loading) then
        call model%law%hold(moment)
      else
        call model%law%update(moment)
      end if
      if (model%law%sticks) then
        base(:, vx) = moment%speed*(1/sides)
        base(:, ux) = model%before + moment%step*base(:, vx)
        call model%body%set_row(1, base(:, ux), base(:, vx))
      else
        call swap(model%law%normal, moment%normal)
      end if
    end associate
  end subroutine meet_track

  pure subroutine find_slip_and_speed(nx, sides, base, position, speed)
    integer, value :: nx
    real(dp), value :: sides
    real(dp), intent(in) :: base(nx, ux:vx)
    real(dp), intent(out) :: position(nx), speed(nx)
    integer :: i

    do i = 1, nx
      position(i) = sides*base(i, ux)
      speed(i) = sides*base(i, vx)
    end do
  end subroutine find_slip_and_speed

  pure subroutine swap(one, other)
    real(dp), allocatable, intent(inout) :: one(:), other(:)
    real(dp), allocatable :: held(:)

    call move_alloc(one, held)
    call move_alloc(other, one)
    call move_alloc(held, other)
  end subroutine swap

  subroutine update_friction(model, time, elapsed)
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: time, elapsed

    model%moment%time = time
    model%moment%elapsed = elapsed
    call meet_track(model, loading=.false.)
    call count_lifted(model%body%nx, model%law%normal, model%law%slipping)
  end subroutine update_friction

  !> A block that has lifted off counts as wholly slipping.
  pure subroutine count_lifted(nx, normal, slipping)
    integer, value :: nx
    real(dp), intent(in) :: normal(nx)
    real(dp), intent(inout) :: slipping(nx)

    slipping = max(slipping, merge(0.0_dp, 1.0_dp, normal > 0))
  end subroutine count_lifted
end module slab_model
