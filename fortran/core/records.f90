!> The records that Python shares with the kernel.
!>
!> Each is declared here, or in the module that owns it, and nowhere else: the build reads every
!> `sequence` type and every labelled `enum`, and gives Python their names. Values are in SI units.
module slab_records
  use slab_kinds, only: dp, i8
  implicit none
  private
  public :: settings_t, counters_t
  public :: normal_force, shear_force, slipping_fraction, slip_origin, framed_shear, gap_origin, filtered_normal
  public :: last_arrival, framed_position
  public :: drive_origin, drive_force, stopper_origin, framed_force, has_opened, most_warming
  public :: nominal_load, fixed_load, track_stiffness, bearing, traction, top_load, ceiling_stiffness, share
  public :: triggered, added_shear, added_normal, factor, factor_rate, frequency, drive_pad, stopper_pad
  public :: from_tick, speed, offset, load_factor, load_rate, haste, longest_ticks, jolt
  public :: running, handing_over, not_finite, overstrained, unbalanced

  !> What stays the same through a call. A tick is one `time_step`.
  type :: settings_t
    sequence
    real(dp) :: spacing
    real(dp) :: block_mass
    real(dp) :: bond_stiffness
    real(dp) :: damping
    integer(i8) :: linear             !< 1 for small strain
    real(dp) :: edge_share            !< of a whole cell, that a block on an edge has
    real(dp) :: dilatation            !< (lambda - G) B/4
    real(dp) :: normal_impedance           !< of an absorbing edge, on a whole cell; 0 for a free edge
    real(dp) :: shear_impedance
    integer(i8) :: held               !< 1: the top row does not move, as in a base that stands on it
    integer(i8) :: overhang           !< of a base, in blocks at each end
    integer(i8) :: hard               !< 1: facing blocks cannot press into each other
    real(dp) :: per_memory_slip       !< 1/L and 1/T, at which friction forgets a normal force; both 0 for at once
    real(dp) :: per_memory_time
    real(dp) :: sides                 !< slip over u_x: 2 where the body is one of two halves
    real(dp) :: drive_stiffness
    integer(i8) :: plate              !< 1: the drive moves the top row as one
    integer(i8) :: leaves             !< 1: each block of the top row has its share of the driving spring
    real(dp) :: stopper_stiffness
    integer(i8) :: seed
    real(dp) :: time_step
    real(dp) :: rupture_fraction
    real(dp) :: rupture_speed         !< of slip, at which a block without springs counts as wholly slipping; else 0
    real(dp) :: watched_speed         !< what takes its place for the event watch alone; 0 if nothing does
    real(dp) :: runaway_share         !< of the speed of a rupture, at which the patch that nucleates it is measured
    real(dp) :: quiet_time
    real(dp) :: window_start          !< of the slow slip measurement, after arrival
    real(dp) :: window_end
    real(dp) :: split_blocks          !< healed blocks whose new rupture is a new event; 0 never to split
    real(dp) :: ringing_window        !< over which the slab's ringing is measured; 0 to pay it no heed
    real(dp) :: least_reload          !< a force below which neither ringing nor the drive matters
    integer(i8) :: quiet_ticks        !< between frames; 0 for no frames
    integer(i8) :: event_ticks
    integer(i8) :: front_ticks
    real(dp) :: force_change          !< of the drive force, without which a frame between events is left out
    real(dp) :: shear_change          !< the same for a block's friction, over its load
    integer(i8) :: curve_only         !< 1: only the drive force is kept, so that holds in events too
    integer(i8) :: keeps_interval     !< 1: between events, no frame is left out
    real(dp) :: frame_slip            !< of some block, without which a frame in an event is left out
    integer(i8) :: frames_speeds      !< 1: peaks and decades of the slip speed get frames
    integer(i8) :: threads
  end type settings_t

  type :: counters_t
    sequence
    integer(i8) :: tick
    integer(i8) :: steps
    integer(i8) :: last_frame         !< its tick; -1 asks for a frame at once
    integer(i8) :: front_moved        !< 1 if a block has ruptured since then
    integer(i8) :: epoch              !< the tick from which the event watch counts its time
  end type counters_t

  !> The state of each interface block, besides that of its law.
  enum, bind(c)  ! blocks
    enumerator :: normal_force = 1, shear_force, slipping_fraction
    enumerator :: slip_origin   !< u_x at t = 0
    enumerator :: framed_shear  !< friction in the last frame
    enumerator :: gap_origin    !< by how much facing blocks had moved apart when they came to touch
    enumerator :: filtered_normal
    enumerator :: framed_position  !< u_x in the last frame
    enumerator :: last_arrival  !< of a front, in the events that are over; 0 until one has come, and else 1 + its tick
  end enum

  enum, bind(c)  ! drive
    enumerator :: drive_origin = 1, drive_force, stopper_origin, framed_force
    enumerator :: has_opened    !< 1 once slip or a pore pressure has taken away all of a cell's normal force
    enumerator :: most_warming  !< of any cell so far
  end enum

  !> What the experiment does to each column of blocks, as forces and stiffnesses.
  enum, bind(c)  ! sites
    enumerator :: nominal_load = 1   !< its part of the normal load
    enumerator :: fixed_load         !< normal force on the interface that does not depend on the motion
    enumerator :: track_stiffness    !< the rest of it, for each metre that the block sinks
    enumerator :: bearing            !< normal force that the initial stress already bears
    enumerator :: traction           !< along x, on the interface block
    enumerator :: top_load, ceiling_stiffness
    enumerator :: share              !< of the interface's area
    enumerator :: triggered          !< 1 if it is broken at t = 0
  end enum

  !> Each change of stress has these columns, after the other sites. Its history multiplies them.
  enum, bind(c)  ! change_sites
    enumerator :: added_shear = 1, added_normal
  end enum

  !> How a pad shares its force among the rows of an edge.
  enum, bind(c)  ! pads
    enumerator :: drive_pad = 1, stopper_pad
  end enum

  !> From a tick on, the far end of the driving spring is at its origin + offset + speed t.
  enum, bind(c)  ! schedule
    enumerator :: from_tick = 1, speed, offset
    enumerator :: load_factor, load_rate  !< what multiplies the normal load at that tick, and its change in a second
    enumerator :: haste  !< the speed of a drive that would change the forces as quickly as all of these
    enumerator :: longest_ticks  !< of a step that follows their sines
    enumerator :: jolt   !< the haste of their sudden change at that tick
  end enum

  !> Each change of stress has these columns, after the others. Its history is a line plus sin(frequency t).
  enum, bind(c)  ! change_schedule
    enumerator :: factor = 1, factor_rate, frequency
  end enum

  !> Why a solver returned.
  enum, bind(c)  ! status
    enumerator :: running = 1, handing_over, not_finite, overstrained, unbalanced
  end enum
end module slab_records
