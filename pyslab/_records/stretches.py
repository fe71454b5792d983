"""Cuts the drive's lines into stretches, and tells from the friction and the normal load what happens in each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyslab._input.lines import STANDS_OUT, local_noise
from pyslab._records.drive import Line
from pyslab._records.rows import Rows
from pyslab._records.slips import Slip, find_trains, running_mean
from pyslab._settings.history import straightened
from pyslab._types import Array

KINDS = ("loading", "sliding", "hold", "stick-slip", "unloading", "skipped")
#: The normal load has changed from this share on.
LOAD_CHANGE = 0.03
#: Under this share of its usual size, friction is none.
_UNLOADED = 0.05
#: Friction that begins below the first share of its level is being loaded, until it reaches the second.
_LOW, _LOADED = 0.8, 0.95
#: The normal load is looked at in at most this many places.
_LOOKS = 20_000


class Stretch(NamedTuple):
    """It lies within the drive's line of that number."""

    start: float
    end: float
    kind: str
    line: int
    #: Why it is skipped.
    reason: str = ""


def load_knots(rows: Rows) -> Array:
    """The normal load as a few straight lines, (time, load), without its noise and its blips."""
    from scipy.ndimage import median_filter

    assert rows.load is not None
    every = len(rows.time) // _LOOKS + 1
    time, load = (values[: len(values) // every * every].reshape(-1, every) for values in (rows.time, rows.load))
    time, load = time.mean(axis=1), np.median(load, axis=1)
    load = np.maximum(load if rows.is_exact else median_filter(load, 5, mode="nearest"), 1e-3 * load.max() + 1e-300)
    slack = max(LOAD_CHANGE / 4, STANDS_OUT * float(np.median(local_noise(time, np.log(load)))))
    knots = straightened(np.c_[time, np.log(load)], slack)
    return np.column_stack([knots[:, 0], np.exp(knots[:, 1])])


def _load_changes(rows: Rows) -> Iterator[tuple[float, float]]:
    """When the normal load goes to another level, and stays there."""
    if rows.load is None:
        return
    time, load = load_knots(rows).T
    for n in np.flatnonzero(np.abs(np.diff(np.log(load))) > LOAD_CHANGE):
        within = rows.between(time[n], time[n + 1])
        reach = max(within.stop - within.start, 20)
        before, after = (
            np.median(part)
            for part in (
                rows.load[max(within.start - reach, 0) : within.start + 1],
                rows.load[within.stop - 1 : within.stop + reach],
            )
        )
        if abs(after - before) > LOAD_CHANGE * min(before, after):
            yield time[n], time[n + 1]


def find_stretches(rows: Rows, lines: list[Line], noise: Array) -> list[Stretch]:
    """They cover the record, end to end. `noise` is that of the friction."""
    usual, changes = float(np.quantile(np.abs(rows.friction), 0.95)), np.reshape(list(_load_changes(rows)), (-1, 2))
    found = list[Stretch]()
    for number, line in enumerate(lines):
        within, start = rows.friction[rows.between(line.start, line.end)], line.start
        if len(within) and np.quantile(np.abs(within), 0.9 if line.speed else 0.5) <= _UNLOADED * usual:
            found.append(Stretch(line.start, line.end, "skipped", number, "there is no load"))
            continue
        if not line.speed:
            found.append(Stretch(line.start, line.end, "hold", number))
            continue
        # A load that drifts all the while, as it does when the area shrinks, cuts nothing.
        mine = (
            (changes[:, 1] > line.start)
            & (changes[:, 0] < line.end)
            & (2 * np.diff(changes)[:, 0] < line.end - line.start)
        )
        for first, last in [*np.clip(changes[mine], line.start, line.end).tolist(), (line.end, line.end)]:
            found += _moving(rows, noise, lines, Stretch(start, first, "sliding", number))
            found.append(Stretch(first, start := last, "skipped", number, "the normal stress changes"))
    return _tidied(found)


def _level(rows: Rows, start: float, end: float, speed: float) -> float:
    """That of the friction against the drive, in the later half of this time."""
    later = rows.friction[rows.between((start + end) / 2, end)]
    return float(np.sign(speed) * np.median(later)) if len(later) else 0.0


def trains_in(
    rows: Rows, noise: Array, start: float, end: float, speed: float, all_of_them: bool = False
) -> list[list[Slip]]:
    """The trains of slips in a time at one speed."""
    if (within := rows.between(start, end)).stop - within.start < 8:
        return []
    deviation = 0.0 if rows.is_exact else float(np.quantile(noise[within], 0.9))
    return find_trains(rows.time[within], np.sign(speed) * rows.friction[within], abs(speed), deviation, all_of_them)


def _moving(rows: Rows, noise: Array, lines: list[Line], whole: Stretch) -> Iterator[Stretch]:
    """The drive may first take an old load off, then put its own on, and then slide."""
    (start, end, _, number, _), speed = whole, lines[whole.line].speed
    if (within := rows.between(start, end)).stop - within.start < 4:
        yield whole
        return
    time, friction = rows.time[within], np.sign(speed) * rows.friction[within]
    friction = running_mean(friction, 1 if rows.is_exact else min(len(friction) // 100, 25))
    level, trains = _level(rows, start, end, speed), trains_in(rows, noise, start, end, speed)
    middle = np.interp((start + end) / 2, time, friction)
    if friction[-1] - middle > (1 - _LOADED) * abs(level) and not trains:  # it is still rising
        following = (each for each in lines[number + 1 : number + 4] if each.speed * speed > 0)
        level = max(
            [friction[-1] / _LOADED**2, *(_level(rows, each.start, each.end, speed) for each in following)][-2:],
            key=abs,
        )
    if level <= _UNLOADED * np.abs(friction).max():
        yield whole._replace(kind="unloading")
        return
    if friction[0] < -_UNLOADED * level:
        yield whole._replace(end=(start := float(time[np.argmax(friction >= 0)])), kind="unloading")
    if friction[0] < _LOW * min([level, *(slip.trough for train in trains[:1] for slip in train)]):
        reached = np.flatnonzero(friction >= _LOADED * level)
        yield Stretch(start, start := float(time[reached[0]]) if len(reached) else end, "loading", number)
    for train in trains:
        reach = 1.5 * np.diff([slip.time for slip in train]).max()
        first = start if train[0].time - start < reach else max(train[0].since, train[0].time - reach / 1.5)
        yield Stretch(start, first, "sliding", number)
        yield Stretch(
            first, start := end if end - train[-1].time < reach else train[-1].trough_time, "stick-slip", number
        )
    yield Stretch(start, end, "sliding", number)


def _tidied(stretches: list[Stretch]) -> list[Stretch]:
    """A pause before the load is taken off is a part of that."""
    kept, found = [each for each in stretches if each.end > each.start], list[Stretch]()
    for n, own in enumerate(kept):
        later = [each for each in kept[n + 1 : n + 2] if each.kind == "unloading"]
        if own.kind == "hold" and later and own.end - own.start < later[0].end - later[0].start:
            own = own._replace(kind="unloading")
        if found and found[-1][2:] == own[2:]:
            own = own._replace(start=found.pop().start)
        found.append(own)
    return found
