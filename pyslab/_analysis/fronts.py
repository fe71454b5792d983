"""The fronts of an event, their speeds, and their fast and slow stretches. Lengths are in blocks."""

import itertools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyslab._types import Array

#: So that a kind fits a text field of fixed length.
_MOST_STRETCHES = 24
#: A slow stretch at the end of a front counts from this share of its way.
_TIP_SHARE = 0.1


class Rules(NamedTuple):
    """How fronts are measured. Speeds are in blocks a second."""

    #: Half the stencil, and the fewest blocks that make a stretch.
    half: int
    fewest: int
    slow: float
    shear_wave: float
    #: What breaks more quickly than this breaks at once, and is no front.
    fastest: float


class Front(NamedTuple):
    """One front, from where it starts to where it stops or meets another."""

    #: In the order in which it passes them.
    blocks: Array
    #: When its tip first gets as far as each, and its speed there: NaN within half a stencil of its ends.
    times: Array
    speeds: Array


class Stretch(NamedTuple):
    """A part of a front that is all fast or all slow."""

    time: float
    name: str
    #: For a fast one, its speeds. For a slow one, its length and its duration.
    values: Array


class Measured(NamedTuple):
    """What the fronts of one event come to."""

    kind: str
    speed: Array
    fast_speed: float
    slow_speed: float
    supershear: bool


def median(values: Array | Sequence[float]) -> float:
    """The median of what is not NaN; NaN if nothing is left."""
    values = np.asarray(values, float)
    values = values[~np.isnan(values)]
    return float(statistics.median(values.tolist())) if len(values) else math.nan


def _runs(mask: Array) -> list[slice]:
    """The runs of consecutive true entries."""
    padded = np.concatenate(([False], mask, [False]))
    edges = np.flatnonzero(padded[1:] != padded[:-1]).tolist()
    return [slice(first, last) for first, last in zip(edges[::2], edges[1::2], strict=True)]


def find_fronts(arrival: Array, half: int) -> list[Front]:
    """A front starts where the rupture came before all others within a stencil, and runs away on either side.

    It ends at the latest block before the next start, or where a whole stencil's length stayed unbroken.
    """
    broken, reach, fronts = np.flatnonzero(np.isfinite(arrival)), 2 * half, []
    for group in np.split(broken, np.flatnonzero(np.diff(broken) > reach) + 1) if len(broken) else []:
        blocks = np.arange(group[0], group[-1] + 1)
        times = np.where(np.isnan(arrival[blocks]), np.inf, arrival[blocks])
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(times, reach, constant_values=np.inf), 2 * reach + 1)
        starts = _runs(np.isfinite(times) & (times == windows.min(axis=1)))
        known = np.where(np.isfinite(times), times, -np.inf)
        meetings = [a.stop + int(np.argmax(known[a.stop : b.start])) for a, b in itertools.pairwise(starts)]
        for start, left, right in zip(starts, [-1, *meetings], [*meetings, len(blocks)], strict=True):
            # A lone first block lies on one side of the true start, so only one that has no other side is used.
            inside = int(start.stop - start.start == 1 and start.start > 0 and start.stop < len(blocks))
            for way in (np.arange(start.stop - 1 + inside, right), np.arange(start.start - inside, left, -1)):
                if len(way) > reach:
                    fronts.append(_follow(blocks[way], times[way], half))
    return fronts


def _follow(blocks: Array, arrivals: Array, half: int) -> Front:
    """A slow front jumps ahead and leaves blocks to break later, so it is its tip that is timed."""
    times, speeds = np.minimum.accumulate(arrivals[::-1])[::-1], np.full(len(blocks), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        speeds[half:-half] = 2 * half / (times[2 * half :] - times[: -2 * half])
    speeds[speeds == 0] = np.nan
    return Front(blocks, times, speeds)


def _stretches(front: Front, rules: Rules) -> list[Stretch]:
    """In order. Beside a slow stretch a fast one needs `fewest` blocks too: a lone one is noise."""
    slow, fast = np.zeros(len(front.blocks), bool), front.speeds >= rules.slow
    for run in _runs(front.speeds < rules.slow):
        # A tip slows down as it dies, or as it runs into a corner. That is no part of its way.
        length, is_last = run.stop - run.start, run.stop == len(slow) - rules.half
        dies = is_last and length + rules.half < _TIP_SHARE * len(slow)
        slow[run] = length >= rules.fewest and not dies
    found = []
    for run in _runs(slow):
        # The stencil spreads a slow stretch into the fast ones beside it.
        first, last = (
            run.start + (rules.half - 1) * fast[run.start - 1],
            run.stop - 1 - (rules.half - 1) * fast[run.stop],
        )
        if first >= last or front.times[last] == front.times[first]:
            first, last = run.start - rules.half, run.stop - 1 + rules.half
        span = np.array([last - first, front.times[last] - front.times[first]])
        if span[0] >= rules.slow * span[1]:
            span = np.array([run.stop - run.start, np.sum(1 / front.speeds[run])])
        found.append(Stretch(median(front.times[run]), "slow", span))
    for run in _runs(~slow):
        speeds = front.speeds[run][fast[run]]
        needed = rules.fewest if slow.any() else int(np.sum(front.speeds < rules.slow))
        if len(speeds) >= needed and median(speeds) <= rules.fastest:
            found.append(Stretch(median(front.times[run][fast[run]]), "fast", speeds))
    return sorted(found, key=lambda stretch: stretch.time)


def _is_supershear(front: Front, rules: Rules) -> bool:
    """Over two stencils and a tenth of its way. Near its start any front seems quick, so there it needs half."""
    for run in _runs(front.speeds > rules.shear_wave):
        needed = max(4 * rules.half, len(front.blocks) / (2 if run.start == rules.half else 10) - rules.half)
        if run.stop - run.start >= needed and median(front.speeds[run]) <= rules.fastest:
            return True
    return False


def measure_fronts(arrival: Array, rules: Rules, forced: Array | None = None) -> Measured:
    """The kind is that of the longest front, with the stretches of the others that come outside it or add to it.

    Blocks that break at once have no speed: no front passed them. Nor do those that the experiment has `forced` to
    break. A short front that runs the other way, into the corner behind the start, adds nothing to the kind.
    """
    fronts = sorted(find_fronts(arrival, rules.half), key=lambda front: (-len(front.blocks), front.times[-1]))
    for front in fronts:
        front.speeds[[] if forced is None else forced[front.blocks]] = np.nan
    speed, every, told = np.full(len(arrival), np.nan), list[Stretch](), list[Stretch]()
    for front in fronts:
        real = (front.speeds <= rules.fastest) & np.isfinite(arrival[front.blocks])
        speed[front.blocks[real]] = front.speeds[real] * np.sign(front.blocks[1] - front.blocks[0])
        stretches, names, main = _stretches(front, rules), {stretch.name for stretch in told}, fronts[0]
        backwards = front.blocks[1] - front.blocks[0] != main.blocks[1] - main.blocks[0]
        if told and backwards and 2 * len(front.blocks) < len(main.blocks):
            stretches = [s for s in stretches if s.name in names or s.time < main.times[0]]
        every += stretches
        follows = bool(told) and front.times[0] > max(stretch.time for stretch in told)
        told += [s for s in stretches if s.name not in names or follows or s.time < main.times[0]]
    order = [name for name, _ in itertools.groupby(stretch.name for stretch in sorted(told, key=lambda s: s.time))]
    fast, slow = ([stretch.values for stretch in every if stretch.name == name] for name in ("fast", "slow"))
    # A slow front moves in jerks, so a median would tell only of the jerks.
    length, duration = np.sum(slow, axis=0) if slow else (math.nan, math.nan)
    return Measured(
        "-".join(order[:_MOST_STRETCHES] + ["more"] * (len(order) > _MOST_STRETCHES)) or "none",
        speed,
        median(np.concatenate([[], *fast])),
        float(length / duration),
        any(_is_supershear(front, rules) for front in fronts),
    )
