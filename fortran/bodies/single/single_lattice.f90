!> A small slab at small strain and with no absorbing edge, whose bulk is stepped in single precision.
!>
!> That holds only the departure from an origin, which is in double precision, as are its force and the interface row.
!> Every so many steps the origin moves to where the slab is. So rounding is relative to the motion since then.
module slab_single_lattice
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use slab_body, only: body_t, ux, uz, vx, vz
  use slab_kinds, only: dp, i8, sp
  use slab_linear_lattice, only: blown_up, peak_strain, solid_of
  use slab_linear_rows, only: solid_t
  use slab_records, only: not_finite, running, settings_t
  use slab_single_rows, only: coefficients, fill_coefficients, from_lanes, kick, static_forces, step_rows, &
                              to_lanes, width, with_exact_sums, wx, wz
  implicit none
  private
  public :: single_lattice_t

  !> A whole number of the intervals between surveys.
  integer(i8), parameter :: origin_interval = 256

  type, extends(body_t) :: single_lattice_t
    type(solid_t) :: solid, rounded
    integer :: n                 !< the padded length of a row
    real(dp) :: spacing, peak_strain, step_taken = -1
    real(dp) :: per_unit         !< a newton in the solid's units
    !> (column, x:z, row): the state keeps both, so that a call goes on exactly where the last one ended.
    real(dp), pointer, contiguous :: origin(:, :, :) => null(), departure(:, :, :) => null()
    !> The same for what the dashpots will see, less the velocity.
    real(dp), pointer, contiguous :: lagging(:, :, :) => null()
    real(dp), allocatable :: static(:, :, :)  !< the force of the bonds at the origin
    real(dp), allocatable :: per_mass(:)      !< in a middle row
    integer, allocatable :: place(:)          !< of each column in a row
    real(sp), pointer, contiguous :: memory(:) => null(), flat(:) => null(), table(:, :) => null()
    real(sp), pointer, contiguous :: rows(:, :, :) => null(), steady(:, :, :) => null()
  contains
    procedure :: load, export, slow_down, survey, get_row, set_row, get_block, release, export_damped
    procedure :: step => step_lattice
  end type single_lattice_t

contains

  subroutine load(body, settings, displacement, velocity)
    class(single_lattice_t), intent(inout) :: body
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: displacement(:, :, :), velocity(:, :, :)
    real(dp) :: u(body%nx, 2, body%nz)
    integer :: k

    call solid_of(settings, body%solid, body%per_unit)
    body%rounded = with_exact_sums(body%solid)
    body%spacing = settings%spacing
    body%peak_strain = body%scalars(peak_strain)
    call lay_out(body)
    associate (nx => body%nx, share => settings%edge_share)
      allocate (body%static(nx, 2, body%nz))
      body%per_mass = 1/([share, spread(1.0_dp, 1, nx - 2), share]*settings%block_mass)
      body%place = [(1 + k/(body%n/width) + width*mod(k, body%n/width), k=0, nx - 1)]
      call fill_coefficients(body%rounded, nx, body%n, body%table)
      do concurrent(k=1:2)
        u(:, k, :) = displacement(k, :, :)
        body%rows(body%place, k + 2, 1:) = real(velocity(k, :, :), sp)
      end do
      ! Something else has moved it, or has made this state.
      if (any(abs((body%origin(:, :, 2:) + body%departure(:, :, 2:)) - u(:, :, 2:)) > 0)) then
        body%origin = u
        body%departure = 0
        body%lagging = 0
      end if
      body%rows(body%place, ux:uz, 1:) = real(body%departure, sp)
      body%rows(body%place, wx:wz, 1:) = real(body%rows(body%place, vx:vz, 1:) + body%lagging, sp)
    end associate
    body%rows(body%place, ux:uz, 1) = real(body%base(:, ux:uz) - body%origin(:, :, 1), sp)
    call find_steady_forces(body)
  end subroutine load

  !> Each array begins a line of the cache.
  subroutine lay_out(body)
    type(single_lattice_t), intent(inout) :: body
    integer :: start

    body%n = width*max((body%nx - 1)/(width - 1) + 1, 2)
    associate (n => body%n, nz => body%nz)
      allocate (body%memory(n*(coefficients + 2*nz + wz*(nz + 1)) + 2*width), source=0.0_sp)
      start = 1 + int(modulo(-transfer(c_loc(body%memory(1)), 0_c_intptr_t)/4, int(width, c_intptr_t)))
      body%table(1:n, 1:coefficients) => body%memory(start:)
      body%steady(1:n, 1:2, 1:nz) => body%memory(start + n*coefficients:)
      body%flat => body%memory(start + n*(coefficients + 2*nz):)
      body%rows(1:n, 1:wz, 0:nz) => body%flat
    end associate
  end subroutine lay_out

  !> The interface row takes its own in double precision.
  subroutine find_steady_forces(body)
    type(single_lattice_t), intent(inout) :: body
    real(sp) :: forces(body%n)
    integer :: j, k

    call static_forces(body%solid, body%nx, body%nz, body%origin, body%static)
    forces = 0
    do j = 2, body%nz
      do k = ux, uz
        forces(:body%nx) = real(body%static(:, k, j), sp)
        call to_lanes(body%n, forces, body%steady(:, k, j))
      end do
    end do
    call take_top_force(body)
  end subroutine find_steady_forces

  subroutine take_top_force(body)
    type(single_lattice_t), intent(inout) :: body

    body%steady(body%place, :, body%nz) = real(body%static(:, :, body%nz) + body%per_unit*body%top_force, sp)
  end subroutine take_top_force

  subroutine step_lattice(body, step)
    class(single_lattice_t), intent(inout) :: body
    real(dp), intent(in) :: step

    if (abs(step - body%step_taken) > 0) then
      body%base_kick(:, 1) = (step/body%solid%share)*body%per_mass
      body%base_kick(:, 2) = body%base_kick(:, 1)
      body%table(body%place, kick) = real((step/body%per_unit)*body%per_mass, sp)
      body%step_taken = step
    end if
    if (body%live(body%nz)) call take_top_force(body)
    call take_side_force(1, body%left_rows, body%left_force)
    call take_side_force(body%nx, body%right_rows, body%right_force)
    call step_rows(body%rounded, real(step, sp), real(body%lag, sp), body%n, body%nz, body%table, body%steady, &
                   body%flat)
    call move_base(body%nx, body%n, step, body%lag, 1/body%per_unit, 1/body%solid%share, body%base_kick, &
                   body%base_force, body%static, body%origin, body%base, body%flat(wz*body%n + 1:))
    body%steps = body%steps + 1

  contains

    subroutine take_side_force(column, rows, force)
      integer, intent(in) :: column, rows(2)
      real(dp), intent(in) :: force(body%nz)
      integer :: j

      if (rows(1) == 1 .and. rows(2) > 0) body%base(column, vx) = body%base(column, vx) + body%base_kick(column, 1) &
                                                                  *force(1)
      do j = max(rows(1), 2), rows(2)
        body%steady(body%place(column), ux, j) = real(body%static(column, ux, j) + body%per_unit &
          *(force(j) + merge(body%top_force(column, 1), 0.0_dp, j == body%nz)), sp)
      end do
    end subroutine take_side_force
  end subroutine step_lattice

  !> The departure and the dashpots would have given a block of a middle row the speed that the `row` comes with.
  pure subroutine move_base(nx, n, step, lag, newtons, lightness, kicks, outside, static, origin, base, row)
    integer, value :: nx, n
    real(dp), value :: step, lag, newtons, lightness
    real(dp), intent(in) :: kicks(nx), outside(nx, 2), static(nx, 2), origin(nx, 2)
    real(dp), intent(inout) :: base(nx, 4)
    real(sp), intent(inout) :: row(n, wz)
    real(sp) :: speed(n), departure(n), damped(n)
    real(dp) :: gain
    integer :: i, k

    departure = 0
    damped = 0
    do k = ux, uz
      call from_lanes(n, row(:, k + 2), speed)
      !$omp simd
      do i = 1, nx
        gain = kicks(i)*(outside(i, k) + newtons*static(i, k)) + lightness*speed(i)
        base(i, k + 2) = base(i, k + 2) + gain
        base(i, k) = base(i, k) + step*base(i, k + 2)
        speed(i) = real(base(i, k + 2), sp)
        damped(i) = real(base(i, k + 2) - lag*gain, sp)
        departure(i) = real(base(i, k) - origin(i, k), sp)
      end do
      call to_lanes(n, departure, row(:, k))
      call to_lanes(n, speed, row(:, k + 2))
      call to_lanes(n, damped, row(:, k + 4))
    end do
  end subroutine move_base

  !> The largest gradient of the displacement is found only when the origin moves.
  subroutine survey(body, status)
    class(single_lattice_t), intent(inout) :: body
    integer, intent(out) :: status
    real(dp) :: largest

    status = merge(running, not_finite, is_below(body%n, body%nz, body%flat, body%spacing*blown_up))
    if (status /= running .or. mod(body%steps, origin_interval) > 0) return
    call move_origin(body%nx, body%nz, body%n, body%base, body%rows(:, :, 1:), body%origin, largest)
    body%peak_strain = max(body%peak_strain, 1e6_dp*largest/body%spacing)
    call find_steady_forces(body)
  end subroutine survey

  !> Whether each column's mean departure is. A maximum may drop a NaN; a sum keeps it.
  pure function is_below(n, nz, rows, limit)
    integer, value :: n, nz
    real(sp), intent(in) :: rows(2*n, wz/2, 0:nz)
    real(dp), intent(in) :: limit
    real(sp) :: total(2*n)
    logical :: is_below
    integer :: j

    total = 0
    do j = 1, nz
      total = total + abs(rows(:, 1, j))
    end do
    is_below = all(total < nz*limit)
  end function is_below

  pure subroutine move_origin(nx, nz, n, base, rows, origin, steepest)
    integer, value :: nx, nz, n
    real(dp), intent(in) :: base(nx, 2)
    real(sp), intent(inout) :: rows(n, wz, nz)
    real(dp), intent(inout) :: origin(nx, 2, nz)
    real(dp), intent(out) :: steepest
    real(dp) :: most(nx)
    real(sp) :: departure(n)
    integer :: j, k

    origin(:, :, 1) = base
    do j = 2, nz
      do k = ux, uz
        call from_lanes(n, rows(:, k, j), departure)
        origin(:, k, j) = origin(:, k, j) + departure(:nx)
      end do
    end do
    rows(:, ux:uz, :) = 0
    most = 0
    do j = 1, nz - 1
      do k = ux, uz
        most = max(most, abs(origin(:, k, j + 1) - origin(:, k, j)))
        most(2:) = max(most(2:), abs(origin(2:, k, j) - origin(:nx - 1, k, j)))
      end do
    end do
    steepest = maxval(most)
  end subroutine move_origin

  subroutine get_row(body, row, field, values)
    class(single_lattice_t), intent(inout) :: body
    integer, intent(in) :: row, field
    real(dp), intent(out) :: values(body%nx)

    if (row == 1) then
      values = body%base(:, field)
    else
      values = body%rows(body%place, field, row)
      if (field <= uz) values = body%origin(:, field, row) + values
    end if
  end subroutine get_row

  subroutine get_block(body, column, row, values)
    class(single_lattice_t), intent(inout) :: body
    integer, intent(in) :: column, row
    real(dp), intent(out) :: values(4)

    if (row == 1) then
      values = body%base(column, :)
    else
      values = body%rows(body%place(column), :vz, row)
      values(ux:uz) = body%origin(column, :, row) + values(ux:uz)
    end if
  end subroutine get_block

  !> The caller has set the interface row in `base`.
  subroutine set_row(body, row, field, displacement, velocity)
    class(single_lattice_t), intent(inout) :: body
    integer, intent(in) :: row, field
    real(dp), intent(in) :: displacement(body%nx), velocity(body%nx)

    body%rows(body%place, field, row) = real(displacement - body%origin(:, field, row), sp)
    associate (speed => body%rows(body%place, field + 2, row), damped => body%rows(body%place, field + 4, row))
      body%rows(body%place, field + 4, row) = real(velocity + ((damped - speed) + body%lag*(speed - velocity)), sp)
    end associate
    body%rows(body%place, field + 2, row) = real(velocity, sp)
  end subroutine set_row

  subroutine export(body, first, field)
    class(single_lattice_t), intent(inout) :: body
    integer, intent(in) :: first
    real(dp), intent(out) :: field(2, body%nx, body%nz)
    real(dp) :: values(body%nx)
    integer :: j, k

    do j = 1, body%nz
      do k = 1, 2
        call body%get_row(j, first + k - 1, values)
        field(k, :, j) = values
      end do
    end do
  end subroutine export

  subroutine export_damped(body, field)
    class(single_lattice_t), intent(inout) :: body
    real(dp), intent(out) :: field(2, body%nx, body%nz)

    field(1, :, :) = body%rows(body%place, wx, 1:)
    field(2, :, :) = body%rows(body%place, wz, 1:)
  end subroutine export_damped

  subroutine slow_down(body, kept)
    class(single_lattice_t), intent(inout) :: body
    real(dp), intent(in) :: kept

    body%base(:, vx:vz) = kept*body%base(:, vx:vz)
    body%rows(:, vx:, :) = real(kept, sp)*body%rows(:, vx:, :)
  end subroutine slow_down

  subroutine release(body, memory)
    class(single_lattice_t), intent(inout) :: body
    real(dp), intent(out) :: memory(:)

    memory = 0
    memory(peak_strain) = aint(body%peak_strain)
    body%departure = body%rows(body%place, ux:uz, 1:)
    body%lagging = real(body%rows(body%place, wx:wz, 1:), dp) - body%rows(body%place, vx:vz, 1:)
    deallocate (body%memory)
  end subroutine release
end module slab_single_lattice
