"""The paper's simplified law."""

from collections.abc import Iterator

import numpy as np

from pyslab._physics.geometry import along, typical
from pyslab._physics.laws.springs import Springs
from pyslab._physics.problem import Problem
from pyslab._settings.section import Varying, profile
from pyslab._state import Block, State
from pyslab._types import Array


class SingleSpring(Springs):
    """One spring a block, with slow slip imposed."""

    MODULES = ("springs", "single_spring")
    FREE = ("slipping_time", "slow_slip_speed")
    has_population = False

    slow_slip_speed: Varying = profile(1.5e-3, "Speed at which the anchor creeps after a break.", "m/s", ge=0)

    def doubts(self, config: Problem) -> Iterator[str]:
        yield from super().doubts(config)
        if self.slipping_time_spread != Springs._fields["slipping_time_spread"].default:
            yield f'friction.slipping_time_spread has no effect in the "{self.law}" law, which has no randomness.'

    def most_slow_slip(self, normal_force: float) -> float:
        return super().most_slow_slip(normal_force) + typical(self.slow_slip_speed) * typical(self.slipping_time)

    def steady_ratio(self, config: Problem, speed: float) -> Array:
        """A spring that is kept moving stays broken."""
        return along(config, self.mu_slip)

    def slide(self, config: Problem, state: State, speed: float) -> None:
        forces = np.sign(speed) * self.steady_ratio(config, speed) * state.blocks[Block.NORMAL_FORCE]
        self.bear(config, state, forces[:, None])
        moving = {"heading": np.sign(speed), "phase": 2.0, "break_time": -along(config, self.slipping_time)[:, None]}
        state.fill({f"law/{name}": value for name, value in moving.items()})
        state.blocks[Block.SLIPPING_FRACTION] = 1.0
