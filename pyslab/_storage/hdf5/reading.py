"""Reads result files, for objects that are kept by the thousand, copied, pickled and shared with workers."""

import atexit
import contextlib
import copy
import errno
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from pyslab._errors import StorageError, UnreadableError
from pyslab._locks import Lock
from pyslab._storage.contents import Contents, Cursor
from pyslab._storage.disk import when_visible
from pyslab._storage.layout import ATTRIBUTES, check_version
from pyslab._storage.workspace import Workspace
from pyslab._types import Array

#: Held around every use of HDF5, so that no fork happens in the middle of one.
LIBRARY = Lock()

#: A pickle carries up to this many bytes of data. With more, it names the file, if that is still there.
PICKLE_BYTES = 2**27

#: HDF5 takes half a megabyte for each open file, so only the latest readers keep theirs open.
_MOST_OPEN = 8
_LATEST: "weakref.WeakKeyDictionary[Reader, None]" = weakref.WeakKeyDictionary()


class Reader:
    """A result file. It goes on showing the same contents if the file is moved, removed or replaced."""

    def __init__(self, workspace: Workspace) -> None:
        self.name, self.path = workspace.name, workspace.result
        self._closed, self._file = False, None
        self._datasets: dict[str, Any] = {}
        self._contents: Contents | None = None
        if not self.path.exists() and workspace.files():
            raise StorageError(
                f"{self.name} does not exist. `pyslab collect {self.name}` writes it from the work so far."
            )
        with self.reading():
            self.attrs = self._open()
            check_version(self.attrs["format_version"], self.name)
            self.kind = str(self.attrs["kind"])

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Turn the symptoms of a damaged file into one error."""
        with LIBRARY:
            if self._closed:
                raise StorageError(f"{self.name} has been closed. Open it again.")
            try:
                yield
            except (OSError, KeyError, ValueError, RuntimeError, OverflowError) as error:
                raise StorageError(f"{self.name} is truncated or damaged: {error}") from None

    def file(self) -> Any:
        """The `h5py.File`, for use within `reading`."""
        if self._contents is None or self._contents.has_changed():
            if self._open() != self.attrs:
                self._shut()
                self._contents = None
                raise StorageError(f"{self.name} has been replaced since it was opened. Open it again.")
        elif self._file is None:
            self._attach(self._contents)
        return self._file

    def length(self, name: str) -> int:
        """The length of a dataset; 0 if there is none."""
        with self.reading():
            file = self.file()
            return len(file[name]) if name in file else 0

    def datasets_in(self, group: str) -> list[str]:
        """Their paths from that group; none if it is not there."""
        found: list[str] = []
        with self.reading():
            if (items := self.file().get(group)) is not None:
                items.visititems(lambda name, item: found.append(name) if isinstance(item, h5py.Dataset) else None)
        return found

    def read(self, name: str, part: Any = ()) -> Any:
        """A dataset, or a slice of it."""
        with self.reading():
            file = self.file()
            if name not in self._datasets:
                self._datasets[name] = file[name]
            return self._datasets[name][part]

    def is_at(self, path: Path) -> bool:
        """Whether `path` is where this file was opened, or names it now."""
        return path == self.path or bool(self._contents and self._contents.is_at(path))

    def for_pickle(self, parts: Mapping[str, tuple[int, int]]) -> "Reader":
        """A reader that a pickle can carry, for an object that needs only these stretches of datasets."""
        if self._closed or self._can_be_named(8 * sum(last - first for first, last in parts.values())):
            return self
        return _Excerpt(
            self, {name: (first, self.read(name, slice(first, last))) for name, (first, last) in parts.items()}
        )

    def close(self) -> None:
        """Let go of the file."""
        with LIBRARY:
            self._shut()
            self._closed, self._contents = True, None

    def __getstate__(self) -> dict[str, Any]:
        with LIBRARY:
            if self._contents and self._contents.has_changed():
                with self.reading():
                    self.file()
            named = self._contents is None or self._can_be_named(self._contents.size)
            return vars(self) | {"_file": None, "_datasets": {}, "_contents": None if named else self._contents}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        twin._contents = self._contents
        return twin

    def _can_be_named(self, size: int) -> bool:
        return size > PICKLE_BYTES and (self._contents is None or self._contents.is_at(self.path))

    def _open(self) -> dict[str, Any]:
        """Open what is at the path now, and return its attributes."""
        self._shut()
        self._contents = None
        try:
            contents = Contents.open(self.path)
        except FileNotFoundError:
            raise StorageError(f"{self.name} does not exist.") from None
        except OSError as error:
            cure = " Close the files and results that you no longer need." * (error.errno == errno.EMFILE)
            raise UnreadableError(f"Cannot read {self.name}: {error.strerror}.{cure}") from None
        if Cursor(contents).read(8) != b"\x89HDF\r\n\x1a\n":
            raise StorageError(f"{self.name} is not a pyslab result: it is {'not HDF5' if contents.size else 'empty'}.")
        attributes = self._attach(contents).attrs
        if str(attributes.get("format")) != "pyslab":
            raise StorageError(f"{self.name} is an HDF5 file, but not a pyslab result.")
        self._contents = contents
        found = {key: attributes[key] for key in ATTRIBUTES if key in attributes}
        return {key: value.item() if isinstance(value, np.generic) else value for key, value in found.items()}

    def _attach(self, contents: Contents) -> Any:
        for oldest in list(_LATEST)[: 1 - _MOST_OPEN]:
            oldest._shut()
        self._file = h5py.File(Cursor(contents), "r")
        _LATEST[self] = None
        return self._file

    def _shut(self) -> None:
        _LATEST.pop(self, None)
        file, self._file, self._datasets = self._file, None, {}
        if file is not None:
            file.close()


class _Excerpt(Reader):
    """Stretches of some datasets, in memory, each with the index at which it begins."""

    def __init__(self, whole: Reader, parts: dict[str, tuple[int, Array]]) -> None:
        vars(self).update(whole.__getstate__(), _contents=None)
        self._parts = parts

    def read(self, name: str, part: Any = ()) -> Any:
        with self.reading():
            first, values = self._parts[name]
            return values[part.start - first : part.stop - first].copy()


def written(workspace: Workspace, attributes: Any) -> Reader:
    """The very file in which rank 0 sees these attributes, and not an older one that this node remembers."""

    def attempt() -> Reader:
        if (reader := Reader(workspace)).attrs != attributes:
            raise StorageError(f"{workspace.name} is not the same file on every rank.")
        return reader

    return when_visible(workspace.result, attempt)


@atexit.register
def _shut_all() -> None:
    """HDF5 would close them after Python has gone, and call into it."""
    with LIBRARY:
        for reader in list(_LATEST):
            reader._shut()


class Opened:
    """Something that reads from a file for as long as it lives, or until it is closed."""

    _stored: Any

    @property
    def _reader(self) -> Reader:
        return self._stored.reader  # type: ignore[no-any-return]

    def close(self) -> None:
        """Let go of the file, which a study shares with its members. A `with` block does this too."""
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __copy__(self) -> Self:
        return copy.deepcopy(self)


def is_hdf5(path: str) -> bool:
    """Whether a file begins as HDF5 does."""
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return file.read(8) == b"\x89HDF\r\n\x1a\n"
    return False
