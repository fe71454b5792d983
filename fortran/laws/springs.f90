!> What the laws of the paper share: springs between each block and anchors on the track.
module slab_springs
  use slab_kinds, only: dp, never
  use slab_law, only: law_t, moment_t
  implicit none
  private
  public :: springs_t, open_springs, press, lift, note_break
  public :: mu_static, mu_slip, junctions, stiffness_coefficient, slipping_time, slipping_time_spread
  public :: slipping_time_distribution, threshold_spread
  public :: anchor, break_time, repin_time, breaks

  enum, bind(c)  ! parameters
    enumerator :: mu_static = 1, mu_slip, junctions, stiffness_coefficient, slipping_time, slipping_time_spread
    enumerator :: slipping_time_distribution, threshold_spread
  end enum

  !> Of each spring. A pinned spring's repin time is `never`.
  enum, bind(c)  ! state
    enumerator :: anchor = 1, break_time, repin_time, breaks
  end enum

  type, abstract, extends(law_t) :: springs_t
    integer :: springs  !< on each block: its junctions, or one
    real(dp), allocatable :: stiffness(:)  !< k_ij, of one junction
    real(dp), allocatable :: reach(:)      !< f_N/k_ij: times mu, the stretch at which |f| = mu f_N
    real(dp), allocatable :: per_junction(:), compliance(:)  !< kappa/N_s and 1/kappa
    real(dp), allocatable :: next_repin(:)
    real(dp), allocatable :: centre(:)     !< the mean anchor
  contains
    procedure :: trial, age, update, hold
  end type springs_t

contains

  subroutine open_springs(law)
    class(springs_t), intent(inout) :: law

    law%springs = size(law%state, 1)
    allocate (law%stiffness(law%nx), law%reach(law%nx), source=0.0_dp)
    law%per_junction = law%table(:, stiffness_coefficient)/law%table(:, junctions)
    law%centre = sum(law%state(:, :, anchor), 1)/law%springs
    law%compliance = 1/law%table(:, stiffness_coefficient)
    ! A repin that is overdue makes the law look at every junction on its first step.
    allocate (law%next_repin(law%nx), source=-never)
  end subroutine open_springs

  !> Takes new normal forces: f_N = p/N_s and k_ij = sqrt(kappa f_N).
  subroutine press(law, moment)
    class(springs_t), intent(inout) :: law
    type(moment_t), intent(in) :: moment
    real(dp) :: least
    integer :: i

    call stiffen(law%nx, moment%normal, law%normal, law%per_junction, law%compliance, law%stiffness, law%reach, least)
    do i = 1, merge(law%nx, 0, least <= 0)
      call lift(law, moment, i)
    end do
  end subroutine press

  !> A block in the air has its springs pinned afresh at each step, and so lands at zero force,
  !> with the law's own fields at 0.
  subroutine lift(law, moment, i)
    class(springs_t), intent(inout) :: law
    type(moment_t), intent(in) :: moment
    integer, value :: i

    if (min(moment%normal(i), law%normal(i)) > 0) return
    law%state(:, i, anchor) = moment%position(i)
    law%state(:, i, repin_time) = never
    law%state(:, i, breaks + 1:) = 0
    law%next_repin(i) = -never
  end subroutine lift

  !> The springs of block i that have just broken were stretched past their threshold by `overshoot`.
  pure subroutine note_break(law, moment, i, overshoot)
    class(springs_t), intent(inout) :: law
    type(moment_t), intent(in) :: moment
    integer, value :: i
    real(dp), value :: overshoot

    law%early(i) = overshoot/max(abs(moment%speed(i))*moment%step, overshoot, tiny(overshoot))
  end subroutine note_break

  pure subroutine stiffen(nx, normal, before, per_junction, compliance, stiffness, reach, least)
    integer, value :: nx
    real(dp), intent(in) :: normal(nx), before(nx), per_junction(nx), compliance(nx)
    real(dp), intent(out) :: stiffness(nx), reach(nx), least
    real(dp) :: low
    integer :: i

    low = never
    do i = 1, nx
      low = min(low, normal(i), before(i))
      stiffness(i) = sqrt(per_junction(i)*normal(i))
      reach(i) = stiffness(i)*compliance(i)
    end do
    least = low
  end subroutine stiffen

  !> The friction if every anchor stays where it was at `begin`. Breaking and repinning are left to the commit.
  subroutine trial(law, moment)
    class(springs_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment

    moment%shear(:) = sqrt(law%table(:, stiffness_coefficient)*law%table(:, junctions)*moment%normal) &
                      *(moment%position - law%centre)
  end subroutine trial

  !> Springs have no state variables, and cannot be stepped without their commit.
  subroutine age(law, moment)
    class(springs_t), intent(in) :: law
    type(moment_t), intent(inout) :: moment

    moment%dmu_dspeed(:law%nx) = 0
  end subroutine age

  subroutine update(law, moment)
    class(springs_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment

    call law%commit(moment)
  end subroutine update

  subroutine hold(law, moment)
    class(springs_t), intent(inout) :: law
    type(moment_t), intent(inout) :: moment

    call law%trial(moment)
    law%shear(:) = moment%shear
  end subroutine hold
end module slab_springs
