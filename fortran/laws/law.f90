!> What the rest of the kernel knows of a friction law.
!>
!> A law gets a table of parameters with a row for each block, and keeps its state in an array
!> (slot, block, field). It names the columns and the fields in labelled enums of its own.
!>
!> A solver asks for a `trial`, which changes nothing, as often as it likes, and then has the law `commit` to one.
!> A law has springs, see `slab_springs`, or else it is a set of equations, see `slab_equations`.
module slab_law
  use slab_kinds, only: dp, i8, never
  implicit none
  private
  public :: law_t, moment_t, open_moment

  !> The interface after a step, and the law's answer to that. Positions and speeds are those of slip.
  type :: moment_t
    real(dp) :: time = 0
    real(dp) :: elapsed = 0  !< since the last one
    real(dp) :: step = 0     !< of the lattice: less than `elapsed` while the mass is scaled
    real(dp), allocatable :: normal(:), position(:)
    !> Over the lattice's step. Before a trial it is the free one, with no friction.
    real(dp), allocatable :: speed(:)
    real(dp), allocatable :: guess(:)     !< of the speed that a trial will find
    real(dp), allocatable :: mobility(:)  !< the speed that a unit of friction takes away in that step
    real(dp), allocatable :: shear(:), dspeed_dfree(:)  !< what a trial finds besides
    !> (block, state variable): each in the form that is best integrated, before a trial and after it; and after one
    !> that takes a step, the change in each that would move friction by the law's resistance.
    real(dp), allocatable :: state(:, :), state_scale(:, :)
    real(dp), allocatable :: slid(:)      !< the path that each block slips in the step
    !> What a unit more of the speed at the step's end would add to that; and through the state, to the friction over
    !> the normal force. `age` or the trial after it finds the second.
    real(dp) :: dslid_dspeed = 0
    real(dp), allocatable :: dmu_dspeed(:)
    real(dp), allocatable :: temperature(:)
    !> From `age`, how far each state variable may be off; and from the trial after it, the most that this moves
    !> friction, over the law's resistance. It is the error of first order, and 0 for a linear law.
    real(dp), allocatable :: state_miss(:, :)
    real(dp) :: friction_miss = 0
    !> Where an equation last had no finite value: the cell, or 0 if none has, and then its first terms.
    real(dp), pointer, contiguous :: failure(:) => null()
  end type moment_t

  !> A law with springs finds friction from positions, for the next step. A law that `sticks` is
  !> given the speeds that the last step brought without friction, and corrects them.
  type, abstract :: law_t
    integer :: nx
    integer(i8) :: seed
    integer, allocatable :: numbers(:)  !< of its blocks in the whole interface, from 0
    logical :: sticks = .false.
    real(dp), allocatable :: table(:, :)
    integer(i8), allocatable :: words(:)  !< any whole numbers that it needs besides
    real(dp), pointer, contiguous :: state(:, :, :) => null()
    integer :: states = 0                      !< how many of the first fields of that are state variables
    logical :: by_logarithm(8) = .false.       !< whether each is integrated as its logarithm
    real(dp), allocatable :: last_state(:, :)  !< them in that form, after `begin` or a commit
    real(dp), allocatable :: normal(:), shear(:)
    real(dp), allocatable :: slipping(:)  !< from 0 to 1: how far each block counts as slipping
    !> How much of the last step a block had left when its springs last broke, from 0 to 1.
    real(dp), allocatable :: early(:)
    !> Until this time the law's clocks matter to adaptive stepping, as much as a block that slips by `unrest`.
    real(dp) :: restless_until = -1, unrest = 0
    !> Whether it has no threshold. Its friction is then smooth, so that a method of high order serves, and its state
    !> changes even while next to nothing slips.
    logical :: always_creeps = .false.
    real(dp) :: time_to_next_change = never  !< a longer step could miss one that its state makes by itself
  contains
    procedure(change), deferred :: begin   !< sets up what follows from the state, at each call from Python
    procedure :: show                      !< turns its state variables into what users know them as
    procedure :: finish                    !< brings the state up to date, before it goes back
    procedure(attempt), deferred :: trial
    procedure(attempt), deferred :: age
    procedure(respond), deferred :: commit
    procedure(respond), deferred :: update  !< all three at once, for a step of the lattice
    procedure(respond), deferred :: hold    !< friction while the slider comes to rest under its load
    procedure(break_block), deferred :: trigger
  end type law_t

  abstract interface
    subroutine change(law)
      import :: law_t
      implicit none
      class(law_t), intent(inout) :: law
    end subroutine change

    !> `trial` sets the moment's `shear`; and if the law sticks, its `speed`, `dspeed_dfree` and `state`. If it finds no
    !> answer, the speed is `never`. The state takes an implicit Euler step, or with a `step` of 0 stays as it is.
    !>
    !> `age` sets the `state` at the end of a step whose motion is given. In the `elapsed` time a block has `slid` so
    !> far, and reached its `speed`.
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

  pure subroutine open_moment(moment, nx, states)
    type(moment_t), intent(out) :: moment
    integer, intent(in) :: nx, states

    allocate (moment%normal(nx), moment%position(nx), moment%speed(nx), moment%guess(nx), moment%mobility(nx), &
              moment%shear(nx), moment%dspeed_dfree(nx), moment%slid(nx), moment%dmu_dspeed(nx), &
              moment%temperature(nx), moment%state_miss(nx, states), &
              moment%state(nx, states), moment%state_scale(nx, states), source=0.0_dp)
  end subroutine open_moment

  pure subroutine show(law, normal, values)
    class(law_t), intent(in) :: law
    real(dp), intent(in) :: normal(:)
    real(dp), intent(inout) :: values(:, :)
  end subroutine show

  subroutine finish(law)
    class(law_t), intent(inout) :: law

    nullify (law%state)
  end subroutine finish
end module slab_law
