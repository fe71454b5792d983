"""Settings of formats 1 and 2, written so that they mean today what they meant then."""

from collections.abc import Mapping
from typing import Any

from pyslab._config.schema import form_of
from pyslab._config.sides import Range, is_whole
from pyslab._config.sweep import Sweep
from pyslab._settings.profile import Spec


def is_older(attributes: Mapping[str, Any]) -> bool:
    """Whether a file's settings are such. Format 3 said so by an `edition`, and kept them as they were."""
    return "config_format" not in attributes and int(attributes.get("edition", 0)) < 3


def as_then(key: str, value: Any) -> Any:
    """A table was read at the blocks, and not averaged over them."""
    if isinstance(value, Spec) and "at_blocks" not in value:
        return Spec({name: as_then(key, part) if name in ("value", "mean") else part for name, part in value.items()})
    is_table = isinstance(value, tuple) and form_of(key) == "profile" and isinstance(value[0], tuple)
    return Spec(at_blocks=value) if is_table else value


def with_stored_counts(sweep: Sweep, stored: Sweep) -> Sweep:
    """A sample drew its whole numbers in another way, and was stored as plain lists."""
    sides = sweep.sample.sides if sweep.sample and not stored.sample else ()
    ends = {side.key: sorted(side[1:3]) for side in sides if isinstance(side, Range) and is_whole(side.key)}

    def kept(key: str, values: tuple[Any, ...]) -> tuple[Any, ...]:
        old = stored.values.get(key, ())[: len(values)] if key in ends else ()
        return (*old, *values[len(old) :]) if all(ends[key][0] <= count <= ends[key][1] for count in old) else values

    return sweep.mapped(kept)
