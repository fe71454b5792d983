"""A sweep's points, from a table that has a column for each setting."""

import re
from pathlib import Path
from typing import Any

from pyslab._config.keys import clean_key, unknown_key
from pyslab._config.schema import FIELDS, SECTIONS, split_key, unit_of
from pyslab._errors import warn
from pyslab._input.tables import Column, is_table, read_table
from pyslab._input.titles import is_unit, read_title
from pyslab._input.units import converts

_NAMES_A_SETTING = re.compile(rf"(?i)(^|[^\w.])(seed\s*($|[,;\t|\"]|\w+\.)|({'|'.join(filter(None, SECTIONS))})\.\w)")


def read_points(source: Any, folder: Path) -> dict[str, list[Any]]:
    """The values of each setting, as its own reader takes them. Raises ValueError with the cause."""
    if not is_table(source) and not isinstance(source, str):
        raise ValueError("should be a file")
    table = read_table(source, folder, lambda line: bool(_NAMES_A_SETTING.search(line)))
    points: dict[str, list[Any]] = {}
    for place, column in enumerate(table.columns):
        key, column = _setting(column)
        if column.is_index and (not place or not column.has_numbers or column.counts_rows):
            continue
        if "." not in key and key != "seed":
            warn(f"{table.name}: the column {column.title.text or place + 1} is no setting, and is left out.")
        elif split_key(key)[0] not in FIELDS or key in points:
            raise table.fault(f"{key} is there twice" if key in points else unknown_key(key).rstrip("."))
        else:
            points[key] = table.quantities(column, unit_of(key))
    if not points:
        raise table.fault("no column names a setting")
    return points


def _setting(column: Column) -> tuple[str, Column]:
    """The key that a title begins with, and the column with what follows that as its unit."""
    text = column.title.text
    for end in sorted({len(text), *(match.start() for match in re.finditer(r"[\s_/,(\[]", text))}, reverse=True):
        key, rest = clean_key(text[:end]), text[end:]
        setting, path = split_key(key)
        if setting in FIELDS and all(re.fullmatch(r"[a-z]+|\d+|correlation_length", step) for step in path):
            title, bare = read_title(f"value {rest}")._replace(text=text), rest.strip(" _/,")
            if not title.units and bare and (is_unit(bare) or converts(bare, unit_of(key))):
                title = title._replace(units=(bare,))
            if title.units or not bare:
                return key, column._replace(title=title)
    return clean_key(re.sub(r"\s*[(\[].*", "", text)), column
