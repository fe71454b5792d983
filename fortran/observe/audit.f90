!> Adds up the work of each force that is not elastic, for the energy budget. It never acts on the motion.
!>
!> In leapfrog a force F acts over half the step before it and half the step after, so its work is
!> F dt (v_before + v_after)/2. The two parts are kept apart, so that a budget can end on a whole step.
module slab_audit
  use slab_body, only: vx
  use slab_kinds, only: dp
  use slab_model, only: model_t
  use slab_records, only: bearing, fixed_load, speed, top_load, traction
  implicit none
  private
  public :: audit_t, open_audit, audit_step, book

  enum, bind(c)  ! terms
    enumerator :: work = 1, friction, damping, absorbed
  end enum

  enum, bind(c)  ! parts
    enumerator :: first_halves = 1, second_halves
  end enum

  type :: audit_t
    real(dp), allocatable :: velocity(:, :, :, :)  !< (x:z, column, row, 2): before and after a step, by turns
    real(dp), allocatable :: across(:), up(:)      !< the share of a whole cell that each column and row has
    integer :: latest = 1
  end type audit_t

contains

  subroutine open_audit(audit, model)
    type(audit_t), intent(out) :: audit
    type(model_t), intent(inout) :: model

    associate (nx => model%body%nx, nz => model%body%nz)
      allocate (audit%velocity(2, nx, nz, 2))
      allocate (audit%across(nx), audit%up(nz), source=1.0_dp)
      audit%across([1, nx]) = model%settings%edge_share
      audit%up([1, nz]) = model%settings%edge_share
    end associate
    call model%body%export(vx, audit%velocity(:, :, :, 1))
  end subroutine open_audit

  !> After a step in which the drive pulled with `drive`, and friction was `shear`.
  subroutine audit_step(audit, model, drive, shear, elapsed, ledger)
    type(audit_t), intent(inout) :: audit
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: drive, shear(:), elapsed
    real(dp), intent(inout) :: ledger(absorbed, second_halves)
    real(dp) :: power(absorbed)
    integer :: part

    audit%latest = 3 - audit%latest
    call model%body%export(vx, audit%velocity(:, :, :, audit%latest))
    associate (before => audit%velocity(:, :, :, 3 - audit%latest), after => audit%velocity(:, :, :, audit%latest), &
               sites => model%loading%sites, settings => model%settings, nx => model%body%nx, nz => model%body%nz)
      do part = first_halves, second_halves
        associate (v => audit%velocity(:, :, :, merge(3 - audit%latest, audit%latest, part == first_halves)))
          power(work) = sum(sites(:, traction)*v(1, :, 1) + (sites(:, fixed_load) - sites(:, bearing))*v(2, :, 1) &
                            - sites(:, top_load)*v(2, :, nz))
          power(friction) = sum(shear*v(1, :, 1))
          power(damping) = settings%damping*dashpots(2*nx, nz, settings%edge_share, before, v)
          power(absorbed) = 0
          if (settings%normal_drag > 0) then
            power(absorbed) = edge(audit%up, 1, before(:, 1, :), after(:, 1, :), v(:, 1, :)) &
                              + edge(audit%up, 1, before(:, nx, :), after(:, nx, :), v(:, nx, :)) &
                              + edge(audit%across, 2, before(:, :, nz), after(:, :, nz), v(:, :, nz))
          end if
        end associate
        ledger(:, part) = ledger(:, part) + settings%sides*model%moment%step/2*power
        ledger(work, part) = ledger(work, part) + drive*model%loading%schedule(model%loading%stage, speed)*elapsed/2
      end do
    end associate

  contains

    !> An absorbing edge drags on the mean of the two velocities. `normal` is the component across it.
    pure function edge(shares, normal, before, after, v)
      real(dp), intent(in) :: shares(:), before(:, :), after(:, :), v(:, :)
      integer, intent(in) :: normal
      real(dp) :: edge

      associate (n => normal, t => 3 - normal)
        edge = sum(shares*(model%settings%normal_drag*(before(n, :) + after(n, :))*v(n, :) &
                           + model%settings%shear_drag*(before(t, :) + after(t, :))*v(t, :)))/2
      end associate
    end function edge
  end subroutine audit_step

  !> For a solver that finds the work by itself. What its drag takes is `radiated` as waves, or else damped.
  pure subroutine book(ledger, by_loading, to_friction, to_drag, radiated)
    real(dp), intent(inout) :: ledger(absorbed)
    real(dp), intent(in) :: by_loading, to_friction, to_drag
    logical, intent(in) :: radiated

    ledger([work, friction]) = ledger([work, friction]) + [by_loading, to_friction]
    ledger(merge(absorbed, damping, radiated)) = ledger(merge(absorbed, damping, radiated)) + to_drag
  end subroutine book

  !> The sum over all bonds of the product of two differences in velocity. A row has n values, two for each block.
  pure function dashpots(n, nz, edge_share, one, other) result(total)
    integer, intent(in) :: n, nz
    real(dp), intent(in) :: edge_share, one(n, nz), other(n, nz)
    real(dp) :: total
    integer :: j

    total = 0
    do j = 1, nz
      total = total + merge(edge_share, 1.0_dp, j == 1 .or. j == nz)*bonds(n - 2, 1, j, 3, j)
      if (j == nz) exit
      total = total + bonds(n, 1, j, 1, j + 1) + bonds(n - 2, 1, j, 3, j + 1) + bonds(n - 2, 3, j, 1, j + 1) &
              - (1 - edge_share)*(bonds(2, 1, j, 1, j + 1) + bonds(2, n - 1, j, n - 1, j + 1))
    end do

  contains

    pure function bonds(length, from, from_row, to, to_row)
      integer, value :: length, from, from_row, to, to_row
      real(dp) :: bonds, products
      integer :: i

      products = 0
      !$omp simd reduction(+:products)
      do i = 0, length - 1
        products = products + (one(to + i, to_row) - one(from + i, from_row)) &
                   *(other(to + i, to_row) - other(from + i, from_row))
      end do
      bonds = products
    end function bonds
  end function dashpots
end module slab_audit
