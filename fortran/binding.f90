!> What f2py wraps. Python owns every array, and nothing is kept between calls.
module binding
  use slab_kinds, only: i8
  implicit none
  private
  public :: perform, describe

contains

  !> Does the task that the `names` choose; see `arrays_t` and `slab_tasks`.
  subroutine perform(names, table, outcome, count)
    use slab_arrays, only: arrays_t
    use slab_tasks, only: do_task
    !f2py threadsafe
    character(len=*), intent(in) :: names
    integer, intent(in) :: count
    integer(i8), intent(in) :: table(4, count)
    integer, intent(out) :: outcome(5)

    call do_task(arrays_t(names, table), outcome)
  end subroutine perform

  !> Facts of this build: the steps between strain checks, and 1 with OpenMP.
  subroutine describe(interval, threaded)
    use slab_leapfrog, only: strain_interval
    integer, intent(out) :: interval, threaded

    interval = int(strain_interval)
    threaded = 0
    !$ threaded = 1
  end subroutine describe
end module binding
