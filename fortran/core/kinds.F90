!> Kinds, and the vector width of this build.
module slab_kinds
  use, intrinsic :: iso_fortran_env, only: int64, real32, real64
  implicit none
  private

  integer, parameter, public :: dp = real64, sp = real32
  integer, parameter, public :: i8 = int64

  !> Doubles in one vector register. The build sets it for each CPU variant.
  integer, parameter, public :: lanes = VECTOR_LANES

  !> A time that no run reaches.
  real(dp), parameter, public :: never = huge(1.0_dp)
end module slab_kinds
