!> The blocks of the paper's lattice, laid out for vector units and threads.
!>
!> The rows are cut into bands, and each band into `lanes` strips of equal height.
!> A vector holds the same block of each strip, so that a block's neighbours are
!> whole, aligned vectors. Rows past the top of the slab are padding, tied to nothing.
!>
!> A strip's first row needs the force from the strip below, which the sweep finds
!> last. The update is linear in the force, so that part is added afterwards.
!> Bands share only their first rows and those forces. How the slab is cut depends
!> on nz alone, so any number of threads gives the same bits.
module slab_bond_lattice
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use slab_body, only: body_t, ux, uz, vx, vz
  use slab_bonds, only: bonds_t, measure_stretch, new_bonds, series_limit, sweep_row
  use slab_kinds, only: dp, lanes
  use slab_records, only: not_finite, overstrained, running, settings_t
  implicit none
  private
  public :: bond_lattice_t

  enum, bind(c)  ! scalars
    enumerator :: first_exact_row = 1, last_exact_row
  end enum

  !> Past this |s|, a bond 29 % short or 22 % long, the lattice is about to fold.
  real(dp), parameter :: stretch_limit = 0.5_dp

  !> A band is never thinner than this: its seams cost as much as three rows.
  integer, parameter :: band_height = 30

  type :: band_t
    integer :: rows   !< in each strip
    integer :: below  !< rows of the slab under this band
    real(dp), pointer, contiguous :: memory(:) => null()
    !> (lane, ux:vz, column, row). The extra last row copies the next strip's first.
    real(dp), pointer, contiguous :: blocks(:, :, :, :) => null()
    !> (lane, x:z, column): the force that a swept row passes up.
    real(dp), pointer, contiguous :: passed(:, :, :) => null()
    !> The same memory from one word earlier, so that each lane sees the strip below it.
    real(dp), pointer, contiguous :: from_below(:, :, :) => null()
    real(dp), allocatable :: linked(:, :)
  end type band_t

  type :: place_t
    integer :: band, lane, row
  end type place_t

  type, extends(body_t) :: bond_lattice_t
    integer :: threads
    real(dp) :: mass
    type(bonds_t) :: bonds
    type(band_t), allocatable :: band(:)
    type(place_t), allocatable :: place(:)  !< of each row of the slab
    !> The first and last row that need the exact bond force. On a fine lattice, those by the drive do.
    integer :: exact_rows(2)
    !> (column, ux:vz, band): the first row of each band but the lowest.
    real(dp), allocatable :: edge(:, :, :)
    !> (column, x:z, band): the force from below on that row.
    real(dp), allocatable :: seam(:, :, :)
  contains
    procedure :: load, export, slow_down, survey, get_row, set_row, get_block, release
    procedure :: step => step_lattice
  end type bond_lattice_t

contains

  subroutine load(body, settings, displacement, velocity)
    class(bond_lattice_t), intent(inout) :: body
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: displacement(:, :, :), velocity(:, :, :)
    integer :: bands, rows, b, j

    bands = 1
    do while (2*bands*band_height <= body%nz)
      bands = 2*bands
    end do
    body%bonds = new_bonds(settings%spacing, settings%bond_stiffness, settings%damping)
    body%mass = settings%block_mass
    body%threads = min(int(settings%threads), bands)
    body%exact_rows = int(body%scalars([first_exact_row, last_exact_row]))
    allocate (body%band(bands))
    allocate (body%edge(body%nx, 4, 2:bands), body%seam(body%nx, 2, 2:bands), source=0.0_dp)
    rows = (body%nz + lanes - 1)/lanes
    do b = 1, bands
      call open_band(body%band(b), body%nx, body%nz, rows*(b - 1)/bands*lanes, rows*b/bands - rows*(b - 1)/bands)
    end do
    body%place = [(find_place(body, j), j=1, body%nz)]
    do j = 1, body%nz
      associate (at => body%place(j))
        body%band(at%band)%blocks(at%lane, ux:uz, :, at%row) = displacement(:, :, j)
        body%band(at%band)%blocks(at%lane, vx:vz, :, at%row) = velocity(:, :, j)
      end associate
    end do
    do b = 2, bands
      body%edge(:, :, b) = transpose(body%band(b)%blocks(1, :, :, 1))
    end do
  end subroutine load

  subroutine open_band(band, nx, nz, below, rows)
    type(band_t), intent(out) :: band
    integer, intent(in) :: nx, nz, below, rows
    integer, parameter :: line = 8  ! doubles in a cache line
    integer :: first, words, row

    band%rows = rows
    band%below = below
    words = lanes*4*nx*(rows + 1) + line
    allocate (band%memory(words + lanes*2*nx + line), source=0.0_dp)
    first = 1 + int(modulo(-transfer(c_loc(band%memory(1)), 0_c_intptr_t)/8, int(line, c_intptr_t)))
    band%blocks(1:lanes, 1:4, 1:nx, 1:rows + 1) => band%memory(first:)
    band%passed(1:lanes, 1:2, 1:nx) => band%memory(first + words:)
    band%from_below(1:lanes, 1:2, 1:nx) => band%memory(first + words - 1:)
    band%linked = reshape([(merge(1, 0, slab_rows(band, row) < nz), row=1, rows)], [lanes, rows])
  end subroutine open_band

  subroutine export(body, first, field)
    class(bond_lattice_t), intent(inout) :: body
    integer, intent(in) :: first
    real(dp), intent(out) :: field(2, body%nx, body%nz)
    integer :: j

    do j = 1, body%nz
      associate (at => body%place(j))
        field(:, :, j) = body%band(at%band)%blocks(at%lane, first:first + 1, :, at%row)
      end associate
    end do
  end subroutine export

  subroutine release(body, memory)
    class(bond_lattice_t), intent(inout) :: body
    real(dp), intent(out) :: memory(:)
    integer :: b

    memory = body%exact_rows
    do b = 1, size(body%band)
      deallocate (body%band(b)%memory)
    end do
  end subroutine release

  !> Where row j of the slab, counted from 1, is kept.
  pure function find_place(lattice, j) result(at)
    class(bond_lattice_t), intent(in) :: lattice
    integer, intent(in) :: j
    type(place_t) :: at

    at%band = count(lattice%band%below < j)
    associate (band => lattice%band(at%band))
      at%lane = (j - band%below - 1)/band%rows + 1
      at%row = mod(j - band%below - 1, band%rows) + 1
    end associate
  end function find_place

  !> The rows of the slab that share one row of a band.
  pure function slab_rows(band, row)
    type(band_t), intent(in) :: band
    integer, intent(in) :: row
    integer :: slab_rows(lanes), lane

    slab_rows = [(band%below + (lane - 1)*band%rows + row, lane=1, lanes)]
  end function slab_rows

  subroutine get_row(body, row, field, values)
    class(bond_lattice_t), intent(inout) :: body
    integer, intent(in) :: row, field
    real(dp), intent(out) :: values(body%nx)

    associate (at => body%place(row))
      values = body%band(at%band)%blocks(at%lane, field, :, at%row)
    end associate
  end subroutine get_row

  subroutine set_row(body, row, field, displacement, velocity)
    class(bond_lattice_t), intent(inout) :: body
    integer, intent(in) :: row, field
    real(dp), intent(in) :: displacement(body%nx), velocity(body%nx)

    associate (at => body%place(row))
      body%band(at%band)%blocks(at%lane, field, :, at%row) = displacement
      body%band(at%band)%blocks(at%lane, field + 2, :, at%row) = velocity
    end associate
  end subroutine set_row

  subroutine get_block(body, column, row, values)
    class(bond_lattice_t), intent(inout) :: body
    integer, intent(in) :: column, row
    real(dp), intent(out) :: values(4)

    associate (at => body%place(row))
      values = body%band(at%band)%blocks(at%lane, :, column, at%row)
    end associate
  end subroutine get_block

  subroutine step_lattice(body, step)
    class(bond_lattice_t), intent(inout) :: body
    real(dp), intent(in) :: step
    real(dp) :: kick

    kick = step/body%mass
    if (abs(body%base_kick(1, 1) - kick) > 0) body%base_kick(:, :) = kick
    if (body%threads > 1) then
      !$omp parallel num_threads(body%threads)
      call step_bands(body, step, kick)
      !$omp end parallel
    else
      call step_bands(body, step, kick)
    end if
  end subroutine step_lattice

  subroutine step_bands(lattice, step, kick)
    class(bond_lattice_t), intent(inout) :: lattice
    real(dp), intent(in) :: step, kick
    integer :: b

    !$omp do schedule(static)
    do b = 1, size(lattice%band)
      call sweep_band(lattice, b, step, kick)
    end do
    !$omp end do
    !$omp do schedule(static)
    do b = 1, size(lattice%band)
      associate (band => lattice%band(b), nx => lattice%nx)
        if (b == 1) then
          call join_strips(nx, step, kick, lattice%base_force, band%from_below, band%blocks(:, :, :, 1), lattice%base)
        else
          call join_strips(nx, step, kick, lattice%seam(:, :, b), band%from_below, band%blocks(:, :, :, 1), &
                           lattice%edge(:, :, b))
        end if
      end associate
    end do
    !$omp end do nowait
  end subroutine step_bands

  subroutine sweep_band(lattice, b, step, kick)
    class(bond_lattice_t), intent(inout) :: lattice
    integer, intent(in) :: b
    real(dp), intent(in) :: step, kick
    integer :: row, rows(lanes), lane
    logical :: exact

    associate (band => lattice%band(b), top => lattice%place(lattice%nz), nx => lattice%nx)
      call copy_first_rows(lattice, b)
      call clear(size(band%passed), band%passed)
      do row = 1, band%rows
        if (b == top%band .and. row == top%row) then
          band%passed(top%lane, 2, :) = band%passed(top%lane, 2, :) + lattice%top_force(:, 2)
          if (lattice%top_is_sheared) then
            band%passed(top%lane, 1, :) = band%passed(top%lane, 1, :) + lattice%top_force(:, 1)
          end if
        end if
        rows = slab_rows(band, row)
        do lane = 1, lanes
          if (rows(lane) >= lattice%left_rows(1) .and. rows(lane) <= lattice%left_rows(2)) then
            band%passed(lane, 1, 1) = band%passed(lane, 1, 1) + lattice%left_force(rows(lane))
          end if
          if (rows(lane) >= lattice%right_rows(1) .and. rows(lane) <= lattice%right_rows(2)) then
            band%passed(lane, 1, nx) = band%passed(lane, 1, nx) + lattice%right_force(rows(lane))
          end if
        end do
        exact = any(rows >= lattice%exact_rows(1) .and. rows <= lattice%exact_rows(2))
        call sweep_row(lattice%bonds, exact, step, kick, nx, band%linked(:, row), band%blocks(:, :, :, row + 1), &
                       band%blocks(:, :, :, row), band%passed)
      end do
      if (b < size(lattice%band)) then
        lattice%seam(:, 1, b + 1) = band%passed(lanes, 1, :)
        lattice%seam(:, 2, b + 1) = band%passed(lanes, 2, :)
      end if
    end associate
  end subroutine sweep_band

  pure subroutine clear(length, array)
    integer, intent(in) :: length
    real(dp), intent(out) :: array(length)

    array = 0
  end subroutine clear

  !> The row above each strip is the first row of the next lane, or of the next band.
  !> The last band's last lane is linked to nothing, so what it is given does not matter.
  subroutine copy_first_rows(lattice, b)
    class(bond_lattice_t), intent(inout) :: lattice
    integer, intent(in) :: b

    associate (blocks => lattice%band(b)%blocks, last => lattice%band(b)%rows + 1)
      call shift(lanes*4*lattice%nx, blocks(:, :, :, 1), blocks(:, :, :, last))
      if (b < size(lattice%band)) blocks(lanes, :, :, last) = transpose(lattice%edge(:, :, b + 1))
    end associate
  end subroutine copy_first_rows

  pure subroutine shift(length, source, shifted)
    integer, intent(in) :: length
    real(dp), intent(in) :: source(length)
    real(dp), intent(inout) :: shifted(length)

    shifted(:length - 1) = source(2:)
  end subroutine shift

  !> Adds the force from below to the first row of each strip.
  pure subroutine join_strips(nx, step, kick, seam, from_below, first, edge)
    integer, intent(in) :: nx
    real(dp), intent(in) :: step, kick, seam(nx, 2)
    real(dp), intent(inout) :: from_below(lanes, 2, nx), first(lanes, 4, nx)
    real(dp), intent(out) :: edge(nx, 4)
    integer :: i, n

    from_below(1, 1, :) = seam(:, 1)
    from_below(1, 2, :) = seam(:, 2)
    do i = 1, nx
      !$omp simd
      do n = 1, lanes
        first(n, vx, i) = first(n, vx, i) + kick*from_below(n, 1, i)
        first(n, vz, i) = first(n, vz, i) + kick*from_below(n, 2, i)
        first(n, ux, i) = first(n, ux, i) + step*kick*from_below(n, 1, i)
        first(n, uz, i) = first(n, uz, i) + step*kick*from_below(n, 2, i)
      end do
      edge(i, :) = first(1, :, i)
    end do
  end subroutine join_strips

  subroutine slow_down(body, kept)
    class(bond_lattice_t), intent(inout) :: body
    real(dp), intent(in) :: kept
    integer :: b

    do b = 1, size(body%band)
      call scale_velocities(body%nx*body%band(b)%rows, body%band(b)%blocks)
    end do
    body%edge(:, vx:vz, :) = kept*body%edge(:, vx:vz, :)

  contains

    pure subroutine scale_velocities(length, blocks)
      integer, intent(in) :: length
      real(dp), intent(inout) :: blocks(lanes, 4, length)

      blocks(:, vx:vz, :) = kept*blocks(:, vx:vz, :)
    end subroutine scale_velocities
  end subroutine slow_down

  !> Finds the largest |s| of any bond, which is not finite if a displacement is not,
  !> and marks the rows that are past the series' limit, with one more on either side.
  subroutine survey(body, status)
    class(bond_lattice_t), intent(inout) :: body
    integer, intent(out) :: status
    real(dp) :: stretch, largest(lanes), total(lanes)
    integer :: b, row, rows(lanes)

    stretch = 0
    total = 0
    body%exact_rows = [huge(1), 0]
    do b = 1, size(body%band)
      associate (band => body%band(b), marked => body%exact_rows)
        call copy_first_rows(body, b)
        do row = 1, band%rows
          largest = 0
          call measure_stretch(body%bonds, body%nx, band%linked(:, row), band%blocks(:, :, :, row + 1), &
                               band%blocks(:, :, :, row), largest, total)
          stretch = max(stretch, maxval(largest))
          rows = slab_rows(band, row)
          marked(1) = min(marked(1), minval(rows - 1, largest > series_limit))
          marked(2) = max(marked(2), maxval(rows + 1, largest > series_limit))
        end do
      end associate
    end do
    stretch = stretch + 0*sum(total)
    status = merge(running, merge(overstrained, not_finite, stretch <= huge(stretch)), stretch <= stretch_limit)
  end subroutine survey
end module slab_bond_lattice
