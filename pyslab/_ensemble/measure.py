"""A user's own measurement of each member."""

import functools
import inspect
import re
import types
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pyslab._analysis.summary import COLUMNS
from pyslab._config.config import digest
from pyslab._errors import ConfigError
from pyslab._storage.result import Result
from pyslab._storage.study_file import RESERVED, Measured

Function = Callable[[Result], Mapping[str, Any]]


class Measure:
    """A function, with a `name` that changes when its code or the plain values that it uses do."""

    def __init__(self, function: Function) -> None:
        if not callable(function):
            raise ConfigError(f"measure should be a function of a Result, not {type(function).__name__}.")
        self._function, self.name = function, digest(_described(function, set()), 12)

    def is_due(self, earlier: Measured) -> bool:
        """Whether a member has still to be measured."""
        return earlier.by != self.name or bool(earlier.error)

    def apply(self, result: Result, earlier: Measured) -> Measured:
        """Its numbers are added to those of earlier functions. What it raises is recorded."""
        try:
            values, error = _numbers(self._function(result)), ""
        except Exception as raised:
            values, error = {}, f"{type(raised).__name__}: {raised}"[:500]
        return Measured(self.name, earlier.round + 1, error, {**earlier.values, **values})


def _numbers(returned: Any) -> dict[str, float]:
    if not hasattr(returned, "items"):
        raise TypeError(f"the function should return a dict of numbers, not {type(returned).__name__}")
    for name, value in returned.items():
        if not isinstance(name, str) or not re.fullmatch(r"[^./\0]+", name) or name in COLUMNS or name in RESERVED:
            raise ValueError(f"{name!r} cannot name a column: it is taken, or has a dot or a slash")
        if value is not None and (np.ndim(value) or np.asarray(value).dtype.kind not in "biuf"):
            raise TypeError(f"{name} should be one number, not {type(value).__name__}")
    return {name: np.nan if value is None else float(value) for name, value in returned.items()}


def _described(value: Any, seen: set[int]) -> Any:
    """What a value is made of, in a form that is the same in every process."""
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        return repr(value)
    if isinstance(value, np.ndarray):
        return digest(value.tobytes().hex()) if value.dtype.kind != "O" else value.shape
    if isinstance(value, set | frozenset):
        return sorted(repr(_described(item, seen)) for item in value)
    if id(value) in seen:
        return ""
    parts: Any = []
    if isinstance(value, tuple | list | dict):
        parts = value.items() if isinstance(value, dict) else value
    elif isinstance(value, types.CodeType):
        parts = [value.co_code, value.co_names, *value.co_consts]
    elif isinstance(value, functools.partial):
        parts = [value.func, *value.args, *value.keywords.items()]
    elif inspect.ismethod(value):
        parts = [value.__func__, *getattr(value.__self__, "__dict__", {}).items()]
    elif inspect.isfunction(value):
        used = inspect.getclosurevars(value)
        own = [
            item
            for item in used.globals.values()
            if getattr(item, "__module__", value.__module__) == value.__module__ or isinstance(item, np.generic)
        ]
        parts = [
            value.__code__,
            value.__defaults__,
            *(value.__kwdefaults__ or {}).values(),
            *used.nonlocals.values(),
            *own,
        ]
    elif callable(value) and inspect.ismethod(call := value.__call__):
        parts = [call]
    return [_described(part, seen | {id(value)}) for part in parts]
