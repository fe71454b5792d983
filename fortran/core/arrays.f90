!> The arrays that Python lends to one call of the kernel, by name. Each part of the model finds its own.
module slab_arrays
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_null_ptr, c_ptr
  use, intrinsic :: iso_fortran_env, only: error_unit
  use slab_kinds, only: dp, i8
  implicit none
  private
  public :: arrays_t

  type :: arrays_t
    !> Each name stands between blanks. After those of the arrays come choices, as in " law=junctions ".
    character(:), allocatable :: names
    integer(i8), allocatable :: table(:, :)  !< for each array: its address, and then its three extents
  contains
    procedure :: has, address, extents, words
    procedure, private :: find_1, find_2, find_3
    generic :: find => find_1, find_2, find_3
  end type arrays_t

contains

  pure function has(arrays, name)
    class(arrays_t), intent(in) :: arrays
    character(*), intent(in) :: name
    logical :: has

    has = index(arrays%names, " "//name//" ") > 0
  end function has

  function place(arrays, name)
    class(arrays_t), intent(in) :: arrays
    character(*), intent(in) :: name
    integer :: place, i

    place = count([(arrays%names(i:i) == " ", i=1, index(arrays%names, " "//name//" "))])
    if (place > 0) return
    write (error_unit, *) "The kernel was given no array called ", name
    error stop "The kernel and Python disagree. Install pyslab again."
  end function place

  function address(arrays, name)
    class(arrays_t), intent(in) :: arrays
    character(*), intent(in) :: name
    type(c_ptr) :: address

    address = transfer(arrays%table(1, place(arrays, name)), c_null_ptr)
  end function address

  !> As an array of this rank, whose last extent takes in any further ones.
  function extents(arrays, name, rank)
    class(arrays_t), intent(in) :: arrays
    character(*), intent(in) :: name
    integer, intent(in) :: rank
    integer(i8) :: extents(rank), given(3)

    given = arrays%table(2:, place(arrays, name))
    extents = [given(:rank - 1), product(given(rank:))]
  end function extents

  !> Whole numbers, or the bits of a `sequence` type.
  function words(arrays, name)
    class(arrays_t), intent(in) :: arrays
    character(*), intent(in) :: name
    integer(i8), pointer :: words(:)

    call c_f_pointer(arrays%address(name), words, arrays%extents(name, 1))
  end function words

  subroutine find_1(arrays, name, array)
    class(arrays_t), intent(in) :: arrays
    character(*), intent(in) :: name
    real(dp), pointer, contiguous, intent(out) :: array(:)

    call c_f_pointer(arrays%address(name), array, arrays%extents(name, 1))
  end subroutine find_1

  subroutine find_2(arrays, name, array)
    class(arrays_t), intent(in) :: arrays
    character(*), intent(in) :: name
    real(dp), pointer, contiguous, intent(out) :: array(:, :)

    call c_f_pointer(arrays%address(name), array, arrays%extents(name, 2))
  end subroutine find_2

  subroutine find_3(arrays, name, array)
    class(arrays_t), intent(in) :: arrays
    character(*), intent(in) :: name
    real(dp), pointer, contiguous, intent(out) :: array(:, :, :)

    call c_f_pointer(arrays%address(name), array, arrays%extents(name, 3))
  end subroutine find_3
end module slab_arrays
