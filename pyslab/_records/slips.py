"""Finds the slips of stick-slip in the friction of a steady drive, and measures them."""

import math
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from pyslab._types import Array

#: A fall counts from this many times the noise, and from this share of the friction. A slow one needs twice that.
_CLEAR, _LEAST_SHARE = 10.0, 2e-3
#: From this share on, it is no sensor's drift.
_LARGE_SHARE = 0.01
#: A fall is abrupt if the loading before it took this many times as long.
_ABRUPT = 4.0
#: The stiffness is the slope between these shares of the way from the trough to the peak.
_ELASTIC = (0.2, 0.6)


class Slip(NamedTuple):
    """Its `time` is that of half its drop. The loading before it began at `since`."""

    time: float
    drop: float
    stiffness: float
    since: float
    peak_time: float
    trough_time: float
    trough: float

    @property
    def duration(self) -> float:
        return self.trough_time - self.peak_time

    @property
    def is_abrupt(self) -> bool:
        return _ABRUPT * self.duration < self.peak_time - self.since


def turns(values: Array, least: float) -> list[int]:
    """The places of a trough, a peak, a trough and so on. After each but the last, the values turn by `least`."""
    found, start, sign = [], 0, -1.0
    while True:
        size, end = 256, None
        while end is None:
            part = sign * values[start : start + size]
            back = np.flatnonzero(np.maximum.accumulate(part) - part > least)
            end = int(back[0]) if len(back) else len(part) if start + size >= len(values) else None
            size *= 4
        found.append(start := start + int(np.argmax(part[:end])))
        if not len(back):
            return found
        sign = -sign


def running_mean(values: Array, rows: int) -> Array:
    """Over so many rows around each, or as many as there are near the ends."""
    sums, places = np.r_[0, np.cumsum(values - values[0])], np.arange(len(values))
    low, high = np.maximum(places - rows // 2, 0), np.minimum(places + rows // 2 + 1, len(values))
    return np.asarray((sums[high] - sums[low]) / (high - low) + values[0])


def find_trains(time: Array, friction: Array, speed: float, noise: float, all_of_them: bool) -> list[list[Slip]]:
    """Slips that follow each other. Noise, blips and the swings that die away after a step are none.

    Where it is known that the sample sticks and slips, `all_of_them` count, even a lone one.
    """
    level = float(np.median(np.abs(friction)))
    least = max(_CLEAR * noise, _LEAST_SHARE * level)
    slips = [_measured(time, friction, speed, noise, *cycle) for cycle in _cycles(time, friction, least)]
    kept = [slip if slip and (slip.is_abrupt or slip.drop > 2 * least) else None for slip in slips]
    trains = [[slip for slip in train if slip] for real, train in groupby(kept, bool) if real]
    return [train for train in trains if all_of_them or _persists(train, level)]


def _cycles(time: Array, friction: Array, least: float) -> list[list[int]]:
    """Where each loading begins, its peak, and the trough after that. A slip may rebound and ring on its way down."""
    if len(places := np.array(turns(friction, least))) < 3:
        return []
    lows, tops, ends = places[:-2:2], places[1:-1:2], places[2::2]
    lasting = np.maximum(time[tops] - time[lows], 1e-300)
    order = np.argsort(rates := (friction[tops] - friction[lows]) / lasting)
    usual = order[np.searchsorted(np.cumsum(lasting[order]), lasting.sum() / 2)]
    is_swing = (rates > _ABRUPT * rates[usual]) & (_ABRUPT**2 * lasting < lasting[usual])
    cycles = list[list[int]]()
    for low, top, end, swings in zip(lows.tolist(), tops.tolist(), ends.tolist(), is_swing, strict=True):
        if not swings:
            cycles.append([low, top, end])
        elif cycles and friction[end] < friction[cycles[-1][2]]:
            cycles[-1][2] = end
    return cycles


def _persists(train: list[Slip], level: float) -> bool:
    """Two large and abrupt slips are enough. Others have to be regular, and small ones many."""
    drops, gaps = np.array([slip.drop for slip in train]), np.diff([slip.time for slip in train])
    is_large, is_abrupt = (
        np.median(drops) > _LARGE_SHARE * level,
        2 * sum(slip.is_abrupt for slip in train) >= len(train),
    )
    if len(train) < (3 - is_abrupt if is_large else 6):
        return False
    if is_abrupt and is_large:
        return True
    if np.median([max(pair) / min(pair) for pair in pairwise(gaps)]) > 1.5:
        return False
    third = max(len(drops) // 3, 1)
    return not (np.mean(np.diff(drops) < 0) > 0.75 and drops[-third:].mean() < 0.7 * drops[:third].mean())


def _measured(time: Array, friction: Array, speed: float, noise: float, low: int, top: int, end: int) -> Slip | None:
    """None unless friction has risen for most of the time before it. The extremes of noise are averaged away."""
    rise = friction[top] - friction[low]
    shares = (friction[low : top + 1] - friction[low]) / rise
    if top - low < 3 or not 0.2 < np.trapezoid(shares, time[low : top + 1]) / (time[top] - time[low]) < 0.9:
        return None
    half = top + int(np.argmax(friction[top : end + 1] <= (friction[top] + friction[end]) / 2))
    moment = np.interp(
        (friction[top] + friction[end]) / 2, friction[half - 1 : half + 1][::-1], time[half - 1 : half + 1][::-1]
    )
    rows = min(math.ceil(2 * noise * (top - low) / rise) or 1, (top - low) // 8 + 1)
    before, after = running_mean(friction[low:half], rows), running_mean(friction[half : end + rows], rows)
    top, end = low + int(np.argmax(before)), half + int(np.argmin(after))
    # It is the last loading that counts, from where friction was last near its trough.
    reach = min(rise, before.max() - after.min()) / rise
    levels = (before[: top - low + 1] - friction[low]) / rise
    first = low + int(np.flatnonzero(np.r_[True, levels[1:] <= 1 - reach * (1 - _ELASTIC[0])])[-1])
    last = max(first + int(np.argmax(levels[first - low :] >= 1 - reach * (1 - _ELASTIC[1]))), first + 1)
    slope = np.polyfit(time[first : last + 1] - time[first], friction[first : last + 1], 1)[0]
    return Slip(
        *map(float, (moment, before.max() - after.min(), slope / speed, time[low], time[top], time[end], after.min()))
    )
