"""Cuts a noisy record of a load point's position into stretches of constant speed."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyslab._settings.history import straightened
from pyslab._types import Array

#: A step changes the speed by at least this factor, and bends the position by this many times its noise.
_LEAST_FACTOR, _LEAST_BEND = 1.2, 6.0
#: A brief shift of up to this many such bends, with the same speed on both sides, is a fault of the clock or sensor.
_JUMP = 6.0
#: A shorter stretch is the drive's way from one speed to the next.
_FEWEST_ROWS = 12


class Stretch(NamedTuple):
    """From its `start` on, the load point goes on from `position` at this speed."""

    start: float
    end: float
    position: float
    speed: float

    def at(self, time: Array) -> Array:
        """The position along its line."""
        return np.asarray(self.position + self.speed * (time - self.start))


def find_stretches(time: Array, position: Array) -> list[Stretch]:
    """The corners of the curve are found generously. Then the least of them go, until each that is left is a step."""
    moments, first, counts = np.unique(time, return_index=True, return_counts=True)
    places = np.add.reduceat(position, first) / counts
    if len(moments) < 2 * _FEWEST_ROWS:
        return []
    bend = _LEAST_BEND * _noise(moments, places)
    corners = list(np.searchsorted(moments, straightened(np.c_[moments, places], bend)[:, 0]))
    speeds = [_line(moments[a : b + 1], places[a : b + 1])[0] for a, b in pairwise(corners)]
    while len(speeds) > 1:
        lasting, rows, before, after = np.diff(moments[corners]), np.diff(corners), *np.array([speeds[:-1], speeds[1:]])
        bends = np.abs(after - before) / (1 / lasting[:-1] + 1 / lasting[1:])
        weak = _alike(before, after) | (bends < bend) | (np.minimum(rows[:-1], rows[1:]) < _FEWEST_ROWS)
        travels = np.abs(speeds * lasting)
        jumps = np.abs(after - before)[:-1] * lasting[1:-1] < _JUMP * bend
        weak[:-1] |= (
            jumps & _alike(before[:-1], after[1:]) & (3 * travels[1:-1] < np.maximum(travels[:-2], travels[2:]))
        )
        if not weak.any():
            break
        least = int(np.argmin(np.where(weak, bends, np.inf)))
        del corners[least + 1]
        joined = slice(corners[least], corners[least + 1] + 1)
        speeds[least : least + 2] = [_line(moments[joined], places[joined])[0]]
    stretches = _sharpened(moments, places, np.array(corners))
    # A corner that was found off its place leaves a sliver beside it, which one line or the other passes through.
    for index in range(len(stretches) - 2, 0, -1):
        before, sliver, after = stretches[index - 1 : index + 2]
        time = np.linspace(sliver.start, sliver.end, 9)
        if np.minimum(*(np.abs(each.at(time) - sliver.at(time)) for each in (before, after))).max() < bend / 2:
            del corners[index]
            stretches = _sharpened(moments, places, np.array(corners))
    return stretches


def _alike(one: Array, other: Array) -> Array:
    return np.asarray(np.abs(one - other) < (_LEAST_FACTOR - 1) * np.minimum(np.abs(one), np.abs(other)))


def _noise(time: Array, position: Array) -> float:
    """That of one row, from how far the rows lie off the chord of their neighbours, near and further away."""
    spreads = [1e-9 * np.ptp(position)]
    for gap in (1, 4):
        (t0, t1, t2), (x0, x1, x2) = ((a[: -2 * gap], a[gap:-gap], a[2 * gap :]) for a in (time, position))
        misses = np.abs(x1 - x0 - (x2 - x0) * (t1 - t0) / (t2 - t0))
        spreads.append(np.quantile(misses, 0.8) / 1.57)
    # A position that is rounded to coarse steps stands still between them.
    moves = np.abs(np.diff(position))
    return float(max(*spreads, moves[moves > 0].min() / 4 if 0 < (moves == 0).mean() < 1 else 0))


def _line(time: Array, position: Array) -> tuple[float, float, float]:
    """The speed, and the mean time and position."""
    middle, centre = time.mean(), position.mean()
    return float((time - middle) @ (position - centre) / (np.sum((time - middle) ** 2) or 1)), middle, centre


def around(time: Array, position: Array, step: float) -> list[Stretch]:
    """The two stretches of rows that have one step, at about this time."""
    return _sharpened(time, position, np.array([0, np.searchsorted(time, step), len(time) - 1]))


def _sharpened(time: Array, position: Array, corners: Array) -> list[Stretch]:
    """Each step lies where the lines through the rows on its two sides meet."""
    for _ in range(3):
        pieces = pairwise([*corners[:-1], len(time)])
        speed, middle, centre = np.transpose([_line(time[a:b], position[a:b]) for a, b in pieces])
        gaps = centre[1:] - speed[1:] * np.diff(middle) - centre[:-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            meetings = np.nan_to_num(middle[:-1] - gaps / np.diff(speed))
        corners[1:-1] = np.searchsorted(time, meetings := np.clip(meetings, middle[:-1], middle[1:]))
        if np.diff(corners).min() < 1:
            break
    starts, ends = np.r_[time[0], meetings], np.r_[meetings, time[-1]]
    return [Stretch(*row) for row in np.c_[starts, ends, centre + speed * (starts - middle), speed].tolist()]
