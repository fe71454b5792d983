"""A state, and the kernel that moves it on in short calls."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyslab._config.config import Config
from pyslab._config.units import show, whole
from pyslab._errors import ConfigError, SimulationError
from pyslab._model.experiments import initial_state
from pyslab._model.kernel import Kernel
from pyslab._model.records import Block, Counter, State, Trace, kernel_settings
from pyslab._types import Array, Rows

#: The per-block parts of a frame, in the kernel's order, after the time and the drive force.
FRAME_FIELDS = ("slip", "normal_force", "shear_force", "slipping_fraction")

#: A call lasts about this many seconds, so that signals are answered and Python costs little.
_CALL_SECONDS = 0.1
_BUFFER_BYTES = 2**21


class Leg(NamedTuple):
    """What one call of the kernel brought."""

    frames: Rows
    event: Trace | None
    #: Why the motion cannot go on. The frames then end at the last moment known to be sound.
    failure: str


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
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        check_single(config)
        self.config, self.kernel = config, Kernel(variant)
        self.settings = kernel_settings(config, check_threads(threads))
        self.state = state or initial_state(config, self.kernel, self.settings, junction_forces, poll)
        self._steps_a_call = max(2_000_000 // (config.slider.nx * config.slider.nz), 1)

    @property
    def tick(self) -> int:
        """Time steps since t = 0."""
        return int(self.state.counters[Counter.TICK])

    @property
    def time(self) -> float:
        """Simulated time, in s."""
        return self.tick * self.settings.time_step

    @property
    def velocity(self) -> Array:
        """The blocks' velocities, in m/s."""
        return self.state.velocity * self.settings.true_speed(self.state)

    def frame(self) -> Rows:
        """The interface as it is now, as one frame."""
        blocks = self.state.blocks
        slip = self.state.displacement[0, :, 0] - blocks[Block.ORIGIN]
        rest = blocks[[Block.NORMAL, Block.SHEAR, Block.SLIPPING]].ravel()
        return _split(np.concatenate([[self.time, self.state.drive[1]], slip, rest])[None])

    def call(self, last_tick: int) -> Leg:
        """Step towards `last_tick` for a moment. A long stride may end just past it."""
        counters, width = self.state.counters, 2 + len(FRAME_FIELDS) * self.config.slider.nx
        buffer = np.empty((max(_BUFFER_BYTES // (8 * width), 2), width))
        began, steps = time.perf_counter(), int(counters[Counter.STEPS])
        recorded, ended, failure = self.kernel.advance(
            self.settings, self.state, buffer, last_tick, steps + self._steps_a_call
        )
        frames = buffer[:recorded]
        if failure:
            unchecked = self.kernel.strain_interval * counters[Counter.STRIDE] * self.settings.time_step
            sound = frames[frames[:, 0] <= self.time - unchecked + self.settings.time_step / 2]
            return Leg(_split(sound), None, f"At t = {show(self.time, 's')}, {failure}.")
        if counters[Counter.STEPS] - steps == self._steps_a_call:
            scale = _CALL_SECONDS / max(time.perf_counter() - began, 1e-6)
            self._steps_a_call = max(int(self._steps_a_call * min(scale, 4.0)), 1)
        return Leg(_split(frames), Trace(self.state.tally.copy(), self.state.track.copy()) if ended else None, "")

    def run_to(self, last_tick: int, poll: Callable[[], None] = lambda: None) -> None:
        """Step to `last_tick`, keeping nothing on the way."""
        while self.tick < last_tick:
            if failure := self.call(last_tick).failure:
                raise SimulationError(failure)
            poll()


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
