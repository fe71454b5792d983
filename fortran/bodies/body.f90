!> What the rest of the kernel knows of a body, whatever its elasticity and its layout in memory.
!>
!> Its state is the displacement and the velocity of its blocks, and any numbers that it names in an enum `scalars`.
module slab_body
  use slab_kinds, only: dp, i8
  use slab_records, only: settings_t
  implicit none
  private
  public :: body_t, open_body

  !> What is stored for each block.
  integer, parameter, public :: ux = 1, uz = 2, vx = 3, vz = 4

  !> Columns and rows count from 1, and row 1 is the interface.
  type, abstract :: body_t
    integer :: nx, nz
    integer(i8) :: steps                 !< since t = 0, when it was loaded
    real(dp), allocatable :: scalars(:)  !< its `scalars`
    real(dp), allocatable :: base(:, :)  !< (column, ux:vz): a copy of the interface row
    !> The forces from outside, which the caller sets: (column, x:z) on the rows, and along x on the sides.
    real(dp), allocatable :: base_force(:, :), top_force(:, :), left_force(:), right_force(:)
    integer :: left_rows(2) = [1, 0], right_rows(2) = [1, 0]  !< the first and last on which those act
    logical :: top_is_sheared = .false.
    !> After a step, the dashpots see its velocity with this share of the one before. Only `single_lattice_t` can lag.
    real(dp) :: lag = 0
    !> The rows that are read or written between steps, or whose outside forces change. Set it before `load`.
    logical, allocatable :: live(:)
    !> (column, x:z): the speed that a unit force gives an interface block in the last step.
    real(dp), allocatable :: base_kick(:, :)
  contains
    procedure(open_from), deferred :: load
    procedure(copy_out), deferred :: export
    procedure(take_step), deferred :: step
    procedure(scale_speeds), deferred :: slow_down
    procedure(look_at_strain), deferred :: survey
    procedure(read_row), deferred :: get_row
    procedure(write_row), deferred :: set_row
    procedure(read_block), deferred :: get_block
    procedure :: release, export_damped
  end type body_t

  abstract interface
    !> The arrays are (x:z, column, row).
    subroutine open_from(body, settings, displacement, velocity)
      import :: body_t, dp, settings_t
      implicit none
      class(body_t), intent(inout) :: body
      type(settings_t), intent(in) :: settings
      real(dp), intent(in) :: displacement(:, :, :), velocity(:, :, :)
    end subroutine open_from

    !> `first` is ux for the displacement, or vx for the velocity.
    subroutine copy_out(body, first, field)
      import :: body_t, dp
      implicit none
      class(body_t), intent(inout) :: body
      integer, intent(in) :: first
      real(dp), intent(out) :: field(2, body%nx, body%nz)
    end subroutine copy_out

    !> One leapfrog step.
    subroutine take_step(body, step)
      import :: body_t, dp
      implicit none
      class(body_t), intent(inout) :: body
      real(dp), intent(in) :: step
    end subroutine take_step

    !> Multiplies every velocity by `kept`: a drag, for bringing the slab to rest.
    subroutine scale_speeds(body, kept)
      import :: body_t, dp
      implicit none
      class(body_t), intent(inout) :: body
      real(dp), intent(in) :: kept
    end subroutine scale_speeds

    subroutine look_at_strain(body, status)
      import :: body_t
      implicit none
      class(body_t), intent(inout) :: body
      integer, intent(out) :: status
    end subroutine look_at_strain

    subroutine read_row(body, row, field, values)
      import :: body_t, dp
      implicit none
      class(body_t), intent(inout) :: body
      integer, intent(in) :: row, field
      real(dp), intent(out) :: values(body%nx)
    end subroutine read_row

    !> Sets a `field`, ux or uz, and its velocity, where the contact or a plate has had the last word on a step.
    subroutine write_row(body, row, field, displacement, velocity)
      import :: body_t, dp
      implicit none
      class(body_t), intent(inout) :: body
      integer, intent(in) :: row, field
      real(dp), intent(in) :: displacement(body%nx), velocity(body%nx)
    end subroutine write_row

    subroutine read_block(body, column, row, values)
      import :: body_t, dp
      implicit none
      class(body_t), intent(inout) :: body
      integer, intent(in) :: column, row
      real(dp), intent(out) :: values(4)
    end subroutine read_block
  end interface

contains

  subroutine open_body(body, steps, displacement, velocity, memory)
    class(body_t), intent(inout) :: body
    integer(i8), intent(in) :: steps
    real(dp), intent(in) :: displacement(:, :, :), velocity(:, :, :), memory(:)

    body%steps = steps
    body%scalars = memory
    body%nx = size(displacement, 2)
    body%nz = size(displacement, 3)
    allocate (body%base(body%nx, 4), body%base_force(body%nx, 2), body%top_force(body%nx, 2), &
              body%base_kick(body%nx, 2), body%left_force(body%nz), body%right_force(body%nz), source=0.0_dp)
    body%base(:, ux:uz) = transpose(displacement(:, :, 1))
    body%base(:, vx:vz) = transpose(velocity(:, :, 1))
    allocate (body%live(body%nz), source=.false.)
    body%live(1) = .true.
  end subroutine open_body

  !> The velocity that the dashpots will see in the next step.
  subroutine export_damped(body, field)
    class(body_t), intent(inout) :: body
    real(dp), intent(out) :: field(2, body%nx, body%nz)

    call body%export(vx, field)
  end subroutine export_damped

  !> Hands back its `scalars`, and frees what it has allocated through pointers.
  subroutine release(body, memory)
    class(body_t), intent(inout) :: body
    real(dp), intent(out) :: memory(:)

    memory = body%scalars
  end subroutine release
end module slab_body
