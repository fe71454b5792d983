"""Bisection for the value of a setting at which an outcome changes.

The runs so far are a study whose settings all vary together, and each round adds points to it.
The outcomes are its measurement. So a search that was killed finds everything that it had done.
"""

import dataclasses
import functools
import itertools
import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._config.keys import clean_key, unknown_key
from pyslab._config.load import ConfigSource, load_config
from pyslab._config.schema import FIELDS, split_key, unit_of
from pyslab._config.sides import is_whole
from pyslab._config.sweep import Sweep
from pyslab._ensemble.measure import Measure
from pyslab._ensemble.plan import saved_plan, stored_study
from pyslab._ensemble.publish import labels
from pyslab._ensemble.run import carry_out_study, together
from pyslab._ensemble.world import World
from pyslab._errors import ConfigError, warn
from pyslab._input.units import to_si
from pyslab._results.result import Result
from pyslab._results.study import open_study
from pyslab._running.control import Control, Stopped
from pyslab._storage.tables import structured
from pyslab._storage.workspace import Workspace
from pyslab._types import Array, PathLike, Quantity

Test = Callable[[Result], Any]
#: The values of the swept settings, the seed, and the setting that is searched.
_Point = tuple[Any, ...]


def find_boundary(
    config: ConfigSource,
    key: str,
    low: Quantity,
    high: Quantity,
    test: Test,
    tolerance: Quantity = None,
    path: PathLike | None = None,
    *,
    comm: Any = None,
    threads: int = 1,
    progress: bool = False,
) -> Array:
    """Find where `test(result)` changes along the setting `key`, at every point and repeat of the sweep, if any.

    Returns a structured array with their swept settings, "seed" and "repeat", and "low" and "high": two values at
    most `tolerance` apart whose outcomes differ. By default that is a hundredth of the range. Where the ends have the
    same outcome, or a run fails, they are NaN, with a warning. If the outcome changes several times, one change is
    found.

    An outcome is true or false, a word, or a count. A signed number, as for a root finder, is refused.

    The runs are stored as a study at `path`, and calling it again continues. Under `mpirun`, every rank calls it.
    """
    control = Control().configure(False, None, 10.0, threads, progress)
    with together(comm, path, control) as (world, place):
        return search(
            world, world.first(lambda: load_config(config)), key, (low, high, tolerance), test, place, control
        )


def search(
    world: World, config: Config, key: str, span: tuple[Quantity, ...], test: Test, path: PathLike, control: Control
) -> Array:
    """`find_boundary`, for a caller that has its own `Control`. `span` is the two ends and the tolerance."""
    key, sweep = clean_key(key), config.sweep or Sweep((), 1)
    low, high, tolerance = _read_span(key, sweep, *span)
    if not callable(test):
        raise ConfigError(f"test should be a function of a Result, not {type(test).__name__}.")
    keys = [*(name for name in sweep.values if name != "seed"), "seed", key]
    places = [{"seed": config.seed} | sweep.point(index) for index in range(len(sweep))]
    rows = [
        (*(place[name] for name in keys[:-2]), place["seed"] + index % sweep.repeats)
        for index, place in enumerate(places)
    ]

    def measure(result: Result) -> dict[str, float]:
        outcome = test(result)
        return {"outcome": zlib.crc32(outcome.encode()) if isinstance(outcome, str) else outcome}

    def study(points: list[_Point]) -> Config:
        columns = {f"sweep.{name}": column for name, column in zip(keys, zip(*points, strict=True), strict=True)}
        alone = dataclasses.replace(config, sweep=None)
        return load_config(alone, columns | {"sweep.together": keys})

    measuring = Measure(measure)
    points, outcomes = world.first(lambda: _earlier_points(Workspace(path), keys)), dict[_Point, float]()
    unfinished = set[_Point]()
    while wanted := [point for row in rows for point in _narrow(row, low, high, tolerance, outcomes)[1]]:
        points = list(dict.fromkeys(points + wanted))
        if carry_out_study(world, world.first(functools.partial(study, points)), path, control, measure=measuring)[
            "pending"
        ]:
            raise Stopped
        found, cut_short = world.first(lambda: _outcomes(path))
        outcomes, unfinished = dict(zip(points, found, strict=True)), set(itertools.compress(points, cut_short))
        _check_outcomes(found)
    ends = np.array([_narrow(row, low, high, tolerance, outcomes)[0] for row in rows], float)
    same = sum(outcomes[(*row, low)] == outcomes[(*row, high)] for row in rows)
    brackets = (
        (row, (low, high) if np.isnan(bracket[0]) else bracket) for row, bracket in zip(rows, ends, strict=True)
    )
    if doubtful := sum(any((*row, end) in unfinished for end in bracket) for row, bracket in brackets):
        warn(
            f"In {doubtful} of {len(rows)} searches the answer rests on a front that was unfinished, so it may only "
            "show where time ran out. Use a longer experiment.duration."
        )
    if same:
        warn(
            f"In {same} of {len(rows)} searches the outcome is the same at both ends of {key}, so there is "
            "no boundary to find."
        )
    if broken := int(np.isnan(ends[:, 0]).sum()) - same:
        warn(
            f"In {broken} of {len(rows)} searches a run failed, cannot exist or has no outcome. `pyslab "
            "info` on the file says why."
        )
    table = {name: labels(column) for name, column in zip(keys, zip(*rows, strict=True), strict=False)}
    return structured(table | {"repeat": np.arange(len(rows)) % sweep.repeats, "low": ends[:, 0], "high": ends[:, 1]})


def _read_span(key: str, sweep: Sweep, *span: Quantity) -> tuple[Any, Any, float]:
    if split_key(key)[0] not in FIELDS:
        raise ConfigError(unknown_key(key))
    if key in sweep.values or key == "seed":
        raise ConfigError(f"{key} is swept, so it cannot be searched too. Take it out of [sweep].")
    numbers: list[float] = []
    for name, value in zip(("low", "high", "tolerance"), span, strict=True):
        try:
            numbers.append(
                abs(numbers[1] - numbers[0]) / 100
                if value is None and name == "tolerance"
                else to_si(value, unit_of(key))
            )
        except ValueError as error:
            raise ConfigError(f"{name} = {value!r} {error}.") from None
    low, high, tolerance = numbers
    if not low < high or not tolerance >= 1e-8 * max(abs(low), abs(high)):
        raise ConfigError("low must be below high, and tolerance at least 1e-8 of the larger.")
    return (round(low), round(high), max(tolerance, 1)) if is_whole(key) else (low, high, tolerance)


def _narrow(
    row: _Point, low: Any, high: Any, tolerance: float, outcomes: dict[_Point, float]
) -> tuple[tuple[float, float], list[_Point]]:
    """The narrowest bracket that the known outcomes give, and the points that are needed next."""
    nowhere = (math.nan, math.nan)
    if missing := [(*row, end) for end in (low, high) if (*row, end) not in outcomes]:
        return nowhere, missing
    if not abs(outcomes[(*row, low)] - outcomes[(*row, high)]) > 0:
        return nowhere, []
    while high - low > tolerance * (1 + 1e-9):
        middle = (low + high) // 2 if isinstance(low, int) else float(f"{(low + high) / 2:.12g}")
        if (*row, middle) not in outcomes:
            return nowhere, [(*row, middle)]
        if math.isnan(outcomes[(*row, middle)]):
            return nowhere, []
        low, high = (middle, high) if outcomes[(*row, middle)] == outcomes[(*row, low)] else (low, middle)
    return (low, high), []


def _earlier_points(workspace: Workspace, keys: list[str]) -> list[_Point]:
    stored = stored_study(workspace)
    earlier = saved_plan(workspace) or (stored.config if stored else None)
    values = earlier.sweep.values if earlier and earlier.sweep and len(earlier.sweep.axes) == 1 else {}
    return list(zip(*(values[name] for name in keys), strict=True)) if values.keys() == set(keys) else []


def _outcomes(path: PathLike) -> tuple[list[float], list[bool]]:
    """That of each run, and whether its front was unfinished."""
    table = open_study(path).table
    found = table["outcome"] if "outcome" in (table.dtype.names or ()) else np.full(len(table), math.nan)
    failed = table["measure_error"] != "" if "measure_error" in (table.dtype.names or ()) else True
    return np.where(failed, math.nan, found).tolist(), (table["front_type"] == "unfinished").tolist()


def _check_outcomes(outcomes: list[float]) -> None:
    """A count and a sign are outcomes. Any two values of a measured number differ, so it has no boundary."""
    known = [value for value in outcomes if not math.isnan(value)]
    if not all(value.is_integer() for value in known) or (min(known, default=0) < 0 and max(map(abs, known)) > 1):
        shown = next((value for value in known if not value.is_integer()), min(known))
        raise ConfigError(
            f"The test gave the number {shown:g}, but an outcome is true or false, a word, or a count. "
            "Compare the number with something, as in `residual > 0`."
        )
