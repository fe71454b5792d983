"""The sides of a sample: what one setting is drawn from."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pyslab._config.keys import clean_key
from pyslab._config.schema import FIELDS, unit_of
from pyslab._input.foreign import elements
from pyslab._input.units import to_si
from pyslab._settings.profile import Spec
from pyslab._settings.section import choose
from pyslab._types import Array

_SPELLINGS = {"std": "deviation", "sd": "deviation", "standard_deviation": "deviation"}
#: A distribution that has no name is kept as its quantiles at these shares.
_TAIL = 2.0 ** np.arange(-31, -10)
_SHARES = np.r_[_TAIL, np.arange(1, 1024) / 1024, 1 - _TAIL[::-1]]


class Range(NamedTuple):
    """Values that lie evenly between two ends."""

    key: str
    start: float
    stop: float
    logarithmic: bool
    seed: int

    def at(self, shares: Array) -> list[Any]:
        """Its values. Each whole number has a stretch of its own."""
        margin = np.copysign(0.5, self.stop - self.start) * is_whole(self.key)
        start, stop = self.start - margin, self.stop + margin
        values = start * (stop / start) ** shares if self.logarithmic else start + (stop - start) * shares
        if is_whole(self.key):
            least, most = sorted((round(self.start), round(self.stop)))
            values = np.clip(np.rint(values), least, most).astype(int)
        return list(values.tolist())

    def written(self) -> dict[str, Any]:
        """As in `[sweep]`."""
        return {"start": self.start, "stop": self.stop} | ({"scale": "log"} if self.logarithmic else {})


class Choices(NamedTuple):
    """Words or numbers that are equally likely."""

    key: str
    choices: tuple[Any, ...]
    seed: int

    def at(self, shares: Array) -> list[Any]:
        return [self.choices[min(int(share * len(self.choices)), len(self.choices) - 1)] for share in shares]

    def written(self) -> dict[str, Any]:
        return {"choices": self.choices}


class Distribution(NamedTuple):
    """One of SciPy's, by its name and its parameters there. It may be cut off at a `start` and a `stop`."""

    key: str
    name: str
    parameters: Spec
    ends: Spec
    seed: int

    def at(self, shares: Array) -> list[Any]:
        from scipy import stats

        if self.name == "quantiles":
            values = np.interp(shares, _SHARES, self.parameters["quantiles"])
        else:
            frozen = getattr(stats, self.name)(**self.parameters)
            least, most = frozen.cdf([self.ends.get("start", -np.inf), self.ends.get("stop", np.inf)])
            if not least < most:
                raise ValueError(f"the distribution of {self.key} has no values with these parameters and ends")
            values = frozen.ppf(least + (most - least) * np.clip(shares, *_SHARES[[0, -1]]))
        return list((np.rint(values).astype(int) if is_whole(self.key) else values).tolist())

    def written(self) -> dict[str, Any]:
        return {"distribution": self.name, **self.parameters, **self.ends}


Side = Range | Choices | Distribution


def is_whole(key: str) -> bool:
    """Whether a setting takes only whole numbers."""
    return key in FIELDS and FIELDS[key].type is int


def side_table(spec: Any) -> dict[str, Any] | None:
    """The entries of a side, from a table or from a frozen distribution of SciPy. None for a list or a grid's range."""
    if hasattr(spec, "ppf") or hasattr(spec, "icdf"):
        return _of_scipy(spec)
    table = {clean_key(name): value for name, value in spec.items()} if isinstance(spec, Mapping) else {"num": 0}
    return None if "num" in table else table


def _of_scipy(spec: Any) -> dict[str, Any]:
    """By its name and its parameters, or if those do not tell it, by its quantiles."""
    from scipy import stats

    family: Any = getattr(spec, "dist", None)
    if family and isinstance(getattr(stats, str(family.name), None), family.__class__):
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = dict(zip(names, spec.args, strict=False)) | dict(spec.kwds) or {"loc": 0.0, "scale": 1.0}
        ends = {name: math.copysign(1e30, v) for name, v in given.items() if isinstance(v, float) and math.isinf(v)}
        return {"distribution": family.name} | given | ends
    if type(spec).__name__ == "Normal":
        return {"distribution": "normal", "mean": float(spec.mean()), "deviation": float(spec.standard_deviation())}
    try:
        values = np.asarray((getattr(spec, "ppf", None) or spec.icdf)(_SHARES), float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    return {"distribution": "quantiles", "quantiles": tuple(values.ravel().tolist())}


def read_side(key: str, table: Mapping[str, Any], seed: int) -> Side:
    """Raises ValueError with the cause."""
    given = {_SPELLINGS.get(name, name): value for name, value in table.items() if name not in ("seed", "values")}
    if "distribution" in given:
        return _distribution(key, given, seed)
    if given.keys() == {"choices"}:
        choices = elements(given["choices"]) or []
        if not choices or not all(isinstance(choice, str | int | float) for choice in choices):
            raise ValueError(f"the choices of {key} should be a list of words or numbers")
        return Choices(key, tuple(choices), seed)
    if given.keys() - {"scale"} != {"start", "stop"}:
        raise ValueError(f"the range of {key} takes start, stop and, if wanted, scale; or choices; or a distribution")
    return Range(key, *read_ends(given, unit_of(key)), seed)


def _distribution(key: str, given: dict[str, Any], seed: int) -> Distribution:
    from scipy import stats

    name, numbers = clean_key(given.pop("distribution")).replace("log_", "log"), {}
    name = {"normal": "norm", "gaussian": "norm", "lognormal": "lognorm"}.get(name, name)
    if name == "quantiles":
        values = tuple(to_si(value) for value in elements(given.get("quantiles")) or ())
        if len(values) != len(_SHARES):
            raise ValueError(f"the distribution of {key} should be a single one, with all of its parameters given")
        return Distribution(key, name, Spec(quantiles=values), Spec(), seed)
    if not isinstance(family := getattr(stats, name, None), stats.rv_continuous):
        raise ValueError(f'the distribution of {key} should be "normal", "log-normal" or a continuous one of SciPy')
    shapes = (family.shapes or "").replace(",", " ").split()
    for part, value in given.items():
        try:
            numbers[part] = to_si(value, "" if part in (*shapes, "sigma" * (name != "norm")) else unit_of(key))
        except ValueError as error:
            raise ValueError(f"{part} = {value!r} of {key} {error}") from None
    ends = Spec({end: numbers.pop(end) for end in ("start", "stop") if end in numbers})
    if name == "norm" and numbers.keys() in ({"mean", "deviation"}, {"mean", "sigma"}):
        numbers = {"loc": numbers.pop("mean"), "scale": numbers.popitem()[1]}
    elif name == "lognorm" and numbers.keys() == {"median", "sigma"}:
        numbers = {"s": numbers["sigma"], "scale": numbers["median"]}
    elif name == "lognorm" and numbers.keys() == {"mean", "deviation"} and min(numbers.values()) > 0:
        spread = 1 + (numbers["deviation"] / numbers["mean"]) ** 2
        numbers = {"s": math.sqrt(math.log(spread)), "scale": numbers["mean"] / math.sqrt(spread)}
    if numbers.keys() - {"loc", "scale"} != set(shapes) or not numbers:
        usual = {"norm": "mean and deviation", "lognorm": "median and sigma, or a positive mean and deviation"}
        raise ValueError(f"the distribution of {key} takes {usual.get(name, ', '.join([*shapes, 'loc and scale']))}")
    return Distribution(key, name, Spec(numbers), ends, seed)


def read_ends(spec: Mapping[str, Any], unit: str) -> tuple[float, float, bool]:
    """A range's start and stop, and whether it is logarithmic."""
    try:
        name = "scale"
        scale = choose(str(spec.get(name, "linear")).strip().lower(), ("linear", "log"))
        start, stop = to_si(spec[name := "start"], unit), to_si(spec[name := "stop"], unit)
    except ValueError as error:
        raise ValueError(f"{name} = {spec[name]!r} {error}") from None
    if scale == "log" and min(start, stop) <= 0:
        raise ValueError("a logarithmic range needs a positive start and stop")
    return start, stop, scale == "log"
