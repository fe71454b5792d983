!> Adds up the work of each force that is not elastic, for the energy budget. It never acts on the motion.
!>
!> In leapfrog a force F acts over half the step before it and half the step after, so its work is
!> F dt (v_before + v_after)/2. The two parts are kept apart, so that a budget can end on a whole step.
module slab_audit
  use slab_body, only: body_t, vx
  use slab_kinds, only: dp
  use slab_model, only: model_t
  use slab_records, only: bearing, fixed_load, settings_t, speed, top_load, traction
  implicit none
  private
  public :: audit_t, open_audit, audit_step, book

  enum, bind(c)  ! terms
    enumerator :: work = 1, friction, damping, absorbed
  end enum

  enum, bind(c)  ! parts
    enumerator :: first_halves = 1, second_halves
  end enum

  type :: motion_t
    real(dp), allocatable :: velocity(:, :, :, :)  !< (x:z, column, row, 2): before and after a step, by turns
    real(dp), allocatable :: damped(:, :, :, :)    !< the same, as the dashpots see it
    real(dp), allocatable :: across(:), up(:)      !< the share of a whole cell that each column and row has
  end type motion_t

  type :: audit_t
    type(motion_t) :: slider, base
    integer :: latest = 1
  end type audit_t

contains

  subroutine open_audit(audit, model)
    type(audit_t), intent(out) :: audit
    type(model_t), intent(inout) :: model

    call open_motion(audit%slider, model%body, model%settings%edge_share)
    if (allocated(model%pair)) call open_motion(audit%base, model%pair%base, model%settings%edge_share)
  end subroutine open_audit

  subroutine open_motion(motion, body, edge_share)
    type(motion_t), intent(out) :: motion
    class(body_t), intent(inout) :: body
    real(dp), intent(in) :: edge_share

    allocate (motion%velocity(2, body%nx, body%nz, 2), motion%damped(2, body%nx, body%nz, 2))
    allocate (motion%across(body%nx), motion%up(body%nz), source=edge_share)
    motion%across(2:body%nx - 1) = 1
    motion%up(2:body%nz - 1) = 1
    call note_motion(motion, body, 1)
  end subroutine open_motion

  subroutine note_motion(motion, body, turn)
    type(motion_t), intent(inout) :: motion
    class(body_t), intent(inout) :: body
    integer, intent(in) :: turn

    call body%export(vx, motion%velocity(:, :, :, turn))
    call body%export_damped(motion%damped(:, :, :, turn))
  end subroutine note_motion

  !> After a step in which the drive pulled with `drive`, and friction was `shear`.
  subroutine audit_step(audit, model, drive, shear, elapsed, ledger)
    type(audit_t), intent(inout) :: audit
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: drive, shear(:), elapsed
    real(dp), intent(inout) :: ledger(absorbed, second_halves)
    real(dp) :: power(absorbed), relative(2, model%nx)
    integer :: part, which

    audit%latest = 3 - audit%latest
    call note_motion(audit%slider, model%body, audit%latest)
    if (allocated(model%pair)) call note_motion(audit%base, model%pair%base, audit%latest)
    associate (sites => model%loading%sites, settings => model%settings)
      do part = first_halves, second_halves
        which = merge(3 - audit%latest, audit%latest, part == first_halves)
        power(damping:absorbed) = losses(audit%slider, settings, audit%latest, which)
        relative = audit%slider%velocity(:, :, 1, which)
        if (allocated(model%pair)) then
          power(damping:) = power(damping:) + losses(audit%base, model%base_settings, audit%latest, which)
          relative(1, :) = relative(1, :) - audit%base%velocity(1, model%pair%first:model%pair%last, 1, which)
          relative(2, :) = relative(2, :) + audit%base%velocity(2, model%pair%first:model%pair%last, 1, which)
          ! Blocks that land on a hard contact lose their speed.
          if (settings%hard == 1) then
            power(damping) = power(damping) - sum((model%law%normal - sites(:, fixed_load))*relative(2, :))
          end if
        end if
        power(work) = sum(sites(:, traction)*relative(1, :) &
                          + (sites(:, fixed_load) - sites(:, bearing))*relative(2, :) &
                          - sites(:, top_load)*audit%slider%velocity(2, :, model%body%nz, which))
        power(friction) = sum(shear*relative(1, :))
        ledger(:, part) = ledger(:, part) + settings%sides*model%moment%step/2*power
        ledger(work, part) = ledger(work, part) + drive*model%loading%schedule(model%loading%stage, speed)*elapsed/2
      end do
    end associate
  end subroutine audit_step

  !> The power of a body's dashpots, and of its absorbing edges, at one of its two velocities.
  pure function losses(motion, settings, latest, which)
    type(motion_t), intent(in) :: motion
    type(settings_t), intent(in) :: settings
    integer, intent(in) :: latest, which
    real(dp) :: losses(2)

    associate (before => motion%velocity(:, :, :, 3 - latest), after => motion%velocity(:, :, :, latest), &
               v => motion%velocity(:, :, :, which), nx => size(motion%across), nz => size(motion%up))
      losses = [settings%damping*dashpots(2*nx, nz, settings%edge_share, motion%damped(:, :, :, 3 - latest), v), 0.0_dp]
      if (settings%normal_impedance > 0) then
        losses(2) = edge(motion%up, 1, before(:, 1, :), after(:, 1, :), v(:, 1, :)) &
                    + edge(motion%up, 1, before(:, nx, :), after(:, nx, :), v(:, nx, :)) &
                    + edge(motion%across, 2, before(:, :, nz), after(:, :, nz), v(:, :, nz))
      end if
    end associate

  contains

    !> An absorbing edge drags on the mean of the two velocities. `normal` is the component across it.
    pure function edge(shares, normal, before, after, v)
      real(dp), intent(in) :: shares(:), before(:, :), after(:, :), v(:, :)
      integer, intent(in) :: normal
      real(dp) :: edge

      associate (n => normal, t => 3 - normal)
        edge = sum(shares*(settings%normal_impedance*(before(n, :) + after(n, :))*v(n, :) &
                           + settings%shear_impedance*(before(t, :) + after(t, :))*v(t, :)))/2
      end associate
    end function edge
  end function losses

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
