"""A user's own measurement of each member."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from pyslab._analysis.summary import COLUMNS, YIELDING
from pyslab._config.config import digest
from pyslab._ensemble.recipe import Recipe
from pyslab._errors import ConfigError
from pyslab._results.result import Result
from pyslab._storage.study_file import RESERVED, Finished, Measured

Function = Callable[[Result], Mapping[str, Any]]


class Measure:
    """A function, and the `round` of measuring that it belongs to. A round is over a whole study."""

    def __init__(self, function: Function) -> None:
        if not callable(function):
            raise ConfigError(f"measure should be a function of a Result, not {type(function).__name__}.")
        recipe, inner = Recipe(function), getattr(function, "func", function)
        self._function, self._name, self._is_sure = function, digest(recipe.parts, 12), recipe.is_sure
        #: A function takes the place of an earlier one of the same name, and so removes that one's columns.
        self._label = str(getattr(inner, "__name__", type(inner).__name__))
        self.round = 0

    def find_round(self, finished: Iterable[Finished], was_stopped: bool) -> tuple[int, str]:
        """The last round if that was this function's, and else a new one; and the function's name, for all ranks.

        One that may read a file is trusted only to finish a round that was stopped.
        """
        done = [member for member in finished if member.status == "done"]
        last = max((member.measured.round for member in done), default=0)
        same = {member.measured.by for member in done if member.measured.round == last} == {self._name}
        is_over = not was_stopped and all(member.journal is None and member.measured.round == last for member in done)
        return last + (not same or (is_over and not self._is_sure)), self._name

    def begin(self, number: int, name: str) -> None:
        """Take up what `find_round` gave."""
        self.round, self._name = number, name

    def is_due(self, earlier: Measured) -> bool:
        """Whether a member has still to be measured."""
        return earlier.round != self.round or bool(earlier.error)

    def apply(self, result: Result, earlier: Measured) -> Measured:
        """Its numbers are added to those of other functions. What it raises is recorded."""
        try:
            values, error = _numbers(self._function(result)), ""
        except Exception as raised:
            values, error = {}, f"{type(raised).__name__}: {raised}"[:500]
        kept = {name: value for name, value in earlier.values.items() if earlier.source(name)[0] != self._label}
        sources = {name: earlier.source(name) for name in kept} | dict.fromkeys(values, (self._label, self.round))
        return Measured(self._name, self.round, error, kept | values, sources)


def _numbers(returned: Any) -> dict[str, float]:
    if not hasattr(returned, "items"):
        raise TypeError(f"the function should return a dict of numbers, not {type(returned).__name__}")
    for name, value in returned.items():
        taken = (name in COLUMNS and name not in YIELDING) or name in RESERVED
        if not isinstance(name, str) or not re.fullmatch(r"[^./\0]+", name) or taken:
            raise ValueError(f"{name!r} cannot name a column: it is taken, or has a dot or a slash")
        if value is not None and (np.ndim(value) or np.asarray(value).dtype.kind not in "biuf"):
            raise TypeError(f"{name} should be one number, not {type(value).__name__}")
    return {name: np.nan if value is None else float(value) for name, value in returned.items()}
