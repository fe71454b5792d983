"""What the standard laws share: a block sticks or slips, with no spring in between."""

import abc
from typing import TYPE_CHECKING, Any

import numpy as np

from pyslab._config.geometry import loads, weights
from pyslab._input.units import round_down
from pyslab._laws.law import Law
from pyslab._types import Array

if TYPE_CHECKING:
    from pyslab._config.config import Config

#: A block counts as wholly slipping from this share of the dynamic slip speed, well above what adaptive stepping
#: calls creep.
_RUPTURE_SHARE = 0.1

#: With fewer blocks in the process zone, a front's speed and its arrest depend on the lattice.
_ZONE_BLOCKS = 3.0


class Sticking(Law):
    """A law whose lengths follow from how steeply friction falls with slip."""

    @abc.abstractmethod
    def weakening_length(self, config: "Config") -> Array:
        """For each block, the slip over which friction over normal force would fall by 1, in m."""

    @abc.abstractmethod
    def nucleation_factor(self, config: "Config") -> Array:
        """For each block, the length at which a slipping patch runs away, over the process zone."""

    def process_zones(self, config: "Config") -> Array:
        """G*·D_c over the fall in stress, at each block. Against a rigid track, slip comes from one side only."""
        stress = loads(config) / weights(config) / config.slider.block_area
        modulus = config.slider.crack_modulus * 2 / config.experiment.faces
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(modulus * self.weakening_length(config) / stress)

    def lengths(self, config: "Config") -> dict[str, tuple[float, float]]:
        zones, kept = self.process_zones(config), self.breakable(config)
        with np.errstate(invalid="ignore"):
            found = {"process zone": zones, "nucleation length": zones * self.nucleation_factor(config)}
        least = {name: float(np.nanmin(values[kept], initial=np.inf)) for name, values in found.items()}
        return {name: (length, _ZONE_BLOCKS) for name, length in least.items() if length < np.inf}

    def time_scale(self, config: "Config") -> float:
        """A wave's way along a sample and back; or where no wave comes back, across ten process zones."""
        slider = config.slider
        way = 2 * max(slider.length, slider.height)
        if not config.experiment.is_laboratory:
            way = min(way, max(40 * self.front_grain(config), 20 * slider.spacing))
        return way / slider.shear_wave_speed

    def frame_intervals(self, config: "Config") -> tuple[float, float]:
        """Between events, fixed stepping takes a frame when the drive has added a thousandth of the load."""
        slider, loading, scale = config.slider, config.loading, self.time_scale(config)
        eventful = round_down(min(2 * slider.spacing * config.numerics.refine / slider.shear_wave_speed, scale / 10), 2)
        speed = max(abs(speed) for _, speed in config.experiment.schedule(config))
        if not config.experiment.is_cyclic:
            return eventful, eventful
        loading_time = 1e-3 * loading.normal_force / (loading.drive_stiffness * speed) if speed else 0.0
        return round_down(max(scale / 2, loading_time * (config.numerics.stepping == "fixed")), 2), eventful

    def front_grain(self, config: "Config") -> float:
        zone, _ = self.lengths(config).get("process zone", (np.inf, 0))
        return min(zone / 4, config.slider.length / 56)

    def extra_parameters(self, config: "Config") -> dict[str, Any]:
        return {"rupture_speed": self.rupture_speed(config)}

    def rupture_speed(self, config: "Config") -> float:
        """The slip speed from which a block counts as wholly slipping, in m/s."""
        return float(_RUPTURE_SHARE * config.experiment.faces * self.dynamic_speed(config))
