"""Settings that are given as Python functions: their values, and how those go on when a run is made longer."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._config.resolve import resolve
from pyslab._config.schema import FIELDS, MAX_NX, form_of, unit_of
from pyslab._config.sweep import Sweep
from pyslab._errors import ConfigError
from pyslab._input.units import show
from pyslab._physics.sections import MAX_BLOCKS, USUAL_TOLERANCE
from pyslab._settings.changes import with_entries
from pyslab._settings.history import Followed, follows, sample_history
from pyslab._settings.plane_profile import sample_plane
from pyslab._settings.profile import sample

_TIMING = ("experiment.kind", "experiment.duration")
_SHAPING: tuple[str, ...] = ("slider.body", "slider.length", "slider.nx", "slider.spacing", "numerics.refine")
_SHAPING += ("slider.width", "slider.dimensions", "experiment.kind")


def _each(key: str, value: Any, made: Callable[[str, Any], Any]) -> Any:
    """What is `made` of a setting, or of each entry of a list of changes."""
    return with_entries(key, value, made) if form_of(key) == "changes" else made(key, value)


def _entries(settings: Mapping[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in settings.items():
        _each(key, value, found.setdefault)
    return found


def sampled(given: dict[str, Any], sweep: Sweep, faults: list[str]) -> tuple[dict[str, Any], Sweep]:
    """With each function replaced by its values: at the blocks of every lattice that the sweep has, or in time."""
    swept = (_entries({key: value}) for key, values in sweep.values.items() if form_of(key) for value in values)
    if not any(callable(v) or isinstance(v, Followed) for found in (_entries(given), *swept) for v in found.values()):
        return given, sweep
    lattices, places = Sweep(tuple(axis for axis in sweep.axes if any(key in _SHAPING for key, _ in axis)), 1), []
    plane = None
    for point in map(lattices.point, range(len(lattices))):
        slider = resolve({key: value for key, value in (given | point).items() if key in _SHAPING}, []).slider
        plane = (
            slider
            if slider.is_plane and slider.count <= MAX_BLOCKS and (not plane or slider.count > plane.count)
            else plane
        )
        places.append(np.linspace(0, slider.length, min(slider.nx, MAX_NX)))
    timed = resolve({name: given[name] for name in _TIMING if name in given}, []).experiment.duration
    end = max(sweep.values.get(_TIMING[1], [timed]))
    tolerance = min(sweep.values.get("numerics.tolerance", [given.get("numerics.tolerance", USUAL_TOLERANCE)]))

    def values(key: str, value: Any) -> Any:
        value = value.source or value if isinstance(value, Followed) else value
        try:
            if callable(value) and form_of(key) == "history":
                return sample_history(value, unit_of(key), end, tolerance)
            if callable(value) and plane:
                return sample_plane(value, unit_of(key), plane.extent, plane.shape[::-1])
            return sample(value, unit_of(key), np.unique(np.concatenate(places))) if callable(value) else value
        except ValueError as error:
            faults.append(f"{key} {error}." if "a formula" in str(error) else f"{key}: its function {error}.")
            return (FIELDS[key].default if key in FIELDS else 0.0) or 1.0

    sweep = sweep.mapped(lambda key, column: (_each(key, value, values) for value in column))
    return {key: _each(key, value, values) for key, value in given.items()}, sweep


def _cut_short(config: Config, end: float) -> Iterator[tuple[str, Followed]]:
    for key, value in _entries(config._given).items():
        if isinstance(value, Followed) and value[-1][0] < end * (1 - 1e-9) - config.numerics.time_step:
            yield key, value


def _lost(key: str, rows: Followed) -> ConfigError:
    return ConfigError(
        f"{key} was a function, and its values are only known up to t = {show(rows[-1][0], 's')}. "
        "To go further, give the function again."
    )


def check_followed(config: Config) -> None:
    """Refuse a run that would go on beyond the values that are known of a function."""
    for key, rows in _cut_short(config, config.experiment.duration):
        raise _lost(key, rows)


def followed_to(config: Config, time: float) -> Config:
    """With the values of its functions up to `time` at least. Raises if one is needed, and is no longer at hand."""
    short = dict(_cut_short(config, time))

    def longer(key: str, rows: Any) -> Any:
        if key not in short:
            return rows
        if rows.source is None:
            raise _lost(key, rows)
        try:
            end = max(time, 2 * rows[-1][0])
            return sample_history(rows.source, unit_of(key), end, config.numerics.tolerance, rows)
        except ValueError as error:
            raise ConfigError(f"{key}: its function {error}.") from None

    given = {key: _each(key, value, longer) for key, value in config._given.items()}
    if not short:
        return config
    return dataclasses.replace(resolve(config.to_dict() | given, []), _given=given)


def spliced(given: Mapping[str, Any], stored: Config) -> dict[str, Any]:
    """With the values that a `stored` run has of the same function, as far as those go."""
    known = _entries(stored._given)

    def joined(key: str, rows: Any) -> Any:
        if not follows(old := known.get(key, ()), rows, stored.numerics.tolerance):
            return rows
        return Followed.of(rows.source, np.array([*old, *(row for row in rows if row[0] > old[-1][0])]))

    return {key: _each(key, value, joined) for key, value in given.items()}


def goes_on_from(key: str, old: Any, new: Any) -> bool:
    """Whether a setting differs from an `old` one only in that a function's values go further."""
    before, after = _entries({key: old}), _entries({key: new})
    for name, rows in before.items():
        if isinstance(rows, tuple) and isinstance(after.get(name), Followed):
            after[name] = after[name][: len(rows)]
    return before == after
