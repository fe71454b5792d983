"""Whether a value settles as the lattice is refined, and where."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyslab._analysis.events import Event

#: What is measured of every run, with its unit.
MEASURES = {"first_event": "s", "first_force": "N", "first_front_speed": "m/s", "period": "s"}

CONVERGES, SETTLED = "converges", "is the same at every level, within the stepping's error"
DIVERGES, CHAOTIC = "does not converge", "is that of an irregular or chaotic cycle"
FEW_LEVELS, MISSING = "needs three levels", "is missing at some level"

#: A cycle is regular if its intervals repeat within this share of their mean, after at most this many events.
_REGULAR, _LONGEST_PATTERN = 0.02, 4
#: Below this order, the levels are too far from the limit to tell it. No method here has more than the other.
_LEAST_ORDER, _MOST_ORDER = 0.5, 2.0


def measures_of(events: Sequence[Event]) -> dict[str, float]:
    """`MEASURES`, and whether the cycle is "irregular"."""
    if not events:
        return dict.fromkeys(MEASURES, math.nan) | {"irregular": False}
    first = events[0]
    speed = first.fast_front_speed if math.isfinite(first.fast_front_speed) else first.slow_front_speed
    return dict(zip(MEASURES, (first.start, first.start_force, speed), strict=False)) | _cycle(events)


def _cycle(events: Sequence[Event]) -> dict[str, float]:
    """That of the slides, which are the events with half of the later ones' largest slip. The first are left out."""
    slips = np.array([np.abs(event.slip).mean() for event in events])
    starts = np.array([event.start for event in events])[slips >= slips[len(slips) // 2 :].max() / 2]
    intervals = np.diff(starts)[max(len(starts) // 3, 1) :]
    if len(intervals) < 2:
        return {"period": math.nan, "irregular": False}
    for pattern in range(1, min(len(intervals) // 2, _LONGEST_PATTERN) + 1):
        if max(np.ptp(intervals[first::pattern]) for first in range(pattern)) <= _REGULAR * intervals.mean():
            return {"period": float(intervals[len(intervals) % pattern :].mean()), "irregular": False}
    return {"period": float(intervals.mean()), "irregular": True}


def extrapolate(
    levels: Sequence[int], values: Sequence[float], noise: float, irregular: bool = False, stepping: float = 0.0
) -> dict[str, Any]:
    """Richardson's, from the three finest levels. `noise` is the share of a value that the stepping leaves unsure.

    `stepping` is the error that it has been found to give the finest value.
    """
    found: dict[str, Any] = {"levels": np.array(levels), "values": np.array(values, float)}
    found |= dict.fromkeys(("order", "limit", "error"), math.nan) | {"stepping_error": stepping}
    if irregular or not np.isfinite(values[-3:]).all() or len(levels) < 3:
        return found | {"verdict": CHAOTIC if irregular else FEW_LEVELS if np.isfinite(values).all() else MISSING}
    (coarse, fine), last = np.diff(values[-3:]).tolist(), float(values[-1])
    order = _order(levels[-3:], coarse / fine) if coarse * fine > 0 else math.nan
    if order >= _LEAST_ORDER:
        rest = fine / ((levels[-1] / levels[-2]) ** min(order, _MOST_ORDER) - 1)
        return found | {"order": order, "limit": last + rest, "error": abs(rest) + stepping, "verdict": CONVERGES}
    if (spread := float(np.ptp(values[-3:]))) <= max(noise * abs(last), stepping):
        return found | {"limit": last, "error": spread + stepping, "verdict": SETTLED}
    return found | {"order": order, "verdict": DIVERGES}


def _order(levels: Sequence[int], ratio: float) -> float:
    """That at which errors of level**-order have successive differences in this ratio."""
    from scipy.optimize import brentq

    def miss(order: float) -> float:
        coarse, fine = np.diff(np.power(np.divide(levels, levels[0]), -(order or 1e-9)))
        return float(np.log(coarse / fine / ratio))

    return float(brentq(miss, -10, 10)) if miss(-10) * miss(10) < 0 else math.nan
