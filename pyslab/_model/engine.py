"""A state, and the kernel that moves it on in short calls."""

import functools
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyslab._config.config import Config
from pyslab._errors import ConfigError, SimulationError
from pyslab._input.units import show, whole
from pyslab._model.kernel import Kernel, Observers
from pyslab._model.relaxation import relax
from pyslab._model.setup import make_setup
from pyslab._state import PACING, Block, Counter, Drive, Page, State, Trace
from pyslab._types import Array, Rows

#: The per-block parts of a frame, in the kernel's order, after the time and the drive force.
FRAME_FIELDS = ("slip", "normal_force", "shear_force", "slipping_fraction")

#: A call lasts about this many seconds, so that signals are answered and Python costs little.
_CALL_SECONDS = 0.1
#: A large lattice takes as long to pass to the kernel as to step forty times, so its calls may last this long.
_SECONDS_A_BLOCK, _LONGEST_CALL = 1e-6, 2.0
#: Until it has been timed, a call takes this many steps of one block.
_FIRST_WORK, _FEWEST_STEPS = 30_000_000, 16
_BUFFER_BYTES = 2**23
NO_OBSERVERS = Observers()

#: Strain above which small-strain elasticity is off by about as much.
SMALL_STRAIN = 0.05


class Leg(NamedTuple):
    """What one call of the kernel brought."""

    frames: Rows
    event: Trace | None
    #: Why the motion cannot go on. The frames then end at the last moment known to be sound.
    failure: str
    #: How many of the observers' samples were taken.
    samples: int = 0


class Engine:
    """Runs one configuration, from `state` or else from the start of its experiment."""

    def __init__(
        self,
        config: Config,
        state: State | None = None,
        *,
        junction_forces: Array | None = None,
        threads: int = 1,
        variant: str = "",
        pacing: int = PACING,
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        check_single(config)
        self.config, self.kernel = config, Kernel(variant)
        pacing = int(state.counters[Counter.PACING]) if state else pacing
        self.setup = make_setup(config, check_threads(threads), pacing)
        self.state = state or self._first_state(junction_forces, pacing, poll)
        self._steps_a_call = max(_FIRST_WORK // (config.slider.nx * config.slider.nz), _FEWEST_STEPS)

    def _first_state(self, junction_forces: Array | None, pacing: int, poll: Callable[[], None]) -> State:
        """The slider at rest under its load. A trigger fires with the first step."""
        config = self.config
        state = State.unloaded(config.slider.nz, config.friction.unloaded(config), pacing)
        config.experiment.begin(
            config, state, functools.partial(relax, config, self.kernel, self.setup, poll), junction_forces
        )
        drive, state.drive[Drive.STOPPER_ORIGIN] = self.setup.pad_displacements(state.displacement)
        # A spring that is going to move is attached at zero force. Any other has been holding the slider.
        if config.experiment.is_cyclic:
            state.drive[Drive.DRIVE_ORIGIN] = drive
        else:
            state.drive[Drive.DRIVE_FORCE] = 0.0 - self.setup.settings.drive_stiffness * drive
        state.blocks[[Block.SLIP_ORIGIN, Block.PACE_MARKER]] = state.displacement[0, :, 0]
        return state

    @property
    def tick(self) -> int:
        """Time steps since t = 0."""
        return int(self.state.counters[Counter.TICK])

    @property
    def time(self) -> float:
        """Simulated time, in s."""
        return self.tick * self.config.numerics.time_step

    @property
    def velocity(self) -> Array:
        """The blocks' velocities, in m/s."""
        return self.state.velocity * self.setup.true_speed(self.state)

    @property
    def steps(self) -> int:
        """Steps of the lattice since t = 0."""
        return int(self.state.counters[Counter.STEPS])

    @property
    def peak_strain(self) -> float:
        """The largest strain so far; 0 in a lattice that is not limited to small ones."""
        return int(self.state.counters[Counter.PEAK_STRAIN]) / 1e6

    def frame(self) -> Rows:
        """The interface as it is now, as one frame."""
        blocks = self.state.blocks
        slip = self.config.experiment.faces * (self.state.displacement[0, :, 0] - blocks[Block.SLIP_ORIGIN])
        rest = blocks[[Block.NORMAL_FORCE, Block.SHEAR_FORCE, Block.SLIPPING_FRACTION]].ravel()
        return _split(np.concatenate([[self.time, self.state.drive[Drive.DRIVE_FORCE]], slip, rest])[None])

    def call(self, last_tick: int, last_step: int = 2**62, observers: Observers = NO_OBSERVERS) -> Leg:
        """Step towards `last_tick` or `last_step` for a moment. A long stride may end just past the tick."""
        width, time_step = 2 + len(FRAME_FIELDS) * self.config.slider.nx, self.config.numerics.time_step
        blocks = self.config.slider.nx * self.config.slider.nz
        buffer = np.empty((max(max(_BUFFER_BYTES, 32 * blocks) // (8 * width), 2), width))
        began, steps = time.perf_counter(), self.steps
        recorded, samples, ended, failure = self.kernel.advance(
            self.setup, self.state, buffer, observers, last_tick, min(last_step, steps + self._steps_a_call)
        )
        frames = buffer[:recorded]
        if failure:
            unchecked = self.kernel.strain_interval * self.state.counters[Counter.STRIDE] * time_step
            sound = frames[frames[:, 0] <= self.time - unchecked + time_step / 2]
            return Leg(_split(sound), None, f"At t = {show(self.time, 's')}, {failure}.")
        if self.steps - steps == self._steps_a_call:
            seconds = min(max(_CALL_SECONDS, _SECONDS_A_BLOCK * blocks), _LONGEST_CALL)
            scale = seconds / max(time.perf_counter() - began, 1e-6)
            self._steps_a_call = max(int(self._steps_a_call * min(scale, 4.0)), _FEWEST_STEPS)
        return Leg(_split(frames), self.state.trace(Page.CLOSED) if ended else None, "", samples)

    def branch(self, config: Config) -> "Engine":
        """An engine that takes over this state with other settings, and with every force as it is."""
        if self.config.numerics.stepping != config.numerics.stepping:  # it leaves the stored trajectory anyway
            self.state.counters[Counter.PACING] = PACING
        new = Engine(config, self.state, threads=self.setup.settings.threads, variant=self.kernel.variant)
        state, (speed, offset), (new_speed, new_offset) = (
            self.state,
            *(e.setup.drive_at(self.tick) for e in (self, new)),
        )
        state.drive[Drive.DRIVE_ORIGIN] += (speed - new_speed) * self.time + (offset - new_offset)
        config.friction.retune(state, self.config.friction, self.time)
        if new.setup.settings.longest_stride != self.setup.settings.longest_stride:
            state.velocity *= self.setup.true_speed(state)
            state.counters[Counter.STRIDE] = 1
            state.blocks[Block.PACE_MARKER] = state.displacement[0, :, 0]
        elif abs(new_speed) > abs(speed):
            state.counters[Counter.STRIDE] = min(state.counters[Counter.STRIDE], new.setup.settings.longest_stride)
        if state.counters[Counter.LAST_FRAME] == self.tick:
            state.counters[Counter.LAST_FRAME] = -1
        return new

    def run_to(self, last_tick: int, poll: Callable[[], None] = lambda: None) -> None:
        """Step to `last_tick`, keeping nothing on the way."""
        while self.tick < last_tick:
            if failure := self.call(last_tick).failure:
                raise SimulationError(failure)
            poll()


def large_strain(config: Config, strain: float) -> str:
    """The warning, if small-strain elasticity has been taken too far."""
    if strain <= SMALL_STRAIN:
        return ""
    return (
        f'The strain reached {strain:.1%}, but slider.elasticity = "{config.slider.elasticity}" holds only '
        f"for small strains, below {SMALL_STRAIN:.0%}. Lower the load, or spread the drive with loading.drive_width."
    )


def check_single(config: Config) -> None:
    """Refuse a study where one run is meant."""
    if config.sweep:
        raise ConfigError("This configuration has a [sweep], which makes it a study. Use run_study.")


def check_threads(threads: int) -> int:
    """A number of threads, if the kernel can use it."""
    threads = whole(threads, "threads")
    if not 1 <= threads <= 4096:
        raise ConfigError(f"threads = {threads!r} should be a whole number from 1 to 4096.")
    if threads > 1 and not Kernel().has_threads:
        raise ConfigError("This kernel was built without OpenMP, so it has one thread.")
    return threads


def _split(frames: Array) -> Rows:
    fields = np.split(frames[:, 2:], len(FRAME_FIELDS), axis=1)
    columns = {"time": frames[:, 0], "drive_force": frames[:, 1]} | dict(zip(FRAME_FIELDS, fields, strict=True))
    return {name: column.copy() for name, column in columns.items()}
