"""One of the two like halves of an unbounded solid, which meet at a fault."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pyslab._config.geometry import along, areas, loads
from pyslab._config.section import Varying, profile, setting
from pyslab._experiments.experiment import DURATION, Experiment, Relax
from pyslab._state import Block, Counter, State
from pyslab._types import Array

if TYPE_CHECKING:
    from pyslab._config.config import Config

_DRIVE = (
    "drive",
    "drive_stiffness",
    "drive_height",
    "drive_width",
    "drive_speed",
    "stopper_stiffness",
    "stopper_height",
)


class Fault(Experiment):
    """The slab carries only the change from the initial stress, and its other three edges absorb waves."""

    faces = 2.0
    is_laboratory = False
    step_share = 0.7
    elasticity = "continuum"

    duration: float = setting(12.0, DURATION, "s", gt=0)
    shear_stress: Varying = profile(0.0, "The fault's traction at first.", "Pa")
    nucleation_stress: Varying = profile(0.0, "Added to that traction at t = 0.", "Pa")

    def faults(self, config: "Config") -> Iterator[str]:
        for name in _DRIVE:
            if config[f"loading.{name}"] != type(config.loading).model_fields[name].default:
                yield f"loading.{name} has no meaning on a fault, which only its initial stress loads."

    def doubts(self, config: "Config") -> Iterator[str]:
        if not np.any(self._traction(config)):
            yield "experiment.shear_stress is 0, so nothing will happen on this fault."
        if "slider.width" not in config._given and config.slider.length > 100:
            yield (
                "slider.width is still the paper's 6 mm. Slip does not depend on it, but forces, moments "
                "and energies do."
            )

    def facts(self, config: "Config") -> dict[str, str]:
        (peak, left), load = config.friction.strength(config), loads(config)
        kept = config.friction.breakable(config) & (load > 0)
        ratio = np.abs(self._traction(config))[kept] / load[kept]
        excess, drop = np.median(peak[kept] - ratio), np.median(ratio - left[kept])
        verdict = "below 1.77, so a front can go supershear" if excess < 1.77 * drop else "too high for supershear"
        return {"strength excess": f"{excess / drop:.3g} times the stress drop: {verdict}" if drop > 0 else ""}

    def sites(self, config: "Config") -> dict[str, Any]:
        return {"fixed_load": loads(config), "bearing": loads(config), "traction": self._traction(config)}

    def begin(self, config: "Config", state: State, relax: Relax, junction_forces: Array | None) -> None:
        friction, slider = config.friction, config.slider
        state.blocks[Block.NORMAL_FORCE] = loads(config)
        shear = along(config, self.shear_stress) * areas(config)
        friction.bear(config, state, np.repeat(shear[:, None] / friction.slots, friction.slots, axis=1))
        if not friction.has_springs:
            state.blocks[Block.SHEAR_FORCE] = self._traction(config)
        still = [Counter.STILL_LEFT, Counter.STILL_RIGHT, Counter.STILL_TOP]
        state.counters[still] = slider.nx - 1, slider.nx - 1, max(slider.nz - 4, 0)

    def _traction(self, config: "Config") -> Array:
        return np.asarray((along(config, self.shear_stress) + along(config, self.nucleation_stress)) * areas(config))
