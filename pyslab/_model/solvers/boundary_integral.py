"""Steps a fault in a half-space, with any of its elasticities."""

import math
from typing import Any

from pyslab._config.config import Config
from pyslab._locks import cached
from pyslab._model.elasticities.line import Line
from pyslab._model.elasticities.plane import Plane
from pyslab._model.solvers.leapfrog import CONTROLLER, EVENT_LENGTH, JUNCTION_COST, STEP_COST, Solver
from pyslab._physics.bodies.half_space import HalfSpace
from pyslab._physics.geometry import echo_time, slip_components
from pyslab._physics.sections import USUAL_TOLERANCE
from pyslab._physics.slowness import sine_step
from pyslab._state import Declared, State, names

#: The steps for an event over the root of the cells, and a step's cost for each cell.
_EVENT_STEPS, _CELL_COST = 220, 12.0


class BoundaryIntegral(Solver):
    """A law with springs cannot take a step back, so it takes every time step."""

    name = "boundary_integral"

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.ignores_the_clock = config.numerics.stepping == "adaptive" and not config.friction.has_springs
        self.frames_speeds, self.elasticity = (
            self.ignores_the_clock,
            (Plane if config.slider.is_plane else Line)(config),
        )

    @cached
    def rules(self) -> dict[str, dict[str, Any]]:
        config = self.config
        fault = {
            "area": config.slider.length * config.slider.width,
            "tolerance": config.numerics.tolerance,
            "resistance": config.friction.resistance(config) / config.slider.block_area,
            "adapts": self.ignores_the_clock,
        }
        return {"fault": fault}

    @classmethod
    def serves(cls, config: Config) -> bool:
        return isinstance(config.slider, HalfSpace)

    def describe(self) -> str:
        if self.ignores_the_clock:
            return f"long steps, to a tolerance of {self.config.numerics.tolerance:g}"
        return "every time step is taken, since the law has springs" * (self.config.numerics.stepping != "fixed")

    def declared(self) -> dict[str, Declared]:
        count, components = self.config.slider.count, slip_components(self.config)
        start = Declared("solver", [f"start_{name}" for name in names("fault_step.point")], (components * count,))
        turning = {"turning": Declared("interface", names("boundary_integral.turning"), (count,))}
        return CONTROLLER | {"start": start} | self.elasticity.declared() | (turning if components > 1 else {})

    def step_start(self, state: State) -> int:
        return int(state["solver/start_tick"])

    def lent(self, state: State) -> dict[str, Any]:
        return super().lent(state) | self.elasticity.lent

    def strips(self) -> dict[str, int]:
        return self.elasticity.strips if isinstance(self.elasticity, Plane) else {}

    def time_in_events(self, events: float) -> float:
        """The ends of the fault are pinned, so even a single rupture comes to an end."""
        length = EVENT_LENGTH * max(self.config.friction.time_scale(self.config), echo_time(self.config))
        return float(min(events * length, self.config.experiment.expected_duration(self.config)))

    def steps(self, events: float) -> float:
        numerics, ticks = self.config.numerics, super().steps(events)
        each = _EVENT_STEPS * math.sqrt(USUAL_TOLERANCE / numerics.tolerance * max(self.config.slider.shape))
        swaying = ticks * numerics.time_step / sine_step(self.config)
        return min(each * (events + 0.2) + swaying, ticks) if self.ignores_the_clock else ticks

    def work(self, events: float) -> float:
        cells = self.config.slider.count * (_CELL_COST + JUNCTION_COST * self.config.friction.slots)
        return float(self.steps(events) * (STEP_COST + self.elasticity.work + cells))
