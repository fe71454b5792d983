!> A fault that is a plane. Its slip is along the rake, and unless that is fixed, also across it.
!>
!> The static stress is a convolution with the kernel of one fault alone, plus what any free surface adds. As on a line,
!> only changes pass through the transforms, and `stress` sums them in double precision.
module slab_plane
  use slab_arrays, only: arrays_t
  use slab_elasticity, only: elasticity_t
  use slab_history, only: history_t, set_step
  use slab_kinds, only: dp, i8, never, sp, wp => sp
  use slab_plane_history, only: absorb_history, foresee_history, open_history, plane_history_t, take_history
  use slab_plane_modes, only: from_strips, grid_t, new_strips, plan_grid, strip_from_modes, strip_to_modes, to_strips
  use slab_surface, only: add_surface, open_surface, surface_t
  use slab_team, only: team_of, team_t
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_loc
  implicit none
  private
  public :: plane_t

  type :: sheet_t
    sequence
    real(dp) :: radiation_damping
    real(dp) :: plate_speed
    real(dp) :: wave_reach       !< the cells that the fastest wave crosses in a second
    real(dp) :: highest_rate     !< of any mode's history
    real(dp) :: rake_x           !< the direction of the rake
    real(dp) :: rake_y
    integer(i8) :: components
    integer(i8) :: has_normal    !< 1 if slip changes the normal stress
    integer(i8) :: coarse_ratio
    integer(i8) :: along_poles   !< 0 without waves
  end type sheet_t

  !> Each has a value for each mode of a strip. The last three give the wave vector's direction and size.
  enum, bind(c)  ! tables
    enumerator :: xx = 1, yy, xy, x_squared, x_times_y, rate_share
  end enum

  !> Newton's method takes the waves' impedance from so many wavenumbers.
  integer, parameter :: samples = 512

  type, extends(elasticity_t) :: plane_t
    type(sheet_t) :: given
    type(team_t) :: team
    type(grid_t) :: grid
    type(surface_t), allocatable :: surface
    type(plane_history_t), allocatable :: history
    type(history_t) :: kinds(2)
    integer :: cells
    logical :: uses(2)
    real(wp) :: axes(2, 2)  !< (x:y, along the rake:across it)
    real(wp), pointer, contiguous :: tables(:, :, :) => null()
    real(wp), allocatable :: impedance(:, :, :), strips(:, :)
    !> Each (cell and component). The stress is the static one, and lacks that of the slip which is `owed`.
    real(dp), pointer, contiguous :: stress(:) => null(), owed(:) => null(), normal(:) => null()
    real(dp), pointer, contiguous :: speed(:) => null(), mean_speed(:) => null()
    real(dp), allocatable :: guess(:), static(:)
    real(dp) :: step = 0, weight = 0, negligible, wave_stress
  contains
    procedure :: begin, foresee, respond, take
  end type plane_t

contains

  subroutine begin(solid, arrays, speed, mean_speed, negligible)
    class(plane_t), intent(inout) :: solid
    type(arrays_t), intent(in) :: arrays
    real(dp), pointer, contiguous, intent(in) :: speed(:), mean_speed(:)
    real(dp), intent(in) :: negligible
    real(dp), pointer, contiguous :: poles(:, :), has_modes(:)
    integer :: k, i

    solid%given = transfer(arrays%words("sheet"), solid%given)
    solid%cells = size(speed)/int(solid%given%components)
    solid%team = team_of(arrays, solid%cells)
    call arrays%find("elastic_stress", solid%stress)
    call arrays%find("owed_slip", solid%owed)
    associate (given => solid%given, grid => solid%grid, team => solid%team)
      solid%components = int(given%components)
      solid%radiation_damping = given%radiation_damping
      solid%axes = real(reshape([given%rake_x, given%rake_y, given%rake_y, -given%rake_x], [2, 2]), wp)
      solid%uses = any(abs(solid%axes(:, :solid%components)) > 0, 2)
      call plan_grid(grid, team, team%rows, int(arrays%words("static_lengths")))
      call open_surface(solid%surface, arrays, team)
      call c_f_pointer(arrays%address("static_tables"), solid%tables, [grid%modes, rate_share, grid%strips])
      call new_strips(grid, solid%strips)
      allocate (solid%impedance(grid%modes, xy, grid%strips))
      allocate (solid%weights(size(speed)), source=1.0_sp)
      do k = 0, merge(solid%components - 1, -1, allocated(solid%surface))
        solid%weights(k*solid%cells + 1:k*solid%cells + team%row) = 0.5_sp
      end do
      solid%speed => speed
      solid%mean_speed => mean_speed
      solid%negligible = negligible
      if (given%has_normal == 1) call arrays%find("elastic_normal", solid%normal)
      if (given%along_poles == 0) return
      call arrays%find("poles", poles)
      do k = 1, 2
        associate (own => poles(merge(1, int(given%along_poles) + 1, k == 1):merge(int(given%along_poles), &
                                                                                   size(poles, 1), k == 1), :))
          solid%kinds(k)%poles = cmplx(own(:, 1), own(:, 2), wp)
          solid%kinds(k)%residues = cmplx(own(:, 3), own(:, 4), wp)
        end associate
      end do
      allocate (solid%history)
      call open_history(solid%history, arrays, team, allocated(solid%surface), int(given%coarse_ratio), solid%kinds, &
                        solid%uses)
      do k = 1, 2
        solid%kinds(k)%count = samples
        solid%kinds(k)%rate = [(real(given%highest_rate*(i - 0.5_dp)/samples, wp), i=1, samples)]
      end do
    end associate
    call arrays%find("has_modes", has_modes)
    if (has_modes(1) < 1) call take_history(solid%history, along_axes(solid, rounded(speed)), first=.true.)
    has_modes = 1
  end subroutine begin

  pure function along_axes(solid, values) result(turned)
    type(plane_t), intent(in) :: solid
    real(wp), intent(in) :: values(solid%cells, solid%components)
    real(wp) :: turned(solid%cells, 2)
    integer :: k

    do k = 1, 2
      turned(:, k) = solid%axes(k, 1)*values(:, 1) + (solid%components - 1)*solid%axes(k, 2)*values(:, solid%components)
    end do
  end function along_axes

  pure function along_rake(solid, values) result(turned)
    type(plane_t), intent(in) :: solid
    real(wp), intent(in) :: values(solid%cells, 2)
    real(wp) :: turned(solid%cells*solid%components)
    integer :: k

    do k = 1, solid%components
      turned(solid%cells*(k - 1) + 1:solid%cells*k) = solid%axes(1, k)*values(:, 1) + solid%axes(2, k)*values(:, 2)
    end do
  end function along_rake

  !> Multiplies each mode by its `tensor`.
  subroutine convolve(solid, tensor, values, answer)
    type(plane_t), intent(inout) :: solid
    real(wp), intent(in), contiguous :: tensor(:, :, :)
    real(wp), intent(in) :: values(solid%cells, 2)
    real(wp), intent(out) :: answer(solid%cells, 2)
    integer :: strip, k

    do k = 1, 2
      if (solid%uses(k)) call to_strips(solid%grid, values(:, k), solid%strips(:, k))
    end do
    do strip = 1, solid%grid%strips
      call one(strip, solid%grid%modes, tensor(:, :xy, strip))
    end do
    do k = 1, 2
      if (solid%uses(k)) call from_strips(solid%grid, solid%strips(:, k), answer(:, k))
      if (.not. solid%uses(k)) answer(:, k) = 0
    end do

  contains

    subroutine one(strip, n, tensor)
      integer, value :: strip, n
      real(wp), intent(in) :: tensor(n, xy)
      real(wp) :: modes(n, 4, 2), x, y, way
      integer :: i, k, p

      do k = 1, 2
        if (solid%uses(k)) call strip_to_modes(solid%grid, strip, solid%strips(:, k), modes(:, :, k))
        if (.not. solid%uses(k)) modes(:, :, k) = 0
      end do
      do p = 1, 4
        way = merge(-1, 1, p == 1 .or. p == 4)
        !$omp simd
        do i = 1, n
          x = modes(i, p, 1)
          y = modes(i, 5 - p, 2)
          modes(i, p, 1) = tensor(i, xx)*x + way*tensor(i, xy)*y
          modes(i, 5 - p, 2) = tensor(i, yy)*y + way*tensor(i, xy)*x
        end do
      end do
      do k = 1, 2
        if (solid%uses(k)) call strip_from_modes(solid%grid, strip, modes(:, :, k), solid%strips(:, k))
      end do
    end subroutine one
  end subroutine convolve

  subroutine foresee(solid, step, onwards, weight)
    class(plane_t), intent(inout) :: solid
    real(dp), intent(in) :: step, onwards, weight
    real(dp) :: moved(size(solid%speed))
    real(wp) :: slip(solid%cells, 2), change(solid%cells, 3)

    if (abs(step - solid%step) + abs(weight - solid%weight) > 0) call find_impedance(solid, step, weight)
    solid%guess = solid%speed + onwards*(solid%speed - solid%mean_speed)
    moved = solid%owed + step/2*(solid%speed + solid%guess)
    moved(:solid%cells) = moved(:solid%cells) - step*solid%given%plate_speed
    slip = along_axes(solid, rounded(moved))
    call convolve(solid, solid%tables, slip, change)
    change(:, 3) = 0
    if (allocated(solid%surface)) call add_surface(solid%surface, 2 + int(solid%given%has_normal), -1.0_wp, slip, &
                                                   change)
    if (associated(solid%normal)) solid%next_normal = solid%normal - change(:, 3)
    solid%static = solid%stress - along_rake(solid, change)
    solid%next_stress = solid%static
    if (.not. allocated(solid%history)) return
    call foresee_history(solid%history, step, onwards, weight, change)
    moved = along_rake(solid, change)
    solid%next_stress = solid%static + moved
    moved = moved - solid%radiation_damping*solid%guess
    solid%wave_stress = sqrt(solid%team%dot(size(moved), moved, moved)/solid%components/solid%team%width &
                             /solid%team%rows)
  end subroutine foresee

  subroutine find_impedance(solid, step, weight)
    type(plane_t), intent(inout) :: solid
    real(dp), intent(in) :: step, weight
    real(wp) :: damping(samples, 2), along, across, lever
    real(sp) :: total, own
    real(sp), target :: of_strips(2, solid%grid%all_strips)  !< the sum of each, and the least of its first mode
    integer :: strip, i, k, edges(0:solid%team%members)

    solid%step = step
    solid%weight = weight
    lever = real(weight*step, wp)
    damping = real(solid%radiation_damping, wp)
    do k = 1, merge(2, 0, allocated(solid%history))
      call set_step(solid%kinds(k), step)
      damping(:, k) = damping(:, k)*(1 - real(weight, wp)*solid%kinds(k)%by_mean - solid%kinds(k)%by_last)
    end do
    edges = solid%team%shares(solid%grid%all_strips)
    do strip = 1, solid%grid%strips
      associate (table => solid%tables(:, :, strip), impedance => solid%impedance(:, :, strip))
        !$omp simd
        do i = 1, solid%grid%modes
          k = 1 + int(table(i, rate_share)*(samples - 1))
          across = damping(k, 2)
          along = damping(k, 1) - across
          impedance(i, xx) = lever*table(i, xx) + across + along*table(i, x_squared)
          impedance(i, yy) = lever*table(i, yy) + across + along*(1 - table(i, x_squared))
          impedance(i, xy) = lever*table(i, xy) + along*table(i, x_times_y)
        end do
        total = 0
        !$omp simd reduction(+:total)
        do i = 1, solid%grid%modes
          own = real(solid%axes(1, 1)**2*impedance(i, xx) + solid%axes(2, 1)**2*impedance(i, yy), sp)
          total = total + own
        end do
        of_strips(:, edges(solid%team%member) + strip) = [total, real(minval(impedance(1, xx:yy)), sp)]
      end associate
    end do
    call solid%team%complete(c_loc(of_strips), 2*edges)
    solid%own_impedance = sum(real(of_strips(1, :), dp))/(real(solid%grid%modes, dp)*solid%grid%all_strips)
    solid%least_share = real(of_strips(2, 1)/solid%own_impedance, sp)
  end subroutine find_impedance

  subroutine respond(solid, departure, stress)
    class(plane_t), intent(inout) :: solid
    real(sp), intent(in), contiguous :: departure(:)
    real(sp), intent(out), contiguous :: stress(:)
    real(wp) :: speed(solid%cells, 2), answer(solid%cells, 2)

    speed = along_axes(solid, real(departure, wp))
    call convolve(solid, solid%impedance, speed, answer)
    if (allocated(solid%surface)) call add_surface(solid%surface, 2, real(-solid%weight*solid%step, wp), speed, answer)
    stress = real(along_rake(solid, answer), sp)*real(1/solid%own_impedance, sp) - departure
  end subroutine respond

  subroutine take(solid, speed, next_step)
    class(plane_t), intent(inout) :: solid
    real(dp), intent(in), contiguous :: speed(:)
    real(dp), intent(in) :: next_step
    real(dp) :: longest

    solid%owed = solid%step*solid%weight*(speed - solid%guess)
    solid%stress = solid%static
    if (associated(solid%normal)) solid%normal = solid%next_normal
    if (.not. allocated(solid%history)) return
    call take_history(solid%history, along_axes(solid, rounded(speed)), first=.false.)
    associate (reach => solid%given%wave_reach)
      call absorb_history(solid%history, solid%wave_stress > solid%negligible, solid%step*reach, next_step*reach, &
                          longest)
      solid%longest_step = merge(longest/reach, never, longest < never)
    end associate
  end subroutine take

  !> A value too small for single precision would be slow to compute with, and counts for nothing.
  elemental function rounded(value)
    real(dp), value :: value
    real(wp) :: rounded

    rounded = real(merge(value, 0.0_dp, abs(value) > 1e-25_dp), wp)
  end function rounded
end module slab_plane
