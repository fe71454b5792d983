"""The motion of the load point, as straight lines and the ramps between them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyslab._input.lines import STANDS_OUT
from pyslab._records.plateaus import Plateau
from pyslab._records.rows import Rows
from pyslab._records.witness import moment_of_answer
from pyslab._types import Array

#: A ramp changes its speed at up to this many times.
_KNOTS = 20


class Line(NamedTuple):
    """From its `start` on, the load point goes on from `position` at this speed."""

    start: float
    end: float
    position: float
    speed: float
    #: How the drive comes to that speed: (time, speed) from each time on. Without any, it does so at the start.
    ramp: tuple[tuple[float, float], ...] = ()
    #: Whether the sensor failed at the start, so that its moment is not known.
    is_blurred: bool = False


def schedule_of(lines: Sequence[Line]) -> Array:
    """Rows of a time, and the speed from then on."""
    return np.array(
        [
            (lines[0].start, lines[0].speed),
            *(row for each in lines[1:] for row in each.ramp or [(each.start, each.speed)]),
        ]
    )


def positions_at(lines: Sequence[Line], time: Array) -> Array:
    """The load point's, without the noise of its sensor."""
    times, speeds = schedule_of(lines).T
    stage = np.maximum(np.searchsorted(times, time, "right") - 1, 0)
    places = lines[0].position + np.r_[0, np.cumsum(speeds[:-1] * np.diff(times))]
    return np.asarray(places[stage] + speeds[stage] * (time - times[stage]))


class _Fit:
    """One speed through a plateau's rows, with a level for each of its parts."""

    def __init__(self, rows: Rows, noise: Array, plateau: Plateau, start: float, end: float) -> None:
        """It takes the rows between two times, if there are a few."""
        self.plateau, time = plateau, rows.time
        self.parts = [np.concatenate([np.arange(piece.first, piece.last) for piece in part]) for part in plateau.parts]
        inner = [kept for part in self.parts if len(kept := part[(time[part] >= start) & (time[part] <= end)]) > 2]
        self.parts, self.means, sums = inner or self.parts, [], np.zeros(2)
        for part in self.parts:
            # Rows weigh the same, unless they are far noisier than most.
            weights = np.maximum(noise[part] / (3 * np.quantile(noise[part], 0.1)), 1.0) ** -2
            self.means.append([np.average(values[part], weights=weights) for values in (time, rows.position)])
            t, x = time[part] - self.means[-1][0], rows.position[part] - self.means[-1][1]
            sums += (weights * t) @ x, (weights * t) @ t
        self.speed = float(sums[0] / sums[1]) if sums[1] else 0.0

    def at(self, time: Array | float, part: int) -> Array:
        """Along the line of one part."""
        return np.asarray(self.means[part][1] + self.speed * (time - self.means[part][0]))


def lay_lines(rows: Rows, noise: Array, plateaus: list[Plateau]) -> tuple[list[Line], Array, list[float]]:
    """The lines, end to end. Also by how much each row misses them, and when the sensor jumped."""
    spans = [[plateau.start, plateau.end] for plateau in plateaus]
    for _ in range(3):  # each ramp that is found is left out of the lines beside it
        fits = [_Fit(rows, noise, plateau, *span) for plateau, span in zip(plateaus, spans, strict=True)]
        corners, before = [_corner(rows, noise, *pair) for pair in pairwise(fits)], np.array(spans)
        for earlier, later, (_, ramp, _) in zip(spans, spans[1:], corners, strict=False):
            if ramp:
                earlier[1], later[0] = min(earlier[1], ramp[0][0]), max(later[0], ramp[-1][0])
        if np.array_equal(before, spans):
            break
    starts = np.maximum.accumulate([rows.time[0], *(corner[0] for corner in corners)]).tolist()
    lines, position = [], float(fits[0].at(starts[0], 0)) if fits[0].parts else float(rows.position[0])
    speeds = [0.0 if fit.plateau.is_rest else fit.speed for fit in fits]
    for n, (start, end) in enumerate(zip(starts, [*starts[1:], float(rows.time[-1])], strict=True)):
        _, shares, is_jump = corners[n - 1] if n else (0.0, (), False)
        ramp = tuple((time, speeds[n - 1] + share * (speeds[n] - speeds[n - 1])) for time, share in shares)
        gap = rows.between(plateaus[n - 1].end, plateaus[n].start)
        lines.append(Line(start, end, position, speeds[n], ramp, is_jump and gap.stop - gap.start > 3))
        position += speeds[n] * (end - start)
    misses, jumps = np.zeros(len(rows.time)), [corner[0] for corner in corners if corner[2]]
    for fit in fits:
        for n, part in enumerate(fit.parts):
            misses[part] = rows.position[part] - fit.at(rows.time[part], n)
            later = rows.time[part[0]]
            if n and abs(fit.at(later, n) - fit.at(later, n - 1)) > STANDS_OUT * noise[part[0]]:
                jumps.append(later)
    return lines, misses, sorted(jumps)


def _corner(rows: Rows, noise: Array, one: _Fit, other: _Fit) -> tuple[float, tuple[tuple[float, float], ...], bool]:
    """Where two lines meet; the share of the change in speed that is made from each time on; and if they jump."""
    before, after, change = one.plateau, other.plateau, other.speed - one.speed
    if not (one.parts and other.parts and change):
        return (
            after.start if not other.parts else before.end if not one.parts else (before.end + after.start) / 2,
            (),
            False,
        )
    meeting = before.end + float(one.at(before.end, -1) - other.at(before.end, 0)) / change
    near = np.r_[one.parts[-1][-8:], other.parts[0][:8]]
    sides = ((one, -1, one.parts[-1]), (other, 0, other.parts[0]))
    scatter = max(np.std(rows.position[part] - fit.at(rows.time[part], n)) for fit, n, part in sides)
    blur = STANDS_OUT * noise[near].max() / abs(change)
    slack = blur + STANDS_OUT * scatter / abs(change) + np.diff(rows.time[near]).min()
    earliest, latest = 0.4 * before.start + 0.6 * before.end, 0.6 * after.start + 0.4 * after.end
    is_near = before.end - slack <= meeting <= after.start + slack
    if not (earliest <= meeting <= latest and (is_near or _is_unbroken(rows, noise, one, other, meeting))):
        reach = 2 * blur + (after.start - before.end) / 4
        rises = change * (one.speed if after.is_rest else other.speed if before.is_rest else one.speed) > 0
        heard = moment_of_answer(rows, max(before.end - reach, earliest), min(after.start + reach, latest), rises)
        return (before.end + after.start) / 2 if heard is None else heard, (), True
    gap = after.start - before.end
    first = max(min(before.end - gap / 2, meeting - 4 * blur), earliest)
    last = min(max(after.start + gap / 2, meeting + 4 * blur), latest)
    within = rows.between(first, last)
    within = slice(within.start, within.stop, (within.stop - within.start) // 2000 + 1)
    time = rows.time[within]
    ramp = _ramp(time, (rows.position[within] - one.at(time, -1)) / change, noise[within] / abs(change), meeting)
    return meeting, ramp, False


def _is_unbroken(rows: Rows, noise: Array, one: _Fit, other: _Fit, meeting: float) -> bool:
    """Whether every row around a corner moves on at a speed between those of its two lines."""
    within = rows.between(min(meeting, one.plateau.end), max(meeting, other.plateau.start))
    within = slice(max(within.start - 2, 0), within.stop + 2)
    gains, lasting = np.diff(rows.position[within]), np.diff(rows.time[within])
    beyond = gains - np.clip(gains, min(one.speed, other.speed) * lasting, max(one.speed, other.speed) * lasting)
    return bool(np.all(np.abs(beyond) < STANDS_OUT * noise[within][1:]))


def _ramp(time: Array, lead: Array, noise: Array, meeting: float) -> tuple[tuple[float, float], ...]:
    """The change in speed that best gives the `lead` on the first line, unless a sudden one does as well.

    The lead is in seconds of the whole change. The speed may change evenly, or relax; or if neither fits, do as it
    likes in one direction.
    """
    from scipy.optimize import minimize_scalar, nnls

    if len(time) < 4 or not time[0] < meeting < time[-1]:
        return ()

    def shapes(knots: Array) -> Array:
        return np.asarray(np.maximum(time[:, None] - knots, 0) / noise[:, None])

    def misfit(knots: Array, shares: Array) -> float:
        return float(np.sum((shapes(knots) @ shares - lead / noise) ** 2))

    # The parts are smaller near the ends, where the speed may be low and friction feels them most.
    ways, edges = [], (1 - np.cos(np.linspace(0, np.pi, _KNOTS + 1))) / 2
    parts, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    for delays in (middles, -np.log(1 - middles)):
        offsets = delays - delays @ parts
        offsets *= min((time[0] - meeting) / offsets[0], (time[-1] - meeting) / offsets[-1])
        best = minimize_scalar(
            lambda share, way=offsets: misfit(meeting + share * way, parts), bounds=(0, 1), options={"xatol": 2e-3}
        )
        ways.append((best.fun, meeting + best.x * offsets, parts))
    left, knots, shares = min(ways, key=lambda way: way[0])
    free = np.r_[
        np.linspace(time[0], meeting, _KNOTS // 2, endpoint=False), np.linspace(meeting, time[-1], _KNOTS // 2)
    ]
    # The shares add up to 1, and it ends on the second line.
    firm = 1e4 * np.linalg.norm(matrix := shapes(free))
    matrix = np.vstack([matrix / firm, np.ones(len(free)), (free - meeting) / (time[-1] - time[0])])
    found = nnls(matrix, np.r_[lead / noise / firm, 1.0, 0.0], maxiter=1000)[0]
    clear = STANDS_OUT**2 * max(misfit(free, found) / len(time), 1.0)
    if misfit(free, found) < left - clear:
        left, knots, shares = misfit(free, found), free[found > 1e-6], found[found > 1e-6]
    if misfit(np.array([meeting]), np.ones(1)) < left + clear / 2 or shares.max() > 0.98:
        return ()
    return tuple(zip(knots.tolist(), (np.cumsum(shares) / shares.sum()).tolist(), strict=True))


def lines_around(rows: Rows, position: Array, within: slice, moment: float) -> list[Line]:
    """The two lines of rows that have one sudden step, at about this time. They meet where it lies."""
    time, position = rows.time[within], position[within]
    for _ in range(3):
        if not 1 < (cut := int(np.searchsorted(time, moment))) < len(time) - 1:
            return []
        (before, first), (after, second) = (
            np.polyfit(time[s] - moment, position[s], 1) for s in (slice(cut), slice(cut, None))
        )
        shift = np.clip((first - second) / (after - before or np.inf), (time[0] - moment) / 2, (time[-1] - moment) / 2)
        moment, place = float(moment + shift), float(first + before * shift)
    return [Line(time[0], moment, place - before * (moment - time[0]), before), Line(moment, time[-1], place, after)]
