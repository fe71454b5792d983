"""Dotted keys: tidying them, and explaining those that are not settings."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pyslab._config.schema import FIELDS, OPEN_TABLES, SECTIONS, split_key


def clean_key(key: object) -> str:
    """A key in lower case, with no quotes or stray spaces."""
    parts = (part.strip(" \t\"'") for part in re.sub(r"\[(\d+)\]", r".\1", str(key)).lower().split("."))
    return ".".join(re.sub(r"[\s-]+", "_", part) for part in parts)


def flatten(table: Mapping[str, Any], faults: list[str], prefix: str = "") -> dict[str, Any]:
    """Nested tables as one table with dotted keys. A range in a sweep stays whole."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        key = prefix + clean_key(name)
        entries = {key: value}
        inside = isinstance(value, Mapping) and key.startswith("sweep.") and _leads_into_a_profile(key, value)
        is_table = (own := key.removeprefix("sweep.")) in {*SECTIONS, "sweep"} or OPEN_TABLES.fullmatch(own)
        if inside or (isinstance(value, Mapping) and is_table):
            entries = flatten(value, faults, key + ".") or ({"sweep.repeats": 1} if key == "sweep" else {})
        faults.extend(f"{twice} is given twice." for twice in entries.keys() & flat.keys())
        flat |= entries
    return flat


def _leads_into_a_profile(key: str, table: Mapping[str, Any]) -> bool:
    inner = split_key(key.removeprefix("sweep.") + ".part")[1]
    return bool(inner) and not {clean_key(name) for name in table} & {
        "start",
        "stop",
        "num",
        "file",
        "distribution",
        "choices",
    }


def unknown_key(key: str, known: Iterable[str] = FIELDS, prefix: str = "") -> str:
    """The message for a key that is no setting, with the nearest one that is."""
    known = list(known)
    if key.startswith("friction.states.") and not OPEN_TABLES.fullmatch(key):
        return f"{prefix}{key} is not a setting. A state has a rate, and may have an initial value."
    if key in {*SECTIONS, "sweep"} or OPEN_TABLES.fullmatch(key):
        return f"{prefix}{key} is a table, not a setting. Write [{key}] above its settings."
    if key not in SECTIONS and not any(key.startswith(f"{section}.") for section in SECTIONS):
        tables = difflib.get_close_matches(key, [*SECTIONS, "sweep"], 1, 0.75)
        if tables and key not in {name.rpartition(".")[2] for name in known}:
            return f"{prefix}{key} is not a table. Did you mean {tables[0]}?"
    by_name = {name.rpartition(".")[2]: name for name in known}
    name = key.rpartition(".")[2]
    near = [by_name[match] for match in difflib.get_close_matches(name, by_name, 1, 0.75)]
    near = near or difflib.get_close_matches(key, known, 1, 0.7)
    advice = f"Did you mean {near[0]}?" if near else "`pyslab init` lists the settings."
    return f"{prefix}{key} is not a setting. {advice}"
