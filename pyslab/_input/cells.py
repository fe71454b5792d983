"""Cuts the lines of a table into cells, and reads their numbers."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from pyslab._input.titles import is_unit
from pyslab._types import Array

#: A comma comes after the others, because beside them it is a decimal mark.
DELIMITERS = ";\t|, "
_NUMBER = re.compile(
    r"(?P<digits>[-+\u2212]?[.,]?\d(?:[\d.,]|['\u2019 ](?=\d{3}(?!\d)))*)"
    r"(?P<power>[eEdD][-+]?\d+)?\s*(?P<unit>[^\d\s:-].*)?"
)
#: A spreadsheet's errors, such as #N/A, begin like a comment.
_COMMENT = re.compile(r'\s*"?(?:#+(?!N/A|DIV/|REF!|VALUE!|NUM!|NAME\?|NULL!|#)|%+(?=\s*\w)|//)')
_EITHER_WAY = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {mark: re.compile(rf"[-+\u2212]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_LINES_LOOKED_AT = 400
_PLAIN = dict.fromkeys(map(ord, "0123456789+-.eE \r\n"))


def is_number(cell: str) -> bool:
    """Whether a cell holds a number, with or without a unit."""
    match = _NUMBER.fullmatch(cell)
    return bool(match and (not match["unit"] or is_unit(match["unit"])))


def own_unit(cell: str) -> str:
    """The unit that stands beside a cell's number, if one does."""
    return (match["unit"] or "") if (match := _NUMBER.fullmatch(cell)) and is_number(cell) else ""


def comment_in(line: str) -> str | None:
    """What follows the mark, if the line is a comment."""
    match = _COMMENT.match(line)
    return line[match.end() :] if match else None


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    line = re.sub(r"\s+#\s.*", "", line) if "#" in line else line
    try:
        text = " ".join(line.split()) if delimiter == " " else line
        cells = [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]
    for place in range(len(cells) - 1, 0, -1) if delimiter == " " else ():
        if not is_number(cells[place]) and is_unit(cells[place]) and is_number(cells[place - 1]):
            cells[place - 1 : place + 1] = [" ".join(cells[place - 1 : place + 1])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def plain_columns(lines: list[str], delimiter: str) -> list[list[str]]:
    """The cells of lines that hold nothing but equally many plain numbers, as a logger writes them; else none."""
    text = "\n".join(lines).strip("\r\n")
    if not text or text.translate(_PLAIN | {ord(delimiter): None}):
        return []
    try:
        width = np.loadtxt(io.StringIO(text), delimiter=delimiter.strip(" ") or None, ndmin=2).shape[1]
    except ValueError:
        return []
    cells = text.replace(delimiter, " ").split()
    return [cells[place::width] for place in range(width)] if len(cells) == width * (text.count("\n") + 1) else []


def find_delimiter(lines: list[str]) -> str:
    """The one that cuts the most lines into numbers, or failing that into single words."""
    lines = [line for line in lines if line.strip() and comment_in(line) is None][-_LINES_LOOKED_AT:]

    def score(delimiter: str) -> tuple[int, ...]:
        rows = [cells for line in lines if len(cells := [c for c in split_cells(line, delimiter) if c]) > 1]
        return (
            sum(all(map(is_number, cells)) for cells in rows),
            sum(sum(map(is_number, cells)) > 1 for cells in rows),
            sum(all(is_number(cell) or re.fullmatch(r"[\w.-]+", cell) for cell in cells) for cells in rows),
            sum(line.endswith(delimiter) for line in lines),  # before a last column that is empty
        )

    return max(DELIMITERS, key=score)


class Numerals:
    """Reads a table's numbers. `1,020` could be either of two, unless the table's other numbers settle it."""

    def __init__(self, cells: Iterable[str]) -> None:
        self._decimal, self._grouping = set[str](), set[str]()
        for match in filter(None, map(_NUMBER.fullmatch, cells)):
            if match["power"] or not _EITHER_WAY.fullmatch(match["digits"]):
                decimal, grouping = _marks(match["digits"])
                self._decimal.update(decimal)
                self._grouping.update(grouping)

    @property
    def has_decimal_commas(self) -> bool:
        """Whether its numbers have those, and no decimal points."""
        return self._decimal == {","}

    @property
    def is_simple(self) -> bool:
        """Whether they have at most one kind of decimal mark, and nothing between their thousands."""
        return len(self._decimal) < 2 and not self._grouping

    def all_plain(self, cells: list[Any]) -> Array | None:
        """The numbers of many cells at once, if each can be read in only one way."""
        try:
            if self._decimal - {"."} or self._grouping or "".join(cells).translate(_PLAIN):
                return None
            return numbers if np.isfinite(numbers := np.array(cells, float)).all() else None
        except (TypeError, ValueError):
            return None

    def plain(self, cell: str, unit: str) -> str:
        """A cell with a decimal point, no grouping, and `unit` unless it has its own. Raises ValueError."""
        if not (match := _NUMBER.fullmatch(cell)):
            return cell
        digits = re.sub("['\u2019 ]", "", match["digits"])
        decimal, grouping = _marks(digits)
        if not match["power"] and _EITHER_WAY.fullmatch(match["digits"]):
            if decimal in self._grouping - self._decimal:
                decimal, grouping = "", decimal
            elif self._decimal != {","} if decimal == "," else self._decimal == {","}:
                whole, part = digits.split(decimal)
                raise ValueError(f"is ambiguous. Write {whole}{part}, or {whole}.{part}0")
        if grouping and not _GROUPED[grouping].fullmatch(digits.rpartition(decimal)[0] if decimal else digits):
            raise ValueError("is not a number")
        digits = digits.replace(grouping, "").replace(",", ".")
        return f"{digits}{match['power'] or ''} {match['unit'] or unit}".strip()


def _marks(digits: str) -> tuple[str, str]:
    """The decimal mark of a number, and the mark between its thousands. Either may be empty."""
    marks = re.findall("[.,]", digits)
    if len(marks) < 2:
        return "".join(marks), ""
    return ("", marks[0]) if marks[0] == marks[-1] else (marks[-1], marks[0])
