"""Tables of two columns, such as position and stress or time and speed, from files, lists and other libraries."""

import csv
import itertools
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from pyslab._input.foreign import Measured, elements, unwrap
from pyslab._input.text import read_table_text
from pyslab._input.units import show, to_si

Pairs = tuple[tuple[float, float], ...]

_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,]*([eEdD][-+]?\d+)?\s*([a-zA-Zµμ]{0,2}|[kMG]Pa|min|[a-zµμ]?m/(s|min|h))")
_BRACKETED = re.compile(r"[(\[]\s*([^)\]]+?)\s*[)\]]")
_TRAILING = re.compile(r"(?:^|[\s_/,])([nuµμmck]?m(?:/s)?|[nuµμm]?s|min|[kMG]?Pa)$", re.IGNORECASE)
_FIRST_COLUMNS = {"m": ("position", r"x\b|x_|pos|dist"), "s": ("time", r"t\b|t_|time")}


class _Header(NamedTuple):
    """The units that a table's titles give, and whether its columns are the other way round."""

    first: str = ""
    second: str = ""
    swapped: bool = False


def is_file_name(value: Any) -> bool:
    """Whether a value names a file, as opposed to being a number that is written well or badly."""
    if not isinstance(value, str):
        return isinstance(value, os.PathLike)
    like_a_number = re.match(r"\s*[-+\u2212]?[.,]?\d", value) or re.fullmatch(r"(?i)\s*(nan|-?inf)\s*", value)
    return not like_a_number or bool(re.search(r"\.[a-zA-Z]{3}\s*$", value)) or os.path.isfile(value)


def read_pairs(value: Any, units: tuple[str, str], folder: Path) -> Pairs | None:
    """The rows of a table in order, in SI units; None if `value` is no table. Raises ValueError with the cause."""
    if is_file_name(value):
        name = os.fspath(value).strip()
        path = folder / Path(name).expanduser()
        return _ordered(_read_csv(path if path.exists() else folder / name.replace("\\", "/"), units), units)
    rows = [elements(item) for item in _labelled(value, units) or elements(value) or []]
    if all(row is None for row in rows):
        return None
    if not all(row and len(row) == 2 for row in rows):
        raise ValueError(f"should hold [{_FIRST_COLUMNS[units[0]][0]}, value] pairs")
    return _ordered([(to_si(row[0], units[0]), to_si(row[1], units[1])) for row in rows if row], units)


def _labelled(value: Any, units: tuple[str, str]) -> list[Any]:
    """The rows of a DataFrame, or of a Series or DataArray whose index holds more than row numbers."""
    if hasattr(value, "columns") and len(value.columns) == 1:
        value = value.iloc[:, 0]
    if hasattr(value, "columns") and len(value.columns) == 2:
        header = _read_header([str(title) for title in value.columns], units, _Header())
        index, levels = value.iloc[:, int(header.swapped)], value.iloc[:, int(not header.swapped)]
    elif getattr(value, "ndim", 0) == 1 and hasattr(value, "attrs"):
        index, levels = value[value.dims[0]] if hasattr(value, "dims") else value.index, value
        header = _read_header([str(index.name), str(value.name)], units, _Header())
        if index.dtype.kind != "f" and not header.first and unwrap(index)[1] is None:
            return []
    else:
        return []
    both = [
        Measured(unwrap(column)[0], unit) if unit and unwrap(column)[1] is None else column
        for column, unit in ((index, header.first), (levels, header.second))
    ]
    return list(zip(*(elements(column) or [] for column in both), strict=True))


def _ordered(pairs: list[tuple[float, float]], units: tuple[str, str]) -> Pairs:
    ordered = sorted(set(pairs))
    for (place, _), (following, _) in itertools.pairwise(ordered):
        if place == following:
            raise ValueError(f"has two values at {show(place, units[0])}")
    return tuple(ordered)


def _read_csv(path: Path, units: tuple[str, str]) -> list[tuple[float, float]]:
    try:
        text = read_table_text(path)
    except ValueError as error:
        raise ValueError(f"is not a number, nor a readable file: {str(error).rstrip('.')}") from None
    lines, first = text.split("\n"), _FIRST_COLUMNS[units[0]][0]
    # The delimiter is the one that splits the most lines into two numbers. A comma comes
    # after the others, because beside them it is a decimal mark.
    delimiter = max(";\t|, ", key=lambda mark: sum(_is_data(_cells(line, mark)) for line in lines))
    header, pairs = _Header(), list[tuple[float, float]]()
    for number, line in enumerate(lines, 1):
        cells = _cells(line, delimiter)
        try:
            if not cells or (pairs and cells[0].startswith("#")):
                continue
            if not pairs and not _NUMBER.fullmatch(cells[0]) and not (len(cells) == 2 and _NUMBER.fullmatch(cells[1])):
                titles = re.findall(r"[^(\[]+(?:[(\[].*?[)\]])?", line) if delimiter == " " else cells
                header = _read_header(titles if len(titles) > 1 or delimiter != " " else cells, units, header)
            elif len(cells) == 2:
                place, level = reversed(cells) if header.swapped else cells
                pairs.append((_cell(place, header.first, units[0]), _cell(level, header.second, units[1])))
            elif pairs or _is_data(cells) or all(_NUMBER.fullmatch(cell) for cell in cells):
                raise ValueError(f"expected a {first} and a value, found `{line.strip()[:60]}`")
        except ValueError as error:
            raise ValueError(f"cannot be read: {path}, line {number}: {error}") from None
    if not pairs:
        raise ValueError(f"cannot be read: {path} has no rows of two numbers, a {first} and a value")
    return pairs


def _cell(text: str, written: str, unit: str) -> float:
    try:
        return to_si(text if text[-1].isalpha() else f"{text} {written}", unit, decimal_comma=True)
    except ValueError as error:
        raise ValueError(f"`{text}` {error}") from None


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


def _read_header(titles: list[str], units: tuple[str, str], header: _Header) -> _Header:
    """What is known after one more line above the data."""
    titles = [title.strip() for title in titles]
    if len(titles) < 2:
        return header._replace(first=_unit_in(titles[0], units[0]) or header.first)
    is_first = [bool(re.match(_FIRST_COLUMNS[units[0]][1], title, re.IGNORECASE)) for title in titles[:2]]
    swapped = is_first == [False, True] or header.swapped
    first, second = (_unit_in(titles[swapped], units[0]), _unit_in(titles[not swapped], units[1]))
    for title, found, unit in ((titles[swapped], first, units[0]), (titles[not swapped], second, units[1])):
        if unit and not found and any(is_first) and _BRACKETED.search(title):
            raise ValueError(f"the unit in `{title}` cannot be converted to {unit}")
    return _Header(first or header.first, second or header.second, swapped)


def _unit_in(title: str, unit: str) -> str:
    for written in [*_BRACKETED.findall(title), *_TRAILING.findall(title)] if unit else []:
        try:
            to_si(f"1 {written}", unit)
        except ValueError:
            continue
        return str(written)
    return ""
