"""Loads a configuration from a file, a preset or another configuration."""

import contextlib
import dataclasses
import difflib
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._config import rivals
from pyslab._config.config import Config, chosen
from pyslab._config.functions import sampled
from pyslab._config.keys import flatten, unknown_key
from pyslab._config.own_laws import with_units
from pyslab._config.resolve import resolve
from pyslab._config.schema import FIELDS, VARIANTS, split_key, unit_of
from pyslab._config.sweep import Sweep, read_sweep
from pyslab._errors import ConfigError, ImpossibleError, warn
from pyslab._input.pairs import Use
from pyslab._input.text import parse_toml, read_text
from pyslab._input.units import ANY_UNIT, has_unit, is_quantity, show, to_si
from pyslab._physics import slowness
from pyslab._physics.facing import are_alike
from pyslab._physics.geometry import least_loads
from pyslab._room import free_memory, show_bytes
from pyslab._settings.changes import read_changes
from pyslab._settings.history import Sampled, read_history, thinned
from pyslab._settings.places import read_place, read_places
from pyslab._settings.profile import is_random, read_profile, read_schedule
from pyslab._settings.section import Impossible, check_bounds, choose, note, parse_value
from pyslab._types import PathLike

ConfigSource = Config | PathLike | Mapping[str, Any]

PRESETS = Path(__file__).with_name("presets")

#: What presets had in the files of formats 1 and 2. Such a run goes on with this.
_FORMER_PRESETS = {name: {"slider.elasticity": "linear"} for name in ("rate-state", "slip-weakening")}
_CHECKED_POINTS = 500
_MOST_MESSAGES = 30
#: What checking a plane's settings takes for each cell, as measured on the presets.
_CELL_BYTES = 250
_READERS: dict[str, Callable[[Any, Use, Path], Any]] = {
    "profile": read_profile,
    "schedule": read_schedule,
    "history": read_history,
    "changes": read_changes,
    "places": read_places,
    "place": read_place,
    "formula": lambda value, *_: (
        repr(to_si(value, ANY_UNIT)) if not isinstance(value, str) or is_quantity(value) else value
    ),
}


def preset_names() -> list[str]:
    """The names that stand for a configuration."""
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def load_config(source: ConfigSource = "reference", overrides: Mapping[str, Any] | None = None) -> Config:
    """Read and check a configuration.

    `source` is a TOML file, a preset's name, a mapping of settings, or a `Config`.
    `overrides` maps dotted keys to numbers in SI units or to strings with a unit:

        load_config("reference", {"experiment.duration": "0.2 s"})

    An override of None restores a default, and `{"sweep": None}` turns a study into one run.
    Raises `ConfigError`, which lists every fault.
    """
    return load_fitting(source, overrides, check_readable)


def check_readable(config: Config) -> None:
    """Refuse a plane whose very settings would use up the memory."""
    if config.slider.is_plane and (needed := _CELL_BYTES * config.slider.count) > (room := free_memory()):
        raise ConfigError(
            f"The settings of this plane alone need about {show_bytes(needed)} of memory, and {show_bytes(room)} is "
            "to be had. Use a larger slider.spacing, or a machine with more."
        )


def load_fitting(source: ConfigSource, overrides: Mapping[str, Any] | None, fits: Callable[[Config], None]) -> Config:
    """`load_config`. A single run is shown to `fits` early, as in `resolve`."""
    if isinstance(source, Config) and (overrides is None or not len(overrides)):
        return source
    faults: list[str] = []
    name, folder, table = _open(source)
    changes = flatten({} if overrides is None else overrides, faults)
    written = flatten(table, faults)
    if changes.get("sweep", True) is None:
        written = {key: value for key, value in written.items() if not key.startswith("sweep.")}
        del changes["sweep"]
    before, gone = written, rivals.displaced(written, changes)
    # An override also takes the place of changes to numbers inside it.
    kept = {k: v for k, v in written.items() if k in changes or not (k in gone or split_key(k)[0] in changes)}
    written = {key: value for key, value in (kept | changes).items() if value is not None}
    for key in changes:
        if f"sweep.{key}" in written and f"sweep.{key}" not in changes and changes[key] is not None:
            faults.append(f"{key} is swept, so setting it would do nothing. Set sweep.{key} to a list instead.")
        elif changes[key] is None and split_key(key)[0] not in FIELDS and not key.startswith("sweep."):
            faults.append(unknown_key(key))

    notes, unitless = list[str](), list[str]()

    def parse(key: str, value: Any, prefix: str = "") -> Any:
        fresh = prefix + key in changes
        try:
            parsed = check_value(key, value, Path() if fresh else folder)
        except RecursionError:
            raise ValueError("... is nested too deeply") from None
        except ValueError as error:
            try:
                shown = f'"{value}"' if isinstance(value, str | Path) else " ".join(str(value).split())
            except (ValueError, RecursionError):  # it has too many digits, or is too deep, to be written
                shown = "..."
            raise ValueError(f"{shown if len(shown) < 200 else shown[:40] + '...'} {error}") from None
        if fresh or not isinstance(source, Config):
            unitless.extend(_forgotten_unit(key, value, parsed))
        return parsed

    given = {}
    for key, value in written.items():
        try:
            if split_key(key)[0] in FIELDS:
                given[key] = parse(key, value)
            elif not key.startswith("sweep."):
                faults.append(unknown_key(key) if len(faults) < _MOST_MESSAGES else f"{key} is not a setting.")
        except ValueError as error:
            faults.append(f"{key} = {error}" + "." * (not str(error).endswith("^")))
    if gone:
        given |= rivals.carried_over(_readable(before, folder), gone := _readable(gone, folder), changes)
        notes += rivals.lost_shapes(gone)
    doubtful = frozenset(key for key in written.keys() - given.keys() if key in FIELDS)
    given = (
        with_units(given, written, any(key in changes for key in ("friction.formula", "friction.law")), faults)
        if not doubtful
        else given
    )
    given = rivals.for_other_choices(given, changes, notes)
    if any(f"{section}.{selector}" in doubtful for section, (selector, _) in VARIANTS.items()):
        raise _refusal(name, faults, notes)  # what the rest must satisfy depends on these

    swept = {key.removeprefix("sweep."): value for key, value in written.items() if key.startswith("sweep.")}
    if swept:
        if "sweep.sample" in changes:  # what was drawn belongs to another method
            swept = {key: _undrawn(value) for key, value in swept.items()}
        place = Path() if "sweep.table" in changes else folder
        sweep = read_sweep(swept, lambda key, value: parse(key, value, "sweep."), faults, place, given.get("seed", 1))
        if not isinstance(source, Config) or any(key.startswith("sweep.") for key in changes):
            sweep = sweep.matching({})
            notes.extend(sweep.doubts() if not faults else [])
        given, sweep = sampled(given, sweep, faults)
        config = _resolve_study(given, sweep, faults, doubtful)
    else:
        config = resolve(sampled(given, Sweep((), 1), faults)[0], faults, doubtful, fits)
        config = config if faults else _with_records_thinned(config)
    notes += unitless if config.experiment.has_usual_size else [line for line in unitless if " Pa." in line]
    if not faults and not any(line in notes for line in unitless):
        known = set(doubts(source)) if isinstance(source, Config) else set()
        notes += [line for line in doubts(config) if line not in known]
    if faults:
        raise _refusal(name, faults, notes)
    for line in dict.fromkeys(notes):
        warn(f"{name}: {line}")
    former = source._former if isinstance(source, Config) else _FORMER_PRESETS.get(name.strip().lower(), {})
    return dataclasses.replace(config, _former={key: value for key, value in former.items() if key not in changes})


def _refusal(name: str, faults: list[str], notes: list[str]) -> ConfigError:
    error_type = ImpossibleError if all(isinstance(fault, Impossible) for fault in faults) else ConfigError
    lines = list(dict.fromkeys(faults + notes))
    lines[_MOST_MESSAGES:] = [f"and {len(lines) - _MOST_MESSAGES:,} more."] * (len(lines) > _MOST_MESSAGES)
    return error_type("\n".join(f"{name}: {line}" for line in lines))


def check_value(key: str, value: Any, folder: Path = Path()) -> Any:
    """One setting, parsed and within its bounds. Raises ValueError with the cause."""
    if split_key(key)[1]:
        return to_si(value, unit_of(key))
    field, (section, _, name) = FIELDS[key], key.rpartition(".")
    if form := note(field, "form"):
        others = [other.rpartition(".")[2] for other in FIELDS if other != key and note(FIELDS[other], "form")]
        use = Use("m" if form == "profile" else "s", unit_of(key), name, others)
        parsed = _READERS[form](value, use, folder)
        return check_bounds(field, parsed) if isinstance(parsed, float) else parsed
    parsed = parse_value(field, value)
    return choose(parsed, VARIANTS[section][1]) if section in VARIANTS and name == VARIANTS[section][0] else parsed


def _readable(written: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Those of some settings that can be read. Any fault in the others is told elsewhere, or no longer matters."""
    found = {}
    for key in written.keys() & FIELDS.keys():
        with contextlib.suppress(ValueError):
            found[key] = check_value(key, written[key], folder)
    return found


def _undrawn(side: Any) -> Any:
    return {key: value for key, value in side.items() if key != "values"} if isinstance(side, Mapping) else side


def _with_records_thinned(config: Config) -> Config:
    """A logger's noise need not be stored where the tolerance would leave it out."""
    records = {key: value for key, value in config._given.items() if isinstance(value, Sampled)}
    for key in records:
        scale = config.loading.drive_stiffness if unit_of(key) else config.loading.normal_force
        records[key] = thinned(records[key], slowness.force_slack(config) / scale)
    return (
        config
        if all(config._given[key] is records[key] for key in records)
        else resolve({**config._given, **records}, [])
    )


def doubts(config: Config) -> list[str]:
    """Warnings about settings that are accepted, but may not be what was meant."""
    if config.sweep:
        config = dataclasses.replace(config, _given={**config._given, **config.sweep.point(0)})
    try:
        return [
            *config.slider.doubts(config._given),
            *config.friction.doubts(config),
            *config.experiment.doubts(config),
            *config.fluid.doubts(config.slider, config.experiment.duration),
            *slowness.doubts(config),
            *_base_doubts(config),
            *_change_doubts(config),
        ]
    except (ArithmeticError, TypeError, ValueError):
        if config.sweep:  # its first point cannot exist
            return []
        raise


def _base_doubts(config: Config) -> Iterator[str]:
    for base in config._bodies[1:]:
        if not are_alike(config.slider, base) and not config.friction.memory_rates():
            yield (
                "Between unlike solids slip changes the normal stress, and results then get worse on a finer lattice. "
                "Set friction.normal_memory_slip or friction.normal_memory_time."
            )
        if base.width < config.slider.width:
            yield "base.width is less than slider.width, but the interface is still taken to be as wide as the slider."


def _change_doubts(config: Config) -> Iterator[str]:
    if any(change.normal.any() for change in config._changes) and (least_loads(config) < 0).any():
        yield "loading.changes can take away more than the whole normal stress. There the interface has no friction."
    for index, change in enumerate(config._changes[: len(config.loading.changes)]):
        if 0 < change.size.max() * abs(change.strongest) < 1:
            yield f"loading.changes.{index} is nowhere above 1 Pa. If its stresses are in MPa, say so with them."


def has_random_profile(config: Config) -> bool:
    """Whether any of its settings, as opposed to its motion, depends on the seed."""
    swept = config.sweep.values.values() if config.sweep else []
    return any(is_random(value) for values in (config._given.values(), *swept) for value in values)


def _open(source: ConfigSource) -> tuple[str, Path, Mapping[str, Any]]:
    """The name for messages, the folder of relative paths, and the settings."""
    if isinstance(source, Config):
        return "configuration", Path(), chosen(source)
    if hasattr(source, "items"):  # a mapping, or a row of a pandas table
        return "configuration", Path(), dict(source.items())
    if not isinstance(source, str | os.PathLike):
        raise ConfigError(f"A configuration is a file, a preset's name or a mapping, not {type(source).__name__}.")
    name, path = os.fspath(source), Path(source).expanduser()
    if not os.path.isfile(path) and name.strip().lower() in preset_names():
        path = PRESETS / f"{name.strip().lower()}.toml"
    elif not os.path.exists(path):
        near = difflib.get_close_matches(name, preset_names(), 1)
        advice = f"Did you mean {near[0]}?" if near else f"The presets are {', '.join(preset_names())}."
        raise ConfigError(f"{name}: there is no such file or preset. {advice}")
    text = read_text(path)
    if not text.strip():
        warn(f"{name} is empty, so every setting has its default.")
    return name, path.parent, parse_toml(text, name)


def _forgotten_unit(key: str, written: Any, value: Any) -> Iterator[str]:
    unit = unit_of(key)
    if unit == "Pa" and isinstance(value, tuple) and 0 < np.abs(np.reshape(value, (len(value), -1))[:, -1]).max() < 1e3:
        yield f"{key} is nowhere above 1000 Pa. If its values are in MPa, say so with them or in their header."
    if key not in FIELDS or not unit or not isinstance(value, float) or not value or has_unit(written):
        return
    typical = {"numerics.time_step": 1e-5, "experiment.duration": 1.0}.get(
        key, FIELDS[key].default or 1e8 * (unit == "Pa")
    )
    if typical and not 1e-5 < abs(value) / typical < 100 and (value > typical) == (typical <= 1):
        name = {"m": "metres", "s": "seconds", "kg": "kilograms"}.get(unit, unit)
        yield f"{key} = {written} has no unit, so it means {value:g} {name}. If that is right, add the unit."


def _resolve_study(given: Mapping[str, Any], sweep: Sweep, faults: list[str], doubtful: frozenset[str]) -> Config:
    """Check the grid's points. One that cannot exist is no fault, unless none can.

    Of a large grid only some are checked here. Planning checks the rest, on all ranks.
    """
    first, impossible, mistakes = None, list[str](), dict[str, str]()
    members = range(1) if faults else range(0, len(sweep), sweep.repeats)
    order = np.arange(len(members))
    if len(members) > _CHECKED_POINTS:
        order[1:] = np.random.default_rng(0).permutation(order[1:])
    for checked, member in enumerate(members[index] for index in order):
        if checked >= _CHECKED_POINTS and len(impossible) < checked:
            break
        point, found = sweep.point(member), list[str]()
        config = resolve({**given, **point}, found, doubtful, check_readable)
        first = first or config
        impossible += found[:1]
        for fault in found:
            if not isinstance(fault, Impossible) and len(mistakes) < 10:
                mistakes.setdefault(fault, f" (At {describe_point(point)}.)" if point else "")
    faults += [fault + place for fault, place in mistakes.items()]
    if len(impossible) == len(members) and not faults:
        faults.append(f"no point of the sweep can exist. At the first, {impossible[0]}")
    assert first is not None
    return dataclasses.replace(first, sweep=sweep, _given=given)


def describe_point(point: Mapping[str, Any]) -> str:
    """Settings as `key = value`, for messages."""
    shown = {
        key: show(value, unit_of(key)) if isinstance(value, float) else str(value)[:40] for key, value in point.items()
    }
    return ", ".join(f"{key} = {value}" for key, value in shown.items())


def member_config(study: Config, member: int, strict: bool = False) -> tuple[Config, str]:
    """The configuration of a study's member, and the reason if it cannot exist. If `strict`, other faults raise."""
    assert study.sweep is not None
    given, faults = {**study._given, **study.sweep.point(member)}, list[str]()
    given["seed"] = given.get("seed", FIELDS["seed"].default) + member % study.sweep.repeats
    config = resolve(given, faults)
    for fault in faults if strict else ():
        if not isinstance(fault, Impossible):
            raise ConfigError(f"{fault} (At {describe_point(study.sweep.point(member))}.)")
    return config, " ".join(faults)
