"""What the rest of pyslab may ask of a friction law."""

import abc
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyslab._errors import ConfigError
from pyslab._physics.geometry import along, impedance, loads, weights
from pyslab._physics.problem import Problem, Scales
from pyslab._settings.section import Impossible, Section, setting
from pyslab._state import State, columns, names
from pyslab._types import Array

MU_STATIC = "Static friction coefficient: the force at which the interface breaks, over its normal force."
MU_SLIP = "The same while it slips."

#: No interface has a friction coefficient this high, and this many times its least. Such a block is a barrier.
_BARRIER = 3.0
#: The paper's lattice has this many spacings along the interface.
_PAPER_SPACINGS = 56


class Length(NamedTuple):
    """A length that the lattice must resolve, where it is shortest."""

    size: float
    fewest_blocks: float
    #: The normal stress there, in Pa.
    stress: float


class Law(Section):
    """A law's settings, and its answers. Forces are in N, with a value a block."""

    #: The Fortran modules whose labelled enums make up its parameters and its state. The last is its own.
    MODULES: ClassVar[tuple[str, ...]]
    #: Its settings that a branch may change, and those that can stand in for others.
    FREE: ClassVar[tuple[str, ...]] = ()
    ALTERNATIVES: ClassVar[tuple[tuple[tuple[str, ...], tuple[str, ...]], ...]] = ()
    has_springs: ClassVar[bool] = False
    #: Whether each block has many junctions, whose forces can be spread out.
    has_population: ClassVar[bool] = False

    law: str = setting("junctions", "The friction law.")
    normal_memory_slip: float = setting(
        0.0, "Friction follows a change in normal stress over this slip. 0 for none.", "m", ge=0
    )
    normal_memory_time: float = setting(0.0, "Or over this time. With neither, it follows at once.", "s", ge=0)

    @property
    def always_creeps(self) -> bool:
        """Whether it has no threshold, below which a block stays where it is."""
        return False

    @property
    def has_age(self) -> bool:
        """Whether its first state variable is a time that stays above 0."""
        return False

    # Its settings

    def written_faults(self) -> list[str]:
        """What is wrong with it before anything can be worked out."""
        return []

    def defaults(self, config: Problem) -> dict[str, Any]:
        """By dotted key, those that follow from the slider and its load."""
        return {}

    def refined(self, area_ratio: float) -> dict[str, Any]:
        """By dotted key, what changes so that blocks of this much of the area make the same interface."""
        return {}

    def faults(self, config: Problem) -> Iterator[str]:
        """What is wrong with its settings, taken together."""
        return iter(())

    def doubts(self, config: Problem) -> Iterator[str]:
        """Warnings about its settings."""
        return iter(())

    def facts(self, config: Problem) -> dict[str, str]:
        """Lines for `pyslab check`."""
        return {}

    def lengths(self, config: Problem) -> dict[str, Length]:
        """The lengths that the lattice must resolve."""
        return {}

    # Its scales

    @abc.abstractmethod
    def strength(self, config: Problem) -> tuple[Array, Array]:
        """Friction over normal force at each block: the peak, and what is left in fast slip."""

    @abc.abstractmethod
    def time_scale(self, config: Problem) -> float:
        """The time in which events and their pauses are measured, in s."""

    @abc.abstractmethod
    def frame_intervals(self, config: Problem) -> tuple[float, float]:
        """The default times between frames: outside events, and in them."""

    def strength_before(self, config: Problem, ratio: Array, slipping: Array) -> tuple[Array, Array]:
        """`strength`, of an interface that has this friction over normal force and this slipping fraction."""
        return self.strength(config)

    def most_strength(self, config: Problem, time: float) -> Array:
        """The highest that the peak can have become by this time."""
        return self.strength(config)[0]

    @abc.abstractmethod
    def breaking_slip(self, config: Problem) -> Array:
        """A slip that each block cannot make without having broken, in m."""

    def interface_stiffness(self, normal_force: float) -> float:
        """Stiffness of a typical block's springs when it bears `normal_force`, in N/m."""
        return 0.0

    def greatest_stiffness(self, config: Problem, normal_force: float) -> float:
        """The same for the stiffest block, which limits the time step."""
        return 0.0

    def longest_time_step(self, config: Problem) -> float:
        """The most that the default time step may be, in s."""
        return np.inf

    def most_slow_slip(self, normal_force: float) -> float:
        """About as far as a block can creep after one rupture, in m."""
        return np.inf

    def can_creep(self, config: Problem) -> bool:
        """False if friction falls at once with speed, so that the slowest slip runs away."""
        return True

    def slides_steadily(self, config: Problem) -> bool:
        """Whether it is known beforehand that a driven slider will have no events."""
        return False

    def breakable(self, config: Problem) -> Array:
        """Which blocks are no barrier: they can fail, and on a fault their stress is not far below their strength."""
        peak, left = self.strength(config)
        real = (peak > left) & (peak <= _BARRIER * max(peak.min(), 1.0))
        return narrowed(loads(config) > 0, real, config.experiment.within_reach(config, peak, left))

    def ordinary(self, config: Problem) -> Array:
        """Which blocks set the scales: those that can break, and that the experiment does not break by force."""
        return narrowed(self.breakable(config), ~config.experiment.forced(config))

    def weakens(self, config: Problem) -> Array:
        """Which blocks a full rupture breaks: those that are no barrier, and whose friction falls as they slip."""
        return self.breakable(config)

    def typical_drop(self, config: Problem) -> Array:
        """The fall in friction over normal force that sets each block's speed of slip."""
        return np.asarray(np.subtract(*self.strength(config)))

    def scales(self, config: Problem) -> Scales:
        """Read them from the configuration, which keeps them."""
        kept, shares = self.ordinary(config), weights(config)
        force = float(np.median((self.typical_drop(config) * (loads(config) / shares))[kept]))
        length = config.slider.length * float(shares[self.breakable(config)].sum() / shares.sum()) ** (
            1 / len(config.slider.shape)
        )
        return Scales(force / impedance(config), length / _PAPER_SPACINGS)

    def dynamic_speed(self, config: Problem) -> float:
        """See `Scales`."""
        return config._scales.dynamic_speed

    def resistance(self, config: Problem) -> float:
        """The change in a whole block's friction that decides how it slips, in N. Tolerances are shares of it."""
        return self.dynamic_speed(config) * impedance(config)

    def rupture_speed(self, config: Problem) -> float:
        """The slip speed from which a block counts as wholly slipping, in m/s; 0 if its springs tell that."""
        return 0.0

    def creep_share(self, config: Problem) -> float:
        """The share of that speed below which inertia does not matter."""
        return 0.02

    # Its part in the kernel

    def memory_rates(self) -> dict[str, float]:
        """The kernel's settings for the normal stress that it remembers."""
        sizes = {"per_memory_slip": self.normal_memory_slip, "per_memory_time": self.normal_memory_time}
        return {name: 1 / size for name, size in sizes.items() if size}

    @property
    def slots(self) -> int:
        """How many values of each field of its state a block has."""
        return 1

    @property
    def modules(self) -> tuple[str, ...]:
        """`MODULES`, with these settings."""
        return self.MODULES

    def variables(self) -> dict[str, str]:
        """Its state variables, which are the first of its `fields`, each with its unit."""
        return {}

    def fields(self) -> list[str]:
        """The fields of its state, in the kernel's order."""
        return names(*(f"{module}.state" for module in self.modules))

    def field(self, state: State, name: str) -> Array:
        """One field of a state, (nx, slots), to be read or changed."""
        return state.law_state[self.fields().index(name)]  # type: ignore[no-any-return]

    def table(self, config: Problem) -> Array:
        """Its parameters, a row each. They are its settings of the same name, or else `extra_parameters`."""
        wanted = names(*(f"{module}.parameters" for module in self.modules))
        own = {name: value for name, value in vars(self).items() if name in wanted}
        return columns(wanted, own | self.extra_parameters(config), config.slider.count)

    def extra_parameters(self, config: Problem) -> dict[str, Any]:
        """Parameters that are worked out from the settings."""
        return {}

    def unloaded(self, config: Problem) -> Array:
        """Its state before anything has touched the interface."""
        return np.zeros((len(self.fields()), config.slider.count, self.slots))

    @abc.abstractmethod
    def after_loading(self, config: Problem, state: State) -> None:
        """Finish the state, once the slider has come to rest on the track under its normal load."""

    @abc.abstractmethod
    def bear(self, config: Problem, state: State, forces: Array) -> None:
        """Set the state so that friction is `forces`, (nx, slots). The normal force is already set."""

    @abc.abstractmethod
    def steady_ratio(self, config: Problem, speed: float) -> Array:
        """Friction over normal force in steady sliding at a speed above 0."""

    def ratio_at(self, config: Problem, speed: Any, state: Array | None) -> Array:
        """The same with this first state variable; or in the state of steady slip at the plate's speed."""
        return self.steady_ratio(config, abs(config.loading.plate_speed))

    def step_response(self, config: Problem, cell: int, speeds: tuple[float, float]) -> tuple[Array, Array]:
        """Slips, and a cell's friction over normal force at each, after a step between two steady speeds."""
        slips = np.linspace(0, 2, 200) * (self.breaking_slip(config)[cell] or 1e-6)
        return slips, np.full_like(slips, self.steady_ratio(config, speeds[1])[cell])

    @abc.abstractmethod
    def slide(self, config: Problem, state: State, speed: float) -> None:
        """Set the state of steady sliding, in either direction. The normal force is already set."""

    def begin(self, config: Problem, state: State) -> None:
        """The last word on the state at t = 0."""
        state.shown_state[...] = state.law_state[: len(state.shown_state), :, 0]

    def words(self, config: Problem) -> Array:
        """Any whole numbers that the kernel needs besides its `table`."""
        return np.zeros(0, np.int64)

    def failure(self, config: Problem, cell: int, terms: Array) -> str:
        """Why it had no finite value at a cell, where the kernel gave it these terms."""
        return "the friction law has no finite value"

    def retune(self, state: State, old: Any, time: float) -> None:
        """Carry a state over from the same law with other settings."""

    def contact_share(self, config: Problem, field: Callable[[str], Array]) -> Array:
        """The real area of contact for each unit of load, up to a constant, from its fields by name."""
        raise ConfigError(f'The "{self.law}" law implies no area of contact. Junctions do, and rate and state.')

    def forces(self, config: Problem, state: State) -> Array | None:
        """The force of each spring, (nx, slots), if it has springs."""
        return None


def narrowed(kept: Array, *conditions: Array) -> Array:
    """Those of the `kept` blocks that meet each condition in turn, unless none does."""
    for condition in conditions:
        kept = kept & condition if (kept & condition).any() else kept
    return kept


def ordered_coefficients(config: Problem, mu_static: Any, mu_slip: Any, strictly: bool = True) -> Iterator[str]:
    """The fault, if friction does not fall when a block breaks."""
    peak, left = along(config, mu_static), along(config, mu_slip)
    is_level = (left >= peak).all() and not config._has_pores  # a pore pressure can weaken it
    if is_level or (left >= peak if strictly else left > peak).any():
        block = int(np.argmax(left - peak))
        place = "" if isinstance(mu_static, float) and isinstance(mu_slip, float) else f", but not at block {block}"
        yield Impossible(
            f"friction.mu_slip = {left[block]:g} must be below friction.mu_static = {peak[block]:g}{place}."
        )
