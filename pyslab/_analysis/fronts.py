"""Front speeds, and the fast and slow stretches of a front."""

import itertools

import numpy as np

from pyslab._types import Array


def _runs(mask: Array) -> list[slice]:
    """The runs of consecutive true entries."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(first, last) for first, last in zip(edges[::2], edges[1::2], strict=True)]


def front_speed(arrival: Array, spacing: float, stencil: int) -> Array:
    """Signed Δx/Δt between the ends of a stencil about each block.

    The stencil is cut short where the ruptured region ends. The speed is NaN where `arrival`
    is, and on a lone block; it is infinite if both ends ruptured in the same step.
    """
    speed = np.full(len(arrival), np.nan)
    for run in _runs(np.isfinite(arrival)):
        blocks = np.arange(run.start, run.stop)
        left, right = np.maximum(blocks - stencil // 2, run.start), np.minimum(blocks + stencil // 2, run.stop - 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            speed[run] = spacing * (right - left) / (arrival[right] - arrival[left])
    return speed


def slow_stretches(speed: Array, threshold: float, fewest: int) -> Array:
    """Which blocks lie in a run of at least `fewest` that are slower than `threshold`."""
    slow = np.zeros(len(speed), bool)
    for run in _runs(np.abs(speed) < threshold):
        slow[run] = run.stop - run.start >= fewest
    return slow


def front_kind(arrival: Array, slow: Array, fast: Array) -> str:
    """The stretches in the order in which the front passed their middles, or "none".

    A fast stretch is a run of the other ruptured blocks that has a fast one among them.
    """
    stretches = [(np.median(arrival[run]), "slow") for run in _runs(slow)]
    stretches += [(np.median(arrival[run]), "fast") for run in _runs(np.isfinite(arrival) & ~slow) if fast[run].any()]
    return "-".join(name for name, _ in itertools.groupby(name for _, name in sorted(stretches))) or "none"
