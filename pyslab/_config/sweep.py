"""The `[sweep]` table, and the grid of members that it stands for."""

import contextlib
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._config.keys import clean_key, unknown_key
from pyslab._config.points import read_points
from pyslab._config.samples import METHODS, Sample
from pyslab._config.schema import FIELDS, MAX_MEMBERS, split_key, unit_of
from pyslab._config.sides import Distribution, read_ends, read_side, side_table
from pyslab._input.foreign import elements
from pyslab._input.rounding import unified
from pyslab._input.units import to_si, to_whole
from pyslab._settings.profile import Spec
from pyslab._settings.section import choose

_TOO_MANY = f"sweep has {{:,}} members. The limit is {MAX_MEMBERS:,}; split the study."


@dataclass(frozen=True)
class Sweep:
    """A grid of settings. Members are numbered with the last axis, the repeat, running fastest."""

    #: Each axis is the (key, values) of one setting, or of several that vary together.
    axes: tuple[tuple[tuple[str, tuple[Any, ...]], ...], ...]
    repeats: int
    sample: Sample | None = field(default=None, compare=False)

    @property
    def values(self) -> dict[str, tuple[Any, ...]]:
        """The values of each swept setting, in SI units."""
        return {key: values for axis in self.axes for key, values in axis}

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis, and then the number of repeats."""
        return (*(len(axis[0][1]) for axis in self.axes), self.repeats)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def point(self, member: int) -> dict[str, Any]:
        """The swept settings of a member."""
        shape = self.shape
        return {
            key: values[member // math.prod(shape[index + 1 :]) % shape[index]]
            for index, axis in enumerate(self.axes)
            for key, values in axis
        }

    def matching(self, known: Mapping[str, tuple[Any, ...]]) -> "Sweep":
        """The same sweep, where values that differ only by rounding, from `known` ones or each other, are equal."""
        return self.mapped(lambda key, values: unified(values, known.get(key, ())))

    def mapped(self, change: Callable[[str, tuple[Any, ...]], Iterable[Any]]) -> "Sweep":
        """The same sweep, with the values of each setting changed."""
        return replace(self, axes=tuple(tuple((k, tuple(change(k, v))) for k, v in axis) for axis in self.axes))

    def redrawn(self, stored: "Sweep") -> "Sweep":
        """With the points of a `stored` sweep, if that is of the same sample."""
        if self.sample is None or stored.sample != self.sample:
            return self
        drawn = self.sample.draw(len(self.values[self.sample.sides[0].key]), stored.values)
        return self.mapped(lambda key, values: drawn.get(key, values))

    def doubts(self) -> Iterator[str]:
        """Warnings about it."""
        yield from self.twins()
        if self.sample and self.sample.method == "sobol":
            count = len(self.values[self.sample.sides[0].key])
            if count.bit_count() > 1:
                fewer = 2 ** (count.bit_length() - 1)
                yield (
                    f"sweep.points = {count} is no power of two, so this Sobol sample covers its ranges unevenly. "
                    f"Use {fewer} or {2 * fewer}."
                )

    def twins(self) -> Iterator[str]:
        """A warning for each axis along which members have the same settings and the same seed."""
        for axis in self.axes:
            columns = dict(axis)
            repeats = range(self.repeats if "seed" in columns else 1)
            seeds = columns.pop("seed", [0] * len(axis[0][1]))
            rows = Counter(
                (seed + r, *rest) for seed, *rest in zip(seeds, *columns.values(), strict=True) for r in repeats
            )
            if extra := (rows.total() - len(rows)) * len(self) // rows.total():
                cause = (
                    f"repeat r runs with seed + r, so swept seeds must be at least {self.repeats} apart"
                    if len(repeats) > 1
                    else f"sweep.{axis[0][0]} has a value twice"
                )
                yield (
                    f"{extra} of the {len(self)} members have the same settings and seed as another: {cause}. "
                    "They are copies, and not independent samples."
                )

    def settings(self) -> dict[str, Any]:
        """The table that describes this sweep, by dotted key."""
        drawn = self.sample.sides if self.sample else ()
        sides = {side.key: Spec(side.written(), seed=side.seed, values=self.values[side.key]) for side in drawn}
        together = [[key for key, _ in axis] for axis in self.axes if len(axis) > 1 and axis[0][0] not in sides]
        table: dict[str, Any] = {"repeats": self.repeats} | ({"together": together} if together else {})
        if self.sample:
            table |= {"sample": self.sample.method, "points": len(self.values[self.sample.sides[0].key])}
        table |= self.values | sides
        return {f"sweep.{key}": value for key, value in table.items()}


def read_sweep(
    table: Mapping[str, Any], parse: Callable[[str, Any], Any], faults: list[str], folder: Path = Path(), seed: int = 1
) -> Sweep:
    """Build a sweep from its table, adding to `faults`. `parse` converts one value of a setting."""
    if (members := _counted(table)) > MAX_MEMBERS:
        faults.append(_TOO_MANY.format(members))
        return Sweep((), 1)
    table, sample = _spelled_out(table, folder, seed, faults)
    repeats, columns = 1, {}
    for key, spec in table.items():
        try:
            if key == "repeats":
                repeats = read_count(spec, "repeats")
            elif split_key(key)[0] in FIELDS:
                columns[key] = tuple(parse(key, value) for value in _expand(key, spec))
            elif key != "together":
                faults.append(unknown_key(key, [*FIELDS, "repeats", "together", "sample", "points", "table"], "sweep."))
        except ValueError as error:
            drawn = sample and any(side.key == key and isinstance(side, Distribution) for side in sample.sides)
            faults.append(f"sweep.{key}: {error}." + " Cut the distribution off with start or stop." * bool(drawn))
    try:
        groups = _groups(table.get("together", []), columns) if not faults else []
    except ValueError as error:
        faults.append(f"sweep.together: {error}.")
        groups = []
    axes = dict.fromkeys(next((group for group in groups if key in group), (key,)) for key in columns)
    filled = tuple(tuple((key, columns[key]) for key in columns if key in axis) for axis in axes)
    sweep = Sweep(filled, repeats, None if faults else sample)
    if (members := math.prod(sweep.shape)) > MAX_MEMBERS:
        faults.append(_TOO_MANY.format(members))
    return sweep


def _counted(table: Mapping[str, Any]) -> int:
    """The least number of members that a table stands for, without drawing or reading any value."""
    lengths = {}
    for key, spec in table.items():
        with contextlib.suppress(ValueError, AttributeError, StopIteration):
            if key in ("repeats", "points"):
                lengths[key] = read_count(spec, key)
            elif isinstance(spec, list | tuple) and key != "together":
                lengths[key] = len(spec)
            else:
                lengths[key] = read_count(next(n for name, n in spec.items() if clean_key(name) == "num"), "num")
    with contextlib.suppress(ValueError):
        for group in _groups(table.get("together", []), {key: range(count) for key, count in lengths.items()}):
            lengths |= dict.fromkeys(group[1:], 1)
        return math.prod(lengths.values())
    return 1


def _spelled_out(
    sweep: Mapping[str, Any], folder: Path, seed: int, faults: list[str]
) -> tuple[dict[str, Any], Sample | None]:
    """The `[sweep]` table with settings that vary together in place of `sample`, `points` and `table`."""
    rest = {key: value for key, value in sweep.items() if key not in ("sample", "points", "table")}
    groups, sample = [], None
    for key in sorted({"sample", "table"} & sweep.keys()):
        try:
            if key == "sample":
                sample, columns = _read_sample(rest, sweep["sample"], sweep.get("points"), seed)
            elif twice := (columns := read_points(sweep[key], folder)).keys() & rest.keys():
                raise ValueError(f"has {min(twice)}, which is swept already")
        except ValueError as error:
            faults.append(f"sweep.{key}: {str(error).rstrip('.')}.")
            return {}, None
        rest |= columns
        groups.append(list(columns))
    if "points" in sweep and "sample" not in sweep:
        faults.append('sweep.points needs sweep.sample = "sobol" or "latin-hypercube", and the ranges to sample.')
    together = rest.get("together", [])
    if groups and isinstance(together, list | tuple):
        rest["together"] = [*([together] if any(isinstance(item, str) for item in together) else together), *groups]
    return rest, sample


def _read_sample(swept: Mapping[str, Any], method: Any, points: Any, seed: int) -> tuple[Sample, dict[str, list[Any]]]:
    """Every table without `num` is a side. A plain list stays an axis of the grid."""
    method = choose(str(method).strip().lower(), METHODS)
    ranges = {key: table for key, spec in swept.items() if (table := side_table(spec)) is not None}
    if not ranges or points is None:
        raise ValueError(
            'needs sweep.points, and ranges without num, as in { start = 0, stop = 0.3 } or { choices = ["a", "b"] }'
        )
    seed = next((to_whole(spec["seed"]) for spec in ranges.values() if "seed" in spec), seed)
    sides = [read_side(key, spec, seed) for key, spec in ranges.items()]
    # The sides of one sample belong together: if one is new, all are drawn anew.
    known = {key: elements(spec.get("values")) for key, spec in ranges.items()}
    sample = Sample(method, tuple(sides))
    return sample, sample.draw(read_count(points, "points"), known if all(known.values()) else {})


def read_count(value: Any, name: str) -> int:
    """A number of members."""
    try:
        number = to_si(value)
    except ValueError:
        number = 0.0
    if not number.is_integer() or not 1 <= number <= MAX_MEMBERS:
        raise ValueError(f"{name} = {value!r} should be a whole number from 1 to the limit of {MAX_MEMBERS:,} members")
    return int(number)


def _expand(key: str, spec: Any) -> list[Any]:
    if {"distribution", "choices"} & (side_table(spec) or {}).keys():
        raise ValueError('is drawn at random, which needs sweep.sample = "sobol" and sweep.points')
    if isinstance(spec, Mapping):
        return _range({clean_key(name): value for name, value in spec.items()}, unit_of(key))
    values = elements(spec)
    if not values:
        raise ValueError("should be a list of values, or a range such as { start = 0, stop = 0.3, num = 7 }")
    read_count(len(values), "its length")
    return values


def _range(spec: Mapping[str, Any], unit: str) -> list[float]:
    if spec.keys() - {"scale"} != {"start", "stop", "num"}:
        raise ValueError(f'a range takes start, stop, num and, if wanted, scale = "log"; not {", ".join(spec)}')
    (start, stop, logarithmic), count = read_ends(spec, unit), read_count(spec["num"], "num")
    values = (np.geomspace if logarithmic else np.linspace)(start, stop, count)
    if not logarithmic:
        values[np.abs(values) < 1e-13 * abs(stop - start)] = 0.0
    # Rounding makes a point the same float in a finer range or in a list, so its members are reused.
    return [float(f"{value:.12g}") for value in values]


def _groups(spec: Any, columns: Mapping[str, Sized]) -> list[tuple[str, ...]]:
    if isinstance(spec, list | tuple) and spec and all(isinstance(item, str) for item in spec):
        spec = [spec]
    if not isinstance(spec, list | tuple) or not all(isinstance(group, list | tuple) for group in spec):
        raise ValueError('should list swept settings, as in [["slider.nx", "friction.junctions"]]')
    groups = [tuple(clean_key(key) for key in group) for group in spec]
    named = [key for group in groups for key in group]
    for key in named:
        if key not in columns:
            raise ValueError(f"{key} is not swept")
        if named.count(key) > 1:
            raise ValueError(f"{key} is named twice")
    for group in groups:
        if len({len(columns[key]) for key in group}) > 1:
            counts = " but ".join(f"{key} has {len(columns[key])}" for key in group)
            raise ValueError(f"settings that vary together need as many values each; {counts}")
    return groups
