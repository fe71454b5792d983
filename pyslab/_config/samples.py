"""Samples of some settings. Each side keeps the values that were drawn for it, so they are never drawn again."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pyslab._config.sides import Side
from pyslab._types import Array

METHODS = ("sobol", "latin-hypercube")
_BITS = 30


class Sample(NamedTuple):
    """How the values of some swept settings came about."""

    method: str
    sides: tuple[Side, ...]

    def draw(self, count: int, known: Mapping[str, Any]) -> dict[str, list[Any]]:
        """The values of each side. They begin with the `known` ones, where those belong to such a sample."""
        columns = {}
        for place, side in enumerate(self.sides):
            kept = list(known.get(side.key, ()))
            kept = kept[:count] if self.method == "sobol" or len(kept) == count else []
            if len(kept) < count:
                generator = np.random.default_rng(side.seed)
                shares = (sobol if self.method == "sobol" else _latin)(len(self.sides), count, generator)
                kept += side.at(shares[len(kept) :, place])
            columns[side.key] = kept
        return columns


def sobol(sides: int, count: int, generator: np.random.Generator) -> Array:
    """With a linear scramble and a shift. SciPy's own scramble gives other points from one release to the next."""
    from scipy.stats import qmc

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        plain = (qmc.Sobol(sides, scramble=False, bits=_BITS).random(count) * 2**_BITS).astype(np.int64)
    powers = 2 ** np.arange(_BITS)
    points = np.tile(generator.integers(2, size=(sides, _BITS), dtype=np.uint32) @ powers, (count, 1))
    mixing = np.tril(generator.integers(2, size=(sides, _BITS, _BITS), dtype=np.uint32)) | np.eye(
        _BITS, dtype=np.uint32
    )
    for power, columns in zip(powers[::-1], (powers[::-1] @ mixing).T, strict=True):
        points ^= np.where(plain & power, columns, 0)
    return np.asarray(points / 2**_BITS)


def _latin(sides: int, count: int, generator: np.random.Generator) -> Array:
    offsets = generator.uniform(size=(count, sides))
    return np.asarray((np.transpose([generator.permutation(count) + 1 for _ in range(sides)]) - offsets) / count)
