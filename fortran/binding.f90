!> What f2py wraps. Python owns every array, and nothing is kept between calls.
!> The arrays come in the order of `Setup` and then of `State`, in pyslab/_model.
!> f2py reads the sizes, which come last in each list, off the arrays.
module binding
  use slab_kinds, only: dp, i8
  implicit none
  private
  public :: advance, relax, observe_frames, describe

contains

  !> Moves the model on, with a solver; see `recorder_t` for what it keeps and for when it stops.
  subroutine advance(body, law, words, base_words, table, sites, pads, schedule, counts, drive, blocks, displacement, &
                     velocity, memory, base_displacement, base_velocity, base_memory, springs, pace, marks, tally, &
                     track, ringing, method, rules, response, frames, places, ticks, samples, ledger, last_tick, &
                     last_step, recorded, taken, status, ended, nx, nz, mx, mz, nwords, ntable, nsites, npads, stages, &
                     nstage, ncounts, ndrive, nblocks, nmemory, slots, fields, npace, length, nmarks, ntally, &
                     ntrack, nringing, nrules, nq, nr, width, capacity, nplaces, nticks, nledger)
    use slab_model, only: add_base, close_base, close_model, model_t, open_model
    use slab_recorder, only: recorder_t
    use slab_solver, only: solver_t
    use slab_solvers, only: new_solver
    !f2py threadsafe
    character(len=40), intent(in) :: body, law, method
    integer, intent(in) :: nx, nz, nwords, ntable, nsites, npads, stages, nstage, ncounts, ndrive, nblocks, nmemory
    integer, intent(in) :: slots, fields, npace, length, nmarks, ntally, ntrack, nringing, nrules, nq, nr, width
    integer, intent(in) :: capacity, nplaces, nticks, nledger
    integer, intent(in) :: mx, mz
    real(dp), intent(inout) :: base_displacement(2, mx, mz), base_velocity(2, mx, mz), base_memory(nmemory)
    integer(i8), intent(inout) :: words(nwords), base_words(nwords), counts(ncounts), rules(nrules)
    real(dp), intent(inout) :: table(nx, ntable), sites(nx, nsites), pads(nz, npads), schedule(stages, nstage)
    real(dp), intent(inout) :: displacement(2, nx, nz), velocity(2, nx, nz), memory(nmemory), ticks(nticks)
    real(dp), intent(inout), target :: drive(ndrive), blocks(nx, nblocks), springs(slots, nx, fields), pace(npace)
    real(dp), intent(inout), target :: marks(length, nmarks), tally(ntally), track(nx, ntrack), ringing(nringing)
    real(dp), intent(inout), target :: response(nq, nr), frames(width, capacity), samples(4, nplaces, nticks)
    real(dp), intent(inout), target :: ledger(nledger)
    integer, intent(inout) :: places(2, nplaces)
    integer(i8), intent(in) :: last_tick, last_step
    integer, intent(out) :: recorded, taken, status
    logical, intent(out) :: ended
    class(solver_t), allocatable :: solver
    type(model_t) :: model
    type(recorder_t) :: recorder
    integer :: j

    call open_model(model, body, law, words, table, sites, pads, schedule, counts, drive, blocks, displacement, &
                    velocity, memory, springs, [(nledger > 1 .or. any(places(2, :) == j), j=1, nz)])
    call add_base(model, body, base_words, base_displacement, base_velocity, base_memory, &
                  [(nledger > 1 .or. any(places(2, :) == -j), j=1, mz)])
    recorder%tally => tally
    recorder%track => track
    recorder%ringing => ringing
    recorder%frames => frames
    recorder%ledger => ledger
    recorder%last_tick = last_tick
    recorder%last_step = last_step
    recorder%probes%places = places
    recorder%probes%ticks = ticks
    recorder%probes%samples => samples
    allocate (recorder%probes%earlier(4, nplaces), source=0.0_dp)
    call new_solver(method, solver)
    solver%rules = rules
    solver%pace => pace
    solver%marks => marks
    solver%response => response
    call solver%advance(model, recorder)
    recorded = recorder%recorded
    taken = recorder%probes%taken
    status = recorder%status
    ended = recorder%ended
    call close_base(model, base_displacement, base_velocity, base_memory)
    call close_model(model, counts, displacement, velocity, memory)
  end subroutine advance

  !> Takes damped steps; see `relax_model`.
  subroutine relax(body, law, words, base_words, table, sites, pads, schedule, counts, drive, blocks, displacement, &
                   velocity, memory, base_displacement, base_velocity, base_memory, springs, friction, kept, steps, &
                   status, nx, nz, mx, mz, nwords, ntable, nsites, npads, stages, nstage, ncounts, ndrive, nblocks, &
                   nmemory, slots, fields)
    use slab_model, only: add_base, close_base, close_model, model_t, open_model
    use slab_relaxation, only: relax_model
    !f2py threadsafe
    character(len=40), intent(in) :: body, law
    integer, intent(in) :: nx, nz, nwords, ntable, nsites, npads, stages, nstage, ncounts, ndrive, nblocks, nmemory
    integer, intent(in) :: slots, fields, friction, steps
    integer, intent(in) :: mx, mz
    real(dp), intent(inout) :: base_displacement(2, mx, mz), base_velocity(2, mx, mz), base_memory(nmemory)
    integer(i8), intent(inout) :: words(nwords), base_words(nwords), counts(ncounts)
    real(dp), intent(inout) :: table(nx, ntable), sites(nx, nsites), pads(nz, npads), schedule(stages, nstage)
    real(dp), intent(inout) :: displacement(2, nx, nz), velocity(2, nx, nz), memory(nmemory)
    real(dp), intent(inout), target :: drive(ndrive), blocks(nx, nblocks), springs(slots, nx, fields)
    real(dp), intent(in) :: kept
    integer, intent(out) :: status
    type(model_t) :: model

    call open_model(model, body, law, words, table, sites, pads, schedule, counts, drive, blocks, displacement, &
                    velocity, memory, springs, spread(.true., 1, nz))
    call add_base(model, body, base_words, base_displacement, base_velocity, base_memory, spread(.true., 1, mz))
    call relax_model(model, friction, kept, steps, status)
    call close_base(model, base_displacement, base_velocity, base_memory)
    call close_model(model, counts, displacement, velocity, memory)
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
      call observe(settings, nx, instant_t(frames(1, used), 1.0_dp, frames(2, used), frames(width, used), 0.0_dp), &
                   moment, load, fields(:, 1), fields(:, 2), fields(:, 2), fields(:, 3), fields(:, 4), moment%speed, &
                   tally, track, ringing, arrived, ended)
    end do
  end subroutine observe_frames

  !> Facts of this build: the steps between strain checks, and 1 with OpenMP.
  subroutine describe(interval, threaded)
    use slab_leapfrog, only: strain_interval
    integer, intent(out) :: interval, threaded

    interval = int(strain_interval)
    threaded = 0
    !$ threaded = 1
  end subroutine describe
end module binding
