"""The settings of a law that is written as formulas: those that a shipped one brings, and the parameters' units."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

from pyslab._config.keys import flatten
from pyslab._input.units import ANY_UNIT, si_unit_of, to_si
from pyslab._physics.laws.formula import shipped_table

_PARAMETERS, _UNITS = "friction.parameters.", "friction.units."


@functools.cache
def shipped_settings(law: str | None) -> dict[str, Any]:
    """By dotted key, in SI units; none for any other law."""
    written = flatten(shipped_table(law), [])
    values = {key: to_si(value, ANY_UNIT) if key.startswith(_PARAMETERS) else value for key, value in written.items()}
    return values | dict(_units_in(written))


def _units_in(written: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    def units(value: Any) -> Iterator[str | None]:
        if isinstance(value, Mapping):
            yield from (u for k in ("value", "mean", "start", "stop", "patches") if k in value for u in units(value[k]))
        elif isinstance(value, list | tuple):
            for item in value[:100]:
                yield from units(item[-1] if isinstance(item, list | tuple) and item else item)
        elif not isinstance(value, float | int):
            yield si_unit_of(value)

    for key, value in written.items():
        if (own := key.removeprefix("sweep.")).startswith(_PARAMETERS) and own.count(".") == 2:
            yield from ((own.replace(_PARAMETERS, _UNITS), unit) for unit in units(value) if unit)


def with_units(given: dict[str, Any], written: Mapping[str, Any], renewed: bool, faults: list[str]) -> dict[str, Any]:
    """With the unit of each parameter that is `written` with one. That is fixed, unless the law is `renewed`."""
    known, found = shipped_settings(given.get("friction.law")) | ({} if renewed else given), dict[str, str]()
    for key, unit in _units_in(written):
        if (before := found.setdefault(key, known.get(key, unit))) != unit:
            faults.append(f"{key.replace(_UNITS, _PARAMETERS)} is given in {unit}, but is a value in {before}.")
    return given | found
