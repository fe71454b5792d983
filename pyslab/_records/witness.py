"""Friction as the witness of the drive: it answers a true change in speed, and not a fault of the sensor."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyslab._records.rows import Rows
from pyslab._records.slips import running_mean

#: An answer stands out from this many times its error. Neighbouring rows are alike, so at most so many count.
_CLEAR, _MOST_ROWS = 4.0, 16
#: No interface has a smaller direct effect than this. It acts over at most that factor in speed.
_LEAST_EFFECT, _WIDEST = 5e-4, 1e3


class Change(NamedTuple):
    """The speed that had held `since` some time seems to be another from `start` to `end`."""

    since: float
    start: float
    end: float
    before: float
    after: float


def _answers(rows: Rows, change: Change) -> Iterator[tuple[float, float, float]]:
    """Over ever longer times: how far friction leaves its line in the direction of the change, its error, and by
    how much the load point has left its own."""
    origin = int(np.searchsorted(rows.time, change.start, "right"))
    for span in (change.end - change.start) * 4.0 ** np.arange(-4, 1):
        first = min(int(np.searchsorted(rows.time, max(change.start - 2 * span, change.since))), origin - 6)
        later = rows.between(change.start + span / 2, change.start + span * (1 + 1e-9))
        if first < 0 or later.start == later.stop:
            continue
        (t, mu), (then, found) = (
            (
                rows.time[part][:: (part.stop - part.start) // 1000 + 1],
                rows.friction[part][:: (part.stop - part.start) // 1000 + 1],
            )
            for part in (slice(first, origin), later)
        )
        lever, t, level = then.mean() - t.mean(), t - t.mean(), mu.mean()
        slope = t @ (mu - level) / (t @ t)
        share = (1 + lever**2 / t.var()) / min(len(t), _MOST_ROWS) + 1 / min(len(then), _MOST_ROWS)
        error = np.std(mu - slope * t, ddof=2) * math.sqrt(share)
        answer = (found.mean() - level - slope * lever) * np.sign(change.after - change.before)
        yield float(answer), float(error), float(abs(change.after - change.before) * (then.mean() - change.start))


def stiffness_seen(rows: Rows, changes: list[Change]) -> float:
    """Friction for each metre, roughly, as the longer changes show it. Infinite if none does."""
    seen = [
        (max(slopes), min(change.start - change.since, change.end - change.start))
        for change in changes
        if (
            slopes := [
                answer / travel
                for answer, error, travel in _answers(rows, change)
                if answer > 2 * _CLEAR * error and travel
            ]
        )
    ]
    if not seen:
        return math.inf
    slopes, weights = np.transpose(sorted(seen))
    return float(slopes[np.searchsorted(np.cumsum(weights), weights.sum() / 2)])


def is_answered(rows: Rows, change: Change, stiffness: float) -> bool | None:
    """None if friction could not tell: there is no load, or too much noise."""
    slow, fast = sorted((change.before, change.after))
    effect = _LEAST_EFFECT * math.log(min(fast / slow, _WIDEST) if slow > 0 else _WIDEST)
    level, could_tell = np.abs(rows.friction[rows.between(change.since, change.start)][-10:]), False
    for answer, error, travel in _answers(rows, change):
        if answer > max(min(stiffness * travel / 4, effect), _CLEAR * error):
            return True
        could_tell |= min(stiffness * travel, 20 * effect) > 2 * _CLEAR * error
    return False if could_tell and len(level) and np.median(level) > 4 * effect else None


def has_relaxed(rows: Rows, sliding: tuple[float, float], resting: tuple[float, float]) -> bool:
    """Whether friction in the second span of time is well below that in the end of the first."""
    first = max(sliding[0], sliding[1] - 10 * (resting[1] - sliding[1]))
    before, after = (np.abs(rows.friction[rows.between(*span)]) for span in ((first, sliding[1]), resting))
    if min(len(before), len(after)) < 2:
        return False
    level, scatter = np.median(before), np.median(np.abs(before - np.median(before)))
    return bool(level - np.median(after) > max(_LEAST_EFFECT * math.log(_WIDEST), _CLEAR * scatter))


def moment_of_answer(rows: Rows, start: float, end: float, rises: bool) -> float | None:
    """When friction begins the greatest rise in this time, or fall. None if it has none to speak of."""
    within = rows.between(start, end)
    friction = (
        running_mean(np.abs(rows.friction[within]), 3) * (1 if rises else -1)
        if within.stop - within.start > 3
        else None
    )
    if friction is None:
        return None
    gains = friction - np.minimum.accumulate(friction)
    top = int(np.argmax(gains))
    if gains[top] < _CLEAR * np.median(np.abs(np.diff(rows.friction[within]))) or not top:
        return None
    return float(rows.time[within][np.flatnonzero(gains[:top] < gains[top] / 10)[-1]])
