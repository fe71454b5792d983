"""The one reader of tables, from files and from pandas. Its errors are ValueErrors that go on from "the table"."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pyslab._input.cells import Numerals, comment_in, find_delimiter, is_number, plain_columns, split_cells
from pyslab._input.files import read_table_text
from pyslab._input.foreign import Measured, elements, unwrap
from pyslab._input.header import IsHeader, read_header
from pyslab._input.titles import Title, read_title
from pyslab._input.units import to_si, to_whole

_INDEX = re.compile(r"(?i)|#|index|idx|row|no\.?|nr\.?|unnamed: ?\d+")
#: Excel's hint of the delimiter; and the biaxial rigs' numbers of the columns, and counts of their rows.
_FOR_A_PROGRAM = re.compile(r'(?i)"?sep=.*|[\s,;]*(?:(?:col +\d+|\d+ +recs?)[\s,;]*)+')
PICK = 'Pick the columns, as in { file = "log.csv", columns = [1, 3] }'
#: Past this many lines, rows of plain numbers are converted all at once.
_LONG = 2000
#: They are cut all at once after a head of one of these lengths, which holds the header and at least a few rows.
_HEADS, _FEW = (24, _LONG), 8


class Column(NamedTuple):
    """Its cells are text if they come from a file."""

    title: Title
    cells: list[Any]

    @property
    def is_index(self) -> bool:
        """Whether its title is that of row numbers, or it has none."""
        return bool(_INDEX.fullmatch(self.title.text))

    @property
    def counts_rows(self) -> bool:
        """Whether it is an index that holds whole numbers."""
        return self.is_index and all(str(cell).isdigit() for cell in self.cells)

    @property
    def has_numbers(self) -> bool:
        """Whether it holds more than remarks."""
        return any(is_number(cell) if isinstance(cell, str) else cell is not None for cell in self.cells)


class Table(NamedTuple):
    """Columns of the same length."""

    #: For messages: the file, and the line of each row.
    name: str
    lines: list[int]
    columns: list[Column]
    has_header: bool
    numerals: Numerals
    #: The lines above the rows that are no header.
    remarks: tuple[str, ...] = ()
    #: Whether the user chose the columns, and their order.
    is_picked: bool = False

    def fault(self, cause: object, row: int | None = None) -> ValueError:
        """An error that names the place."""
        place = self.name if row is None else f"{self.name}, line {self.lines[row]}"
        return ValueError(f"cannot be read: {place}: {cause}")

    def unit(self, column: Column, unit: str) -> str:
        """The unit that a column's title gives, where `unit` is wanted."""
        try:
            return column.title.unit_for(unit)
        except ValueError as error:
            raise self.fault(error) from None

    def quantities(self, column: Column, unit: str) -> list[Any]:
        """A column's cells as `to_si` takes them, with its unit. Words are left as they are."""
        written, found = self.unit(column, unit), list[Any]()
        for row, cell in enumerate(column.cells):
            if not isinstance(cell, str):
                found.append(Measured(cell, written) if written and unwrap(cell)[1] is None else cell)
            elif not cell:
                raise self.fault(f"{column.title.text or 'a value'} is missing", row)
            else:
                try:
                    found.append(self.numerals.plain(cell, written))
                except ValueError as error:
                    raise self.fault(f"`{cell}` {error}", row) from None
        return found

    def numbers(self, column: Column, unit: str) -> list[float]:
        """A column in SI units."""
        if len(column.cells) > _LONG and (numbers := self.numerals.all_plain(column.cells)) is not None:
            with contextlib.suppress(ValueError):
                return list((numbers * to_si(f"1 {self.unit(column, unit)}", unit)).tolist())
        found = list[float]()
        for row, value in enumerate(self.quantities(column, unit)):
            try:
                found.append(to_si(value, unit))
            except ValueError as error:
                raise self.fault(f"`{column.cells[row]}` {error}", row) from None
        return found

    def listed(self) -> str:
        """The titles, for a message."""
        return ", ".join(f"`{column.title.text}`" for column in self.columns if column.title.text)


def is_table(value: Any) -> bool:
    """Whether `read_table` takes it. Text is a file's name unless it looks like a number, written well or badly."""
    if isinstance(value, Mapping):
        return "file" in {str(key).strip().lower() for key in value}
    if not isinstance(value, str):
        labelled = hasattr(value, "columns") or (getattr(value, "ndim", 0) == 1 and hasattr(value, "attrs"))
        return labelled or isinstance(value, os.PathLike)
    like_a_number = re.match(r"\s*[-+\u2212]?[.,]?\d", value) or re.fullmatch(r"(?i)\s*(nan|-?inf)\s*", value)
    return not like_a_number or bool(re.search(r"\.[a-zA-Z]{3}\s*$", value)) or os.path.isfile(value)


def read_table(source: Any, folder: Path, is_header: IsHeader = None) -> Table:
    """`source` is a file, `{file, columns}`, or a DataFrame, Series or DataArray."""
    if isinstance(source, Mapping):
        spec = {str(key).strip().lower(): value for key, value in source.items()}
        if spec.keys() - {"file", "columns"} or isinstance(spec["file"], Mapping):
            raise ValueError("should have a file and, if wanted, columns")
        table = read_table(spec["file"], folder, is_header)
        return picked(table, spec["columns"]) if "columns" in spec else table
    if not isinstance(source, str | os.PathLike):
        return _from_library(source)
    name, text = table_text(source, folder)
    lines = text.split("\n")
    lines[:_LONG] = tidy_head(lines[:_LONG])
    for count in _HEADS:
        with contextlib.suppress(ValueError):
            return _with_plain_rows(name, lines[:count], lines[count:], is_header)
    return from_lines(name, lines, find_delimiter(lines), is_header)


def table_text(source: str | os.PathLike[str], folder: Path) -> tuple[str, str]:
    """The name of a file for messages, and its text."""
    name = os.fspath(source).strip()
    path = folder / Path(name).expanduser()
    path = path if os.path.exists(path) else folder / name.replace("\\", "/")
    try:
        return str(path), read_table_text(path)
    except ValueError as error:
        raise ValueError(f"is not a number, nor a readable file: {str(error).rstrip('.')}") from None


def tidy_head(lines: list[str]) -> list[str]:
    """The first lines of a file, with those emptied that only a program would read."""
    return ["" if _FOR_A_PROGRAM.fullmatch(line) else line for line in lines]


def _with_plain_rows(name: str, head: list[str], lines: list[str], is_header: IsHeader) -> Table:
    """Raises ValueError unless the `lines` after the `head` hold only plain numbers, as its own rows do."""
    if len(lines) < _HEADS[0] or not (rest := plain_columns(lines, delimiter := find_delimiter(head))):
        raise ValueError
    table = from_lines(name, head, delimiter, is_header)
    if len(table.lines) < _FEW or table.numerals.all_plain(table.columns[0].cells) is None:
        raise ValueError
    columns = [column._replace(cells=column.cells + more) for column, more in zip(table.columns, rest, strict=True)]
    return table._replace(columns=columns, lines=[*table.lines, *range(len(head) + 1, len(head) + 1 + len(rest[0]))])


def from_lines(name: str, lines: list[str], delimiter: str, is_header: IsHeader, strict: bool = True) -> Table:
    """Unless it is `strict`, a row of the wrong width is left to the caller."""
    if is_header and delimiter == "," and not any(is_header(line) and re.search(r"[, ]\S*\.", line) for line in lines):
        delimiter = ";"  # one column, with decimal commas
    try:
        titles, first, remarks = read_header(lines, delimiter, is_header)
    except ValueError as error:
        raise ValueError(f"cannot be read: {name} {error}") from None
    above = {line.strip() for line in lines[:first]}  # a logger may repeat its header
    rows = {
        number: cells
        for number, line in enumerate(lines[first:], first + 1)
        if comment_in(line) is None and line.strip() not in above and (cells := split_cells(line, delimiter))
    }
    widths = [len(row) for row in rows.values()]
    width = max(len(titles), *(widths if strict else sorted(widths)[: len(widths) * 19 // 20 + 1]))
    across = [[row[place] if place < len(row) else "" for row in rows.values()] for place in range(width)]
    if titles and len(titles) == width - 1 and titles[0] and _are_row_numbers(across[0]):
        titles = ["", *titles]  # R and the biaxial rigs leave out the corner above their row numbers
    columns = [Column(read_title(titles[n] if n < len(titles) else ""), across[n]) for n in range(width)]
    numerals = Numerals(cell for row in rows.values() for cell in row)
    table = Table(name, list(rows), columns, bool(titles), numerals, tuple(remarks))
    if strict or 0 < len(titles) < width:
        _check_widths(table, list(rows.values()), len(titles), by_spaces=delimiter == " " and strict)
    return table


def _are_row_numbers(cells: list[str]) -> bool:
    return cells[0].isdigit() and cells == [str(int(cells[0]) + n) for n in range(len(cells))]


def _check_widths(table: Table, rows: list[list[str]], titles: int, by_spaces: bool) -> None:
    """A number too many, or between spaces a cell too few, puts the others under the wrong titles."""
    width = titles or max(place + 1 for place, cell in enumerate(["1", *rows[0][1:]]) if is_number(cell))
    for index, row in enumerate(rows):
        if any(map(is_number, row[width:])) or (by_spaces and len(row) < width):
            other = "the header" if titles else f"line {table.lines[0]}"
            raise table.fault(f"it has {len(row)} cells, but {other} has {width}", index)


def library_parts(source: Any) -> Iterator[tuple[Title, Any]]:
    """The columns of a DataFrame, Series or DataArray. The index comes first, as in the file that pandas writes."""
    if hasattr(source, "columns"):
        parts = [source.index, *(source.iloc[:, place] for place in range(len(source.columns)))]
    elif getattr(source, "ndim", 0) == 1 and hasattr(source, "attrs"):
        parts = [source[source.dims[0]] if hasattr(source, "dims") else source.index, source]
    else:
        raise ValueError(f"should be a file or a DataFrame, not {type(source).__name__}")
    for part in parts:
        name = f"{part.name[0]} ({part.name[-1]})" if isinstance(part.name, tuple) else part.name
        yield read_title(name if isinstance(name, str) and not re.fullmatch(r"dim_\d", name) else ""), part


def _from_library(source: Any) -> Table:
    columns = []
    for title, part in library_parts(source):
        try:
            columns.append(Column(title, elements(part) or []))
        except ValueError:  # dates
            columns.append(Column(title, list(map(str, part))))
    numerals = Numerals(cell for column in columns for cell in column.cells if isinstance(cell, str))
    return Table(f"the {type(source).__name__}", list(range(1, len(source) + 1)), columns, True, numerals)


def picked(table: Table, picks: Any) -> Table:
    """With only these columns, by their titles or their numbers from 1."""
    picks = elements(picks) or [picks]
    places = [_place(table, pick) for pick in picks]
    if len(set(places)) < len(places):
        raise table.fault("a column is picked twice")
    columns = []
    for pick, column in zip(picks, (table.columns[place] for place in places), strict=True):
        named = read_title(str(pick))
        # A name can give the unit that the file lacks, but cannot overrule it.
        if named.units and not column.title.units:
            column = column._replace(title=named)
        elif named.units and not any(_is_same_unit(a, b) for a in named.units for b in column.title.units):
            raise table.fault(f"`{pick}` has another unit than the column `{column.title.text}`")
        columns.append(column)
    return table._replace(columns=columns, is_picked=True)


def _place(table: Table, pick: Any) -> int:
    """A name may leave out the unit."""
    titles, wanted = [column.title for column in table.columns], read_title(str(pick))
    found = [n for n, title in enumerate(titles) if title.text == wanted.text and isinstance(pick, str)]
    found = found or [n for n, title in enumerate(titles) if title.words == wanted.words and isinstance(pick, str)]
    if len(found) > 1:
        raise table.fault(f"`{pick}` names {len(found)} columns. Pick one by its number")
    try:
        place = found[0] if found else to_whole(pick) - 1
    except ValueError:
        place = -1
    if not 0 <= place < len(titles):
        raise table.fault(f"it has no column `{pick}`. It has {len(titles)}, counted from 1: {table.listed()}")
    return place


def _is_same_unit(one: str, other: str) -> bool:
    for unit in ("m", "s", "m/s", "Pa", "N", ""):
        try:
            return to_si(f"1 {one}", unit) == to_si(f"1 {other}", unit)
        except ValueError:
            continue
    return one == other
