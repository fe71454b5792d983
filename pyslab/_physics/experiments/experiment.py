"""What the rest of pyslab may ask of an experiment."""

import abc
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from pyslab._errors import ConfigError
from pyslab._physics.geometry import areas, loads
from pyslab._physics.problem import Problem
from pyslab._physics.rig import Rig
from pyslab._settings.section import Section, Varying, profile, setting
from pyslab._state import State
from pyslab._types import Array

#: Brings a state to rest. Friction is "held" by the law, "given" for each block, or a "sliding" share of its load.
Relax = Callable[[State, str, Array], None]

DURATION = "Simulated time."


class Experiment(Section):
    """An experiment's settings, checks, boundary conditions and first state."""

    #: Its settings that a branch may change.
    FREE: ClassVar[tuple[str, ...]] = ("duration",)
    #: Whether its sizes are likely to be a laboratory's, so that a number far from the paper's may lack its unit.
    has_usual_size: ClassVar[bool] = True
    #: Whether the drive moves, so that events recur.
    is_cyclic: ClassVar[bool] = False
    #: The most that a block's normal force comes to, over its part of the load.
    peak_load: ClassVar[float] = 1.0
    #: The default time step over the stable limit. This gives the paper's 0.2 µs for the paper's slider.
    step_share: ClassVar[float] = 0.285
    #: The elasticity that it needs, if only one will do.
    elasticity: ClassVar[str] = ""

    kind: str = setting("driven", "What is done to the slider.")
    duration: float = setting(1.3, DURATION, "s", gt=0)
    initial_slip_speed: Varying = profile(
        0.0, "Fixes the first state, in a law that always creeps.", "m/s", "the law's reference speed", gt=0
    )

    def implied(self, config: Problem, faults: list[str]) -> dict[str, Any]:
        """By dotted key, the settings of its first state that follow from those that were given."""
        return {}

    def faults(self, config: Problem) -> Iterator[str]:
        """What is wrong with its settings, taken together with the others."""
        return config.slider.faults(config.loading, config.numerics.refine)

    def doubts(self, config: Problem) -> Iterator[str]:
        """Warnings about its settings."""
        return config.slider.drive_doubts(config._given, config.loading, config.numerics.refine)

    def facts(self, config: Problem) -> dict[str, str]:
        """Lines for `pyslab check`."""
        return {"drive": config.slider.describe_drive(config.loading, config.numerics.refine)}

    def afterthoughts(self, config: Problem, events: Sequence[Any]) -> Iterator[str]:
        """Warnings about a run that is done, from its events."""
        return iter(())

    def forced(self, config: Problem) -> Array:
        """Which blocks it breaks itself, so that no front is needed."""
        return self.triggered(config)

    def forced_in(self, config: Problem, start: float, end: float) -> Array:
        """Which it has broken in an event whose fronts ran between these times. It forces nothing later."""
        return np.asarray(self.forced(config) & (start <= config.friction.time_scale(config)))

    def within_reach(self, config: Problem, peak: Array, left: Array) -> Array:
        """Which blocks a front could pass, with this peak and residual friction, as far as that is known beforehand."""
        return np.ones(config.slider.count, bool)

    def initial_ratio(self, config: Problem) -> Array | None:
        """Friction over normal force at first, if the law's first state has to follow from that."""
        return None

    def interface_stress(self, config: Problem) -> Array:
        """The normal stress at each block before any shear, in Pa."""
        return np.asarray(loads(config) / areas(config))

    def pushes_left_edge(self, config: Problem) -> bool:
        """Whether the two ends of the interface are unlike."""
        return bool(config.loading.drive == "side")

    @abc.abstractmethod
    def rig(self, config: Problem) -> Rig:
        """The contact and the edges. Read it from the configuration, which keeps it."""

    def changes(self, config: Problem) -> tuple[Mapping[str, Any], ...]:
        """Those of `loading.changes`, and any of its own. Read them from the configuration, which keeps them."""
        return tuple(config.loading.changes)

    def first_speed(self, config: Problem) -> float:
        """That at which the interface already slides at t = 0; 0 if it starts from rest."""
        return 0.0

    def triggered(self, config: Problem) -> Array:
        """Which blocks are broken at t = 0."""
        return np.zeros(config.slider.count, bool)

    def schedule(self, config: Problem) -> tuple[tuple[float, float], ...]:
        """The drive's speed from each time on. Read it from the configuration, which keeps it."""
        return ((0.0, 0.0),)

    @abc.abstractmethod
    def begin(self, config: Problem, state: State, relax: Relax, junction_forces: Array | None) -> None:
        """Turn the unloaded state into that of t = 0."""

    def check_forces(self, config: Problem, junction_forces: Any) -> Array:
        """A user's junction forces as an array, if they can be prepared."""
        raise ConfigError(f'junction_forces need a prepared interface, and experiment.kind is "{self.kind}".')

    @property
    def ends_with_its_event(self) -> bool:
        """Whether it stops once an event is over."""
        return False

    def expected_duration(self, config: Problem) -> float:
        """How long it is likely to run, in s."""
        return self.duration
