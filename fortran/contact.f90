!> The state of the interface, which every friction law works on.
module slab_contact
  use slab_kinds, only: dp, never
  use slab_settings, only: settings_t
  implicit none
  private
  public :: contact_t, open_contact, close_contact, press, pin_afresh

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
    logical, allocatable :: airborne(:)    !< no load now, or none a step ago
    real(dp), allocatable :: anchor_sum(:), lowest(:), highest(:)  !< of the pinned anchors
    real(dp), allocatable :: next_repin(:)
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
    allocate (contact%stiffness(nx), contact%reach(nx), contact%airborne(nx), contact%anchor_sum(nx), &
              contact%lowest(nx), contact%highest(nx))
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

  !> Takes new normal forces: f_N = p/N_s and k_ij = sqrt(kappa f_N).
  pure subroutine press(contact, settings, normal)
    type(contact_t), intent(inout) :: contact
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: normal(contact%nx)

    contact%airborne(:) = min(normal, contact%normal) <= 0
    contact%normal(:) = normal
    contact%stiffness(:) = sqrt(settings%stiffness_coefficient/real(settings%junctions, dp)*normal)
    contact%reach(:) = contact%stiffness*(1/settings%stiffness_coefficient)
  end subroutine press

  !> A block in the air feels no friction and counts as wholly slipping. It lands
  !> with its springs pinned at zero force.
  pure subroutine pin_afresh(contact, i, position)
    type(contact_t), intent(inout) :: contact
    integer, intent(in) :: i
    real(dp), intent(in) :: position

    contact%anchor(:, i) = position
    contact%repin_time(:, i) = never
    contact%next_repin(i) = -never
    contact%memory(i, :) = 0
    contact%shear(i) = 0
    contact%slipping(i) = merge(0, 1, contact%normal(i) > 0)
  end subroutine pin_afresh
end module slab_contact
