"""What a fit has to match: friction or force against time, with the settings of the run that goes with it."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._config.load import load_config
from pyslab._config.resolve import resolve
from pyslab._errors import ConfigError, SimulationError, unwarned, warn
from pyslab._fitting.curves import curve
from pyslab._fitting.record import read_record
from pyslab._input.lines import local_noise
from pyslab._input.units import show
from pyslab._model.engine import Engine
from pyslab._records import loading
from pyslab._records.drive import positions_at
from pyslab._records.rows import as_arrays, whole_rows
from pyslab._types import Array

#: The best run keeps at most about this many frames.
_MOST_FRAMES = 50_000


@dataclasses.dataclass(frozen=True)
class Target:
    """Its `time` is that of the run."""

    config: Config
    what: str
    time: Array
    values: Array
    roots: Array
    #: Orthonormal columns for what it has of its own: a level, and a trend.
    background: Array

    def misses(self, values: Mapping[str, Any]) -> Array:
        """With these settings changed. Raises `SimulationError` if they give no result."""
        config = resolve({**self.config._given, **values}, faults := list[str]())
        if faults:
            raise SimulationError(faults[0])
        engine = Engine(config)
        engine.setup = engine.setup.with_settings(keeps_interval=0)
        return np.asarray(self.roots * (self.values - curve(engine, self.what, self.time)))

    def stored(self) -> Config:
        """Its configuration, for a run that keeps its frames."""
        interval = self.config.experiment.duration / _MOST_FRAMES
        if self.config.output.interval >= interval or "output.interval" not in self.config._given:
            return self.config
        return load_config(self.config, {"output.interval": f"{interval:.2g} s"})

    def squares(self) -> tuple[float, float]:
        """The sum of the squares about a constant, and that of the noise alone."""
        spread = self.roots * (self.values - np.average(self.values, weights=self.roots**2))
        noise = self.roots * local_noise(np.arange(len(self.time), dtype=float), self.values)
        return float(spread @ spread), float(np.median(noise) ** 2 * len(noise))


def of_arrays(config: Config, time: Any, friction: Any, force: Any, weights: Any) -> Target:
    """The run has the configuration's own drive, and the level of friction is its own too."""
    what, values, unit = ("force", force, "N") if friction is None else ("friction", friction, "")
    if what == "force" and not config._rig.drive:
        raise ConfigError("A fault has no drive, whose force could be fitted. Fit its friction, or your own residuals.")
    notes, given = list[str](), {"time": (time, "s"), what: (values, unit)}
    time, values, *more = as_arrays(notes, given | ({} if weights is None else {"weights": (weights, "")}))
    rows = whole_rows("The record", notes, time, values, *more)
    first, (time, values, weights) = (
        np.nanmin(time),
        (each[rows] for each in (time, values, *(more or [np.ones(len(time))]))),
    )
    if notes:
        warn(f"The record: {'; '.join(notes)}.")
    if weights.min() < 0 or not weights.any():
        raise ConfigError("weights must be at least 0, and some must be above it.")
    # A drive that was read from the same logger has been moved to t = 0.
    moved = [start for value in config._given.values() if (start := getattr(value, "start", 0.0))]
    origin = next((start for start in moved if first >= start - 0.01 * np.ptp(time)), 0.0)
    if not origin and not 0 <= first <= max(config.experiment.duration, np.ptp(time)):
        origin = first
    if origin:
        warn(f"The record begins at {show(origin, 's', 9)}, which is taken as the run's t = 0.")
    kept = (weights > 0) & (time >= origin)
    time = time[kept] - origin
    return Target(_lasting(config, time), what, time, values[kept], np.sqrt(weights[kept]), np.zeros((len(time), 0)))


def of_record(config: Config, source: Any, trend: bool) -> Target:
    """The run has the record's drive and normal stress."""
    if not config.experiment.is_cyclic:
        raise ConfigError(
            f'A record brings its drive, which needs experiment.kind = "driven", not "{config.experiment.kind}".'
        )
    timeline = read_record(source)._timeline
    rows, settings = loading.usable_rows(timeline), loading.settings(timeline)
    time, values = timeline.rows.time[rows], timeline.rows.friction[rows]
    travel = positions_at(timeline.lines, time)
    background = np.linalg.qr(np.c_[np.ones(len(rows)), travel - travel.mean()][:, : 1 + trend])[0]
    with unwarned():
        config = load_config(config, settings | {"experiment.initial_slip_speed": None})
    time = time - loading.span(timeline)[0]
    return Target(_lasting(config, time), "friction", time, values, np.ones(len(rows)), background)


def _lasting(config: Config, time: Array) -> Config:
    """A configuration that lasts as long as the rows, and has the frames for them."""
    if len(time) < 2 or not time[-1] > time[0]:
        raise ConfigError("All rows of the record have the same time.")
    changes = {"experiment.duration": f"{float(time[-1])!r} s", "output.keep": "frames"}
    if "output.interval" not in config._given:
        interval = min(config.output.interval, float(np.median(np.diff(np.unique(time)))))
        changes["output.interval"] = f"{interval:.3g} s"
    return load_config(config, changes)
