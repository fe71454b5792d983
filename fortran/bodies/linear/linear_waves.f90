!> A slab that starts at rest may leave out the columns and rows that no wave has reached.
module slab_linear_waves
  use slab_body, only: ux, uz
  use slab_kinds, only: dp, i8
  use slab_linear_stack, only: catch_up, most_depth, stack_t
  implicit none
  private
  public :: window_t, follow_waves

  !> A block is still while it has moved less than this share of the interface's largest displacement.
  real(dp), parameter :: stillness = 1e-10_dp
  !> Still lines that are stepped, around any motion: enough until the next look.
  integer, parameter :: margin = most_depth + 2

  type, abstract, extends(stack_t) :: window_t
    integer :: first, last       !< the columns that move
    real(dp) :: step_taken = -1  !< that the part which moves is set up for; negative once it may have changed
  end type window_t

contains

  !> Widens the part that moves: at regular looks, and at once if the interface moves near its ends.
  subroutine follow_waves(body)
    class(window_t), intent(inout) :: body
    real(dp) :: least
    integer :: first, last, top, j

    associate (nx => body%nx, at => body%offset, base => body%base(:, ux))
      least = stillness*maxval(abs(base))
      if (least <= 0) return
      if (mod(body%steps, int(most_depth, i8)) > 0) then
        if (.not. (body%first > 1 .and. any(abs(base(:min(body%first + 2, nx))) > least)) .and. &
            .not. (body%last < nx .and. any(abs(base(max(body%last - 2, 1):)) > least))) return
      end if
      call catch_up(body)
      first = min(body%first + margin, nx + 1)
      last = max(body%last - margin, 0)
      top = 0
      do j = body%slab%top, 1, -1
        associate (u => body%band(body%owner(j))%rows(at + 1:at + nx, ux:uz, j))
          if (top == 0) top = merge(j, 0, any(abs(u) > least))
          first = first_moving(u, merge(1, body%first, j == 1), first, 1)
          last = first_moving(u, merge(nx, body%last, j == 1), last, -1)
        end associate
      end do
      body%first = max(min(body%first, first - margin), 1)
      body%last = min(max(body%last, last + margin), nx)
      body%slab%top = min(max(body%slab%top, top + margin), body%nz)
      body%step_taken = -1
    end associate

  contains

    !> From one column up to another, which is the answer if none before it moves.
    pure function first_moving(u, from, to, by) result(i)
      real(dp), intent(in) :: u(:, :)
      integer, intent(in) :: from, to, by
      integer :: i

      do i = from, to - by, by
        if (max(abs(u(i, 1)), abs(u(i, 2))) > least) return
      end do
      i = to
    end function first_moving
  end subroutine follow_waves
end module slab_linear_waves
