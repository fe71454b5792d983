!> The heat of friction, and the pore pressure that it raises, as both diffuse across the fault.
!>
!> Each is a sum of modes that decay, du/dt = q - rate u, fed by the power q for each area (Noda and Lapusta 2010).
!> A step in which q changes evenly is exact, however long it is.
module slab_heat
  use slab_elementary, only: decay_share
  use slab_kinds, only: dp
  implicit none
  private
  public :: heat_t, foresee_heat, heat_with, take_heat

  !> The columns of its table, with a row for each mode.
  enum, bind(c)  ! modes
    enumerator :: rate = 1, to_temperature, to_pressure
  end enum

  type :: heat_t
    real(dp), pointer, contiguous :: table(:, :) => null(), modes(:, :) => null()  !< the second is (cell, mode)
    real(dp) :: step = 0
    real(dp), allocatable :: left(:), by_mean(:), by_rise(:)  !< of each mode, for that step
    real(dp), allocatable :: remains(:, :)                    !< (cell, to_temperature:to_pressure) after it
  end type heat_t

contains

  pure subroutine foresee_heat(heat, step)
    type(heat_t), intent(inout) :: heat
    real(dp), intent(in) :: step
    real(dp), dimension(size(heat%table, 1)) :: z, share, left

    if (.not. allocated(heat%remains)) allocate (heat%remains(size(heat%modes, 1), to_temperature:to_pressure))
    if (abs(step - heat%step) > 0) then
      heat%step = step
      z = step*heat%table(:, rate)
      call decay_share(size(z), z, share, left)
      heat%left = merge(left, 0.0_dp, z < 100)
      heat%by_mean = step*share
      heat%by_rise = step*merge(z/6, 2*(1 - share)/z - share, z < 1e-4_dp)
    end if
    ! The rates rise, so the modes of which nothing is left come last.
    call sum_modes(size(heat%modes, 1), 2*((count(heat%left > 0) + 1)/2), heat%left*heat%table(:, to_temperature), &
                   heat%left*heat%table(:, to_pressure), heat%modes, heat%remains)
  end subroutine foresee_heat

  !> There is an even number of modes.
  pure subroutine sum_modes(n, count, one, other, modes, sums)
    integer, value :: n, count
    real(dp), intent(in) :: one(count), other(count), modes(n, count)
    real(dp), intent(out) :: sums(n, 2)
    integer :: i, j

    sums = 0
    do j = 2, count, 2
      !$omp simd
      do i = 1, n
        sums(i, 1) = sums(i, 1) + one(j - 1)*modes(i, j - 1) + one(j)*modes(i, j)
        sums(i, 2) = sums(i, 2) + other(j - 1)*modes(i, j - 1) + other(j)*modes(i, j)
      end do
    end do
  end subroutine sum_modes

  !> At the end of the foreseen step, with this `mean` power over it, and this `last`.
  pure subroutine heat_with(heat, mean, last, temperature, pressure)
    type(heat_t), intent(in) :: heat
    real(dp), intent(in), contiguous :: mean(:), last(:)
    real(dp), intent(out), contiguous :: temperature(:), pressure(:)
    real(dp) :: by_mean(to_pressure), by_rise(to_pressure)

    by_mean = matmul(heat%by_mean, heat%table)
    by_rise = matmul(heat%by_rise, heat%table)
    temperature = heat%remains(:, to_temperature) + by_mean(to_temperature)*mean + by_rise(to_temperature)*(last - mean)
    pressure = heat%remains(:, to_pressure) + by_mean(to_pressure)*mean + by_rise(to_pressure)*(last - mean)
  end subroutine heat_with

  pure subroutine take_heat(heat, mean, last)
    type(heat_t), intent(inout) :: heat
    real(dp), intent(in), contiguous :: mean(:), last(:)
    integer :: j

    do j = 1, size(heat%left)
      call feed(size(mean), heat%left(j), heat%by_mean(j) - heat%by_rise(j), heat%by_rise(j), mean, last, &
                heat%modes(:, j))
    end do
  end subroutine take_heat

  !> A mode never falls so low that it would be slow to compute with.
  pure subroutine feed(n, left, by_mean, by_last, mean, last, mode)
    integer, value :: n
    real(dp), value :: left, by_mean, by_last
    real(dp), intent(in) :: mean(n), last(n)
    real(dp), intent(inout) :: mode(n)

    mode = (left*mode + 1e-150_dp) + by_mean*mean + by_last*last
  end subroutine feed
end module slab_heat
