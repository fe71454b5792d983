"""Creates and fills result files."""

import contextlib
import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py

from pyslab._storage.disk import reserve, spread, sync
from pyslab._storage.hdf5.reading import LIBRARY
from pyslab._storage.layout import FORMAT_VERSION
from pyslab._version import __version__

#: Room for a file's attributes and structure.
_OVERHEAD_BYTES = 2**18
#: In values.
_LEAST_CHUNK, _MOST_CHUNK = 2**8, 2**17


def is_parallel() -> bool:
    """Whether h5py has the mpio driver."""
    return bool(h5py.get_config().mpi)


def library_versions() -> str:
    """For `pyslab info`."""
    return f"h5py {h5py.__version__}, HDF5 {h5py.version.hdf5_version}"


class _Forgiving(io.FileIO):
    """Keeps a failure to write from HDF5, which cannot close the file afterwards, and crashes."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        left = view
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextlib.contextmanager
def _alone(path: Path, mode: str) -> Iterator[Any]:
    with LIBRARY, _Forgiving(path, mode) as handle:
        try:
            with h5py.File(handle, "w" if mode == "w+" else mode) as file:
                yield file
        finally:
            if handle.failure:
                raise handle.failure


@contextlib.contextmanager
def create(path: Path, kind: str, attributes: Mapping[str, Any], data_bytes: int) -> Iterator[Any]:
    """A new result file, once it is known that there is room for it."""
    text_bytes = sum(len(value.encode()) for value in attributes.values() if isinstance(value, str))
    spread(path, data_bytes)
    reserve(path, data_bytes + text_bytes + _OVERHEAD_BYTES)
    with _alone(path, "w+") as file:
        identity = {"format": "pyslab", "format_version": FORMAT_VERSION, "kind": kind, "pyslab_version": __version__}
        file.attrs.update(identity | dict(attributes))
        yield file


@contextlib.contextmanager
def reopen(path: Path, communicator: Any = None) -> Iterator[Any]:
    """A file in the making, for writing: by all ranks together if there is a communicator."""
    if communicator is None:
        with _alone(path, "r+") as file:
            yield file
        return
    with LIBRARY, h5py.File(path, "r+", driver="mpio", comm=communicator) as file:
        yield file
    sync(path)  # closing leaves this node's data in its cache


def add_dataset(file: Any, name: str, shape: tuple[int, ...], dtype: Any, unit: str = "", meaning: str = "") -> Any:
    """A dataset whose space is laid out at once, so that ranks can fill it without agreeing on anything."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    dataset = file.create_dataset(name, shape, dtype, dcpl=properties, track_times=False)
    describe(dataset, unit, meaning)
    return dataset


def add_compressed(file: Any, name: str, shape: tuple[int, ...], dtype: Any) -> Any:
    """One whose rows are chunks, if they are long. Only one process can fill it."""
    if len(shape) != 2 or not shape[0] or shape[1] < _LEAST_CHUNK or name.startswith(("states/", "checkpoint/")):
        return add_dataset(file, name, shape, dtype)
    chunks = (1, min(shape[1], _MOST_CHUNK))
    return file.create_dataset(name, shape, dtype, chunks=chunks, compression=1, shuffle=True, track_times=False)


def describe(dataset: Any, unit: str, meaning: str) -> None:
    """In the attributes that netCDF readers know."""
    for key, text in (("units", unit), ("long_name", meaning)):
        if text:
            dataset.attrs[key] = text


def add_array(file: Any, name: str, values: Any, unit: str = "", meaning: str = "") -> Any:
    """A dataset with its contents."""
    dataset = add_dataset(file, name, values.shape, values.dtype, unit, meaning)
    dataset[...] = values
    return dataset


def add_dimension(file: Any, name: str, length: int) -> Any:
    """One that has no coordinates, and so takes no space. netCDF readers know it by these words."""
    scale = file.create_dataset(name, (length,), "f4", track_times=False)
    scale.make_scale(f"This is a netCDF dimension but not a netCDF variable.{length:10}")
    return scale


def name_dimensions(dataset: Any, scales: Mapping[str, Any]) -> None:
    """Attach the coordinate datasets, by their names and in order, as netCDF readers expect."""
    for axis, (name, scale) in enumerate(scales.items()):
        h5py.h5ds.set_label(dataset.id, axis, name.encode())
        if not scale.is_scale:
            scale.make_scale(name)
        if scale is not dataset:
            h5py.h5ds.attach_scale(dataset.id, scale.id, axis)
