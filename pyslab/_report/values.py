"""Numbers as the page holds them."""

import math
from typing import Any

import numpy as np

from pyslab._analysis.summary import column_unit
from pyslab._input.units import YEAR
from pyslab._types import Array


def plain(values: Any, digits: int = 4) -> Any:
    """For JSON: rounded, and with None for what is not finite."""
    if isinstance(values, np.ndarray | list | tuple):
        return [plain(value, digits) for value in (values.tolist() if isinstance(values, np.ndarray) else values)]
    if isinstance(values, float):
        return float(f"{values:.{digits}g}") if math.isfinite(values) else None
    return values


def spread(count: int, most: int) -> Array:
    """At most so many of that many places, evenly."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def sortable(names: list[str], rows: list[Any]) -> dict[str, Any]:
    """A table. A time that reaches a year is given in years."""
    units, rows = [column_unit(name) for name in names], [list(row) for row in rows]
    for place, unit in enumerate(units):
        if unit == "s" and any(isinstance(row[place], float) and row[place] >= YEAR for row in rows):
            units[place] = "years"
            for row in rows:
                row[place] /= YEAR
    return {"names": names, "units": units, "rows": plain(rows, 12)}
