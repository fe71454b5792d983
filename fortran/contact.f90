!> The state of the interface, which every friction law works on.
module slab_contact
  use slab_kinds, only: dp, never
  use slab_settings, only: settings_t
  implicit none
  private
  public :: contact_t, open_contact, close_contact, press

  !> Planes of Python's array of springs, (spring, block, plane).
  integer, parameter :: anchor = 1, break_time = 2, repin_time = 3, breaks = 4
  !> Columns of Python's array of interface blocks, (block, column).
  integer, parameter, public :: normal_column = 1, shear_column = 2, slipping_column = 3
  integer, parameter :: memory_columns(2) = [4, 5]
  integer, parameter, public :: origin_column = 6, marker_column = 7

  type :: contact_t
    integer :: nx
    integer :: springs  !< on each block: its junctions, or one
    !> (spring, block). A pinned spring's repin time is `never`.
    real(dp), allocatable :: anchor(:, :), break_time(:, :), repin_time(:, :), breaks(:, :)
    real(dp), allocatable :: normal(:), shear(:), slipping(:)  !< p, tau and the slipping fraction
    real(dp), allocatable :: memory(:, :)                      !< (block, 2), for a law's own use

    ! The rest follows from the above, and is rebuilt at each call from Python.
    real(dp), allocatable :: stiffness(:)  !< k_ij, of one junction
    real(dp), allocatable :: reach(:)      !< f_N/k_ij: times mu, the stretch at which |f| = mu f_N
    real(dp), allocatable :: anchor_sum(:), lowest(:), highest(:)  !< of the pinned anchors
    real(dp), allocatable :: next_repin(:)
    real(dp), allocatable :: loose(:), loose_sum(:)  !< the number of slipping anchors, and their sum
    ! A law may follow the slipping anchors in a quicker form: as bounds on them, or
    ! packed together. Then `anchor` lags behind until `finish_friction`.
    real(dp), allocatable :: rear(:), fore(:), packed(:, :, :)
    integer, allocatable :: packed_from(:, :)
  end type contact_t

contains

  pure subroutine open_contact(contact, springs, blocks)
    type(contact_t), intent(out) :: contact
    real(dp), intent(in) :: springs(:, :, :), blocks(:, :)
    integer :: nx

    nx = size(springs, 2)
    contact%nx = nx
    contact%springs = size(springs, 1)
    contact%anchor = springs(:, :, anchor)
    contact%break_time = springs(:, :, break_time)
    contact%repin_time = springs(:, :, repin_time)
    contact%breaks = springs(:, :, breaks)
    contact%normal = blocks(:, normal_column)
    contact%shear = blocks(:, shear_column)
    contact%slipping = blocks(:, slipping_column)
    contact%memory = blocks(:, memory_columns)
    allocate (contact%stiffness(nx), contact%reach(nx), contact%anchor_sum(nx), contact%lowest(nx), &
              contact%highest(nx), contact%loose(nx), contact%loose_sum(nx), source=0.0_dp)
    allocate (contact%rear(nx), source=-never)
    allocate (contact%fore(nx), source=never)
    ! A repin that is overdue makes the law look at every junction on its first step.
    allocate (contact%next_repin(nx), source=-never)
  end subroutine open_contact

  pure subroutine close_contact(contact, springs, blocks)
    type(contact_t), intent(in) :: contact
    real(dp), intent(inout) :: springs(:, :, :), blocks(:, :)

    springs(:, :, anchor) = contact%anchor
    springs(:, :, break_time) = contact%break_time
    springs(:, :, repin_time) = contact%repin_time
    springs(:, :, breaks) = contact%breaks
    blocks(:, normal_column) = contact%normal
    blocks(:, shear_column) = contact%shear
    blocks(:, slipping_column) = contact%slipping
    blocks(:, memory_columns) = contact%memory
  end subroutine close_contact

  !> Takes new normal forces: f_N = p/N_s and k_ij = sqrt(kappa f_N). A block in the
  !> air has its springs pinned afresh at each step, and so lands at zero force.
  pure subroutine press(contact, settings, normal, position)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: normal(contact%nx), position(contact%nx)
    real(dp) :: least
    integer :: i

    least = never
    !$omp simd reduction(min:least)
    do i = 1, contact%nx
      least = min(least, normal(i), contact%normal(i))
    end do
    do i = 1, merge(contact%nx, 0, least <= 0)
      if (min(normal(i), contact%normal(i)) > 0) cycle
      contact%anchor(:, i) = position(i)
      contact%repin_time(:, i) = never
      contact%next_repin(i) = -never
      contact%memory(i, :) = 0
    end do
    contact%normal(:) = normal
    contact%stiffness(:) = sqrt(settings%stiffness_coefficient/real(settings%junctions, dp)*normal)
    contact%reach(:) = contact%stiffness*(1/settings%stiffness_coefficient)
  end subroutine press
end module slab_contact
