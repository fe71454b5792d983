!> What f2py wraps. Python owns every array, and nothing is kept between calls.
!> The arrays come in the order of `Setup` and then of `State`, in pyslab/_model.
!> f2py reads the sizes, which come last in each list, off the arrays.
module binding
  use slab_kinds, only: dp, i8
  implicit none
  private
  public :: advance, relax, observe_frames, describe

contains

  !> Moves the model on; see `run_steps`.
  subroutine advance(law, words, table, sites, pads, schedule, counts, displacement, velocity, springs, blocks, drive, &
                     tally, track, ringing, frames, places, ticks, samples, ledger, last_tick, last_step, recorded, &
                     taken, status, nx, nz, nwords, ncounts, ntable, nsites, npads, stages, nstage, slots, fields, &
                     nblocks, ndrive, ntally, ntrack, nringing, width, capacity, nplaces, nticks, nledger)
    use slab_model, only: close_model, model_t, open_model
    use slab_probes, only: probes_t
    use slab_stepper, only: run_steps
    !f2py threadsafe
    character(len=40), intent(in) :: law
    integer, intent(in) :: nx, nz, nwords, ncounts, ntable, nsites, npads, stages, nstage, slots, fields, nblocks
    integer(i8), intent(inout) :: words(nwords), counts(ncounts)
    real(dp), intent(inout) :: table(nx, ntable), sites(nx, nsites), pads(nz, npads), schedule(stages, nstage)
    real(dp), intent(inout) :: displacement(2, nx, nz), velocity(2, nx, nz), blocks(nx, nblocks)
    real(dp), intent(inout), target :: springs(slots, nx, fields)
    integer, intent(in) :: ndrive, ntally, ntrack, nringing, width, capacity, nplaces, nticks, nledger
    real(dp), intent(inout) :: drive(ndrive), tally(ntally), track(nx, ntrack), ringing(nringing)
    real(dp), intent(inout) :: frames(width, capacity)
    integer, intent(inout) :: places(2, nplaces)
    real(dp), intent(inout) :: ticks(nticks), ledger(nledger)
    real(dp), intent(inout), target :: samples(4, nplaces, nticks)
    integer(i8), intent(in) :: last_tick, last_step
    integer, intent(out) :: recorded, taken, status
    type(model_t) :: model
    type(probes_t) :: probes
    integer :: j

    call open_model(model, law, words, table, sites, pads, schedule, counts, displacement, velocity, springs, blocks, &
                    [(nledger > 1 .or. any(places(2, :) == j), j=1, nz)])
    probes%places = places
    probes%ticks = ticks
    probes%samples => samples
    allocate (probes%earlier(4, size(places, 2)), source=0.0_dp)
    call run_steps(model, blocks, drive, tally, track, ringing, last_tick, last_step, frames, probes, ledger, &
                   recorded, status)
    taken = probes%taken
    call close_model(model, counts, displacement, velocity, blocks)
  end subroutine advance

  !> Takes damped steps; see `relax_model`.
  subroutine relax(law, words, table, sites, pads, schedule, counts, displacement, velocity, springs, blocks, &
                   held, kept, steps, status, &
                   nx, nz, nwords, ncounts, ntable, nsites, npads, stages, nstage, slots, fields, nblocks)
    use slab_model, only: close_model, model_t, open_model
    use slab_relaxation, only: relax_model
    !f2py threadsafe
    character(len=40), intent(in) :: law
    integer, intent(in) :: nx, nz, nwords, ncounts, ntable, nsites, npads, stages, nstage, slots, fields, nblocks
    integer(i8), intent(inout) :: words(nwords), counts(ncounts)
    real(dp), intent(inout) :: table(nx, ntable), sites(nx, nsites), pads(nz, npads), schedule(stages, nstage)
    real(dp), intent(inout) :: displacement(2, nx, nz), velocity(2, nx, nz), blocks(nx, nblocks)
    real(dp), intent(inout), target :: springs(slots, nx, fields)
    integer, intent(in) :: held, steps
    real(dp), intent(in) :: kept
    integer, intent(out) :: status
    type(model_t) :: model

    call open_model(model, law, words, table, sites, pads, schedule, counts, displacement, velocity, springs, blocks, &
                    spread(.true., 1, nz))
    call relax_model(model, held == 1, kept, steps, status)
    call close_model(model, counts, displacement, velocity, blocks)
  end subroutine relax

  !> Shows stored frames to the event watch, as if they were steps, until an event ends.
  !> Each has the time since the last, and the drive's pull in that time, at its end.
  subroutine observe_frames(words, load, frames, tally, track, ringing, used, ended, nwords, nx, width, length, &
                            ntally, ntrack, nringing)
    use slab_law, only: moment_t
    use slab_records, only: settings_t
    use slab_watch, only: instant_t, observe
    !f2py threadsafe
    integer, intent(in) :: nwords, nx, width, length, ntally, ntrack, nringing
    integer(i8), intent(inout) :: words(nwords)
    real(dp), intent(inout) :: load(nx), frames(width, length), tally(ntally), track(nx, ntrack), ringing(nringing)
    integer, intent(out) :: used
    logical, intent(out) :: ended
    type(settings_t) :: settings
    type(moment_t) :: moment
    real(dp) :: fields(nx, 4)
    logical :: arrived

    settings = transfer(words, settings)
    allocate (moment%speed(nx), moment%mobility(nx), source=0.0_dp)
    used = 0
    ended = .false.
    do while (used < length .and. .not. ended)
      used = used + 1
      fields = reshape(frames(3:, used), shape(fields))
      moment%step = frames(width - 1, used)
      call observe(settings, nx, instant_t(frames(1, used), 1.0_dp, frames(2, used), frames(width, used)), moment, &
                   load, fields(:, 1), fields(:, 2), fields(:, 3), fields(:, 4), moment%speed, tally, track, ringing, &
                   arrived, ended)
    end do
  end subroutine observe_frames

  !> Facts of this build: the steps between strain checks, and 1 with OpenMP.
  subroutine describe(interval, threaded)
    use slab_stepper, only: strain_interval
    integer, intent(out) :: interval, threaded

    interval = int(strain_interval)
    threaded = 0
    !$ threaded = 1
  end subroutine describe
end module binding
