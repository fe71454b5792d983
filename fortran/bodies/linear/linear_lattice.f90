!> A slab at small strain: its bands, and the forces and drags on its edges.
!>
!> An absorbing edge drags on the mean of the velocities before and after a step, which is stable at
!> any step. That equals a drag on the first of them, and a block that is heavier by drag dt/2.
module slab_linear_lattice
  use slab_body, only: ux, uz, vx, vz
  use slab_kinds, only: dp, lanes
  use slab_linear_band, only: copy, open_band, read_edges, row_length
  use slab_linear_rows, only: solid_t
  use slab_linear_sides, only: bond, cell, drag, force, kick
  use slab_linear_stack, only: catch_up, cut, step_bands
  use slab_linear_waves, only: follow_waves, window_t
  use slab_records, only: not_finite, running, settings_t
  implicit none
  private
  public :: linear_lattice_t, solid_of, peak_strain, blown_up

  enum, bind(c)  ! scalars
    enumerator :: peak_strain = 1          !< in millionths
    enumerator :: still_left, still_right  !< columns that no wave has reached
    enumerator :: still_top                !< rows, likewise
  end enum

  !> A strain that only an instability can bring.
  real(dp), parameter :: blown_up = 1e3_dp

  type, extends(window_t) :: linear_lattice_t
    real(dp) :: spacing, mass, peak_strain
    real(dp) :: per_unit      !< a newton in the solid's units
    real(dp) :: edge_drag(2)  !< across an edge, and along it
    logical :: is_held
  contains
    procedure :: load, export, slow_down, survey, get_row, set_row, get_block, release
    procedure :: step => step_lattice
  end type linear_lattice_t

contains

  !> And a newton in its units.
  pure subroutine solid_of(settings, solid, unit)
    type(settings_t), intent(in) :: settings
    type(solid_t), intent(out) :: solid
    real(dp), intent(out) :: unit

    unit = 1/(settings%bond_stiffness/4 + settings%dilatation)
    solid = solid_t(unit*settings%bond_stiffness, unit*settings%dilatation, unit*settings%damping, settings%edge_share)
  end subroutine solid_of

  subroutine load(body, settings, displacement, velocity)
    class(linear_lattice_t), intent(inout) :: body
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: displacement(:, :, :), velocity(:, :, :)
    integer :: b, i, j

    call solid_of(settings, body%slab%solid, body%per_unit)
    body%is_held = settings%held == 1
    body%spacing = settings%spacing
    body%mass = settings%block_mass
    body%edge_drag = [settings%normal_impedance, settings%shear_impedance]
    body%peak_strain = body%scalars(peak_strain)
    body%first = 1 + int(body%scalars(still_left))
    body%last = body%nx - int(body%scalars(still_right))
    associate (slab => body%slab, unit => body%per_unit)
      slab%nx = body%nx
      slab%nz = body%nz
      slab%n = row_length(body%nx)
      slab%top = body%nz - int(body%scalars(still_top))
      allocate (slab%base_force(slab%n, 2), slab%top_force(slab%n, 2), slab%sides(2*body%nz + lanes + 2, bond), &
                source=0.0_dp)
      call take_row_force(body%nx, slab%n, unit, body%top_force, slab%top_force, body%nz, slab%sides)
    end associate
    call cut(body, int(settings%threads))
    !$omp parallel do num_threads(body%threads) if (body%threads > 1) schedule(dynamic) private(i, j)
    do b = 1, size(body%band)
      call open_band(body%band(b), body%slab, body%depth)
      do j = body%band(b)%low, min(body%band(b)%high, body%slab%top)
        do i = 1, body%nx
          body%band(b)%rows(i, ux:uz, j) = displacement(:, i, j)
          body%band(b)%rows(i, vx:vz, j) = velocity(:, i, j)
        end do
        call read_edges(body%band(b), body%slab, 0, j)
      end do
    end do
  end subroutine load

  subroutine export(body, first, field)
    class(linear_lattice_t), intent(inout) :: body
    integer, intent(in) :: first
    real(dp), intent(out) :: field(2, body%nx, body%nz)
    integer :: j

    call catch_up(body)
    !$omp parallel do num_threads(body%threads) if (body%threads > 1)
    do j = 1, body%nz
      call interleave(body%slab%n, body%nx, body%offset, body%band(body%owner(j))%rows(:, first:first + 1, j), &
                      field(:, :, j))
    end do
  end subroutine export

  pure subroutine interleave(n, nx, offset, fields, pairs)
    integer, value :: n, nx, offset
    real(dp), intent(in) :: fields(n, 2)
    real(dp), intent(out) :: pairs(2, nx)
    integer :: i

    do i = 1, nx
      pairs(:, i) = fields(offset + i, :)
    end do
  end subroutine interleave

  subroutine release(body, memory)
    class(linear_lattice_t), intent(inout) :: body
    real(dp), intent(out) :: memory(:)
    integer :: b

    memory(peak_strain) = aint(body%peak_strain)
    memory(still_left:) = [body%first - 1, body%nx - body%last, body%nz - body%slab%top]
    do b = 1, size(body%band)
      deallocate (body%band(b)%memory)
    end do
  end subroutine release

  subroutine get_row(body, row, field, values)
    class(linear_lattice_t), intent(inout) :: body
    integer, intent(in) :: row, field
    real(dp), intent(out) :: values(body%nx)

    call copy(body%nx, body%band(body%owner(row))%rows(body%offset + 1:, field, row), values)
  end subroutine get_row

  subroutine set_row(body, row, field, displacement, velocity)
    class(linear_lattice_t), intent(inout) :: body
    integer, intent(in) :: row, field
    real(dp), intent(in) :: displacement(body%nx), velocity(body%nx)
    integer :: b

    do b = 1, size(body%prompt)
      associate (band => body%band(body%prompt(b)))
        if (row < band%low - body%depth .or. row > band%high + body%depth) cycle
        call copy(body%nx, displacement, band%rows(body%offset + 1:, field, row))
        call copy(body%nx, velocity, band%rows(body%offset + 1:, field + 2, row))
        call read_edges(band, body%slab, body%offset, row)
      end associate
    end do
  end subroutine set_row

  subroutine get_block(body, column, row, values)
    class(linear_lattice_t), intent(inout) :: body
    integer, intent(in) :: column, row
    real(dp), intent(out) :: values(4)

    values = body%band(body%owner(row))%rows(body%offset + column, :, row)
  end subroutine get_block

  subroutine slow_down(body, kept)
    class(linear_lattice_t), intent(inout) :: body
    real(dp), intent(in) :: kept
    integer :: j

    call catch_up(body)
    do j = 1, body%nz
      associate (rows => body%band(body%owner(j))%rows)
        rows(:, vx:vz, j) = kept*rows(:, vx:vz, j)
      end associate
      call read_edges(body%band(body%owner(j)), body%slab, body%offset, j)
    end do
  end subroutine slow_down

  !> The part that moves, and the masses and drags of the blocks on the edges, for a step of this length.
  subroutine weigh(body, step)
    class(linear_lattice_t), intent(inout) :: body
    real(dp), intent(in) :: step
    real(dp) :: share, height, top_drag(2), drags(2), kicks(2)
    integer :: j, s

    call catch_up(body)
    associate (slab => body%slab, unit => body%per_unit)
      share = slab%solid%share
      slab%from = 2 + max(body%first - 2, 0)/lanes*lanes
      slab%vectors = max(min(body%last, body%nx - 1) - slab%from + lanes, 0)/lanes
      top_drag = body%edge_drag(2:1:-1)
      slab%kick = step/(unit*[share, 1.0_dp]*body%mass)
      slab%top_drag = unit*top_drag
      slab%top_kick = step/(unit*(share*body%mass + top_drag*step/2))
      if (body%is_held) slab%top_kick = 0
      body%base_kick(:, :) = unit*slab%kick(1)
      do j = 1, body%nz
        height = merge(share, 1.0_dp, j == 1 .or. j == body%nz)
        drags = height*body%edge_drag + merge(share, 0.0_dp, j == body%nz)*top_drag
        kicks = step/(share*height*body%mass + drags*step/2)
        if (j == 1) body%base_kick([1, body%nx], :) = spread(kicks, 1, 2)
        if (j == body%nz .and. body%is_held) kicks = 0
        do s = 1, 2
          associate (side => slab%sides(2*(j - 1) + s, :))
            side(cell) = merge(1, 0, j < body%nz)
            side(bond) = height
            side(drag:drag + 1) = unit*drags
            side(kick:kick + 1) = merge(kicks/unit, 0.0_dp, &
                                        j == 1 .or. merge(body%first == 1, body%last == body%nx, s == 1))
          end associate
        end do
      end do
    end associate
    body%step_taken = step
  end subroutine weigh

  subroutine step_lattice(body, step)
    class(linear_lattice_t), intent(inout) :: body
    real(dp), intent(in) :: step

    if (body%first > 1 .or. body%last < body%nx .or. body%slab%top < body%nz) call follow_waves(body)
    if (abs(step - body%step_taken) > 0) call weigh(body, step)
    call take_forces(body)
    call step_bands(body, step)
    call copy_base(body%slab%n, body%nx, body%offset, body%band(1)%rows, body%base)
  end subroutine step_lattice

  pure subroutine copy_base(n, nx, offset, row, base)
    integer, value :: n, nx, offset
    real(dp), intent(in) :: row(n, ux:vx)
    real(dp), intent(inout) :: base(nx, ux:vx)
    integer :: i

    !$omp simd
    do i = 1, nx
      base(i, ux) = row(offset + i, ux)
      base(i, uz) = row(offset + i, uz)
      base(i, vx) = row(offset + i, vx)
    end do
  end subroutine copy_base

  !> Those from outside, into the solid's units.
  subroutine take_forces(body)
    class(linear_lattice_t), intent(inout) :: body
    integer :: j

    associate (sides => body%slab%sides, unit => body%per_unit, nx => body%nx, nz => body%nz)
      call take_row_force(nx, body%slab%n, unit, body%base_force, body%slab%base_force, 1, sides)
      if (body%live(nz)) call take_row_force(nx, body%slab%n, unit, body%top_force, body%slab%top_force, nz, sides)
      do j = body%left_rows(1), body%left_rows(2)
        sides(2*j - 1, force) = merge(sides(2*j - 1, force), 0.0_dp, j == 1 .or. j == nz) + unit*body%left_force(j)
      end do
      do j = body%right_rows(1), body%right_rows(2)
        sides(2*j, force) = merge(sides(2*j, force), 0.0_dp, j == 1 .or. j == nz) + unit*body%right_force(j)
      end do
    end associate
  end subroutine take_forces

  pure subroutine take_row_force(nx, n, unit, newtons, between_sides, row, sides)
    integer, value :: nx, n, row
    real(dp), value :: unit
    real(dp), intent(in) :: newtons(nx, 2)
    real(dp), intent(inout) :: between_sides(n, 2), sides(:, :)
    integer :: i

    !$omp simd
    do i = 1, nx
      between_sides(i, 1) = unit*newtons(i, 1)
      between_sides(i, 2) = unit*newtons(i, 2)
    end do
    sides(2*row - 1, force:force + 1) = unit*newtons(1, :)
    sides(2*row, force:force + 1) = unit*newtons(nx, :)
  end subroutine take_row_force

  !> Keeps the largest gradient of the displacement. A maximum may drop a NaN; a sum keeps it.
  subroutine survey(body, status)
    class(linear_lattice_t), intent(inout) :: body
    integer, intent(out) :: status
    real(dp) :: largest, total
    integer :: j

    call catch_up(body)
    largest = 0
    total = 0
    !$omp parallel do num_threads(body%threads) if (body%threads > 1) reduction(max:largest) reduction(+:total)
    do j = 1, min(body%slab%top, body%nz - 1)
      call steepest(body%slab%n, body%offset + 1, body%offset + body%nx, body%band(body%owner(j))%rows(:, :, j), &
                    body%band(body%owner(j + 1))%rows(:, :, j + 1), largest, total)
    end do
    largest = largest/body%spacing + 0*total
    status = merge(running, not_finite, largest < blown_up)
    if (status == running) body%peak_strain = max(body%peak_strain, 1e6_dp*largest)
  end subroutine survey

  pure subroutine steepest(n, first, last, row, next, largest, total)
    integer, value :: n, first, last
    real(dp), intent(in) :: row(n, 4), next(n, 4)
    real(dp), intent(inout) :: largest, total
    real(dp) :: most, added
    integer :: i

    most = largest
    added = 0
    !$omp simd reduction(max:most) reduction(+:added)
    do i = first, last - 1
      most = max(most, abs(row(i + 1, ux) - row(i, ux)), abs(row(i + 1, uz) - row(i, uz)), &
                 abs(next(i, ux) - row(i, ux)), abs(next(i, uz) - row(i, uz)))
      added = added + row(i, ux)
    end do
    largest = max(most, maxval(abs(next(last, ux:uz) - row(last, ux:uz))))
    total = total + added
  end subroutine steepest
end module slab_linear_lattice
