"""What the laws of the paper share: springs between each block and anchors on the track."""

import math
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Literal

import numpy as np

from pyslab._errors import ImpossibleError, SimulationError
from pyslab._input.units import show
from pyslab._physics.distributions import quantiles
from pyslab._physics.geometry import along, block_load, loads, typical, weights
from pyslab._physics.laws.law import MU_SLIP, MU_STATIC, Law, ordered_coefficients
from pyslab._physics.problem import Problem
from pyslab._settings.history import at_first
from pyslab._settings.section import Varying, profile, setting
from pyslab._state import NEVER, Block, State, names
from pyslab._types import Array

KAPPA = "κ in a junction's stiffness, √(κ·f_N)."

#: Widened forces stay this far inside the threshold, so that none breaks on the spot.
_HEADROOM = 0.999

#: The paper's decay length is this share of its interface.
_PAPER_DECAY = 0.011


class Springs(Law):
    """See docs/model.md."""

    FREE: ClassVar[tuple[str, ...]] = ("slipping_time",)
    ALTERNATIVES = ((("friction.stiffness_coefficient",), ("friction.stiffness_per_area",)),)
    has_springs = True
    has_population = True

    mu_static: Varying = profile(0.4, MU_STATIC, gt=0)
    mu_slip: Varying = profile(0.17, MU_SLIP, ge=0)
    junctions: int = setting(100, "Junctions on each block.", ge=1)
    stiffness_coefficient: Varying = profile(39.2e9, KAPPA, "N/m^2", gt=0)
    stiffness_per_area: Varying = profile(
        0.0, "The interface's shear stiffness under the mean load.", "Pa/m", "in place of stiffness_coefficient", gt=0
    )
    slipping_time: Varying = profile(2e-3, "Mean time for which a broken junction slips.", "s", gt=0)
    slipping_time_spread: Varying = profile(0.3, "Its standard deviation over its mean.", ge=0, le=10)
    slipping_time_distribution: Literal["normal", "uniform", "exponential", "log-normal"] = setting(
        "normal", "That of the slipping times. An exponential one has a spread of 1, whatever is set."
    )
    threshold_spread: Varying = profile(0.0, "The junctions' deviation in strength, over its mean.", ge=0, le=1)

    def defaults(self, config: Problem) -> dict[str, Any]:
        area, force = config.slider.block_area, self.junctions * block_load(config)
        if "friction.stiffness_per_area" in config._given:
            return {"friction.stiffness_coefficient": _plain((np.array(self.stiffness_per_area) * area) ** 2 / force)}
        return {"friction.stiffness_per_area": _plain(np.sqrt(np.array(self.stiffness_coefficient) * force) / area)}

    def refined(self, area_ratio: float) -> dict[str, Any]:
        return {"friction.stiffness_coefficient": _plain(np.array(self.stiffness_coefficient) * area_ratio)}

    def faults(self, config: Problem) -> Iterator[str]:
        yield from ordered_coefficients(config, self.mu_static, self.mu_slip)
        if self.slipping_time_distribution == "uniform" and np.max(self.slipping_time_spread) > 3**-0.5:
            yield "friction.slipping_time_spread can be at most 0.577 if it is uniform, or times would be below 0."
        if not self.has_population and (np.any(self.threshold_spread) or self.slipping_time_distribution != "normal"):
            yield f'The "{self.law}" law has one spring on a block, and so no distribution of thresholds or times.'

    def doubts(self, config: Problem) -> Iterator[str]:
        slider, given = config.slider, config._given
        if slider.is_solid and (not config._rig.echoes or max(slider.length / 0.14, slider.width / 0.006) > 2):
            wanted = slider.crack_modulus / (_PAPER_DECAY * slider.length * config._rig.contact.slip_gain)
            ratio = wanted / typical(self.stiffness_per_area)
            if not given.keys() & {"friction.stiffness_coefficient", "friction.stiffness_per_area"} and ratio > 4:
                yield (
                    f"friction.stiffness_coefficient is still the paper's, which makes the interface {ratio:.2g} times "
                    "softer, for this slider, than there. To match it, set friction.stiffness_per_area = "
                    f'"{show(wanted, "Pa/m", 2)}".'
                )
            fitting = 14 * slider.length / slider.shear_wave_speed
            if "friction.slipping_time" not in given and fitting > 5 * self.slipping_time:
                yield (
                    "friction.slipping_time is still the paper's 2 ms, in which a wave crosses the paper's "
                    "slider 14 times. "
                    f'The same here would be "{show(fitting, "s", 2)}".'
                )

    def facts(self, config: Problem) -> dict[str, str]:
        stiffness, per_area = self.interface_stiffness(block_load(config)), typical(self.stiffness_per_area)
        decay = config.slider.is_solid and config.slider.crack_modulus / (per_area * config._rig.contact.slip_gain)
        return {
            "junctions": f"{self.junctions} a block",
            "interface": f"stiffness {show(stiffness, 'N/m', 4)} a block, or {show(per_area, 'Pa/m', 4)} per area",
            "decay length": f"{show(decay, 'm', 3)}, or {decay / config.slider.spacing:.3g} blocks" if decay else "",
        }

    def strength(self, config: Problem) -> tuple[Array, Array]:
        return along(config, self.mu_static), along(config, self.mu_slip)

    def time_scale(self, config: Problem) -> float:
        return typical(self.slipping_time)

    def frame_intervals(self, config: Problem) -> tuple[float, float]:
        return self.time_scale(config) / 2, self.time_scale(config) / 40

    def breaking_slip(self, config: Problem) -> Array:
        """From the threshold on one side to that on the other."""
        return np.asarray(
            2 * along(config, self.mu_static) * block_load(config) / self.interface_stiffness(block_load(config))
        )

    def interface_stiffness(self, normal_force: float) -> float:
        return math.sqrt(typical(self.stiffness_coefficient) * self.junctions * normal_force)

    def greatest_stiffness(self, config: Problem, normal_force: float) -> float:
        return math.sqrt(float(np.max(self.stiffness_coefficient)) * self.junctions * normal_force)

    def longest_time_step(self, config: Problem) -> float:
        return float(np.min(self.slipping_time)) / 100

    def most_slow_slip(self, normal_force: float) -> float:
        """If every junction repins in turn, the paper finds 8.5 times the stretch of a slipping one."""
        return 8.5 * typical(self.mu_slip) * normal_force / self.interface_stiffness(normal_force)

    @property
    def slots(self) -> int:
        return self.junctions if self.has_population else 1

    def extra_parameters(self, config: Problem) -> dict[str, Any]:
        """Half a cell bears half the load, and with half of κ it has half the stiffness."""
        return {
            "stiffness_coefficient": np.array(self.stiffness_coefficient) * weights(config),
            "slipping_time_distribution": 1
            + names("random.distributions").index(self.slipping_time_distribution.replace("-", "_")),
        }

    def contact_share(self, config: Problem, field: Callable[[str], Array]) -> Array:
        return 1 - field("slipping_fraction")

    def unloaded(self, config: Problem) -> Array:
        springs = super().unloaded(config)
        springs[self.fields().index("repin_time")] = NEVER
        return springs

    def after_loading(self, config: Problem, state: State) -> None:
        shear, normal = self.forces(config, state).sum(axis=1), state.blocks[Block.NORMAL_FORCE]
        state.blocks[Block.SHEAR_FORCE] = shear
        ratio, threshold = np.abs(shear) / np.where(normal > 0, normal, np.inf), along(config, self.mu_static)
        if ratio[block := (ratio / threshold).argmax()] > threshold[block]:
            raise ImpossibleError(
                f"The normal load alone puts the junctions of block {block} past their threshold: "
                f"τ/p is {ratio[block]:.3g}, and friction.mu_static is {threshold[block]:g}. "
                "Raise it, or lower friction.stiffness_coefficient."
            )

    def bear(self, config: Problem, state: State, forces: Array) -> None:
        stiffness = self._stiffness(config, state)
        stretch = np.divide(forces, stiffness, out=np.zeros_like(forces), where=stiffness > 0)
        self.field(state, "anchor")[:] = _slip(config, state) - stretch
        state.blocks[Block.SHEAR_FORCE] = self.forces(config, state).sum(axis=1)
        if (jump := np.abs(self.forces(config, state) - forces).sum(axis=1).max()) > 1e-6 * block_load(config):
            raise SimulationError(
                f"Friction jumped by {jump:.3g} N when the junctions were placed: they are too stiff."
            )

    def steady_ratio(self, config: Problem, speed: float) -> Array:
        return np.asarray(self._cycle(config, speed)[0].mean(axis=1))

    def slide(self, config: Problem, state: State, speed: float) -> None:
        ratios, ages = self._cycle(config, abs(speed))
        self.bear(config, state, np.sign(speed) * ratios * state.blocks[Block.NORMAL_FORCE][:, None] / self.slots)
        self.field(state, "break_time")[:] = -np.maximum(ages, 0)
        self.field(state, "repin_time")[:] = np.where(
            ages >= 0, along(config, self.slipping_time)[:, None] - ages, NEVER
        )
        state.blocks[Block.SLIPPING_FRACTION] = np.mean(ages >= 0, axis=1)

    def step_response(self, config: Problem, cell: int, speeds: tuple[float, float]) -> tuple[Array, Array]:
        """Each junction goes on from its place in the old cycle."""
        (_, ages), (new_ratios, new_ages) = ([part[cell] for part in self._cycle(config, v)] for v in speeds)
        slips, period = np.linspace(0, 4, 200) * self.breaking_slip(config)[cell], np.ptp(new_ages) or 1.0
        if not self.has_population:
            return super().step_response(config, cell, speeds)
        phases = np.where(ages < 0, ages * speeds[0] / speeds[1], ages) + slips[:, None] / speeds[1]
        return slips, np.interp(phases, new_ages, new_ratios, period=period * (1 + 1 / self.slots)).mean(axis=1)

    def repinning(self) -> tuple[Any, Any]:
        """A junction's force at the end of its slipping time, and just after it, over its first slipping force."""
        return 1.0, 0.0

    def _cycle(self, config: Problem, speed: float) -> tuple[Array, Array]:
        """Junctions spread evenly over the time of one cycle: their forces over f_N, and the times since they broke."""
        peak, left, time, last, new = (
            along(config, value)[:, None]
            for value in (self.mu_static, self.mu_slip, self.slipping_time, *self.repinning())
        )
        load = np.maximum(loads(config) * at_first(config.loading.normal_factor), 1e-30)[:, None]
        rate = speed * np.sqrt(self.extra_parameters(config)["stiffness_coefficient"][:, None] * self.junctions / load)
        pinned = (peak - new * left) / rate
        ages = (np.arange(self.slots) + 0.5) / self.slots * (pinned + time) - pinned
        return np.where(ages < 0, peak + rate * ages, left * (1 - (1 - last) * ages / time)), ages

    def retune(self, state: State, old: Any, time: float) -> None:
        """A junction that is halfway through its slipping time stays halfway through the new one."""
        if self.slipping_time != old.slipping_time:
            scale = np.reshape(np.divide(self.slipping_time, old.slipping_time), (-1, 1))
            for clock in (self.field(state, "break_time"), self.field(state, "repin_time")):
                running = clock < NEVER
                clock[running] = (time + (np.where(running, clock, time) - time) * scale)[running]

    def forces(self, config: Problem, state: State) -> Array:
        return np.asarray(self._stiffness(config, state) * (_slip(config, state) - self.field(state, "anchor")))

    def widen(self, config: Problem, state: State, width: float, blocks: range) -> dict[int, float]:
        """Spread the pinned junctions of each block evenly about their mean, keeping their order.

        A block that is already wider stays as it is. Returns the width that each block has afterwards.
        """
        forces, stiffness, widths = self.forces(config, state), self._stiffness(config, state)[:, 0], {}
        thresholds = along(config, self.mu_static) * state.blocks[Block.NORMAL_FORCE] / self.junctions
        for block in blocks:
            force, threshold = forces[block], thresholds[block]
            pinned = np.flatnonzero(self.field(state, "repin_time")[block] == NEVER)
            if len(pinned) > 1 and threshold > 0:
                mean, spread = force[pinned].mean(), force[pinned].std()
                even = quantiles("uniform", len(pinned))
                pattern = even / even.std()
                missing = ((width * threshold) ** 2 - force.var()) * self.junctions / len(pinned)
                wanted = min(np.sqrt(max(spread**2 + missing, 0)), (_HEADROOM * threshold - abs(mean)) / pattern[-1])
                if wanted > spread:
                    force[pinned[np.argsort(force[pinned], kind="stable")]] = mean + wanted * pattern
                    anchors = _slip(config, state)[block] - force[pinned] / stiffness[block]
                    self.field(state, "anchor")[block, pinned] = anchors
            widths[block] = float(force.std() / threshold) if threshold > 0 else 0.0
        return widths

    def _stiffness(self, config: Problem, state: State) -> Array:
        """Of one spring of each block, as a column."""
        coefficient = self.extra_parameters(config)["stiffness_coefficient"]
        normal, remembered = state.blocks[[Block.NORMAL_FORCE, Block.FILTERED_NORMAL]]
        normal = np.minimum(remembered, 10 * normal) if self.memory_rates() and remembered.any() else normal
        return np.asarray(np.sqrt(coefficient * self.junctions * normal)[:, None] / self.slots)


def _slip(config: Problem, state: State) -> Array:
    return np.asarray(config._rig.contact.along(state.displacements)[:, None])


def _plain(values: Any) -> Any:
    return tuple(values.tolist()) if np.ndim(values) else float(values)
