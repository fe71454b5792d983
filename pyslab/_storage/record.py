"""A run's data as it lies in a work folder, and what it has in common with a stored run."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from pyslab._storage import journal
from pyslab._storage.disk import sync, writing
from pyslab._storage.layout import FORMAT_VERSION
from pyslab._types import Rows

_BUFFER_BYTES = 2**23


class Record(Protocol):
    """The attributes and the rows of one run."""

    version: int
    meta: dict[str, Any]
    #: Rows in each dataset that it has.
    counts: dict[str, int]

    def chunks(self, names: Collection[str] | None = None) -> Iterator[Rows]:
        """Its rows, or those of the named datasets, in order and a few megabytes at a time."""
        ...


def join(chunks: Iterable[Rows]) -> Rows:
    """Chunks of rows as one."""
    parts: dict[str, list[Any]] = {}
    for chunk in chunks:
        for name, array in chunk.items():
            parts.setdefault(name, []).append(array)
    return {name: np.concatenate(arrays) for name, arrays in parts.items()}


class SavedRecord:
    """A journal entry that holds the last rows of a run, and points to a stream with the earlier ones."""

    def __init__(self, entry: journal.Entry) -> None:
        self.entry, self.version = entry, entry.version
        self.meta: dict[str, Any] = entry.meta["run"]
        self.stream = Stream(entry.path.with_name(entry.meta["stream"]), entry.meta["end"], entry.meta["counts"])
        self.counts = dict(self.stream.counts + Counter({name: shape[0] for name, shape in entry.shapes.items()}))

    def chunks(self, names: Collection[str] | None = None) -> Iterator[Rows]:
        """See `Record`."""
        yield from self.stream.chunks(names)
        yield self.entry.read(names)


class HeldRecord:
    """The same, with the last rows still in memory."""

    version = FORMAT_VERSION

    def __init__(self, meta: dict[str, Any], stream: "Stream", last: Rows) -> None:
        self.meta, self._stream, self._last = meta, stream, last
        held = (Counter({name: len(array) for name, array in rows.items()}) for rows in (*stream.buffer, last))
        self.counts = dict(sum(held, stream.counts))

    def chunks(self, names: Collection[str] | None = None) -> Iterator[Rows]:
        """See `Record`."""
        yield from self._stream.chunks(names)
        yield {name: array for name, array in self._last.items() if names is None or name in names}


class Stream:
    """Rows on their way to the disk. They are buffered, so a short run never touches its file."""

    def __init__(self, path: Path, end: int = 0, counts: dict[str, int] | None = None) -> None:
        self.path, self.end, self.counts = path, end, Counter(counts)
        self.buffer: list[Rows] = []
        self._bytes = 0

    def add(self, rows: Rows) -> None:
        """Take more rows."""
        rows = {name: array for name, array in rows.items() if len(array)}
        if any(isinstance(row, journal.Scattered) for row in rows.values()):
            self.flush()
            self._write(rows)
        elif rows:
            self.buffer.append(rows)
            self._bytes += sum(array.nbytes for array in rows.values())
        if self._bytes > _BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        """Write the buffer out."""
        if self.buffer:
            self._write(join(self.buffer))
            self.buffer, self._bytes = [], 0

    def _write(self, rows: Rows) -> None:
        self.end = journal.append(self.path, self.end, {}, rows, lasting=False)
        self.counts.update({name: len(array) for name, array in rows.items()})

    def chunks(self, names: Collection[str] | None = None) -> Iterator[Rows]:
        """What has been written, and then what is buffered."""
        for entry in journal.entries(self.path, 0, self.end) if self.end else []:
            yield entry.read(names)
        for rows in self.buffer:
            yield {name: array for name, array in rows.items() if names is None or name in names}

    def pointer(self, run: dict[str, Any]) -> dict[str, Any]:
        """The header of a `SavedRecord` whose earlier rows are those written so far, once those are on disk."""
        if self.end:
            with writing(self.path):
                sync(self.path)
        return {"run": run, "stream": self.path.name, "end": self.end, "counts": self.counts}
