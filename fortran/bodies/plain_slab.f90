!> The slab, cell by cell and with no thought of speed. Read it first: the tuned lattices are tested against it.
!>
!> A cell is a square of four blocks. Its sides are bonds of stiffness k, and its diagonals are bonds of k/2.
!> Each bond has a dashpot. Two cells share a side, and each gives half of it. On an edge of the slab, the one
!> cell gives the `edge_share` of a whole bond. In a continuum, a cell also resists a change in its area.
module slab_plain_slab
  use slab_body, only: ux, uz, vx, vz
  use slab_kinds, only: dp
  use slab_plain_body, only: plain_body_t
  implicit none
  private
  public :: plain_slab_t

  type, extends(plain_body_t) :: plain_slab_t
  contains
    procedure :: add_forces
  end type plain_slab_t

contains

  pure subroutine add_forces(body)
    class(plain_slab_t), intent(inout) :: body
    real(dp) :: edge, swelling
    integer :: i, j

    edge = body%settings%edge_share
    do j = 1, body%nz - 1
      do i = 1, body%nx - 1
        call add_side(body, [i, j], [i + 1, j], merge(edge, 0.5_dp, j == 1))
        call add_side(body, [i, j + 1], [i + 1, j + 1], merge(edge, 0.5_dp, j + 1 == body%nz))
        call add_side(body, [i, j], [i, j + 1], merge(edge, 0.5_dp, i == 1))
        call add_side(body, [i + 1, j], [i + 1, j + 1], merge(edge, 0.5_dp, i + 1 == body%nx))
        swelling = stretch(body, [i, j], [i + 1, j + 1]) + stretch(body, [i + 1, j], [i, j + 1])
        call add_diagonal(body, [i, j], [i + 1, j + 1], swelling)
        call add_diagonal(body, [i + 1, j], [i, j + 1], swelling)
      end do
    end do
  end subroutine add_forces

  pure subroutine add_side(body, from, to, share)
    class(plain_slab_t), intent(inout) :: body
    integer, intent(in) :: from(2), to(2)
    real(dp), intent(in) :: share

    call pull(body, from, to, share*body%settings%bond_stiffness*stretch(body, from, to), share*body%settings%damping)
  end subroutine add_side

  pure subroutine add_diagonal(body, from, to, swelling)
    class(plain_slab_t), intent(inout) :: body
    integer, intent(in) :: from(2), to(2)
    real(dp), intent(in) :: swelling

    associate (k => body%settings%bond_stiffness, c => body%settings%dilatation)
      call pull(body, from, to, k/2*stretch(body, from, to) + 2*c*swelling, body%settings%damping)
    end associate
  end subroutine add_diagonal

  !> How much longer a bond is than at rest.
  pure function stretch(body, from, to)
    class(plain_slab_t), intent(in) :: body
    integer, intent(in) :: from(2), to(2)
    real(dp) :: stretch, rest(2), moved(2)

    rest = body%settings%spacing*(to - from)
    moved = body%blocks(ux:uz, to(1), to(2)) - body%blocks(ux:uz, from(1), from(2))
    stretch = norm2(rest + moved) - norm2(rest)
    if (body%settings%linear == 1) stretch = dot_product(moved, rest)/norm2(rest)
  end function stretch

  !> The tension acts along the bond, which at small strain is taken not to turn.
  pure subroutine pull(body, from, to, tension, damping)
    class(plain_slab_t), intent(inout) :: body
    integer, intent(in) :: from(2), to(2)
    real(dp), intent(in) :: tension, damping
    real(dp) :: difference(4), along(2), force(2)

    difference = body%blocks(:, to(1), to(2)) - body%blocks(:, from(1), from(2))
    along = body%settings%spacing*(to - from) + merge(0.0_dp, difference(ux:uz), body%settings%linear == 1)
    force = tension*along/norm2(along) + damping*difference(vx:vz)
    body%force(:, from(1), from(2)) = body%force(:, from(1), from(2)) + force
    body%force(:, to(1), to(2)) = body%force(:, to(1), to(2)) - force
  end subroutine pull
end module slab_plain_slab
