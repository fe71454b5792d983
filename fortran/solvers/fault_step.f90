!> One step of a fault in a half-space, and its error. The same step serves for years of creep and for a rupture.
!>
!> It is of second order, and implicit. The speed at its end is first guessed, along the line through the last step.
!> Each cell then answers the stress of that guess by its law, and one step of Newton's method makes them agree.
!> The mean speed is that of the trapezoid rule, plus a share of the guess's miss, which damps the stiff modes.
!> The miss also gives the error.
module slab_fault_step
  use slab_effective_normal, only: filter_normal
  use slab_elasticity, only: elasticity_t
  use slab_elementary, only: largest
  use slab_gmres, only: dot
  use slab_kinds, only: dp, i8, never, sp
  use slab_law, only: moment_t
  use slab_loading, only: set_loads
  use slab_model, only: model_t
  use slab_records, only: filtered_normal, fixed_load, traction
  implicit none
  private
  public :: fault_step_t, try_fault_step, position, speed, shear, mean_speed

  !> The position is that of slip, and the mean speed is over the step before it.
  enum, bind(c)  ! point
    enumerator :: position = 1, speed, shear, mean_speed
  end enum

  !> With 0 a step would be the trapezoid rule, which leaves stiff modes ringing. With 1/6 it would be Gear's.
  real(dp), parameter :: damping = 1/12.0_dp
  !> The error in the slip of a step is this share of the miss in the speed, times its length.
  real(dp), parameter :: error_share = 1/12.0_dp + damping
  !> Slip is creep while its radiation damping is below the first share of the law's resistance. Below the second it is
  !> that of the long wait between events, whose errors add up to that of the next onset. So they count twice.
  real(dp), parameter :: creep_shares(2) = [1e-2_dp, 1e-5_dp]
  !> Under a law with a threshold, creep that speeds up is the only sign of an instability. So this share of it tells.
  real(dp), parameter :: threshold_share = 0.03_dp
  !> Newton's equations are solved until this share of the miss is left.
  real(sp), parameter :: roughness = 0.1_sp
  integer, parameter :: most_iterations = 60, most_rounds = 20
  !> A step of so many ticks resolves any wave that the cells do.
  real(dp), parameter :: resolving_ticks = 8

  type :: fault_step_t
    real(dp) :: tolerance
    real(dp) :: resistance                     !< the law's, as a stress
    class(elasticity_t), allocatable :: solid
    real(dp), allocatable :: per_area(:)
    real(dp), pointer, contiguous :: start(:, :) => null()  !< (cell, field of a point)
    real(dp), allocatable :: end(:, :)
    real(dp), allocatable :: filtered(:)       !< the normal force that friction follows, at its end
  end type fault_step_t

contains

  !> From `start`, after a step of `before` ticks. The first of all has none before it, and is an implicit Euler step.
  !> A law with springs takes the step at once, by the guess, and so it cannot be tried again.
  subroutine try_fault_step(step, model, first, last, before, excess)
    type(fault_step_t), intent(inout) :: step
    type(model_t), intent(inout) :: model
    integer(i8), intent(in) :: first, last
    real(dp), intent(in) :: before
    real(dp), intent(out) :: excess  !< see `long_steps_t`
    real(dp) :: guess(model%nx), free(model%nx), ticks, length, onwards, weight, per_impedance, speed_scale
    logical :: found

    ticks = real(last - first, dp)
    length = ticks*model%settings%time_step
    onwards = 2*ticks/max(before, 1.0_dp)
    weight = merge(0.5_dp + damping, 1.0_dp, before > 0)
    call step%solid%foresee(length, onwards, weight)
    call set_loads(model%loading, real(last, dp))
    per_impedance = 1/step%solid%own_impedance
    associate (moment => model%moment, start => step%start, end => step%end, sites => model%loading%sites)
      guess = start(:, speed) + onwards*(start(:, speed) - start(:, mean_speed))
      moment%time = real(last, dp)*model%settings%time_step
      moment%elapsed = length
      moment%slid(:) = length/2*abs(start(:, speed) + guess)
      moment%normal(:) = max(sites(:, fixed_load), 0.0_dp)
      if (model%filters) then
        step%filtered = model%blocks(:, filtered_normal)
        call filter_normal(model%settings, model%nx, moment%slid, length, filtered=step%filtered, normal=moment%normal)
      end if
      moment%mobility(:) = per_impedance*step%per_area
      end(:, speed) = guess + per_impedance*(sites(:, traction)*step%per_area + step%solid%next_stress &
                                             - step%solid%radiation_damping*guess)
      moment%speed(:) = guess
      if (model%law%sticks) then
        ! The guess may run against the friction of a cell that has stopped. Newton's step takes that back.
        if (.not. model%law%always_creeps) moment%slid(:) = length/2*(start(:, speed) + guess)*sign(1.0_dp, &
                                                                                                    start(:, shear))
        moment%dslid_dspeed = weight*length
        call model%law%age(moment)
        moment%step = 0
        moment%speed(:) = end(:, speed)
        moment%guess(:) = sign(max(guess*sign(1.0_dp, start(:, speed)), abs(start(:, speed))/4), start(:, speed))
        call model%law%trial(moment)
      else
        moment%step = length
        moment%position(:) = start(:, position) + length/2*(start(:, speed) + guess)
        call model%law%commit(moment)
        moment%shear(:) = model%law%shear
        moment%speed(:) = end(:, speed) - moment%mobility*moment%shear
        moment%dspeed_dfree(:) = 1
        moment%dmu_dspeed(:) = 0
      end if
      free = end(:, speed)
      call agree(step%solid, model%nx, guess, moment, end(:, speed), end(:, shear), free, found)
      if (model%law%sticks .and. .not. model%law%always_creeps .and. ticks > resolving_ticks) then
        call settle_sticking(step%solid, model, guess, free, end(:, speed), end(:, shear), found)
      end if
      end(:, mean_speed) = (start(:, speed) + guess)/2 + weight*(end(:, speed) - guess)
      end(:, mean_speed) = merge(end(:, mean_speed), 0.0_dp, abs(end(:, mean_speed)) > 1e-100_dp)
      end(:, position) = start(:, position) + length*end(:, mean_speed)
      speed_scale = step%resistance*per_impedance
      if (.not. model%law%always_creeps .and. ticks > resolving_ticks) speed_scale = speed_scale*threshold_share
      excess = sqrt(error_share/step%tolerance*relative_miss(size(guess), guess, end(:, speed), speed_scale, &
                                                                  step%resistance/step%solid%radiation_damping))
      ! A stuck cell shows no miss, and a long step could leap over the wave or the creep that would break it.
      if (.not. model%law%always_creeps .and. ticks > resolving_ticks .and. excess < never) then
        excess = max(excess, min(largest(size(guess), (end(:, shear) - start(:, shear))*step%per_area) &
                                           /(sqrt(step%tolerance)*step%resistance), ticks/resolving_ticks))
      end if
      excess = max(excess, sqrt(moment%friction_miss)/step%tolerance**(1/3.0_dp))
      if (moment%failure(1) > 0) excess = never
    end associate
    if (.not. found) excess = max(excess, 2.0_dp)
    if (.not. excess < never) excess = never
  end subroutine try_fault_step

  !> In a long step, which cells stick depends on the others. Left as the guess has it, neighbours would stop and go
  !> by turns. So the law is asked again, with the `free` speeds that Newton's step has led to, until it agrees.
  subroutine settle_sticking(solid, model, guess, free, speed, shear, found)
    class(elasticity_t), intent(inout) :: solid
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: guess(model%nx)
    real(dp), intent(inout), dimension(model%nx) :: free, speed, shear
    logical, intent(inout) :: found
    real(dp) :: last(model%nx)
    integer :: round

    associate (moment => model%moment)
      do round = 1, merge(most_rounds, 0, found)
        moment%speed(:) = free
        call model%law%trial(moment)
        if (sum((moment%speed - speed)**2) <= real(roughness, dp)**4*sum((speed - guess)**2) &
            + 1e-12_dp*sum(speed**2)) return
        last = speed
        call agree(solid, model%nx, last, moment, speed, shear, free, found)
        if (.not. found) return
      end do
    end associate
    found = .false.
  end subroutine settle_sticking

  !> In a rupture it is the whole fault's miss over its whole speed, since the error at a tip passes with the tip.
  !> In creep it is also each cell's own: a front that creeps into a locked patch can swing, and amplify its errors.
  !> `speed_scale` is the speed that changes the stress by the law's resistance in this step, and `inertial` the one
  !> whose radiation damping is as large. Speeds well below the first do not matter.
  pure function relative_miss(n, guess, speed, speed_scale, inertial) result(miss)
    integer, value :: n
    real(dp), intent(in) :: guess(n), speed(n), speed_scale, inertial
    real(dp) :: miss, missed, squares, worst, fastest
    integer :: i

    missed = 0
    squares = 0
    worst = 0
    fastest = 0
    !$omp simd reduction(+:missed, squares) reduction(max:worst, fastest)
    do i = 1, n
      missed = missed + (speed(i) - guess(i))**2
      squares = squares + speed(i)**2
      worst = max(worst, abs(speed(i) - guess(i))/(abs(speed(i)) + speed_scale/10))
      fastest = max(fastest, abs(speed(i)))
    end do
    miss = sqrt(missed)/(sqrt(squares) + speed_scale)
    if (miss < never) miss = max(miss, worst*sum(1/(1 + fastest/(creep_shares*inertial))**2))
  end function relative_miss

  !> Newton's step, from the speeds V and the friction that the cells found alone. A departure d from the guess takes
  !> the stress R d from the others, less what it weakens its own friction by. So d = (V - guess) - D R d with
  !> D = dspeed_dfree, which scaling by the root of D makes symmetric, for conjugate gradients. If they meet a direction
  !> that the fault does not resist, the step reaches past an instability, and nothing is `found`.
  subroutine agree(solid, n, guess, moment, speed, shear, free, found)
    class(elasticity_t), intent(inout) :: solid
    integer, value :: n
    real(dp), intent(in) :: guess(n)
    type(moment_t), intent(in) :: moment
    real(dp), intent(out), dimension(n) :: speed, shear
    real(dp), intent(inout) :: free(n)  !< the speeds that the cells would have without friction
    logical, intent(out) :: found
    real(sp), dimension(n) :: root, soft, taken, left, direction, moved, more
    real(sp) :: squared, previous, enough, curvature, stride
    real(dp) :: scale
    integer :: iteration

    speed = moment%speed - guess
    scale = max(sqrt(dot(n, speed, speed)), 1e-100_dp)
    moved = single(speed*(1/scale))
    root = sqrt(single(moment%dspeed_dfree))
    soft = single(-moment%dmu_dspeed*moment%normal*moment%mobility)
    call solid%respond(moved, taken)
    taken = taken - soft*moved
    left = -root*taken
    direction = left
    squared = inner(n, solid%weights, left, left)
    ! What is left counts for more where the fault gives way easily, as the longest mode does in a long step.
    enough = roughness**2*max(solid%least_share, 1e-3_sp)
    found = .true.
    do iteration = 1, most_iterations
      if (.not. squared > enough) exit
      moved = root*direction
      call solid%respond(moved, more)
      more = more - soft*moved
      moved = direction + root*more
      curvature = inner(n, solid%weights, direction, moved)
      found = curvature > 0 .and. iteration < most_iterations
      if (.not. found) exit
      stride = squared/curvature
      taken = taken + stride*more
      left = left - stride*moved
      previous = squared
      squared = inner(n, solid%weights, left, left)
      direction = left + squared/previous*direction
    end do
    call correct(n, scale, taken, moment%speed, moment%shear, moment%dspeed_dfree, moment%mobility, speed, shear, free)
  end subroutine agree

  pure function inner(n, weights, one, other)
    integer, value :: n
    real(sp), intent(in) :: weights(n), one(n), other(n)
    real(sp) :: inner, total
    integer :: k

    total = 0
    !$omp simd reduction(+:total)
    do k = 1, n
      total = total + weights(k)*one(k)*other(k)
    end do
    inner = total
  end function inner

  !> Each cell gives up its share of the speed that the others have `taken`, and friction makes up the rest.
  pure subroutine correct(n, scale, taken, alone, friction, share, mobility, speed, shear, free)
    integer, value :: n
    real(dp), value :: scale
    real(sp), intent(in) :: taken(n)
    real(dp), intent(in), dimension(n) :: alone, friction, share, mobility
    real(dp), intent(out), dimension(n) :: speed, shear
    real(dp), intent(inout) :: free(n)
    real(dp) :: change
    integer :: i

    !$omp simd
    do i = 1, n
      change = scale*taken(i)
      free(i) = free(i) - change
      speed(i) = alone(i) - share(i)*change
      shear(i) = friction(i) - (1 - share(i))*change/mobility(i)
      ! Friction that is far from linear must not turn a slow cell round.
      speed(i) = merge(sign(max(speed(i)*sign(1.0_dp, alone(i)), abs(alone(i))/4), alone(i)), speed(i), share(i) < 1)
    end do
  end subroutine correct

  !> Smaller shares count for nothing, and their products would be slow to compute.
  elemental function single(share)
    real(dp), value :: share
    real(sp) :: single

    single = real(merge(share, 0.0_dp, abs(share) > 1e-10_dp), sp)
  end function single
end module slab_fault_step
