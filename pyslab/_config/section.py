"""How a setting is declared, and the base of every table of settings."""

import re
import typing
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from pyslab._config.foreign import unwrap
from pyslab._config.units import to_si, to_whole

#: Between these, no value that is derived from a few settings can overflow.
_SMALLEST, _LARGEST = 1e-30, 1e30


def setting(default: Any, doc: str, unit: str = "", rule: str = "", **bounds: Any) -> Any:
    """Declare a setting. With a `rule`, its default follows from other settings as the rule says."""
    if isinstance(default, float):
        bounds.setdefault("le", _LARGEST)
    return Field(default, description=doc, json_schema_extra={"unit": unit, "rule": rule}, **bounds)


def note(field: FieldInfo, name: str) -> str:
    """The `unit` or the `rule` that a setting was declared with."""
    return str(typing.cast(dict[str, str], field.json_schema_extra)[name])


def parse_value(field: FieldInfo, value: Any) -> Any:
    """Convert what a user wrote to the setting's type. Raises ValueError with the cause."""
    kind = field.annotation
    if kind is float:
        number = to_si(value, note(field, "unit"))
        if 0 < number < _SMALLEST:
            raise ValueError(f"is below the limit of {_SMALLEST:g}")
        return number
    if kind is int:
        return to_whole(value)
    word = re.sub(r"[\s_]+", "-", str(unwrap(value)[0]).strip().lower())
    if kind is bool:
        if word not in ("true", "false", "yes", "no"):
            raise ValueError("should be true or false")
        return word in ("true", "yes")
    if typing.get_origin(kind) is typing.Literal:
        return choose(word, typing.get_args(kind))
    return value


def choose(word: str, choices: typing.Iterable[str]) -> str:
    """`word`, if it is one of `choices`."""
    if word not in choices:
        raise ValueError("should be one of " + ", ".join(f'"{choice}"' for choice in choices))
    return word


class Section(BaseModel):
    """A table of settings, in SI units. It cannot be changed; use `load_config` with overrides."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @field_validator("*", mode="before")
    @classmethod
    def _parse(cls, value: Any, info: ValidationInfo) -> Any:
        return parse_value(cls.model_fields[str(info.field_name)], value)
