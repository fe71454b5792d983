!> Samples chosen blocks at chosen times, between the steps that enclose each. It never acts on the motion.
module slab_probes
  use slab_body, only: vx
  use slab_kinds, only: dp
  use slab_model, only: model_t
  implicit none
  private
  public :: probes_t, before_step, after_step

  type :: probes_t
    integer, allocatable :: places(:, :)  !< (column:row, block); a negative row is one of the base
    real(dp), pointer, contiguous :: ticks(:) => null()  !< the times, in rising order
    real(dp), pointer, contiguous :: samples(:, :, :) => null()  !< (ux:vz, block, time)
    real(dp), allocatable :: earlier(:, :)
    integer :: taken = 0
  end type probes_t

contains

  subroutine before_step(probes, model, next_tick, true_speed)
    type(probes_t), intent(inout) :: probes
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: next_tick, true_speed

    if (probes%taken == size(probes%ticks)) return
    if (probes%ticks(probes%taken + 1) < next_tick) call gather(model, probes%places, true_speed, probes%earlier)
  end subroutine before_step

  subroutine after_step(probes, model, tick, stride)
    type(probes_t), intent(inout) :: probes
    type(model_t), intent(inout) :: model
    real(dp), intent(in) :: tick, stride
    real(dp) :: back

    do while (probes%taken < size(probes%ticks))
      if (probes%ticks(probes%taken + 1) > tick) exit
      back = (tick - probes%ticks(probes%taken + 1))/stride
      probes%taken = probes%taken + 1
      associate (sample => probes%samples(:, :, probes%taken))
        call gather(model, probes%places, model%true_speed, sample)
        if (back > 0) sample = sample + back*(probes%earlier - sample)
      end associate
    end do
  end subroutine after_step

  !> `true_speed` turns the lattice's own velocities into those of real time.
  subroutine gather(model, places, true_speed, values)
    type(model_t), intent(inout) :: model
    integer, intent(in) :: places(:, :)
    real(dp), intent(in) :: true_speed
    real(dp), intent(out) :: values(4, size(places, 2))
    integer :: n

    do n = 1, size(places, 2)
      if (places(2, n) > 0) call model%body%get_block(places(1, n), places(2, n), values(:, n))
      if (places(2, n) < 0) call model%pair%base%get_block(places(1, n), -places(2, n), values(:, n))
    end do
    values(vx:, :) = true_speed*values(vx:, :)
  end subroutine gather
end module slab_probes
