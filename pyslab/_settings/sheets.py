"""Values over a plane as they are written: an array, a DataArray, or a table of x, y and value."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._errors import ConfigError
from pyslab._input.foreign import elements
from pyslab._input.tables import is_table, read_table
from pyslab._input.units import quantities
from pyslab._types import Array


def frozen(values: Array) -> tuple[Any, ...]:
    """A table as a setting holds it."""
    return tuple(map(tuple, values.tolist()))


def read_sheet(value: Any, unit: str, folder: Path) -> dict[str, Any] | None:
    """With "points", which are rows of x, y and value; or "rows", which only the plane's shape can tell from those.

    None if it is neither. Raises ValueError with the cause.
    """
    if isinstance(value, Mapping) and set(value) in ({"rows"}, {"points"}, {"rows", "spans"}):
        return {name: item if name == "spans" else frozen(np.array(item, float)) for name, item in value.items()}
    if is_table(value):
        table = read_table(value, folder)
        columns = [
            column for column in table.columns if column.has_numbers and not (table.has_header and column.is_index)
        ]
        titles = [column.title.text.lower()[:2].strip(" _([/,") for column in columns]
        if len(columns) != 3 or not ({"x", "y"} < set(titles) or table.is_picked):
            return None
        order = range(3) if table.is_picked else sorted(range(3), key=lambda n: {"x": 0, "y": 1}.get(titles[n], 2))
        return {
            "points": frozen(
                np.transpose([table.numbers(columns[n], u) for n, u in zip(order, ("m", "m", unit), strict=True)])
            )
        }
    if {*getattr(value, "dims", ())} == {"x", "y"}:
        value = value.transpose("y", "x")
        if {"x", "y"} <= {*value.coords}:
            x, y = np.meshgrid(_numbers(value["x"], "m"), _numbers(value["y"], "m"))
            return {"points": frozen(np.c_[x.ravel(), y.ravel(), _numbers(value, unit).ravel()])}
    if getattr(value, "ndim", 0) == 2 and value.shape[1] > 2:
        return {"rows": frozen(_numbers(value, unit))}
    rows: list[Any] = (
        [elements(row) or () for row in value]
        if isinstance(value, list | tuple) and value and elements(value[0])
        else [()]
    )
    if len(rows[0]) == 3 and all(len(row) == 3 for row in rows) and any(isinstance(row[0], str) for row in rows):
        return {
            "points": frozen(np.c_[_numbers([row[:2] for row in rows], "m"), _numbers([row[2] for row in rows], unit)])
        }
    return {"rows": frozen(_numbers(value, unit))} if min(map(len, rows)) > 2 else None


def _numbers(values: Any, unit: str) -> Array:
    try:
        found = quantities(values, "", unit)
    except ConfigError as error:
        raise ValueError(f"has a fault:{str(error).rstrip('.').removeprefix(' =')}") from None
    if not np.isfinite(found).all():
        raise ValueError("has a value that is not finite")
    return found
