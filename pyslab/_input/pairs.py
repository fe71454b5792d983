"""A value against position or time, from a table or a list: which columns hold them, and in what order."""

import itertools
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyslab._errors import warn
from pyslab._input.foreign import elements
from pyslab._input.tables import PICK, Column, Table, is_table, read_table
from pyslab._input.titles import AXES, Title, is_unit, read_title
from pyslab._input.units import DIMENSIONS, converts, show, to_si

Pairs = tuple[tuple[float, float], ...]
_AXIS_NAMES = {"m": "position", "s": "time"}


class Use(NamedTuple):
    """What a table is wanted for."""

    #: The SI units of its first column, "m" or "s", and of its values.
    axis: str
    unit: str
    #: The name of the values, and the names of other things that a column might hold.
    name: str = ""
    others: Collection[str] = ()


class Read(NamedTuple):
    """The rows as they were given, in SI units."""

    #: None if there is only a value for each row.
    places: list[float] | None
    values: list[float]
    #: Whether they were taken out of a wider table, such as a logger's.
    is_excerpt: bool = False


def read_rows(value: Any, use: Use, folder: Path) -> Read | None:
    """None if `value` is a single number. Raises ValueError with the cause."""
    if is_table(value):
        return _from_table(read_table(value, folder), use)
    if type(value) is np.ndarray and value.dtype == float and value.shape[1:] == (2,) and np.isfinite(value).all():
        return Read(*(value.T + 0.0).tolist())
    if (items := elements(value)) is None:
        return None
    rows = [elements(item) for item in items]
    if all(row is None for row in rows):
        return Read(None, [to_si(item, use.unit) for item in items])
    if not all(row and len(row) == 2 for row in rows):
        raise ValueError(f"should hold [{_AXIS_NAMES[use.axis]}, value] pairs")
    places, values = ([to_si(row[n], unit) for row in rows if row] for n, unit in enumerate(use[:2]))
    return Read(places, values)


def in_order(read: Read, use: Use) -> Pairs:
    """The pairs along a rising axis. Two at one place are a step, so their order matters."""
    assert read.places is not None
    pairs = [pair for pair, _ in itertools.groupby(zip(read.places, read.values, strict=True))]
    places = [place for place, _ in pairs]
    if places == sorted(places):
        return tuple(pairs)
    if places == sorted(places, reverse=True) and use.axis == "m":  # measured from the other end
        return tuple(pairs[::-1])
    before, after = next((a, b) for a, b in itertools.pairwise(places) if b < a)
    cause = f"has its rows out of order: {show(after, use.axis)} follows {show(before, use.axis)}"
    if len(set(places)) < len(set(pairs)):
        raise ValueError(f"{cause}. Put them in order, as a repeated {_AXIS_NAMES[use.axis]} is a step")
    warn(f"The table of {use.name} {cause}. They have been sorted; look for a wrong number.")
    return tuple(sorted(set(pairs)))


def _from_table(table: Table, use: Use) -> Read:
    candidates = [column for column in table.columns if table.is_picked or column.has_numbers]
    if not table.is_picked and table.has_header:
        candidates = [column for column in table.columns if column.has_numbers or column.title.quantity is not None]
        if candidates[1:] and candidates[0].is_index and (candidates[0].counts_rows or candidates[2:]):
            index, *candidates = candidates
            if not index.counts_rows and not any(_is_axis(column.title, use) for column in candidates):
                candidates.insert(0, index)
    axis, values = _choose(table, candidates, use)
    chosen = [(column, unit) for column, unit in ((axis, use.axis), (values, use.unit)) if column]
    for column, unit in chosen:
        _check_name(table, column, unit, use if column is values else Use(use.axis, unit, _AXIS_NAMES[unit]))
    *places, levels = (table.numbers(_with_remarked_unit(table, column, unit), unit) for column, unit in chosen)
    return Read(places[0] if places else None, levels, table.is_picked or len(candidates) > 2)


def _choose(table: Table, columns: list[Column], use: Use) -> tuple[Column | None, Column]:
    """The columns of the axis and of the values. Names decide, then units, and then the order."""
    wanted = f"a {_AXIS_NAMES[use.axis]} and {use.name or 'a value'}"
    if not columns or (table.is_picked and len(columns) > 2):
        raise table.fault(f"{len(columns)} columns are given, for {wanted}")
    if len(columns) == 1:
        return None, columns[0]
    if len(columns) == 2 and [column.title.text.lower() for column in columns] == ["x", "y"]:
        columns = [column._replace(title=read_title("")) for column in columns]
    if len(columns) == 2:
        first, second = (_is_axis(column.title, use) for column in columns)
        swapped = not table.is_picked and not first and (second or _rank(columns[0].title, use) > 2)
        return columns[swapped], columns[not swapped]
    if not table.has_header:
        raise table.fault(f"it has {len(columns)} columns and no header, for {wanted}. {PICK}", 0)
    axes = [column for column in columns if column.title.is_axis(use.axis)]
    ranks = [0 if column in axes else _rank(column.title, use) for column in columns]
    if len(axes) != 1 or not max(ranks) or ranks.count(max(ranks)) > 1:
        raise table.fault(f"its titles do not tell which columns are {wanted}: {table.listed()}. {PICK}")
    return axes[0], columns[ranks.index(max(ranks))]


def _is_axis(title: Title, use: Use) -> bool:
    by_unit = use.axis != use.unit and title.quantity is None and title.has_unit_of(use.axis)
    return title.is_axis(use.axis) or by_unit


def _rank(title: Title, use: Use) -> int:
    """How surely a column holds the values: it has their name, that name among others, or only their unit."""
    own = tuple(use.name.split("_"))
    if title.words == own or set(own) <= set(title.words):
        return 3 + (title.words == own)
    alike = title.quantity == use.unit or bool(use.unit and title.has_unit_of(use.unit))
    return int(alike and not title.contradicts(use.unit) and not _other_name(title, use)) or int(
        title.words == ("value",)
    )


def _other_name(title: Title, use: Use) -> str:
    return next((name for name in use.others if set(name.split("_")) <= set(title.words)), "")


def _check_name(table: Table, column: Column, unit: str, use: Use) -> None:
    title = column.title
    if _rank(title, use) > 2 or (len(title.words) == 1 and len(title.words[0]) > 2 and title.words[0] in use.name):
        return
    if title.contradicts(unit):
        raise table.fault(f"the column `{title.text}` stands where {use.name or DIMENSIONS[unit][0]} is needed")
    if not table.is_picked and (other := _other_name(title, use)):
        raise table.fault(f"the column `{title.text}` is named for {other}, not {use.name}. If it is meant: {PICK}")


def _with_remarked_unit(table: Table, column: Column, unit: str) -> Column:
    """A remark above the table, such as "positions in mm", may give the unit that a title lacks."""
    if column.title.units or not unit:
        return column
    for remark in table.remarks:
        for title in map(read_title, re.split(r"[,;\t]|\band\b", remark)):
            written = next((text for text in title.units if is_unit(text) and converts(text, unit)), "")
            if not written or re.search(rf"\d\s*{re.escape(written)}", title.text) or to_si(f"1 {written}", unit) == 1:
                continue
            named = title.is_axis(unit) if column.title.quantity is None and unit in AXES else title.quantity == unit
            if named and (unit not in AXES or title.is_axis(unit)):
                return column._replace(title=column.title._replace(units=(written,)))
            warn(f"{table.name} says `{title.text}`, but no title gives that unit, so its column is read in {unit}.")
    return column
