!> The forces on the body from outside: the normal load, the track, the drive and the stopper.
!>
!> Each edge and contact of pyslab/_physics/rig.py acts through the values that it gives the sites and the pads.
module slab_loading
  use slab_arrays, only: arrays_t
  use slab_body, only: body_t, ux, uz, vx
  use slab_gmres, only: dot
  use slab_kinds, only: dp, i8
  use slab_records, only: added_normal, added_shear, bearing, ceiling_stiffness, drive_pad, fixed_load, frequency, &
                          from_tick, jolt, factor, factor_rate, load_factor, load_rate, longest_ticks, nominal_load, &
                          offset, settings_t, share, speed, stopper_pad, top_load, track_stiffness, traction, triggered
  implicit none
  private
  public :: loading_t, open_loading, hold_body, follow_schedule, drive_position, find_normal_force, spring_force, &
    apply_loads
  public :: lock_plate, set_loads, load_multiple, ticks_left, last_history

  type :: loading_t
    real(dp), allocatable :: sites(:, :), pads(:, :), schedule(:, :)
    real(dp), allocatable :: given(:, :)  !< the sites before any history has multiplied them
    real(dp) :: time_step, drive_stiffness, stopper_stiffness
    logical :: has_plate, has_leaves, has_ceiling, is_hard, varies
    logical :: scales = .false.         !< whether a history multiplies the normal load
    logical, allocatable :: adds(:, :)  !< (added_shear:added_normal, change): whether it has that stress
    integer :: stage = 1  !< of the schedule
    !> The force of any pore pressure on each cell, at two ticks. It changes evenly between them.
    real(dp), allocatable :: lift(:, :)
    real(dp) :: lift_ticks(2) = [-2, -1]
  end type loading_t

contains

  subroutine open_loading(loading, settings, arrays)
    type(loading_t), intent(out) :: loading
    type(settings_t), intent(in) :: settings
    type(arrays_t), intent(in) :: arrays
    real(dp), pointer, contiguous :: sites(:, :), pads(:, :), schedule(:, :)

    call arrays%find("sites", sites)
    call arrays%find("pads", pads)
    call arrays%find("schedule", schedule)
    loading = loading_t(sites, pads, schedule, sites, settings%time_step, settings%drive_stiffness, &
                        settings%stopper_stiffness, settings%plate == 1, settings%leaves == 1, &
                        any(sites(:, ceiling_stiffness) > 0), settings%hard == 1, &
                        any(abs(schedule(:, load_factor) - 1) > 0) .or. size(sites, 2) > triggered)
    loading%scales = any(abs(schedule(:, load_factor) - 1) + abs(schedule(:, load_rate)) > 0)
    loading%adds = reshape(any(abs(sites(:, triggered + 1:)) > 0, 1), [added_normal, (size(sites, 2) - triggered) &
                                                                       /added_normal])
    call set_loads(loading, 0.0_dp)
  end subroutine open_loading

  !> Tells a body of blocks where the loading acts on it.
  subroutine hold_body(loading, body)
    type(loading_t), intent(in) :: loading
    class(body_t), intent(inout) :: body

    body%top_is_sheared = loading%has_plate .or. loading%has_leaves
    body%top_force(:, 2) = -loading%sites(:, top_load)
    body%left_rows = rows_of(loading%pads(:, drive_pad))
    body%right_rows = rows_of(loading%pads(:, stopper_pad))
    body%live(body%left_rows(1):body%left_rows(2)) = .true.
    body%live(body%right_rows(1):body%right_rows(2)) = .true.
    if (body%top_is_sheared .or. loading%has_ceiling) body%live(body%nz) = .true.
    if (loading%varies .and. any(loading%given(:, top_load) > 0)) body%live(body%nz) = .true.
  end subroutine hold_body

  pure function rows_of(pad) result(rows)
    real(dp), intent(in) :: pad(:)
    integer :: rows(2), j

    rows = [minval([(j, j=1, size(pad))], pad > 0), max(maxval([(j, j=1, size(pad))], pad > 0), 0)]
  end function rows_of

  pure subroutine follow_schedule(loading, tick)
    type(loading_t), intent(inout) :: loading
    integer(i8), intent(in) :: tick

    do while (loading%stage < size(loading%schedule, 1))
      if (loading%schedule(loading%stage + 1, from_tick) > real(tick, dp)) exit
      loading%stage = loading%stage + 1
    end do
  end subroutine follow_schedule

  !> The most that a step may take: it ends where the next stage begins, and must follow any sine.
  pure function ticks_left(loading, tick)
    type(loading_t), intent(in) :: loading
    integer(i8), intent(in) :: tick
    integer(i8) :: ticks_left

    ticks_left = int(loading%schedule(loading%stage, longest_ticks), i8)
    if (loading%stage < size(loading%schedule, 1)) then
      ticks_left = min(ticks_left, int(loading%schedule(loading%stage + 1, from_tick), i8) - tick)
    end if
  end function ticks_left

  !> What multiplies the normal load, within the present stage.
  pure function load_multiple(loading, tick)
    type(loading_t), intent(in) :: loading
    real(dp), intent(in) :: tick
    real(dp) :: load_multiple

    associate (stage => loading%schedule(loading%stage, :))
      load_multiple = max(stage(load_factor) + stage(load_rate)*(tick - stage(from_tick))*loading%time_step, 0.0_dp)
    end associate
  end function load_multiple

  !> Those that follow a history, within the present stage. An added normal force acts as a pore pressure of the
  !> other sign does: friction feels it, and the body does not.
  pure subroutine set_loads(loading, tick)
    type(loading_t), intent(inout) :: loading
    real(dp), intent(in) :: tick
    real(dp) :: times
    integer :: change

    if (.not. loading%varies) return
    associate (stage => loading%schedule(loading%stage, :), given => loading%given, sites => loading%sites)
      times = load_multiple(loading, tick)
      if (loading%scales) sites(:, [nominal_load, top_load]) = times*given(:, [nominal_load, top_load])
      if (allocated(loading%lift)) then
        call take_lift(size(sites, 1), times, max(loading%lift_ticks(2) - tick, 0.0_dp)/(loading%lift_ticks(2) &
                                                                   - loading%lift_ticks(1)), loading%lift, given, sites)
      else if (loading%scales .or. any(loading%adds(added_normal, :))) then
        sites(:, fixed_load) = times*given(:, fixed_load)
        sites(:, bearing) = times*given(:, bearing)
      end if
      if (any(loading%adds(added_shear, :))) sites(:, traction) = given(:, traction)
      do change = 0, size(loading%adds, 2) - 1
        associate (history => stage(jolt + change*frequency + 1:), own => triggered + change*added_normal)
          times = history(factor) + history(factor_rate)*(tick - stage(from_tick))*loading%time_step &
                  + sin(history(frequency)*(tick*loading%time_step))
          if (loading%adds(added_shear, change + 1)) sites(:, traction) = sites(:, traction) &
                                                                          + times*given(:, own + added_shear)
          if (.not. loading%adds(added_normal, change + 1)) cycle
          sites(:, fixed_load) = sites(:, fixed_load) + times*given(:, own + added_normal)
          sites(:, bearing) = sites(:, bearing) + times*given(:, own + added_normal)
        end associate
      end do
    end associate
  end subroutine set_loads

  !> So many `times` the normal load, less the pore pressure's force at this share of the way `back`.
  pure subroutine take_lift(n, times, back, lift, given, sites)
    integer, value :: n
    real(dp), value :: times, back
    real(dp), intent(in) :: lift(n, 2), given(n, bearing)
    real(dp), intent(inout) :: sites(n, bearing)
    real(dp) :: force
    integer :: i

    !$omp simd
    do i = 1, n
      force = lift(i, 2) + back*(lift(i, 1) - lift(i, 2))
      sites(i, fixed_load) = times*given(i, fixed_load) - force
      sites(i, bearing) = times*given(i, bearing) - force
    end do
  end subroutine take_lift

  !> That of the last change, within the present stage. A well's history comes as one.
  pure function last_history(loading, tick) result(level)
    type(loading_t), intent(in) :: loading
    integer(i8), intent(in) :: tick
    real(dp) :: level

    associate (stage => loading%schedule(loading%stage, :), before => size(loading%schedule, 2) - frequency)
      level = stage(before + factor) + stage(before + factor_rate)*(real(tick, dp) - stage(from_tick))*loading%time_step
    end associate
  end function last_history

  !> Of the driving spring's far end, within the present stage.
  pure function drive_position(loading, origin, time)
    type(loading_t), intent(in) :: loading
    real(dp), intent(in) :: origin, time
    real(dp) :: drive_position

    drive_position = (origin + loading%schedule(loading%stage, offset)) + loading%schedule(loading%stage, speed)*time
  end function drive_position

  !> A hard contact finds its own, in each step.
  pure subroutine find_normal_force(loading, body, normal)
    type(loading_t), intent(in) :: loading
    class(body_t), intent(in) :: body
    real(dp), intent(inout) :: normal(body%nx)

    if (loading%is_hard) return
    normal = max(loading%sites(:, fixed_load) - loading%sites(:, track_stiffness)*body%base(:, uz), 0.0_dp)
  end subroutine find_normal_force

  !> The pull of the driving spring, whose far end is at `position`.
  function spring_force(loading, body, position)
    type(loading_t), intent(in) :: loading
    class(body_t), intent(inout) :: body
    real(dp), intent(in) :: position
    real(dp) :: spring_force, top(body%nx), near_end

    if (body%top_is_sheared) then
      call body%get_row(body%nz, ux, top)
      near_end = dot(body%nx, loading%sites(:, share), top)
    else
      near_end = pad_displacement(body, 1, body%left_rows, loading%pads(:, drive_pad))
    end if
    spring_force = loading%drive_stiffness*(position - near_end)
  end function spring_force

  function pad_displacement(body, column, rows, pad) result(displacement)
    class(body_t), intent(inout) :: body
    integer, intent(in) :: column, rows(2)
    real(dp), intent(in) :: pad(body%nz)
    real(dp) :: displacement, values(4)
    integer :: j

    displacement = 0
    do j = rows(1), rows(2)
      call body%get_block(column, j, values)
      displacement = displacement + pad(j)*values(ux)
    end do
  end function pad_displacement

  !> Sets the outside forces for the next step. `friction` is 0 where the law adds it afterwards, else 1.
  subroutine apply_loads(loading, body, normal, shear, friction, drive, stopper_origin)
    type(loading_t), intent(in) :: loading
    class(body_t), intent(inout) :: body
    real(dp), intent(in) :: normal(body%nx), shear(body%nx), friction, drive, stopper_origin
    real(dp) :: top(body%nx), squeeze

    call push_base(body%nx, loading%sites, normal, shear, friction, body%base_force)
    if (loading%is_hard) body%base_force(:, 2) = -loading%sites(:, bearing)
    if (loading%varies) body%top_force(:, 2) = -loading%sites(:, top_load)
    if (loading%has_ceiling) then
      call body%get_row(body%nz, uz, top)
      body%top_force(:, 2) = -loading%sites(:, top_load) - loading%sites(:, ceiling_stiffness)*max(top, 0.0_dp)
    end if
    if (loading%has_plate) body%top_force(:, 1) = drive*loading%sites(:, share)
    if (loading%has_leaves) then
      call body%get_row(body%nz, ux, top)
      top = dot(body%nx, loading%sites(:, share), top) - top
      body%top_force(:, 1) = (drive + loading%drive_stiffness*top)*loading%sites(:, share)
    end if
    associate (first => body%left_rows(1), last => body%left_rows(2))
      if (first <= last) body%left_force(first:last) = drive*loading%pads(first:last, drive_pad)
    end associate
    associate (first => body%right_rows(1), last => body%right_rows(2), pad => loading%pads(:, stopper_pad))
      if (first <= last) then
        squeeze = max(pad_displacement(body, body%nx, body%right_rows, pad) - stopper_origin, 0.0_dp)
        body%right_force(first:last) = -loading%stopper_stiffness*squeeze*pad(first:last)
      end if
    end associate
  end subroutine apply_loads

  pure subroutine push_base(nx, sites, normal, shear, friction, force)
    integer, value :: nx
    real(dp), intent(in) :: sites(nx, traction), normal(nx), shear(nx)
    real(dp), value :: friction
    real(dp), intent(out) :: force(nx, 2)
    integer :: i

    do i = 1, nx
      force(i, 1) = sites(i, traction) - friction*shear(i)
      force(i, 2) = normal(i) - sites(i, bearing)
    end do
  end subroutine push_base

  !> After a step: the plate shares out its force so that the top row has moved as one.
  subroutine lock_plate(loading, body, step)
    type(loading_t), intent(in) :: loading
    class(body_t), intent(inout) :: body
    real(dp), intent(in) :: step
    real(dp) :: displacement(body%nx), velocity(body%nx), common

    call body%get_row(body%nz, ux, displacement)
    call body%get_row(body%nz, vx, velocity)
    common = dot(body%nx, loading%sites(:, share), velocity)
    displacement = displacement + step*(common - velocity)
    velocity = common
    call body%set_row(body%nz, ux, displacement, velocity)
  end subroutine lock_plate
end module slab_loading
