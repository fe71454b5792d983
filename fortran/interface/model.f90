!> The body, its friction law and its loading, put together from Python's arrays, and one step of them all.
module slab_model
  use slab_bodies, only: new_body
  use slab_body, only: body_t, open_body, ux, vx
  use slab_elementary, only: decay_share
  use slab_kinds, only: dp, i8
  use slab_law, only: law_t, moment_t
  use slab_laws, only: new_law
  use slab_loading, only: apply_loads, find_normal_force, loading_t, open_loading
  use slab_pairing, only: pair_t, relate, rub, step_pair
  use slab_records, only: counters_t, gap_origin, normal_force, remembered_normal, settings_t, &
                          shear_force, slipping_fraction
  implicit none
  private
  public :: model_t, open_model, close_model, move, meet_track, update_friction, count_lifted
  public :: add_base, close_base, survey

  !> Friction remembers no more than this many times the true normal force, so that it fades as a block lifts off.
  real(dp), parameter, public :: most_remembered = 10

  type :: model_t
    type(settings_t) :: settings
    type(counters_t) :: counters
    class(body_t), allocatable :: body
    class(law_t), allocatable :: law
    type(loading_t) :: loading
    type(moment_t) :: moment
    type(pair_t), allocatable :: pair   !< if there is an elastic base
    type(settings_t) :: base_settings
    logical :: remembers                !< whether friction follows a remembered normal force
    real(dp), allocatable :: slid(:)    !< each block's slip in the last step, if it does
    real(dp) :: true_speed = 1          !< true velocities over the lattice's own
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
    model%moment%speed(:) = model%settings%sides*model%body%base(:, vx)
    model%remembers = model%settings%per_memory_slip + model%settings%per_memory_time > 0
    allocate (model%slid(nx), source=0.0_dp)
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
    if (model%law%sticks) model%moment%memory = model%law%memory
  end subroutine open_model

  !> A base with only one block is none. `name` and `watched` are as for the slider.
  subroutine add_base(model, name, words, displacement, velocity, memory, watched)
    type(model_t), intent(inout) :: model
    character(*), intent(in) :: name
    integer(i8), intent(in) :: words(:)
    real(dp), intent(in) :: displacement(:, :, :), velocity(:, :, :), memory(:)
    logical, intent(in) :: watched(:)

    if (size(displacement, 2) == 1) return
    model%base_settings = transfer(words, model%base_settings)
    allocate (model%pair)
    call new_body(name, model%pair%base)
    associate (pair => model%pair, base => model%pair%base)
      call open_body(base, model%counters%steps, displacement, velocity, memory)
      base%live(:) = base%live .or. watched
      call base%load(model%base_settings, displacement, velocity)
      pair%first = 1 + int(model%base_settings%overhang)
      pair%last = base%nx - int(model%base_settings%overhang)
      pair%is_hard = model%loading%is_hard
      pair%gap_origin = model%blocks(:, gap_origin)
      pair%upper = model%body%base
      pair%lower = base%base
    end associate
    call relate(model%pair, model%body)
    model%moment%speed(:) = model%body%base(:, vx)
  end subroutine add_base

  subroutine close_base(model, displacement, velocity, memory)
    type(model_t), intent(inout) :: model
    real(dp), intent(inout), contiguous :: displacement(:, :, :), velocity(:, :, :), memory(:)

    if (.not. allocated(model%pair)) return
    call model%pair%base%export(ux, displacement)
    call model%pair%base%export(vx, velocity)
    call model%pair%base%release(memory)
  end subroutine close_base

  !> Looks at the strain in each body.
  subroutine survey(model, status)
    type(model_t), intent(inout) :: model
    integer, intent(out) :: status
    integer :: of_base

    call model%body%survey(status)
    if (.not. allocated(model%pair)) return
    call model%pair%base%survey(of_base)
    status = max(status, of_base)
  end subroutine survey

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
    if (model%remembers) model%slid(:) = model%settings%sides*abs(model%body%base(:, vx))*step
    call model%body%step(step)
    if (allocated(model%pair)) call step_pair(model%pair, model%body, step, model%law%normal)
    model%moment%step = step
  end subroutine move

  !> Lets the law answer the body as it is now: by `update`, or while the slider is `loading`, by `hold`.
  subroutine meet_track(model, loading)
    type(model_t), intent(inout) :: model
    logical, intent(in) :: loading
    real(dp) :: pressed(model%body%nx)

    associate (moment => model%moment, sides => model%settings%sides, base => model%body%base)
      call find_slip_and_speed(model%body%nx, sides, base, moment%position, moment%speed)
      if (model%law%sticks .or. model%loading%is_hard) then
        moment%normal(:) = model%law%normal
      else
        call find_normal_force(model%loading, model%body, moment%normal)
      end if
      if (model%law%sticks) moment%mobility(:) = sides*model%body%base_kick(:, 1)
      if (model%law%sticks .and. allocated(model%pair)) then
        moment%mobility(:) = moment%mobility + model%pair%base%base_kick(model%pair%first:model%pair%last, 1)
      end if
      if (model%remembers) then
        pressed = moment%normal
        if (.not. loading) call remember(model, moment%normal)
      end if
      if (loading) then
        call model%law%hold(moment)
      else
        call model%law%update(moment)
      end if
      if (model%remembers) moment%normal(:) = pressed
      if (model%law%sticks .and. allocated(model%pair)) then
        call rub(model%pair, model%body, moment%step, model%law%shear)
      else if (model%law%sticks) then
        base(:, vx) = moment%speed*(1/sides)
        base(:, ux) = model%before + moment%step*base(:, vx)
        call model%body%set_row(1, ux, base(:, ux), base(:, vx))
      else
        call swap(model%law%normal, moment%normal)
      end if
    end associate
  end subroutine meet_track

  !> The remembered normal force moves towards the true one, and then takes its place.
  pure subroutine remember(model, normal)
    type(model_t), intent(inout) :: model
    real(dp), intent(inout) :: normal(model%body%nx)
    real(dp), dimension(model%body%nx) :: share, left

    associate (remembered => model%blocks(:, remembered_normal), settings => model%settings)
      call decay_share(model%body%nx, model%slid*settings%per_memory_slip &
                       + model%moment%elapsed*settings%per_memory_time, share, left)
      remembered = normal + left*(remembered - normal)
      normal = min(remembered, most_remembered*normal)
    end associate
  end subroutine remember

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
