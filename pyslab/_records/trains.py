"""The table of a record's stick-slip."""

from typing import Any

import numpy as np

from pyslab._records.stretches import trains_in
from pyslab._records.timeline import Timeline

COLUMNS = ("time", "drop", "interval", "duration", "stiffness", "speed", "normal_stress", "doubtful")
#: In the loading before a slip, for its stiffness.
_FEWEST_ROWS = 8


def measure_slips(timeline: Timeline) -> list[tuple[Any, ...]]:
    """A row of `COLUMNS` for each."""
    rows, found = timeline.rows, []
    for number, stretch in timeline.of_kind("stick-slip"):
        speed, last = timeline.lines[stretch.line].speed, np.nan
        start = next(each.start for each in timeline.stretches[max(number - 2, 0) :] if each.line == stretch.line)
        trains = trains_in(rows, timeline.noise, start, stretch.end + 1e-9, speed, all_of_them=True)
        for slip in (slip for train in trains for slip in train if slip.time > stretch.start):
            loaded, stress = rows.between(slip.since, slip.peak_time), rows.normal_stress(slip.since, slip.peak_time)
            doubt = "Its loading has too few rows." * (loaded.stop - loaded.start < _FEWEST_ROWS)
            if stretch.end - slip.trough_time < slip.duration / 2:
                doubt = "The stretch ends before it does."
            found.append((slip.time, slip.drop, slip.time - last, slip.duration, slip.stiffness, speed, stress, doubt))
            last = slip.time
    return found
