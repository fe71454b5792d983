"""The settings of a fluid in the interface, and of the heat of friction."""

import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from pyslab._input.units import show
from pyslab._physics.bodies.body import Body
from pyslab._settings.places import outside
from pyslab._settings.section import Section, Varying, history, profile, setting

#: The pressure must spread over this many cells.
_FEWEST_CELLS = 5


class Fluid(Section):
    """Flow along the interface. Its pressure counts from its first value."""

    diffusivity: Varying = profile(0.0, "α, along the interface.", "m^2/s", ge=0)
    storage: Varying = profile(1e-9, "S, the porosity times the compressibility.", "1/Pa", gt=0)
    thickness: float = setting(1.0, "w, of the zone in which it flows.", "m", gt=0)
    well: Any = setting((), "Where it is injected: a position, or on a plane x and y.", "m", form="place")
    injection_rate: Any = history(0.0, "The well's volume for each second. Below 0 it draws fluid out.", "m^3/s")
    injection_pressure: Any = history(0.0, "The rise in pressure at the well.", "Pa", "in place of injection_rate")
    dilatancy: Varying = profile(0.0, "ε: the porosity falls by ε·ln(θ₂/θ₁) as the state ages.", ge=0, le=1)
    drainage_time: float = setting(0.0, "In which it leaks to the rock around. 0 for never.", "s", ge=0)

    @property
    def injection(self) -> Any:
        """The well's history; 0 if there is none."""
        return self.injection_pressure or self.injection_rate

    @property
    def is_active(self) -> bool:
        return bool(self.injection or np.any(self.dilatancy))

    def faults(self, slider: Body, friction: Any) -> Iterator[str]:
        """What is wrong with its settings, taken together with the others."""
        if self.well != ():
            yield from outside([self.well], slider.extent, "fluid.well", "well")
        elif self.injection and slider.count > 1:
            yield "An injection needs fluid.well, the place of the well."
        if self.injection and slider.count > 1 and not np.any(self.diffusivity):
            yield "An injection needs fluid.diffusivity above 0, or the fluid would stay in one cell."
        if np.any(self.dilatancy) and not friction.has_age:
            yield "fluid.dilatancy needs a law whose first state variable is an age, as in rate and state."

    def doubts(self, slider: Body, duration: float) -> Iterator[str]:
        """Warnings about its settings."""
        defaults: dict[str, Any] = {name: field.default for name, field in self._fields.items()}
        if not self.is_active and not all(np.array_equal(getattr(self, name), to) for name, to in defaults.items()):
            yield "[fluid] has no effect until it has an injection_rate, an injection_pressure or a dilatancy."
        if not self.injection or slider.count == 1:
            return
        rows = np.array(self.injection if isinstance(self.injection, tuple) else [(0.0, self.injection)])
        start = rows[max(int(np.argmax(rows[:, 1] != 0)) - 1, 0), 0]
        reach = math.sqrt(4 * float(np.max(self.diffusivity)) * max(duration - start, 0.0))
        if 0 < reach < _FEWEST_CELLS * slider.spacing:
            yield (
                f"The {slider.pieces} do not resolve the diffusion: the pressure spreads {show(reach, 'm', 2)} in this "
                f"run. Use a spacing of at most {show(reach / _FEWEST_CELLS, 'm', 2)}."
            )
        if self.injection_pressure and slider.is_plane:
            yield "A well that is held at a pressure has a radius of a fifth of the spacing, which sets its flow."


class Heat(Section):
    """Diffusion across the interface. The temperature counts from its first value."""

    shear_zone: float = setting(0.0, "h, the deviation of the Gaussian in which it is made. 0 for no heat.", "m", ge=0)
    heat_capacity: float = setting(2.7e6, "ρc, for each volume.", "Pa/K", gt=0)
    thermal_diffusivity: float = setting(1e-6, "Of the heat.", "m^2/s", ge=0)
    hydraulic_diffusivity: float = setting(1e-4, "Of the pore pressure, across the interface.", "m^2/s", ge=0)
    pressurisation: float = setting(0.0, "Λ. With 0, only the temperature is followed.", "Pa/K", ge=0)

    def faults(self, given: Collection[str]) -> Iterator[str]:
        """What is wrong with its settings."""
        if not self.shear_zone and "heat.shear_zone" not in given and any(key.startswith("heat.") for key in given):
            yield "[heat] needs heat.shear_zone, the thickness in which the heat is made."
