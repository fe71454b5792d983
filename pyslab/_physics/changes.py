"""Stresses that are added to the interface, each multiplied by a history or a sine."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pyslab._settings.history import at_first, greatest
from pyslab._types import Array


class Change(NamedTuple):
    """Stresses are in Pa, with a value a block. Only friction feels the normal one, as it would a pore pressure."""

    shear: Array
    normal: Array
    #: A history, to which sin(frequency·t) is added. One of the two is 0.
    factor: Any
    frequency: float

    @classmethod
    def of(cls, spec: Mapping[str, Any], nx: int) -> "Change":
        """From one of `loading.changes`."""
        shear, normal, pressure = (np.full(nx, spec.get(name, 0.0)) for name in ("shear", "normal", "pressure"))
        if isinstance(factor := spec["factor"], Mapping):
            return cls(shear, normal - pressure, 0.0, 2 * math.pi / factor["period"])
        return cls(shear, normal - pressure, factor, 0.0)

    @property
    def size(self) -> Array:
        """About the most that it moves each block towards failure or away, with a factor of 1."""
        return np.asarray(np.abs(self.shear) + np.abs(self.normal))

    @property
    def first(self) -> float:
        """Its factor at t = 0."""
        return at_first(self.factor)

    @property
    def strongest(self) -> float:
        """Its factor that is furthest from 0."""
        return 1.0 if self.frequency else greatest(self.factor)

    def span(self, start: float = -1.0, end: float = math.inf) -> tuple[float, float]:
        """Its least and its greatest factor between two times. Before t = 0 it is 0."""
        if self.frequency:
            first, last = self.frequency * max(start, 0.0), self.frequency * end
            levels = np.sin(np.linspace(first, min(last, first + 2 * math.pi), 65))
        elif isinstance(self.factor, float):
            levels = np.array([self.factor])
        else:
            times, values = np.transpose(self.factor)
            ends = np.interp([start, min(end, times[-1])], times, values)
            levels = np.r_[values[(times >= start) & (times <= end)], ends]
        levels = np.r_[levels, 0.0] if start <= 0 else levels
        return float(levels.min()), float(levels.max())

    def extremes(self, stress: Array) -> Array:
        """The least and the most that its factor ever makes of one of its stresses."""
        return np.sort(np.outer(self.span(), stress), axis=0)
