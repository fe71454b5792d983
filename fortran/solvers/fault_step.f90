!> One step of a fault in a half-space, and its error. The same step serves for years of creep and for a rupture.
!>
!> It is of second order, and implicit. The speed at its end is first guessed, along the line through the last step.
!> Each cell then answers the stress of that guess by its law, and one step of Newton's method makes them agree.
!> The mean speed is that of the trapezoid rule, plus a share of the guess's miss, which damps the stiff modes.
!> The miss also gives the error.
module slab_fault_step
  use slab_elementary, only: exponential, largest
  use slab_gmres, only: dot
  use slab_half_space, only: foresee_stress, half_space_t, stress_from
  use slab_kinds, only: dp, i8, never, sp
  use slab_loading, only: set_loads
  use slab_model, only: model_t, most_remembered
  use slab_records, only: fixed_load, remembered_normal, share, traction
  implicit none
  private
  public :: fault_step_t, open_fault_step, try_fault_step, point_within
  public :: position, speed, shear, mean_speed, fields

  !> The fields of a point in time. The position is that of slip, and the mean speed is over the step before it.
  integer, parameter :: position = 1, speed = 2, shear = 3, mean_speed = 4, fields = mean_speed

  !> With 0 a step would be the trapezoid rule, which leaves stiff modes ringing. With 1/6 it would be Gear's.
  real(dp), parameter :: damping = 1/12.0_dp
  !> The error in the slip of a step is this share of the miss in the speed, times its length.
  real(dp), parameter :: error_share = 1/12.0_dp + damping
  !> Slip is creep while its drag is below the first share of the law's resistance. Below the second it is that of
  !> the long wait between events, whose errors add up to that of the next onset. So they count twice.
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
    real(dp), allocatable :: per_area(:)
    integer(i8) :: first, last                 !< its ticks
    real(dp), allocatable :: start(:, :), end(:, :)  !< (cell, field)
    real(dp), allocatable :: remembered(:)     !< the normal force that friction follows, at its end
    real(dp) :: excess                         !< its length over that which the tolerance allows; `never` if it failed
  end type fault_step_t

contains

  pure subroutine open_fault_step(step, model, area, start)
    type(fault_step_t), intent(inout) :: step
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: area, start(:, :)

    step%per_area = 1/(area*model%loading%given(:, share))
    step%start = start
    step%end = start
    allocate (model%moment%slid, model%moment%softening, step%remembered, mold=step%per_area)
  end subroutine open_fault_step

  !> From `start`, after a step of `before` ticks. The first of all has none before it, and is an implicit Euler step.
  !> A law with springs takes the step at once, by the guess, and so it cannot be tried again.
  subroutine try_fault_step(step, space, model, before)
    type(fault_step_t), intent(inout) :: step
    type(half_space_t), intent(inout) :: space
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: before
    real(dp) :: guess(model%body%nx), free(model%body%nx), ticks, length, onwards, weight, per_impedance, telling
    logical :: found

    ticks = real(step%last - step%first, dp)
    length = ticks*model%settings%time_step
    onwards = 2*ticks/max(before, 1.0_dp)
    weight = merge(0.5_dp + damping, 1.0_dp, before > 0)
    call foresee_stress(space, length, onwards, weight)
    call set_loads(model%loading, model%body, real(step%last, dp))
    per_impedance = 1/space%own_impedance
    associate (moment => model%moment, start => step%start, end => step%end, sites => model%loading%sites)
      guess = start(:, speed) + onwards*(start(:, speed) - start(:, mean_speed))
      moment%time = real(step%last, dp)*model%settings%time_step
      moment%elapsed = length
      moment%slid(:) = length/2*abs(start(:, speed) + guess)
      moment%normal(:) = max(sites(:, fixed_load), 0.0_dp)
      if (model%remembers) call remember_normal(step, model)
      moment%mobility(:) = per_impedance*step%per_area
      end(:, speed) = guess + per_impedance*(sites(:, traction)*step%per_area + space%next_stress &
                                             - space%solid%drag*guess)
      moment%speed(:) = guess
      if (model%law%sticks) then
        ! The guess may run against the friction of a cell that has stopped. Newton's step takes that back.
        if (.not. model%law%is_smooth) moment%slid(:) = length/2*(start(:, speed) + guess)*sign(1.0_dp, start(:, shear))
        moment%step = weight*length
        call model%law%age(moment)
        moment%step = 0
        moment%speed(:) = end(:, speed)
        call model%law%trial(moment)
      else
        moment%step = length
        moment%position(:) = start(:, position) + length/2*(start(:, speed) + guess)
        call model%law%commit(moment)
        moment%shear(:) = model%law%shear
        moment%speed(:) = end(:, speed) - moment%mobility*moment%shear
        moment%give(:) = 1
        moment%softening(:) = 0
      end if
      free = end(:, speed)
      call agree(space, model%body%nx, guess, moment%speed, moment%shear, moment%give, &
                 moment%softening*moment%normal*moment%mobility, moment%mobility, end(:, speed), end(:, shear), free, &
                 found)
      if (model%law%sticks .and. .not. model%law%is_smooth .and. ticks > resolving_ticks) then
        call settle_sticking(space, model, guess, free, end(:, speed), end(:, shear), found)
      end if
      end(:, mean_speed) = (start(:, speed) + guess)/2 + weight*(end(:, speed) - guess)
      end(:, mean_speed) = merge(end(:, mean_speed), 0.0_dp, abs(end(:, mean_speed)) > 1e-100_dp)
      end(:, position) = start(:, position) + length*end(:, mean_speed)
      telling = step%resistance*per_impedance
      if (.not. model%law%is_smooth .and. ticks > resolving_ticks) telling = telling*threshold_share
      step%excess = sqrt(error_share/step%tolerance*relative_miss(size(guess), guess, end(:, speed), telling, &
                                                                  step%resistance/space%solid%drag))
      ! A stuck cell shows no miss, and a long step could leap over the wave or the creep that would break it.
      if (.not. model%law%is_smooth .and. ticks > resolving_ticks .and. step%excess < never) then
        step%excess = max(step%excess, min(largest(size(guess), (end(:, shear) - start(:, shear))*step%per_area) &
                                           /(sqrt(step%tolerance)*step%resistance), ticks/resolving_ticks))
      end if
    end associate
    if (.not. found) step%excess = max(step%excess, 2.0_dp)
    if (.not. step%excess < never) step%excess = never
  end subroutine try_fault_step

  !> In a long step, which cells stick depends on the others. Left as the guess has it, neighbours would stop and go
  !> by turns. So the law is asked again, with the `free` speeds that Newton's step has led to, until it agrees.
  subroutine settle_sticking(space, model, guess, free, speed, shear, found)
    type(half_space_t), intent(in) :: space
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: guess(model%body%nx)
    real(dp), intent(inout), dimension(model%body%nx) :: free, speed, shear
    logical, intent(inout) :: found
    real(dp) :: last(model%body%nx)
    integer :: round

    associate (moment => model%moment)
      do round = 1, merge(most_rounds, 0, found)
        moment%speed(:) = free
        call model%law%trial(moment)
        if (sum((moment%speed - speed)**2) <= real(roughness, dp)**4*sum((speed - guess)**2) &
            + 1e-12_dp*sum(speed**2)) return
        last = speed
        call agree(space, model%body%nx, last, moment%speed, moment%shear, moment%give, &
                   moment%softening*moment%normal*moment%mobility, moment%mobility, speed, shear, free, found)
        if (.not. found) return
      end do
    end associate
    found = .false.
  end subroutine settle_sticking

  !> In a rupture it is the whole fault's miss over its whole speed, since the error at a tip passes with the tip.
  !> In creep it is also each cell's own: a front that creeps into a locked patch can swing, and amplify its errors.
  !> `telling` is the speed that changes the stress by the law's resistance in this step, and `inertial` the one
  !> whose drag is as large. Speeds well below the first do not matter.
  pure function relative_miss(n, guess, speed, telling, inertial) result(miss)
    integer, value :: n
    real(dp), intent(in) :: guess(n), speed(n), telling, inertial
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
      worst = max(worst, abs(speed(i) - guess(i))/(abs(speed(i)) + telling/10))
      fastest = max(fastest, abs(speed(i)))
    end do
    miss = sqrt(missed)/(sqrt(squares) + telling)
    if (miss < never) miss = max(miss, worst*sum(1/(1 + fastest/(creep_shares*inertial))**2))
  end function relative_miss

  pure subroutine remember_normal(step, model)
    type(fault_step_t), intent(inout) :: step
    type(model_t), intent(inout) :: model
    real(dp) :: left(model%body%nx)

    associate (moment => model%moment, settings => model%settings)
      call exponential(size(left), -moment%slid*settings%per_memory_slip - moment%elapsed*settings%per_memory_time, &
                       left)
      step%remembered(:) = moment%normal + left*(model%blocks(:, remembered_normal) - moment%normal)
      moment%normal(:) = min(step%remembered, most_remembered*moment%normal)
    end associate
  end subroutine remember_normal

  !> Newton's step, from the speeds and the friction that the cells found `alone`. A departure d from the guess takes
  !> the stress R d from the others, less what it softens its own friction by. So d = (alone - guess) - give R d,
  !> which scaling by the root of `give` makes symmetric, for conjugate gradients. If they meet a direction that the
  !> fault does not resist, the step reaches past an instability, and nothing is `found`.
  pure subroutine agree(space, n, guess, alone, friction, give, softening, mobility, speed, shear, free, found)
    type(half_space_t), intent(in) :: space
    integer, value :: n
    real(dp), intent(in), dimension(n) :: guess, alone, friction, give, softening, mobility
    real(dp), intent(out), dimension(n) :: speed, shear
    real(dp), intent(inout) :: free(n)  !< the speeds that the cells would have without friction
    logical, intent(out) :: found
    real(sp), dimension(n) :: root, soft, taken, left, direction, moved, more
    real(sp) :: squared, previous, enough, curvature, stride
    real(dp) :: scale, change
    integer :: iteration, i

    speed = alone - guess
    scale = max(sqrt(dot(n, speed, speed)), 1e-100_dp)
    moved = single(speed*(1/scale))
    root = sqrt(single(give))
    soft = single(softening)
    call stress_from(space, moved, taken)
    taken = taken - soft*moved
    left = -root*taken
    direction = left
    squared = inner(left, left)
    ! What is left counts for more where the fault gives way easily, as the longest mode does in a long step.
    enough = roughness**2*max(space%least_share, 1e-3_sp)
    found = .true.
    do iteration = 1, most_iterations
      if (.not. squared > enough) exit
      moved = root*direction
      call stress_from(space, moved, more)
      more = more - soft*moved
      moved = direction + root*more
      curvature = inner(direction, moved)
      found = curvature > 0 .and. iteration < most_iterations
      if (.not. found) exit
      stride = squared/curvature
      taken = taken + stride*more
      left = left - stride*moved
      previous = squared
      squared = inner(left, left)
      direction = left + squared/previous*direction
    end do
    !$omp simd
    do i = 1, n
      change = scale*taken(i)
      free(i) = free(i) - change
      speed(i) = alone(i) - give(i)*change
      shear(i) = friction(i) - (1 - give(i))*change/mobility(i)
      ! Friction that is far from linear must not turn a slow cell round.
      speed(i) = merge(sign(max(speed(i)*sign(1.0_dp, alone(i)), abs(alone(i))/4), alone(i)), speed(i), give(i) < 1)
    end do

  contains

    !> Under a free surface the first cell counts half.
    pure function inner(one, other)
      real(sp), intent(in) :: one(n), other(n)
      real(sp) :: inner, total
      integer :: k

      total = 0
      !$omp simd reduction(+:total)
      do k = 1, n
        total = total + one(k)*other(k)
      end do
      inner = total - (1 - space%modes%first_share)*one(1)*other(1)
    end function inner
  end subroutine agree

  !> Smaller shares count for nothing, and their products would be slow to compute.
  elemental function single(share)
    real(dp), value :: share
    real(sp) :: single

    single = real(merge(share, 0.0_dp, abs(share) > 1e-10_dp), sp)
  end function single

  !> Speed and friction go along a line, and so slip goes along a parabola.
  pure function point_within(step, tick, time_step) result(point)
    type(fault_step_t), intent(in) :: step
    integer(i8), intent(in) :: tick
    real(dp), intent(in) :: time_step
    real(dp) :: point(size(step%end, 1), shear), back

    back = real(step%last - tick, dp)/real(step%last - step%first, dp)
    point = step%end(:, :shear) + back*(step%start(:, :shear) - step%end(:, :shear))
    point(:, position) = point(:, position) - back*real(tick - step%first, dp)*time_step/2 &
                         *(step%end(:, speed) - step%start(:, speed))
  end function point_within
end module slab_fault_step
