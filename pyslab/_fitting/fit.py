"""Fits any numeric settings of any model, to a record or to the user's own residuals."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._config.keys import clean_key, unknown_key
from pyslab._config.load import ConfigSource, check_value, describe_point, load_config
from pyslab._config.samples import sobol
from pyslab._config.schema import FIELDS, split_key, unit_of
from pyslab._config.sides import is_whole
from pyslab._ensemble.world import joining
from pyslab._errors import ConfigError, SimulationError, unwarned, warn
from pyslab._fitting.curves import curve
from pyslab._fitting.records import sound_rows
from pyslab._fitting.search import Range, Solution, search
from pyslab._input.foreign import elements
from pyslab._input.units import quantities, quantity, show
from pyslab._model.engine import Engine
from pyslab._results.result import Result
from pyslab._running.run import run
from pyslab._settings.section import note
from pyslab._streams import remark
from pyslab._types import Array, PathLike

#: Derivatives come from changes of this share of each value's scale. A lattice's results are not quite smooth.
_NUDGE = 0.01
#: Before the search, at least this many points of the box are tried for each value, in case one is a better start.
_LOOKS = 4
#: Without bounds, a value may change by this factor.
_USUAL_REACH = 10.0


@dataclasses.dataclass(frozen=True, repr=False)
class Fit:
    """What `fit` gives.

    Attributes:
        values: The best values, by key, in SI units.
        errors: Their standard errors. These come from the scatter of the residuals, and allow for its correlation.
        correlation: The correlations between those errors, as a matrix in the order of the keys.
        residuals: The record less the model, times the root of each weight; or the user's own.
        config: The configuration with the best values.
        result: Its run.
    """

    values: dict[str, float]
    errors: dict[str, float]
    correlation: Array
    residuals: Array
    config: Config
    result: Result
    _record: "_Record | None"

    def __repr__(self) -> str:
        return f"<Fit: {describe_point(self.values)}>"


@dataclasses.dataclass(frozen=True)
class _Record:
    """Measured friction or force."""

    what: str
    time: Array
    values: Array
    roots: Array

    def misses(self, config: Config) -> Array:
        return np.asarray(self.roots * (self.values - curve(Engine(config), self.what, self.time)))


def fit(
    config: ConfigSource,
    bounds: Any,
    *,
    time: Any = None,
    friction: Any = None,
    force: Any = None,
    weights: Any = None,
    residuals: Callable[[Result], Any] | None = None,
    path: PathLike | None = None,
    comm: Any = None,
    progress: bool = False,
) -> Fit:
    """Vary some settings of `config` until it matches a measurement, by least squares, and return the `Fit`.

    `bounds` maps each key to its lowest and highest value. With None, or a plain list of keys, they are a tenth and
    ten times the configuration's own. A value with a positive lower bound is varied by its logarithm.

    The measurement is a record of `friction`, or of the drive's `force`, at each `time` of the run, which is made
    that long. `weights` multiply the squares of the residuals. Or else `residuals(result)` gives an array that should
    be 0. Values that give no result are passed over. The best run is stored at `path`, a new file, if one is given.
    With `progress`, each round's values are printed. Under `mpirun` every rank calls it, and they share the runs.
    """
    if sum(given is not None for given in (friction, force, residuals)) != 1 or (time is None) == (residuals is None):
        raise ConfigError("Give either time and friction, or time and force, or a function of residuals.")
    if residuals is not None and (weights is not None or not callable(residuals)):
        raise ConfigError("residuals should be a function of a Result, which applies any weights itself.")
    with joining(comm) as world:

        def prepare() -> tuple[Config, _Record | None, list[Range], Array]:
            loaded, record = load_config(config), None
            if loaded.sweep:
                raise ConfigError("This configuration has a [sweep], but a fit varies one run. Take the sweep out.")
            if path is not None and os.path.lexists(os.path.expanduser(path)):
                raise ConfigError(f"{path} exists. Name another file for the best run.")
            if residuals is None:
                loaded, record = _with_record(loaded, time, friction, force, weights)
            return loaded, record, *_box(loaded, bounds)

        base, record, ranges, start = world.first(prepare)
        keys = [each.name for each in ranges]

        def named(values: Array) -> dict[str, Any]:
            return {key: int(v) if is_whole(key) else v for key, v in zip(keys, values.tolist(), strict=True)}

        def trial(values: Array) -> Array | str:
            try:
                with unwarned():
                    changed = load_config(base, named(values))
                    if record:
                        return record.misses(changed)
                    result = run(changed)
            except (ConfigError, SimulationError) as error:
                return str(error).removeprefix("configuration: ")
            with unwarned():
                misses = quantities(residuals(result), "residuals(result)").ravel()  # type: ignore[misc]
            return misses if len(misses) and np.isfinite(misses).all() else "Some of the residuals are not finite."

        def told(values: Array, misses: Array) -> None:
            if progress:
                remark(f"misfit {np.sqrt(np.mean(misses**2)):.5g} at {describe_point(named(values))}")

        looks = sobol(len(keys), 2 ** (_LOOKS * len(keys) - 1).bit_length(), np.random.default_rng(0))
        ends = np.array([[each.place(each.low), each.place(each.high)] for each in ranges])
        places = ends[:, 0] + looks * np.diff(ends)[:, 0]
        starts = [start, *(np.array([r.value(place) for r, place in zip(ranges, row, strict=True)]) for row in places)]
        solution = world.led(trial, lambda trials: search(_alike(trials), ranges, starts, _NUDGE, told=told))
        spread, best = solution.covariance(), world.first(lambda: load_config(base, with_units(named(solution.values))))
        errors = np.sqrt(np.diag(spread))
        for doubt in _doubts(solution, errors, record) if world.rank == 0 else ():
            warn(doubt)
        result = world.everywhere(lambda: run(best, None if world.rank else path))
    correlation = spread / np.outer(errors, errors).clip(1e-300)
    by_key = dict(zip(keys, errors.tolist(), strict=True))
    return Fit(named(solution.values), by_key, correlation, solution.residuals, best, result, record)


def with_units(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The same settings, so written that no unit seems forgotten."""
    return {
        key: f"{value!r} {unit_of(key)}" if isinstance(value, float) and unit_of(key) else value
        for key, value in settings.items()
    }


def _alike(trials: Callable[[list[Array]], list[Any]]) -> Callable[[list[Array]], list[Any]]:
    """The same trials, if all give equally many residuals."""
    lengths = set[int]()

    def checked(points: list[Array]) -> list[Any]:
        outcomes = trials(points)
        lengths.update(len(misses) for misses in outcomes if not isinstance(misses, str))
        if len(lengths) > 1:
            raise ConfigError(f"residuals gave {min(lengths)} values for one run, and {max(lengths)} for another.")
        return outcomes

    return checked


def _doubts(solution: Solution, errors: Array, record: _Record | None) -> list[str]:
    doubts = list(solution.doubts(errors))
    if record:
        spread = record.roots * (record.values - np.average(record.values, weights=record.roots**2))
        if np.sum(solution.residuals**2) > 2 * np.sum(spread**2):
            doubts.append(
                f"A constant would match the {record.what} better than this fit. Vary the level of friction too."
            )
    return doubts


def _with_record(config: Config, time: Any, friction: Any, force: Any, weights: Any) -> tuple[Config, _Record]:
    """A configuration that lasts as long as the record, and has the frames for it."""
    what, values, unit = ("force", force, "N") if friction is None else ("friction", friction, "")
    if what == "force" and not config._rig.drive:
        raise ConfigError("A fault has no drive, whose force could be fitted. Fit its friction, or your own residuals.")
    weights = np.ones(np.shape(quantities(time, "time", "s"))) if weights is None else weights
    time, values, weights = sound_rows("The record", time=(time, "s"), **{what: (values, unit)}, weights=(weights, ""))
    if weights.min() < 0 or not weights.any():
        raise ConfigError("weights must be at least 0, and some must be above it.")
    # A drive that was read from the same record has been moved to t = 0, and ends with it.
    span, drives = time[-1] - time[0], (config.loading.drive_position, config.loading.drive_speed)
    is_its_drive = any(isinstance(rows, tuple) and np.isclose(rows[-1][0], span, rtol=1e-9) for rows in drives)
    if time[0] < 0 or time[0] > (0 if is_its_drive else max(config.experiment.duration, span)):
        warn(f"The record begins at {show(time[0], 's', 9)}, which is taken as the run's t = 0.")
        time = time - time[0]
    if not time[-1] > time[0]:
        raise ConfigError("All rows of the record have the same time.")
    changes = {"experiment.duration": f"{float(time[-1])!r} s", "output.keep": "frames"}
    if "output.interval" not in config._given:
        interval = min(config.output.interval, float(np.median(np.diff(np.unique(time)))))
        changes["output.interval"] = f"{interval:.3g} s"
    kept = weights > 0
    return load_config(config, changes), _Record(what, time[kept], values[kept], np.sqrt(weights[kept]))


def _box(config: Config, bounds: Any) -> tuple[list[Range], Array]:
    """The ranges, and the configuration's own values. One that lies outside its range starts in the middle."""
    if not isinstance(bounds, Mapping):
        bounds = dict.fromkeys([bounds] if isinstance(bounds, str) else elements(bounds) or [])
    if not bounds:
        raise ConfigError('Name the settings to vary, with their bounds, as in {"friction.a": (0.002, 0.03)}.')
    ranges, start = list[Range](), []
    for key, ends in ((clean_key(key), ends) for key, ends in bounds.items()):
        own, unit = _own_value(config, key), unit_of(key)
        if ends is None:
            ends = _usual_bounds(key, own)
        if len(ends := elements(ends) or []) != 2:
            raise ConfigError(f"The bounds of {key} should be two values: the lowest and the highest.")
        low, high = (quantity(end, f"A bound of {key}", unit) for end in ends)
        if not low < high:
            raise ConfigError(f"The lower bound of {key} must be below its upper bound.")
        size = max(abs(own), (high - low) / _USUAL_REACH)
        ranges.append(each := Range(key, unit, low, high, size, is_whole(key)))
        start.append(own if low <= own <= high else each.value((each.place(low) + each.place(high)) / 2))
    return ranges, np.array(start)


def _own_value(config: Config, key: str) -> float:
    setting, path = split_key(key)
    if setting not in FIELDS:
        raise ConfigError(unknown_key(key))
    if key in ("seed", "experiment.duration") or key.startswith(("numerics.", "output.")):
        raise ConfigError(f"{key} cannot be fitted: it says how the model is run, and is no property of it.")
    try:
        value = config._given[setting] if path else config._unrefined.get(key, config[key])
        for step in path:
            value = value[step] if isinstance(value, Mapping) else value[int(step)]
    except (KeyError, IndexError, TypeError, ValueError):
        raise ConfigError(f"{key} is no setting of this model: {repr(config)[9:-1]}.") from None
    if isinstance(value, bool) or not isinstance(value, int | float):
        inside = " Name one number in it, as a sweep does." * bool(note(FIELDS[setting], "form"))
        raise ConfigError(f"{key} cannot be fitted, since it is not one number.{inside}")
    return float(value)


def _usual_bounds(key: str, own: float) -> list[float]:
    """Within those of the setting. One that may be negative gets both signs."""
    if not own:
        raise ConfigError(f"{key} is 0, which tells nothing of its size. Give its bounds.")
    try:
        least = check_value(key, -abs(own)) * 3
    except ValueError:
        least = own / _USUAL_REACH
    limits = note(FIELDS[split_key(key)[0]], "bounds") if not split_key(key)[1] else {}
    most = abs(own) * (3 if least < 0 else _USUAL_REACH)
    return [max(least, limits.get("ge", -np.inf)), min(most, limits.get("le", limits.get("lt", np.inf)))]
