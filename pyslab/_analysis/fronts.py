"""Front speeds, and the fast and slow stretches of a front."""

import itertools

import numpy as np

from pyslab._types import Array

#: So that a kind fits a text field of fixed length.
_MOST_STRETCHES = 24


def _runs(mask: Array) -> list[slice]:
    """The runs of consecutive true entries."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(first, last) for first, last in zip(edges[::2], edges[1::2], strict=True)]


def front_speed(arrival: Array, spacing: float, stencil: int) -> Array:
    """Signed Δx/Δt between the ends of a stencil about each block.

    It is NaN unless the block and both ends ruptured, and infinite if the ends did so in one step.
    A stencil is never cut short: at an edge it would take nucleation for a slow front.
    """
    speed, half = np.full(len(arrival), np.nan), stencil // 2
    if len(arrival) >= stencil:
        with np.errstate(divide="ignore"):
            speed[half:-half] = 2 * half * spacing / (arrival[2 * half :] - arrival[: -2 * half])
    return np.where(np.isnan(arrival), np.nan, speed)


def slow_stretches(speed: Array, threshold: float, fewest: int) -> Array:
    """Which blocks lie in a run of at least `fewest` that are slower than `threshold`."""
    slow = np.zeros(len(speed), bool)
    for run in _runs(np.abs(speed) < threshold):
        slow[run] = run.stop - run.start >= fewest
    return slow


def front_kind(arrival: Array, slow: Array, fast: Array, fewest: int) -> str:
    """The stretches in the order in which the front passed their middles, or "none".

    Beside a slow stretch, a fast one needs `fewest` fast blocks too: a lone one is noise in the stencil.
    """
    if not slow.any():
        return "fast" if fast.any() else "none"
    stretches = [(np.median(arrival[run]), "slow") for run in _runs(slow)]
    stretches += [(np.median(arrival[run][fast[run]]), "fast") for run in _runs(~slow) if fast[run].sum() >= fewest]
    names = [name for name, _ in itertools.groupby(name for _, name in sorted(stretches))]
    return "-".join(names[:_MOST_STRETCHES] + ["more"] * (len(names) > _MOST_STRETCHES))
