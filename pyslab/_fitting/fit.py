"""Fits any numeric settings of any model, to records or to the user's own residuals."""

import dataclasses
import hashlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._config.config import Config, digest
from pyslab._config.load import ConfigSource, check_value, describe_point, load_config
from pyslab._config.schema import unit_of
from pyslab._config.sides import is_whole
from pyslab._ensemble.single import run
from pyslab._ensemble.world import joining
from pyslab._errors import ConfigError, SimulationError, unwarned, warn
from pyslab._fitting.bounds import looks, read_box
from pyslab._fitting.checkpoint import Checkpoint
from pyslab._fitting.search import Range, Solution, Trials, search, without
from pyslab._fitting.targets import Target, of_arrays, of_record
from pyslab._input.units import quantities
from pyslab._results.result import Result
from pyslab._streams import remark
from pyslab._types import Array, PathLike

#: Derivatives come from changes of this share of each value's scale. A lattice's results are not quite smooth.
_NUDGE = 0.01
#: A fit is poor if its residuals are this many times the noise, and leave that share of the record's scatter.
_POOR, _LEFT = 5.0, 0.2
#: A value that ends below this share of its size is searched for again on that scale, at most so often.
_SMALL, _MOST_SEARCHES = 0.03, 4


@dataclasses.dataclass(frozen=True, repr=False)
class Fit:
    """What `fit` gives.

    Attributes:
        values: The best values, by key, in SI units.
        errors: Their standard errors. These come from the scatter of the residuals, and allow for its correlation.
            They are NaN if the fit is no better than a constant.
        correlation: The correlations between those errors, as a matrix in the order of the keys.
        residuals: The record less the model, times the root of each weight; or the user's own. Those of several
            records come one after another.
        config: The configuration with the best values, and with the drive of the first record.
        result: Its run.
    """

    values: dict[str, float]
    errors: dict[str, float]
    correlation: Array
    residuals: Array
    config: Config
    result: Result
    _targets: list[Target]

    def __repr__(self) -> str:
        return f"<Fit: {describe_point(self.values)}>"


def fit(
    config: ConfigSource,
    bounds: Any,
    *,
    time: Any = None,
    friction: Any = None,
    force: Any = None,
    weights: Any = None,
    residuals: Callable[[Result], Any] | None = None,
    records: Any = None,
    trend: bool = True,
    path: PathLike | None = None,
    checkpoint: PathLike | None = None,
    comm: Any = None,
    progress: bool = False,
) -> Fit:
    """Vary some settings of `config` until it matches a measurement, by least squares, and return the `Fit`.

    `bounds` maps each key to its lowest and highest value, of which one may be None. With None, or a plain list of
    keys, they are a tenth and ten times the configuration's own.

    The measurement is one of three. `records` is a list of what `read_record` gives or takes. They share the values,
    but each brings its own drive and normal stress, and has its own level of friction and, with `trend`, its own
    drift. Or it is `friction`, or the drive's `force`, at each `time` of the run, which is made that long. `weights`
    multiply the squares of those residuals. Or else `residuals(result)` gives an array that should be 0.

    Values that give no result are passed over. The best run is stored at `path`, a new file, if one is given. A fit
    that was stopped goes on from its `checkpoint`, a file that by default lies beside `path`.
    With `progress`, each round's values are printed. Under `mpirun` every rank calls it, and they share the runs.
    """
    has_arrays = friction is not None or force is not None
    if sum(given is not None for given in (friction, force, residuals, records)) != 1 or (time is None) == has_arrays:
        raise ConfigError("Give either records, or time and friction, or time and force, or a function of residuals.")
    if residuals is not None and (weights is not None or not callable(residuals)):
        raise ConfigError("residuals should be a function of a Result, which applies any weights itself.")
    if records is not None and weights is not None:
        raise ConfigError("weights go with time and friction. To leave a part of a record out, skip its stretch.")
    with joining(comm) as world:

        def prepare() -> tuple[Config, list[Target], list[Range], Array]:
            loaded = load_config(config)
            if loaded.sweep:
                raise ConfigError("This configuration has a [sweep], but a fit varies one run. Take the sweep out.")
            if path is not None and os.path.lexists(os.path.expanduser(path)):
                raise ConfigError(f"{path} exists. Name another file for the best run.")
            targets = [of_arrays(loaded, time, friction, force, weights)] if has_arrays else []
            if records is not None:
                targets = [
                    of_record(loaded, each, trend)
                    for each in (records if isinstance(records, list | tuple) else [records])
                ]
                if not targets:
                    raise ConfigError("records is empty.")
            loaded = targets[0].stored() if targets else loaded
            return loaded, targets, *read_box(loaded, bounds)

        base, targets, ranges, start = world.first(prepare)
        keys = [each.name for each in ranges]

        def named(values: Array) -> dict[str, Any]:
            return {key: int(v) if is_whole(key) else v for key, v in zip(keys, values.tolist(), strict=True)}

        def trial(values: Array) -> Array | str:
            try:
                with unwarned():
                    if targets:
                        return np.concatenate([target.misses(_checked(named(values))) for target in targets])
                    result = run(load_config(base, named(values)))
            except (ConfigError, SimulationError) as error:
                return str(error).removeprefix("configuration: ")
            with unwarned():
                misses = quantities(residuals(result), "residuals(result)").ravel()  # type: ignore[misc]
            return misses if len(misses) and np.isfinite(misses).all() else "Some of the residuals are not finite."

        def told(values: Array, misses: Array) -> None:
            if progress:
                remark(f"misfit {np.sqrt(np.mean(misses**2)):.5g} at {describe_point(named(values))}")

        place = checkpoint or (None if path is None else f"{os.fspath(path)}.checkpoint")
        file = Path(place).expanduser() if place else None
        saved = world.first(lambda: Checkpoint(file, _identity(base, targets, ranges)))
        solution = world.led(trial, lambda each: _solve(_alike(each), ranges, start, targets, saved, world.size, told))
        spread, best = solution.covariance(), world.first(lambda: load_config(base, with_units(named(solution.values))))
        has_failed, doubts = _judged(solution, targets)
        spread = spread * (np.nan if has_failed else 1.0)
        errors = np.sqrt(np.diag(spread))
        for doubt in [*doubts, *(() if has_failed else solution.doubts(errors))] if world.rank == 0 else ():
            warn(doubt)
        result = world.everywhere(lambda: run(best, None if world.rank else path))
        world.privately(saved.remove)
    correlation = spread / np.outer(errors, errors).clip(1e-300)
    by_key = dict(zip(keys, errors.tolist(), strict=True))
    return Fit(named(solution.values), by_key, correlation, solution.residuals, best, result, targets)


def _checked(values: Mapping[str, Any]) -> dict[str, Any]:
    """A bound may lie beyond what its setting allows."""
    for key, value in values.items():
        try:
            check_value(key, value)
        except ValueError as error:
            raise ConfigError(f"{key} = {value:g} {error}.") from None
    return dict(values)


def _identity(base: Config, targets: list[Target], ranges: list[Range]) -> str:
    data = hashlib.sha256(b"".join(each.values.tobytes() + each.roots.tobytes() for each in targets)).hexdigest()
    return digest([base.to_dict(), ranges, data])


def _solve(
    trials: Trials,
    ranges: list[Range],
    start: Array,
    targets: list[Target],
    saved: Checkpoint,
    ranks: int,
    told: Callable[[Array, Array], None],
) -> Solution:
    """It looks around, and then searches from the best point. The checkpoint follows each batch of runs."""
    from scipy.linalg import block_diag

    background, failures = block_diag(*(each.background for each in targets)) if targets else None, []

    def tried(points: list[Array]) -> list[Any]:
        outcomes = trials(points)
        for point, misses in zip(points, outcomes, strict=True):
            if isinstance(misses, str):
                failures.append(misses)
            else:
                saved.offer(point, float(np.sum((misses if background is None else without(background, misses)) ** 2)))
        saved.save()
        return outcomes

    points = [start, *looks(ranges, start)]
    if saved.best is not None and saved.looked < len(points):
        tried([saved.best])
    while saved.looked < len(points):
        tried(batch := points[saved.looked : saved.looked + (1 if ranks == 1 else 2 * ranks)])
        saved.looked += len(batch)
    if saved.best is None:
        raise SimulationError(
            f"No values between the bounds gave a result. At the first: {(failures or trials([start]))[0]}"
        )
    values = saved.best
    for _ in range(_MOST_SEARCHES):
        values = (solution := search(tried, ranges, [values], _NUDGE, background, told)).values
        errors = np.sqrt(np.diag(solution.covariance()))
        small = [
            each.low == 0 and max(value, error) < _SMALL * each.size
            for each, value, error in zip(ranges, values, errors, strict=True)
        ]
        if not any(small):
            break
        ranges = [
            each._replace(size=each.size * (_SMALL if is_small else 1))
            for each, is_small in zip(ranges, small, strict=True)
        ]
    return solution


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


def _judged(solution: Solution, targets: list[Target]) -> tuple[bool, list[str]]:
    """Whether it has failed, and any warning about how well it fits. A record that is only noise is hard to fail."""
    if not targets:
        return False, []
    (constant, noise), left = np.sum([each.squares() for each in targets], axis=0), float(np.sum(solution.residuals**2))
    if left > max(0.9 * constant, 2 * noise):
        level = " Vary the level of friction too." * bool(solution.residuals.mean() ** 2 > solution.residuals.var())
        return True, [
            f"A constant would match the {targets[0].what} as well as this fit, or better. So its values mean nothing, "
            f"and it has no errors.{level or ' Start from other values.'}"
        ]
    if left > max(_POOR**2 * noise, _LEFT**2 * constant):
        return False, [
            f"The fit is poor: it leaves {np.sqrt(left / constant):.0%} of the record's scatter, which is far more "
            "than its noise. The errors do not cover a wrong model. Look at the figure."
        ]
    return False, []
