"""The HDF5 file of one run."""

import json
import math
import os
import posixpath
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._config.stored import restore_config
from pyslab._locks import cached
from pyslab._physics.geometry import areas, down_dip, positions
from pyslab._storage.disk import put_in_place, scratch_name, writing
from pyslab._storage.hdf5 import writing as hdf5
from pyslab._storage.hdf5.additions import keep_additions
from pyslab._storage.hdf5.reading import Reader
from pyslab._storage.journal import Scattered
from pyslab._storage.layout import DATASETS, FORMAT_VERSION, ROWS, datasets_of, dimension_sizes, row_shapes
from pyslab._storage.migrations import RETIRED, RETIRED_DIMENSIONS, retired_shapes
from pyslab._storage.record import Record
from pyslab._storage.revision import Revised
from pyslab._storage.segments import Copy, copy_segments
from pyslab._storage.states import STATE_TABLES
from pyslab._storage.workspace import Workspace
from pyslab._types import Array, Rows

#: Rows are copied in pieces of about this many values.
CHUNK_VALUES = 2**19

#: The datasets of a run, with the coordinates beside them.
_OURS = {
    *(posixpath.join(table, rows) for table, rows in ROWS.items()),
    *DATASETS,
    *(f"{table}/{name}" for table in STATE_TABLES for name in (*RETIRED, *RETIRED_DIMENSIONS, "x", "z", "component")),
    *(posixpath.join(posixpath.dirname(name), dim) for name, dataset in DATASETS.items() for dim in dataset.dims),
}


class StoredRun:
    """A `Record` in a result file."""

    def __init__(self, reader: Reader) -> None:
        self.reader, self.version = reader, int(reader.attrs["format_version"])
        with reader.reading():
            self.meta: dict[str, Any] = reader.attrs | {"origin": json.loads(reader.attrs["origin"])}
            self.config = restore_config(self.meta)
        # The datasets of a table are equally long, but an older format lacks some of them.
        tables = _by_table(self.shapes) if self.version == FORMAT_VERSION else {name: [name] for name in self.shapes}
        self.counts = {name: count for names in tables.values() if (count := reader.length(names[0])) for name in names}

    @cached
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of one row of each dataset."""
        old = retired_shapes(self.config, self.version) if self.version < 3 else {}
        names = datasets_of(self.config) if self.version == FORMAT_VERSION else DATASETS
        shapes = row_shapes(names, dimension_sizes(self.config, self.meta))
        return shapes | {f"{table}/{name}": shape for table in STATE_TABLES for name, shape in old.items()}

    def read(self, name: str, first: int, last: int) -> Array:
        """Some rows of a dataset."""
        return np.asarray(self.reader.read(name, slice(first, last)))

    def whole(self, name: str) -> Array:
        """All rows of a dataset; none if it is not there."""
        return self.read(name, 0, self.counts[name]) if name in self.counts else np.empty(0)

    def chunks(self, names: Collection[str] | None = None, values: int = CHUNK_VALUES) -> Iterator[Rows]:
        """See `Record`. The datasets of a table come together."""
        for wanted in _by_table(name for name in self.counts if names is None or name in names).values():
            step = max(values // max(sum(math.prod(self.shapes[name]) for name in wanted), 1), 1)
            count = self.counts[wanted[0]]
            for first in range(0, count, step):
                yield {name: self.read(name, first, min(first + step, count)) for name in wanted}


def _by_table(names: Iterable[str]) -> dict[str, list[str]]:
    tables: dict[str, list[str]] = {}
    for name in names:
        tables.setdefault(name.rpartition("/")[0], []).append(name)
    return tables


def publish_run(
    workspace: Workspace,
    record: Record,
    earlier: StoredRun | None,
    lasting: bool = True,
    copy: Callable[[Path, Path, list[Copy]], None] = copy_segments,
) -> None:
    """Write the result file from a record, and put it in place. What the owner added to `earlier` is kept.

    Only a `lasting` file has to be on the disk before this returns, and needs labels for other readers.
    Scattered rows are left to `copy`, once the rest is there.
    """
    config = restore_config(record.meta)
    record = record if record.version == FORMAT_VERSION else Revised(record, config)
    meta, declared = record.meta, datasets_of(config)
    row_shape = row_shapes(declared, dimension_sizes(config, meta))
    shapes = {
        name: (record.counts.get(name, 0), *row_shape[name])
        for table, names in _by_table(declared).items()
        if table in ("", "events") or names[0] in record.counts
        for name in names
    }
    size = sum(math.prod(shape) * np.dtype(declared[name].dtype).itemsize for name, shape in shapes.items())
    scratch, copies = scratch_name(workspace.folder), list[Copy]()
    try:
        with writing(workspace.result):
            with hdf5.create(scratch, "run", meta | {"origin": json.dumps(meta["origin"])}, size) as file:
                add = hdf5.add_compressed if config.slider.is_plane and lasting else hdf5.add_dataset
                datasets = {name: add(file, name, shapes[name], declared[name].dtype) for name in shapes}
                if lasting:
                    _label(file, config, datasets)
                written: Counter[str] = Counter()
                for chunk in record.chunks():
                    for name, rows in chunk.items():
                        if isinstance(rows, Scattered):
                            copies += [Copy(name, written[name], segment) for segment in rows.segments]
                        else:
                            datasets[name][written[name] : written[name] + len(rows)] = rows
                        written[name] += len(rows)
                if earlier:
                    newer = (
                        {"area", *"y" * config.slider.is_plane, "stations/station", "stations/step"}
                        if earlier.version > 3
                        else set()
                    )
                    keep_additions(earlier.reader, _OURS | earlier.shapes.keys() | newer, file)
            if copies:
                copy(workspace.folder, scratch, copies)
            (put_in_place if lasting else os.replace)(scratch, workspace.result)
    finally:
        scratch.unlink(missing_ok=True)


def _label(file: Any, config: Config, datasets: dict[str, Any]) -> None:
    """Gives them their units, their meanings and their coordinates."""
    coordinates: dict[str, tuple[Array, str]] = dict.fromkeys(("component", "side"), (np.arange(2), ""))
    coordinates["x"] = (positions(config), "m")
    coordinates["z"] = (np.arange(config.slider.nz) * config.slider.spacing, "m")
    base, spacing = config._bodies[-1], config.slider.spacing
    coordinates["base_x"] = ((np.arange(base.nx) - (base.nx - config.slider.nx) // 2) * spacing, "m")
    coordinates["base_z"] = (0.0 - np.arange(base.nz) * spacing, "m")
    coordinates["event"] = (np.arange(len(datasets["events/start"])), "")
    stations = np.reshape(config.output.stations, (-1, len(config.slider.shape)))
    coordinates["station"] = (stations[:, 0], "m")
    declared = datasets_of(config)
    scales = dict(datasets, x=hdf5.add_array(file, "x", *coordinates["x"]))
    area = hdf5.add_array(file, "area", areas(config), "m^2", "Area of the cell. A force over it is a stress")
    hdf5.name_dimensions(area, {"x": scales["x"]})
    if is_plane := config.slider.is_plane:
        hdf5.name_dimensions(
            hdf5.add_array(file, "y", down_dip(config), "m", "Distance down the dip"), {"x": scales["x"]}
        )
    for name, dataset in datasets.items():
        hdf5.describe(dataset, declared[name].unit, declared[name].meaning)
        table, _, short = name.rpartition("/")
        dims = [ROWS[table], *declared[name].dims]
        if table not in ("", "events") and short != "time":
            dataset.attrs["coordinates"] = "time"
        elif is_plane and not table and "x" in dims:
            dataset.attrs["coordinates"] = "y"
        paths = {dim: posixpath.join(posixpath.dirname(name), dim) for dim in dims}
        for length, (dim, path) in zip(dataset.shape, paths.items(), strict=True):
            if path not in scales and dim in coordinates:
                scales[path] = hdf5.add_array(file, path, *coordinates[dim])
            elif path not in scales:
                scales[path] = hdf5.add_dimension(file, path, length)
        hdf5.name_dimensions(dataset, {dim: scales[path] for dim, path in paths.items()})
