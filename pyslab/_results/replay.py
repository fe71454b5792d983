"""Runs a stored run again from one of its saved states, and checks it against the stored frames."""

import weakref
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pyslab._config.config import Config
from pyslab._errors import ConfigError, SimulationError, warn
from pyslab._input.units import show
from pyslab._model.engine import NO_OBSERVERS, Engine, Leg
from pyslab._model.kernel import Observers
from pyslab._physics.geometry import block_load, ticks
from pyslab._state import COMPILER
from pyslab._storage.layout import FORMAT_VERSION
from pyslab._storage.record import Record
from pyslab._storage.run_file import StoredRun
from pyslab._storage.states import state_datasets, states_in
from pyslab._types import Rows

#: A replay has departed once a force is off by this share of a block's load.
_DEPARTURE = 0.01
#: The runs that have had their warning of another solver or build.
_TOLD: weakref.WeakSet[Record] = weakref.WeakSet()


def saved_state(stored: StoredRun, table: str, row: int) -> Rows:
    """The entries of one of a run's states, in the present format."""
    rows = {name: stored.read(name, row, row + 1) for name in state_datasets(table, stored.version)}
    return next(states_in(rows, table, stored, stored.config))


def check_within(stored: StoredRun, time: float) -> int:
    """The tick of a time, if the run covers it."""
    config, start, end = stored.config, stored.meta["origin"].get("time", 0.0), stored.meta["end_time"]
    if not ticks(config, start) <= ticks(config, time) <= ticks(config, end):
        span = f"{show(start, 's')} to {show(end, 's', 9)}"
        raise ConfigError(f"t = {show(time, 's', 9)} is outside this run, which covers {span}.")
    return ticks(config, time)


def engine_of(config: Config, run: Record, state: Rows | None, threads: int, poll: Callable[[], None]) -> Engine:
    """One that steps as a run did, as far as it can. Old files name no compiler."""
    meta = run.meta
    engine, cause = Engine(config, state, threads=threads, variant=meta["kernel"], poll=poll), ""
    if run.version < FORMAT_VERSION and engine.solver.name != "leapfrog":
        cause = f"is from pyslab {meta['pyslab_version']}, and goes on by today's solver"
    elif engine.kernel.variant != meta["kernel"]:
        cause = f"began on the {meta['kernel']} kernel, and goes on with {engine.kernel.variant}"
    elif meta.get("compiler", COMPILER) != COMPILER:
        cause = f"began on a kernel from the compiler {meta['compiler']}, and goes on with one from {COMPILER}"
    if cause and run not in _TOLD:
        _TOLD.add(run)
        warn(f"This run {cause}. What follows is as valid, but will not match it bit for bit.")
    return engine


class Replay:
    """An `engine` at the last saved state up to `tick`."""

    def __init__(self, stored: StoredRun, tick: int, threads: int = 1, poll: Callable[[], None] = lambda: None) -> None:
        config, meta = stored.config, stored.meta
        saved = [
            (at, table, row)
            for table in ("states", "checkpoint")[: 1 if meta["status"] == "failed" else 2]
            for row, at in enumerate(stored.whole(f"{table}/time"))
            if ticks(config, at) <= tick
        ]
        state = saved_state(stored, *max(saved)[1:]) if saved else None
        self.engine = engine_of(config, stored, state, threads, poll)
        self._stored, self._poll, self._departed = stored, poll, False
        self._table = "" if "time" in stored.counts else "curve/"
        self._times = stored.whole(f"{self._table}time")

    def run_to(self, tick: int, observers: Observers = NO_OBSERVERS) -> Engine:
        """Step to `tick`, and take any samples on the way."""
        engine, done = self.engine, 0
        while engine.tick < tick or (observers.ticks[done:] <= engine.tick).any():
            left = observers._replace(ticks=observers.ticks[done:], samples=observers.samples[done:])
            done += self.call(tick, 2**62, left if len(left.ticks) or len(left.ledger) else NO_OBSERVERS).samples
        return engine

    def call(self, last_tick: int, last_step: int, observers: Observers) -> Leg:
        """One call of the engine."""
        leg = self.engine.call(last_tick, last_step, observers)
        if leg.failure:
            raise SimulationError(leg.failure)
        self._compare(leg.frames)
        self._poll()
        return leg

    def confirm(self) -> None:
        """Go on to the next stored frame, so that even a short replay has been compared with one."""
        following = self._times[self._times >= self.engine.time]
        if len(following):
            self.run_to(ticks(self.engine.config, following[0]))
            self._compare(self.engine.frame(), due=True)

    def _compare(self, frames: Rows, due: bool = False) -> None:
        if self._departed or not len(self._times) or not len(frames["time"]):
            return
        rows = np.rint(np.interp(frames["time"], self._times, np.arange(len(self._times)))).astype(int)
        shared = np.flatnonzero((self._times[rows] == frames["time"]) | due)
        if not len(shared):
            return
        name, (first, last) = "curve/drive_force" if self._table else "shear_force", rows[shared[[0, -1]]]
        misses = self._stored.read(name, first, last + 1)[rows[shared] - first] - frames[Path(name).name][shared]
        if np.abs(misses).max() > _DEPARTURE * block_load(self.engine.config):
            self._departed = True
            warn(
                f"By t = {show(self.engine.time, 's')} the replay departs from the stored frames, as it may on another "
                "CPU or with another release. What it gives is a valid run, but not the stored one."
            )
