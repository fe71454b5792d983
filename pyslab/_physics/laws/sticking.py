"""What the standard laws share: a block sticks or slips, with no spring in between."""

import abc
from typing import Any

import numpy as np

from pyslab._input.units import round_down
from pyslab._physics import cycles
from pyslab._physics.geometry import areas, block_load, echo_time, loads
from pyslab._physics.laws.law import Law, Length
from pyslab._physics.problem import Problem, Scales
from pyslab._state import Block, State
from pyslab._types import Array

#: A block counts as wholly slipping from this share of the dynamic slip speed, well above what adaptive stepping
#: calls creep.
_RUPTURE_SHARE = 0.1

#: Between the events on a fault that a plate loads, roughly; and while a wave crosses it. Each on a line and a plane.
_FRAMES_A_CYCLE, _FRAMES_A_CROSSING = (25, 10), (40, 15)

#: With fewer blocks in the process zone, a front's speed and its arrest depend on the lattice.
_ZONE_BLOCKS = 3.0


class Sticking(Law):
    """A law whose lengths follow from how steeply friction falls with slip."""

    @abc.abstractmethod
    def weakening_length(self, config: Problem) -> Array:
        """For each block, the slip over which friction over normal force would fall by 1, in m."""

    @abc.abstractmethod
    def nucleation_factor(self, config: Problem) -> Array:
        """For each block, the length at which a slipping patch runs away, over the process zone."""

    def sharpening(self, config: Problem) -> Array:
        """For each block, how many times more steeply than that friction falls at the tip of a fast front."""
        return np.ones(config.slider.count)

    @abc.abstractmethod
    def fracture_energy(self, config: Problem) -> Array:
        """For each block, the work that a fast front does against friction above its residue, over the stress, in m."""

    def process_zones(self, config: Problem, stress: Array) -> Array:
        """G*·D_c over the fall in stress, at each block. Against a rigid track, slip comes from one side only."""
        modulus = config.slider.crack_modulus * 2 / config._rig.contact.slip_gain
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(modulus * self.weakening_length(config) / stress)

    def lengths(self, config: Problem) -> dict[str, Length]:
        if not config.slider.is_solid:
            return {}
        stress = config.experiment.interface_stress(config)
        zones, found = self.process_zones(config, stress), dict[str, Length]()
        with np.errstate(invalid="ignore"):
            sizes = {
                "process zone": zones / self.sharpening(config),
                "nucleation length": zones
                * self.nucleation_factor(config)
                * (np.pi**2 / 4 if config.slider.is_plane else 1),
            }
        for name, size in sizes.items():
            block = np.argmin(size := np.where(self.breakable(config) & (size >= 0), size, np.inf))
            found |= (
                {name: Length(float(size[block]), _ZONE_BLOCKS, float(stress[block]))} if size[block] < np.inf else {}
            )
        return found

    def scales(self, config: Problem) -> Scales:
        """A front is measured in quarters of the process zone, at the lower quartile of that."""
        if not config.slider.is_solid:
            return super().scales(config)._replace(front_grain=config.slider.spacing * config.numerics.refine)
        scales, zones = super().scales(config), self.process_zones(config, loads(config) / areas(config))
        zone = np.quantile(np.where(zones >= 0, zones, np.inf)[self.ordinary(config)], 0.25, method="lower")
        return scales._replace(front_grain=min(float(zone) / 4, scales.front_grain))

    def time_scale(self, config: Problem) -> float:
        """A wave's way along a sample and back, or along a fault with cycles; or else across ten process zones."""
        if config._rig.echoes or config._recurs:
            return echo_time(config)
        way = max(40 * config._scales.front_grain, 20 * config.slider.spacing)
        return float(min(echo_time(config), way / config.slider.shear_wave_speed))

    def frame_intervals(self, config: Problem) -> tuple[float, float]:
        """Between events, fixed stepping takes a frame when the drive has added a thousandth of the load."""
        slider, loading, scale = config.slider, config.loading, self.time_scale(config)
        eventful = round_down(min(slider.frame_time(loading.drive_stiffness, config.numerics.refine), scale / 10), 2)
        speed = max(abs(speed) for _, speed in config._schedule)
        if config._has_cycles:
            eventful = round_down(scale / (_FRAMES_A_CROSSING[slider.is_plane]), 1)
            return round_down(
                max(cycles.recurrence_time(config) / _FRAMES_A_CYCLE[slider.is_plane], eventful), 1
            ), eventful
        if slider.is_plane:
            return (round_down(echo_time(config) / 80, 1),) * 2
        if not config.experiment.is_cyclic:
            return eventful, eventful
        loading_time = 1e-3 * loading.normal_force / (loading.drive_stiffness * speed) if speed else 0.0
        return round_down(max(scale / 2, loading_time * (config.numerics.stepping == "fixed")), 2), eventful

    def slide(self, config: Problem, state: State, speed: float) -> None:
        ratio = np.sign(speed) * self.steady_ratio(config, abs(speed))
        state.blocks[Block.SHEAR_FORCE] = ratio * state.blocks[Block.NORMAL_FORCE]
        state.blocks[Block.SLIPPING_FRACTION] = min(abs(speed) / self.rupture_speed(config), 1.0)

    def set_speed(self, config: Problem, state: State, speed: Array) -> None:
        """Give the interface of a fault its first slip speed."""
        share = 1 / config._rig.contact.speed_gain
        for velocity, part in zip(state.velocities, (share, share - 1), strict=False):
            velocity[0, :, 0] = speed * part

    def extra_parameters(self, config: Problem) -> dict[str, Any]:
        resistance = self.resistance(config) / block_load(config)
        return {
            "rupture_speed": self.rupture_speed(config),
            "mu_loading": self.strength(config)[0],
            "resistance": resistance,
        }

    def rupture_speed(self, config: Problem) -> float:
        speed = self.fast_slip_speed(config)
        return min(speed, cycles.rupture_speed(config)) if config._has_cycles else speed

    def fast_slip_speed(self, config: Problem) -> float:
        """That of an ordinary rupture's slip, at its least, in m/s."""
        return float(_RUPTURE_SHARE * config._rig.contact.speed_gain * self.dynamic_speed(config))
