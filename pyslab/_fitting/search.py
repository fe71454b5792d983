"""Least squares over a box of values, of which some may give no result."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyslab._errors import SimulationError
from pyslab._fitting.noise import covariance
from pyslab._input.units import show
from pyslab._model.blas import one_thread
from pyslab._types import Array

#: For each of some sets of values, the residuals; or why there are none.
Trials = Callable[[list[Array]], list[Any]]

#: The search ends when the values change by less than this share, or the sum of squares by this share of one of them.
_SETTLED, _GAIN = 1e-5, 0.5
_MOST_ROUNDS = 60
#: The data do not fix a value whose error is above this share of its scale.
_LOOSE = 0.5


class Range(NamedTuple):
    """The bounds of one value. Between two positive ones it is varied by its logarithm.

    Otherwise it is varied evenly up to its `size`, and by its logarithm beyond that.
    """

    name: str
    unit: str
    low: float
    high: float
    size: float = 1.0
    is_whole: bool = False

    def _stretched(self, value: float) -> float:
        return float(np.log(value) if self.low > 0 else np.arcsinh(value / self.size))

    @property
    def scale(self) -> float:
        """A large change in the value, on that scale."""
        return min(self._stretched(self.high) - self._stretched(self.low), 1.0)

    def place(self, value: float) -> float:
        """In those large changes."""
        return self._stretched(value) / self.scale

    def value(self, place: float) -> float:
        value = np.exp(place * self.scale) if self.low > 0 else self.size * np.sinh(place * self.scale)
        value = min(max(value, self.low), self.high)
        return float(round(value) if self.is_whole else value)

    def slope(self, value: float) -> float:
        """The change in a value for a unit of its place."""
        return self.scale * (value if self.low > 0 else float(np.hypot(value, self.size)))


class Solution(NamedTuple):
    """Where a search ended."""

    ranges: Sequence[Range]
    values: Array
    #: The residuals there, and their derivatives by the places. The background has not been taken out of these.
    misses: Array
    jacobian: Array
    background: Array
    is_settled: bool

    @property
    def named(self) -> dict[str, float]:
        return {each.name: value for each, value in zip(self.ranges, self.values.tolist(), strict=True)}

    @property
    def residuals(self) -> Array:
        return without(self.background, self.misses)

    @property
    def slopes(self) -> Array:
        return np.array([each.slope(value) for each, value in zip(self.ranges, self.values, strict=True)])

    def covariance(self) -> Array:
        """That of the values."""
        with one_thread():
            spread = covariance(without(self.background, self.jacobian), self.residuals, self.background)
        return np.asarray(spread * np.outer(self.slopes, self.slopes))

    def answer(self, misses: Array, background: Array) -> Array:
        """The change in the values that would best make up for these misses, to first order."""
        return np.asarray(-self.slopes * np.linalg.lstsq(without(background, self.jacobian), misses)[0])

    def doubts(self, errors: Array) -> Iterator[str]:
        """Warnings about it."""
        if not self.is_settled:
            yield f"The fit had not settled after {_MOST_ROUNDS} rounds."
        if np.isnan(errors).all():
            yield f"{len(self.misses)} residuals are too few to give errors for {len(errors)} values."
        for each, value, error, slope, column in zip(
            self.ranges, self.values, errors, self.slopes, self.jacobian.T, strict=True
        ):
            shown = f"{each.name} = {show(value, each.unit, 3)}"
            if min(abs(each.place(value) - each.place(end)) for end in (each.low, each.high)) < 1e-3:
                yield f"{shown} is at its bound, so its error means little."
            if not column.any():
                yield f"The data do not fix {each.name}: it has no effect on the residuals."
            elif error > _LOOSE * slope:
                yield f"The data do not fix {shown}: its error is {show(error, each.unit, 2)}."


def without(background: Array, values: Array) -> Array:
    """What is left of them when the best multiple of each column of an orthonormal `background` is taken away."""
    return np.asarray(values - background @ (background.T @ values))


def search(
    trials: Trials,
    ranges: Sequence[Range],
    starts: list[Array],
    nudge: float,
    background: Array | None = None,
    told: Callable[[Array, Array], None] = lambda values, residuals: None,
) -> Solution:
    """From the best of the `starts`. Derivatives come from changes of `nudge` times each value's scale.

    Each round's values and residuals are `told`.
    """
    from scipy.optimize import least_squares

    starts = [np.clip(start, [r.low for r in ranges], [r.high for r in ranges]) for start in starts]
    outcomes = trials(starts)
    sound = [(start, misses) for start, misses in zip(starts, outcomes, strict=True) if not isinstance(misses, str)]
    if not sound:
        raise SimulationError(f"No values between the bounds gave a result. At the first: {outcomes[0]}")
    basis = np.zeros((len(sound[0][1]), 0)) if background is None else background
    start, first = min(sound, key=lambda trial: float(np.sum(without(basis, trial[1]) ** 2)))
    # SciPy's first step is as long as the first point is far from 0, and its tolerances assume residuals of about 1.
    origin = np.array([each.place(value) for each, value in zip(ranges, start, strict=True)]) - 1
    bounds = np.transpose([[each.place(each.low), each.place(each.high)] for each in ranges]) - origin
    size = np.linalg.norm(without(basis, first)) or 1.0

    def values(point: Array) -> Array:
        return np.array([each.value(place) for each, place in zip(ranges, point + origin, strict=True)])

    known: dict[bytes, Any] = {values(np.ones(len(ranges))).tobytes(): first}
    last: list[Array] = []

    def at(point: Array) -> Any:
        if (key := values(point).tobytes()) not in known:
            known[key] = trials([values(point)])[0]
        return known[key]

    def residuals(point: Array) -> Array:
        return np.full(len(first), np.inf) if isinstance(misses := at(point), str) else without(basis, misses) / size

    def jacobian(point: Array) -> Array:
        here, misses = values(point), at(point)
        told(here, without(basis, misses))
        steps = np.array([max(nudge, r.is_whole / r.slope(value)) for r, value in zip(ranges, here, strict=True)])
        steps = np.where(point + steps > bounds[1], -steps, steps)
        columns, wanted = np.zeros((len(point), len(first))), list(range(len(point)))
        for moves in (np.diag(steps), -np.diag(steps)):  # the other way, where one gives no result
            near = [values(point + moves[n]) for n in wanted]
            for n, there, found in zip(list(wanted), near, trials(near) if near else [], strict=True):
                if not isinstance(found, str) and there[n] != here[n]:
                    columns[n] = (found - misses) / (ranges[n].place(there[n]) - ranges[n].place(here[n]))
                    wanted.remove(n)
        last[:] = [here, misses, columns.T]
        return without(basis, columns.T) / size

    with one_thread():
        end = least_squares(
            residuals,
            np.clip(1.0, *bounds),
            jacobian,
            bounds,
            ftol=min(_GAIN / len(first), 100 * _SETTLED),
            xtol=_SETTLED,
            gtol=1e-14,
            max_nfev=_MOST_ROUNDS,
        )
    return Solution(ranges, last[0], last[1], last[2], basis, end.status > 0)
