"""Fixed stepping, and what the rest of pyslab may ask of any solver."""

from typing import Any

from pyslab._config.config import Config
from pyslab._locks import cached
from pyslab._model.kernel import Observers
from pyslab._model.setup import Setup
from pyslab._state import Counter, Declared, State, names
from pyslab._types import Array

# Measured on the presets, in steps of one block of the paper's lattice.
STEP_COST, JUNCTION_COST = 400.0, 0.015
_SMALL_STRAIN_COST, _INTERFACE_COST = 0.45, 4.0
_SET_UP_STEPS = 50  # for each block along the longer side
#: An event lasts this many of the law's time scales.
EVENT_LENGTH = 5.0

#: The state of the step controller, for a solver whose steps are long.
CONTROLLER = {"controller": Declared("solver", names("long_steps.controller"))}


class Solver:
    """Leapfrog, which the other solvers extend."""

    #: Its type in the kernel.
    name = "leapfrog"
    #: Whether frames go by change and saved states by steps, since a step has little to do with the clock.
    ignores_the_clock = False
    #: Whether it can give frames to the peaks and the decades of the slip speed.
    frames_speeds = False

    def __init__(self, config: Config) -> None:
        self.config = config

    @cached
    def rules(self) -> dict[str, dict[str, Any]]:
        """Its settings, by the `sequence` types that hold them."""
        return {}

    @classmethod
    def serves(cls, config: Config) -> bool:
        """Whether it can step this model as it asks."""
        return True

    def describe(self) -> str:
        """What it does between events, for `pyslab check`."""
        return ""

    # Its state

    def declared(self) -> dict[str, Declared]:
        """Its arrays."""
        return {}

    def begin(self, state: State, setup: Setup) -> None:
        """Set its own part of a state that it has not stepped, whose velocities are the true ones."""

    def prepare(self, state: State) -> None:
        """Do any long set-up now, while that can still be given up."""

    def go_on(self, state: State, setup: Setup, faster: bool) -> None:
        """In a branch, whose drive may be `faster` than its parent's."""

    def true_speed(self, state: State) -> float:
        """True velocities over the lattice's own: below 1 while the mass is scaled."""
        return 1.0

    def longest_stride(self, tick: float) -> float:
        """A bound on the ticks by which a call can overshoot its end, at about that time."""
        return 1.0

    def is_slow(self, state: State) -> bool:
        """Whether it is the turn of slow time. The state's displacements are then stale."""
        return False

    def step_start(self, state: State) -> int:
        """The tick at which the last whole step ended."""
        return int(state.counters[Counter.TICK])

    def interface(self, state: State) -> tuple[Array, Array]:
        """The blocks' relative positions along it, and their true speeds, before a mirror image doubles them."""
        contact = self.config._rig.contact
        position, speed = (contact.along(fields) / contact.sides for fields in (state.displacements, state.velocities))
        return position, speed * self.true_speed(state)

    def motions(self, state: State) -> list[tuple[Array, Array]]:
        """Copies of the displacements and the true velocities of each body. A base is upside down."""
        pairs = zip(state.displacements, state.velocities, strict=True)
        return [(u.copy(), v * self.true_speed(state)) for u, v in pairs]

    # A call of the kernel

    def lent(self, state: State) -> dict[str, Any]:
        """The choices and the arrays that it adds."""
        return {"solver": self.name}

    def strips(self) -> dict[str, int]:
        """On a plane, those of each grid of modes that a team shares out."""
        return {}

    def to_kernel(self, state: State, observers: Observers) -> Observers:
        """The observers as the kernel is to have them."""
        return observers

    def from_kernel(self, state: State, samples: Array, observers: Observers) -> None:
        """Give the observers what they asked for, from the kernel's samples."""

    def hand_over(self, state: State, setup: Setup) -> None:
        """Let its other half take a turn, if it has one."""

    # Its cost

    def time_in_events(self, events: float) -> float:
        """Of a run with so many."""
        config = self.config
        length = events * EVENT_LENGTH * config.friction.time_scale(config) if config._recurs else float("inf")
        return float(min(length, config.experiment.expected_duration(config)))

    def steps(self, events: float) -> float:
        """How many it will take."""
        return float(self.config.experiment.expected_duration(self.config) / self.config.numerics.time_step)

    def work(self, events: float) -> float:
        """The cost of those, in steps of one block."""
        config, slider = self.config, self.config.slider
        rows = sum(body.nx * body.nz for body in config._bodies) / slider.nx
        bulk = rows * (1.0 if slider.elasticity == "bonds" else _SMALL_STRAIN_COST)
        set_up = _SET_UP_STEPS * max(slider.nx, slider.nz) * config._rig.echoes * slider.has_bulk
        each = STEP_COST + slider.nx * (bulk + _INTERFACE_COST + JUNCTION_COST * config.friction.slots)
        return float((self.steps(events) + set_up) * each)
