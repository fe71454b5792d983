!> A body that keeps its blocks as Python does. All that is left to say of it is the forces within it.
module slab_plain_body
  use slab_body, only: body_t, ux, uz, vx, vz
  use slab_kinds, only: dp
  use slab_records, only: not_finite, running, settings_t
  implicit none
  private
  public :: plain_body_t

  type, abstract, extends(body_t) :: plain_body_t
    type(settings_t) :: settings
    real(dp), allocatable :: blocks(:, :, :)                         !< (ux:vz, column, row)
    real(dp), allocatable :: force(:, :, :), mass(:, :, :), impedance(:, :, :)  !< (x:z, column, row)
  contains
    procedure(add_to_force), deferred :: add_forces
    procedure :: load, export, slow_down, survey, get_row, set_row, get_block
    procedure :: step => leapfrog
  end type plain_body_t

  abstract interface
    !> Adds those between its blocks to `force`.
    pure subroutine add_to_force(body)
      import :: plain_body_t
      implicit none
      class(plain_body_t), intent(inout) :: body
    end subroutine add_to_force
  end interface

contains

  subroutine load(body, settings, displacement, velocity)
    class(plain_body_t), intent(inout) :: body
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: displacement(:, :, :), velocity(:, :, :)
    real(dp) :: across(body%nx), up(body%nz)
    integer :: i, j

    body%settings = settings
    allocate (body%blocks(4, body%nx, body%nz))
    allocate (body%force, body%mass, body%impedance, mold=displacement)
    body%blocks(ux:uz, :, :) = displacement
    body%blocks(vx:vz, :, :) = velocity
    across = [(merge(settings%edge_share, 1.0_dp, i == 1 .or. i == body%nx), i=1, body%nx)]
    up = [(merge(settings%edge_share, 1.0_dp, j == 1 .or. j == body%nz), j=1, body%nz)]
    do concurrent(i=1:body%nx, j=1:body%nz)
      body%mass(:, i, j) = across(i)*up(j)*settings%block_mass
      body%impedance(:, i, j) = merge(up(j), 0.0_dp, i == 1 .or. i == body%nx)*[settings%normal_impedance, &
                                                                                settings%shear_impedance] &
                           + merge(across(i), 0.0_dp, j == body%nz)*[settings%shear_impedance, &
                                                                     settings%normal_impedance]
    end do
  end subroutine load

  !> An absorbing edge drags on the mean of the velocities before and after the step.
  subroutine leapfrog(body, step)
    class(plain_body_t), intent(inout) :: body
    real(dp), intent(in) :: step

    body%force(:, :, :) = 0
    associate (force => body%force, u => body%blocks(ux:uz, :, :), v => body%blocks(vx:vz, :, :))
      force(:, :, 1) = transpose(body%base_force)
      force(:, :, body%nz) = force(:, :, body%nz) + transpose(body%top_force)
      force(1, 1, :) = force(1, 1, :) + body%left_force
      force(1, body%nx, :) = force(1, body%nx, :) + body%right_force
      call body%add_forces()
      v = v + step*(force - body%impedance*v)/(body%mass + body%impedance*step/2)
      if (body%settings%held == 1) v(:, :, body%nz) = 0
      u = u + step*v
    end associate
    body%base_kick(:, :) = transpose(step/(body%mass(:, :, 1) + body%impedance(:, :, 1)*step/2))
    body%base(:, :) = transpose(body%blocks(:, :, 1))
  end subroutine leapfrog

  subroutine export(body, first, field)
    class(plain_body_t), intent(inout) :: body
    integer, intent(in) :: first
    real(dp), intent(out) :: field(2, body%nx, body%nz)

    field = body%blocks(first:first + 1, :, :)
  end subroutine export

  subroutine slow_down(body, kept)
    class(plain_body_t), intent(inout) :: body
    real(dp), intent(in) :: kept

    body%blocks(vx:vz, :, :) = kept*body%blocks(vx:vz, :, :)
  end subroutine slow_down

  subroutine survey(body, status)
    class(plain_body_t), intent(inout) :: body
    integer, intent(out) :: status

    status = merge(running, not_finite, sum(body%blocks**2) < huge(1.0_dp))
  end subroutine survey

  subroutine get_row(body, row, field, values)
    class(plain_body_t), intent(inout) :: body
    integer, intent(in) :: row, field
    real(dp), intent(out) :: values(body%nx)

    values = body%blocks(field, :, row)
  end subroutine get_row

  subroutine set_row(body, row, field, displacement, velocity)
    class(plain_body_t), intent(inout) :: body
    integer, intent(in) :: row, field
    real(dp), intent(in) :: displacement(body%nx), velocity(body%nx)

    body%blocks(field, :, row) = displacement
    body%blocks(field + 2, :, row) = velocity
  end subroutine set_row

  subroutine get_block(body, column, row, values)
    class(plain_body_t), intent(inout) :: body
    integer, intent(in) :: column, row
    real(dp), intent(out) :: values(4)

    values = body%blocks(:, column, row)
  end subroutine get_block
end module slab_plain_body
