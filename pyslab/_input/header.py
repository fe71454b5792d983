"""Finds where a table's rows begin, and the titles of its columns in the lines above them."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from pyslab._input.cells import comment_in, is_number, split_cells
from pyslab._input.titles import AXES, is_unit, read_title, split_titles
from pyslab._input.units import NO_UNIT

#: Whether a line names the columns. Without one, the rows are known by their numbers.
IsHeader = Callable[[str], bool] | None
_PROSE = re.compile(r"(?i)\s(vs\.?|versus|against|over|along|for|from|as|with)\s")
_LABEL = re.compile(r"(?i)^\W*(columns?|units?|fields?)\s*[:=]\s*")


class Header(NamedTuple):
    """What stands above the rows."""

    #: With any row of units added in brackets. Empty if there is no header.
    titles: list[str]
    #: The index of the line that has the first row.
    first_row: int
    #: The other lines above it.
    remarks: list[str]


def read_header(lines: list[str], delimiter: str, is_header: IsHeader) -> Header:
    """Raises ValueError if there are no rows."""
    rows = {n: cells for n, line in enumerate(lines) if (cells := _row(line, delimiter))}
    first, width = _named_rows(lines, rows, is_header) if is_header else _numeric_rows(rows)
    above = [(line, comment_in(line)) for line in lines[:first] if re.search(r"[^\W_]|%", line)]
    titles, units, remarks = list[str](), list[str](), list[str]()
    for line, comment in reversed(above):
        text = _LABEL.sub("", line if comment is None else comment)
        if not units and (cells := _split(text, delimiter, width, _is_unit_row)):
            units = cells
            continue
        cells = _split(text, delimiter, width, lambda cells: not _is_unit_row(cells))
        named = is_header(text) if is_header else _names_columns(cells, is_comment=comment is not None)
        if named and titles and not (units or is_header or _names_columns(titles)):
            titles, units = cells, titles  # what stands between the names and the rows can only be units
        elif not titles and cells and (named or (comment is None and not is_header)):
            titles = cells
        else:
            remarks.append(text)
    if units:
        titles += [""] * (len(units) - len(titles))
        for place, unit in enumerate(unit.strip("()[]{} ") for unit in units):
            titles[place] += f" ({unit})" * (unit.lower() not in NO_UNIT)
    return Header(titles, first, remarks)


def _row(line: str, delimiter: str) -> list[str]:
    """Its cells, unless it is blank, a comment, or a row of units."""
    cells = split_cells(line, delimiter) if comment_in(line) is None else []
    return [] if not any(map(is_number, set(cells) - {"1"})) and _is_unit_row(cells) else cells


def _numeric_rows(rows: dict[int, list[str]]) -> tuple[int, int]:
    """The first row and the usual width. A row that lacks a number is still a row, and is refused later."""
    counts = {n: sum(map(is_number, cells)) for n, cells in rows.items()}
    if not any(counts.values()):
        raise ValueError("has no rows of numbers")
    least = min(max(counts.values()), 2)
    full = [n for n, count in counts.items() if count >= least]
    width = max(Counter(len(rows[n]) for n in full).items(), key=lambda item: item[::-1])[0]
    first = next(n for n in full if len(rows[n]) == width)
    for n in [n for n in rows if n < first][::-1]:
        if not counts[n] or not (len(rows[n]) >= width or is_number(next(filter(None, rows[n])))):
            break
        first = n
    # pandas numbers the columns that have no names, and leaves the corner above its index empty.
    numbered = rows[first] == ["", *map(str, range(width - 1))] and any(n > first and rows[n][0] for n in full)
    return first + numbered, width


def _named_rows(lines: list[str], rows: dict[int, list[str]], is_header: Callable[[str], bool]) -> tuple[int, int]:
    """The same where a row may hold only words."""
    names = next((n for n, line in enumerate(lines) if is_header(line) and n in rows), None)
    names = max((n for n, line in enumerate(lines) if is_header(line)), default=None) if names is None else names
    later = [n for n in rows if names is not None and n > names and re.search(r"[^\W_]", lines[n])]
    if not later:
        raise ValueError("needs a line of settings, and then a line for each point")
    return later[0], Counter(len(rows[n]) for n in later).most_common(1)[0][0]


def _split(line: str, delimiter: str, width: int, fits: Callable[[list[str]], bool]) -> list[str]:
    """A header's cells, or none. `numpy.savetxt` writes it as it was given, whatever the delimiter of the rows."""
    own = split_cells(line, delimiter)
    if width < len(own) and delimiter != " " and fits(own) and (width == 1 or not _PROSE.search(line)):
        return own  # the other columns are empty
    ways = [split_cells(line, mark) for mark in ";\t|,"] + [re.split(r"\s{2,}", line.strip())]
    ways += [] if _PROSE.search(line) else [split_titles(line), re.findall(r"(?:\S|\s+(?=[(\[]))+", line), line.split()]
    ways = [own, *ways] if delimiter != " " else [*ways, own] if '"' in line else ways
    found = next((cells for cells in ways if len(cells) == width and fits(cells)), [])
    # A column of remarks may be empty in most rows, and the last columns may have no unit.
    uneven = max(ways, key=len) if delimiter == " " else own
    return found or (uneven if (len(uneven) > 1 or width == 1) and fits(uneven) and not _PROSE.search(line) else [])


def _is_unit_row(cells: list[str]) -> bool:
    known = [cell for cell in cells if is_unit(cell) or re.fullmatch(r"\(.*\)|\[.*\]", cell)]
    others = [cell for cell in cells if cell not in known and cell.lower() not in NO_UNIT]
    return len(known) > len(others) and not any(read_title(cell).quantity is not None for cell in others)


def _names_columns(cells: list[str], is_comment: bool = False) -> bool:
    """A comment may be a mere remark, as in "stress profile", so it needs an axis, a unit, or only known names."""
    titles = [read_title(cell) for cell in cells]
    known = [title.quantity is not None or any(map(is_unit, title.units)) for title in titles]
    sure = any(title.is_axis(unit) for title in titles for unit in AXES) or any(title.units for title in titles)
    return any(known) and (not is_comment or sure or all(known))
