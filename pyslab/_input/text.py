"""Reads text and TOML as people and their editors write them."""

import codecs
import itertools
import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pyslab._errors import ConfigError
from pyslab._input.units import MOST_DIGITS

MAX_BYTES = 64 * 2**20
#: Of tables and lists within each other; and of values that lack their quotes, since each takes a reading.
MOST_DEPTH, _MOST_MENDED = 32, 300

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ASSIGNMENT = re.compile(r"""(?P<key>\s*[\w."' -]+=\s*)(?P<value>[^\s#\[{][^#]*?)\s*(?:#.*)?""")
_QUOTES = "\"'\u201c\u201d\u201e\u2018\u2019"


def read_text(path: Path) -> str:
    """The file's text with plain spaces and line ends, whatever its encoding."""
    return as_text(read_bytes(path, MAX_BYTES), path, MAX_BYTES)


def read_bytes(path: Path, most: int) -> bytes:
    """Those of a file. Past the `most`, it stops or is refused."""
    try:
        with path.open("rb") as file:
            _check_size(size := os.fstat(file.fileno()).st_size, path, most)
            return (
                file.read()
                if size
                else b"".join(itertools.islice(iter(lambda: file.read(2**20), b""), (most >> 20) + 1))
            )
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}.") from None


def _check_size(size: int, path: Path, most: int) -> None:
    if size > most:
        raise ConfigError(f"{path} is larger than the limit for such a file, {most >> 20:,} MB.")


def as_text(data: bytes, path: Path, most: int) -> str:
    """From a file's bytes."""
    if data.startswith(b"\x89HDF"):
        raise ConfigError(f"{path} is an HDF5 file, where a text file was expected.")
    _check_size(len(data), path, most)
    text = _decode(data)
    if "\0" in text:
        raise ConfigError(f"{path} is not a text file. Save it as plain text or CSV.")
    if not text.isascii() or "\x1a" in text:
        text = re.sub("[\ufeff\u200b\x1a]", "", re.sub("[\u00a0\u2009\u202f]", " ", text))
    return re.sub("\r+\n?", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if data.count(0) > len(data) // 4:
        little = data[1::2].count(0) > data[::2].count(0)
        return data.decode("utf-16-le" if little else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Another code page can garble only a unit or a file name, and both are then refused.
        return data.decode("cp1252", errors="replace")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Parse TOML. A value that it rejects, such as `140 mm` or `2d-7`, is taken as a string."""
    lines = text.split("\n")
    mended: set[int] = set()
    while True:
        try:
            return _loaded("\n".join(lines) + "\n", source)
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"at line (\d+)", str(error))
            index = int(place[1]) - 1 if place else len(lines) - 1
            cause = re.sub(r" \(at .*", "", str(error))
            match = _ASSIGNMENT.fullmatch(lines[index])
            if "overwrite" in cause or "twice" in cause:
                cause = "this is given twice"
            elif match and index not in mended and len(mended) < _MOST_MENDED:
                lines[index] = match["key"] + json.dumps(match["value"].strip(_QUOTES), ensure_ascii=False)
                mended.add(index)
                continue
            elif re.search(r"=\s*[\[{]", lines[index]):
                cause += '. Inside brackets, use decimal points, and quote values with units: ["1 ms", "2 ms"]'
            line = text.split("\n")[index].strip()[:80]
            raise ConfigError(f"{source}, line {index + 1}: cannot read `{line}`: {cause}.") from None


def _loaded(text: str, source: str) -> dict[str, Any]:
    """TOML that is within the limits."""
    deep = ConfigError(f"{source}: tables or lists are nested more deeply than the limit of {MOST_DEPTH}.")
    long = ConfigError(f"{source}: a whole number has more than the limit of {MOST_DIGITS} digits.")
    if re.search(rf"(?m)^[ \t\[]*(?:[\w\"'-]+ ?\. ?){{{MOST_DEPTH}}}", text):
        raise deep
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise deep from None
    except ValueError as error:
        raise (error if isinstance(error, tomllib.TOMLDecodeError) else long) from None
    level: list[Any] = [table]
    for _ in range(MOST_DEPTH + 1):
        items = [item for value in level for item in (value.values() if isinstance(value, dict) else value)]
        if any(isinstance(item, int) and abs(item) >= 10**MOST_DIGITS for item in items):
            raise long
        if not (level := [item for item in items if isinstance(item, dict | list)]):
            return table
    raise deep


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `KEY=VALUE` from a command line. The value is TOML if it parses as such, else text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise ConfigError(f'`{text}` should be KEY=VALUE, as in experiment.duration="0.2 s".')
    try:
        return key, _loaded(f"value = {value}", key.strip())["value"]
    except tomllib.TOMLDecodeError:
        return key, value.strip()
