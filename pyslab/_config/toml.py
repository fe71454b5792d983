"""Writes settings as TOML."""

import json
import re
from collections.abc import Mapping
from typing import Any

from pyslab._config.schema import FIELDS, SECTIONS, unit_of
from pyslab._settings.history import FUNCTION_VALUES, Followed, InTime


def literal(value: Any) -> str:
    """A value in TOML. For finite numbers, strings and lists of them, JSON is TOML."""
    if isinstance(value, Followed):
        return literal(
            (value.source._asdict() if isinstance(value.source, InTime) else {}) | {FUNCTION_VALUES: tuple(value)}
        )
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {literal(item)}" for key, item in value.items()) + " }"
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return (
        "[" + ", ".join(map(literal, value)) + "]"
        if isinstance(value, list | tuple) and _holds_tables(value, text)
        else text
    )


def _holds_tables(values: Any, text: str) -> bool:
    return "{" in text or any(isinstance(value, Followed) for value in values)


def to_toml(settings: Mapping[str, Any]) -> str:
    """Settings by dotted key, as tables in the order of the schema, with units in comments."""
    tables: dict[str, list[str]] = {section: [] for section in [*SECTIONS, "sweep"]}
    for key, value in settings.items():
        section, _, name = key.partition(".") if "." in key else ("", "", key)
        unit = unit_of(key.removeprefix("sweep."))
        is_bare = re.fullmatch(r"[a-z0-9_]+", name) or (key in FIELDS and re.fullmatch(r"[a-z0-9_.]+", name))
        line = f"{name if is_bare else literal(name)} = {literal(value)}"
        tables[section].append(f"{line}  # {unit}" if unit and not isinstance(value, str) else line)
    blocks = ("\n".join([f"[{section}]", *lines] if section else lines) for section, lines in tables.items() if lines)
    return "\n\n".join(blocks) + "\n"
