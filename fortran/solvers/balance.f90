!> One implicit Euler step of the interface alone, with the body in equilibrium.
!>
!> The coordinates are each block's u_x, then a gap for each spring that cannot pull, then the drive's position and
!> the factor of the load. Each has a force, and these change by the body's `response` times the coordinates' change.
!> A gap's force is that of its spring: one of the two is 0, and neither is negative.
!>
!> Given all the others, each block has a slip of its own, by the law's trial, and each spring has a gap.
!> Newton's method finds the coordinates at which these agree. Only the blocks that slip and the open gaps enter it.
module slab_balance
  use slab_effective_normal, only: filter_normal
  use slab_gmres, only: solve_roughly
  use slab_kinds, only: dp, never, sp
  use slab_model, only: model_t
  use slab_records, only: fixed_load, share, traction
  use slab_waves, only: slow_t
  implicit none
  private
  public :: balance_t, open_balance, find_balance, error_in_force
  public :: position, rate, force, shear, normal, speed, filtered, first_state

  !> The fields of a point in time. The first three have a value for each coordinate, and the others for each block.
  !> The law's state variables follow, and then their rates.
  enum, bind(c)  ! point
    enumerator :: position = 1, rate, force, shear, normal, speed, filtered
  end enum
  integer, parameter :: first_state = filtered + 1

  !> The imbalance that is left: for a smooth law over the tolerance, and for another over the resistance.
  !> There it must be too small to stop a creeping block, which would then heal.
  real(dp), parameter :: smooth_miss = 0.03_dp, rough_miss = 1e-10_dp
  !> A block that gives less than this share of the way to a force is left out of Newton's matrix.
  real(dp), parameter :: least_yield = 0.01_dp
  integer, parameter :: most_iterations = 40

  type :: balance_t
    type(slow_t) :: slow
    integer :: nx, unknowns
    real(dp), pointer, contiguous :: response(:, :) => null()
    real(dp), allocatable :: own(:)          !< the diagonal of that
    real(dp), allocatable :: damping(:), scale(:)
    real(dp), allocatable :: yield(:)        !< how far each unknown moves for a unit of force
    !> The change in the normal force that friction follows: for one in the true force, and for the block's own slip.
    real(dp), allocatable :: by_normal(:), by_slip(:)
    !> The stiffness with which that holds a block back. The law's trial must feel it, or a block that it makes
    !> stable would snap through there. It acts on the departure from the guess alone, so it changes no solution.
    real(dp), allocatable :: hardening(:)
    integer, allocatable :: active(:)
    real(sp), allocatable :: matrix(:)
  end type balance_t

contains

  subroutine open_balance(balance, model, slow, response)
    type(balance_t), intent(out) :: balance
    type(model_t), intent(in) :: model
    type(slow_t), intent(in) :: slow
    real(dp), pointer, contiguous, intent(in) :: response(:, :)
    integer :: i

    balance%slow = slow
    balance%nx = model%nx
    balance%unknowns = size(response, 1) - 2
    balance%response => response
    balance%own = [(max(response(i, i), 1e-9_dp*response(1, 1)), i=1, balance%unknowns)]
    associate (cell => model%loading%given(:, share)/maxval(model%loading%given(:, share)))
      balance%damping = slow%radiation_damping*cell
      balance%scale = slow%resistance*[cell, spread(1.0_dp, 1, balance%unknowns - balance%nx)]
    end associate
    allocate (balance%yield(balance%unknowns), balance%matrix(0))
    allocate (balance%by_normal(balance%nx), source=1.0_dp)
    allocate (balance%by_slip(balance%nx), balance%hardening(balance%nx), source=0.0_dp)
  end subroutine open_balance

  !> Steps from the positions and the state of `base`, which need be no balance. In `base` and in `point`, positions
  !> count from those of `start`, which is one. `point` comes in with a guess of them, and with the last two set.
  !> It lies the time `since` after `start`, and the model has the loads of that time.
  subroutine find_balance(balance, model, step, since, start, base, point, found)
    type(balance_t), intent(inout) :: balance
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: step, since
    real(dp), intent(in), contiguous :: start(:, :), base(:, :)
    real(dp), intent(inout), contiguous :: point(:, :)
    logical, intent(out) :: found
    real(dp) :: change(size(point, 1)), closed(balance%unknowns), limit, miss, last_miss
    integer :: iteration

    associate (nx => balance%nx, n => balance%unknowns, own => balance%own, moment => model%moment, &
               moved => point(:, position), pull => point(:, force), last_state => filtered + model%law%states)
      pull = start(:, force)
      call add_response(size(pull), balance%response, moved, pull)
      moment%step = step
      moment%elapsed = step
      moment%mobility(:) = 1/(own(:nx)*step + balance%damping)
      limit = merge(smooth_miss*balance%slow%tolerance, rough_miss, model%law%always_creeps)
      last_miss = 0
      moment%guess(:) = start(:nx, speed)
      do iteration = 1, most_iterations
        ! What each spring would bear if its own gap were closed.
        closed(nx + 1:) = pull(nx + 1:n) - own(nx + 1:)*(start(nx + 1:n, position) + moved(nx + 1:n))
        moment%normal(:) = model%loading%sites(:, fixed_load)
        if (balance%slow%on_track == 1) then
          closed(nx + 1:2*nx) = closed(nx + 1:2*nx) + moment%normal
          moment%normal(:) = closed(nx + 1:2*nx)
        end if
        moment%normal(:) = max(moment%normal, 0.0_dp)
        point(:nx, normal) = moment%normal
        if (model%filters) then
          point(:nx, filtered) = start(:nx, filtered)
          call filter_normal(model%settings, nx, abs(moved(:nx)), since, start(:nx, normal), point(:nx, filtered), &
                             moment%normal, balance%by_normal, balance%by_slip)
          balance%hardening(:) = max(balance%by_slip, 0.0_dp)*abs(start(:nx, shear))/max(start(:nx, filtered), &
                                                                                         1e-100_dp)
          moment%mobility(:) = 1/((own(:nx) + balance%hardening)*step + balance%damping)
        end if
        moment%speed(:) = ((own(:nx) + balance%hardening)*(moved(:nx) - base(:nx, position)) - pull(:nx) &
                           + model%loading%sites(:, traction))*moment%mobility
        moment%state(:, :) = base(:nx, first_state:last_state)
        call model%law%trial(moment)
        moment%guess(:) = moment%speed
        found = all(abs(moment%speed) < never)
        if (.not. found) return
        change(:nx) = (base(:nx, position) + step*moment%speed) - moved(:nx)
        change(nx + 1:n) = (max(-closed(nx + 1:)/own(nx + 1:), 0.0_dp) - start(nx + 1:n, position)) - moved(nx + 1:n)
        change(n + 1:) = 0
        miss = maxval(abs(change(:n))*own/balance%scale)
        found = miss <= limit
        if (found .and. iteration > 1) exit

        balance%yield(:) = [step*moment%dspeed_dfree*moment%mobility, merge(1/own(nx + 1:), 0.0_dp, &
                                                                            closed(nx + 1:) < 0)]
        ! The old matrix serves while it brings quick progress.
        if (.not. (model%law%always_creeps .and. iteration > 1 .and. miss < last_miss/8)) then
          call set_matrix(balance, model, &
                          balance%yield*own > least_yield .or. abs(change(:n))*own > limit*balance%scale)
        end if
        last_miss = miss
        call solve_active(balance, min(max(0.2_dp*limit/max(miss, limit), 1e-5_dp), 0.1_dp), change)
        moved = moved + change
        call add_response(size(pull), balance%response, change, pull)
      end do
      point(:, rate) = (moved - base(:, position))*(1/step)
      point(:nx, shear) = moment%shear
      point(:nx, speed) = moment%speed
      point(:nx, first_state:last_state) = moment%state
      point(:nx, last_state + 1:) = (moment%state - base(:nx, first_state:last_state))*(1/step)
    end associate
  end subroutine find_balance

  !> Newton's: how the unknowns that are `active` answer each other. A block feels the others through the force
  !> along the interface, and through its normal force, by its friction coefficient.
  subroutine set_matrix(balance, model, active)
    type(balance_t), intent(inout) :: balance
    type(model_t), intent(in) :: model
    logical, intent(in) :: active(:)
    real(dp) :: coupling(balance%unknowns), by_strength(balance%nx)
    integer :: i, k, m

    balance%active = pack([(i, i=1, size(active))], active)
    m = size(balance%active)
    if (size(balance%matrix) < m*m) then
      deallocate (balance%matrix)
      allocate (balance%matrix(min(m + m/4, size(active))**2))
    end if
    coupling = 0
    associate (nx => balance%nx, moment => model%moment)
      by_strength = balance%yield(:nx)*moment%shear/max(moment%normal, tiny(1.0_dp))
      if (balance%slow%on_track == 1) coupling(:nx) = by_strength*balance%by_normal
      call gather(m, size(balance%response, 1), nx*int(balance%slow%on_track), balance%active, &
                  balance%yield(balance%active), coupling(balance%active), balance%response, balance%matrix)
      do k = 1, merge(count(active(:nx)), 0, model%filters)
        i = balance%active(k)
        balance%matrix((k - 1)*m + k) = balance%matrix((k - 1)*m + k) &
          + real(abs(by_strength(i))*balance%by_slip(i) - balance%yield(i)*balance%hardening(i), sp)
      end do
    end associate
  end subroutine set_matrix

  !> The first `tracked` unknowns have their gaps that many places further on. Runs of neighbours are copied whole.
  pure subroutine gather(m, n, tracked, active, yield, coupling, response, matrix)
    integer, value :: m, n, tracked
    integer, intent(in) :: active(m)
    real(dp), intent(in) :: yield(m), coupling(m), response(n, n)
    real(sp), intent(out) :: matrix(m, m)
    integer :: starts(m + 1), place(n), runs, run, k, i, shift, below

    runs = 0
    do k = 1, m
      if (k > 1) then
        if (active(k) == active(max(k - 1, 1)) + 1 .and. active(k) /= tracked + 1) cycle
      end if
      runs = runs + 1
      starts(runs) = k
    end do
    starts(runs + 1) = m + 1
    place = 0
    place(active) = [(k, k=1, m)]
    do k = 1, m
      do run = 1, runs
        shift = active(starts(run)) - starts(run)
        below = shift + merge(tracked, 0, active(starts(run)) <= tracked)
        !$omp simd
        do i = starts(run), starts(run + 1) - 1
          matrix(i, k) = real(yield(i)*response(i + shift, active(k)) + coupling(i)*response(i + below, active(k)), sp)
        end do
      end do
      matrix(k, k) = 1
      if (active(k) <= tracked) then
        matrix(k, k) = real(1 + coupling(k)*response(active(k) + tracked, active(k)), sp)
      else if (active(k) <= 2*tracked) then  ! a block's normal force is that with its own gap closed
        i = place(active(k) - tracked)
        if (i > 0) matrix(i, k) = real(yield(i)*response(active(i), active(k)), sp)
      end if
    end do
  end subroutine gather

  pure subroutine solve_active(balance, share, change)
    type(balance_t), intent(in) :: balance
    real(dp), intent(in) :: share
    real(dp), intent(inout) :: change(:)
    real(dp) :: packed(size(balance%active))

    packed = change(balance%active)
    call solve_roughly(size(packed), balance%matrix, share, packed)
    change(balance%active) = packed
  end subroutine solve_active

  !> The most that an error in the slips changes a block's force, over its resistance, after the last balance.
  !> The part that the interface would undo within the step does not count.
  pure function error_in_force(balance, slip_error) result(error)
    type(balance_t), intent(in) :: balance
    real(dp), intent(in) :: slip_error(balance%nx)
    real(dp) :: error, change(balance%unknowns + 2), pull(balance%unknowns + 2)

    associate (nx => balance%nx)
      change = 0
      change(:nx) = slip_error*(1 - balance%yield(:nx)*balance%own(:nx))
      call solve_active(balance, 0.1_dp, change)
      pull = 0
      call add_response(size(pull), balance%response, change, pull)
      error = maxval(abs(pull(:nx))/balance%scale(:nx))
    end associate
  end function error_in_force

  !> Most coordinates often stay as they are. The others are taken four at a time.
  pure subroutine add_response(n, response, change, pull)
    integer, value :: n
    real(dp), intent(in) :: response(n, n), change(n)
    real(dp), intent(inout) :: pull(n)
    integer :: moved(n), m, k

    m = count(abs(change) > 0)
    moved(:m) = pack([(k, k=1, n)], abs(change) > 0)
    do k = 1, m - 3, 4
      call add_four(n, response(:, moved(k)), response(:, moved(k + 1)), response(:, moved(k + 2)), &
                    response(:, moved(k + 3)), change(moved(k:k + 3)), pull)
    end do
    do k = m - mod(m, 4) + 1, m
      pull = pull + response(:, moved(k))*change(moved(k))
    end do
  end subroutine add_response

  pure subroutine add_four(n, a, b, c, d, weights, total)
    integer, value :: n
    real(dp), intent(in) :: a(n), b(n), c(n), d(n), weights(4)
    real(dp), intent(inout) :: total(n)

    total = total + ((a*weights(1) + b*weights(2)) + (c*weights(3) + d*weights(4)))
  end subroutine add_four
end module slab_balance
