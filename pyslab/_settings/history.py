"""Settings that vary in time. A history is one value, or (time, value) pairs, joined by straight lines."""

import functools
import itertools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyslab._formulas.function import formula_in, function_of
from pyslab._input.lines import first_speed
from pyslab._input.pairs import Use
from pyslab._input.units import show
from pyslab._settings.profile import Timed, levels_of, on_clock, read_timed
from pyslab._types import Array

#: Rows are left out if the straight lines miss them by less than this share of the whole range.
_EXACT = 1e-7
_FEW_ROWS = 200
#: So many changes of speed cost little, and each keeps its moment.
_FEW_SPEEDS = 1000
#: A function is followed to this share of its range, from this many looks at first, and with no more than that many.
_FOLLOWED, _FIRST_LOOKS, _MOST_LOOKS = 1e-5, 2**13 + 1, 2**17
_OFF_THE_GRID = (3 - 5**0.5) / 2


class Sampled(Timed):
    """Rows that stand for a function or a longer record. Until they are stored, they keep that `source`."""

    source: Any

    @classmethod
    def of(cls, source: Any, table: Array) -> "Sampled":
        """From the rows as an array."""
        sampled = cls(map(tuple, table.tolist()))
        sampled.source = source
        return sampled


class Followed(Sampled):
    """The values of a function, which say nothing beyond their last time. Once stored, they have no `source`."""

    source: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Followed, (tuple(self),), {"source": self.source} if isinstance(self.source, InTime) else None

    def __deepcopy__(self, memo: Any) -> "Followed":
        return self


class InTime(NamedTuple):
    """A function that is a formula in t. So it can be stored, and need not be given again."""

    formula: str

    def __call__(self, time: Any) -> Array:
        return function_of(self.formula, "t")(time)


#: The name of a table that holds those values.
FUNCTION_VALUES = "function_values"


def read_history(value: Any, use: Use, folder: Path) -> Any:
    """A history in any of its forms, in SI units, with a file read in. Raises ValueError with the cause."""
    if isinstance(value, Followed):
        return value
    if isinstance(value, Mapping) and (text := formula_in(value, "t")) is not None:
        if len(value.keys() - {FUNCTION_VALUES}) > 1:
            raise ValueError("is a formula, and can have nothing else")
        return InTime(text)
    if isinstance(value, Mapping) and set(value) == {FUNCTION_VALUES}:
        rows = read_timed(value[FUNCTION_VALUES], use, folder)
        return rows if isinstance(rows, float) else Followed(rows)
    given, value = value, value.source if isinstance(value, Sampled) else value
    if callable(value) and not hasattr(value, "__array__"):
        return value
    if isinstance(read := read_timed(value, use, folder), float):
        return read
    table = np.fromiter(itertools.chain.from_iterable(read), float).reshape(-1, 2)
    rows = Sampled.of(table, straightened(table, _EXACT * np.ptp(table[:, 1]), _FEW_ROWS))
    return on_clock(rows, given if isinstance(given, Sampled) else read)


def thinned(history: Any, slack: float) -> Any:
    """A long record, without the detail that is within `slack`. It is then cheap to store."""
    if type(history) is not Sampled or len(history) <= _FEW_ROWS:
        return history
    slack = max(slack, _EXACT * np.ptp(history.source[:, 1]))
    return on_clock(Sampled.of(history.source, straightened(history.source, slack)), history)


@functools.lru_cache(maxsize=4)
def thinned_speeds(schedule: tuple[tuple[float, float], ...], slack: float) -> tuple[tuple[float, float], ...]:
    """A logger's speeds, without the detail that moves the position by less than `slack`."""
    if len(schedule) <= _FEW_SPEEDS or not slack:
        return schedule
    times, speeds = np.transpose(schedule)
    times, places = straightened(np.c_[times, np.r_[0, np.cumsum(speeds[:-1] * np.diff(times))]], slack).T
    return tuple(zip(times.tolist(), [*(np.diff(places) / np.diff(times)).tolist(), schedule[-1][1]], strict=True))


@functools.lru_cache(maxsize=4)
def first_slope(history: tuple[tuple[float, float], ...]) -> float:
    """That from t = 0 on. Of a logger's rows it is that of the first straight line, whatever their noise."""
    time, level = next((row for row in history if row[0] > 0), (1.0, at_first(history)))
    return first_speed(np.array(history)) or float((level - at_first(history)) / time)


def sample_history(function: Callable[[Any], Any], unit: str, end: float, tolerance: float, known: Any = ()) -> Any:
    """A function's values up to `end`, more closely where it bends. They go on from any `known` rows.

    Raises ValueError if that takes too many, even within the `tolerance`.
    """
    start = known[-1][0] if known else 0.0
    for share in sorted({min(_FOLLOWED, tolerance), tolerance}):
        if (table := _followed(function, unit, start, end, share)) is not None:
            return Followed.of(function, np.r_[known, table[1:]] if known else table)
    raise ValueError(
        f"turns too often: {_MOST_LOOKS:,} values do not follow it within numerics.tolerance up to "
        f'{show(end, "s", 3)}. Give a sine in [[loading.changes]], as factor = {{ period = "12.42 h" }}'
    )


def _followed(function: Callable[[Any], Any], unit: str, start: float, end: float, share: float) -> Array | None:
    """Each stretch is also looked at off the grid, where a period that fits the grid cannot hide."""
    times = np.linspace(start, end, _FIRST_LOOKS)
    table, unsure = np.c_[times, levels_of(function, unit, times)], np.arange(len(times) - 1)
    for _ in range(40):
        lines = [table[unsure] + part * (table[unsure + 1] - table[unsure]) for part in (0.5, _OFF_THE_GRID)]
        levels = [levels_of(function, unit, line[:, 0]) for line in lines]
        spread = np.ptp(np.concatenate([table[:, 1], *levels]))
        misses = np.abs(np.subtract(levels, [line[:, 1] for line in lines])).max(axis=0)
        missed = misses > max(share * spread, 1e-14 * np.abs(table[:, 1]).max())
        table = np.insert(table, unsure[missed] + 1, np.c_[lines[0][:, 0], levels[0]][missed], axis=0)
        unsure = ((unsure[missed] + np.arange(missed.sum()))[:, None] + [0, 1]).ravel()
        if len(table) > _MOST_LOOKS:
            return None
        if not len(unsure):
            break
    return straightened(table, share * np.ptp(table[:, 1]))


def follows(rows: Any, history: Any, tolerance: float) -> bool:
    """Whether `rows` are, as far as both go, the values of the function that `history` stands for."""
    if not isinstance(history, Followed) or not isinstance(rows, tuple) or not rows:
        return False
    one, other = np.array(rows), np.array(history)
    times = np.linspace(0, min(one[-1, 0], other[-1, 0]), _FIRST_LOOKS)[:-1]
    times += _OFF_THE_GRID * times[1]
    slack = 4 * max(tolerance, _FOLLOWED) * np.ptp(np.r_[one[:, 1], other[:, 1]])
    return bool(np.abs(np.interp(times, *one.T) - np.interp(times, *other.T)).max() <= slack)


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
