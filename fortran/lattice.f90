!> The slab's blocks, laid out for vector units and threads.
!>
!> The rows are cut into bands, and each band into `lanes` strips of equal height.
!> A vector holds the same block of each strip, so that a block's neighbours are
!> whole, aligned vectors. Rows past the top of the slab are padding, tied to nothing.
!>
!> A strip's first row needs the force from the strip below, which the sweep finds
!> last. The update is linear in the force, so that part is added afterwards.
!> Bands share only their first rows and those forces. How the slab is cut depends
!> on nz alone, so any number of threads gives the same bits.
module slab_lattice
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use slab_bonds, only: bonds_t, measure_stretch, series_limit, sweep_row, ux, uz, vx, vz
  use slab_kinds, only: dp, lanes
  implicit none
  private
  public :: lattice_t, open_lattice, close_lattice, step_lattice, slow_down, survey_strain, side_displacement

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

  type :: lattice_t
    integer :: nx, nz, threads
    type(bonds_t) :: bonds
    type(band_t), allocatable :: band(:)
    type(place_t) :: top, side
    !> The first and last row that need the exact bond force. On a fine lattice, those by the drive do.
    integer :: exact_rows(2)
    !> (column, ux:vz, band): each band's first row. Band 1's is the interface.
    real(dp), allocatable :: edge(:, :, :)
    !> (column, x:z, band): the force from below on that row. The caller sets band 1's.
    real(dp), allocatable :: seam(:, :, :)
    real(dp), allocatable :: top_height(:)  !< u_z of the top row
    real(dp), allocatable :: top_force(:)   !< along z; the caller sets it
    real(dp) :: side_force                  !< along x, on one block of the left edge; likewise
  end type lattice_t

contains

  subroutine open_lattice(lattice, bonds, threads, side_row, displacement, velocity)
    type(lattice_t), intent(out) :: lattice
    type(bonds_t), intent(in) :: bonds
    integer, intent(in) :: threads, side_row
    real(dp), intent(in) :: displacement(:, :, :), velocity(:, :, :)  !< (x:z, column, row)
    type(place_t) :: at
    integer :: nx, nz, bands, rows, b, j

    nx = size(displacement, 2)
    nz = size(displacement, 3)
    bands = 1
    do while (2*bands*band_height <= nz)
      bands = 2*bands
    end do
    lattice%nx = nx
    lattice%nz = nz
    lattice%bonds = bonds
    lattice%threads = min(threads, bands)
    allocate (lattice%band(bands))
    allocate (lattice%edge(nx, 4, bands), lattice%seam(nx, 2, bands), lattice%top_force(nx), source=0.0_dp)
    rows = (nz + lanes - 1)/lanes
    do b = 1, bands
      call open_band(lattice%band(b), nx, nz, rows*(b - 1)/bands*lanes, rows*b/bands - rows*(b - 1)/bands)
    end do
    do j = 1, nz
      at = place(lattice, j)
      lattice%band(at%band)%blocks(at%lane, ux:uz, :, at%row) = displacement(:, :, j)
      lattice%band(at%band)%blocks(at%lane, vx:vz, :, at%row) = velocity(:, :, j)
    end do
    do b = 1, bands
      lattice%edge(:, :, b) = transpose(lattice%band(b)%blocks(1, :, :, 1))
    end do
    lattice%top = place(lattice, nz)
    lattice%side = place(lattice, side_row + 1)
    lattice%top_height = displacement(2, :, nz)
  end subroutine open_lattice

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

  subroutine close_lattice(lattice, displacement, velocity)
    type(lattice_t), intent(inout) :: lattice
    real(dp), intent(out) :: displacement(:, :, :), velocity(:, :, :)
    type(place_t) :: at
    integer :: b, j

    do j = 1, lattice%nz
      at = place(lattice, j)
      displacement(:, :, j) = lattice%band(at%band)%blocks(at%lane, ux:uz, :, at%row)
      velocity(:, :, j) = lattice%band(at%band)%blocks(at%lane, vx:vz, :, at%row)
    end do
    do b = 1, size(lattice%band)
      deallocate (lattice%band(b)%memory)
    end do
  end subroutine close_lattice

  !> Where row j of the slab, counted from 1, is kept.
  pure function place(lattice, j) result(at)
    type(lattice_t), intent(in) :: lattice
    integer, intent(in) :: j
    type(place_t) :: at

    at%band = count(lattice%band%below < j)
    associate (band => lattice%band(at%band))
      at%lane = (j - band%below - 1)/band%rows + 1
      at%row = mod(j - band%below - 1, band%rows) + 1
    end associate
  end function place

  !> The rows of the slab that share one row of a band.
  pure function slab_rows(band, row)
    type(band_t), intent(in) :: band
    integer, intent(in) :: row
    integer :: slab_rows(lanes), lane

    slab_rows = [(band%below + (lane - 1)*band%rows + row, lane=1, lanes)]
  end function slab_rows

  pure function side_displacement(lattice)
    type(lattice_t), intent(in) :: lattice
    real(dp) :: side_displacement

    side_displacement = lattice%band(lattice%side%band)%blocks(lattice%side%lane, ux, 1, lattice%side%row)
  end function side_displacement

  !> One leapfrog step under the bonds and the forces that the caller has set.
  subroutine step_lattice(lattice, step, kick)
    type(lattice_t), intent(inout) :: lattice
    real(dp), intent(in) :: step, kick

    if (lattice%threads > 1) then
      !$omp parallel num_threads(lattice%threads)
      call step_bands(lattice, step, kick)
      !$omp end parallel
    else
      call step_bands(lattice, step, kick)
    end if
  end subroutine step_lattice

  subroutine step_bands(lattice, step, kick)
    type(lattice_t), intent(inout) :: lattice
    real(dp), intent(in) :: step, kick
    integer :: b

    !$omp do schedule(static)
    do b = 1, size(lattice%band)
      call sweep_band(lattice, b, step, kick)
    end do
    !$omp end do
    !$omp do schedule(static)
    do b = 1, size(lattice%band)
      associate (band => lattice%band(b), top => lattice%top)
        call join_strips(lattice%nx, step, kick, lattice%seam(:, :, b), band%from_below, band%blocks(:, :, :, 1), &
                         lattice%edge(:, :, b))
        if (b == top%band) lattice%top_height(:) = band%blocks(top%lane, uz, :, top%row)
      end associate
    end do
    !$omp end do nowait
  end subroutine step_bands

  subroutine sweep_band(lattice, b, step, kick)
    type(lattice_t), intent(inout) :: lattice
    integer, intent(in) :: b
    real(dp), intent(in) :: step, kick
    integer :: row, rows(lanes)
    logical :: exact

    associate (band => lattice%band(b), top => lattice%top, side => lattice%side, nx => lattice%nx)
      call copy_first_rows(lattice, b)
      call clear(size(band%passed), band%passed)
      do row = 1, band%rows
        if (b == top%band .and. row == top%row) then
          band%passed(top%lane, 2, :) = band%passed(top%lane, 2, :) + lattice%top_force
        end if
        if (b == side%band .and. row == side%row) then
          band%passed(side%lane, 1, 1) = band%passed(side%lane, 1, 1) + lattice%side_force
        end if
        rows = slab_rows(band, row)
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
    type(lattice_t), intent(inout) :: lattice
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

  !> Multiplies every velocity by `kept`: a drag, for bringing the slab to rest.
  subroutine slow_down(lattice, kept)
    type(lattice_t), intent(inout) :: lattice
    real(dp), intent(in) :: kept
    integer :: b

    do b = 1, size(lattice%band)
      call scale_velocities(lattice%nx*lattice%band(b)%rows, lattice%band(b)%blocks)
    end do
    lattice%edge(:, vx:vz, :) = kept*lattice%edge(:, vx:vz, :)

  contains

    pure subroutine scale_velocities(length, blocks)
      integer, intent(in) :: length
      real(dp), intent(inout) :: blocks(lanes, 4, length)

      blocks(:, vx:vz, :) = kept*blocks(:, vx:vz, :)
    end subroutine scale_velocities
  end subroutine slow_down

  !> Finds the largest |s| of any bond, which is not finite if a displacement is not,
  !> and marks the rows that are past the series' limit, with one more on either side.
  subroutine survey_strain(lattice, stretch)
    type(lattice_t), intent(inout) :: lattice
    real(dp), intent(out) :: stretch
    real(dp) :: largest(lanes), total(lanes)
    integer :: b, row, rows(lanes)

    stretch = 0
    total = 0
    lattice%exact_rows = [huge(1), 0]
    do b = 1, size(lattice%band)
      associate (band => lattice%band(b), marked => lattice%exact_rows)
        call copy_first_rows(lattice, b)
        do row = 1, band%rows
          largest = 0
          call measure_stretch(lattice%bonds, lattice%nx, band%linked(:, row), band%blocks(:, :, :, row + 1), &
                               band%blocks(:, :, :, row), largest, total)
          stretch = max(stretch, maxval(largest))
          rows = slab_rows(band, row)
          marked(1) = min(marked(1), minval(rows - 1, largest > series_limit))
          marked(2) = max(marked(2), maxval(rows + 1, largest > series_limit))
        end do
      end associate
    end do
    stretch = stretch + 0*sum(total)
  end subroutine survey_strain
end module slab_lattice
