"""An interface with a prescribed state, broken at its left end."""

import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from pyslab._errors import ConfigError, ImpossibleError
from pyslab._input.units import quantities, round_down, show
from pyslab._physics.distributions import quantiles
from pyslab._physics.experiments.experiment import DURATION, Experiment, Relax
from pyslab._physics.geometry import along, loads
from pyslab._physics.problem import Problem
from pyslab._physics.rig import Rig
from pyslab._settings.history import at_first
from pyslab._settings.section import Impossible, Varying, profile, setting
from pyslab._state import Block, State
from pyslab._types import Array

#: An event takes about this many of its law's time scales.
_EVENT_LENGTH = 4.0


class Prepared(Experiment):
    """The load acts on the interface row, against an elastic ceiling, and the drive stands still."""

    FREE = ("duration", "stop_early")

    duration: float = setting(0.05, DURATION, "s", gt=0)
    prestress: Varying = profile(0.3, "The shear stress, from 0 at sliding friction to 1 at static friction.")
    force_width: float = setting(0.0, "Standard deviation of a block's junction forces, over their threshold.", ge=0)
    force_shape: Literal["uniform", "bell"] = setting("uniform", "Shape of their distribution.")
    trigger_length: float = setting(0.0225, "Blocks left of this are broken at t = 0. 0 for no trigger.", "m", ge=0)
    trigger_prestress: float = setting(0.3, "Prestress of those blocks.")
    stop_early: bool = setting(True, "Stop once the event is over.")

    def faults(self, config: Problem) -> Iterator[str]:
        yield from super().faults(config)
        friction, width = config.friction, self.force_width
        if len(config._bodies) > 1 and isinstance(config.loading.normal_factor, tuple):
            yield "loading.normal_factor cannot change the load on two prepared plates. Use a driven experiment."
        if self.trigger_length > config.slider.length * (1 + 1e-9):
            trigger, length = show(self.trigger_length, "m"), show(config.slider.length, "m")
            yield Impossible(f"experiment.trigger_length = {trigger} is longer than the slider, {length}.")
        elif width > 0 and friction.slots == 1:
            springs = f'{"one spring" if friction.has_springs else "none"} in the "{friction.law}" law'
            cause = "one junction" if friction.has_population else springs
            yield Impossible(f"experiment.force_width = {width:g} needs many junctions, but a block has {cause}.")
        else:
            yield from self._past_the_threshold(config)

    def _past_the_threshold(self, config: Problem) -> Iterator[str]:
        (peak, left), (mean, spread) = config.friction.strength(config), self._ratios(config)
        room, trigger_end = peak - np.abs(mean), self.trigger_blocks(config)
        reach, worst = quantiles(self.force_shape, config.friction.slots)[-1], room.argmin()
        if (peak <= left).any():
            if not any(config.friction.faults(config)):
                yield Impossible("experiment.prestress means nothing where friction does not fall when a block breaks.")
        elif room[worst] <= 0:
            key = "experiment.trigger_prestress" if worst < trigger_end else "experiment.prestress"
            least = -(peak + left)[worst] / (peak - left)[worst]
            yield Impossible(f"{key} is at or past the threshold. It must lie between {least:.3g} and 1.")
        elif np.any(spread * reach >= room):
            most = round_down((room / peak)[trigger_end:].min() / reach, 3)
            yield Impossible(
                f"experiment.force_width = {self.force_width:g} puts junction forces past the threshold. At this "
                f"prestress a {self.force_shape} distribution can be at most {most:g} wide."
            )

    def doubts(self, config: Problem) -> Iterator[str]:
        yield from super().doubts(config)
        if "experiment.trigger_length" not in config._given and config.slider.length > 0.28:
            yield (
                f"experiment.trigger_length is still the paper's 22.5 mm, which is {self.trigger_blocks(config)} of "
                f"{config.slider.nx} blocks here. The same share would be "
                f'"{show(0.16 * config.slider.length, "m", 2)}".'
            )
        for name in ("drive_speed", "drive_position"):
            if isinstance(getattr(config.loading, name), tuple):
                yield f"The schedule in loading.{name} has no effect, as a prepared experiment holds the drive still."

    def facts(self, config: Problem) -> dict[str, str]:
        blocks = self.trigger_blocks(config)
        return super().facts(config) | {"trigger": f"blocks 0 to {blocks - 1}" if blocks else ""}

    def trigger_blocks(self, config: Problem) -> int:
        """How many blocks lie strictly left of the trigger's end, safe against rounding."""
        return math.ceil(float(self.trigger_length / config.slider.spacing) - 1e-9)

    def triggered(self, config: Problem) -> Array:
        return np.arange(config.slider.nx) < self.trigger_blocks(config)

    def rig(self, config: Problem) -> Rig:
        slider, loading = config.slider, config.loading
        ceiling = loading.foundation_modulus or slider.bond_stiffness / 2 / config.numerics.refine
        contact, top = slider.under_load(loads(config), ceiling, from_above=False)
        return Rig(contact, top, *slider.holders(loading, config.numerics.refine))

    def begin(self, config: Problem, state: State, relax: Relax, junction_forces: Array | None) -> None:
        friction, forces, load = config.friction, junction_forces, _first_loads(config)
        if forces is None:
            count = friction.junctions if friction.has_springs else 1
            mean, spread = self._ratios(config)
            forces = (mean[:, None] + spread[:, None] * quantiles(self.force_shape, count)) * (load[:, None] / count)
        if not friction.has_population:
            forces = forces.sum(axis=1, keepdims=True)
        relax(state, "given", forces.sum(axis=1))
        state.blocks[Block.NORMAL_FORCE] = load
        friction.bear(config, state, forces)

    def check_forces(self, config: Problem, junction_forces: Any) -> Array:
        if not config.friction.has_springs:
            raise ConfigError(f'The "{config.friction.law}" law has no junctions. Set experiment.prestress instead.')
        forces, shape = (
            quantities(junction_forces, "junction_forces", "N"),
            (config.slider.nx, config.friction.junctions),
        )
        if forces.shape != shape:
            raise ConfigError(f"junction_forces has shape {forces.shape}, but (nx, junctions) is {shape}.")
        if not np.isfinite(forces).all():
            raise ConfigError("junction_forces holds values that are not finite.")
        threshold, most = (
            config.friction.strength(config)[0] * _first_loads(config) / shape[1],
            np.abs(forces).max(axis=1),
        )
        if most[block := (most - threshold).argmax()] >= threshold[block]:
            raise ImpossibleError(
                f"junction_forces on block {block} reach past the threshold of {threshold[block]:.6g} N."
            )
        return forces

    @property
    def ends_with_its_event(self) -> bool:
        return self.stop_early

    def expected_duration(self, config: Problem) -> float:
        if self.stop_early and self.trigger_length:
            return min(self.duration, _EVENT_LENGTH * float(config.friction.time_scale(config)))
        return self.duration

    def _ratios(self, config: Problem) -> tuple[Array, Array]:
        """The mean and the standard deviation of each block's junction forces, over their normal force."""
        (peak, left), trigger = config.friction.strength(config), self.trigger_blocks(config)
        prestress, spread = along(config, self.prestress), self.force_width * peak
        prestress[:trigger], spread[:trigger] = self.trigger_prestress, 0.0
        return left + prestress * (peak - left), spread


def _first_loads(config: Problem) -> Array:
    return at_first(config.loading.normal_factor) * loads(config)
