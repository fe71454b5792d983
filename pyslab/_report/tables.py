"""The tables of a record and of a fit as people read them: lines of cells, of which the first has the titles."""

import math
from typing import Any

from pyslab._config.schema import unit_of
from pyslab._fitting.fit import Fit
from pyslab._fitting.record import Record
from pyslab._input.units import show
from pyslab._types import Array

Lines = list[list[str]]
#: The title of each column, what turns it into that title's unit, and its digits.
_COLUMNS = {
    "step": ("step", 1, 9),
    "law": ("law", 1, 0),
    "rank": ("rank", 1, 9),
    "bic": ("BIC", 1.0, 4),
    "start": ("start (s)", 1.0, 7),
    "end": ("end (s)", 1.0, 7),
    "time": ("time (s)", 1.0, 7),
    "kind": ("kind", 1, 0),
    "speed": ("speed (µm/s)", 1e6, 4),
    "speed_after": ("speed (µm/s)", 1e6, 4),
    "normal_stress": ("normal stress (MPa)", 1e-6, 4),
    "a": ("a", 1.0, 4),
    "b": ("b", 1.0, 4),
    "second_b": ("b2", 1.0, 4),
    "a_minus_b": ("a − b", 1.0, 4),
    "state_slip": ("D_c (µm)", 1e6, 4),
    "second_state_slip": ("D_c2 (µm)", 1e6, 4),
    "drop": ("drop", 1.0, 3),
    "interval": ("interval (s)", 1.0, 4),
    "duration": ("duration (s)", 1.0, 4),
    "relaxation": ("relaxation", 1.0, 3),
    "healing": ("healing", 1.0, 3),
    "stiffness": ("stiffness (/µm)", 1e-6, 4),
    "misfit": ("misfit", 1.0, 2),
    "reason": ("reason", 1, 0),
    "doubtful": ("doubtful", 1, 0),
}


def with_error(value: float, error: float) -> str:
    """With the digits that two of the error's call for, and at most five of its own."""
    if not (math.isfinite(value) and math.isfinite(error) and 0 < error < 100 * abs(value)):
        return "-" if math.isnan(value) else f"{value:.4g}" + f" ± {error:.2g}" * bool(error > 0)
    digits = max(min(1 - math.floor(math.log10(error)), 4 - math.floor(math.log10(abs(value)))), 0)
    return f"{value:.{digits}f} ± {max(error, 10.0**-digits):.{digits}f}"


def lines_of(table: Array) -> Lines:
    """Of stretches, steps, holds or slips. A normal stress or a reason that no row has is left out."""
    names, columns = table.dtype.names or (), dict(_COLUMNS)
    last = {name: columns.pop(name) for name in ("stiffness", "misfit", "reason", "doubtful")}
    columns |= {name: (name, 1.0, 4) for name in names if f"{name}_error" in names and name not in _COLUMNS} | last

    def cell(row: Any, name: str) -> str:
        value, (_, size, digits) = row[name], columns[name]
        if isinstance(value, str):
            return str(value)
        if f"{name}_error" in names:
            return with_error(value * size, row[f"{name}_error"] * size)
        # A clock may count from 1970.
        digits += 6 * bool(digits == 7 and abs(value) > 1e6)
        before = f"{row['speed_before'] * size:.{digits}g} to " if name == "speed_after" else ""
        return "-" if math.isnan(value) else f"{before}{value * size + 0:.{digits}g}"

    cells = {name: [cell(row, name) for row in table] for name in columns if name in names}
    optional = ("normal_stress", "reason", "doubtful")
    kept = [name for name in cells if (name not in optional and name in _COLUMNS) or set(cells[name]) - {"", "-"}]
    return [list(line) for line in zip(*([columns[name][0], *cells[name]] for name in kept), strict=True)]


def healing_line(record: Record) -> str:
    """A sentence on the healing rate."""
    if math.isnan(record.healing_rate):
        return "A healing rate needs two holds of different lengths that are not doubtful."
    return f"Friction heals by {with_error(record.healing_rate, record.healing_rate_error)} for each tenfold in time."


def fit_lines(found: Fit) -> Lines:
    """The values, their errors and their correlations."""
    lines = [["setting", "value", "error", "correlations", *[""] * (len(found.values) - 1)]]
    for (key, value), row in zip(found.values.items(), found.correlation, strict=True):
        error = "-" if math.isnan(found.errors[key]) else show(found.errors[key], unit_of(key), 2)
        correlations = ("-" if math.isnan(each) else f"{each:.2f}" for each in row)
        lines.append([key, show(value, unit_of(key), 5), error, *correlations])
    return lines


def aligned(lines: Lines) -> str:
    """For a terminal. Words stand to the left, and a doubt is cut to its first words."""
    columns = []
    for place, (title, *cells) in enumerate(zip(*lines, strict=True)):
        cells = [cell.split(":")[0].split(". ")[0].rstrip(".") for cell in cells] if title == "doubtful" else cells
        justify = str.ljust if title in ("kind", "reason", "doubtful") or not place else str.rjust
        width = max(map(len, [title, *cells]))
        columns.append([justify(cell, width) for cell in (title, *cells)])
    return "".join("  ".join(line).rstrip() + "\n" for line in zip(*columns, strict=True))
