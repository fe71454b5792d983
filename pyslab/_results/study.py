"""A stored study, as users see it."""

import operator
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._analysis.summary import COLUMNS, EVENT_COLUMNS, column_unit, event_scalars
from pyslab._config.config import Config
from pyslab._config.keys import unknown_key
from pyslab._config.load import member_config
from pyslab._config.stored import store_config
from pyslab._config.sweep import Sweep
from pyslab._errors import ConfigError, PyslabError, StorageError
from pyslab._input.units import whole
from pyslab._locks import cached
from pyslab._notebook import to_html
from pyslab._results.cautions import misleading_members
from pyslab._results.result import Result
from pyslab._storage.disk import write_text
from pyslab._storage.hdf5.reading import Opened, Reader
from pyslab._storage.run_file import StoredRun
from pyslab._storage.study_file import StoredMember, StoredStudy, blank_attributes
from pyslab._storage.tables import structured, to_csv
from pyslab._storage.workspace import Workspace
from pyslab._types import Array, PathLike


class Study(Opened):
    """The members of a sweep. `len(study)` counts them, and `study[i]` is a `Result`.

    Attributes:
        config: Its settings, with the sweep.
        status: "done"; "failed" if any member did; or "stopped" while members are pending.
        core_seconds: The time spent stepping its members.
    """

    def __init__(self, stored: StoredStudy) -> None:
        assert stored.config.sweep is not None
        self._stored = stored
        self._sweep: Sweep = stored.config.sweep
        self.config: Config = stored.config
        self.status: str = stored.reader.attrs["status"]
        self.core_seconds: float = stored.reader.attrs["core_seconds"]

    @cached
    def table(self) -> Array:
        """A structured array with a row a member: swept settings, seed, repeat, status, error and summary.

        What a member did not measure is NaN. So counts, such as `blocks`, are floats unless every member is done.
        """
        columns = {name: self._stored.column(name) for name in self._stored.columns}
        if not (done := columns["status"] == "done").all():
            counts = [name for name in COLUMNS if name in columns and columns[name].dtype.kind == "i"]
            columns |= {name: np.where(done, columns[name], np.nan) for name in counts}
        return structured(columns)

    @cached
    def events(self) -> Array:
        """A structured array with a row for every event: `member`, its swept settings, `event`, and the event's
        values.
        """
        found = [
            (index, number, event_scalars(event))
            for index in np.flatnonzero(~np.isin(self.table["status"], ["pending", "impossible"])).tolist()
            for number, event in enumerate(self[index].events)
        ]
        members, names = np.array([row[0] for row in found], int), self._stored.columns
        columns = {"member": members} | {name: self.table[name][members] for name in names[: names.index("status")]}
        columns["event"] = np.array([row[1] for row in found], int)
        return structured(
            columns
            | {name: np.array([row[2][name] for row in found], kind) for name, (kind, _) in EVENT_COLUMNS.items()}
        )

    def to_pandas(self) -> Any:
        """The table as a `pandas.DataFrame`, indexed by member. What was not measured is missing."""
        try:
            import pandas
        except ImportError:
            raise PyslabError("This needs pandas: pip install pandas") from None
        frame = pandas.DataFrame(self.table).rename_axis("member")
        for name in frame.columns.intersection(["kind", "front_type"]):
            frame[name] = frame[name].mask(frame[name] == "")
        return frame

    @property
    def axes(self) -> dict[str, Array]:
        """The values along each axis of the grid, and then the repeats.

        Settings that vary together share an axis, which is named after the first.
        """
        names = [axis[0][0] for axis in self._sweep.axes] + ["repeat"]
        return {name: self._along(name, axis) for axis, name in enumerate(names)}

    def grid(self, column: str) -> Array:
        """A column of the table, with one dimension for each of `axes`."""
        if column not in self._stored.columns:
            raise ConfigError(unknown_key(column, self._stored.columns).replace("a setting", "a column"))
        return self.table[column].reshape(self._sweep.shape)

    def to_xarray(self) -> Any:
        """The table on its grid, as an `xarray.Dataset` with named dimensions and units."""
        try:
            import xarray
        except ImportError:
            raise PyslabError("This needs xarray: pip install xarray") from None
        dims = [name if name != "seed" else "first_seed" for name in self.axes]
        coordinates = {dim: (dim, values) for dim, values in zip(dims, self.axes.values(), strict=True)}
        for axis, settings in enumerate(self._sweep.axes):
            coordinates |= {key: (dims[axis], self._along(key, axis)) for key, _ in settings[1:] if key != "seed"}
        variables = {name: (dims, self.grid(name)) for name in self._stored.columns if name not in coordinates}
        dataset = xarray.Dataset(variables, coordinates)
        for name, variable in dataset.variables.items():
            variable.attrs.update({"units": unit} if (unit := column_unit(str(name))) else {})
        return dataset

    def to_csv(self, path: PathLike | None = None) -> str:
        """The table as CSV text, which is also written to `path` if there is one."""
        text = to_csv(self._stored.columns, self.table.tolist())
        if path is not None:
            write_text(Path(path), text)
        return text

    def __len__(self) -> int:
        return len(self._sweep)

    def __iter__(self) -> Iterator[Result]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Result:
        index = whole(index, "index")
        if not -len(self) <= index < len(self):
            raise _NoMemberError(f"There is no member {index}: the study has {len(self)}.")
        index %= len(self)
        blank: dict[str, Any] | None = None
        if "attributes" not in self._stored.parts or operator.eq(*self._stored.bounds("attributes", index)):
            row = self.table[index]
            blank = store_config(member_config(self.config, index)[0])
            blank |= blank_attributes(str(row["status"]), str(row["error"]))
        return Result(StoredMember(self._stored, index, blank))

    def _misleading(self) -> Iterator[str]:
        """Warnings about members' numbers. The table of format 1 lacks what they are judged by."""
        stored = self._stored
        if "peak_strain" in stored.columns:
            yield from misleading_members(
                stored.reader.name, stored.column, lambda index: ((member := self[index]).config, member._stored.meta)
            )
        if stored.reader.length("caution") and len(warned := np.flatnonzero(cautions := stored.column("caution"))):
            yield f"In {len(warned)} members of {stored.reader.name}, such as member {warned[0]}: {cautions[warned[0]]}"

    def _repr_html_(self) -> str:
        names = self._stored.columns
        shown = [*names[: names.index("status") + 1], "events", "kind"]
        return to_html(repr(self), shown, self.table[shown].tolist())

    def __repr__(self) -> str:
        tally = ", ".join(f"{count} {status}" for status, count in Counter(self.table["status"].tolist()).items())
        return f"<Study of {len(self)} members over {' × '.join(self.axes)}: {tally}>"

    def _along(self, column: str, axis: int) -> Array:
        place = tuple(slice(None) if other == axis else 0 for other in range(len(self._sweep.shape)))
        return self.grid(column)[place]


class _NoMemberError(ConfigError, IndexError):
    pass


def open_study(path: PathLike) -> Study:
    """Open the file of a study. Raises `StorageError` if it is missing, damaged or something else."""
    reader = Reader(Workspace(path))
    if reader.kind != "study":
        raise StorageError(f"{reader.name} holds one run, not a study. Use open_result.")
    return Study(StoredStudy(reader))


def open_either(path: PathLike) -> Result | Study:
    """A run or a study, whichever the file holds."""
    reader = Reader(Workspace(path))
    return Study(StoredStudy(reader)) if reader.kind == "study" else Result(StoredRun(reader))
