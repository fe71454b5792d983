!> The body, its friction law and its loading, put together from Python's arrays, and one step of them all.
module slab_model
  use slab_arrays, only: arrays_t
  use slab_bodies, only: new_body
  use slab_body, only: body_t, open_body, ux, vx
  use slab_effective_normal, only: filter_normal
  use slab_elementary, only: exponential
  use slab_kinds, only: dp, i8
  use slab_law, only: law_t, moment_t, open_moment
  use slab_laws, only: new_law
  use slab_loading, only: apply_loads, find_normal_force, hold_body, loading_t, open_loading
  use slab_pairing, only: pair_t, relate, rub, step_pair
  use slab_pores, only: open_pores, pores_t, temperature
  use slab_records, only: has_opened, most_warming, nominal_load, counters_t, filtered_normal, gap_origin, &
                          normal_force, settings_t, shear_force, &
                          slipping_fraction
  use slab_team, only: team_of, team_t
  implicit none
  private
  public :: model_t, open_model, close_model, move, meet_track, update_friction, count_lifted, survey, show_state, &
    note_extremes

  type :: model_t
    integer :: nx                       !< the cells of its interface
    type(team_t) :: team
    type(settings_t) :: settings
    type(counters_t) :: counters
    class(body_t), allocatable :: body  !< if it is made of blocks. A half-space's elasticity is with its solver
    class(law_t), allocatable :: law
    type(loading_t) :: loading
    type(moment_t) :: moment
    type(pair_t), allocatable :: pair   !< if there is an elastic base
    type(pores_t), allocatable :: pores !< if there is a fluid or heat
    type(settings_t) :: base_settings
    logical :: filters                  !< whether friction follows a filtered normal force
    logical :: within_step = .false.    !< whether the moment's state is to be shown, and not the law's
    logical :: is_shown = .false.       !< whether a call has begun within a step, and not yet moved
    real(dp) :: true_speed = 1          !< true velocities over the lattice's own
    real(dp), pointer, contiguous :: blocks(:, :) => null(), drive(:) => null(), shown_state(:, :) => null()
    real(dp), pointer, contiguous :: position(:) => null()  !< u_x of the interface
    real(dp), allocatable :: before(:)  !< that before the last step, under a law that sticks
  end type model_t

contains

  subroutine open_model(model, arrays)
    type(model_t), intent(out), target :: model
    type(arrays_t), intent(in) :: arrays
    real(dp), pointer, contiguous :: table(:, :), displacement(:, :), velocity(:, :)

    model%settings = transfer(arrays%words("settings"), model%settings)
    model%counters = transfer(arrays%words("counters"), model%counters)
    call arrays%find("drive", model%drive)
    call arrays%find("blocks", model%blocks)
    call arrays%find("shown_state", model%shown_state)
    model%nx = size(model%blocks, 1)
    model%team = team_of(arrays, model%nx)
    model%filters = model%settings%per_memory_slip + model%settings%per_memory_time > 0
    call open_loading(model%loading, model%settings, arrays)
    call open_moment(model%moment, model%nx, size(model%shown_state, 2))
    call open_pores(model%pores, arrays, model%loading, model%team)
    if (allocated(model%pores)) model%moment%temperature(:) = model%pores%cells(:, temperature)
    call new_body(arrays, model%body)
    if (allocated(model%body)) then
      call open_lattice(model%body, "", 1, model%settings)
      if (arrays%has("base_displacement")) call add_base()
      model%position => model%body%base(:, ux)
      model%moment%speed(:) = model%settings%sides*model%body%base(:, vx)
      allocate (model%before(model%nx))
    else
      call arrays%find("displacement", displacement)
      call arrays%find("velocity", velocity)
      allocate (model%position(model%nx), source=displacement(1, :model%nx))
      model%moment%speed(:) = model%settings%sides*velocity(1, :model%nx)
    end if
    call new_law(arrays, model%law)
    call arrays%find("table", table)
    call arrays%find("law_state", model%law%state)
    model%law%nx = model%nx
    model%law%states = size(model%shown_state, 2)
    model%law%seed = model%settings%seed
    model%law%numbers = model%team%numbers()
    model%law%table = table
    allocate (model%law%words, source=arrays%words("law_words"))
    call arrays%find("failure", model%moment%failure)
    model%law%normal = model%blocks(:, normal_force)
    model%law%shear = model%blocks(:, shear_force)
    model%law%slipping = model%blocks(:, slipping_fraction)
    allocate (model%law%early(model%nx), model%law%last_state(model%nx, model%law%states), source=0.0_dp)
    call model%law%begin()

  contains

    !> The probes count the rows of a base as negative, by this `side`.
    subroutine open_lattice(body, prefix, side, settings)
      class(body_t), intent(inout) :: body
      character(*), intent(in) :: prefix
      integer, intent(in) :: side
      type(settings_t), intent(in) :: settings
      real(dp), pointer, contiguous :: u(:, :, :), v(:, :, :), scalars(:), ledger(:), places(:, :)
      integer :: j

      call arrays%find(prefix//"displacement", u)
      call arrays%find(prefix//"velocity", v)
      call arrays%find(prefix//"body_scalars", scalars)
      call arrays%find("ledger", ledger)
      call arrays%find("places", places)
      call open_body(body, model%counters%steps, u, v, scalars)
      body%live(:) = body%live .or. size(ledger) > 0 .or. arrays%has("task=relax") &
                     .or. [(any(nint(places(2, :)) == side*j), j=1, body%nz)]
      if (side > 0) call hold_body(model%loading, body)
      call body%load(settings, u, v)
    end subroutine open_lattice

    subroutine add_base()
      model%base_settings = transfer(arrays%words("base_settings"), model%base_settings)
      allocate (model%pair)
      call new_body(arrays, model%pair%base)
      associate (pair => model%pair, base => model%pair%base)
        call open_lattice(base, "base_", -1, model%base_settings)
        pair%first = 1 + int(model%base_settings%overhang)
        pair%last = base%nx - int(model%base_settings%overhang)
        pair%is_hard = model%loading%is_hard
        pair%gap_origin = model%blocks(:, gap_origin)
        pair%upper = model%body%base
        pair%lower = base%base
      end associate
      call relate(model%pair, model%body)
    end subroutine add_base
  end subroutine open_model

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

  subroutine close_model(model, arrays)
    type(model_t), intent(inout) :: model
    type(arrays_t), intent(in) :: arrays
    real(dp), pointer, contiguous :: u(:, :), v(:, :), scalars(:)
    integer(i8), pointer :: counts(:)

    call show_state(model)
    call model%law%finish()
    model%blocks(:, normal_force) = model%law%normal
    model%blocks(:, shear_force) = model%law%shear
    model%blocks(:, slipping_fraction) = model%law%slipping
    counts => arrays%words("counters")
    counts = transfer(model%counters, counts)
    if (allocated(model%pair)) call close_lattice(model%pair%base, "base_")
    if (allocated(model%body)) then
      call close_lattice(model%body, "")
    else
      call arrays%find("displacement", u)
      call arrays%find("velocity", v)
      u(1, :model%nx) = model%position
      v(1, :model%nx) = model%moment%speed/model%settings%sides
      deallocate (model%position)
    end if

  contains

    subroutine close_lattice(body, prefix)
      class(body_t), intent(inout) :: body
      character(*), intent(in) :: prefix

      call arrays%find(prefix//"displacement", u)
      call arrays%find(prefix//"velocity", v)
      call arrays%find(prefix//"body_scalars", scalars)
      call body%export(ux, u)
      call body%export(vx, v)
      call body%release(scalars)
    end subroutine close_lattice
  end subroutine close_model

  !> Brings the law's state variables up to date for the observers.
  subroutine show_state(model)
    type(model_t), intent(inout) :: model
    integer :: k

    if (model%is_shown) return
    do k = 1, model%law%states
      if (.not. model%within_step) then
        model%shown_state(:, k) = model%law%state(1, :, k)
      else if (model%law%by_logarithm(k)) then
        call exponential(model%nx, model%moment%state(:, k), model%shown_state(:, k))
      else
        model%shown_state(:, k) = model%moment%state(:, k)
      end if
    end do
    if (model%filters) then
      call model%law%show(model%blocks(:, filtered_normal), model%shown_state)
    else
      call model%law%show(model%law%normal, model%shown_state)
    end if
  end subroutine show_state

  !> Steps the body. A law that sticks has yet to add its friction, and does so with this step's normal force.
  subroutine move(model, step, drive, stopper_origin)
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: step, drive, stopper_origin

    if (model%law%sticks) then
      call find_normal_force(model%loading, model%body, model%law%normal)
      model%before(:) = model%body%base(:, ux)
      model%moment%guess(:) = model%true_speed*model%settings%sides*model%body%base(:, vx)
    end if
    call apply_loads(model%loading, model%body, model%law%normal, model%law%shear, &
                     merge(0.0_dp, 1.0_dp, model%law%sticks), drive, stopper_origin)
    if (model%filters) model%moment%slid(:) = model%settings%sides*abs(model%body%base(:, vx))*step
    call model%body%step(step)
    if (allocated(model%pair)) call step_pair(model%pair, model%body, step, model%law%normal)
    model%moment%step = step
  end subroutine move

  !> Lets the law answer the body as it is now: by `update`, or while the slider is `loading`, by `hold`.
  subroutine meet_track(model, loading)
    type(model_t), intent(inout) :: model
    logical, intent(in) :: loading
    real(dp) :: pressed(model%nx)

    associate (moment => model%moment, sides => model%settings%sides, base => model%body%base)
      call find_slip_and_speed(model%nx, sides, base, moment%position, moment%speed)
      if (model%law%sticks .or. model%loading%is_hard) then
        moment%normal(:) = model%law%normal
      else
        call find_normal_force(model%loading, model%body, moment%normal)
      end if
      if (model%law%sticks) moment%mobility(:) = sides*model%body%base_kick(:, 1)
      if (model%law%sticks .and. allocated(model%pair)) then
        moment%mobility(:) = moment%mobility + model%pair%base%base_kick(model%pair%first:model%pair%last, 1)
      end if
      if (model%filters) then
        pressed = moment%normal
        if (.not. loading) call filter_normal(model%settings, model%nx, moment%slid, moment%elapsed, &
                                              filtered=model%blocks(:, filtered_normal), normal=moment%normal)
      end if
      if (loading) then
        call model%law%hold(moment)
      else
        call model%law%update(moment)
      end if
      if (model%filters) moment%normal(:) = pressed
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
    call count_lifted(model%nx, model%law%normal, model%law%slipping)
  end subroutine update_friction

  !> For the warnings after a run.
  subroutine note_extremes(model)
    type(model_t), intent(inout) :: model

    associate (load => model%loading%given(:, nominal_load))
      if (model%team%largest(merge(load, 0.0_dp, model%law%normal <= 0)) > 0) model%drive(has_opened) = 1
    end associate
    if (.not. allocated(model%pores)) return
    model%drive(most_warming) = max(model%drive(most_warming), model%team%largest(model%pores%cells(:, temperature)))
  end subroutine note_extremes

  !> A block that has lifted off counts as wholly slipping.
  pure subroutine count_lifted(nx, normal, slipping)
    integer, value :: nx
    real(dp), intent(in) :: normal(nx)
    real(dp), intent(inout) :: slipping(nx)

    slipping = max(slipping, merge(0.0_dp, 1.0_dp, normal > 0))
  end subroutine count_lifted
end module slab_model
