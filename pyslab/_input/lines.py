"""Lays straight lines through a logger's values, wherever their noise allows."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from pyslab._types import Array

#: Two speeds are alike unless one is this many times the other.
LEAST_FACTOR = 1.2
#: A row, a bend or a jump stands out from this many times the noise.
STANDS_OUT = 6.0
#: The noise is found anew for each so many rows.
_BLOCK = 64


class Piece(NamedTuple):
    """The line of least squares through the rows from `first` up to `last`, which is not one of them."""

    first: int
    last: int
    #: The means of the time, the values and the noise.
    time: float
    value: float
    noise: float
    #: The sums of the products of their departures from those.
    time_time: float
    time_value: float
    value_value: float

    @classmethod
    def of(cls, time: Array, values: Array, noise: Array, first: int, last: int) -> "Piece":
        """From the rows."""
        middle, centre = time[first:last].mean(), values[first:last].mean()
        t, x = time[first:last] - middle, values[first:last] - centre
        return cls(first, last, *map(float, (middle, centre, noise[first:last].mean(), t @ t, t @ x, x @ x)))

    @property
    def rows(self) -> int:
        return self.last - self.first

    @property
    def speed(self) -> float:
        return self.time_value / self.time_time if self.time_time else 0.0

    @property
    def scatter(self) -> float:
        """That of the rows about it, or the noise if that is more."""
        return max(math.sqrt(max(self.value_value - self.speed * self.time_value, 0.0) / self.rows), self.noise)

    def at(self, time: float) -> float:
        return self.value + self.speed * (time - self.time)

    def joined(self, other: "Piece") -> "Piece":
        """With the one that follows it."""
        share, later, further = other.rows / (self.rows + other.rows), other.time - self.time, other.value - self.value
        weight = share * self.rows
        return Piece(
            self.first,
            other.last,
            self.time + share * later,
            self.value + share * further,
            self.noise + share * (other.noise - self.noise),
            self.time_time + other.time_time + weight * later * later,
            self.time_value + other.time_value + weight * later * further,
            self.value_value + other.value_value + weight * further * further,
        )


def are_alike(one: float, other: float) -> bool:
    """Whether two speeds differ by less than a step does."""
    return abs(one - other) <= (LEAST_FACTOR - 1) * min(abs(one), abs(other))


def block_medians(values: Array, rows: int) -> Array:
    """For each row, the median of its block or of one beside it, whichever is the highest."""
    count = max(len(values) // rows, 1)
    medians = np.median(values[: count * rows].reshape(count, -1), axis=1)
    padded = np.pad(medians, 1, "edge")
    spread = np.repeat(np.maximum(np.maximum(padded[:-2], padded[2:]), medians), rows)
    return np.pad(spread, (0, max(len(values) - len(spread), 0)), "edge")[: len(values)]


def local_noise(time: Array, values: Array) -> Array:
    """The deviation of each row, from how far those around it lie off the chords of their neighbours.

    Neighbours further away show noise that a filter has smoothed, but they also show corners. So they count less.
    """
    floor, spreads = 1e-7 * np.ptp(values) + 1e-14 * np.abs(values).max() + 1e-300, []
    for gap in (1, 4)[: (len(time) > 2) + (len(time) > 16)]:
        (t0, t1, t2), (x0, x1, x2) = ((a[: -2 * gap], a[gap:-gap], a[2 * gap :]) for a in (time, values))
        misses = np.abs(x1 - x0 - (x2 - x0) * ((t1 - t0) / (t2 - t0)))
        spreads.append(np.pad(block_medians(misses, _BLOCK), gap, "edge") / 0.826)
    # Values that are rounded to coarse steps stand still between them, again and again.
    moves = np.abs(np.diff(values))
    if (starts := np.sum((moves[:-1] == 0) & (moves[1:] > 0))) > 20:
        least = np.quantile(moves[moves > 0], 0.02)
        floor = max(floor, least / 3) if starts > np.sum((moves > 0) & (moves < 1.5 * least)) / 5 else floor
    noise = np.clip(spreads[-1], spreads[0], 3 * spreads[0]) if spreads else np.zeros(len(time))
    return np.asarray(np.maximum(noise, floor))


def find_pieces(time: Array, values: Array, noise: Array, first: int = 0, last: int | None = None) -> list[Piece]:
    """The rows are cut until each part is straight. Then the least corners go, until each that is left stands out."""
    pieces, waiting = [], [(first, len(time) if last is None else last, 0)]
    while waiting:
        low, high, depth = waiting.pop()
        piece, t, x = Piece.of(time, values, noise, low, high), time[low:high], values[low:high]
        is_straight = (np.abs(x - piece.value - piece.speed * (t - piece.time)) <= STANDS_OUT * noise[low:high]).all()
        if piece.rows == 1 or (is_straight and piece.rows > 2):
            pieces.append(piece)
            continue
        misses = np.abs(x - x[0] - (t - t[0]) * ((x[-1] - x[0]) / (t[-1] - t[0])))
        margin = piece.rows // 4 * (depth > 8 and piece.rows > 4 * _BLOCK)  # a saw would lose only one tooth a round
        cut = low + margin + int(np.argmax(misses[margin : piece.rows - margin]))
        waiting += [(a, b, depth + 1) for a, b in ((cut + 1, high), (cut, cut + 1), (low, cut)) if a < b]
    return _merged(pieces, time)


def _strength(one: Piece, other: Piece, time: Array) -> float:
    """Above 1 if the corner between them, or the jump, stands out."""
    short, long = sorted((one, other), key=lambda piece: time[piece.last - 1] - time[piece.first])
    noise = max(one.noise, other.noise) if short.rows < 3 else short.noise
    if long.rows < 3:
        return abs(other.value - one.value) / (STANDS_OUT * noise)
    if short.rows < 3:
        misses = (short.at(time[row]) - long.at(time[row]) for row in (short.first, short.last - 1))
        return max(map(abs, misses)) / (STANDS_OUT * max(noise, long.scatter))
    moment, gap = (time[one.last - 1] + time[other.first]) / 2, time[other.first] - time[one.last - 1]
    reach = STANDS_OUT * max(one.scatter, other.scatter)
    jump = abs(other.at(moment) - one.at(moment)) / (reach + gap * max(abs(one.speed), abs(other.speed)))
    lasting = [time[piece.last - 1] - time[piece.first] for piece in (one, other)]
    bend = abs(other.speed - one.speed) / (1 / lasting[0] + 1 / lasting[1]) / (STANDS_OUT * noise)
    return float(max(jump, bend / (1 + bend) if are_alike(one.speed, other.speed) else bend))


def _merged(pieces: list[Piece], time: Array) -> list[Piece]:
    starting, ending = {piece.first: piece for piece in pieces}, {piece.last: piece for piece in pieces}
    corners: list[tuple[float, Piece, Piece]] = []

    def consider(row: int) -> None:
        if row in starting and row in ending and (strength := _strength(ending[row], starting[row], time)) < 1:
            heapq.heappush(corners, (strength, ending[row], starting[row]))

    for piece in pieces:
        consider(piece.first)
    while corners:
        _, one, other = heapq.heappop(corners)
        if ending.get(one.last) is one and starting.get(other.first) is other:
            del ending[one.last], starting[other.first]
            starting[one.first] = ending[other.last] = one.joined(other)
            consider(one.first)
            consider(other.last)
    return sorted(starting.values())


def first_speed(rows: Array) -> float | None:
    """That of a logger's (time, position) rows, over as many as lie on one line. None if they are no logger's."""
    time, values = rows.T
    gaps = np.diff(time)
    if len(time) < 24 or gaps.min() <= 0 or (len(time) <= 200 and np.ptp(gaps) > gaps.mean() / 2):
        return None
    piece = next((each for each in find_pieces(time, values, local_noise(time, values)) if each.rows > 3), None)
    is_clear = piece and abs(piece.speed) * (time[piece.last - 1] - time[piece.first]) > STANDS_OUT * piece.scatter
    return piece.speed if piece and is_clear and piece.first < 4 else None
