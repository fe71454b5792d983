"""A configuration as a file records it, and as a stored run or study goes on with it."""

import dataclasses
import functools
import tomllib
from collections.abc import Mapping
from typing import Any

from pyslab._config.config import Config, chosen
from pyslab._config.functions import spliced
from pyslab._config.keys import flatten
from pyslab._config.older import as_then, is_older, with_stored_counts
from pyslab._config.resolve import resolve
from pyslab._config.sweep import read_sweep
from pyslab._config.toml import to_toml
from pyslab._errors import warn
from pyslab._input.rounding import unified
from pyslab._settings.history import FUNCTION_VALUES, Followed, InTime
from pyslab._settings.profile import Spec

_INTERVAL = "output.interval"


def store_config(config: Config) -> dict[str, Any]:
    """The attributes by which a file records a configuration."""
    return {"config": to_toml(config.to_dict()), "config_given": to_toml(chosen(config)), "config_format": 4}


def restore_config(attributes: Mapping[str, Any]) -> Config:
    """The inverse of `store_config`. No check applies, so that a file stays readable if one is tightened."""
    return _restored(attributes["config"], attributes["config_given"], is_older(attributes))


@functools.lru_cache(maxsize=4)
def _restored(settings: str, chosen_settings: str, older: bool) -> Config:
    """A run reads its settings back many times, and a profile makes them long."""
    read = as_then if older else lambda _, value: value
    whole, written = _parsed(settings), _parsed(chosen_settings)
    swept = {key.removeprefix("sweep."): written.pop(key) for key in list(written) if key.startswith("sweep.")}
    whole, written = ({key: read(key, value) for key, value in table.items()} for table in (whole, written))
    return dataclasses.replace(resolve(whole, []), sweep=read_sweep(swept, read, []) if swept else None, _given=written)


def as_stored(config: Config, attributes: Mapping[str, Any]) -> Config:
    """`config` with the sampled points of a stored one, and its values where those are the same written otherwise."""
    stored = restore_config(attributes)
    known = {key: (value,) for key, value in (stored.to_dict() | dict(stored._given)).items()}
    known |= stored.sweep.values if stored.sweep else {}

    def matched(key: str, value: Any) -> Any:
        then, own = config._former.get(key, as_then(key, value)), known.get(key, ())
        value, then = (unified([each], own)[0] for each in (value, then))
        if value in own or then not in own:
            return value
        if not is_older(attributes):
            warn(f"{key} is taken as the stored run has it, which is how pyslab 2 read these settings.")
        return then

    given, sweep = {key: matched(key, value) for key, value in spliced(config._given, stored).items()}, config.sweep
    if sweep and stored.sweep:
        sweep = with_stored_counts(sweep, stored.sweep) if is_older(attributes) else sweep.redrawn(stored.sweep)
        sweep = sweep.mapped(
            lambda key, values: [matched(key, v) if isinstance(v, tuple | Spec) else v for v in values]
        )
    sweep = sweep.matching(known) if sweep else None
    # Under a well alone the default time between frames follows the duration, and a longer run keeps its old one.
    kept = {} if sweep or not config._has_cycles or config.loading.plate_speed else {_INTERVAL: stored[_INTERVAL]}
    kept = {} if _INTERVAL in {*given, *stored._given} else kept
    if (given, sweep) == (config._given, config.sweep) and not kept:
        return config
    whole = given | kept | (sweep.point(0) if sweep else {})
    return dataclasses.replace(resolve(whole, []), sweep=sweep, _given=given)


def _parsed(text: str) -> dict[str, Any]:
    return {key: _frozen(value) for key, value in flatten(tomllib.loads(text), []).items()}


def _frozen(value: Any) -> Any:
    if isinstance(value, dict) and FUNCTION_VALUES in value:
        rows = Followed(_frozen(value[FUNCTION_VALUES]))
        rows.source = InTime(str(value["formula"])) if "formula" in value else None
        return rows
    if isinstance(value, dict):
        return Spec({key: _frozen(item) for key, item in value.items()})
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
