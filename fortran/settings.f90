!> The records that Python passes in as plain words.
!>
!> Every component is eight bytes wide, and pyslab/_model/records.py lists them
!> in the same order. Values are in SI units; a tick is one `time_step`.
module slab_settings
  use slab_kinds, only: dp, i8
  implicit none
  private
  public :: settings_t, counters_t

  type :: settings_t
    sequence
    real(dp) :: spacing
    real(dp) :: block_mass
    real(dp) :: bond_stiffness
    real(dp) :: damping
    real(dp) :: foundation_modulus
    real(dp) :: block_load            !< normal force over nx
    integer(i8) :: ceiling            !< 1: load from below, against a ceiling
    real(dp) :: drive_stiffness
    real(dp) :: drive_speed
    integer(i8) :: drive_row          !< 0 is the interface
    integer(i8) :: trigger_blocks
    integer(i8) :: law
    integer(i8) :: junctions
    real(dp) :: mu_static
    real(dp) :: mu_slip
    real(dp) :: stiffness_coefficient
    real(dp) :: slipping_time
    real(dp) :: slipping_time_spread
    real(dp) :: repin_ratio
    real(dp) :: slow_slip_speed
    integer(i8) :: seed
    real(dp) :: time_step
    integer(i8) :: inertial_stride    !< most ticks in a step with the true mass
    integer(i8) :: longest_stride     !< 1 for fixed stepping
    real(dp) :: creep_scale           !< most that time is compressed while a junction slips
    real(dp) :: rupture_fraction
    real(dp) :: quiet_time
    real(dp) :: window_start          !< of the slow slip measurement, after arrival
    real(dp) :: window_end
    integer(i8) :: quiet_ticks        !< between frames; 0 for no frames
    integer(i8) :: event_ticks
    integer(i8) :: front_ticks
    integer(i8) :: threads
  end type settings_t

  type :: counters_t
    sequence
    integer(i8) :: tick
    integer(i8) :: steps
    integer(i8) :: stride             !< ticks in the next step
    integer(i8) :: first_exact_row    !< of those whose strain is too large for the series
    integer(i8) :: last_exact_row
    integer(i8) :: last_frame         !< its tick; -1 asks for a frame at once
    integer(i8) :: front_moved        !< 1 if a block has ruptured since then
  end type counters_t
end module slab_settings
