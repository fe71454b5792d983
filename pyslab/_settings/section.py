"""How a setting is declared, and the base of every table of settings."""

import functools
import re
import typing
from typing import Any, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from pyslab._input.foreign import unwrap
from pyslab._input.units import to_si, to_whole

#: Between these, no value that is derived from a few settings can overflow.
_SMALLEST, _LARGEST = 1e-30, 1e30

_SPELLINGS = {"ageing": "aging"}
_BOUNDS = {"gt": "must be above", "ge": "must be at least", "lt": "must be below", "le": "must be at most"}

#: A float, or a tuple with a float for each block.
Varying: TypeAlias = Any


class Impossible(str):
    """A fault that says that the state cannot exist, as opposed to a mistake in writing it."""

    __slots__ = ()


def setting(default: Any, doc: str, unit: str = "", rule: str = "", form: str = "", **bounds: float) -> Any:
    """Declare a setting. With a `rule`, its default follows from other settings as the rule says."""
    if isinstance(default, float) and "lt" not in bounds:
        bounds.setdefault("le", _LARGEST)
    notes: dict[str, Any] = {"unit": unit, "rule": rule, "form": form, "bounds": bounds}
    return Field(default, description=doc, json_schema_extra=notes)


def profile(default: float, doc: str, unit: str = "", rule: str = "", **bounds: float) -> Any:
    """Declare a setting that can vary along the interface."""
    return setting(default, doc, unit, rule, "profile", **bounds)


def history(default: float, doc: str, unit: str = "", rule: str = "", **bounds: float) -> Any:
    """Declare a setting that can vary in time."""
    return setting(default, doc, unit, rule, "history", **bounds)


def note(field: FieldInfo, name: str) -> Any:
    """The `unit`, `rule`, `form` or `bounds` that a setting was declared with."""
    return typing.cast(dict[str, Any], field.json_schema_extra)[name]


def parse_value(field: FieldInfo, value: Any) -> Any:
    """Convert a single value to the setting's type, within its bounds. Raises ValueError with the cause."""
    kind = field.annotation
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


def check_bounds(field: FieldInfo, number: float) -> float:
    """`number`, if the setting allows it."""
    try:
        _validator(*note(field, "bounds").items()).validate_python(number)
    except ValidationError as error:
        ((name, bound),) = error.errors()[0]["ctx"].items()
        raise ValueError(f"{_BOUNDS[name]} {bound:g}") from None
    if 0 < abs(number) < _SMALLEST and note(field, "bounds").keys() & {"gt", "ge"}:
        raise ValueError(f"is below the limit of {_SMALLEST:g}")
    return number


@functools.cache
def _validator(*bounds: tuple[str, Any]) -> TypeAdapter[float]:
    return TypeAdapter(typing.Annotated[float, Field(**dict(bounds))])


def choose(word: str, choices: typing.Iterable[str]) -> str:
    """`word`, if it is one of `choices`."""
    if word not in choices:
        raise ValueError("should be one of " + ", ".join(f'"{choice}"' for choice in choices))
    return word


class Section(BaseModel):
    """A table of settings, in SI units. It cannot be changed; use `load_config` with overrides."""

    model_config = ConfigDict(frozen=True, extra="forbid")
