!> The fields of the interface, which frames and stations hold: these five, and then those that Python declares.
!> Each of those is an array of the state, which its owner keeps up to date.
module slab_fields
  use slab_arrays, only: arrays_t
  use slab_kinds, only: dp
  use slab_model, only: model_t, show_state
  use slab_records, only: drive_force, slip_origin
  implicit none
  private
  public :: field_t, find_fields, read_fields

  enum, bind(c)  ! fields
    enumerator :: slip = 1, normal_force, shear_force, slipping_fraction, slip_speed
  end enum

  type :: field_t
    real(dp), pointer, contiguous :: values(:) => null()
  end type field_t

contains

  !> They are called field_a, field_b and so on.
  subroutine find_fields(arrays, declared)
    type(arrays_t), intent(in) :: arrays
    type(field_t), allocatable, intent(out) :: declared(:)
    integer :: k

    allocate (declared(count([(arrays%has("field_"//achar(k)), k=iachar("a"), iachar("z"))])))
    do k = 1, size(declared)
      call arrays%find("field_"//achar(iachar("a") + k - 1), declared(k)%values)
    end do
  end subroutine find_fields

  !> A row: the time and the drive force, and then each field at these cells.
  subroutine read_fields(model, declared, cells, row)
    type(model_t), intent(inout) :: model
    type(field_t), intent(in) :: declared(:)
    integer, intent(in) :: cells(:)
    real(dp), intent(out), target, contiguous :: row(:)
    real(dp), pointer :: values(:, :)
    integer :: k

    call show_state(model)
    row(:2) = [real(model%counters%tick, dp)*model%settings%time_step, model%drive(drive_force)]
    values(1:size(cells), 1:slip_speed + size(declared)) => row(3:)
    do concurrent(k=1:size(cells))
      associate (i => cells(k))
        values(k, :slip_speed) = [model%settings%sides*(model%position(i) - model%blocks(i, slip_origin)), &
                                  model%law%normal(i), model%law%shear(i), model%law%slipping(i), &
                                  model%true_speed*model%moment%speed(i)]
      end associate
    end do
    do k = 1, size(declared)
      values(:, slip_speed + k) = declared(k)%values(cells)
    end do
  end subroutine read_fields
end module slab_fields
