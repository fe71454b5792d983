"""How a setting is declared, and the base of every table of settings."""

import dataclasses
import operator
import re
import typing
from collections.abc import Iterator
from typing import Any, ClassVar, Self, TypeAlias

from pyslab._input.foreign import unwrap
from pyslab._input.units import to_si, to_whole

#: Between these, no value that is derived from a few settings can overflow.
_SMALLEST, _LARGEST = 1e-30, 1e30

_SPELLINGS = {"ageing": "aging"}
_BOUNDS = {"gt": "must be above", "ge": "must be at least", "lt": "must be below", "le": "must be at most"}

#: A float, or a tuple with a float for each block.
Varying: TypeAlias = Any
#: The declaration of one setting.
Field: TypeAlias = dataclasses.Field[Any]


class Impossible(str):
    """A fault that says that the state cannot exist, as opposed to a mistake in writing it."""

    __slots__ = ()


def setting(default: Any, doc: str, unit: str = "", rule: str = "", form: str = "", **bounds: float) -> Any:
    """Declare a setting. With a `rule`, its default follows from other settings as the rule says."""
    if isinstance(default, float) and "lt" not in bounds:
        bounds.setdefault("le", _LARGEST)
    notes = {"doc": doc, "unit": unit, "rule": rule, "form": form, "bounds": bounds}
    return dataclasses.field(default=default, metadata=notes)


def profile(default: float, doc: str, unit: str = "", rule: str = "", **bounds: float) -> Any:
    """Declare a setting that can vary along the interface."""
    return setting(default, doc, unit, rule, "profile", **bounds)


def history(default: float, doc: str, unit: str = "", rule: str = "", **bounds: float) -> Any:
    """Declare a setting that can vary in time."""
    return setting(default, doc, unit, rule, "history", **bounds)


def note(field: Field, name: str) -> Any:
    """The `doc`, `unit`, `rule`, `form` or `bounds` that a setting was declared with."""
    return field.metadata[name]


def parse_value(field: Field, value: Any) -> Any:
    """Convert a single value to the setting's type, within its bounds. Raises ValueError with the cause."""
    kind = field.type
    if kind is int:
        return check_bounds(field, to_whole(value))
    if isinstance(field.default, float):
        return check_bounds(field, to_si(value, note(field, "unit")))
    word = re.sub(r"[\s_]+", "-", str(unwrap(value)[0]).strip().lower())
    word = _SPELLINGS.get(word, word)
    if kind is bool:
        if word not in ("true", "false", "yes", "no"):
            raise ValueError("should be true or false")
        return word in ("true", "yes")
    return choose(word, typing.get_args(kind)) if typing.get_origin(kind) is typing.Literal else word


def check_bounds(field: Field, number: float) -> float:
    """`number`, if the setting allows it."""
    for name, bound in note(field, "bounds").items():
        if not getattr(operator, name)(number, bound):
            raise ValueError(f"{_BOUNDS[name]} {bound:g}")
    if 0 < abs(number) < _SMALLEST and note(field, "bounds").keys() & {"gt", "ge"}:
        raise ValueError(f"is below the limit of {_SMALLEST:g}")
    return number


def choose(word: str, choices: typing.Iterable[str]) -> str:
    """`word`, if it is one of `choices`."""
    if word not in choices:
        raise ValueError("should be one of " + ", ".join(f'"{choice}"' for choice in choices))
    return word


@typing.dataclass_transform(kw_only_default=True)
class Section:
    """A table of settings, in SI units. It cannot be changed; use `load_config` with overrides."""

    _fields: ClassVar[dict[str, Field]]

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True)(cls)
        cls._fields = {field.name: field for field in dataclasses.fields(cls)}  # type: ignore[arg-type]

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return iter(vars(self).items())

    def _with(self, changes: dict[str, Any]) -> Self:
        """A copy with other values, which are not checked."""
        return type(self)(**vars(self) | changes)
