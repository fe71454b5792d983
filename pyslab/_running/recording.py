"""Runs an engine and turns what it brings into rows, with checkpoints on the way."""

import collections
import json
import secrets
import time
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from pyslab._analysis.event_rows import to_rows
from pyslab._analysis.measuring import measure
from pyslab._config.config import Config, thresholds_digest
from pyslab._config.stored import restore_config, store_config
from pyslab._model.engine import Engine
from pyslab._model.kernel import thread_time
from pyslab._physics.geometry import ticks
from pyslab._running.control import Control
from pyslab._running.holder import ALONE, Holder
from pyslab._running.pace import Pace
from pyslab._state import COMPILER, Counter, Drive, Phase, Tally, Trace
from pyslab._storage import journal
from pyslab._storage.layout import FORMAT_VERSION, TABLES
from pyslab._storage.lease import PUBLISH, hold
from pyslab._storage.record import HeldRecord, Record, SavedRecord, Stream, join
from pyslab._storage.revision import Revised
from pyslab._storage.segments import SUFFIX
from pyslab._storage.workspace import Workspace
from pyslab._types import Array, Rows
from pyslab._version import __version__

#: However short the checkpoint interval, saving takes no more than about this share of the time.
_SAVING_SHARE = 0.2


def _rounded(name: str, rows: Array) -> Array:
    """A plane's fields keep 7 digits, and its slip 9, so that they compress well."""
    if rows.ndim == 1:
        return rows
    half = np.uint64(1) << np.uint64(19 if name == "slip" else 27)
    return np.asarray((rows.view(np.uint64) + half) & ~(half + half - np.uint64(1))).view(float)


class Recording:
    """A run in progress, under a `name` in a work folder.

    Rows in the stream are final. The closing rows (the present moment as a frame, an event that is
    still open, and the state) are only added to what is saved, and are dropped when the run goes
    on. That is why a run that was stopped equals one that was not.
    """

    def __init__(self, engine: Engine, workspace: Workspace, name: str, origin: dict[str, Any]) -> None:
        self.engine, self.origin = engine, origin
        self.stream = Stream(workspace.stream(name))
        self.status, self.error, self.core_seconds = "running", "", 0.0
        self._workspace, self._checkpoint = workspace, workspace.checkpoint(name)
        self._config = store_config(engine.config)
        #: See `Control.overwrite_mark`.
        self.mark: dict[str, str] = {}

    def begin(self, with_state: bool) -> Self:
        """Record what is due at the start of a new run."""
        output = self.engine.config.output
        if with_state and (self.engine.state.displacement.any() or self.engine.tick or self.origin):
            self.stream.add(self.engine.rows("states"))
        self.stream.add(self._of_stations(self.engine.stations.in_frames(self.engine.frame())))
        if output.keep == "frames" and output.snapshot_interval:
            self.stream.add(self._snapshot())
        return self

    @classmethod
    def resume(
        cls, config: Config, record: Record, workspace: Workspace, name: str, control: Control, holder: Holder = ALONE
    ) -> Self:
        """Go on from a checkpoint, or from a result file."""
        found = record
        if record.version != FORMAT_VERSION or thresholds_digest(restore_config(record.meta)) != thresholds_digest(
            config
        ):
            record = Revised(record, config)
        recording = cls(holder.restore(config, found, record, control), workspace, name, record.meta["origin"])
        recording.core_seconds = record.meta.get("core_seconds", 0.0)
        if isinstance(record, SavedRecord):
            recording.stream = record.stream
            return recording
        if isinstance(record, Revised):  # the old stream is needed until the next checkpoint
            recording.stream = Stream(workspace.stream(f"{name}.{secrets.token_hex(4)}"))
        left = collections.Counter(record.counts)
        left.subtract({name: len(rows) for name, rows in recording._last_rows().items()})
        for chunk in holder.history(record):
            kept = {
                name: rows if len(rows) <= left[name] else rows[: max(left[name], 0)] for name, rows in chunk.items()
            }
            left.subtract({name: len(rows) for name, rows in kept.items()})
            recording.stream.add(kept)
        return recording

    def advance(self, control: Control, saved: Callable[[], None], moved: Callable[[], None]) -> None:
        """Run until the end, a failure or a request to stop; `status` says which.

        `saved` is called after each checkpoint, and `moved` after each call of the kernel.
        """
        engine, config = self.engine, self.engine.config
        end, output = ticks(config, config.experiment.duration), config.output
        never, frames = 2**62, output.keep == "frames"
        snapshot_gap = ticks(config, output.snapshot_interval) if frames and output.snapshot_interval else never
        state_gap = ticks(config, output.state_interval) if frames else never
        # What a replay costs is steps, and with long strides those have little to do with the clock.
        by_steps = engine.solver.ignores_the_clock
        gaps = [snapshot_gap, never, max(state_gap // 5, 1)] if by_steps else [snapshot_gap, state_gap, never]

        def marks() -> list[int]:
            return [count // gap for count, gap in zip((engine.tick, engine.tick, engine.steps), gaps, strict=True)]

        # Other threads of the process may be running simulations of their own.
        clock = thread_time if control.threads == 1 else time.process_time
        origin, next_save = (
            clock() + engine.others_seconds - self.core_seconds,
            time.monotonic() + control.checkpoint_interval,
        )
        pace = Pace(engine)
        while not self._finished(end):
            before = marks()
            *by_tick, by_step = (min((mark + 1) * gap, never) for mark, gap in zip(before, gaps, strict=True))
            leg = engine.call(min(end, *by_tick), by_step)
            moved()
            pace.check()
            self.stream.add(self._kept(leg.frames) | self._of_stations(leg.stations))
            if leg.failure:
                self.status, self.error = "failed", leg.failure
                return
            self.stream.add(self._event(leg.event))
            if marks()[1:] != before[1:] or (leg.woke and frames):  # elsewhere, slow time would differ in its last bits
                self.stream.add(self.engine.rows("states"))
            if marks()[0] != before[0]:
                self.stream.add(self._snapshot())
            now, self.core_seconds = time.monotonic(), clock() + engine.others_seconds - origin
            if control.should_stop():
                break
            if now >= next_save or control.hung_up:
                control.hung_up = False
                self.save()
                cost = time.monotonic() - now
                saved()
                next_save = time.monotonic() + max(control.checkpoint_interval, cost / _SAVING_SHARE)
        self.status = "done" if self._finished(end) else "stopped"

    def save(self) -> None:
        """Write a checkpoint."""
        self.stream.flush()
        journal.replace(self._checkpoint, self.stream.pointer(self.meta()), rows := self._closing())
        needed = {each.file for row in rows.values() if isinstance(row, journal.Scattered) for each in row.segments}
        files = self._workspace.files(SUFFIX) if self.engine.config.slider.is_plane else []
        if stale := [path for path in files if ".checkpoint." in path.name and path.name not in needed]:
            with hold(self._workspace.folder, PUBLISH):
                self._workspace.remove(stale)

    def record(self) -> Record:
        """The run as it stands, whether or not it has been saved."""
        return HeldRecord(self.meta(), self.stream, self._closing())

    def meta(self) -> dict[str, Any]:
        """The run's attributes."""
        return (
            self._config
            | self.mark
            | {
                "seed": self.engine.config.seed,
                "stepping": self.engine.config.numerics.stepping,
                "status": self.status,
                "error": self.error,
                "end_time": self.engine.time,
                "steps": self.engine.steps,
                "state_layout": json.dumps(self.engine.state.layout()),
                "mean_slip": float(self.engine.frame()["slip"].mean()) if self.status != "failed" else 0.0,
                "stray_drop": float(self.engine.state.tally[Tally.STRAY_DROP]),
                "has_opened": int(self.engine.state.drive[Drive.HAS_OPENED]),
                "most_warming": float(self.engine.state.drive[Drive.MOST_WARMING]),
                "peak_strain": self.engine.peak_strain,
                "kernel": self.engine.kernel.variant,
                "compiler": COMPILER,
                "pyslab_version": __version__,
                "origin": self.origin,
                "core_seconds": self.core_seconds,
            }
        )

    def rows_for_a_study(self, extensible: bool) -> Rows:
        """The closing rows, with the state only if a longer duration could go on from it."""
        ended_by_the_clock = self.status == "done" and not self._finished(2**63)
        return self._closing() if extensible and ended_by_the_clock else self._last_rows()

    def _last_rows(self) -> Rows:
        """The closing frame and event. After a failure there are none: the state is not to be trusted."""
        engine, rows = self.engine, Rows()
        if self.status == "failed":
            return rows
        if engine.config.output.keep != "summary" and engine.state.counters[Counter.LAST_FRAME] != engine.tick:
            rows |= self._kept(join([engine.held_frame(), engine.frame()]))
        return rows | self._of_stations(engine.closing_stations()) | self._event(engine.last_trace())

    def _event(self, trace: Trace | None) -> Rows:
        """One that had gone quiet before a branch began belongs to the parent."""
        step = self.engine.config.numerics.time_step
        if trace is None or trace.epoch * step + trace.tally[Tally.NOW] < self.origin.get("time", 0.0):
            return {}
        return to_rows(measure(self.engine.config, trace))

    def _kept(self, frames: Rows) -> Rows:
        if self.engine.config.output.keep == "frames":
            return (
                {name: _rounded(name, rows) for name, rows in frames.items()}
                if self.engine.config.slider.is_plane
                else frames
            )
        return {name: frames[name.removeprefix("curve/")] for name in TABLES["curve"]}

    def _of_stations(self, rows: Rows) -> Rows:
        return {} if self.engine.config.output.keep == "summary" else rows

    def _closing(self) -> Rows:
        return self._last_rows() | self.engine.rows("checkpoint")

    def _finished(self, end: int) -> bool:
        experiment = self.engine.config.experiment
        over = self.engine.state.tally[Tally.PHASE] == Phase.OVER
        return self.engine.tick >= end or bool(experiment.ends_with_its_event and over)

    def _snapshot(self) -> Rows:
        rows = Rows()
        for base, table in enumerate(("snapshots", "base_snapshots")[: len(self.engine.config._bodies)]):
            values = (self.engine.time, *self.engine.motion(bool(base)))
            rows |= {name: np.array([value]) for name, value in zip(TABLES[table], values, strict=True)}
        return rows
