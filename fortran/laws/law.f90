!> What the rest of the kernel knows of a friction law.
!>
!> A law gets a table of parameters with a row for each block, and keeps its state in an array
!> (slot, block, field). It names the columns and the fields in labelled enums of its own.
module slab_law
  use slab_kinds, only: dp, i8
  implicit none
  private
  public :: law_t, moment_t

  !> The interface after a step. Positions and speeds are those of slip.
  type :: moment_t
    real(dp) :: time
    real(dp) :: elapsed  !< since the last one
    real(dp) :: step     !< of the lattice: less than `elapsed` while the mass is scaled
    real(dp), allocatable :: normal(:), position(:)
    real(dp), allocatable :: speed(:)     !< over the lattice's step
    real(dp), allocatable :: mobility(:)  !< the speed that a unit of friction takes away in that step
  end type moment_t

  !> A law with springs finds friction from positions, for the next step. A law that `sticks` is
  !> given the speeds that the last step brought without friction, and corrects them.
  type, abstract :: law_t
    integer :: nx
    integer(i8) :: seed
    logical :: sticks = .false.
    real(dp), allocatable :: table(:, :)
    real(dp), pointer, contiguous :: state(:, :, :) => null()
    real(dp), allocatable :: normal(:), shear(:)
    real(dp), allocatable :: slipping(:)  !< from 0 to 1: how far each block counts as slipping
    !> How much of the last step a block had left when its springs last broke, from 0 to 1.
    real(dp), allocatable :: early(:)
    !> Until this time the law's clocks matter to adaptive stepping, as much as a block that slips by `unrest`.
    real(dp) :: restless_until = -1, unrest = 0
    logical :: always_ages = .false.  !< its state changes with time even while nothing slips
  contains
    procedure(change), deferred :: begin   !< sets up what follows from the state, at each call from Python
    procedure :: finish                    !< brings the state up to date, before it goes back
    procedure(respond), deferred :: update
    procedure(respond), deferred :: hold   !< friction while the slider comes to rest under its load
    procedure(break_block), deferred :: trigger
  end type law_t

  abstract interface
    subroutine change(law)
      import :: law_t
      implicit none
      class(law_t), intent(inout) :: law
    end subroutine change

    !> Sets `shear` and `slipping`.
    subroutine respond(law, moment)
      import :: law_t, moment_t
      implicit none
      class(law_t), intent(inout) :: law
      type(moment_t), intent(inout) :: moment
    end subroutine respond

    !> Breaks block i at t = 0, before the first update.
    subroutine break_block(law, i)
      import :: law_t
      implicit none
      class(law_t), intent(inout) :: law
      integer, intent(in) :: i
    end subroutine break_block
  end interface

contains

  subroutine finish(law)
    class(law_t), intent(inout) :: law

    nullify (law%state)
  end subroutine finish
end module slab_law
