"""Loads a configuration from a file, a preset or another configuration."""

import dataclasses
import difflib
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pyslab._config.config import Config, chosen
from pyslab._config.keys import flatten, unknown_key
from pyslab._config.profile import read_profile
from pyslab._config.resolve import PRESTRESS, Impossible, check_value, resolve, tables
from pyslab._config.rounding import unified
from pyslab._config.schema import FIELDS
from pyslab._config.section import note
from pyslab._config.sweep import Sweep, read_sweep
from pyslab._config.text import parse_toml, read_text
from pyslab._config.toml import to_toml
from pyslab._config.units import has_unit, show
from pyslab._errors import ConfigError, ImpossibleError, warn
from pyslab._types import PathLike

ConfigSource = Config | PathLike | Mapping[str, Any]

PRESETS = Path(__file__).with_name("presets")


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
    if isinstance(source, Config) and (overrides is None or not len(overrides)):
        return source
    faults: list[str] = []
    name, folder, table = _open(source)
    changes = flatten({} if overrides is None else overrides, faults)
    written = flatten(table, faults)
    if changes.get("sweep", True) is None:
        written = {key: value for key, value in written.items() if not key.startswith("sweep.")}
        del changes["sweep"]
    written = {key: value for key, value in (written | changes).items() if value is not None}
    for key in changes:
        if f"sweep.{key}" in written and f"sweep.{key}" not in changes and changes[key] is not None:
            faults.append(f"{key} is swept, so setting it would do nothing. Set sweep.{key} to a list instead.")
        elif changes[key] is None and key not in FIELDS and not key.startswith("sweep."):
            faults.append(unknown_key(key))

    notes: list[str] = []

    def parse(key: str, value: Any, prefix: str = "") -> Any:
        fresh = prefix + key in changes
        try:
            if key == PRESTRESS:
                return read_profile(value, Path() if fresh else folder)
            parsed = check_value(key, value)
        except ValueError as error:
            shown = f'"{value}"' if isinstance(value, str | Path) else " ".join(str(value).split())
            raise ValueError(f"{shown if len(shown) < 200 else shown[:40] + '...'} {error}") from None
        if fresh or not isinstance(source, Config):
            notes.extend(_forgotten_unit(key, value, parsed))
        return parsed

    given = {}
    for key, value in written.items():
        try:
            if key in FIELDS:
                given[key] = parse(key, value)
            elif not key.startswith("sweep."):
                faults.append(unknown_key(key))
        except ValueError as error:
            faults.append(f"{key} = {error}.")
    doubtful = frozenset(written.keys() & FIELDS.keys() - given.keys())
    if doubtful & {"friction.law", "experiment.kind"}:
        given = {key: value for key, value in given.items() if not key.startswith(("friction.", "experiment."))}
        written = {key: value for key, value in written.items() if not key.startswith("sweep.")}

    swept = {key.removeprefix("sweep."): value for key, value in written.items() if key.startswith("sweep.")}
    if swept:
        sweep = read_sweep(swept, lambda key, value: parse(key, value, "sweep."), faults)
        if not isinstance(source, Config) or any(key.startswith("sweep.") for key in changes):
            sweep = sweep.matching({})
            notes.extend(sweep.twins() if not faults else [])
        config = _resolve_study(given, sweep, faults, doubtful)
    else:
        config = resolve(given, faults, doubtful)
    notes.extend(_ignored(config) if not isinstance(source, Config) else [])
    if faults:
        error_type = ImpossibleError if all(isinstance(fault, Impossible) for fault in faults) else ConfigError
        raise error_type("\n".join(f"{name}: {line}" for line in dict.fromkeys(faults + notes)))
    for line in dict.fromkeys(notes):
        warn(f"{name}: {line}")
    return config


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
    field = FIELDS[key]
    unit = note(field, "unit")
    if not unit or not value or has_unit(written):
        return
    typical = {"numerics.time_step": 1e-5, "experiment.duration": 1.0}.get(key, field.default)
    if typical and not 1e-5 < value / typical < 100 and (value > typical) == (typical <= 1):
        name = {"m": "metres", "s": "seconds", "kg": "kilograms"}.get(unit, unit)
        yield f"{key} = {written} has no unit, so it means {value:g} {name}. If that is right, add the unit."


def _ignored(config: Config) -> Iterator[str]:
    spread = "friction.slipping_time_spread"
    if not config.friction.has_population and config[spread] != FIELDS[spread].default:
        yield f'{spread} has no effect in the "{config.friction.law}" law, which has no randomness.'


def _resolve_study(given: Mapping[str, Any], sweep: Sweep, faults: list[str], doubtful: frozenset[str]) -> Config:
    """Check every grid point. One that cannot exist is no fault, unless none can."""
    first, impossible, mistakes = None, list[str](), dict[str, str]()
    members = range(1) if faults else range(0, len(sweep), sweep.repeats)
    for member in members:
        point, found = sweep.point(member), list[str]()
        config = resolve({**given, **point}, found, doubtful)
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


def as_stored(config: Config, stored: Config) -> Config:
    """`config` with the values of `stored` in place of those that differ from them only by rounding."""
    known = {key: (value,) for key, value in (stored.to_dict() | dict(stored._given)).items()}
    known |= stored.sweep.values if stored.sweep else {}
    given = {key: unified([value], known.get(key, ()))[0] for key, value in config._given.items()}
    sweep = config.sweep.matching(known) if config.sweep else None
    if (given, sweep) == (config._given, config.sweep):
        return config
    return dataclasses.replace(resolve(given | (sweep.point(0) if sweep else {}), []), sweep=sweep, _given=given)


def describe_point(point: Mapping[str, Any]) -> str:
    """Settings as `key = value`, for messages."""
    shown = {
        key: show(value, note(FIELDS[key], "unit")) if isinstance(value, float) else str(value)[:40]
        for key, value in point.items()
    }
    return ", ".join(f"{key} = {value}" for key, value in shown.items())


def member_config(study: Config, member: int) -> tuple[Config, str]:
    """The configuration of a study's member, and the reason if it cannot exist."""
    assert study.sweep is not None
    given, faults = {**study._given, **study.sweep.point(member)}, list[str]()
    given["seed"] = given.get("seed", FIELDS["seed"].default) + member % study.sweep.repeats
    return resolve(given, faults), " ".join(faults)


def store_config(config: Config) -> dict[str, str]:
    """The attributes by which a file records a configuration."""
    return {"config": to_toml(config.to_dict()), "config_given": to_toml(chosen(config))}


def restore_config(attributes: Mapping[str, Any]) -> Config:
    """The inverse of `store_config`. No check applies, so that a file stays readable if one is tightened."""
    whole, written = (
        {key: _frozen(value) for key, value in flatten(tomllib.loads(attributes[name]), []).items()}
        for name in ("config", "config_given")
    )
    swept = {key.removeprefix("sweep."): written.pop(key) for key in list(written) if key.startswith("sweep.")}
    sweep = read_sweep(swept, lambda _, value: value, []) if swept else None
    return Config(**tables(whole, []), sweep=sweep, _given=written)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
