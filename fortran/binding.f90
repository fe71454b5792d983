!> What f2py wraps. Python owns every array, and nothing is kept between calls.
!> f2py reads the sizes, which come last in each list, off the arrays.
module binding
  use slab_kinds, only: dp, i8
  implicit none
  private
  public :: advance, relax, observe_frames, describe

contains

  !> Moves the model on; see `run_steps`.
  subroutine advance(words, counts, displacement, velocity, springs, blocks, drive, tally, track, frames, &
                     last_tick, last_step, recorded, status, nwords, nx, nz, ns, width, capacity)
    use slab_bonds, only: new_bonds
    use slab_contact, only: close_contact, contact_t, marker_column, open_contact, origin_column
    use slab_friction, only: finish_friction
    use slab_lattice, only: close_lattice, lattice_t, open_lattice
    use slab_settings, only: counters_t, settings_t
    use slab_stepper, only: run_steps
    !f2py threadsafe
    integer, intent(in) :: nwords, nx, nz, ns, width, capacity
    integer(i8), intent(inout) :: words(nwords), counts(7)
    real(dp), intent(inout) :: displacement(2, nx, nz), velocity(2, nx, nz), springs(ns, nx, 4), blocks(nx, 7)
    real(dp), intent(inout) :: drive(2), tally(8), track(nx, 8), frames(width, capacity)
    integer(i8), intent(in) :: last_tick, last_step
    integer, intent(out) :: recorded, status
    type(settings_t) :: settings
    type(counters_t) :: counters
    type(lattice_t) :: lattice
    type(contact_t) :: contact

    settings = transfer(words, settings)
    counters = transfer(counts, counters)
    call open_lattice(lattice, new_bonds(settings%spacing, settings%bond_stiffness, settings%damping), &
                      int(settings%threads), int(settings%drive_row), displacement, velocity)
    call open_contact(contact, springs, blocks)
    call run_steps(settings, counters, lattice, contact, blocks(:, origin_column), blocks(:, marker_column), &
                   drive, tally, track, last_tick, last_step, frames, recorded, status)
    call finish_friction(contact, settings)
    call close_contact(contact, springs, blocks)
    call close_lattice(lattice, displacement, velocity)
    counts = transfer(counters, counts)
  end subroutine advance

  !> Takes damped steps; see `relax_lattice`. The status is that of the state passed in.
  subroutine relax(words, displacement, velocity, prescribed, kept, steps, status, nwords, nx, nz)
    use slab_bonds, only: new_bonds
    use slab_lattice, only: close_lattice, lattice_t, open_lattice
    use slab_relaxation, only: relax_lattice
    use slab_settings, only: settings_t
    use slab_stepper, only: strain_status
    !f2py threadsafe
    integer, intent(in) :: nwords, nx, nz
    integer(i8), intent(inout) :: words(nwords)
    real(dp), intent(inout) :: displacement(2, nx, nz), velocity(2, nx, nz), prescribed(nx)
    real(dp), intent(in) :: kept
    integer, intent(in) :: steps
    integer, intent(out) :: status
    type(settings_t) :: settings
    type(lattice_t) :: lattice
    real(dp) :: stretch

    settings = transfer(words, settings)
    call open_lattice(lattice, new_bonds(settings%spacing, settings%bond_stiffness, settings%damping), &
                      int(settings%threads), int(settings%drive_row), displacement, velocity)
    call relax_lattice(lattice, settings, prescribed, kept, steps, stretch)
    call close_lattice(lattice, displacement, velocity)
    status = strain_status(stretch)
  end subroutine relax

  !> Shows stored frames to the event watch, as if they were steps, until an event ends.
  subroutine observe_frames(words, frames, tally, track, used, status, nwords, nx, width, length)
    use slab_kinds, only: status_event_over, status_ok
    use slab_settings, only: settings_t
    use slab_watch, only: observe
    !f2py threadsafe
    integer, intent(in) :: nwords, nx, width, length
    integer(i8), intent(inout) :: words(nwords)
    real(dp), intent(inout) :: frames(width, length), tally(8), track(nx, 8)
    integer, intent(out) :: used, status
    type(settings_t) :: settings
    real(dp) :: fields(nx, 4)
    logical :: arrived, ended

    settings = transfer(words, settings)
    used = 0
    ended = .false.
    do while (used < length .and. .not. ended)
      used = used + 1
      fields = reshape(frames(3:, used), shape(fields))
      call observe(settings, nx, frames(1, used), frames(2, used), fields(:, 1), fields(:, 2), &
                   fields(:, 3), fields(:, 4), tally, track, arrived, ended)
    end do
    status = merge(status_event_over, status_ok, ended)
  end subroutine observe_frames

  !> Facts of this build: the words in its settings, steps between strain checks, and 1 with OpenMP.
  subroutine describe(words, interval, threaded)
    use slab_settings, only: settings_t
    use slab_stepper, only: strain_interval
    integer, intent(out) :: words, interval, threaded
    type(settings_t) :: settings

    words = storage_size(settings)/64
    interval = int(strain_interval)
    threaded = 0
    !$ threaded = 1
  end subroutine describe
end module binding
