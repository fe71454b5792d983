"""The box of values within which a fit searches."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._config.keys import clean_key, unknown_key
from pyslab._config.load import check_value
from pyslab._config.samples import sobol
from pyslab._config.schema import FIELDS, split_key, unit_of
from pyslab._config.sides import is_whole
from pyslab._errors import ConfigError
from pyslab._fitting.search import Range
from pyslab._input.foreign import elements
from pyslab._input.units import quantity
from pyslab._settings.section import note
from pyslab._types import Array

#: Before the search, at least this many points of the box are tried for each value, in case one is a better start.
_LOOKS = 4
#: Without bounds, a value may change by the first factor. Where one side is left open, it may by the second.
_USUAL_REACH, _OPEN_REACH = 10.0, 1e4


def read_box(config: Config, bounds: Any) -> tuple[list[Range], Array]:
    """The ranges, and the configuration's own values. One that lies outside its range starts in the middle."""
    if not isinstance(bounds, Mapping):
        bounds = dict.fromkeys([bounds] if isinstance(bounds, str) else elements(bounds) or [])
    if not bounds:
        raise ConfigError('Name the settings to vary, with their bounds, as in {"friction.a": (0.002, 0.03)}.')
    ranges, start = list[Range](), []
    for key, ends in ((clean_key(key), ends) for key, ends in bounds.items()):
        own = _own_value(config, key)
        low, high = _ends(key, own, ends)
        is_within = low <= own <= high
        size = abs(own) if own and is_within else min(high - low, _USUAL_REACH * (abs(own) or math.inf)) / _USUAL_REACH
        ranges.append(each := Range(key, unit_of(key), low, high, size, is_whole(key)))
        nearest = each.place(min(max(own, low), high))
        middle = np.clip(
            (each.place(low) + each.place(high)) / 2, nearest - math.log(_USUAL_REACH), nearest + math.log(_USUAL_REACH)
        )
        start.append(own if is_within else each.value(middle))
    return ranges, np.array(start)


def looks(ranges: list[Range], start: Array) -> list[Array]:
    """Points that are spread over the box. In a wide one, they stay within a hundredfold of the `start`."""
    shares = sobol(len(ranges), 2 ** (_LOOKS * len(ranges) - 1).bit_length(), np.random.default_rng(0))
    own, *ends = np.transpose(
        [[each.place(v) for v in (value, each.low, each.high)] for each, value in zip(ranges, start, strict=True)]
    )
    low, high = np.clip(ends, own - 2 * math.log(_USUAL_REACH), own + 2 * math.log(_USUAL_REACH))
    return [
        np.array([each.value(place) for each, place in zip(ranges, row, strict=True)])
        for row in low + shares * (high - low)
    ]


def _ends(key: str, own: float, ends: Any) -> tuple[float, float]:
    if len(ends := [None, None] if ends is None else elements(ends) or []) != 2:
        raise ConfigError(f"The bounds of {key} should be two values: the lowest and the highest. One may be None.")
    given = [None if _is_open(end) else quantity(end, f"A bound of {key}", unit_of(key)) for end in ends]
    size = max(abs(value or 0.0) for value in (own, *given))
    if not size and None in given:
        raise ConfigError(f"{key} is 0, which tells nothing of its size. Give its bounds.")
    limits = note(FIELDS[split_key(key)[0]], "bounds") if not split_key(key)[1] else {}
    reach, may_be_negative = (
        _USUAL_REACH if given == [None, None] else _OPEN_REACH,
        _is_allowed(key, -size / _OPEN_REACH),
    )
    if may_be_negative and reach == _USUAL_REACH:
        usual = [-3 * size, 3 * size]
    else:
        usual = [
            -reach * size if may_be_negative else min(filter(None, (own, given[1])), default=size) / reach,
            reach * size,
        ]
    low = max(usual[0], limits.get("ge", -math.inf)) if given[0] is None else given[0]
    high = min(usual[1], limits.get("le", limits.get("lt", math.inf))) if given[1] is None else given[1]
    if not low < high:
        raise ConfigError(f"The lower bound of {key} must be below its upper bound.")
    return low, high


def _is_open(end: Any) -> bool:
    return end is None or str(end).strip().lower().lstrip("+-") in ("", "inf", "none")


def _is_allowed(key: str, value: float) -> bool:
    try:
        check_value(key, value)
    except ValueError:
        return False
    return True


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
