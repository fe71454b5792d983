"""The text of a table's file, which may be packed with gzip or be a workbook."""

import contextlib
import datetime
import gzip
import warnings
import zlib
from pathlib import Path
from typing import Any

from pyslab._errors import ConfigError, warn
from pyslab._input.text import as_text, read_bytes

#: Once it is unpacked. Ten million rows of a dozen columns fit.
MAX_TABLE_BYTES = 2**31
_WIDE = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}


def read_table_text(path: Path) -> str:
    """With full-width digits and brackets as plain ones."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ConfigError(f"{path} is a workbook of the old kind. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _first_sheet(path)
    text = as_text(_unpacked(path) if data.startswith(b"\x1f\x8b") else data, path, MAX_TABLE_BYTES)
    return text if text.isascii() else text.translate(_WIDE)


def _unpacked(path: Path) -> bytes:
    """As far as it goes, since its logger may still be writing it."""
    data = bytearray()
    try:
        with gzip.open(path) as file:
            while len(data) <= MAX_TABLE_BYTES and (more := file.read1(2**20)):
                data += more
    except EOFError:
        warn(f"{path} is cut short. It is read as far as it goes.")
        del data[data.rfind(b"\n") + 1 :]
    except (OSError, zlib.error) as error:
        raise ConfigError(f"{path} is damaged, and cannot be unpacked: {error}.") from None
    return bytes(data)


def _first_sheet(path: Path) -> str:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            with contextlib.closing(book):
                book.worksheets[0].reset_dimensions()  # some programs write wrong ones
                return "".join("\t".join(map(_cell, row)) + "\n" for row in book.worksheets[0].values)
    except Exception:  # a file that is no workbook raises errors of many kinds
        raise ConfigError(f"{path} is packed, but is no .xlsx workbook. Save the table as .xlsx or CSV.") from None


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    return "" if value is None else " ".join(str(value).split())
