"""The rows of a record, from a file, a DataFrame, arrays or a simulated run."""

import dataclasses
from typing import Any

import numpy as np

from pyslab._errors import ConfigError
from pyslab._input.logs import seconds_of
from pyslab._input.units import quantities, quantity, show
from pyslab._physics.geometry import loads
from pyslab._records.columns import Columns
from pyslab._records.repairs import spread_over_ticks, without_flags
from pyslab._results.result import Result
from pyslab._types import Array, Quantity

#: Under this share of its usual size, a normal load is none, and friction means nothing.
_NO_LOAD = 0.02
#: A simulated drive gets at least this many rows at each speed.
_ROWS_A_STAGE = 16


@dataclasses.dataclass
class Rows:
    """In SI units, and in order of time. Friction is mostly positive, and is 0 where there is no normal load."""

    name: str
    time: Array
    position: Array
    friction: Array
    #: The normal stress or force, if the record has one; and whether it is the stress.
    load: Array | None = None
    has_stress: bool = False
    #: Whether they come from a simulation, which has no faults.
    is_exact: bool = False
    #: What has been left out or repaired.
    notes: list[str] = dataclasses.field(default_factory=list)
    #: The times at which the logger's clock stood still for a while.
    stalls: Array = dataclasses.field(default_factory=lambda: np.zeros(0))

    def between(self, start: float, end: float) -> slice:
        """The rows from one time up to another."""
        return slice(*np.searchsorted(self.time, [start, end]).tolist())

    def normal_stress(self, start: float, end: float) -> float:
        """Its median in that time; NaN if the record has none."""
        if self.load is None or not self.has_stress:
            return np.nan
        values = self.load[self.between(start, end)]
        return float(np.median(values) if len(values) else np.interp(start, self.time, self.load))

    def load_change(self, start: float, end: float) -> float:
        """By what share the normal load varies in that time, apart from its noise and its blips."""
        if self.load is None or len(values := self.load[within := self.between(start, end)]) < 2:
            return 0.0
        cuts = np.searchsorted(self.time[within], np.linspace(start, end, 12, endpoint=False)[1:])
        levels = [np.median(part) for part in np.split(values, cuts) if len(part)]
        return float(np.ptp(levels) / (max(levels) or 1.0))


def read_rows(source: Any, given: dict[str, Any], columns: Any, unit: str, start: Quantity, end: Quantity) -> Rows:
    """`given` has the time, the position, the friction and the normal stress, in place of a `source`."""
    if {given[name] is None for name in ("time", "position", "friction")} != {source is not None}:
        raise ConfigError("Give either a record, or all of time, position and friction.")
    if isinstance(source, Result):
        rows = _of_a_run(source)
    elif source is not None:
        table = Columns(source, ("time", "position", "friction"), columns)
        rows = Rows(table.name, *table.motion(unit), table.friction(), *table.load(), notes=table.notes)
    else:
        notes, units = list[str](), {"time": "s", "position": "m", "friction": ""}
        time, position, friction = as_arrays(notes, {name: (given[name], units[name]) for name in units})
        rows = Rows("The record", time, position, friction, notes=notes)
    if given.get("normal_stress") is not None:
        (stress,) = as_arrays(rows.notes, {"normal_stress": (given["normal_stress"], "Pa")}, is_one=True)
        if stress.shape not in ((), rows.time.shape):
            raise ConfigError(f"normal_stress should be one value, or one for each of the {len(rows.time)} rows.")
        rows.load, rows.has_stress = np.abs(np.broadcast_to(stress, rows.time.shape)), True
    return _tidied(rows, start, end)


def as_arrays(notes: list[str], columns: dict[str, tuple[Any, str]], is_one: bool = False) -> list[Array]:
    """From values and their SI units, with NaN for what is masked or flagged. Dates count from the first."""
    arrays = []
    for name, (values, unit) in columns.items():
        kind = getattr(getattr(values, "dtype", None), "kind", "")
        if kind in ("m", "M") and unit == "s":
            values = seconds_of(values)
        elif np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        elif hasattr(values, "isna") and kind in ("f", "i") and not getattr(values, "attrs", None):
            values = values if hasattr(values.dtype, "units") else values.to_numpy(float, na_value=np.nan)
        array = quantities(values, name, unit)
        arrays.append(without_flags(array, notes) if array.ndim == 1 else array)
    if not is_one and (len({array.shape for array in arrays}) > 1 or arrays[0].ndim != 1):
        shapes = ", ".join(f"{key} has the shape {array.shape}" for key, array in zip(columns, arrays, strict=True))
        raise ConfigError(f"Each needs one value for each row, but {shapes}.")
    return arrays


def whole_rows(name: str, notes: list[str], time: Array, *columns: Array) -> Array:
    """The places of the rows that lack no number, in order of time."""
    places = np.flatnonzero(np.isfinite(sum(columns, time)))
    if len(places) < 2 or not np.ptp(kept := time[places]):
        raise ConfigError(f"{name} has fewer than two whole rows at different times.")
    if len(places) < len(time):
        notes.append(f"{len(time) - len(places)} of {len(time)} rows lack a number, and are left out")
    steps = np.diff(kept)
    if len(back := np.flatnonzero(steps < -10 * np.ptp(kept) / len(kept))):
        raise ConfigError(f"{name}: the time goes back from {kept[back[0]]:g} s to {kept[back[0] + 1]:g} s.")
    return places[np.argsort(kept, kind="stable")] if steps.min() < 0 else places


def _tidied(rows: Rows, start: Quantity, end: Quantity) -> Rows:
    places = whole_rows(rows.name, rows.notes, rows.time, rows.position, rows.friction)
    written = rows.time[places]
    time, tick = spread_over_ticks(written)
    if len(repeated := written[1:][np.diff(written) == 0]) > len(time) / 10:
        rows.notes.append(f"its clock counts only {show(tick, 's', 2)}, so the rows are spread evenly within that")
    else:
        rows.stalls = np.unique(repeated)
    first = -np.inf if start is None else quantity(start, "start", "s")
    kept = (time >= first) & (time <= (np.inf if end is None else quantity(end, "end", "s")))
    if kept.sum() < 2:
        raise ConfigError(f"No rows lie between start and end. The record lasts from {time[0]:g} s to {time[-1]:g} s.")
    rows.time, rows.position, rows.friction = time[kept], rows.position[places[kept]], rows.friction[places[kept]]
    if rows.load is not None and (known := np.isfinite(load := rows.load[places[kept]])).any():
        rows.load = load if known.all() else np.interp(rows.time, rows.time[known], load[known])
        rows.friction[rows.load < _NO_LOAD * np.quantile(rows.load, 0.99)] = 0.0
    else:
        rows.load, rows.has_stress = None, False
    rows.friction *= np.sign(np.median(rows.friction[rows.friction != 0])) if rows.friction.any() else 1
    return rows


def _of_a_run(result: Result) -> Rows:
    """As a laboratory would log it: the drive's position, and its force over the normal load."""
    config, frames, drive = result.config, result.time, result.config._rig.drive
    if not config._recurs:
        raise ConfigError("Nothing drives this run, so it has no record. That needs a driven experiment, or a plate.")
    times, speeds = np.transpose(config._schedule if drive else [(0.0, config.loading.plate_speed)])
    knots = np.r_[times[times < frames[-1]], frames[-1]]
    filled = knots[:-1, None] + np.outer(np.diff(knots), np.arange(_ROWS_A_STAGE) / _ROWS_A_STAGE)
    time = np.union1d(frames, filled[filled > frames[0]])
    time = time[np.diff(time, prepend=-np.inf) >= config.numerics.time_step / 2]
    position = np.interp(time, knots, np.r_[0, np.cumsum(speeds[: len(knots) - 1] * np.diff(knots))])
    factor = config.loading.normal_factor
    normal = loads(config).sum() * (np.interp(frames, *np.transpose(factor)) if isinstance(factor, tuple) else factor)
    normal = result.normal_force.sum(axis=1) if config._changes else np.broadcast_to(normal, frames.shape)
    friction = result.drive_force / np.where(normal > 0, normal, np.inf) if drive else result.friction
    stress = np.interp(time, frames, normal) / (config.slider.length * config.slider.width)
    return Rows("The run", time, position, np.interp(time, frames, friction), stress, True, True)
