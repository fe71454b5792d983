!> A row of blocks, each joined to the next by a spring and a dashpot. One block alone is the shortest.
module slab_chain
  use slab_body, only: ux, vx
  use slab_plain_body, only: plain_body_t
  use slab_kinds, only: dp
  implicit none
  private
  public :: chain_t

  type, extends(plain_body_t) :: chain_t
  contains
    procedure :: add_forces
  end type chain_t

contains

  pure subroutine add_forces(body)
    class(chain_t), intent(inout) :: body
    real(dp) :: tension(body%nx - 1)

    associate (n => body%nx, u => body%blocks(ux, :, 1), v => body%blocks(vx, :, 1), force => body%force(1, :, 1))
      tension = body%settings%bond_stiffness*(u(2:) - u(:n - 1)) + body%settings%damping*(v(2:) - v(:n - 1))
      force(:n - 1) = force(:n - 1) + tension
      force(2:) = force(2:) - tension
    end associate
  end subroutine add_forces
end module slab_chain
