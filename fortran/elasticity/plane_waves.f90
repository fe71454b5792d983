!> The stress from the waves' history on one grid of a plane.
!>
!> The part of each mode's slip along its wave vector obeys the in-plane kernel, and the part across it the antiplane
!> one (Geubelle and Rice 1995). The four amplitudes of a mode share their rates and gains.
module slab_plane_waves
  use slab_arrays, only: arrays_t
  use slab_history, only: history_t, recall, remember, set_step
  use slab_kinds, only: dp, wp => sp
  use slab_plane_modes, only: axis_t, damp, from_strips, grid_t, new_strips, plan_grid, strip_from_modes, &
                              strip_to_modes, to_strips
  use slab_sponge, only: kept_shares, passes
  use slab_team, only: team_t
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  implicit none
  private
  public :: plane_waves_t, open_waves, foresee_waves, take_waves, absorb_waves, longest_wave_way

  !> Each has a value for each mode of a strip.
  enum, bind(c)  ! tables
    enumerator :: rate = 1, weight, x_share, y_share
  end enum

  !> It keeps a history that has died away from numbers so small that they are slow to compute with.
  real(wp), parameter :: least_speed = 1e-28_wp

  type :: plane_waves_t
    type(grid_t) :: grid
    integer :: poles(0:2)                          !< the last of those along the wave vector, and of those across it
    logical :: uses(2)                             !< whether there is slip along x, and along y
    type(history_t), allocatable :: history(:, :)  !< (along:across, strip)
    real(wp), allocatable :: strips(:, :)
    real(wp), pointer, contiguous :: tables(:, :, :) => null()        !< (mode, table, strip)
    real(wp), pointer, contiguous :: state(:, :, :, :, :) => null()   !< (mode, real:imaginary, pole, amplitude, strip)
    !> (mode, amplitude, along:across, last:mean, strip).
    real(wp), pointer, contiguous :: speeds(:, :, :, :, :) => null()
    real(wp) :: onwards, weight
  end type plane_waves_t

contains

  !> Its arrays begin with the `name`. `kinds` has the poles and the residues.
  subroutine open_waves(waves, arrays, name, team, rows, kinds, uses)
    type(plane_waves_t), intent(out) :: waves
    type(arrays_t), intent(in) :: arrays
    character(*), intent(in) :: name
    type(team_t), intent(in) :: team
    integer, intent(in) :: rows
    type(history_t), intent(in) :: kinds(2)
    logical, intent(in) :: uses(2)
    integer :: strip, k

    call plan_grid(waves%grid, team, rows, int(arrays%words(name//"_lengths")))
    call new_strips(waves%grid, waves%strips)
    waves%poles = [0, size(kinds(1)%poles), size(kinds(1)%poles) + size(kinds(2)%poles)]
    waves%uses = uses
    associate (modes => waves%grid%modes, strips => waves%grid%strips)
      call c_f_pointer(arrays%address(name//"_history"), waves%state, [modes, 2, waves%poles(2), 4, strips])
      call c_f_pointer(arrays%address(name//"_speeds"), waves%speeds, [modes, 4, 2, 2, strips])
      call c_f_pointer(arrays%address(name//"_tables"), waves%tables, [modes, y_share, strips])
      allocate (waves%history(2, strips))
      do strip = 1, strips
        do k = 1, 2
          waves%history(k, strip) = kinds(k)
          waves%history(k, strip)%count = modes
          waves%history(k, strip)%rate = waves%tables(:, rate, strip)
          waves%history(k, strip)%weight = waves%tables(:, weight, strip)
        end do
      end do
    end associate
  end subroutine open_waves

  !> From x and y to along and across, which are the divergence and the curl over the wavenumber.
  !> Twice over, it changes the sign.
  pure subroutine split(n, direction, from, to)
    integer, value :: n
    real(wp), intent(in) :: direction(n, 2), from(n, 4, 2)
    real(wp), intent(out) :: to(n, 4, 2)
    integer :: i

    !$omp simd
    do i = 1, n
      associate (c => direction(i, 1), s => direction(i, 2))
        to(i, 1, 1) = -c*from(i, 2, 1) - s*from(i, 3, 2)
        to(i, 2, 1) = c*from(i, 1, 1) - s*from(i, 4, 2)
        to(i, 3, 1) = -c*from(i, 4, 1) + s*from(i, 1, 2)
        to(i, 4, 1) = c*from(i, 3, 1) + s*from(i, 2, 2)
        to(i, 1, 2) = c*from(i, 2, 2) - s*from(i, 3, 1)
        to(i, 2, 2) = -c*from(i, 1, 2) - s*from(i, 4, 1)
        to(i, 3, 2) = c*from(i, 4, 2) + s*from(i, 1, 1)
        to(i, 4, 2) = -c*from(i, 3, 2) + s*from(i, 2, 1)
      end associate
    end do
  end subroutine split

  !> The stress at the end of a step with the guessed speeds; see `elasticity_t`.
  subroutine foresee_waves(waves, step, onwards, weight, stress)
    type(plane_waves_t), intent(inout) :: waves
    real(dp), intent(in) :: step, onwards, weight
    real(wp), intent(out) :: stress(waves%grid%team%row*waves%grid%y%cells, 2)
    integer :: strip, k

    waves%onwards = real(onwards, wp)
    waves%weight = real(weight, wp)
    do strip = 1, waves%grid%strips
      call one(strip, waves%grid%modes, waves%speeds(:, :, :, :, strip))
    end do
    do k = 1, 2
      if (waves%uses(k)) call from_strips(waves%grid, waves%strips(:, k), stress(:, k))
      if (.not. waves%uses(k)) stress(:, k) = 0
    end do

  contains

    subroutine one(strip, n, speeds)
      integer, value :: strip, n
      real(wp), intent(in) :: speeds(n, 4, 2, 2)
      real(wp) :: guess(n), mean(n), parts(n, 4, 2), modes(n, 4, 2)
      integer :: k, p

      do k = 1, 2
        do p = 1, 4
          waves%history(k, strip)%state => waves%state(:, :, waves%poles(k - 1) + 1:waves%poles(k), p, strip)
          call set_step(waves%history(k, strip), step)
          guess = speeds(:, p, k, 1) + waves%onwards*(speeds(:, p, k, 1) - speeds(:, p, k, 2))
          mean = (speeds(:, p, k, 1) + guess)/2
          call recall(waves%history(k, strip), mean, guess, parts(:, p, k))
        end do
      end do
      parts = -parts
      call split(n, waves%tables(:, x_share:y_share, strip), parts, modes)
      do k = 1, 2
        if (waves%uses(k)) call strip_from_modes(waves%grid, strip, modes(:, :, k), waves%strips(:, k))
      end do
    end subroutine one
  end subroutine foresee_waves

  !> The step that was last foreseen ends at this `speed`. If it is the `first` speed of all, no step is taken.
  subroutine take_waves(waves, speed, first)
    type(plane_waves_t), intent(inout) :: waves
    real(wp), intent(in) :: speed(waves%grid%team%row*waves%grid%y%cells, 2)
    logical, intent(in) :: first
    integer :: strip, k

    do k = 1, 2
      if (waves%uses(k)) call to_strips(waves%grid, speed(:, k), waves%strips(:, k))
    end do
    do strip = 1, waves%grid%strips
      call one(strip, waves%grid%modes, waves%speeds(:, :, :, :, strip))
    end do

  contains

    subroutine one(strip, n, speeds)
      integer, value :: strip, n
      real(wp), intent(inout) :: speeds(n, 4, 2, 2)
      real(wp) :: guess, modes(n, 4, 2), found(n, 4, 2)
      integer :: i, k, p

      do k = 1, 2
        if (waves%uses(k)) call strip_to_modes(waves%grid, strip, waves%strips(:, k), modes(:, :, k))
        if (.not. waves%uses(k)) modes(:, :, k) = 0
      end do
      call split(n, waves%tables(:, x_share:y_share, strip), modes, found)
      if (first) speeds = spread(found, 4, 2)
      do k = 1, merge(0, 2, first)
        do p = 1, 4
          !$omp simd
          do i = 1, n
            guess = speeds(i, p, k, 1) + waves%onwards*(speeds(i, p, k, 1) - speeds(i, p, k, 2))
            speeds(i, p, k, 2) = (speeds(i, p, k, 1) + guess)/2 + waves%weight*(found(i, p, k) - guess) + least_speed
            speeds(i, p, k, 1) = found(i, p, k)
          end do
          waves%history(k, strip)%state => waves%state(:, :, waves%poles(k - 1) + 1:waves%poles(k), p, strip)
          call remember(waves%history(k, strip), speeds(:, p, k, 2), speeds(:, p, k, 1))
        end do
      end do
    end subroutine one
  end subroutine take_waves

  !> The most cells that a wave may travel along each axis between two calls of `absorb_waves`.
  pure function longest_wave_way(waves) result(way)
    type(plane_waves_t), intent(in) :: waves
    real(dp) :: way(2)

    associate (x => waves%grid%x, y => waves%grid%y)
      way = [2*x%n - (x%cells - 1), 2*y%n - (y%cells - 1)]/passes
    end associate
  end function longest_wave_way

  !> The sponge along one axis. Steady slip has a history that equals its speed, and only the rest is waves.
  subroutine absorb_waves(waves, along_x, way)
    type(plane_waves_t), intent(inout) :: waves
    logical, intent(in) :: along_x
    real(dp), intent(in) :: way

    if (along_x) call absorb(waves%grid%x)
    if (.not. along_x) call absorb(waves%grid%y)

  contains

    subroutine absorb(axis)
      type(axis_t), intent(in) :: axis
      real(wp) :: kept(0:2*axis%n)
      real(wp) :: field(waves%grid%modes, 4, waves%grid%strips)
      integer :: pole, part, k

      kept = real(kept_shares(axis%cells, 2*axis%n, real(2*axis%n - (axis%cells - 1), dp), way), wp)
      do pole = 1, waves%poles(2)
        k = merge(1, 2, pole <= waves%poles(1))
        do part = 1, 2
          field = waves%state(:, part, pole, :, :) - (2 - part)*waves%speeds(:, :, k, 1, :)
          call damp(waves%grid, along_x, kept, field)
          waves%state(:, part, pole, :, :) = field + (2 - part)*waves%speeds(:, :, k, 1, :)
        end do
      end do
    end subroutine absorb
  end subroutine absorb_waves
end module slab_plane_waves
