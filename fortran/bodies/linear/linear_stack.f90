!> How a slab at small strain is cut into bands, and when each of them steps.
!>
!> What happens to a row takes a step to reach the next. So only the live rows keep up with every step.
!> The other bands catch up with several steps at once, in one pass through memory, and threads share those.
!> How the slab is cut changes no bit of the result.
module slab_linear_stack
  use slab_body, only: body_t
  use slab_kinds, only: dp, i8, lanes
  use slab_linear_band, only: advance, band_t, copy, copy_row, reach, slab_t, stage_t
  implicit none
  private
  public :: stack_t, most_depth, cut, step_bands, catch_up

  !> The most steps that a band lags, and the rows that a slab needs for each of them.
  integer, parameter :: most_depth = 16, rows_a_step = 20
  !> The fewest blocks that are worth a thread, and the most that stay in a core's cache.
  integer, parameter :: thread_blocks = 4000, cached_blocks = 16000

  type, abstract, extends(body_t) :: stack_t
    type(slab_t) :: slab
    type(band_t), allocatable :: band(:)
    integer, allocatable :: owner(:)            !< the band of each row
    integer, allocatable :: prompt(:), late(:)  !< the bands that keep up, and the others
    integer :: threads, prompt_threads, depth
    integer :: offset = 0                       !< see `stage_t`
    type(stage_t) :: stages(most_depth)         !< the steps since the bands were last level
    integer :: behind = 0, spare = 0            !< how many there are, and how many more there may be
  end type stack_t

contains

  !> Into runs of rows that lag or do not, and each of those into a band for each thread that it is worth.
  subroutine cut(body, threads)
    class(stack_t), intent(inout) :: body
    integer, intent(in) :: threads
    integer :: low, high, moving, parts, part, j
    logical :: lags(body%nz)

    associate (nx => body%nx, nz => body%nz, depth => body%depth)
      body%threads = max(min(threads, nx*nz/thread_blocks), 1)
      depth = 1
      if (nx*nz > cached_blocks .and. .not. all(body%live)) then
        do while (2*depth <= min(most_depth, nz/rows_a_step))
          depth = 2*depth
        end do
      end if
      ! Live rows that lie close together share a band.
      lags = depth > 1 .and. .not. body%live
      low = 1
      do j = 2, nz
        if (.not. body%live(j)) cycle
        if (j - low <= depth) lags(low:j) = .false.
        low = j
      end do
      body%prompt_threads = max(min(body%threads, nx*count(.not. lags)/thread_blocks), 1)
      allocate (body%band(0), body%prompt(0), body%late(0), body%owner(nz))
      low = 1
      do while (low <= nz)
        high = min(minval([(j, j=low, nz)], lags(low:) .neqv. lags(low)) - 1, nz)
        moving = max(min(high, body%slab%top) - low + 1, 0)
        parts = max(min(body%threads, moving/(3*depth), moving*nx/thread_blocks), 1)
        do part = 1, parts
          body%band = [body%band, band_t(low + moving*(part - 1)/parts, &
                                         merge(high, low + moving*part/parts - 1, part == parts), &
                                         lags(low) .and. [part == 1, part == parts .and. high < nz])]
          body%owner(body%band(size(body%band))%low:) = size(body%band)
          if (lags(low)) body%late = [body%late, size(body%band)]
          if (.not. lags(low)) body%prompt = [body%prompt, size(body%band)]
        end do
        low = high + 1
      end do
    end associate
    body%prompt_threads = min(body%prompt_threads, size(body%prompt))
  end subroutine cut

  !> One step of the bands that keep up, and of the others when their turn has come.
  subroutine step_bands(body, step)
    class(stack_t), intent(inout) :: body
    real(dp), intent(in) :: step

    if (body%behind == 0) then
      body%spare = body%depth - int(iand(body%steps, int(body%depth - 1, i8)))
      if (size(body%band) > 1) call copy_neighbours(body)
    end if
    body%behind = body%behind + 1
    body%spare = body%spare - 1
    body%stages(body%behind) = stage_t(step, body%offset)
    if (body%depth > 1) call feed_late_bands(body)
    call advance_bands(body, body%prompt, body%prompt_threads, body%stages(body%behind:body%behind), body%spare)
    body%offset = lanes - body%offset
    body%steps = body%steps + 1
    if (body%spare == 0) call catch_up(body)
  end subroutine step_bands

  subroutine catch_up(body)
    class(stack_t), intent(inout) :: body

    if (body%behind > 0) call advance_bands(body, body%late, body%threads, body%stages(:body%behind), 0)
    body%behind = 0
  end subroutine catch_up

  subroutine advance_bands(body, bands, threads, stages, spare)
    class(stack_t), intent(inout) :: body
    integer, intent(in) :: bands(:), threads, spare
    type(stage_t), intent(in) :: stages(:)
    integer :: b

    ! An `if` clause would still call the OpenMP library, at every step of even the smallest lattice.
    if (min(threads, size(bands)) > 1) then
      !$omp parallel do num_threads(body%threads) schedule(static, 1)
      do b = 1, size(bands)
        call advance(body%band(bands(b)), body%slab, stages, spare)
      end do
    else
      do b = 1, size(bands)
        call advance(body%band(bands(b)), body%slab, stages, spare)
      end do
    end if
  end subroutine advance_bands

  subroutine copy_neighbours(body)
    class(stack_t), intent(inout) :: body
    integer :: b, j, rows(2)

    !$omp parallel do num_threads(body%threads) if (body%threads > 1) schedule(dynamic) private(j, rows)
    do b = 1, size(body%band)
      rows = reach(body%band(b), body%spare)
      do j = max(rows(1), 1), min(rows(2), body%slab%top)
        if (body%owner(j) == b) cycle
        call copy_row(body%band(b), body%slab, body%offset, j, body%band(body%owner(j))%rows(:, :, j))
      end do
    end do
  end subroutine copy_neighbours

  subroutine feed_late_bands(body)
    class(stack_t), intent(inout) :: body
    integer :: b, side, rows(2)

    do b = 1, size(body%band)
      rows = reach(body%band(b), 1)
      do side = 1, 2
        if (.not. body%band(b)%fed(side)) cycle
        call copy(4*body%slab%n, body%band(body%owner(rows(side)))%rows(:, :, rows(side)), &
                  body%band(b)%feed(:, :, body%behind, side))
      end do
    end do
  end subroutine feed_late_bands
end module slab_linear_stack
