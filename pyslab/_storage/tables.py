"""Tables as arrays, and as CSV that a spreadsheet cannot mistake for formulas."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pyslab._types import Array, Rows


def structured(columns: Rows) -> Array:
    """Columns as one structured array."""
    table = np.empty(len(next(iter(columns.values()))), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        table[name] = values
    return table


def to_csv(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """A header and rows. NaN is an empty cell, and floats keep every digit."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in (header, *rows))
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if isinstance(value, float) and math.isnan(value) else value
