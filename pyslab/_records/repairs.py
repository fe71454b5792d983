"""Mends what a logger does to its rows: flags in place of values, a coarse clock, and spikes."""

import numpy as np

from pyslab._input.lines import block_medians
from pyslab._types import Array

#: What loggers write for a value that they lack, with either sign.
_FLAGS = [
    *(10.0**n - gap for n in range(2, 10) for gap in (1, 0.1, 0.01)),
    999.25,
    32767,
    32768,
    65535,
    2**31 - 1,
    2**31,
]
#: A spike begins and ends with this many times the typical change in such a block of rows, and has at most so many.
_LEAP, _BLOCK, _LONGEST = 12.0, 32, 100


def without_flags(values: Array, notes: list[str]) -> Array:
    """With NaN for each flag. A value that only passes through such a number is none."""
    size = np.abs(values)
    suspect, known = np.isin(size, _FLAGS) | (size >= 1e29), np.isfinite(values)
    if not (suspect & known).any() or len(rows := np.flatnonzero(known & ~suspect)) < 2:
        return values
    flagged = np.flatnonzero(suspect & known)
    after = np.clip(np.searchsorted(rows, flagged), 1, len(rows) - 1)
    near = values[rows[[after - 1, after]]]
    usual = np.abs(np.diff(values[rows])).mean() + np.abs(near[1] - near[0])
    flagged = flagged[np.abs(near - values[flagged]).min(axis=0) > 10 * usual]
    if len(flagged) and (note := f"{values[flagged[0]]:g} is taken for a missing value") not in notes:
        notes.append(note)
    return np.where(np.bincount(flagged, minlength=len(values)), np.nan, values)


def spread_over_ticks(time: Array) -> tuple[Array, float]:
    """Rows that share a time are spread evenly over that tick of the clock. Also returns how long a tick is."""
    first = np.flatnonzero(np.diff(time, prepend=-np.inf) > 0)
    if len(first) == len(time):
        return time, 0.0
    counts, tick = np.diff(first, append=len(time)), float(np.diff(time[first]).min())
    rates, skipped = counts.copy(), np.zeros(len(counts))
    # The logger began and ended within a tick.
    rates[0], rates[-1] = max(counts[:2]), max(counts[-2:])
    skipped[0] = rates[0] - counts[0]
    places = np.arange(len(time)) - np.repeat(first - skipped, counts)
    return time + tick * ((places + 0.5) / np.repeat(rates, counts) - 0.5 / np.median(counts)), tick


def find_spikes(values: Array) -> list[slice]:
    """The rows between a leap away and a leap back. A peak that friction climbs to, or comes down from, is none."""
    if len(values) < 2 * _BLOCK:
        return []
    moves = np.abs(np.diff(values))
    typical = np.maximum(block_medians(moves, _BLOCK), np.quantile(moves[moves > 0], 0.02) if moves.any() else 0.0)
    leaps, found = np.flatnonzero(moves > _LEAP * typical + 1e-3 * np.abs(values[1:])).tolist(), [slice(0, 0)]
    for n, first in enumerate(leaps):
        for last in leaps[n + 1 : n + 12] if first >= found[-1].stop else ():
            away = np.abs(values[first + 1 : last + 1] - values[first])
            if last - first > _LONGEST:
                break
            if abs(values[last + 1] - values[first]) < min(np.median(away), away.max() / 2, moves[last] * 2) / 2:
                # The way back may take several leaps.
                while (
                    last + 1 in leaps[n : n + 20] and np.diff(np.abs(values[last + 1 : last + 3] - values[first])) < 0
                ):
                    last += 1
                found.append(slice(first + 1, last + 1))
                break
    return found[1:]


def bridged(time: Array, values: Array, spikes: list[slice]) -> Array:
    """With a straight line in place of each spike."""
    values = values.copy()
    for spike in spikes:
        ends = [spike.start - 1, spike.stop]
        values[spike] = np.interp(time[spike], time[ends], values[ends])
    return values
