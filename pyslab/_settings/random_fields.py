"""Random profiles. Each is drawn from the seed and its key, and is the same function of place at any spacing."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyslab._types import Array

#: A smooth field on a line is white noise on a grid this much finer than its correlation length, smoothed over this
#: many points.
_GRAINS, _REACH = 4, 10


def random_values(spec: Mapping[str, Any], mean: Array, extent: tuple[float, ...], seed: int, key: str) -> Array:
    """At the cells, which the `mean` has as (ny, nx) or (nx,). Raises ValueError with the cause."""
    deviation, length, hurst = spec["deviation"], spec["correlation_length"], spec.get("hurst")
    if deviation < 0 or length < 1e-6 * extent[0]:
        raise ValueError(
            "needs a deviation of at least 0, and a correlation_length of at least a millionth of the length"
        )
    if hurst is not None and not 0 < hurst <= 1:
        raise ValueError("needs a hurst above 0, and at most 1")
    if hurst is None and len(extent) == 1:
        field, norm = _smoothed(np.linspace(0, extent[0], len(mean)) * (_GRAINS / length), seed, key)
    else:
        field, norm = _from_modes(mean.shape, np.divide(extent[::-1], length), hurst, seed, key), np.ones(1)
    if spec.get("distribution") != "log-normal":
        return np.asarray(mean + deviation * field / norm)
    if mean.min() <= 0:
        raise ValueError("is log-normal, so its mean must be above 0")
    variance = np.log1p((deviation / mean) ** 2)
    return np.asarray(mean * np.exp(np.sqrt(variance) * field / norm - variance / 2))


def _noise(count: int, seed: int, key: str) -> Array:
    """NumPy keeps the raw bits of a generator the same from release to release, but not its distributions."""
    bits = np.random.Philox(key=[seed, zlib.crc32(key.encode())]).random_raw(2 * count)
    radius, angle = (((bits >> np.uint64(11)) + 0.5) / 2.0**53).reshape(-1, 2).T
    return np.asarray(np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * angle))


def _smoothed(grains: Array, seed: int, key: str) -> tuple[Array, Array]:
    """With the correlation exp(−r²/length²), and its deviation."""
    noise = _noise(math.floor(grains[-1]) + 2 * _REACH + 2, seed, key)
    near = np.floor(grains).astype(int)[:, None] + np.arange(-_REACH, _REACH + 2)
    kernel = np.exp(-2 * ((near - grains[:, None]) / _GRAINS) ** 2)
    return (kernel * noise[near + _REACH]).sum(axis=1), np.linalg.norm(kernel, axis=1)


def _from_modes(shape: tuple[int, ...], sizes: Array, hurst: float | None, seed: int, key: str) -> Array:
    """The same, or with von Kármán's spectrum, as a mean over each cell. `sizes` are in correlation lengths.

    The period is a whole number of times the interface, so a finer lattice only adds modes.
    """
    repeats = np.minimum(np.ceil(1 + 4 / sizes), 6).astype(int)
    counts, half = repeats * (np.array(shape) - 1), len(shape) / 2
    orders = np.ix_(*(np.rint(np.fft.fftfreq(n) * n).astype(int) for n in counts))
    squared = sum((2 * np.pi * order / period) ** 2 for order, period in zip(orders, repeats * sizes, strict=True))
    if hurst is None:
        power = np.pi**half * np.exp(-squared / 4)
    else:
        power = (4 * np.pi) ** half * math.gamma(hurst + half) / math.gamma(hurst) * (1 + squared) ** (-hurst - half)
    size = np.sqrt(power / np.prod(repeats * sizes)) * math.prod(
        np.sinc(m / n) for m, n in zip(orders, counts, strict=True)
    )
    ranks = [2 * np.abs(order) - (order < 0) for order in orders]
    rows = np.array(
        [_noise(counts[-1] + 1, seed, f"{key} {rank}") for rank in (ranks[0].ravel() if half == 1 else [0])]
    )
    modes = np.fft.fftn(size * rows[:, ranks[-1].ravel()].reshape(size.shape))
    return np.asarray((modes.real + modes.imag)[tuple(map(slice, shape))])
