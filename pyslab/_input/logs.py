"""Reads a logger's long table into arrays. A cell that is missing is NaN, and a broken line is left out.

Its header is read as that of any other table. Its errors are ValueErrors, as theirs are.
"""

import contextlib
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np

from pyslab._input.cells import Numerals, comment_in, find_delimiter, is_number, own_unit, split_cells
from pyslab._input.stamps import STAMP, Clock
from pyslab._input.tables import Column, Table, from_lines, library_parts, table_text, tidy_head
from pyslab._input.titles import read_title
from pyslab._input.units import ANY_UNIT, DIMENSIONS, converts, to_si
from pyslab._types import Array

#: The header lies within so many lines. The rows are converted in pieces of so many characters.
_HEADS, _PIECE = (40, 2000), 2**21
_MISSING = re.compile(r"(?i)|[-+]?(nan|inf(inity)?)|n/?a|nat|null|none|<na>|-+|#.*")
_CLOCK = read_title("clock (s)")


class Log:
    """The `table` has the titles, and arrays for cells. Values are as they are written, in their column's unit."""

    def __init__(self, source: Any) -> None:
        #: Why a column cannot be read, by its place; and what has been left out.
        self.faults: dict[int, ValueError] = {}
        self.notes: list[str] = []
        self.table = self._from_file(source) if isinstance(source, str | os.PathLike) else self._from_library(source)

    def _from_file(self, source: str | os.PathLike[str]) -> Table:
        name, text = table_text(source, Path())
        for count in _HEADS:
            lines = tidy_head(text[: _after_lines(text, count)].split("\n"))
            try:
                head, delimiter, clocks = _read_head(name, lines)
                if len(head.lines) > 8 or count == _HEADS[-1]:
                    break
            except ValueError:
                if count == _HEADS[-1]:
                    raise
        first, whole = head.lines[0], self._without_a_cut_line(text, delimiter)
        reader = _Reader(head, delimiter, {line.strip() for line in lines[: first - 1]}, self.faults)
        clock, parts = Clock(delimiter, "," if head.numerals.has_decimal_commas else "."), []
        for piece in _pieces(text, _after_lines(text, first - 1), whole):
            parts.append(reader.read((clock.replace(piece) if clocks else piece).split("\n"), first))
            first += piece.count("\n") + 1
        values = np.concatenate(parts) if parts else np.empty((0, len(head.columns)))
        if len(broken := reader.broken) > max(len(values) // 20, 2):
            raise ValueError(f"cannot be read: {name}, line {broken[0]}: it does not have {values.shape[1]} cells")
        if broken:
            self.notes.append(f"{len(broken)} broken lines are left out, from line {broken[0]} on")
        columns = []
        for place, (column, unit) in enumerate(zip(head.columns, reader.units, strict=True)):
            title = column.title._replace(units=(unit,)) if unit else column.title
            title = _CLOCK._replace(text=title.text) if place in clocks else title
            columns.append(Column(title, values[:, place]))  # type: ignore[arg-type]
        return head._replace(columns=columns)

    def _without_a_cut_line(self, text: str, delimiter: str) -> int:
        """Where the whole lines end. A last one that is not ended is cut short if it is shorter than those before."""
        *before, last = (split_cells(line, delimiter) for line in text[-20_000:].split("\n")[-8:])
        sizes = [(len(cells), len(cells[-1])) for cells in before if cells]
        if (
            last
            and sizes
            and is_number(before[-1][-1] if before[-1] else "")
            and (len(last), len(last[-1])) < min(sizes)
        ):
            self.notes.append("its last line is cut short, and is left out")
            return text.rfind("\n")
        return len(text)

    def _from_library(self, source: Any) -> Table:
        columns, name = [], f"the {type(source).__name__}"
        for place, (title, part) in enumerate(library_parts(source)):
            unit = getattr(part.dtype, "units", None) or getattr(part, "attrs", {}).get("units")
            if hasattr(part.dtype, "units"):
                part = part.pint.magnitude
            if getattr(part.dtype, "kind", "O") in "mM":
                columns.append(Column(_CLOCK._replace(text=title.text), seconds_of(part)))  # type: ignore[arg-type]
                continue
            try:
                values = part.to_numpy(float, na_value=np.nan) if hasattr(part, "isna") else np.asarray(part, float)
            except (TypeError, ValueError):
                cells = [str(cell) for cell in part]
                if any(map(STAMP.fullmatch, cells[:8])):
                    title, cells = _CLOCK._replace(text=title.text), Clock(";").replace("\n".join(cells)).split("\n")
                alone = Table(name, [1], [Column(title, cells[:40])], True, Numerals(cells[:2000]))
                reader = _Reader(alone, "\t", set(), faults := dict[int, ValueError]())
                values, unit = (
                    np.array([reader.number(0, cell, row) for row, cell in enumerate(cells, 1)]),
                    reader.units[0],
                )
                self.faults |= {place: faults[0]} if faults else {}
            columns.append(Column(title._replace(units=(str(unit),)) if unit else title, cast(Any, values)))
        return Table(name, [], columns, True, Numerals(()))


def seconds_of(stamps: Any) -> Array:
    """From dates, counted from the first, or from spans of time."""
    stamps = np.asarray(getattr(stamps, "values", stamps))
    known = stamps[~np.isnat(stamps)]
    return np.asarray(
        (stamps - known[0] if stamps.dtype.kind == "M" and len(known) else stamps) / np.timedelta64(1, "s")
    )


def _after_lines(text: str, count: int) -> int:
    end = 0
    for _ in range(count):
        end = text.find("\n", end) + 1 or len(text)
    return end


def _pieces(text: str, start: int, end: int) -> Iterator[str]:
    while start < end:
        stop = text.find("\n", start + _PIECE, end)
        yield text[start : (stop := end if stop < 0 else stop)]
        start = stop + 1


def _read_head(name: str, lines: list[str]) -> tuple[Table, str, list[int]]:
    """The first lines as a table, their delimiter, and which columns have stamps."""
    last = [line for line in lines if line.strip() and comment_in(line) is None][-4:]
    if sum(bool(STAMP.search(line)) for line in last) < max(len(last) - 1, 1):
        return from_lines(name, lines, delimiter := find_delimiter(lines), None, strict=False), delimiter, []
    mark = "7070707"
    delimiter = find_delimiter([Clock(",").replace(line, mark) for line in lines])
    table = from_lines(name, [Clock(delimiter).replace(line, mark) for line in lines], delimiter, None, strict=False)
    clocks = [place for place, column in enumerate(table.columns) if mark in column.cells]
    titles = [column.title for column in table.columns]
    if clocks and titles[clocks[0]].words == ("date",) and not any(table.columns[-1].cells):  # one stamp, two titles
        del titles[clocks[0]]
        table = table._replace(
            columns=[Column(t, column.cells) for t, column in zip(titles, table.columns, strict=False)]
        )
    return table, delimiter, clocks


class _Reader:
    """Converts lines all at once, and only those that hold something unusual cell by cell."""

    def __init__(self, head: Table, delimiter: str, above: set[str], faults: dict[int, ValueError]) -> None:
        self._head, self._delimiter, self._above, self._faults = head, delimiter, above, faults
        self.units = [next(filter(None, map(own_unit, column.cells)), "") for column in head.columns]
        self._wordy = {n for n, column in enumerate(head.columns) if any(column.cells) and not column.has_numbers}
        #: The numbers of the lines that have been left out.
        self.broken: list[int] = []

    def read(self, lines: list[str], first: int) -> Array:
        """Their values, (row, column). `first` is the number of the first of them."""
        with contextlib.suppress(ValueError):
            return self._at_once(lines)
        if len(lines) > 64:
            size = len(lines) // 8 + 1
            return np.concatenate([self.read(lines[n : n + size], first + n) for n in range(0, len(lines), size)])
        width, rows = len(self.units), []
        for number, line in enumerate(lines, first):
            if (
                comment_in(line) is None
                and line.strip() not in self._above
                and (cells := split_cells(line, self._delimiter))
            ):
                needed = max(set(range(width)) - self._wordy, default=0) + 1
                if any(map(is_number, cells[width:])) or (self._delimiter == " " and len(cells) < needed):
                    self.broken.append(number)
                else:
                    cells += [""] * width
                    rows.append([self.number(place, cells[place], number) for place in range(width)])
        return np.reshape(rows, (-1, width))

    def _at_once(self, lines: list[str]) -> Array:
        text, mark, numerals = "\n".join(lines).strip("\n").replace('"', ""), self._delimiter, self._head.numerals
        if any(self.units) or not numerals.is_simple or not text.strip():
            raise ValueError
        text = text.replace(",", ".") if numerals.has_decimal_commas and mark != "," else text
        if mark != " ":
            text = f"\n{text}\n"
            for blank in (mark + mark, mark + mark, f"\n{mark}", f"{mark}\n"):
                text = text.replace(blank, f"{blank[0]}nan{blank[1]}")
        skipped: Any = dict.fromkeys(self._wordy, lambda _: np.nan)
        values: Array = np.loadtxt(
            io.StringIO(text), delimiter=mark.strip(" ") or None, ndmin=2, comments=None, converters=skipped
        )
        width = len(self.units)
        if values.shape[1] < width or not np.isnan(values[:, width:]).all():
            raise ValueError
        return values[:, :width]

    def number(self, place: int, cell: str, line: int) -> float:
        """In the unit of the column's first cells, if they have one."""
        if place in self._wordy or _MISSING.fullmatch(cell):
            return np.nan
        try:
            unit = self.units[place]
            si = next((si for si in DIMENSIONS if si != ANY_UNIT and converts(unit, si)), "") if unit else ""
            return to_si(self._head.numerals.plain(cell, unit), si) / to_si(f"1 {unit}", si)
        except ValueError as error:
            self._faults.setdefault(place, ValueError(f"{self._head.name}, line {line}: `{cell}` {error}"))
            return np.nan
