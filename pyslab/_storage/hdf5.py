"""Opens and creates HDF5 files. A result is never changed in place, so HDF5's locks are not used."""

import contextlib
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from pyslab._errors import StorageError
from pyslab._storage.disk import reserve
from pyslab._storage.layout import FORMAT_VERSION, check_version
from pyslab._storage.workspace import Workspace
from pyslab._version import __version__

#: Room for a file's attributes and structure.
_OVERHEAD_BYTES = 2**18


def is_parallel() -> bool:
    """Whether h5py has the mpio driver."""
    return bool(h5py.get_config().mpi)


def library_versions() -> str:
    """For `pyslab info`."""
    return f"h5py {h5py.__version__}, HDF5 {h5py.version.hdf5_version}"


class Reader:
    """An open result file. It goes on showing the same contents if the file is replaced."""

    def __init__(self, workspace: Workspace) -> None:
        self.name = name = workspace.name
        try:
            handle = workspace.result.open("rb")
        except FileNotFoundError:
            hint = f" `pyslab collect {name}` writes it from the work so far." if workspace.files() else ""
            raise StorageError(f"{name} does not exist.{hint}") from None
        except OSError as error:
            raise StorageError(f"Cannot read {name}: {error.strerror}.") from None
        stack = contextlib.ExitStack()
        stack.enter_context(handle)
        self.close = weakref.finalize(self, stack.close)
        self._datasets: dict[str, Any] = {}
        if handle.read(8) != b"\x89HDF\r\n\x1a\n":
            raise StorageError(f"{name} is not a pyslab result: it is {'not HDF5' if handle.tell() else 'empty'}.")
        with self.reading():
            self._file = stack.enter_context(h5py.File(handle, "r"))
            self.attrs = {key: _plain(value) for key, value in self._file.attrs.items()}
        if str(self.attrs.get("format")) != "pyslab":
            raise StorageError(f"{name} is an HDF5 file, but not a pyslab result.")
        with self.reading():
            check_version(self.attrs["format_version"], name)
            self.kind = str(self.attrs["kind"])

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Turn the symptoms of a damaged file into one error."""
        if not self.close.alive:
            raise StorageError(f"{self.name} has been closed. Open it again.")
        try:
            yield
        except (OSError, KeyError, ValueError, RuntimeError, OverflowError) as error:
            raise StorageError(f"{self.name} is truncated or damaged: {error}") from None

    def length(self, name: str) -> int:
        """The length of a dataset; 0 if there is none."""
        with self.reading():
            return len(self._file[name]) if name in self._file else 0

    def read(self, name: str, part: Any = ()) -> Any:
        """A dataset, or a slice of it."""
        with self.reading():
            if name not in self._datasets:
                self._datasets[name] = self._file[name]
            return self._datasets[name][part]


class Opened:
    """Something that reads from a file for as long as it lives, or until it is closed."""

    _reader: Reader

    def close(self) -> None:
        """Let go of the file, which a study shares with its members. A `with` block does this too."""
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


@contextlib.contextmanager
def create(path: Path, kind: str, attributes: Mapping[str, Any], data_bytes: int) -> Iterator[Any]:
    """A new result file, once it is known that there is room for it."""
    text_bytes = sum(len(value.encode()) for value in attributes.values() if isinstance(value, str))
    reserve(path, data_bytes + text_bytes + _OVERHEAD_BYTES)
    with h5py.File(path, "w", locking=False) as file:
        identity = {"format": "pyslab", "format_version": FORMAT_VERSION, "kind": kind, "pyslab_version": __version__}
        file.attrs.update(identity | dict(attributes))
        yield file


def reopen(path: Path, communicator: Any = None) -> Any:
    """A file in the making, for writing: by all ranks together if there is a communicator."""
    options = {"locking": False} if communicator is None else {"driver": "mpio", "comm": communicator}
    return h5py.File(path, "r+", **options)


def add_dataset(file: Any, name: str, shape: tuple[int, ...], dtype: Any, unit: str = "", meaning: str = "") -> Any:
    """A dataset whose space is laid out at once, so that ranks can fill it without agreeing on anything."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    dataset = file.create_dataset(name, shape, dtype, dcpl=properties, track_times=False)
    dataset.attrs.update({key: text for key, text in (("units", unit), ("long_name", meaning)) if text})
    return dataset


def add_array(file: Any, name: str, values: Any, unit: str = "", meaning: str = "") -> Any:
    """A dataset with its contents."""
    dataset = add_dataset(file, name, values.shape, values.dtype, unit, meaning)
    dataset[...] = values
    return dataset


def attach_scales(dataset: Any, scales: list[Any]) -> None:
    """Name a dataset's dimensions after their coordinate datasets, as netCDF readers expect."""
    for axis, scale in zip(dataset.dims, scales, strict=True):
        axis.label = scale.name.rpartition("/")[2]
        if not scale.is_scale:
            scale.make_scale(axis.label)
        if scale != dataset:
            axis.attach_scale(scale)
