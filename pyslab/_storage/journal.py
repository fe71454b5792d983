"""Append-only files of checksummed entries, from which a torn end is simply dropped.

An entry is a fixed head, a JSON header, and the bytes of the arrays that the header lists. A row that is too long
for one process is `Scattered`: the header lists its segments, which are entries in other files.
"""

import json
import os
import struct
import zlib
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from pyslab._errors import StorageError, UnreadableError
from pyslab._storage.disk import put_in_place, scratch_name, sync, writing
from pyslab._storage.layout import FORMAT_VERSION, check_version, dataset
from pyslab._types import Array, Rows

_MAGIC = b"PYSLAB\r\n"
#: Magic, format version, header length, data length, CRC-32 of the header and of the data.
_HEAD = struct.Struct("<8sIIQII")


class Segment(NamedTuple):
    """The entry at a `place` in a file, which holds the values of a row from `start` to before `stop`."""

    start: int
    stop: int
    file: str
    place: int

    def read(self, folder: Path) -> Array:
        """Those values."""
        try:
            (values,) = entry_at(folder / self.file, self.place).read().values()
        except OSError as error:
            raise StorageError(f"Cannot read {folder / self.file}: {error.strerror}.") from None
        return values


class Scattered:
    """One row, in segments. Whatever takes it for an array gets it whole."""

    def __init__(self, folder: Path, segments: Iterable[Any]) -> None:
        self.folder, self.segments = folder, sorted(Segment(*segment) for segment in segments)
        self.shape = (1, self.segments[-1].stop)

    def read(self, start: int, stop: int) -> Array:
        """A stretch of it."""
        found = np.empty(stop - start)
        for segment in self.segments:
            if (first := max(segment.start, start)) < (last := min(segment.stop, stop)):
                found[first - start : last - start] = segment.read(self.folder)[first - segment.start :][: last - first]
        return found

    def __len__(self) -> int:
        return 1

    def __array__(self, *_: Any, **__: Any) -> Array:
        return self.read(0, self.shape[1])[None]

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]


class Entry(NamedTuple):
    """Where an entry lies, and its header."""

    path: Path
    start: int
    data: int
    end: int
    checksum: int
    version: int
    meta: dict[str, Any]
    shapes: dict[str, list[int]]
    segments: dict[str, list[Any]] | None = None
    #: Its data, if they were read along with the header.
    loaded: bytes | None = None

    def read(self, names: Collection[str] | None = None) -> Rows:
        """Its arrays, or those of them that are named."""
        if names is not None and not any(name in self.shapes for name in names):
            return {}
        data = self._bytes()
        if zlib.crc32(data) != self.checksum:
            raise StorageError(f"{self.path} is damaged: its checksum fails at byte {self.start}.")
        rows: dict[str, Any] = {name: Scattered(self.path.parent, own) for name, own in (self.segments or {}).items()}
        offset = 0
        for name, shape in self.shapes.items():
            if name in rows:
                continue
            rows[name] = np.ndarray(shape, dataset(name).dtype, data, offset)
            offset += rows[name].nbytes
        return rows if names is None else {name: rows[name] for name in names if name in rows}

    def is_whole(self) -> bool:
        """Whether its data match their checksum."""
        return zlib.crc32(self._bytes()) == self.checksum

    def _bytes(self) -> bytes:
        if self.loaded is not None:
            return self.loaded
        with self.path.open("rb") as file:
            file.seek(self.data)
            return file.read(self.end - self.data)


def append(path: Path, end: int, meta: dict[str, Any], rows: Rows, lasting: bool = True) -> int:
    """Write an entry at `end`, in place of anything after it. Returns the new end, once a `lasting` one is on disk."""
    segments = {name: row.segments for name, row in rows.items() if isinstance(row, Scattered)}
    arrays = {name: np.ascontiguousarray(rows[name], dataset(name).dtype) for name in rows if name not in segments}
    listed = {"meta": meta, "shapes": {name: array.shape for name, array in (rows | arrays).items()}}
    header = json.dumps(listed | ({"segments": segments} if segments else {})).encode()
    data = [array.reshape(-1).view(np.uint8).data for array in arrays.values()]
    size, checksum = sum(map(len, data)), 0
    for part in data:
        checksum = zlib.crc32(part, checksum)
    head = _HEAD.pack(_MAGIC, FORMAT_VERSION, len(header), size, zlib.crc32(header), checksum)
    with writing(path):
        with path.open("ab") as file:
            file.truncate(end)
            file.writelines([head, header, *data])
        if lasting:
            sync(path)
    return end + len(head) + len(header) + size


def replace(path: Path, meta: dict[str, Any], rows: Rows) -> None:
    """Make this the file's only entry, in one step."""
    scratch = scratch_name(path.parent)
    try:
        append(scratch, 0, meta, rows)
        with writing(path):
            put_in_place(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def entries(path: Path, start: int = 0, end: int | None = None) -> Iterator[Entry]:
    """The entries from byte `start`. With `end`, they must reach it; otherwise a torn last one is left out."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            limit = size if end is None else min(end, size)
            entry = _entry(file, path, start, limit)
            while entry:
                following = _entry(file, path, entry.end, limit)
                # Each entry reached the disk before the next was begun, so only the last is in doubt.
                if following or end is not None or entry.is_whole():
                    start = entry.end
                    yield entry
                entry = following
    except FileNotFoundError:
        pass
    except OSError as error:
        raise UnreadableError(f"Cannot read {path}: {error.strerror}.") from None
    if end is not None and start != end:
        raise StorageError(f"{path} is damaged: it has {start} good bytes, where {end} were saved.")


def entry_at(path: Path, start: int) -> Entry:
    """The entry that is known to begin at byte `start`."""
    with path.open("rb") as file:
        entry = _entry(file, path, start, os.fstat(file.fileno()).st_size)
    if entry is None:
        raise StorageError(f"{path} is damaged at byte {start}.")
    return entry


def only_entry(path: Path) -> Entry | None:
    """The entry that `replace` wrote, or None if there is none. It is read at once, as it may be replaced."""
    try:
        with path.open("rb") as file:
            entry = _entry(file, path, 0, os.fstat(file.fileno()).st_size)
            entry = entry._replace(loaded=file.read(entry.end - entry.data)) if entry else None
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise UnreadableError(f"Cannot read {path}: {error.strerror}.") from None
    if entry is None or not entry.is_whole():
        raise StorageError(f"{path} is damaged.")
    return entry


def _entry(file: BinaryIO, path: Path, start: int, limit: int) -> Entry | None:
    file.seek(start)
    head = file.read(_HEAD.size)
    if len(head) < _HEAD.size or not head.startswith(_MAGIC):
        return None
    _, version, header_length, data_length, header_checksum, checksum = _HEAD.unpack(head)
    check_version(version, path)
    data = start + _HEAD.size + header_length
    if data + data_length > limit or zlib.crc32(header := file.read(header_length)) != header_checksum:
        return None
    return Entry(path, start, data, data + data_length, checksum, version, **json.loads(header))
