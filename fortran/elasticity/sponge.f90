!> Takes waves out of the padding between a fault and its periodic copies, before they have crossed it.
!>
!> Each pole's history is a field in space, which travels as the waves do. It is damped at a rate that rises
!> smoothly from 0 at the fault's ends, so that little is reflected.
module slab_sponge
  use slab_elementary, only: exponential
  use slab_kinds, only: dp, wp => sp
  use slab_modes, only: modes_t, take_out
  implicit none
  private
  public :: absorb, longest_way, kept_shares, passes

  !> The fastest wave is damped this many times as it crosses, and at most by this exponent each time.
  real(dp), parameter :: passes = 4, strength = 4

contains

  !> In cells.
  pure function padding(modes)
    type(modes_t), intent(in) :: modes
    real(dp) :: padding

    padding = (modes%count - (modes%nx - 1))/real(modes%first_share, dp)
  end function padding

  !> The most cells that a wave may travel between two calls of `absorb`.
  pure function longest_way(modes)
    type(modes_t), intent(in) :: modes
    real(dp) :: longest_way

    longest_way = padding(modes)/passes
  end function longest_way

  !> What is kept at each place from 0 to the `last`, after a wave has travelled `way` cells.
  pure function kept_shares(cells, last, padding, way) result(kept)
    integer, intent(in) :: cells, last
    real(dp), intent(in) :: padding, way
    real(dp) :: kept(0:last), place(0:last)
    integer :: i

    place = [(max(i - (cells - 1), 0), i=0, last)]/padding
    call exponential(size(place), -strength*min(way/(padding/passes), 1.0_dp)*(4*place*(1 - place))**5, kept)
  end function kept_shares

  !> `history` is (mode, real:imaginary, pole). The fastest wave has travelled `way` cells since the last call.
  pure subroutine absorb(modes, way, history)
    type(modes_t), intent(in) :: modes
    real(dp), intent(in) :: way
    real(wp), intent(inout) :: history(:, :, :)
    real(wp) :: share(0:modes%count)
    integer :: i, part

    share = real(1 - kept_shares(modes%nx, modes%count, padding(modes), way), wp)
    do i = 1, size(history, 3)
      do part = 1, 2
        call take_out(modes, share, history(:, part, i))
      end do
    end do
  end subroutine absorb
end module slab_sponge
