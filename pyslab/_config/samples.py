"""Samples of a box of settings. Each side keeps the values that were drawn for it, so they are never drawn again."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pyslab._config.schema import FIELDS
from pyslab._settings.profile import Spec
from pyslab._types import Array

METHODS = ("sobol", "latin-hypercube")
_BITS = 30


class Side(NamedTuple):
    """The range of one setting, and the seed from which its values are drawn."""

    key: str
    start: float
    stop: float
    logarithmic: bool
    seed: int

    def at(self, shares: Array, edition: int) -> list[Any]:
        """Its values. Each whole number has a stretch of its own, which editions 1 and 2 halved at the ends."""
        margin = np.copysign(0.5, self.stop - self.start) * (is_whole(self.key) and edition > 2)
        start, stop = self.start - margin, self.stop + margin
        values = start * (stop / start) ** shares if self.logarithmic else start + (stop - start) * shares
        if is_whole(self.key):
            least, most = sorted((round(self.start), round(self.stop)))
            values = np.clip(np.rint(values), least, most).astype(int)
        return list(values.tolist())

    def written(self, values: tuple[Any, ...]) -> Spec:
        """As a range in `[sweep]`."""
        scale = {"scale": "log"} if self.logarithmic else {}
        return Spec(start=self.start, stop=self.stop, **scale, seed=self.seed, values=values)


class Sample(NamedTuple):
    """How the values of some swept settings came about."""

    method: str
    sides: tuple[Side, ...]

    def draw(self, count: int, edition: int, known: Mapping[str, Any]) -> dict[str, list[Any]]:
        """The values of each side. They begin with the `known` ones, where those belong to such a sample."""
        columns = {}
        for place, side in enumerate(self.sides):
            kept = list(known.get(side.key, ()))
            kept = kept[:count] if self.method == "sobol" or len(kept) == count else []
            if len(kept) < count:
                generator = np.random.default_rng(side.seed)
                shares = (sobol if self.method == "sobol" else _latin)(len(self.sides), count, generator)
                kept += side.at(shares[len(kept) :, place], edition)
            columns[side.key] = kept
        return columns


def is_whole(key: str) -> bool:
    """Whether a setting takes only whole numbers."""
    return key in FIELDS and FIELDS[key].annotation is int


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
