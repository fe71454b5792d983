"""Prestress profiles: lists, arrays and CSV files of position and value."""

import csv
import itertools
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._config.foreign import Measured, elements, unwrap
from pyslab._config.text import read_text
from pyslab._config.units import show, to_si

#: A number, one value a block, or (position in m, value) pairs in order of position.
Profile = float | tuple[float, ...] | tuple[tuple[float, float], ...]

_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,]*([eEdD][-+]?\d+)?\s*[a-zA-Zµμ]{0,2}")
_BRACKETED = re.compile(r"[(\[]\s*([^)\]]+?)\s*[)\]]")
_TRAILING = re.compile(r"(?:^|[\s_/,])([nuµμmck]?m)$", re.IGNORECASE)


def read_profile(value: Any, folder: Path) -> Profile:
    """A prestress in any of its forms, with a file read in. Raises ValueError with the cause."""
    if pairs := _labelled_pairs(value):
        value = pairs
    if isinstance(value, os.PathLike) or (
        isinstance(value, str) and not _NUMBER.fullmatch(value.strip()) and not re.fullmatch(r"(?i)nan|-?inf", value)
    ):
        name = os.fspath(value).strip()
        path = folder / Path(name).expanduser()
        return _ordered(_read_csv(path if path.exists() else folder / name.replace("\\", "/")))
    items = elements(value)
    if items is None:
        return to_si(value)
    rows = [elements(item) for item in items]
    if all(row is None for row in rows):
        return tuple(to_si(item) for item in items)
    if not all(row and len(row) == 2 for row in rows):
        raise ValueError("should hold one value a block, or [position, value] pairs")
    return _ordered([(to_si(row[0], "m"), to_si(row[1])) for row in rows if row])


def _labelled_pairs(value: Any) -> list[Any]:
    """The rows of a DataFrame, or of a Series or DataArray whose index holds positions and not block numbers."""
    if hasattr(value, "columns") and len(value.columns) == 1:
        value = value.iloc[:, 0]
    if hasattr(value, "columns") and len(value.columns) == 2:
        titles = [str(title) for title in value.columns]
        unit, swapped = _read_header(titles, "", True, "", False)
        positions, levels = value.iloc[:, int(swapped)], value.iloc[:, int(not swapped)]
    elif getattr(value, "ndim", 0) == 1 and hasattr(value, "attrs"):
        positions, levels = value[value.dims[0]] if hasattr(value, "dims") else value.index, value
        unit, _ = _read_header([], str(positions.name), False, "", False)
        if positions.dtype.kind != "f" and not unit and unwrap(positions)[1] is None:
            return []
    else:
        return []
    if unit and unwrap(positions)[1] is None:
        positions = Measured(unwrap(positions)[0], unit)
    return list(zip(elements(positions) or [], elements(levels) or [], strict=True))


def on_blocks(profile: Profile, length: float, nx: int) -> float | tuple[float, ...]:
    """The profile's value at each block, interpolated linearly. A number stays a number."""
    if isinstance(profile, float):
        return profile
    table = np.array(profile)
    if table.ndim == 1:
        if len(table) != nx:
            raise ValueError(
                f"has {len(table)} values, so it does not cover the slider's {nx} blocks one to one. "
                "Give one value a block, or [position, value] pairs"
            )
        return tuple(table.tolist())
    first, last = table[[0, -1], 0]
    extent = f"runs from {show(first, 'm')} to {show(last, 'm')}"
    advice = "Positions are in metres unless they, or a header such as `x (mm)`, give a unit"
    if first > 1e-6 * length or last < (1 - 1e-6) * length:
        raise ValueError(f"{extent}, and does not cover the slider, 0 to {show(length, 'm')}. {advice}")
    if last - first > 50 * length:
        raise ValueError(f"{extent}, far beyond the slider's {show(length, 'm')}. {advice}")
    return tuple(np.interp(np.linspace(0, length, nx), table[:, 0], table[:, 1]).tolist())


def _ordered(pairs: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    ordered = sorted(set(pairs))
    for (position, _), (following, _) in itertools.pairwise(ordered):
        if position == following:
            raise ValueError(f"has two values at {show(position, 'm')}")
    return tuple(ordered)


def _read_csv(path: Path) -> list[tuple[float, float]]:
    try:
        text = read_text(path)
    except ValueError as error:
        raise ValueError(f"is neither a number nor a readable file: {str(error).rstrip('.')}") from None
    lines = text.split("\n")
    # The delimiter is the one that splits the most lines into two numbers. A comma comes
    # after the others, because beside them it is a decimal mark.
    delimiter = max(";\t|, ", key=lambda mark: sum(_is_data(_cells(line, mark)) for line in lines))
    unit, swapped, pairs = "m", False, list[tuple[float, float]]()
    for number, line in enumerate(lines, 1):
        cells = _cells(line, delimiter)
        place = f"cannot be read: {path}, line {number}"
        if not cells or (pairs and cells[0].startswith("#")):
            continue
        if not pairs and not _NUMBER.fullmatch(cells[0]) and not (len(cells) == 2 and _NUMBER.fullmatch(cells[1])):
            unit, swapped = _read_header(cells, line, delimiter != " ", unit, swapped)
        elif len(cells) != 2:
            if pairs or _is_data(cells) or all(_NUMBER.fullmatch(cell) for cell in cells):
                raise ValueError(f"{place}: expected a position and a value, found `{line.strip()[:60]}`")
        else:
            position, level = reversed(cells) if swapped else cells
            try:
                cell = position if position[-1].isalpha() else f"{position} {unit}"
                pairs.append((to_si(cell, "m", decimal_comma=True), to_si(cell := level, decimal_comma=True)))
            except ValueError as error:
                raise ValueError(f"{place}: `{cell}` {error}") from None
    if not pairs:
        raise ValueError(f"cannot be read: {path} has no rows of two numbers, a position and a value")
    return pairs


def _cells(line: str, delimiter: str) -> list[str]:
    """The cells that are not empty. Remarks to the right of two numbers are dropped."""
    try:
        cells = next(csv.reader([line.strip()], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in cells if cell.strip()]
    remarks = _is_data(cells) and delimiter != " " and not any(_NUMBER.fullmatch(cell) for cell in cells[2:])
    return cells[:2] if remarks else cells


def _is_data(cells: list[str]) -> bool:
    return len(cells) >= 2 and all(_NUMBER.fullmatch(cell) for cell in cells[:2])


def _read_header(cells: list[str], line: str, delimited: bool, unit: str, swapped: bool) -> tuple[str, bool]:
    """The unit of position, and whether it is the second column, after one more line above the data."""
    if len(cells) == 2 and "stress" in cells[0].lower() and "stress" not in cells[1].lower():
        swapped = bool(re.match(r"(?i)x\b|x_|pos|dist", cells[1])) or swapped
    for text in [cells[swapped]] if len(cells) >= 2 and delimited else [line]:
        for written in [*_BRACKETED.findall(text), *_TRAILING.findall(text)]:
            try:
                to_si(f"1 {written}", "m")
            except ValueError:
                continue
            return written, swapped
    return unit, swapped
