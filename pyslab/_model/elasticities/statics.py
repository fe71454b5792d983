"""The static stress that one cell's slip gives the others, in an unbounded solid. Lengths are in cells, and G is 1."""

import numpy as np

from pyslab._types import Array

#: The half-length of a line's cells along the strike.
ENDLESS = 1e9
#: A band-limited kernel is worked out on this many times its period, where its copies no longer matter.
_LONGER = 3


def of_a_rectangle(along: Array, below_top: Array, below_bottom: Array, ratio: float, half: float = 0.5) -> Array:
    """The stresses xx, yy and xy, so far `along` from its middle, and below its edges. `ratio` is Poisson's."""
    total, more = np.zeros((3, *np.broadcast(along, below_top).shape)), ratio / (1 - ratio)
    for sign, x, y in (
        (1, along + half, below_top),
        (-1, along + half, below_bottom),
        (-1, along - half, below_top),
        (1, along - half, below_bottom),
    ):
        r = np.hypot(x, y)
        xx, yy = -y / (x * r), -x / (y * r)
        total += sign * np.array([(1 + more) * xx + yy, xx + (1 + more) * yy, more / r])
    return total / (4 * np.pi)


def band_limited(cells: tuple[int, int], ratio: float) -> Array:
    """The same for each distance (x, y) between cells whose slip has no wave shorter than two of them."""
    from scipy.fft import dct, dst

    counts = [_LONGER * min(max(cells), 4 * n) for n in cells]
    kx, ky = np.ix_(*((np.arange(n) + 0.5) * np.pi / n for n in counts))
    size, more, found = np.hypot(kx, ky), ratio / (1 - ratio), np.zeros((3, *cells))
    for index, k in enumerate((kx, ky)):
        found[index] = dct(dct(size + more * k**2 / size)[:, : cells[1]], axis=0)[: cells[0]]
    found[2, 1:, 1:] = -dst(dst(more * kx * ky / size)[:, : cells[1] - 1], axis=0)[: cells[0] - 1]
    return found / (-8 * counts[0] * counts[1])


def harmonics(values: Array, count: int, is_odd: bool, axis: int = 0) -> Array:
    """The sums over both signs of the distance, with the cosine or the sine of each odd multiple of π/(2·count)."""
    sums = np.fft.rfft(values, 4 * count, axis=axis).take(np.arange(1, 2 * count, 2), axis)
    return np.asarray(-2 * sums.imag if is_odd else 2 * sums.real - values.take([0], axis))
