"""Rate-and-state friction."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

from pyslab._errors import ConfigError, ImpossibleError
from pyslab._input.units import show
from pyslab._physics.geometry import along, areas, loads, typical, watched_speed
from pyslab._physics.laws.law import narrowed
from pyslab._physics.laws.sticking import Sticking
from pyslab._physics.problem import Problem
from pyslab._settings.section import Impossible, Varying, profile, setting
from pyslab._state import Block, State
from pyslab._types import Array

#: The stress drop that sets the law's speeds is this many times a·p: the direct effect of four decades in speed.
_DECADES = 10.0


class RateState(Sticking):
    """See docs/model.md."""

    MODULES = ("equations", "rate_state", "fast_rate_state")

    a: Varying = profile(0.008, "The direct effect: friction jumps by a·ln(V₂/V₁).", ge=1e-6, le=1)
    b: Varying = profile(0.014, "The effect of the state. Above a, friction falls with speed.", ge=-1, le=1)
    state_slip: Varying = profile(2e-7, "D_c, the slip over which the state changes.", "m", gt=0)
    mu_reference: Varying = profile(0.4, "Friction in steady slip at the reference speed.", gt=0)
    reference_speed: Varying = profile(1e-6, "V₀.", "m/s", gt=0)
    evolution: Literal["aging", "slip"] = setting("aging", "The law of the state.")
    alpha: Varying = profile(
        0.0, "Of Linker and Dieterich: a step in normal stress multiplies θ by (σ₁/σ₂)^(α/b).", ge=0, le=1
    )
    second_b: float = setting(0.0, "For a block: the effect of a second state variable.", ge=-1, le=1)
    second_state_slip: float = setting(0.0, "Its D_c. 0 for none.", "m", ge=0)

    @property
    def always_creeps(self) -> bool:
        return True

    @property
    def has_age(self) -> bool:
        return True

    @property
    def modules(self) -> tuple[str, ...]:
        return self.MODULES[:2] if self.second_state_slip or np.any(self.alpha) else self.MODULES

    def fields(self) -> list[str]:
        return super().fields()[: 1 + bool(self.second_state_slip)]

    def variables(self) -> dict[str, str]:
        return dict.fromkeys(self.fields(), "s")

    def defaults(self, config: Problem) -> dict[str, Any]:
        return {"experiment.initial_slip_speed": abs(config.experiment.first_speed(config)) or self.reference_speed}

    def faults(self, config: Problem) -> Iterator[str]:
        if np.any(along(config, self.alpha) > 100 * np.abs(along(config, self.b))):
            yield "friction.alpha acts through the state, and must be at most 100 times friction.b."
        if self.second_b and not self.second_state_slip:
            yield "friction.second_b needs friction.second_state_slip, the slip over which that state changes."
        if self.second_state_slip and config.slider.nx > 1:
            yield 'A second state variable needs slider.body = "block".'
        if (left := self.strength(config)[1]).min() <= 0:
            yield Impossible(
                f"friction.a, friction.b and friction.mu_reference give a friction of {left.min():.3g} in fast slip, "
                "but it must be above 0."
            )

    def facts(self, config: Problem) -> dict[str, str]:
        critical = self._critical_stiffness(config)
        if not config.experiment.is_cyclic:
            most = float(
                np.max(loads(config) / areas(config) * self._weakening(config) / along(config, self.state_slip))
            )
            return {"critical stiffness": f"up to {show(most, 'Pa/m', 3)}" if most > 0 else "none"}
        verdict = (
            "stiffer, so a rigid slider would slide steadily" if config.loading.drive_stiffness > critical else "softer"
        )
        return {"critical stiffness": f"{show(critical, 'N/m', 3)}; the drive is {verdict}" if critical > 0 else "none"}

    def doubts(self, config: Problem) -> Iterator[str]:
        shear = config.experiment.initial_ratio(config)
        patchy = shear is not None and np.ptp(config.experiment.shear_stress) and not config._recurs
        if patchy and not config.experiment.forced(config).any():
            yield (
                "A patch in experiment.shear_stress nucleates nothing with rate and state: the first state is chosen "
                "so that every block creeps at experiment.initial_slip_speed. Put it in experiment.nucleation_stress."
            )

    def strength(self, config: Problem) -> tuple[Array, Array]:
        """At the dynamic slip speed: with the first state, and in steady slip."""
        first, ratio = along(config, config.experiment.initial_slip_speed), config.experiment.initial_ratio(config)
        if ratio is not None:
            return self._strength_at(config, ratio, first)
        left = self._steady(config, self._fast(config))
        return left + self._whole_b(config) * np.log(self._fast(config) / first), left

    def strength_before(self, config: Problem, ratio: Array, slipping: Array) -> tuple[Array, Array]:
        """The slipping fraction gives the speed, and that with the friction gives the state."""
        peak, left = self._strength_at(config, ratio, slipping * watched_speed(config))
        return np.where((slipping > 0) & (slipping < 1) & (ratio != 0), peak, self.strength(config)[0]), left

    def most_strength(self, config: Problem, time: float) -> Array:
        """With the aging law, the state of a block at rest grows with the time."""
        growth = np.log1p(time / self.unloaded(config)[0].ravel()) * (self.evolution == "aging")
        return np.asarray(self.strength(config)[0] + np.maximum(self._whole_b(config), 0) * growth)

    def breakable(self, config: Problem) -> Array:
        return np.asarray(loads(config) > 0)

    def ordinary(self, config: Problem) -> Array:
        return narrowed(self.breakable(config), self._weakening(config) > 0)

    def weakens(self, config: Problem) -> Array:
        return self.ordinary(config)

    def typical_drop(self, config: Problem) -> Array:
        return _DECADES * along(config, self.a)

    def resistance(self, config: Problem) -> float:
        """That of the direct effect."""
        return super().resistance(config) / _DECADES

    def creep_share(self, config: Problem) -> float:
        """The slab's kinetic energy must also be small beside the work of the direct effect over D_c."""
        work = float(np.min(self.a)) * config.loading.normal_force * typical(self.state_slip)
        return min(0.04, 0.1 * math.sqrt(work / config.slider.mass) / self.dynamic_speed(config))

    def breaking_slip(self, config: Problem) -> Array:
        return _DECADES * along(config, self.state_slip)

    def weakening_length(self, config: Problem) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(along(config, self.state_slip) / np.maximum(along(config, self.b), 0))

    def nucleation_factor(self, config: Problem) -> Array:
        """Rubin and Ampuero (2005): the larger of their two limits. A patch that strengthens has none.

        Nor does the slip law, under which a patch shrinks as it speeds up.
        """
        b, weakening = along(config, self.b), self._weakening(config)
        ratio = np.divide(
            b, weakening, out=np.full(len(b), np.inf), where=(weakening > 0) & (self.evolution == "aging")
        )
        return np.asarray(2 * np.maximum(1.3774, ratio**2 / np.pi))

    def sharpening(self, config: Problem) -> Array:
        """With the slip law the whole fall, b·ln(Vθ/D_c), comes within D_c (Ampuero and Rubin 2008)."""
        if self.evolution == "aging":
            return super().sharpening(config)
        b = along(config, self.b)
        return np.asarray(np.maximum(np.subtract(*self.strength(config)) / np.where(b > 0, b, np.inf), 1.0))

    def fracture_energy(self, config: Problem) -> Array:
        """Friction falls linearly with slip under the aging law, and exponentially under the slip law."""
        if config._recurs:
            raise ConfigError(
                "With rate and state, the fracture energy depends on the state, which changes as the slider is driven. "
                "It is known only for a prepared experiment, or on a fault without a plate."
            )
        fall = np.maximum(np.subtract(*self.strength(config)), 0)
        linear = fall**2 * np.where(along(config, self.b) > 0, self.weakening_length(config), 0) / 2
        if self.second_state_slip:
            raise ConfigError("The fracture energy is not known beforehand with a second state variable.")
        return np.asarray(linear if self.evolution == "aging" else fall * along(config, self.state_slip))

    def extra_parameters(self, config: Problem) -> dict[str, Any]:
        return super().extra_parameters(config) | {
            **self._swings(config),
            "slip_law": self.evolution == "slip",
            "mu_loading": self._steady(config, along(config, config.experiment.initial_slip_speed)),
            "broken_speed": self._fast(config),
            "alpha_over_b": along(config, self.alpha) / np.where(self.b, self.b, 1.0),
            "per_load": 1 / np.maximum(loads(config), 1e-100),
        }

    def begin(self, config: Problem, state: State) -> None:
        """The kernel keeps θ·(N/N₀)^(α/b)."""
        super().begin(config, state)
        own = self.extra_parameters(config)
        gain = np.maximum(state.blocks[Block.NORMAL_FORCE] * own["per_load"], 1e-3) ** own["alpha_over_b"]
        self.field(state, "theta")[:, 0] *= gain

    def _swings(self, config: Problem) -> dict[str, Any]:
        """At the critical stiffness a swing has the frequency √((b − a)/a)/θ, and a step must be a small part of it."""
        speed = max(abs(config.loading.plate_speed), *(abs(speed) for _, speed in config._schedule))
        rings = config._rig.drive and config.loading.drive_stiffness < 2 * self._critical_stiffness(config)
        if not (config._recurs and speed) or (self.slides_steadily(config) and not rings):
            return {"swing_share": 0.0, "swing_time": 1e30}
        squared = np.maximum(self._weakening(config) / along(config, self.a), 1e-30)
        share = 2 * config.numerics.tolerance ** (1 / 3) / np.maximum(np.sqrt(squared), squared)
        return {"swing_share": share, "swing_time": share * along(config, self.state_slip) / (2 * speed)}

    def unloaded(self, config: Problem) -> Array:
        """The state of steady slip at the initial slip speed."""
        slips = [along(config, slip) for slip in (self.state_slip, self.second_state_slip)[: len(self.fields())]]
        return np.asarray(slips / along(config, config.experiment.initial_slip_speed))[..., None]

    def after_loading(self, config: Problem, state: State) -> None:
        """The state stays as it began."""

    def steady_ratio(self, config: Problem, speed: float) -> Array:
        a = along(config, self.a)
        ratio = self._steady(config, speed) / a
        return np.asarray(a * np.where(ratio > 30, ratio, np.arcsinh(np.exp(np.minimum(ratio, 30)) / 2)))

    def ratio_at(self, config: Problem, speed: Any, state: Array | None) -> Array:
        state = along(config, self.state_slip) / abs(config.loading.plate_speed) if state is None else state
        level = self._level(config, state) + np.log(along(config, speed) / 2 / along(config, self.reference_speed))
        return np.asarray(along(config, self.a) * np.logaddexp(level, np.logaddexp(0, 2 * level) / 2))

    def contact_share(self, config: Problem, field: Callable[[str], Array]) -> Array:
        level = self._level(config, field("theta")) * along(config, self.a)
        for name in self.fields()[1:]:
            level += self.second_b * np.log(along(config, self.reference_speed) * field(name) / self.second_state_slip)
        return np.asarray(level / along(config, self.mu_reference))

    def speed_under(self, config: Problem, ratio: Array, state: Array) -> Array:
        """That at which friction over normal force is this, in this state."""
        y = ratio / along(config, self.a)
        speed = -np.expm1(-2 * y) * np.exp(np.clip(y - self._level(config, state), -200, 50))
        return np.asarray(np.maximum(along(config, self.reference_speed) * speed, 1e-30))

    def _level(self, config: Problem, state: Array) -> Array:
        mu, a, b, slip, speed = (
            along(config, each) for each in (self.mu_reference, self.a, self.b, self.state_slip, self.reference_speed)
        )
        return np.asarray((mu + b * np.log(speed * state / slip)) / a)

    def step_response(self, config: Problem, cell: int, speeds: tuple[float, float]) -> tuple[Array, Array]:
        states = [
            (along(config, self.b)[cell], along(config, self.state_slip)[cell]),
            (self.second_b, self.second_state_slip),
        ]
        slips, ratio = np.linspace(0, 10, 200) * max(slip for _, slip in states), speeds[1] / speeds[0]
        left = [(b, np.exp(-slips / slip)) for b, slip in states if slip]
        excess = sum(
            b * (np.log1p((ratio - 1) * e) if self.evolution == "aging" else np.log(ratio) * e) for b, e in left
        )
        return slips, self.steady_ratio(config, speeds[1])[cell] + excess

    def bear(self, config: Problem, state: State, forces: Array) -> None:
        """On a fault, the state is that in which this friction gives the initial slip speed."""
        state.blocks[Block.SHEAR_FORCE] = forces[:, 0]
        if config.experiment.initial_ratio(config) is None:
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
        self.set_speed(config, state, np.sign(forces[:, 0]) * speed)

    def slides_steadily(self, config: Problem) -> bool:
        """Both laws of the state have the same linear stability."""
        nucleation = self._with({"evolution": "aging"}).lengths(config).get("nucleation length")
        fits = nucleation is not None and nucleation.size <= config.slider.length
        if config._has_cycles:
            return not (self._weakening(config) > 0).any()
        return bool(config.loading.drive_stiffness > self._critical_stiffness(config) and not fits)

    def _fast(self, config: Problem) -> float:
        return float(config._rig.contact.speed_gain * self.dynamic_speed(config))

    def _strength_at(self, config: Problem, ratio: Array, speed: Array) -> tuple[Array, Array]:
        """In the state that gives this friction over normal force at this speed."""
        a = along(config, self.a)
        with np.errstate(divide="ignore", invalid="ignore"):
            peak = np.abs(ratio) + a * (np.log(-np.expm1(-2 * np.abs(ratio) / a)) + np.log(self._fast(config) / speed))
        left = self._steady(config, self._fast(config))
        return np.where(np.isfinite(peak), peak, left), left

    def _critical_stiffness(self, config: Problem) -> float:
        """With two states it is the highest at which a small swing, e^(iωδ) in the slip δ, neither grows nor fades."""
        if self.second_state_slip:
            a, b = typical(self.a), np.array([typical(self.b), self.second_b])
            rates = 1 / np.array([typical(self.state_slip), self.second_state_slip])
            squares = np.roots([a, (a - b) @ rates**2, (a - b.sum()) * rates.prod() ** 2])
            swings = [w.real * np.sum(b * rates / (w.real + rates**2)) for w in squares if w.real > 0 == w.imag]
            return float(loads(config).sum() * max(swings, default=0.0))
        return float(loads(config) @ (self._weakening(config) / along(config, self.state_slip)))

    def _weakening(self, config: Problem) -> Array:
        return np.asarray(self._whole_b(config) - along(config, self.a))

    def _whole_b(self, config: Problem) -> Array:
        return np.asarray(along(config, self.b) + self.second_b)

    def _steady(self, config: Problem, speed: Any) -> Array:
        fall = self._weakening(config) * np.log(speed / along(config, self.reference_speed))
        return np.asarray(along(config, self.mu_reference) - fall)
