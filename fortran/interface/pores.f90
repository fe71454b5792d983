!> The pore pressure and the temperature, under every law and solver. The pressure enters the loading, which takes it
!> off the normal force.
!>
!> A long step is taken under a foreseen pressure, as if the heating and the ageing went on as they have. What they
!> then turn out to be gives the true one. The difference is a part of the step's error, and the next step makes it up.
module slab_pores
  use slab_arrays, only: arrays_t
  use slab_elementary, only: logarithm
  use slab_flow, only: flow_t, open_flow, step_flow
  use slab_heat, only: foresee_heat, heat_t, heat_with, take_heat
  use slab_kinds, only: dp, i8
  use slab_law, only: law_t
  use slab_loading, only: last_history, loading_t
  use slab_records, only: share
  use slab_team, only: team_t
  implicit none
  private
  public :: pores_t, open_pores, foresee_pores, review_pores, show_pores, take_pores, follow_pores, temperature

  type :: fluids_t
    sequence
    real(dp) :: area        !< of the whole interface
    real(dp) :: tolerance
    real(dp) :: resistance  !< the law's, as a stress
    integer(i8) :: held     !< the cell whose pressure the well sets, or 0
    integer(i8) :: has_well
    integer(i8) :: dilates
  end type fluids_t

  enum, bind(c)  ! cells
    enumerator :: pore_pressure = 1, temperature      !< as they are shown
    enumerator :: first_pressure, first_temperature   !< those under which the last step ended
    enumerator :: flow_pressure
    enumerator :: power, power_rate, ageing           !< at the end of that step; and the rate of the state's logarithm
    enumerator :: warming                             !< the rate of the temperature in that step
  end enum

  !> The miss in the pressure counts as that in the speed does; see `slab_fault_step`.
  real(dp), parameter :: error_share = 1/6.0_dp

  !> An error in a lower temperature, in K, counts as one in this.
  real(dp), parameter :: least_warmth = 0.01_dp

  type :: pores_t
    type(fluids_t) :: given
    type(team_t) :: team
    type(flow_t), allocatable :: flow
    type(heat_t), allocatable :: heat
    real(dp), pointer, contiguous :: cells(:, :) => null()
    real(dp), allocatable :: area(:), per_area(:)
    !> Of the step that is being tried: the pressure and the temperature at its end, and its parts.
    real(dp), allocatable, dimension(:) :: pressure, warmth, flowed, mean_power, last_power, aged
    real(dp) :: step, levels(2), flow_error = 0
  end type pores_t

contains

  !> It is left unallocated if the model has neither a fluid nor heat.
  subroutine open_pores(pores, arrays, loading, team)
    type(pores_t), allocatable, intent(out) :: pores
    type(arrays_t), intent(in) :: arrays
    type(loading_t), intent(inout) :: loading
    type(team_t), intent(in) :: team

    if (.not. arrays%has("fluids")) return
    allocate (pores)
    pores%team = team
    pores%given = transfer(arrays%words("fluids"), pores%given)
    call arrays%find("pores", pores%cells)
    pores%area = pores%given%area*loading%given(:, share)
    pores%per_area = 1/pores%area
    allocate (pores%pressure, pores%warmth, pores%flowed, pores%mean_power, pores%last_power, pores%aged, &
              source=0*pores%area)
    if (arrays%has("flow_table")) then
      allocate (pores%flow)
      call open_flow(pores%flow, arrays, team, int(pores%given%held))
    end if
    if (arrays%has("heat_table")) then
      allocate (pores%heat)
      call arrays%find("heat_table", pores%heat%table)
      call arrays%find("heat_modes", pores%heat%modes)
    end if
    loading%varies = .true.
    loading%lift = spread(pores%cells(:, pore_pressure)*pores%area, 2, 2)
  end subroutine open_pores

  !> With the step's heating and ageing as they stand. The flow is only worked out again if it `flows`.
  subroutine find_end(pores, flows, pressure, warmth)
    type(pores_t), intent(inout) :: pores
    logical, intent(in) :: flows
    real(dp), intent(out), contiguous :: pressure(:), warmth(:)

    if (allocated(pores%flow) .and. flows) then
      call step_flow(pores%flow, pores%step, pores%levels, pores%aged, pores%cells(:, flow_pressure), pores%flowed, &
                     pores%flow_error)
    end if
    if (allocated(pores%heat)) then
      call heat_with(pores%heat, pores%mean_power, pores%last_power, warmth, pressure)
      pressure = pressure + pores%flowed
    else
      pressure = pores%flowed
      warmth = 0
    end if
  end subroutine find_end

  pure subroutine begin_step(pores, loading, first, last)
    type(pores_t), intent(inout) :: pores
    type(loading_t), intent(in) :: loading
    integer(i8), intent(in) :: first, last

    pores%step = real(last - first, dp)*loading%time_step
    pores%levels = 0
    if (pores%given%has_well == 1) pores%levels = [last_history(loading, first), last_history(loading, last)]
    if (allocated(pores%heat)) call foresee_heat(pores%heat, pores%step)
  end subroutine begin_step

  !> Before a long step between these ticks.
  subroutine foresee_pores(pores, loading, first, last)
    type(pores_t), intent(inout) :: pores
    type(loading_t), intent(inout) :: loading
    integer(i8), intent(in) :: first, last
    real(dp), dimension(size(pores%area)) :: pressure, warmth

    call begin_step(pores, loading, first, last)
    if (allocated(pores%heat)) then
      pores%last_power(:) = max(pores%cells(:, power) + pores%step*pores%cells(:, power_rate), 0.0_dp)
      pores%mean_power(:) = (pores%cells(:, power) + pores%last_power)/2
    end if
    if (pores%given%dilates == 1) pores%aged(:) = pores%step*pores%cells(:, ageing)
    call find_end(pores, .true., pressure, warmth)
    pores%pressure(:) = pressure
    pores%warmth(:) = warmth
    loading%lift(:, 1) = pores%cells(:, first_pressure)*pores%area
    loading%lift(:, 2) = pressure*pores%area
    loading%lift_ticks = real([first, last], dp)
  end subroutine foresee_pores

  !> After it, with the `work` of friction at each cell, its `last` power, and the law's first `state` in the form in
  !> which that is integrated. For the `excess`, see `long_steps_t`.
  subroutine review_pores(pores, law, work, last, state, excess)
    type(pores_t), intent(inout) :: pores
    class(law_t), intent(in) :: law
    real(dp), intent(in), contiguous :: work(:), last(:), state(:, :)
    real(dp), intent(inout) :: excess
    real(dp), dimension(size(work)) :: miss, warmth
    real(dp) :: error, cells

    error = 0
    cells = real(pores%team%width, dp)*pores%team%rows
    if (allocated(pores%heat) .or. pores%given%dilates == 1) then
      pores%mean_power(:) = work*pores%per_area*(1/pores%step)
      pores%last_power(:) = last*pores%per_area
      if (pores%given%dilates == 1) then
        pores%aged(:) = state(:, 1) - law%last_state(:, 1)
        if (.not. law%by_logarithm(1)) call logarithm(law%nx, state(:, 1)/law%last_state(:, 1), pores%aged)
      end if
      call find_end(pores, pores%given%dilates == 1, miss, warmth)
      miss = miss - pores%pressure
      ! The temperature is shown along a line, so that must not bend much either.
      warmth = abs(warmth - pores%warmth) + abs(warmth - (pores%cells(:, first_temperature) + pores%step &
                                                          *pores%cells(:, warming)))
      error = error_share*sqrt(pores%team%dot(size(work), miss, miss)/cells)/pores%given%resistance
      error = max(error, error_share*sqrt(pores%team%dot(size(work), warmth, warmth)/cells) &
                  /(least_warmth + pores%team%largest(pores%warmth)))
    end if
    if (allocated(pores%flow)) then
      error = max(error, pores%flow_error/(pores%team%largest(pores%flowed) + pores%given%resistance/100))
    end if
    excess = max(excess, sqrt(error/pores%given%tolerance))
  end subroutine review_pores

  !> At this share of the way `back` from the end of the foreseen step.
  pure subroutine show_pores(pores, back)
    type(pores_t), intent(inout) :: pores
    real(dp), intent(in) :: back

    pores%cells(:, pore_pressure) = pores%pressure + back*(pores%cells(:, first_pressure) - pores%pressure)
    if (allocated(pores%heat)) pores%cells(:, temperature) = pores%warmth + back*(pores%cells(:, first_temperature) &
                                                                                  - pores%warmth)
  end subroutine show_pores

  pure subroutine take_pores(pores)
    type(pores_t), intent(inout) :: pores

    pores%cells(:, first_pressure) = pores%pressure
    if (allocated(pores%flow)) pores%cells(:, flow_pressure) = pores%flowed
    if (pores%given%dilates == 1) pores%cells(:, ageing) = pores%aged*(1/pores%step)
    if (.not. allocated(pores%heat)) return
    call take_heat(pores%heat, pores%mean_power, pores%last_power)
    pores%cells(:, warming) = (pores%warmth - pores%cells(:, first_temperature))*(1/pores%step)
    pores%cells(:, first_temperature) = pores%warmth
    pores%cells(:, power_rate) = (pores%last_power - pores%cells(:, power))*(1/pores%step)
    pores%cells(:, power) = pores%last_power
  end subroutine take_pores

  !> After a step of the lattice, which is so short that nothing need be foreseen. The law's state was `before` it.
  subroutine follow_pores(pores, loading, law, first, last, work, before)
    type(pores_t), intent(inout) :: pores
    type(loading_t), intent(inout) :: loading
    class(law_t), intent(in) :: law
    integer(i8), intent(in) :: first, last
    real(dp), intent(in) :: work(law%nx), before(law%nx)
    real(dp), dimension(law%nx) :: pressure, warmth

    call begin_step(pores, loading, first, last)
    pores%mean_power(:) = work*pores%per_area*(1/pores%step)
    pores%last_power(:) = pores%mean_power
    if (pores%given%dilates == 1) call logarithm(law%nx, law%state(1, :, 1)/before, pores%aged)
    call find_end(pores, .true., pressure, warmth)
    pores%pressure(:) = pressure
    pores%warmth(:) = warmth
    call show_pores(pores, 0.0_dp)
    call take_pores(pores)
    pores%cells(:, power_rate) = 0
    loading%lift(:, 2) = pressure*pores%area
  end subroutine follow_pores
end module slab_pores
