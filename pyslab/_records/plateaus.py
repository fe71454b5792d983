"""Which of the straight pieces of a displacement are the drive's own, and which belong together."""

import bisect
import dataclasses
import math
from itertools import pairwise

import numpy as np

from pyslab._input.lines import STANDS_OUT, Piece, are_alike, find_pieces
from pyslab._records.rows import Rows
from pyslab._records.witness import Change, has_relaxed, is_answered, stiffness_seen
from pyslab._types import Array

_FEWEST_ROWS = 4
#: The pieces of a curve leave their neighbours' lines by about 27 times their own scatter, or less.
_SHARP = 30.0
#: Those of a vibration do so by about 40 times. They come in rows, and are about equally long.
_WAVY = 100.0
#: A piece is brief beside one that is this many times as long.
_BRIEF = 5.0
#: The drive may be at rest below this share of the speeds beside it. Below that share it is.
_SLOW, _STILL = 0.05, 2e-4


@dataclasses.dataclass
class Plateau:
    """A time at one speed. The sensor has jumped between its `parts`, each of which is some pieces."""

    parts: list[list[Piece]]
    start: float
    end: float
    speed: float
    is_rest: bool = False

    @property
    def travel(self) -> float:
        return abs(self.speed) * (self.end - self.start)

    @property
    def scatter(self) -> float:
        """That of its longest piece."""
        pieces = [piece for part in self.parts for piece in part]
        return max(pieces, key=lambda piece: piece.time_time).scatter if pieces else 0.0


def find_plateaus(rows: Rows, noise: Array) -> tuple[list[Plateau], float]:
    """They come in order of time, with gaps between them. Also returns the stiffness that friction's answers show.

    A record that runs backwards is turned round, in place.
    """
    time, pieces = rows.time, find_pieces(rows.time, rows.position, noise)
    steady = _steady(rows, noise, pieces)
    if sum(np.sign(p.speed) * abs(p.speed) ** 0.75 * _lasting(time, p) * _borne(rows, p) for p in steady) < 0:
        rows.position = -rows.position
        steady = [piece._replace(value=-piece.value, time_value=-piece.time_value) for piece in steady]
    stiffness = stiffness_seen(rows, [_change(time, *pair) for pair in pairwise(steady) if not _are_one(time, *pair)])
    plateaus = list[Plateau]()
    for piece in steady:
        own = Plateau([[piece]], time[piece.first], time[piece.last - 1], piece.speed)
        _after_a_vibration(rows, plateaus, own)
        if not plateaus:
            plateaus.append(own)
        elif _are_one(
            time, max((p for part in plateaus[-1].parts[-8:] for p in part[-8:]), key=lambda p: p.time_time), piece
        ):
            _join(rows, plateaus, own, stiffness)
        elif rows.is_exact or not _is_the_sensors(rows, plateaus[-1], own, stiffness):
            plateaus.append(own)
    return _with_rests(rows, _without_ramps(plateaus)), stiffness


def _lasting(time: Array, piece: Piece) -> float:
    return float(time[piece.last - 1] - time[piece.first])


def _borne(rows: Rows, piece: Piece) -> float:
    """The friction that lasts nearly all through it. That of an unloading is little."""
    return float(min(np.quantile(rows.friction[piece.first : piece.last], [0.1, 0.9]).tolist(), key=abs))


def _change(time: Array, one: Piece, other: Piece) -> Change:
    return Change(time[one.first], time[one.last - 1], time[other.last - 1], one.speed, other.speed)


def _are_one(time: Array, one: Piece, other: Piece) -> bool:
    short = min(one, other, key=lambda piece: _lasting(time, piece))
    return (
        are_alike(one.speed, other.speed)
        or abs(one.speed - other.speed) * _lasting(time, short) < STANDS_OUT * short.scatter
    )


def _steady(rows: Rows, noise: Array, pieces: list[Piece], depth: int = 0) -> list[Piece]:
    """Those that have a speed of their own. The others are parts of a ramp, of a vibration or of a jump."""
    time, long = rows.time, [piece for piece in pieces if piece.rows >= _FEWEST_ROWS]
    grades = [_grade(rows, piece, long[max(n - 1, 0) : n + 2]) for n, piece in enumerate(long)]
    sharp, steady = list[int](), []
    for n, (piece, grade) in enumerate(zip(long, grades, strict=True)):
        near = (m for m in range(max(n - 4, 0), min(n + 5, len(long))) if grades[m] < _WAVY)
        alike = sum(1 / 3 < _lasting(time, long[m]) / _lasting(time, piece) < 3 for m in near)
        sharp += [n] * (grade > (_WAVY if alike > 2 else _SHARP))
    for before, after in pairwise([-1, *sharp, len(long)]):  # one that fills most of a long gap is as sure
        own = max(range(before + 1, after), key=lambda n: _lasting(time, long[n]) * (grades[n] > 0), default=None)
        others = [_lasting(time, long[n]) for n in range(before + 1, after) if n != own]
        halves = [_lasting(time, long[n]) / 2 for n in (before, after) if 0 <= n < len(long)]
        if own is not None and grades[own] and _lasting(time, long[own]) > max(sum(others), min(halves, default=0.0)):
            bisect.insort(sharp, own)
    for before, after in pairwise([-1, *sharp, len(long)]):
        sides = [long[n] for n in (before, after) if 0 <= n < len(long)]
        first, last = (
            long[before].last if before >= 0 else pieces[0].first,
            long[after].first if after < len(long) else pieces[-1].last,
        )
        span = time[last - 1] - time[first] if last - first >= _FEWEST_ROWS else 0.0
        if span > min((_lasting(time, side) for side in sides), default=0.0) / 2:
            blunt = [long[n] for n in range(before + 1, after) if grades[n] > 0]
            changes = [_change(time, *pair) for pair in pairwise(blunt)][:: len(blunt) // 20 + 1]
            is_covered = sum(_lasting(time, piece) for piece in blunt) > span / 2
            if is_covered and 2 * sum(is_answered(rows, each, math.inf) is True for each in changes) >= len(changes):
                steady += blunt
            elif depth < 8:  # it vibrates for long, so that is its noise
                coarser = noise.copy()
                coarser[first:last] *= 3
                steady += _steady(rows, coarser, find_pieces(time, rows.position, coarser, first, last), depth + 1)
        steady += long[after : after + 1]
    return steady


def _grade(rows: Rows, piece: Piece, near: list[Piece]) -> float:
    """How far it leaves the lines beside it, over its scatter. It is 0 if its own speed changes on the way."""
    steps = [abs(other.speed - piece.speed) for other in near if not _are_one(rows.time, other, piece)]
    if not steps:
        travel = max(abs(piece.speed) * _lasting(rows.time, piece) / piece.scatter, piece.rows)
        return float(travel if len(near) > 1 else np.inf)
    part = slice(piece.first, piece.last, piece.rows // 2000 + 1)
    share = (rows.time[part] - rows.time[piece.first]) / (lasting := _lasting(rows.time, piece))
    gain = 2 * abs(np.linalg.lstsq(np.vander(share, 3), rows.position[part] - piece.value)[0][0])
    is_curved = gain > min(steps) * lasting / 4 and gain > 80 * piece.noise / len(share) ** 0.5
    return float(min(steps) * lasting / piece.scatter * (not is_curved))


def _is_the_sensors(rows: Rows, last: Plateau, own: Plateau, stiffness: float) -> bool:
    """A lasting speed forwards is taken at its word. Any other has to be answered."""
    lasting = own.end - own.start
    if (
        own.speed > _SLOW * abs(last.speed)
        and 2 * lasting > last.end - last.start
        and own.speed < 1e3 * abs(last.speed)
    ):
        return False
    if own.speed < _SLOW * abs(last.speed) and has_relaxed(rows, (last.start, last.end), (own.start, own.end)):
        return False
    start = last.end if own.start - last.end < lasting else rows.time[own.parts[0][0].first - 1]
    return is_answered(rows, Change(last.start, start, own.end, last.speed, own.speed), stiffness) is False


def _join(rows: Rows, plateaus: list[Plateau], own: Plateau, stiffness: float) -> None:
    """A piece has the last plateau's speed. Any offset is a brief hold, a slip or a fault of the clock or sensor."""
    last, time = plateaus[-1], rows.time
    one, other = last.parts[-1][-1], own.parts[0][0]
    reliable = max(one, other, key=lambda piece: piece.time_time)
    ends = [slice(max(one.last - 8, one.first), one.last), slice(other.first, min(other.first + 8, other.last))]
    before, after = (np.median(rows.position[end] - reliable.speed * (time[end] - last.end)) for end in ends)
    offset, gap = after - before, own.start - last.end
    row = min(time[one.last - 1] - time[one.last - 2], time[other.first + 1] - own.start)
    is_jump = abs(offset) > STANDS_OUT * max(one.noise, other.noise) + abs(reliable.speed) * row / 2
    if is_jump and np.any(np.abs(rows.stalls - (last.end + gap / 2)) <= gap / 2 + 4 * row):
        is_jump = offset < 0
    if is_jump:
        # The first rows of a brief hold, and its last, may be lost in the noise of the pieces beside it.
        pause, blur = np.array([-offset, STANDS_OUT * max(one.noise, other.noise)]) / (reliable.speed or np.inf)
        could_rest = 0 < pause <= gap + 2 * row + abs(blur)
        start, lasting = (last.end, gap)
        if could_rest:  # each row's lag behind the first line tells when it began
            near = rows.between(last.end - abs(blur), own.start + abs(blur) + row)
            lags = time[near] - last.end - (rows.position[near] - before) / reliable.speed
            starts = np.linspace(last.end - abs(blur), max(own.start + abs(blur) - pause, last.end), 40)
            starts = starts[np.argsort(np.abs(starts - starts.mean()))]
            start = min(starts.tolist(), key=lambda first: np.sum((np.clip(time[near] - first, 0, pause) - lags) ** 2))
            lasting = pause
        falls = is_answered(rows, Change(last.start, start, start + lasting + row, abs(offset) / lasting, 0), stiffness)
        if could_rest and (falls or rows.is_exact):
            plateaus += [Plateau([], start, start + pause, 0.0, True), own]
            return
        is_jump = not (falls and offset > 0)
    if is_jump:
        last.parts.append([other])
    else:
        last.parts[-1].append(other)
    last.end, last.speed = own.end, _common_speed(last)


def _common_speed(plateau: Plateau) -> float:
    sums = np.zeros(2)
    for part in plateau.parts[-50:]:
        first, *others = part[-50:]
        for piece in others:
            first = first.joined(piece._replace(first=first.last, last=first.last + piece.rows))
        sums += first.time_value, first.time_time
    return float(sums[0] / sums[1])


def _after_a_vibration(rows: Rows, plateaus: list[Plateau], own: Plateau) -> None:
    """If a piece comes back to an earlier line, the brief plateaus between the two are dropped."""
    longest, other = 0.0, own.parts[0][0]
    for count, (later, last) in enumerate(pairwise(plateaus[:-400:-1]), 1):
        if _BRIEF * (longest := max(longest, later.end - later.start)) > own.end - own.start:
            return
        one = last.parts[-1][-1] if last.parts and _BRIEF * longest < last.end - last.start else None
        if one and count > 1 and _are_one(rows.time, one, other):
            line, (near, moment) = (
                (one, (other, own.start)) if one.time_time > other.time_time else (other, (one, last.end))
            )
            if abs(line.at(moment) - near.at(moment)) < STANDS_OUT * max(one.scatter, other.scatter):
                del plateaus[-count:]
                return


def _without_ramps(plateaus: list[Plateau]) -> list[Plateau]:
    """A motor may pause on its way from one speed to the next. Such a pause is brief, or lost in the noise."""
    kept = plateaus[:1]
    for own, after in pairwise(plateaus[1:]):
        slow, fast = sorted((kept[-1], after), key=lambda plateau: abs(plateau.speed))
        lasting, room = own.end - own.start, min(each.end - each.start for each in (slow, fast))
        is_between = (own.speed - slow.speed) * (fast.speed - own.speed) > 0 and not own.is_rest
        is_short = _BRIEF * own.travel < slow.travel or abs(slow.speed) < _STILL * abs(fast.speed)
        is_blunt = min(abs(own.speed - each.speed) for each in (slow, fast)) * lasting < _SHARP * own.scatter
        if not (is_between and ((is_short and _BRIEF * lasting < room) or (is_blunt and 2 * lasting < room))):
            kept.append(own)
    return kept + plateaus[1:][-1:]


def _with_rests(rows: Rows, plateaus: list[Plateau]) -> list[Plateau]:
    """A sensor drifts in a hold. But in slow sliding, friction stops falling."""
    clear = [p.travel > STANDS_OUT * p.scatter for p in plateaus]
    for n, own in enumerate(plateaus):
        ways = (range(n - 1, max(n - 12, -1), -1), range(n + 1, min(n + 12, len(plateaus))))
        near = (
            next((plateaus[m] for m in way if clear[m] and _SLOW * abs(plateaus[m].speed) > abs(own.speed)), None)
            for way in ways
        )
        faster = [plateau for plateau in near if plateau]
        if faster and clear[n]:
            parts = np.array_split(rows.friction[rows.between(own.start, own.end)], 3)
            is_falling = len(parts[2]) > 0 and abs(parts[2].mean()) < abs(parts[1].mean()) <= abs(parts[0].mean())
            is_slight = own.travel < _SLOW * min(plateau.travel for plateau in faster)
            is_still = abs(own.speed) < _STILL * min(abs(plateau.speed) for plateau in faster)
            own.is_rest |= not rows.is_exact and (is_still or (is_slight and (is_falling or own.speed < 0)))
        own.is_rest |= not clear[n]
    merged = list[Plateau]()
    for own in plateaus:
        if merged and own.is_rest and merged[-1].is_rest:
            merged[-1].parts += own.parts
            merged[-1].end = own.end
        else:
            merged.append(own)
    return merged
