!> The flow of a fluid along the fault: dp/dt = div(alpha grad p) + sources - p/t_d, by finite volumes.
!>
!> A step is Rosenbrock's of second order (Verwer and others 1999), which is stable at any length and keeps the volume.
!> On a plane its matrix is taken as the product of one along x and one along y. For the first, each member of
!> a team takes whole rows.
module slab_flow
  use slab_arrays, only: arrays_t
  use slab_kinds, only: dp
  use slab_team, only: team_t
  use, intrinsic :: iso_c_binding, only: c_loc
  implicit none
  private
  public :: flow_t, open_flow, step_flow, well, dilation

  !> The columns of its table, with a row for each cell. The first four are the rates at which it takes on each
  !> neighbour's pressure.
  enum, bind(c)  ! cells
    enumerator :: before_x = 1, after_x, before_y, after_y, drainage
    enumerator :: well      !< the rise in pressure for each volume that is injected
    enumerator :: dilation  !< and for a unit more of the logarithm of the state
  end enum

  real(dp), parameter :: gamma = 1 - sqrt(0.5_dp)

  !> The rates of exchange along one axis, and the factors of its matrix for the step.
  type :: axis_t
    real(dp), allocatable, dimension(:) :: before, after, drainage, lower, per_pivot, upper
  end type axis_t

  type :: flow_t
    real(dp), pointer, contiguous :: table(:, :) => null()
    type(team_t) :: team
    type(axis_t) :: x, y
    integer :: held  !< the cell whose pressure the well sets, or 0
    real(dp) :: step = 0
  end type flow_t

contains

  subroutine open_flow(flow, arrays, team, held)
    type(flow_t), intent(out) :: flow
    type(arrays_t), intent(in) :: arrays
    type(team_t), intent(in) :: team
    integer, intent(in) :: held  !< among all cells

    call arrays%find("flow_table", flow%table)
    flow%team = team
    flow%held = findloc(team%numbers(), held - 1, 1)
    flow%x%before = in_rows(team, flow%table(:, before_x))
    flow%x%after = in_rows(team, flow%table(:, after_x))
    flow%x%drainage = in_rows(team, flow%table(:, drainage))
    flow%y = axis_t(flow%table(:, before_y), flow%table(:, after_y), 0*flow%table(:, drainage))
  end subroutine open_flow

  !> A member's whole rows, from its columns.
  function in_rows(team, values) result(rows)
    type(team_t), intent(in) :: team
    real(dp), intent(in) :: values(team%row*team%rows)
    real(dp), allocatable :: rows(:)
    real(dp) :: columns(size(values))
    integer :: edges(0:team%members)

    edges = team%shares(team%rows)
    allocate (rows(team%width*(edges(team%member + 1) - edges(team%member))))
    columns = values
    call transpose_cells(team, .true., columns, size(rows)/team%width, rows)
  end function in_rows

  !> From a member's `columns` to its `count` whole `rows`, or else back.
  subroutine transpose_cells(team, to_rows, columns, count, rows)
    type(team_t), intent(in) :: team
    logical, intent(in) :: to_rows
    integer, intent(in) :: count
    real(dp), intent(inout), target :: columns(team%row*team%rows)
    real(dp), intent(inout) :: rows(team%width, count)
    real(dp), target :: blocks(size(rows) + 1)
    integer :: own(0:team%members), edges(0:team%members), m

    if (team%members == 1) then
      if (to_rows) rows = reshape(columns, shape(rows))
      return
    end if
    own = 2*team%row*team%shares(team%rows)
    edges = team%columns()
    if (to_rows) call team%exchange(c_loc(columns), own, own(1:), c_loc(blocks), 2*count*edges)
    do m = 1, team%members
      associate (part => rows(edges(m - 1) + 1:edges(m), :), packed => blocks(count*edges(m - 1) + 1:count*edges(m)))
        if (to_rows) part = reshape(packed, shape(part))
        if (.not. to_rows) packed = reshape(part, shape(packed))
      end associate
    end do
    if (.not. to_rows) call team%exchange(c_loc(blocks), 2*count*edges, 2*count*edges(1:), c_loc(columns), own)
  end subroutine transpose_cells

  !> The well's history goes evenly from the first of its `levels` to the second, and the state's logarithm grows by
  !> `aged`. The `error` is that of a step of first order.
  subroutine step_flow(flow, step, levels, aged, start, pressure, error)
    type(flow_t), intent(inout) :: flow
    real(dp), intent(in) :: step, levels(2)
    real(dp), intent(in), contiguous :: aged(:), start(:)
    real(dp), intent(out), contiguous :: pressure(:)
    real(dp), intent(out) :: error
    real(dp), dimension(size(start)) :: first, second, source, between

    if (abs(step - flow%step) > 0) then
      call factorise(flow%x, 1, gamma*step)
      if (flow%team%rows > 1) call factorise(flow%y, flow%team%row, gamma*step)
      flow%step = step
    end if
    associate (table => flow%table, rise => levels(2) - levels(1), held => flow%held)
      pressure = start
      if (held > 0) pressure(held) = levels(1)
      source = table(:, dilation)*aged*(1/step) + 1e-100_dp
      first = source + (levels(1) + gamma*rise)*table(:, well)
      if (held > 0) first(held) = rise/step
      call solve(flow, pressure, first)
      between = pressure + step*first
      second = source + (levels(2) - gamma*rise)*table(:, well) - 2*first
      if (held > 0) second(held) = -rise/step
      call solve(flow, between, second)
    end associate
    second = step/2*(first + second)
    pressure = between + second
    error = flow%team%largest(second)
  end subroutine step_flow

  !> Adds the flow at the pressure `p` to a `rate`, and divides that by the matrix.
  subroutine solve(flow, p, rate)
    type(flow_t), intent(in) :: flow
    real(dp), intent(in), contiguous :: p(:)
    real(dp), intent(inout), contiguous :: rate(:)
    real(dp), allocatable :: rows(:)

    associate (team => flow%team, y => flow%y)
      if (team%rows > 1) call add_flow(y, size(p), team%row, p, rate)
      if (team%members == 1) then
        call along_x(p, rate)
      else
        rows = in_rows(team, rate)
        call along_x(in_rows(team, p), rows)
        call transpose_cells(team, .false., rate, size(rows)/team%width, rows)
      end if
      if (team%rows > 1) call solve_along_y(team%row, team%rows, y%lower, y%per_pivot, y%upper, rate)
    end associate

  contains

    pure subroutine along_x(pressures, rates)
      real(dp), intent(in), contiguous :: pressures(:)
      real(dp), intent(inout), contiguous :: rates(:)
      integer :: i

      call add_flow(flow%x, size(rates), 1, pressures, rates)
      do i = 1, size(rates), flow%team%width
        call solve_along_x(flow%team%width, flow%x%lower(i:), flow%x%per_pivot(i:), flow%x%upper(i:), rates(i:))
      end do
    end subroutine along_x
  end subroutine solve

  !> Neighbours along the axis lie so many cells `apart`.
  pure subroutine add_flow(axis, n, apart, p, rate)
    type(axis_t), intent(in) :: axis
    integer, value :: n, apart
    real(dp), intent(in) :: p(n)
    real(dp), intent(inout) :: rate(n)

    rate = rate - axis%drainage*p
    rate(apart + 1:) = rate(apart + 1:) + axis%before(apart + 1:)*(p(:n - apart) - p(apart + 1:))
    rate(:n - apart) = rate(:n - apart) + axis%after(:n - apart)*(p(apart + 1:) - p(:n - apart))
  end subroutine add_flow

  pure subroutine factorise(axis, apart, lever)
    type(axis_t), intent(inout) :: axis
    integer, value :: apart
    real(dp), value :: lever
    real(dp) :: last(size(axis%before) + apart)
    integer :: i

    axis%lower = lever*axis%before
    axis%upper = lever*axis%after
    axis%per_pivot = 1 + axis%lower + axis%upper + lever*axis%drainage
    last(:apart) = 0
    do i = 1, size(axis%before)
      axis%per_pivot(i) = 1/(axis%per_pivot(i) - axis%lower(i)*last(i))
      last(i + apart) = axis%upper(i)*axis%per_pivot(i)
    end do
    axis%lower = axis%lower*axis%per_pivot
    axis%upper = axis%upper*axis%per_pivot
  end subroutine factorise

  !> Each value waits for the last, so they are found two at a time.
  pure subroutine solve_along_x(n, lower, per_pivot, upper, x)
    integer, value :: n
    real(dp), intent(in), dimension(n) :: lower, per_pivot, upper
    real(dp), intent(inout) :: x(n)
    real(dp) :: first, last
    integer :: i

    x = per_pivot*x
    last = 0
    do i = 2, n, 2
      first = x(i - 1)
      x(i - 1) = first + lower(i - 1)*last
      last = (x(i) + lower(i)*first) + (lower(i)*lower(i - 1))*last
      x(i) = last
    end do
    if (mod(n, 2) == 1) x(n) = x(n) + lower(n)*last
    last = 0
    do i = n - 1, 1, -2
      first = x(i + 1)
      x(i + 1) = first + upper(i + 1)*last
      last = (x(i) + upper(i)*first) + (upper(i)*upper(i + 1))*last
      x(i) = last
    end do
    if (mod(n, 2) == 1) x(1) = x(1) + upper(1)*last
  end subroutine solve_along_x

  pure subroutine solve_along_y(row, rows, lower, per_pivot, upper, x)
    integer, value :: row, rows
    real(dp), intent(in), dimension(row, rows) :: lower, per_pivot, upper
    real(dp), intent(inout) :: x(row, rows)
    integer :: j

    x = per_pivot*x
    do j = 2, rows
      x(:, j) = x(:, j) + lower(:, j)*x(:, j - 1)
    end do
    do j = rows - 1, 1, -1
      x(:, j) = x(:, j) + upper(:, j)*x(:, j + 1)
    end do
  end subroutine solve_along_y
end module slab_flow
