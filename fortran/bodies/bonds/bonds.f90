!> Bond forces and the leapfrog update, fused into one sweep along a row.
!>
!> A bond of stiffness k and rest length l, whose ends are r apart, pulls with
!>
!>     f = k (1 - l/|r|) r + eta dv,     1 - l/|r| = 1 - 1/sqrt(1 + s),
!>
!> where s = (r**2 - l**2)/l**2 is its stretch. A square root and a division
!> cost more than all the rest, so at small strain a Taylor series replaces them.
!> Each array holds `lanes` rows side by side, one in each lane of a vector.
module slab_bonds
  use slab_body, only: ux, uz, vx, vz
  use slab_kinds, only: dp, lanes
  implicit none
  private
  public :: bonds_t, new_bonds, sweep_row, measure_stretch

  !> Up to this |s|, which is 2 % strain, the series is off by under 2e-9 of the force.
  real(dp), parameter, public :: series_limit = 0.04_dp

  !> A bond's geometry, with the series written in powers of r**2 - l**2.
  type :: shape_t
    real(dp) :: rest_squared, series(6)
  end type shape_t

  type :: bonds_t
    real(dp) :: spacing, stiffness, damping
    type(shape_t) :: straight, diagonal
  end type bonds_t

contains

  pure function new_bonds(spacing, stiffness, damping) result(bonds)
    real(dp), intent(in) :: spacing, stiffness, damping
    type(bonds_t) :: bonds

    bonds = bonds_t(spacing, stiffness, damping, shape_of(spacing**2), shape_of(2*spacing**2))
  end function new_bonds

  pure function shape_of(rest_squared) result(geometry)
    real(dp), intent(in) :: rest_squared
    type(shape_t) :: geometry
    real(dp), parameter :: taylor(6) = [512, -384, 320, -280, 252, -231]/1024.0_dp
    integer :: power

    geometry = shape_t(rest_squared, [(taylor(power)/rest_squared**power, power=1, 6)])
  end function shape_of

  !> Moves one row by one step, in place. `kick` is the step over a block's mass.
  !>
  !> `passed` comes in as the force on this row from everything but its own
  !> bonds and those to the row above. It goes out as the force of these bonds
  !> on the row above. `linked` is 1 in the lanes that have such a row, else 0.
  subroutine sweep_row(bonds, exact, step, kick, nx, linked, above, row, passed)
    type(bonds_t), intent(in) :: bonds
    logical, intent(in) :: exact  !< use the square root, not the series
    real(dp), intent(in) :: step, kick
    integer, intent(in) :: nx
    real(dp), intent(in) :: linked(lanes), above(lanes, 4, nx)
    real(dp), intent(inout) :: row(lanes, 4, nx), passed(lanes, 2, nx)

    ! Constant flags make the compiler emit two copies, with no branch in either loop.
    if (exact) then
      call sweep(.true., bonds, step, kick, nx, linked, above, row, passed)
    else
      call sweep(.false., bonds, step, kick, nx, linked, above, row, passed)
    end if
  end subroutine sweep_row

  !> Visits the cells of a row from left to right. Each bond is computed once.
  !>
  !>     above(i) o   o above(i+1)      east:    row(i)   to row(i+1)
  !>              | X                   north:   row(i)   to above(i)
  !>       row(i) o---o row(i+1)        rising:  row(i)   to above(i+1)
  !>                                    falling: row(i+1) to above(i)
  !>
  !> No later cell reads row(i), so it can move as soon as its cell is done.
  subroutine sweep(exact, bonds, step, kick, nx, linked, above, row, passed)
    logical, value :: exact
    type(bonds_t), intent(in) :: bonds
    real(dp), value :: step, kick
    integer, value :: nx
    real(dp), intent(in) :: linked(lanes), above(lanes, 4, nx)
    real(dp), intent(inout) :: row(lanes, 4, nx), passed(lanes, 2, nx)
    ! Forces of the previous cell: on row(i), and by above(i) on that cell.
    real(dp) :: left_x(lanes), left_z(lanes), upper_x(lanes), upper_z(lanes)
    real(dp) :: k_north(lanes), k_cross(lanes), eta_up(lanes), l
    real(dp) :: east_x, east_z, north_x, north_z, rising_x, rising_z, falling_x, falling_z
    integer :: i, n

    l = bonds%spacing
    k_north = linked*bonds%stiffness
    k_cross = k_north/2
    eta_up = linked*bonds%damping
    left_x = 0
    left_z = 0
    upper_x = 0
    upper_z = 0
    do i = 1, nx - 1
      !$omp simd
      do n = 1, lanes
        call pull(exact, bonds%straight, bonds%stiffness, bonds%damping, &
                  (row(n, ux, i + 1) - row(n, ux, i)) + l, row(n, uz, i + 1) - row(n, uz, i), &
                  row(n, vx, i + 1) - row(n, vx, i), row(n, vz, i + 1) - row(n, vz, i), east_x, east_z)
        call pull(exact, bonds%straight, k_north(n), eta_up(n), &
                  above(n, ux, i) - row(n, ux, i), (above(n, uz, i) - row(n, uz, i)) + l, &
                  above(n, vx, i) - row(n, vx, i), above(n, vz, i) - row(n, vz, i), north_x, north_z)
        call pull(exact, bonds%diagonal, k_cross(n), eta_up(n), &
                  (above(n, ux, i + 1) - row(n, ux, i)) + l, (above(n, uz, i + 1) - row(n, uz, i)) + l, &
                  above(n, vx, i + 1) - row(n, vx, i), above(n, vz, i + 1) - row(n, vz, i), rising_x, rising_z)
        call pull(exact, bonds%diagonal, k_cross(n), eta_up(n), &
                  (above(n, ux, i) - row(n, ux, i + 1)) - l, (above(n, uz, i) - row(n, uz, i + 1)) + l, &
                  above(n, vx, i) - row(n, vx, i + 1), above(n, vz, i) - row(n, vz, i + 1), falling_x, falling_z)
        call leapfrog(step, kick, (passed(n, 1, i) + left_x(n)) + (east_x + (north_x + rising_x)), &
                      row(n, ux, i), row(n, vx, i))
        call leapfrog(step, kick, (passed(n, 2, i) + left_z(n)) + (east_z + (north_z + rising_z)), &
                      row(n, uz, i), row(n, vz, i))
        passed(n, 1, i) = -upper_x(n) - north_x - falling_x
        passed(n, 2, i) = -upper_z(n) - north_z - falling_z
        left_x(n) = falling_x - east_x
        left_z(n) = falling_z - east_z
        upper_x(n) = rising_x
        upper_z(n) = rising_z
      end do
    end do

    ! The last column has only its bond to the north.
    !$omp simd
    do n = 1, lanes
      call pull(exact, bonds%straight, k_north(n), eta_up(n), &
                above(n, ux, nx) - row(n, ux, nx), (above(n, uz, nx) - row(n, uz, nx)) + l, &
                above(n, vx, nx) - row(n, vx, nx), above(n, vz, nx) - row(n, vz, nx), north_x, north_z)
      call leapfrog(step, kick, passed(n, 1, nx) + left_x(n) + north_x, row(n, ux, nx), row(n, vx, nx))
      call leapfrog(step, kick, passed(n, 2, nx) + left_z(n) + north_z, row(n, uz, nx), row(n, vz, nx))
      passed(n, 1, nx) = -upper_x(n) - north_x
      passed(n, 2, nx) = -upper_z(n) - north_z
    end do
  end subroutine sweep

  !> Force of a bond on its first end, from the position and velocity of the other.
  !> Forming r rounds at 1e-16 of the spacing, which is about 1e-12 N of force.
  pure subroutine pull(exact, geometry, stiffness, damping, rx, rz, dvx, dvz, fx, fz)
    logical, value :: exact
    type(shape_t), intent(in) :: geometry
    real(dp), value :: stiffness, damping, rx, rz, dvx, dvz
    real(dp), intent(out) :: fx, fz
    real(dp) :: excess, tension

    excess = rx*rx + (rz*rz - geometry%rest_squared)
    if (exact) then
      tension = stiffness*(1 - sqrt(geometry%rest_squared/(geometry%rest_squared + excess)))
    else
      associate (c => geometry%series, e => excess)
        tension = (stiffness*e)*(c(1) + e*(c(2) + e*(c(3) + e*(c(4) + e*(c(5) + e*c(6))))))
      end associate
    end if
    fx = tension*rx + damping*dvx
    fz = tension*rz + damping*dvz
  end subroutine pull

  pure subroutine leapfrog(step, kick, force, displacement, velocity)
    real(dp), value :: step, kick, force
    real(dp), intent(inout) :: displacement, velocity

    velocity = velocity + kick*force
    displacement = displacement + step*velocity
  end subroutine leapfrog

  !> Raises `largest` to the largest |s| in a row's cells, and adds them to
  !> `total`. A maximum may drop a NaN; a sum keeps it.
  pure subroutine measure_stretch(bonds, nx, linked, above, row, largest, total)
    type(bonds_t), intent(in) :: bonds
    integer, intent(in) :: nx
    real(dp), intent(in) :: linked(lanes), above(lanes, 4, nx), row(lanes, 4, nx)
    real(dp), intent(inout) :: largest(lanes), total(lanes)
    real(dp) :: per_length, east, north, rising, falling
    integer :: i, n

    per_length = 1/bonds%spacing
    do i = 1, nx - 1
      !$omp simd
      do n = 1, lanes
        east = stretch(row(n, ux, i + 1) - row(n, ux, i), row(n, uz, i + 1) - row(n, uz, i), 1, 0)
        north = max(stretch(above(n, ux, i) - row(n, ux, i), above(n, uz, i) - row(n, uz, i), 0, 1), &
                    stretch(above(n, ux, i + 1) - row(n, ux, i + 1), above(n, uz, i + 1) - row(n, uz, i + 1), 0, 1))
        rising = stretch(above(n, ux, i + 1) - row(n, ux, i), above(n, uz, i + 1) - row(n, uz, i), 1, 1)
        falling = stretch(above(n, ux, i) - row(n, ux, i + 1), above(n, uz, i) - row(n, uz, i + 1), -1, 1)
        largest(n) = max(largest(n), east, linked(n)*max(north, rising, falling))
        total(n) = total(n) + east
      end do
    end do

  contains

    pure function stretch(dx, dz, across, up)
      real(dp), value :: dx, dz
      integer, value :: across, up
      real(dp) :: stretch

      stretch = abs(((dx*per_length + across)**2 + (dz*per_length + up)**2)/(across**2 + up**2) - 1)
    end function stretch
  end subroutine measure_stretch
end module slab_bonds
