"""Distributions of junction forces."""

import functools
import math

import numpy as np

from pyslab._types import Array


@functools.lru_cache(maxsize=4)
def quantiles(shape: str, count: int) -> Array:
    """Midpoint quantiles of a distribution of mean 0 and standard deviation 1, in rising order."""
    level = (2 * np.arange(count) + 1 - count) / count  # from -1 to 1, exactly symmetric
    if shape == "uniform":
        return math.sqrt(3) * level
    # The bell holds (1 - y)**4 * (1 + 1.5 y) of its weight beyond |ξ/a| = y.
    low, high = np.zeros(count), np.ones(count)
    for _ in range(54):
        y = (low + high) / 2
        further = (1 - y) ** 4 * (1 + 1.5 * y) > 1 - np.abs(level)
        low, high = np.where(further, y, low), np.where(further, high, y)
    return np.asarray(math.sqrt(21 / 2) * np.sign(level) * low)
