"""The HDF5 file of a study.

The root holds the table. Each dataset of a run is flattened, and the members' are joined end to
end in `data/`, with their bounds in `offsets/`. The number of datasets therefore does not grow
with the study, members may differ in size, and each rank writes whole stretches of its own.
"""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyslab._analysis.summary import COLUMNS, column_unit
from pyslab._config.config import Config, fingerprint, thresholds_digest
from pyslab._config.stored import restore_config, store_config
from pyslab._locks import cached
from pyslab._storage import journal
from pyslab._storage.disk import reserve
from pyslab._storage.hdf5 import writing as hdf5
from pyslab._storage.hdf5.reading import Reader
from pyslab._storage.layout import FORMAT_VERSION, Dataset, dataset, datasets_of, dimension_sizes, row_shapes
from pyslab._storage.record import Record, SavedRecord, join
from pyslab._storage.revision import Revised
from pyslab._storage.run_file import CHUNK_VALUES, StoredRun
from pyslab._types import Array, Rows

#: A member's attributes travel as one more dataset.
_ATTRIBUTES = {"attributes": Dataset("The member's attributes, as UTF-8 JSON", "", dtype="u1")}

#: Columns of the file that are not in the table.
_HIDDEN = ("fingerprint", "thresholds", "measured_by", "caution")

#: Names that a user's measurement cannot take, besides those of the summary.
RESERVED = (*_HIDDEN, "member", "data", "offsets", "seed", "repeat", "status", "error", "measure_error")

#: How the error of a member begins if the model was not its cause.
UNEXPECTED = "Unexpected"


class Measured(NamedTuple):
    """What users' functions have measured of a member."""

    #: The digest of the last one, the round of measuring that it belonged to, and what it raised.
    by: str = ""
    round: int = 0
    error: str = ""
    values: Mapping[str, float] = {}
    sources: Mapping[str, Any] = {}

    def source(self, column: str) -> tuple[str, int]:
        """The name of the function that gave a value, and its round. Format 2 did not keep them."""
        label, number = self.sources.get(column, ("", 0))
        return label, number


def current_sources(members: list[Measured]) -> dict[str, tuple[str, int]]:
    """For each column, the latest source that any member has, unless its function has been changed since."""
    found = sorted({(member.source(name), name) for member in members for name in member.values}, key=lambda f: f[0][1])
    latest = dict(source for source, _ in found)
    sources = {name: source for source, name in found}
    return {name: sources[name] for name in sorted(sources) if sources[name][1] == latest[sources[name][0]]}


def measured_columns(members: list[Measured]) -> Rows:
    """The columns that hold these, which come last; none if nothing was measured. Outdated values are left out."""
    if not any(member.round for member in members):
        return {}
    return {
        "measured_by": np.array([f"{member.by} {member.round}" for member in members]),
        "measure_error": np.array([member.error for member in members]),
        **{
            name: np.array([m.values.get(name, math.nan) if m.source(name) == source else math.nan for m in members])
            for name, source in current_sources(members).items()
        },
    }


class Finished(NamedTuple):
    """A member that needs no more computing: its line in the table, and where its data lie."""

    status: str
    error: str
    summary: tuple[Any, ...]
    #: Values in each of its datasets.
    sizes: dict[str, int]
    #: A journal and the byte at which its entry starts; or None and its index in the present result.
    journal: Path | None
    place: int
    core_seconds: float = 0.0
    #: The `thresholds_digest` of its catalogue; empty for an older format, which has to be revised.
    thresholds: str = ""
    #: The settings that it is to be revised for, as it is copied.
    revise_for: Config | None = None
    measured: Measured = Measured()
    #: The experiment's warnings about it.
    caution: str = ""

    @property
    def is_worth_retrying(self) -> bool:
        """The model's own failures would only repeat. Others, such as a lack of memory, may not."""
        return self.error.startswith(UNEXPECTED)


def blank_attributes(status: str, error: str) -> dict[str, Any]:
    """The attributes, besides its settings, of a member that never reached t = 0."""
    return {"status": status, "error": error, "end_time": 0.0, "kernel": "", "pyslab_version": "", "origin": {}}


def finished_entry(entry: journal.Entry) -> tuple[str, Finished]:
    """The member that a journal entry holds, with its fingerprint."""
    record, meta = SavedRecord(entry), entry.meta
    if entry.version == FORMAT_VERSION:
        return meta["fingerprint"], _finished(record, meta["sizes"], entry.path, entry.start, meta["thresholds"])
    config = restore_config(record.meta)
    return fingerprint(config), _finished(record, dimension_sizes(config, {}), entry.path, entry.start, "")


def _finished(record: Record, lengths: Mapping[str, int], path: Path | None, place: int, thresholds: str) -> Finished:
    shapes, meta = row_shapes(record.counts, lengths), record.meta
    sizes = {name: count * math.prod(shapes[name]) for name, count in record.counts.items()}
    summary = tuple(meta["summary"].get(name, missing) for name, (missing, _, _) in COLUMNS.items())
    seconds, measured = meta.get("core_seconds", 0.0), Measured(*meta.get("measured", ()))
    return Finished(
        meta["status"],
        meta["error"],
        summary,
        sizes | {"attributes": len(_attributes(meta))},
        path,
        place,
        seconds,
        thresholds,
        None,
        measured,
        meta.get("caution", ""),
    )


def record_of(member: Finished, earlier: "StoredStudy | None") -> Record:
    """A finished member's data, from wherever they lie."""
    if member.journal is None:
        assert earlier is not None
        record: Record = StoredMember(earlier, member.place, None)
    else:
        record = SavedRecord(journal.entry_at(member.journal, member.place))
    return Revised(record, member.revise_for) if member.revise_for else record


def revised(member: Finished, earlier: "StoredStudy | None", config: Config) -> Finished:
    """The member in the present format, with the thresholds of `config`."""
    record = record_of(member._replace(revise_for=config), earlier)
    new = _finished(
        record, dimension_sizes(config, record.meta), member.journal, member.place, thresholds_digest(config)
    )
    return new._replace(revise_for=config, core_seconds=member.core_seconds)


def _attributes(meta: Mapping[str, Any]) -> Array:
    """Without the time taken, so that a study's datasets are the same however it was run."""
    return np.frombuffer(json.dumps({k: v for k, v in sorted(meta.items()) if k != "core_seconds"}).encode(), np.uint8)


class StoredStudy:
    """A study's result file."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        with reader.reading():
            self.config = restore_config(reader.attrs)
            self.columns: list[str] = json.loads(reader.attrs["columns"])
        self.parts = [name for name in reader.datasets_in("offsets") if reader.length(f"data/{name}")]

    def datasets(self) -> set[str]:
        """The names of those that pyslab wrote."""
        parts = {f"{group}/{name}" for group in ("data", "offsets") for name in self.parts}
        return {"member", *_HIDDEN, *self.columns, *parts}

    def column(self, name: str) -> Array:
        """A column of the table."""
        values = self.reader.read(name)
        return np.asarray(np.char.decode(values, "utf-8") if values.dtype.kind == "S" else values)

    def finished(self) -> dict[str, Finished]:
        """The members that it holds, by fingerprint."""
        fingerprints, status, error = (self.column(name).tolist() for name in ("fingerprint", "status", "error"))
        sizes: list[dict[str, int]] = [{} for _ in status]
        for name in self.parts:
            for own, size in zip(sizes, np.diff(self.reader.read(f"offsets/{name}")).tolist(), strict=True):
                own[name] = size
        measured = self._measured(len(status))
        if self.reader.attrs["format_version"] != FORMAT_VERSION:
            return {
                fingerprint(StoredMember(self, index, None).config): Finished(
                    status[index], error[index], (), sizes[index], None, index, measured=measured[index]
                )
                for index, own in enumerate(sizes)
                if own.get("attributes")
            }
        summarised = self.columns[self.columns.index("status") :][2 : 2 + len(COLUMNS)]
        summaries = zip(*(self.column(name).tolist() for name in summarised), strict=True)
        thresholds, cautions = self.column("thresholds").tolist(), self.column("caution").tolist()
        return {
            fingerprints[index]: Finished(
                status[index],
                error[index],
                summary,
                sizes[index],
                None,
                index,
                0.0,
                thresholds[index],
                None,
                measured[index],
                cautions[index],
            )
            for index, summary in enumerate(summaries)
            if sizes[index].get("attributes")
        }

    def _measured(self, count: int) -> list[Measured]:
        if "measure_error" not in self.columns:
            return [Measured()] * count
        names = self.columns[self.columns.index("measure_error") + 1 :]
        rows = zip(*(self.column(name).tolist() for name in ("measured_by", "measure_error", *names)), strict=True)
        sources = json.loads(self.reader.attrs.get("measurements", "{}"))
        return [
            Measured(by.split(" ")[0], number, error, dict(zip(names, values, strict=True)), sources)
            if (number := int(by.split(" ")[1]))
            else Measured()
            for by, error, *values in rows
        ]

    def member(self, name: str) -> "StoredMember | None":
        """The member with this fingerprint, if it holds one that is done."""
        found = self._by_fingerprint.get(name)
        return StoredMember(self, found.place, None) if found and found.status == "done" else None

    @cached
    def _by_fingerprint(self) -> dict[str, Finished]:
        return self.finished()

    def bounds(self, name: str, member: int) -> tuple[int, int]:
        """Where a member's values lie in a dataset."""
        first, last = self.reader.read(f"offsets/{name}", slice(member, member + 2))
        return int(first), int(last)

    def flat_chunks(self, member: int) -> Iterator[Rows]:
        """A member's values, as they are stored."""
        for name in self.parts:
            first, last = self.bounds(name, member)
            for start in range(first, last, CHUNK_VALUES):
                yield {name: self.reader.read(f"data/{name}", slice(start, min(start + CHUNK_VALUES, last)))}


class StoredMember(StoredRun):
    """One member of a stored study. `blank` gives its attributes if it was never computed."""

    def __init__(self, study: StoredStudy, member: int, blank: dict[str, Any] | None) -> None:
        self.reader, self.version = study.reader, int(study.reader.attrs["format_version"])
        self._bounds = {name: study.bounds(name, member) for name in study.parts}
        text = None if blank else self.reader.read("data/attributes", slice(*self._bounds["attributes"])).tobytes()
        with self.reader.reading():
            self.meta = blank or json.loads(text or "")
            self.config = restore_config(self.meta)
        self.counts = {
            name: (last - first) // math.prod(self.shapes[name])
            for name, (first, last) in self._bounds.items()
            if last > first and name != "attributes"
        }

    def read(self, name: str, first: int, last: int) -> Array:
        """Some rows of a dataset."""
        shape = self.shapes[name]
        start, width = self._bounds[name][0], math.prod(shape)
        flat = self.reader.read(f"data/{name}", slice(start + first * width, start + last * width))
        return np.asarray(flat).reshape(-1, *shape)

    def __getstate__(self) -> dict[str, Any]:
        """A member travels without the rest of its study."""
        parts = {f"data/{name}": self._bounds[name] for name in self.counts}
        return vars(self) | {"reader": self.reader.for_pickle(parts)}


def _part(name: str) -> Dataset:
    return _ATTRIBUTES.get(name) or dataset(name)


def member_bytes(offsets: Rows) -> Array:
    """The bytes up to each of these offsets."""
    return np.asarray(sum(bounds * np.dtype(_part(name).dtype).itemsize for name, bounds in offsets.items()))


def lay_out(
    path: Path, config: Config, table: Rows, members: list[Finished | None], attributes: Mapping[str, Any]
) -> Rows:
    """Create the file with its table, and room for every member. Returns the offsets in each dataset."""
    sizes, declared = [member.sizes if member else {} for member in members], datasets_of(config) | _ATTRIBUTES
    offsets = {
        name: np.cumsum([0, *(own.get(name, 0) for own in sizes)]) for name in sorted({"attributes"}.union(*sizes))
    }
    encoded = {name: np.char.encode(v, "utf-8") if v.dtype.kind == "U" else v for name, v in table.items()}
    size = int(member_bytes(offsets)[-1]) + sum(values.nbytes for values in (*offsets.values(), *encoded.values()))
    columns = json.dumps([name for name in table if name not in _HIDDEN])
    attributes = {**store_config(config), "columns": columns, "writing_ranks": 0, **attributes}
    attributes |= {"measurements": json.dumps(current_sources([member.measured for member in members if member]))}
    with hdf5.create(path, "study", attributes, size) as file:
        scale = hdf5.add_array(file, "member", np.arange(len(members)))
        for name, values in encoded.items():
            meaning = COLUMNS[name][2] if name in COLUMNS else ""
            hdf5.name_dimensions(hdf5.add_array(file, name, values, column_unit(name), meaning), {"member": scale})
        for name, bounds in offsets.items():
            if bounds[-1]:
                part = declared.get(name) or dataset(name)
                hdf5.add_dataset(file, f"data/{name}", (bounds[-1],), part.dtype, part.unit, part.meaning)
                hdf5.add_array(file, f"offsets/{name}", bounds)
    reserve(path, path.stat().st_size)
    return offsets


def write_members(file: Any, start: dict[str, int], members: Iterable[Finished], earlier: StoredStudy | None) -> None:
    """Copy consecutive members into the file, from the offsets `start`. Small ones are written in batches."""
    position = dict(start)
    batch: list[Rows] = []
    values = 0

    def flush() -> None:
        for name, flat in join(batch).items():
            if len(flat):
                file[f"data/{name}"][position[name] : position[name] + len(flat)] = flat
                position[name] += len(flat)
        batch.clear()

    for member in members:
        for chunk in _flat_chunks(member, earlier):
            batch.append(chunk)
            values += sum(len(flat) + 16 for flat in chunk.values())
            if values > CHUNK_VALUES:
                flush()
                values = 0
    flush()


def _flat_chunks(member: Finished, earlier: StoredStudy | None) -> Iterator[Rows]:
    if member.journal is None and not member.revise_for:
        assert earlier is not None
        yield from earlier.flat_chunks(member.place)
        return
    record = record_of(member, earlier)
    yield {"attributes": _attributes(record.meta)}
    for chunk in record.chunks():
        yield {name: rows.ravel() for name, rows in chunk.items()}
