"""Friction that falls linearly with slip."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyslab._physics.geometry import along
from pyslab._physics.laws.law import MU_SLIP, MU_STATIC, ordered_coefficients
from pyslab._physics.laws.sticking import Sticking
from pyslab._physics.problem import Problem
from pyslab._settings.section import Varying, profile
from pyslab._state import Block, State
from pyslab._types import Array

#: A time that no run reaches, in s.
_NEVER = 1e30


class SlipWeakening(Sticking):
    """See docs/model.md."""

    MODULES = ("equations", "slip_weakening", "fast_slip_weakening")
    FREE = ("healing_time",)

    mu_static: Varying = profile(0.4, MU_STATIC, gt=0)
    mu_slip: Varying = profile(0.3, MU_SLIP, ge=0)
    weakening_slip: Varying = profile(2e-6, "D_c, the slip over which friction falls. 0 for a sudden fall.", "m", ge=0)
    healing_time: Varying = profile(
        0.0,
        "Rest after which a block has its static friction again.",
        "s",
        "4 time scales; never on a fault without a plate",
        ge=0,
    )

    def variables(self) -> dict[str, str]:
        return {"path": "m"}

    def defaults(self, config: Problem) -> dict[str, Any]:
        heals = config._rig.echoes or config._recurs
        return {"friction.healing_time": float(f"{4 * self.time_scale(config):.2g}") if heals else _NEVER}

    def faults(self, config: Problem) -> Iterator[str]:
        return ordered_coefficients(config, self.mu_static, self.mu_slip, strictly=False)

    def strength(self, config: Problem) -> tuple[Array, Array]:
        return along(config, self.mu_static), along(config, self.mu_slip)

    def typical_drop(self, config: Problem) -> Array:
        """Level friction is taken to lose a tenth to the pore pressure."""
        drop = super().typical_drop(config)
        return drop if drop.any() else along(config, self.mu_static) / 10

    def slides_steadily(self, config: Problem) -> bool:
        return not np.subtract(*self.strength(config)).any()

    def creep_share(self, config: Problem) -> float:
        """Half the usual, since a heavier slab delays the slow start of an event."""
        return super().creep_share(config) / 2

    def breaking_slip(self, config: Problem) -> Array:
        return along(config, self.weakening_slip)

    def weakening_length(self, config: Problem) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(along(config, self.weakening_slip) / np.subtract(*self.strength(config)))

    def fracture_energy(self, config: Problem) -> Array:
        return np.asarray(np.subtract(*self.strength(config)) * along(config, self.weakening_slip) / 2)

    def nucleation_factor(self, config: Problem) -> Array:
        """Uenishi and Rice (2003)."""
        return along(config, 1.158)

    def extra_parameters(self, config: Problem) -> dict[str, Any]:
        settling = np.minimum(self.healing_time, 4 * self.time_scale(config))
        return super().extra_parameters(config) | {
            "settling_time": settling,
            "least_healing": config.numerics.tolerance,
        }

    def after_loading(self, config: Problem, state: State) -> None:
        """What slipped under the load has long healed."""
        state.law_state[...] = 0

    def steady_ratio(self, config: Problem, speed: float) -> Array:
        return along(config, self.mu_slip)

    def slide(self, config: Problem, state: State, speed: float) -> None:
        super().slide(config, state, speed)
        self.field(state, "path")[:, 0] = 2 * along(config, self.weakening_slip) + 1e-30

    def bear(self, config: Problem, state: State, forces: Array) -> None:
        state.blocks[Block.SHEAR_FORCE] = forces[:, 0]
