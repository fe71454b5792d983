!> Prints the core's peak rate of arithmetic, in operations a second: independent
!> chains of fused multiply-adds that never leave the registers.
program peak
  use, intrinsic :: iso_fortran_env, only: int64, real64
  implicit none
  integer, parameter :: width = 12*VECTOR_LANES, repeats = 100000000
  real(real64) :: chains(width), factor, term
  integer(int64) :: began, ended, rate
  integer :: repeat

  call random_number(chains)
  call random_number(factor)
  call random_number(term)
  call system_clock(began, rate)
  do repeat = 1, repeats
    chains = chains*factor + term
  end do
  call system_clock(ended)
  print *, 2*real(width, real64)*repeats*rate/(ended - began), sum(chains)
end program peak
