!> One step of a fault in a half-space, and its error. The same step serves for years of creep and for a rupture.
!>
!> It is of second order, and implicit. The speed at its end is first guessed, along the line through the last step.
!> Each cell then answers the stress of that guess by its law, and one step of Newton's method makes them agree.
!> The mean speed is that of the trapezoid rule, plus a share of the guess's miss, which damps the stiff modes.
!> The miss also gives the error.
!>
!> Where slip can turn, it follows the traction that would act without friction. So within a step the two components
!> of a cell are those along that traction and across it, and the law sees only the first.
module slab_fault_step
  use slab_effective_normal, only: filter_normal
  use slab_elasticity, only: elasticity_t
  use slab_kinds, only: dp, i8, never, sp
  use slab_law, only: moment_t
  use slab_loading, only: set_loads
  use slab_model, only: model_t
  use slab_records, only: filtered_normal, fixed_load, traction
  use slab_team, only: team_t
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
    type(team_t) :: team
    class(elasticity_t), allocatable :: solid
    real(dp), allocatable :: per_area(:)
    real(dp), pointer, contiguous :: start(:, :) => null()  !< (cell and component, field of a point)
    real(dp), allocatable :: end(:, :)
    real(dp), allocatable :: heading(:, :)     !< the cosine and the sine of the angle from the rake to that traction
    real(sp), allocatable :: rough_heading(:, :)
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
    real(dp), dimension(size(step%start, 1)) :: guess, free
    real(dp), dimension(model%nx) :: first_speed, first_shear, miss
    real(dp) :: ticks, length, onwards, weight, per_impedance, speed_scale
    logical :: found

    ticks = real(last - first, dp)
    length = ticks*model%settings%time_step
    onwards = 2*ticks/max(before, 1.0_dp)
    weight = merge(0.5_dp + damping, 1.0_dp, before > 0)
    call step%solid%foresee(length, onwards, weight)
    call set_loads(model%loading, real(last, dp))
    per_impedance = 1/step%solid%own_impedance
    associate (moment => model%moment, start => step%start, end => step%end, sites => model%loading%sites, &
               n => model%nx)
      guess = start(:, speed) + onwards*(start(:, speed) - start(:, mean_speed))
      end(:, mean_speed) = (start(:, speed) + guess)/2 - weight*guess
      free = guess + per_impedance*(step%solid%next_stress - step%solid%radiation_damping*guess)
      free(:n) = free(:n) + per_impedance*sites(:, traction)*step%per_area
      first_speed = start(:n, speed)
      first_shear = start(:n, shear)
      if (size(free) > n) then
        call find_heading(n, free, start(:, speed), start(:, shear), step%heading, step%rough_heading, first_speed, &
                          first_shear)
        call turn(n, -1.0_dp, step%heading, guess)
      end if
      moment%time = real(last, dp)*model%settings%time_step
      moment%elapsed = length
      moment%slid(:) = length/2*abs(first_speed + guess(:n))
      moment%normal(:) = sites(:, fixed_load)
      if (allocated(step%solid%next_normal)) moment%normal(:) = moment%normal + step%solid%next_normal/step%per_area
      moment%normal(:) = max(moment%normal, 0.0_dp)
      if (model%filters) then
        step%filtered = model%blocks(:, filtered_normal)
        call filter_normal(model%settings, model%nx, moment%slid, length, filtered=step%filtered, normal=moment%normal)
      end if
      moment%mobility(:) = per_impedance*step%per_area
      moment%speed(:) = guess(:n)
      if (model%law%sticks) then
        ! The guess may run against the friction of a cell that has stopped. Newton's step takes that back.
        if (.not. model%law%always_creeps) moment%slid(:) = length/2*(first_speed + guess(:n))*sign(1.0_dp, first_shear)
        moment%dslid_dspeed = weight*length
        call model%law%age(moment)
        moment%step = 0
        moment%speed(:) = free(:n)
        moment%guess(:) = sign(max(guess(:n)*sign(1.0_dp, first_speed), abs(first_speed)/4), first_speed)
        call model%law%trial(moment)
      else
        moment%step = length
        moment%position(:) = start(:, position) + length/2*(start(:, speed) + guess)
        call model%law%commit(moment)
        moment%shear(:) = model%law%shear
        moment%speed(:) = free - moment%mobility*moment%shear
        moment%dspeed_dfree(:) = 1
        moment%dmu_dspeed(:) = 0
      end if
      call agree(step, n, size(free), guess, moment, end(:, speed), end(:, shear), free, found)
      if (model%law%sticks .and. .not. model%law%always_creeps .and. ticks > resolving_ticks) then
        call settle_sticking(step, model, size(free), guess, free, end(:, speed), end(:, shear), found)
      end if
      miss = end(:n, speed) - guess(:n)
      if (size(free) > n) miss = sqrt(miss**2 + (end(n + 1:, speed) - guess(n + 1:))**2)
      speed_scale = step%resistance*per_impedance
      if (.not. model%law%always_creeps .and. ticks > resolving_ticks) speed_scale = speed_scale*threshold_share
      excess = sqrt(error_share/step%tolerance*relative_miss(step%team, n, miss, end(:n, speed), speed_scale, &
                                                             step%resistance/step%solid%radiation_damping))
      ! A stuck cell shows no miss, and a long step could leap over the wave or the creep that would break it.
      if (.not. model%law%always_creeps .and. ticks > resolving_ticks .and. excess < never) then
        excess = max(excess, min(step%team%largest((end(:n, shear) - first_shear)*step%per_area) &
                                           /(sqrt(step%tolerance)*step%resistance), ticks/resolving_ticks))
      end if
      excess = max(excess, sqrt(moment%friction_miss)/step%tolerance**(1/3.0_dp))
      if (moment%failure(1) > 0) excess = never
      if (size(free) > n) then
        call turn(n, 1.0_dp, step%heading, end(:, speed))
        call turn(n, 1.0_dp, step%heading, end(:, shear))
      end if
      end(:, mean_speed) = end(:, mean_speed) + weight*end(:, speed)
      end(:, mean_speed) = merge(end(:, mean_speed), 0.0_dp, abs(end(:, mean_speed)) > 1e-100_dp)
      end(:, position) = start(:, position) + length*end(:, mean_speed)
    end associate
    if (.not. found) excess = max(excess, 2.0_dp)
    excess = step%team%most(merge(excess, never, excess < never))
  end subroutine try_fault_step

  !> It is that of the `free` speed, which is turned to it. The parts of the first speed and friction along it follow.
  pure subroutine find_heading(n, free, speed, shear, heading, rough, speed_along, shear_along)
    integer, value :: n
    real(dp), intent(inout) :: free(n, 2)
    real(dp), intent(in) :: speed(n, 2), shear(n, 2)
    real(dp), intent(out) :: heading(n, 2), speed_along(n), shear_along(n)
    real(sp), intent(out) :: rough(n, 2)
    real(dp) :: along, per_size
    integer :: i

    !$omp simd
    do i = 1, n
      along = free(i, 1) + sign(1e-100_dp, free(i, 1))
      per_size = 1/sqrt(along**2 + free(i, 2)**2)
      heading(i, 1) = along*per_size
      heading(i, 2) = free(i, 2)*per_size
      rough(i, 1) = single(heading(i, 1))
      rough(i, 2) = single(heading(i, 2))
      free(i, 1) = heading(i, 1)*free(i, 1) + heading(i, 2)*free(i, 2)
      free(i, 2) = 0
      speed_along(i) = heading(i, 1)*speed(i, 1) + heading(i, 2)*speed(i, 2)
      shear_along(i) = heading(i, 1)*shear(i, 1) + heading(i, 2)*shear(i, 2)
    end do
  end subroutine find_heading

  !> From the heading's axes to the rake's; or with a `way` of -1, the other way.
  pure subroutine turn(n, way, heading, values)
    integer, value :: n
    real(dp), value :: way
    real(dp), intent(in) :: heading(n, 2)
    real(dp), intent(inout) :: values(n, 2)
    real(dp) :: first
    integer :: i

    !$omp simd
    do i = 1, n
      first = values(i, 1)
      values(i, 1) = heading(i, 1)*first - way*heading(i, 2)*values(i, 2)
      values(i, 2) = heading(i, 1)*values(i, 2) + way*heading(i, 2)*first
    end do
  end subroutine turn

  !> That of the elasticity, in the heading's axes.
  subroutine respond(step, n, departure, stress)
    type(fault_step_t), intent(inout) :: step
    integer, value :: n
    real(sp), intent(in), contiguous :: departure(:)
    real(sp), intent(out), contiguous :: stress(:)
    real(sp), dimension(size(stress)) :: turned, answer

    if (size(stress) == n) then
      call step%solid%respond(departure, stress)
      return
    end if
    associate (c => step%rough_heading(:, 1), s => step%rough_heading(:, 2))
      turned(:n) = c*departure(:n) - s*departure(n + 1:)
      turned(n + 1:) = c*departure(n + 1:) + s*departure(:n)
      call step%solid%respond(turned, answer)
      stress(:n) = c*answer(:n) + s*answer(n + 1:)
      stress(n + 1:) = c*answer(n + 1:) - s*answer(:n)
    end associate
  end subroutine respond

  !> In a long step, which cells stick depends on the others. Left as the guess has it, neighbours would stop and go
  !> by turns. So the law is asked again, with the `free` speeds that Newton's step has led to, until it agrees.
  subroutine settle_sticking(step, model, m, guess, free, speed, shear, found)
    type(fault_step_t), intent(inout) :: step
    type(model_t), intent(inout) :: model
    integer, value :: m
    real(dp), intent(in) :: guess(m)
    real(dp), intent(inout), dimension(m) :: free, speed, shear
    logical, intent(inout) :: found
    real(dp) :: last(m), unsettled, missed, squares
    integer :: round

    associate (moment => model%moment)
      do round = 1, merge(most_rounds, 0, found)
        moment%speed(:) = free(:model%nx)
        call model%law%trial(moment)
        last(:model%nx) = moment%speed - speed(:model%nx)
        unsettled = step%team%dot(model%nx, last, last)
        last = speed - guess
        missed = step%team%dot(m, last, last)
        squares = step%team%dot(m, speed, speed)
        if (unsettled <= real(roughness, dp)**4*missed + 1e-12_dp*squares) return
        last = speed
        call agree(step, model%nx, m, last, moment, speed, shear, free, found)
        if (.not. found) return
      end do
    end associate
    found = .false.
  end subroutine settle_sticking

  !> In a rupture it is the whole fault's miss over its whole speed, since the error at a tip passes with the tip.
  !> In creep it is also each cell's own: a front that creeps into a locked patch can swing, and amplify its errors.
  !> `speed_scale` is the speed that changes the stress by the law's resistance in this step, and `inertial` the one
  !> whose radiation damping is as large. Speeds well below the first do not matter.
  function relative_miss(team, n, misses, speed, speed_scale, inertial) result(miss)
    type(team_t), intent(in) :: team
    integer, value :: n
    real(dp), intent(in) :: misses(n), speed(n), speed_scale, inertial
    real(dp) :: miss, missed, squares, worst, fastest
    integer :: i

    missed = team%dot(n, misses, misses)
    squares = team%dot(n, speed, speed)
    worst = 0
    fastest = 0
    !$omp simd reduction(max:worst, fastest)
    do i = 1, n
      worst = max(worst, abs(misses(i))/(abs(speed(i)) + speed_scale/10))
      fastest = max(fastest, abs(speed(i)))
    end do
    worst = team%most(worst)
    fastest = team%most(fastest)
    miss = sqrt(missed)/(sqrt(squares) + speed_scale)
    if (miss < never) miss = max(miss, worst*sum(1/(1 + fastest/(creep_shares*inertial))**2))
  end function relative_miss

  !> Newton's step, from the speeds V and the friction that the cells found alone. A departure d from the guess takes
  !> the stress R d from the others, less what it weakens its own friction by. So d = (V - guess) - D R d with
  !> D = dspeed_dfree, which scaling by the root of D makes symmetric, for conjugate gradients. If they meet a direction
  !> that the fault does not resist, the step reaches past an instability, and nothing is `found`.
  !> There are `m` components in all. Across its heading, a cell keeps the same share of its free speed as along it.
  subroutine agree(step, n, m, guess, moment, speed, shear, free, found)
    type(fault_step_t), intent(inout) :: step
    integer, value :: n, m
    real(dp), intent(in) :: guess(m)
    type(moment_t), intent(in) :: moment
    real(dp), intent(out), dimension(m) :: speed, shear
    real(dp), intent(inout) :: free(m)  !< the speeds that the cells would have without friction
    logical, intent(out) :: found
    real(sp), dimension(m) :: root, soft, taken, left, direction, moved, more
    real(sp) :: squared, previous, enough, curvature, stride
    real(dp) :: scale, kept(m - n)
    integer :: iteration

    speed(:n) = moment%speed - guess(:n)
    root(:n) = sqrt(single(moment%dspeed_dfree))
    soft(:n) = single(-moment%dmu_dspeed*moment%normal*moment%mobility)
    if (m > n) then
      kept = min(abs(moment%speed)/max(abs(free(:n)), 1e-100_dp), 1.0_dp)
      speed(n + 1:) = kept*free(n + 1:) - guess(n + 1:)
      root(n + 1:) = sqrt(single(kept))
      soft(n + 1:) = 0
    end if
    scale = max(sqrt(step%team%dot(m, speed, speed)), 1e-100_dp)
    moved = single(speed*(1/scale))
    call respond(step, n, moved, taken)
    taken = taken - soft*moved
    left = -root*taken
    direction = left
    squared = step%team%inner(m, step%solid%weights, left, left)
    ! What is left counts for more where the fault gives way easily, as the longest mode does in a long step.
    enough = roughness**2*max(step%solid%least_share, 1e-3_sp)
    found = .true.
    do iteration = 1, most_iterations
      if (.not. squared > enough) exit
      moved = root*direction
      call respond(step, n, moved, more)
      more = more - soft*moved
      moved = direction + root*more
      curvature = step%team%inner(m, step%solid%weights, direction, moved)
      found = curvature > 0 .and. iteration < most_iterations
      if (.not. found) exit
      stride = squared/curvature
      taken = taken + stride*more
      left = left - stride*moved
      previous = squared
      squared = step%team%inner(m, step%solid%weights, left, left)
      direction = left + squared/previous*direction
    end do
    call correct(n, scale, taken, moment%speed, moment%shear, moment%dspeed_dfree, moment%mobility, speed, shear, free)
    if (m == n) return
    free(n + 1:) = free(n + 1:) - scale*taken(n + 1:)
    speed(n + 1:) = kept*free(n + 1:)
    shear(n + 1:) = (free(n + 1:) - speed(n + 1:))/moment%mobility
  end subroutine agree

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
