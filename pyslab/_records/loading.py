"""What a record's machine did, as the settings of a run."""

from typing import Any

import numpy as np

from pyslab._errors import ConfigError
from pyslab._records.drive import schedule_of
from pyslab._records.stretches import LOAD_CHANGE, load_knots
from pyslab._records.timeline import Timeline
from pyslab._types import Array

_SLIDING = ("sliding", "stick-slip")
#: So many show how friction scatters about a line.
_ROWS_OF_A_LINE = 20


def span(timeline: Timeline) -> tuple[float, float]:
    """From where the first stretch that slides has left its run-in, to the end of the last that slides or holds."""
    if not (first := next(timeline.of_kind(*_SLIDING), None)):
        raise ConfigError(f"{timeline.rows.name} has no stretch that slides. Look at its timeline.")
    (start, end, kind, *_), rows = first[1], timeline.rows
    if kind == "sliding":  # its last rows may feel the ramp to the next speed
        start = min(settled(rows.time, rows.friction, start, end - 0.1 * (end - start), True), end)
    return start, max(each.end for _, each in timeline.of_kind("hold", *_SLIDING))


def usable_rows(timeline: Timeline) -> Array:
    """The places of those within that span which a law of friction could give."""
    (start, end), time = span(timeline), timeline.rows.time
    numbers = np.searchsorted([each.start for each in timeline.stretches], time, "right") - 1
    usable = np.array([each.kind in ("hold", *_SLIDING) for each in timeline.stretches])
    return np.flatnonzero(usable[numbers] & (time >= start) & (time <= end))


def settings(timeline: Timeline) -> dict[str, Any]:
    """Their t = 0 is the start of that span. Without a normal stress in the record, they leave the load's size out."""
    (start, end), rows = span(timeline), timeline.rows
    lines = timeline.lines[next(timeline.of_kind(*_SLIDING))[1].line :]
    later = [(time - start, speed) for time, speed in schedule_of(lines)[1:].tolist() if start < time < end]
    found: dict[str, Any] = {
        "loading.drive_speed": [(0.0, lines[0].speed), *later],
        "experiment.start": "steady",
        "experiment.duration": f"{end - start!r} s",
    }
    if rows.load is not None:
        time, load = load_knots(rows).T
        times = np.r_[start, time[(time > start) & (time < end)], end]
        load = np.interp(times, time, load)
        varies = np.ptp(load) > LOAD_CHANGE * load.max()
        found["loading.normal_factor"] = np.c_[times - start, load / load[0]].tolist() if varies else None
        if rows.has_stress:
            found["loading.normal_stress"] = float(load[0]) if varies else rows.normal_stress(start, end)
    return found


def settled(time: Array, friction: Array, start: float, end: float, may_be_all: bool) -> float:
    """From when on friction lies along a line, nearly as well as it does at the end.

    That is halfway at the earliest, unless it `may_be_all` of the time.
    """
    scatters = {}
    for share in (1 / 8, 1 / 4, 1 / 2, 1)[: 3 + may_be_all]:
        first = end - share * (end - start) if share < 1 else start
        if np.diff(ends := np.searchsorted(time, [first, end]))[0] >= _ROWS_OF_A_LINE:
            x, y = (values[ends[0] : ends[1]] - values[ends[0] : ends[1]].mean() for values in (time, friction))
            scatters[first] = np.std(y - x * (x @ y) / (x @ x or 1))
    later = friction[min(np.searchsorted(time, end), len(time) - 1) :][:10_000]
    calm = 2 * next(iter(scatters.values()), 0) + 1e-3 * np.ptp(later)
    return min((first for first, scatter in scatters.items() if scatter <= calm), default=start)
