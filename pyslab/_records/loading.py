"""What a record's machine did, as the settings of a run."""

from typing import Any

import numpy as np

from pyslab._errors import ConfigError
from pyslab._records.drive import schedule_of
from pyslab._records.stretches import LOAD_CHANGE, load_knots
from pyslab._records.timeline import Timeline
from pyslab._types import Array

_SLIDING = ("sliding", "stick-slip")


def span(timeline: Timeline) -> tuple[float, float]:
    """From the first stretch that slides, to the end of the last that slides or holds."""
    if not (first := next(timeline.of_kind(*_SLIDING), None)):
        raise ConfigError(f"{timeline.rows.name} has no stretch that slides. Look at its timeline.")
    return first[1].start, max(each.end for _, each in timeline.of_kind("hold", *_SLIDING))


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
