"""Rate-and-state friction."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pyslab._config.geometry import along, block_load, impedance, loads, typical
from pyslab._config.section import Impossible, Varying, profile, setting
from pyslab._errors import ImpossibleError
from pyslab._input.units import show
from pyslab._laws.sticking import Sticking
from pyslab._state import Block, State
from pyslab._types import Array

if TYPE_CHECKING:
    from pyslab._config.config import Config

#: The stress drop that sets the law's speeds is this many times a·p: the direct effect of four decades in speed.
_DECADES = 10.0


class RateState(Sticking):
    """See docs/model.md."""

    MODULES = ("law_rate_state",)

    a: Varying = profile(0.008, "The direct effect: friction jumps by a·ln(V₂/V₁).", ge=1e-6, le=1)
    b: Varying = profile(0.014, "The effect of the state. Above a, friction falls with speed.", ge=-1, le=1)
    state_slip: Varying = profile(2e-7, "D_c, the slip over which the state changes.", "m", gt=0)
    mu_reference: Varying = profile(0.4, "Friction in steady slip at the reference speed.", gt=0)
    reference_speed: Varying = profile(1e-6, "V₀.", "m/s", gt=0)
    evolution: Literal["aging", "slip"] = setting("aging", "The law of the state.")

    def defaults(self, config: "Config") -> dict[str, Any]:
        return {"experiment.initial_slip_speed": self.reference_speed}

    def faults(self, config: "Config") -> Iterator[str]:
        if (left := self.strength(config)[1]).min() <= 0:
            yield Impossible(
                f"friction.a, friction.b and friction.mu_reference give a friction of {left.min():.3g} in fast slip, "
                "but it must be above 0."
            )

    def facts(self, config: "Config") -> dict[str, str]:
        critical = self._critical_stiffness(config)
        if not config.experiment.is_cyclic:
            return {}
        verdict = (
            "stiffer, so a rigid slider would slide steadily" if config.loading.drive_stiffness > critical else "softer"
        )
        return {"critical stiffness": f"{show(critical, 'N/m', 3)}; the drive is {verdict}" if critical > 0 else "none"}

    def strength(self, config: "Config") -> tuple[Array, Array]:
        """At the dynamic slip speed: with the first state, and in steady slip."""
        speed, first = (
            config.experiment.faces * self.dynamic_speed(config),
            along(config, config.experiment.initial_slip_speed),
        )
        left = self._steady(config, speed)
        return left + along(config, self.b) * np.log(speed / first), left

    def breakable(self, config: "Config") -> Array:
        return np.ones(config.slider.nx, bool)

    def dynamic_speed(self, config: "Config") -> float:
        return _DECADES * float(np.min(self.a)) * block_load(config) / impedance(config)

    def creep_share(self, config: "Config") -> float:
        """The slab's kinetic energy must also be small beside the work of the direct effect over D_c."""
        work = float(np.min(self.a)) * config.loading.normal_force * typical(self.state_slip)
        return min(0.04, 0.1 * math.sqrt(work / config.slider.mass) / self.dynamic_speed(config))

    def breaking_slip(self, config: "Config") -> Array:
        return _DECADES * along(config, self.state_slip)

    def weakening_length(self, config: "Config") -> Array:
        return np.asarray(along(config, self.state_slip) / np.maximum(along(config, self.b), 0))

    def nucleation_factor(self, config: "Config") -> Array:
        """Rubin and Ampuero (2005): the larger of their two limits. A patch that strengthens has none."""
        b, weakening = along(config, self.b), self._weakening(config)
        ratio = np.divide(b, weakening, out=np.full(len(b), np.inf), where=weakening > 0)
        return np.asarray(2 * np.maximum(1.3774, ratio**2 / np.pi))

    def extra_parameters(self, config: "Config") -> dict[str, Any]:
        return super().extra_parameters(config) | {
            "slip_law": self.evolution == "slip",
            "mu_loading": self._steady(config, along(config, config.experiment.initial_slip_speed)),
            "broken_state": along(config, self.state_slip) / (config.experiment.faces * self.dynamic_speed(config)),
        }

    def unloaded(self, config: "Config") -> Array:
        """The state of steady slip at the initial slip speed."""
        return np.asarray(along(config, self.state_slip) / along(config, config.experiment.initial_slip_speed))[
            None, :, None
        ]

    def after_loading(self, config: "Config", state: State) -> None:
        """The state stays as it began."""

    def bear(self, config: "Config", state: State, forces: Array) -> None:
        """On a fault, the state is that in which this friction gives the initial slip speed."""
        state.blocks[Block.SHEAR_FORCE] = forces[:, 0]
        if config.experiment.is_laboratory:
            return
        a, b, reference = (along(config, value) for value in (self.a, self.b, self.reference_speed))
        speed, normal = along(config, config.experiment.initial_slip_speed), state.blocks[Block.NORMAL_FORCE]
        with np.errstate(all="ignore"):
            y = np.abs(forces[:, 0]) / (normal * a)
            effect = a * (y + np.log(-np.expm1(-2 * y) * reference / speed)) - along(config, self.mu_reference)
            theta = along(config, self.state_slip) / reference * np.exp(np.where(b == 0, 0.0, effect / b))
        if (wrong := (normal > 0) & ~((theta > 1e-290) & (theta < 1e290))).any():
            raise ImpossibleError(
                "No state gives experiment.initial_slip_speed under experiment.shear_stress at block "
                f"{wrong.argmax()}, "
                f"where τ/p is {(y * a)[wrong.argmax()]:.3g}. Bring the stress nearer to friction.mu_reference."
            )
        self.field(state, "theta")[normal > 0, 0] = theta[normal > 0]
        state.velocity[0, :, 0] = np.sign(forces[:, 0]) * speed / config.experiment.faces

    def slides_steadily(self, config: "Config") -> bool:
        nucleation, _ = self.lengths(config).get("nucleation length", (np.inf, 0))
        return bool(
            config.loading.drive_stiffness > self._critical_stiffness(config) and nucleation > config.slider.length
        )

    def _critical_stiffness(self, config: "Config") -> float:
        return float(loads(config) @ (self._weakening(config) / along(config, self.state_slip)))

    def _weakening(self, config: "Config") -> Array:
        return np.asarray(along(config, self.b) - along(config, self.a))

    def _steady(self, config: "Config", speed: Any) -> Array:
        fall = self._weakening(config) * np.log(speed / along(config, self.reference_speed))
        return np.asarray(along(config, self.mu_reference) - fall)
