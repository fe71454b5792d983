"""A line of the scorecard, and the statistics that the items share."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

#: Tables by name; each is its columns by name. They are saved as CSV, and are all that a verdict rests on.
Tables = dict[str, dict[str, Any]]


class Estimate(NamedTuple):
    """A value and its standard error, which is 0 where nothing is random."""

    value: float
    error: float = 0.0

    def __str__(self) -> str:
        if not math.isfinite(self.value):
            return "none"
        return f"{self.value:.3g}" + (f" ± {self.error:.2g}" if self.error > 0 else "")


class Claim(NamedTuple):
    """What is claimed, how it is tested, and what came out."""

    claim: str
    criterion: str
    measured: Estimate
    holds: bool
    remark: str = ""
    #: Whether it is a claim of our own, or a check of the set-up, in a suite of someone else's claims.
    ours: bool = False


def at_most(claim: str, what: str, miss: float, percent: float, remark: str = "") -> Claim:
    """The claim that a relative `miss` is within so many per cent."""
    return Claim(
        claim, f"{what} (%) ≤ {percent:g}", Estimate(100 * float(miss)), bool(100 * abs(miss) <= percent), remark
    )


def columns(names: str, rows: list[Any]) -> dict[str, Any]:
    """A table from the names of its columns, apart by spaces, and its rows."""
    return {name: np.array([row[index] for row in rows]) for index, name in enumerate(names.split())}


def finite(values: ArrayLike) -> Any:
    """Those that are finite."""
    values = np.asarray(values, float)
    return values[np.isfinite(values)]


def mean(values: ArrayLike) -> Estimate:
    """The mean of the finite values."""
    kept = finite(values)
    if len(kept) < 2:
        return Estimate(float(kept[0]) if len(kept) else math.nan)
    return Estimate(float(kept.mean()), float(kept.std(ddof=1) / math.sqrt(len(kept))))


def geometric_mean(values: ArrayLike) -> Estimate:
    """The same, for ratios and speeds."""
    kept = finite(values)
    log = mean(np.log(kept[kept > 0]))
    return Estimate(math.exp(log.value), math.exp(log.value) * log.error)


def share(flags: ArrayLike) -> Estimate:
    """The share that is true."""
    return mean(np.asarray(flags, float))


def exponent(x: ArrayLike, y: ArrayLike, series: ArrayLike) -> Estimate:
    """The power of x to which y is proportional, by least squares on logarithms. Each series has its own factor."""
    points = np.array([x, y], float)
    kept = np.all((points > 0) & np.isfinite(points), axis=0)
    logs, labels = np.log(points[:, kept]), np.asarray(series)[kept]
    for label in np.unique(labels):
        logs[:, labels == label] -= logs[:, labels == label].mean(axis=1, keepdims=True)
    across, up = logs
    if across @ across < 1e-12:
        return Estimate(math.nan)
    slope, freedom = float(across @ up / (across @ across)), max(len(up) - len(np.unique(labels)) - 1, 1)
    return Estimate(slope, math.sqrt(np.sum((up - slope * across) ** 2) / freedom / (across @ across)))
