!> An elastic base: a second body, whose blocks stay paired with those of the slider that they face.
!>
!> The base is kept upside down, so that its first row is the interface too, and its u_z points away from that.
!> Between steps, the slider's copy of its interface row holds the relative motion: the slip, the gap and the slip
!> speed. So whatever reads that row serves a track and a base alike.
module slab_pairing
  use slab_body, only: body_t, ux, uz, vx, vz
  use slab_kinds, only: dp
  implicit none
  private
  public :: pair_t, relate, step_pair, rub

  type :: pair_t
    class(body_t), allocatable :: base
    integer :: first, last                 !< its columns that face the slider
    logical :: is_hard
    real(dp), allocatable :: gap_origin(:)
    real(dp), allocatable :: upper(:, :), lower(:, :)  !< (column, ux:vz): the two interface rows
  end type pair_t

contains

  pure subroutine relate(pair, slider)
    type(pair_t), intent(in) :: pair
    class(body_t), intent(inout) :: slider

    call differences(slider%nx, pair%base%nx, pair%first - 1, pair%upper, pair%lower, pair%gap_origin, slider%base)
  end subroutine relate

  pure subroutine differences(nx, n, offset, upper, lower, gap_origin, relative)
    integer, value :: nx, n, offset
    real(dp), intent(in) :: upper(nx, ux:vx), lower(n, ux:vx), gap_origin(nx)
    real(dp), intent(out) :: relative(nx, ux:vx)

    relative(:, ux) = upper(:, ux) - lower(offset + 1:offset + nx, ux)
    relative(:, uz) = (upper(:, uz) + lower(offset + 1:offset + nx, uz)) - gap_origin
    relative(:, vx) = upper(:, vx) - lower(offset + 1:offset + nx, vx)
  end subroutine differences

  !> The slider has taken its step, and the base takes its own, under the opposite forces.
  !> A hard contact then gives the `normal` force that closes each overlap.
  subroutine step_pair(pair, slider, step, normal)
    type(pair_t), intent(inout) :: pair
    class(body_t), intent(inout) :: slider
    real(dp), intent(in) :: step
    real(dp), intent(inout) :: normal(slider%nx)

    associate (base => pair%base, first => pair%first, last => pair%last)
      base%base_force(first:last, 1) = -slider%base_force(:, 1)
      base%base_force(first:last, 2) = slider%base_force(:, 2)
      call base%step(step)
      pair%upper(:, ux:vx) = slider%base(:, ux:vx)
      pair%lower(:, ux:vx) = base%base(:, ux:vx)
      if (pair%is_hard) then
        normal = max(pair%gap_origin - (pair%upper(:, uz) + pair%lower(first:last, uz)), 0.0_dp) &
                 /(step*(slider%base_kick(:, 2) + base%base_kick(first:last, 2)))
        call slider%get_row(1, vz, pair%upper(:, vz))
        call base%get_row(1, vz, pair%lower(:, vz))
        call push(slider, uz, 0, slider%nx, 1.0_dp, normal, step, pair%upper)
        call push(base, uz, first - 1, slider%nx, 1.0_dp, normal, step, pair%lower)
      end if
    end associate
    call relate(pair, slider)
  end subroutine step_pair

  !> Adds the friction of a law that sticks to the step that has been taken.
  subroutine rub(pair, slider, step, shear)
    type(pair_t), intent(inout) :: pair
    class(body_t), intent(inout) :: slider
    real(dp), intent(in) :: step, shear(slider%nx)

    call push(slider, ux, 0, slider%nx, -1.0_dp, shear, step, pair%upper)
    call push(pair%base, ux, pair%first - 1, slider%nx, 1.0_dp, shear, step, pair%lower)
    call relate(pair, slider)
  end subroutine rub

  !> A force on `nx` blocks of a body's interface, of which `row` is a copy.
  subroutine push(body, field, offset, nx, direction, force, step, row)
    class(body_t), intent(inout) :: body
    integer, value :: field, offset, nx
    real(dp), value :: direction, step
    real(dp), intent(in) :: force(nx)
    real(dp), intent(inout) :: row(body%nx, ux:vz)
    real(dp) :: kick(nx)

    kick = direction*force*body%base_kick(offset + 1:offset + nx, field)
    row(offset + 1:offset + nx, field + 2) = row(offset + 1:offset + nx, field + 2) + kick
    row(offset + 1:offset + nx, field) = row(offset + 1:offset + nx, field) + step*kick
    call body%set_row(1, field, row(:, field), row(:, field + 2))
  end subroutine push
end module slab_pairing
