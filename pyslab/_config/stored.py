"""A configuration as a file records it, and as a stored run or study goes on with it."""

import dataclasses
import functools
import tomllib
from collections.abc import Mapping
from typing import Any

from pyslab._config.config import Config, chosen
from pyslab._config.editions import edition_of
from pyslab._config.functions import spliced
from pyslab._config.keys import flatten
from pyslab._config.resolve import resolve
from pyslab._config.sweep import Sweep, read_sweep
from pyslab._config.toml import to_toml
from pyslab._input.rounding import unified
from pyslab._settings.history import FUNCTION_VALUES, Followed
from pyslab._settings.profile import Spec


def store_config(config: Config) -> dict[str, Any]:
    """The attributes by which a file records a configuration."""
    return {"config": to_toml(config.to_dict()), "config_given": to_toml(chosen(config)), "edition": config._edition}


def restore_config(attributes: Mapping[str, Any]) -> Config:
    """The inverse of `store_config`. No check applies, so that a file stays readable if one is tightened."""
    return _restored(attributes["config"], attributes["config_given"], edition_of(attributes))


@functools.lru_cache(maxsize=4)
def _restored(settings: str, chosen_settings: str, edition: int) -> Config:
    """A run reads its settings back many times, and a profile makes them long."""
    whole, written = _parsed(settings), _parsed(chosen_settings)
    swept = {key.removeprefix("sweep."): written.pop(key) for key in list(written) if key.startswith("sweep.")}
    sweep = read_sweep(swept, lambda _, value: value, []) if swept else None
    return dataclasses.replace(resolve(whole, [], edition=edition), sweep=sweep, _given=written)


def as_stored(config: Config, stored: Config) -> Config:
    """`config` in the edition of `stored`, with its sampled points, and its values where they differ by rounding."""
    known = {key: (value,) for key, value in (stored.to_dict() | dict(stored._given)).items()}
    known |= stored.sweep.values if stored.sweep else {}
    given = {key: unified([value], known.get(key, ()))[0] for key, value in spliced(config._given, stored).items()}
    given |= {key: value for key, value in config._former.items() if stored._edition < 3 and (value,) == known.get(key)}
    sweep = config.sweep.redrawn(stored.sweep, stored._edition).matching(known) if config.sweep else None
    if (given, sweep, stored._edition) == (config._given, config.sweep, config._edition):
        return config
    return _resolved(given, sweep, stored._edition)


def in_edition(config: Config, edition: int) -> Config:
    """The same settings, under those rules."""
    return config if config._edition == edition else _resolved(config._given, config.sweep, edition)


def _resolved(given: Mapping[str, Any], sweep: Sweep | None, edition: int) -> Config:
    first = resolve({**given, **(sweep.point(0) if sweep else {})}, [], edition=edition)
    return dataclasses.replace(first, sweep=sweep, _given=given)


def _parsed(text: str) -> dict[str, Any]:
    return {key: _frozen(value) for key, value in flatten(tomllib.loads(text), []).items()}


def _frozen(value: Any) -> Any:
    if isinstance(value, dict) and FUNCTION_VALUES in value:
        return Followed(_frozen(value[FUNCTION_VALUES]))
    if isinstance(value, dict):
        return Spec({key: _frozen(item) for key, item in value.items()})
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
