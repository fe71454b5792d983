"""Runs a stored run again from one of its saved states, and checks it against the stored frames."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._errors import ConfigError, SimulationError, warn
from pyslab._input.units import show
from pyslab._model.engine import NO_OBSERVERS, Engine, Leg
from pyslab._model.kernel import Observers
from pyslab._model.pacing import pacing_of
from pyslab._physics.geometry import block_load, ticks
from pyslab._state import COMPILER
from pyslab._storage.layout import FORMAT_VERSION
from pyslab._storage.run_file import StoredRun
from pyslab._storage.states import state_datasets, states_in
from pyslab._types import Rows

#: A replay has departed once a force is off by this share of a block's load; or by that, if it is of an older format.
_DEPARTURE, _OLD_DEPARTURE = 1e-6, 0.01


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


def engine_of(
    config: Config, meta: Mapping[str, Any], state: Rows | None, threads: int, poll: Callable[[], None]
) -> Engine:
    """One that steps as the run with these attributes did."""
    engine = Engine(config, state, threads=threads, variant=meta["kernel"], pacing=pacing_of(meta), poll=poll)
    if builds := other_build(meta, engine):
        warn(f"This run {builds}, so a replay will drift apart from it.")
    return engine


def other_build(meta: Mapping[str, Any], engine: Engine) -> str:
    """Words for a warning, if a run was computed by another build than this engine's. Old files name no compiler."""
    if engine.kernel.variant != meta["kernel"]:
        return f"began on the {meta['kernel']} kernel, and goes on with {engine.kernel.variant}"
    if meta.get("compiler", COMPILER) != COMPILER:
        return f"began on a kernel from the compiler {meta['compiler']}, and goes on with one from {COMPILER}"
    return ""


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
        self.engine = engine_of(config, meta, state, threads, poll)
        self._stored, self._poll, self._departed = stored, poll, False
        self._table = "" if "time" in stored.counts else "curve/"
        self._times = stored.whole(f"{self._table}time")

    def run_to(self, tick: int, observers: Observers = NO_OBSERVERS) -> Engine:
        """Step to `tick`, and take any samples on the way."""
        engine, done = self.engine, 0
        while engine.tick < tick or (observers.ticks[done:] <= engine.tick).any():
            left = observers._replace(ticks=observers.ticks[done:], samples=observers.samples[done:])
            done += self.call(tick, 2**62, left if len(left.ticks) else NO_OBSERVERS).samples
        return engine

    def call(self, last_tick: int, last_step: int, observers: Observers) -> Leg:
        """One call of the engine."""
        leg = self.engine.call(last_tick, last_step, observers)
        if leg.failure:
            raise SimulationError(leg.failure)
        self._compare(leg.frames)
        self._poll()
        return leg

    def longest_stride(self, tick: float) -> float:
        """A bound on the ticks that one step can cover, at about that time."""
        longest = self.engine.solver.limit("longest_stride")
        return float(max(longest, 1e-3 * tick) if longest > 1 else 1)

    def confirm(self) -> None:
        """Go on to the next stored frame, so that even a short replay has been compared with one."""
        following = self._times[self._times >= self.engine.time]
        if len(following):
            self.run_to(ticks(self.engine.config, following[0]))
            self._compare(self.engine.frame(), due=True)

    def _compare(self, frames: Rows, due: bool = False) -> None:
        if self._departed or not len(self._times) or not len(frames["time"]):
            return
        rows = np.minimum(np.searchsorted(self._times, frames["time"]), len(self._times) - 1)
        shared = np.flatnonzero(self._times[rows] == frames["time"])
        name = "curve/drive_force" if self._table else "shear_force"
        miss = np.inf if due and not len(shared) else 0.0
        if len(shared):
            first, last = rows[shared[[0, -1]]]
            stored = self._stored.read(name, first, last + 1)[rows[shared] - first]
            miss = np.abs(stored - frames[Path(name).name][shared]).max() / block_load(self.engine.config)
        if miss > (_DEPARTURE if self._stored.version == FORMAT_VERSION else _OLD_DEPARTURE):
            self._departed = True
            warn(
                f"By t = {show(self.engine.time, 's')} the replay departs from the stored frames, as it may on another "
                "CPU or with another release. What it gives is a valid run, but not the stored one."
            )
