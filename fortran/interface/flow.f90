!> The flow of a fluid along the fault: dp/dt = div(alpha grad p) + sources - p/t_d, by finite volumes.
!>
!> A step is Rosenbrock's of second order (Verwer and others 1999), which is stable at any length and keeps the volume.
!> On a plane its matrix is taken as the product of one along x and one along y.
module slab_flow
  use slab_elementary, only: largest
  use slab_kinds, only: dp
  implicit none
  private
  public :: flow_t, step_flow, well, dilation

  !> The columns of its table, with a row for each cell. The first four are the rates at which it takes on each
  !> neighbour's pressure.
  enum, bind(c)  ! cells
    enumerator :: before_x = 1, after_x, before_y, after_y, drainage
    enumerator :: well      !< the rise in pressure for each volume that is injected
    enumerator :: dilation  !< and for a unit more of the logarithm of the state
  end enum

  real(dp), parameter :: gamma = 1 - sqrt(0.5_dp)

  type :: flow_t
    real(dp), pointer, contiguous :: table(:, :) => null()
    integer :: row   !< the cells in one
    integer :: held  !< the cell whose pressure the well sets, or 0
    real(dp) :: step = 0
    !> (cell, axis): the factors of the matrix for that step.
    real(dp), allocatable :: lower(:, :), per_pivot(:, :), upper(:, :)
  end type flow_t

contains

  !> The well's history goes evenly from the first of its `levels` to the second, and the state's logarithm grows by
  !> `aged`. The `error` is that of a step of first order.
  pure subroutine step_flow(flow, step, levels, aged, start, pressure, error)
    type(flow_t), intent(inout) :: flow
    real(dp), intent(in) :: step, levels(2)
    real(dp), intent(in), contiguous :: aged(:), start(:)
    real(dp), intent(out), contiguous :: pressure(:)
    real(dp), intent(out) :: error
    real(dp), dimension(size(start)) :: first, second, source, between

    if (abs(step - flow%step) > 0) call factorise(flow, step)
    associate (table => flow%table, rise => levels(2) - levels(1), held => flow%held)
      pressure = start
      if (held > 0) pressure(held) = levels(1)
      source = table(:, dilation)*aged*(1/step) + 1e-100_dp
      first = source + (levels(1) + gamma*rise)*table(:, well)
      if (held > 0) first(held) = rise/step
      call add_flow(size(start), flow%row, table, pressure, first)
      call solve(flow, first)
      between = pressure + step*first
      second = source + (levels(2) - gamma*rise)*table(:, well) - 2*first
      if (held > 0) second(held) = -rise/step
      call add_flow(size(start), flow%row, table, between, second)
      call solve(flow, second)
    end associate
    second = step/2*(first + second)
    pressure = between + second
    error = largest(size(start), second)
  end subroutine step_flow

  pure subroutine add_flow(n, row, table, p, rate)
    integer, value :: n, row
    real(dp), intent(in) :: table(n, drainage), p(n)
    real(dp), intent(inout) :: rate(n)

    rate = rate - table(:, drainage)*p
    rate(2:) = rate(2:) + table(2:, before_x)*(p(:n - 1) - p(2:))
    rate(:n - 1) = rate(:n - 1) + table(:n - 1, after_x)*(p(2:) - p(:n - 1))
    rate(row + 1:) = rate(row + 1:) + table(row + 1:, before_y)*(p(:n - row) - p(row + 1:))
    rate(:n - row) = rate(:n - row) + table(:n - row, after_y)*(p(row + 1:) - p(:n - row))
  end subroutine add_flow

  pure subroutine factorise(flow, step)
    type(flow_t), intent(inout) :: flow
    real(dp), intent(in) :: step
    real(dp) :: last
    integer :: i, axis, n

    n = size(flow%table, 1)
    flow%step = step
    if (.not. allocated(flow%lower)) allocate (flow%lower(n, 2), flow%per_pivot(n, 2), flow%upper(n, 2))
    do axis = 1, merge(2, 1, n > flow%row)
      associate (lower => flow%lower(:, axis), per_pivot => flow%per_pivot(:, axis), upper => flow%upper(:, axis))
        lower = gamma*step*flow%table(:, 2*axis - 1)
        upper = gamma*step*flow%table(:, 2*axis)
        per_pivot = 1 + lower + upper + (2 - axis)*gamma*step*flow%table(:, drainage)
        last = 0
        do i = 1, merge(n, 0, axis == 1)
          per_pivot(i) = 1/(per_pivot(i) - lower(i)*last)
          last = upper(i)*per_pivot(i)
        end do
        do i = 1, merge(n, 0, axis == 2)
          if (i > flow%row) last = upper(i - flow%row)*per_pivot(i - flow%row)
          per_pivot(i) = 1/(per_pivot(i) - lower(i)*last)
        end do
        lower = lower*per_pivot
        upper = upper*per_pivot
      end associate
    end do
  end subroutine factorise

  pure subroutine solve(flow, x)
    type(flow_t), intent(in) :: flow
    real(dp), intent(inout), contiguous :: x(:)

    call solve_along_x(size(x), flow%lower(:, 1), flow%per_pivot(:, 1), flow%upper(:, 1), x)
    if (size(x) == flow%row) return
    call solve_along_y(flow%row, size(x)/flow%row, flow%lower(:, 2), flow%per_pivot(:, 2), flow%upper(:, 2), x)
  end subroutine solve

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
