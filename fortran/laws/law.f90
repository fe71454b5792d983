!> What the rest of the kernel knows of a friction law.
!>
!> A law gets a table of parameters with a row for each block, and keeps its state in an array
!> (slot, block, field). It names the columns and the fields in labelled enums of its own.
!>
!> A solver asks for a `trial`, which changes nothing, as often as it likes, and then has the law `commit` to one.
module slab_law
  use slab_kinds, only: dp, i8, never
  implicit none
  private
  public :: law_t, moment_t

  !> The interface after a step, and the law's answer to that. Positions and speeds are those of slip.
  type :: moment_t
    real(dp) :: time
    real(dp) :: elapsed  !< since the last one
    real(dp) :: step     !< of the lattice: less than `elapsed` while the mass is scaled
    real(dp), allocatable :: normal(:), position(:)
    real(dp), allocatable :: speed(:)     !< over the lattice's step
    real(dp), allocatable :: mobility(:)  !< the speed that a unit of friction takes away in that step
    real(dp), allocatable :: shear(:)     !< the friction of a trial
    !> Its derivative: for springs, by the position; else that of the speed that is left by the speed that was given.
    real(dp), allocatable :: give(:)
    !> What a law that sticks remembers of each block, in the form that is best integrated: before a trial, and after.
    !> A single block may have two values.
    real(dp), allocatable :: memory(:)
    !> For `age`: the path that each block slips in the step, and by how much friction over normal force would fall
    !> through the memory, for a unit more of the speed at its end.
    real(dp), allocatable :: slid(:), softening(:)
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
    !> Whether its friction is a smooth function of the speed, so that a method of high order serves.
    logical :: is_smooth = .false.
    real(dp), allocatable :: memory(:)    !< that of its state, after `begin` or a commit
    real(dp), allocatable :: vagueness(:) !< the change in that which would move friction by the law's resistance
    real(dp) :: patience = never          !< the longest step that cannot miss a change which its state makes by itself
  contains
    procedure(change), deferred :: begin   !< sets up what follows from the state, at each call from Python
    procedure :: finish                    !< brings the state up to date, before it goes back
    procedure(attempt), deferred :: trial
    procedure :: age
    procedure(respond), deferred :: commit
    procedure :: update                    !< both at once, for a step of the lattice, where a law has a quicker way
    procedure :: hold                      !< friction while the slider comes to rest under its load
    procedure(break_block), deferred :: trigger
  end type law_t

  abstract interface
    subroutine change(law)
      import :: law_t
      implicit none
      class(law_t), intent(inout) :: law
    end subroutine change

    !> Sets the moment's `shear` and `give`; and if the law sticks, its `speed` and `memory`.
    !> If it finds no answer, the speed is `never`. With a `step` of 0 the memory stays as it is.
    subroutine attempt(law, moment)
      import :: law_t, moment_t
      implicit none
      class(law_t), intent(in) :: law
      type(moment_t), intent(inout) :: moment
    end subroutine attempt

    !> Moves the state on to this moment, and sets `shear` and `slipping`.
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

  !> For a law that sticks: sets the moment's `memory` and `softening` at the end of a step whose motion is given.
  !> In the `elapsed` time a block has `slid` so far, and reached its `speed`. A unit more of that would add `step`.
  subroutine age(law, moment)
    class(law_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment

    moment%memory(:) = law%memory
    moment%softening(:) = 0
  end subroutine age

  subroutine update(law, moment)
    class(law_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment

    if (law%sticks) then
      moment%memory(:) = law%memory
      call law%trial(moment)
    end if
    call law%commit(moment)
  end subroutine update

  subroutine hold(law, moment)
    class(law_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment

    if (law%sticks) moment%memory(:) = law%memory
    call law%trial(moment)
    law%shear(:) = moment%shear
  end subroutine hold
end module slab_law
