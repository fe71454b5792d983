"""Settings that vary in time. A history is one value, or (time, value) pairs, joined by straight lines."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._input.pairs import Use
from pyslab._settings.profile import levels_of, read_timed
from pyslab._types import Array

#: Rows are left out if the straight lines miss them by less than this share of the whole range.
_EXACT = 1e-7
_FEW_ROWS = 200
#: A function is followed to this share of its range, from this many looks at first, and with no more than that many.
_FOLLOWED, _FIRST_LOOKS, _MOST_LOOKS = 1e-5, 2**13 + 1, 2**17


class Sampled(tuple[tuple[float, float], ...]):
    """Rows that stand for a function or a longer record. Until they are stored, they keep that `source`."""

    source: Any

    @classmethod
    def of(cls, source: Any, table: Array) -> "Sampled":
        """From the rows as an array."""
        sampled = cls(map(tuple, table.tolist()))
        sampled.source = source
        return sampled

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)


def read_history(value: Any, use: Use, folder: Path) -> Any:
    """A history in any of its forms, in SI units, with a file read in. Raises ValueError with the cause."""
    value = value.source if isinstance(value, Sampled) else value
    if callable(value) and not hasattr(value, "__array__"):
        return value
    if isinstance(read := read_timed(value, use, folder), float):
        return read
    table = np.fromiter(itertools.chain.from_iterable(read), float).reshape(-1, 2)
    return Sampled.of(table, straightened(table, _EXACT * np.ptp(table[:, 1]), _FEW_ROWS))


def thinned(history: Any, slack: float) -> Any:
    """A long record, without the detail that is within `slack`. It is then cheap to store."""
    if not isinstance(history, Sampled) or len(history) <= _FEW_ROWS or callable(history.source):
        return history
    return Sampled.of(history.source, straightened(history.source, max(slack, _EXACT * np.ptp(history.source[:, 1]))))


def sample_history(function: Callable[[Any], Any], unit: str, duration: float) -> Sampled:
    """A function's values up to `duration`, more closely where it bends."""
    times = np.linspace(0, duration, _FIRST_LOOKS)
    table, unsure = np.c_[times, levels_of(function, unit, times)], np.arange(len(times) - 1)
    for _ in range(40):
        if not len(unsure) or len(table) > _MOST_LOOKS:
            break
        middles = (table[unsure] + table[unsure + 1]) / 2
        levels = levels_of(function, unit, middles[:, 0])
        missed = np.abs(levels - middles[:, 1]) > _FOLLOWED * np.ptp(table[:, 1])
        table = np.insert(table, unsure[missed] + 1, np.c_[middles[:, 0], levels][missed], axis=0)
        unsure = ((unsure[missed] + np.arange(missed.sum()))[:, None] + [0, 1]).ravel()
    return Sampled.of(function, straightened(table, _FOLLOWED * np.ptp(table[:, 1])))


def straightened(table: Array, slack: float, most: float = np.inf) -> Array:
    """Few of the rows, whose lines pass within `slack` of all the others (Douglas and Peucker).

    Steps are kept. If it takes more than the `most` rows, all are.
    """
    times, levels = table.T
    kept = np.zeros(len(table), bool)
    kept[[0, -1]] = True
    steps = np.flatnonzero((np.diff(times) == 0) & (np.abs(np.diff(levels)) > slack))
    kept[steps] = kept[steps + 1] = True
    for depth in range(len(table)):
        starts = np.flatnonzero(kept)
        miss = np.where(kept, 0.0, np.abs(levels - np.interp(times, times[starts], levels[starts])))
        worst = np.maximum.reduceat(miss, starts)
        if worst.max() <= slack:
            break
        if len(starts) > most:
            return table
        piece = np.cumsum(kept) - 1
        rows = np.flatnonzero((miss == worst[piece]) & (miss > slack))
        kept[rows[np.unique(piece[rows], return_index=True)[1]]] = True
        if depth > 16:  # a saw would lose only one tooth a round
            kept[((starts[:-1] + starts[1:]) // 2)[worst[:-1] > slack]] = True
    return np.asarray(table[kept])


def on_ticks(history: Any, time_step: float, slack: float = 0.0) -> tuple[Array, Array]:
    """The ticks at which it bends, from 0 on, and its values there. A step takes the one tick that ends at its time."""
    if isinstance(history, float):
        return np.zeros(1), np.array([history])
    times, levels = (straightened(np.array(history), slack) if slack else np.array(history)).T
    ticks = np.minimum(np.ceil(times / time_step - 1e-6), 2.0**52)
    last, first = np.r_[np.diff(ticks) > 0, True], np.r_[True, np.diff(ticks) > 0]
    before = first & ~last & ~np.isin(ticks - 1, ticks) & (ticks > 0)
    order = np.argsort(knots := np.r_[ticks[last], ticks[before] - 1])
    return knots[order], np.r_[levels[last], levels[before]][order]


def at_first(history: Any) -> float:
    """Its value at t = 0."""
    return history if isinstance(history, float) else float([level for time, level in history[:8] if not time][-1])


def greatest(history: Any) -> float:
    """Its value that is furthest from 0."""
    return history if isinstance(history, float) else float(max((level for _, level in history), key=abs))
