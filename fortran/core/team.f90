!> The threads and ranks that share one plane. Each member takes the same steps, on its own columns of cells.
!>
!> All that crosses between them goes through `exchange`, so all must call each routine here in the same order.
!> A sum is taken down each column, and then over the columns, so its bits do not depend on how they are shared.
!> Any other interface has a team of one, and a single row.
module slab_team
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_f_procpointer, c_int, c_int32_t, c_loc, c_null_funptr, &
                                         c_null_ptr, c_ptr, c_size_t
  use slab_arrays, only: arrays_t
  use slab_elementary, only: largest
  use slab_gmres, only: dot
  use slab_kinds, only: dp, i8, sp
  implicit none
  private
  public :: team_t, team_of, alone, lanes

  !> Columns are shared out in tiles of so many.
  integer, parameter :: lanes = 16  ! size

  type :: membership_t
    sequence
    integer(i8) :: member   !< from 0, by rank and then by thread
    integer(i8) :: members
    integer(i8) :: threads  !< of each rank
    integer(i8) :: width    !< the columns of the whole plane
    integer(i8) :: courier  !< a routine that makes the exchange of the posts between ranks; 0 if there is one rank
  end type membership_t

  !> Each thread posts these for the others. Then come the starts and the counts of what it sends to each member, and
  !> those of what it receives, in words of four bytes.
  enum, bind(c)  ! post
    enumerator :: meetings = 1, sent_from, received_at
  end enum

  type :: team_t
    integer :: member = 0, members = 1, threads = 1
    integer :: width = 1, rows = 1
    integer :: before = 0, row = 1  !< the columns before its own, and those
    integer(i8) :: courier = 0
    integer(i8), pointer, contiguous :: posts(:, :) => null()
  contains
    procedure :: shares, columns, numbers, exchange, complete, each, most, total, inner
    procedure :: largest => largest_of_all
    procedure :: dot => dot_of_all
  end type team_t

  abstract interface
    subroutine carry() bind(c)
      implicit none
    end subroutine carry
  end interface

  interface
    function sched_yield() bind(c)
      import :: c_int
      implicit none
      integer(c_int) :: sched_yield
    end function sched_yield

    function memcpy(to, from, bytes) bind(c)
      import :: c_ptr, c_size_t
      implicit none
      type(c_ptr), value :: to, from
      integer(c_size_t), value :: bytes
      type(c_ptr) :: memcpy
    end function memcpy
  end interface

contains

  pure function alone(width, rows) result(team)
    integer, intent(in) :: width, rows
    type(team_t) :: team

    team = team_t(width=width, rows=rows, row=width)
  end function alone

  !> For a member with so many cells.
  function team_of(arrays, cells) result(team)
    type(arrays_t), intent(in) :: arrays
    integer, intent(in) :: cells
    type(team_t) :: team
    type(membership_t) :: given
    integer, allocatable :: edges(:)

    team = alone(cells, 1)
    if (.not. arrays%has("membership")) return
    given = transfer(arrays%words("membership"), given)
    team = team_t(int(given%member), int(given%members), int(given%threads), int(given%width), courier=given%courier)
    edges = team%columns()
    team%before = edges(team%member + 1)
    team%row = edges(team%member + 2) - team%before
    team%rows = cells/team%row
    call c_f_pointer(arrays%address("posts"), team%posts, arrays%extents("posts", 2))
  end function team_of

  !> Of so many things, how many come before each member's, and then all.
  pure function shares(team, things) result(edges)
    class(team_t), intent(in) :: team
    integer, intent(in) :: things
    integer :: edges(0:team%members), m

    edges = [(things*m/team%members, m=0, team%members)]
  end function shares

  !> The same for the columns.
  pure function columns(team) result(edges)
    class(team_t), intent(in) :: team
    integer :: edges(0:team%members)

    edges = min(lanes*team%shares((team%width - 1)/lanes + 1), team%width)
  end function columns

  !> Those of its own cells among all, from 0.
  pure function numbers(team)
    class(team_t), intent(in) :: team
    integer :: numbers(team%row*team%rows), i, j

    do concurrent(i=1:team%row, j=0:team%rows - 1)
      numbers(i + j*team%row) = team%before + i - 1 + j*team%width
    end do
  end function numbers

  !> Waits for the other threads of this rank.
  subroutine meet(team)
    class(team_t), intent(in) :: team
    integer(i8) :: mine, theirs
    integer :: thread

    mine = team%posts(meetings, mod(team%member, team%threads) + 1) + 1
    !$omp flush
    !$omp atomic write
    team%posts(meetings, mod(team%member, team%threads) + 1) = mine
    do thread = 1, team%threads
      do
        !$omp atomic read
        theirs = team%posts(meetings, thread)
        if (theirs >= mine) exit
        if (sched_yield() /= 0) cycle
      end do
    end do
    !$omp flush
  end subroutine meet

  !> All to all. Each member is sent the words from its start to its end, and what it sends comes between its `edges`.
  subroutine exchange(team, sent, starts, ends, received, edges)
    class(team_t), intent(in) :: team
    type(c_ptr), value :: sent, received
    integer, intent(in) :: starts(team%members), ends(team%members), edges(0:team%members)
    procedure(carry), pointer :: courier
    type(c_ptr) :: copied
    integer :: m

    team%posts(sent_from:received_at + 4*team%members, mod(team%member, team%threads) + 1) = &
      [transfer(sent, 0_i8), transfer(received, 0_i8), &
       int([starts, ends - starts, edges(:team%members - 1), edges(1:) - edges(:team%members - 1)], i8)]
    call meet(team)
    if (team%courier == 0) then
      do m = 1, team%members
        copied = memcpy(after(transfer(received, 0_i8), int(edges(m - 1), i8)), &
                        after(team%posts(sent_from, m), team%posts(received_at + 1 + team%member, m)), &
                        4*int(edges(m) - edges(m - 1), c_size_t))
      end do
    else if (mod(team%member, team%threads) == 0) then
      call c_f_procpointer(transfer(team%courier, c_null_funptr), courier)
      call courier()
    end if
    call meet(team)

  contains

    pure function after(address, words)
      integer(i8), intent(in) :: address, words
      type(c_ptr) :: after

      after = transfer(address + 4*words, c_null_ptr)
    end function after
  end subroutine exchange

  !> Each member has filled in the words between its `edges` of a `whole`, and gets the rest.
  subroutine complete(team, whole, edges)
    class(team_t), intent(in) :: team
    type(c_ptr), value :: whole
    integer, intent(in) :: edges(0:team%members)
    integer(c_int32_t), pointer :: words(:)
    integer(c_int32_t), target :: own(edges(team%member + 1) - edges(team%member) + 1)

    if (team%members == 1) return
    call c_f_pointer(whole, words, [edges(team%members)])
    own(:size(own) - 1) = words(edges(team%member) + 1:edges(team%member + 1))
    call team%exchange(c_loc(own), spread(0, 1, team%members), spread(size(own) - 1, 1, team%members), whole, edges)
  end subroutine complete

  !> Every member's value.
  function each(team, value) result(values)
    class(team_t), intent(in) :: team
    real(dp), value :: value
    real(dp), target :: values(team%members)

    values = value
    if (team%members > 1) call team%complete(c_loc(values), 2*team%shares(team%members))
  end function each

  function most(team, value)
    class(team_t), intent(in) :: team
    real(dp), value :: value
    real(dp) :: most

    most = value
    if (team%members > 1) most = maxval(team%each(value))
  end function most

  !> In magnitude, of a value for each cell.
  function largest_of_all(team, values) result(found)
    class(team_t), intent(in) :: team
    real(dp), intent(in) :: values(team%row*team%rows)
    real(dp) :: found

    found = team%most(largest(size(values), values))
  end function largest_of_all

  function over_columns(team, own) result(found)
    class(team_t), intent(in) :: team
    real(dp), intent(in) :: own(team%row)
    real(dp), target :: sums(team%width)
    real(dp) :: found

    sums(team%before + 1:team%before + team%row) = own
    if (team%members > 1) call team%complete(c_loc(sums), 2*team%columns())
    found = plain_sum(team%width, sums)
  end function over_columns

  pure function plain_sum(n, values) result(found)
    integer, value :: n
    real(dp), intent(in) :: values(n)
    real(dp) :: found, so_far
    integer :: i

    so_far = 0
    !$omp simd reduction(+:so_far)
    do i = 1, n
      so_far = so_far + values(i)
    end do
    found = so_far
  end function plain_sum

  !> Of a value for each cell.
  function total(team, values)
    class(team_t), intent(in) :: team
    real(dp), intent(in) :: values(team%row, team%rows)
    real(dp) :: total, sums(team%row)
    integer :: j

    if (team%rows == 1) then
      total = plain_sum(team%row, values)
      return
    end if
    sums = 0
    do j = 1, team%rows
      sums = sums + values(:, j)
    end do
    total = over_columns(team, sums)
  end function total

  !> Of n values: one or two for each cell.
  function dot_of_all(team, n, one, other) result(found)
    class(team_t), intent(in) :: team
    integer, value :: n
    real(dp), intent(in), dimension(team%row, n/team%row) :: one, other
    real(dp) :: found, sums(team%row)
    integer :: j

    if (team%rows == 1) then
      found = dot(n, one, other)
      return
    end if
    sums = 0
    do j = 1, size(one, 2)
      sums = sums + one(:, j)*other(:, j)
    end do
    found = over_columns(team, sums)
  end function dot_of_all

  !> The same with weights, in single precision.
  function inner(team, n, weights, one, other)
    class(team_t), intent(in) :: team
    integer, value :: n
    real(sp), intent(in), dimension(team%row, n/team%row) :: weights, one, other
    real(sp) :: inner, sums(team%row), so_far
    integer :: i, j

    if (team%rows == 1) then
      so_far = 0
      !$omp simd reduction(+:so_far)
      do i = 1, n
        so_far = so_far + weights(i, 1)*one(i, 1)*other(i, 1)
      end do
      inner = so_far
      return
    end if
    sums = 0
    do j = 1, size(one, 2)
      sums = sums + weights(:, j)*one(:, j)*other(:, j)
    end do
    inner = real(over_columns(team, real(sums, dp)), sp)
  end function inner
end module slab_team
