"""The state of a simulation, and the kernel's records by the names that the Fortran gives them."""

import copy
import importlib
import math
import struct
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np

from pyslab._errors import PyslabError
from pyslab._types import Array, Rows

try:
    _DECLARED = importlib.import_module("pyslab._kernel_records")
except ImportError:
    raise PyslabError("The Fortran kernel is not built. Run `pip install .` in the source folder.") from None

#: The compiler that built the kernel, and its version. Another may give other last bits.
COMPILER: str = _DECLARED.COMPILER
#: A pinned spring's repin time, and the arrival time where no front has come.
NEVER = np.finfo(float).max

#: Those who declare a part of the state.
OWNERS = ("interface", "body", "law", "solver", "watch")
#: For each of them, the shape of each entry, by name.
Layout = dict[str, dict[str, list[int]]]


def names(*labels: str) -> list[str]:
    """The entries of the kernel's enums, each named as "module.label", end to end. One that is not there has none."""
    return [name for label in labels for name in _DECLARED.NAMES.get(label, [])]


def _indices(title: str, entries: Any) -> Any:
    return IntEnum(title, [name.upper() for name in entries], start=0, module=__name__)


Counter = _indices("Counter", _DECLARED.TYPES["counters"])
Block = _indices("Block", names("records.blocks"))
Drive = _indices("Drive", names("records.drive"))
Page = _indices("Page", names("watch.pages"))
Tally = _indices("Tally", names("watch.tally", "release.tally"))
Track = _indices("Track", names("watch.track", "crack.track"))
Phase = _indices("Phase", names("watch.phases"))
#: A page's tally ends with this many times, at which the event's slip reached each level.
_LEVELS: int = _DECLARED.SIZES["release.levels"]
#: The transforms of a plane run so many abreast.
LANES: int = _DECLARED.SIZES["team.lanes"]


def words(record: str, values: Mapping[str, Any]) -> Array:
    """One of the kernel's `sequence` types, from its entries by name. Those that are left out are 0."""
    kinds = _DECLARED.TYPES[record]
    return np.frombuffer(
        struct.pack("=" + "".join(kinds.values()), *(values.get(n, 0) for n in kinds)), np.int64
    ).copy()


def entries_of(record: str) -> list[str]:
    """The names in one of those types."""
    return list(_DECLARED.TYPES[record])


def columns(entries: list[str], values: dict[str, Any], length: int) -> Array:
    """A table in the kernel's order, from its columns by name."""
    if set(entries) != set(values):
        raise PyslabError(f"The kernel and Python disagree on {set(entries) ^ set(values)}. Install pyslab again.")
    table = np.empty((len(entries), length))
    for row, name in zip(table, entries, strict=True):
        row[:] = values[name]
    return table


class Trace(NamedTuple):
    """What the kernel saw of one event."""

    tally: Array
    track: Array
    #: The tick from which its times count.
    epoch: float = 0.0
    #: Each block's `last_arrival` before it.
    earlier: Array | None = None


class Declared(NamedTuple):
    """An array of the state. Its `entries` name its rows, each of this `shape`; or a single name is that of it all."""

    owner: str
    entries: list[str] | str
    shape: tuple[int, ...] = ()
    dtype: type = float
    #: How it is shared out on a plane, if it has a shape; see `_model/pieces.py`. With "", each member has it all.
    cut: str = "cells"


class State:
    """All that a simulation needs in order to go on. It does not depend on the variant of the kernel.

    Its `arrays` have the names under which the kernel finds them, and can be read as attributes. Each part of the
    model declares its own. An elastic base is upside down.
    """

    def __init__(self, nx: int, declared: Mapping[str, Declared]) -> None:
        self._declared = {
            "counters": Declared("interface", entries_of("counters"), (), np.int64),
            "drive": Declared("interface", names("records.drive")),
            "blocks": Declared("interface", names("records.blocks"), (nx,)),
            "ringing": Declared("watch", names("ringing.ringing")),
            "speeds": Declared("watch", names("recorder.speeds")),
            **declared,
        }
        self.arrays: dict[str, Array] = {
            name: np.zeros(shape if isinstance(entries, str) else (len(entries), *shape), dtype)
            for name, (_, entries, shape, dtype, _) in self._declared.items()
        }
        # The watch has these for each of its pages in turn.
        self.arrays["tally"] = np.zeros(len(Page) * (len(Tally) + _LEVELS))
        self.arrays["track"] = np.zeros((len(Page) * len(Track), nx))
        self.counters[Counter.LAST_FRAME] = -1

    def __getattr__(self, name: str) -> Array:
        try:
            return vars(self)["arrays"][name]  # type: ignore[no-any-return]
        except KeyError:
            raise AttributeError(name) from None

    def copy(self) -> Self:
        """One with arrays of its own."""
        return self.with_arrays({name: array.copy() for name, array in self.arrays.items()})

    def with_arrays(self, arrays: dict[str, Array]) -> Self:
        """One with these in place of its own."""
        twin = copy.copy(self)
        twin.arrays = arrays
        return twin

    def cuts(self) -> dict[str, str]:
        """The `cut` of each array, and of each entry."""
        found = dict.fromkeys(["track", *(f"watch/{name.lower()}" for name in Track.__members__)], "cells")
        for name, (owner, entries, shape, _, cut) in self._declared.items():
            paths = [f"{owner}/{entry}" for entry in ([entries] if isinstance(entries, str) else entries)]
            found |= dict.fromkeys([name, *paths] if shape and cut else [], cut)
        return found

    @property
    def displacements(self) -> list[Array]:
        """That of each body: the slider, and any base."""
        return [self.arrays[name] for name in ("displacement", "base_displacement") if name in self.arrays]

    @property
    def velocities(self) -> list[Array]:
        """The same for the velocities."""
        return [self.arrays[name] for name in ("velocity", "base_velocity") if name in self.arrays]

    def __getitem__(self, path: str) -> Array:
        """A view of one entry, by "owner/name"."""
        wanted, entry = path.split("/")
        for name, (owner, entries, *_) in self._declared.items():
            if owner == wanted and (entry == entries if isinstance(entries, str) else entry in entries):
                return self.arrays[name][... if isinstance(entries, str) else (entries.index(entry), ...)]
        return self.parts()[path]

    def parts(self) -> dict[str, Array]:
        """A view of each entry, by "owner/name"."""
        tally, track = self.tally.reshape(len(Page), -1), self.track.reshape(len(Page), len(Track), -1)
        parts = {"watch/release_times": tally[:, len(Tally) :]}
        for entries, array in ((Tally, tally), (Track, track)):
            parts |= {f"watch/{name.lower()}": array[:, index] for name, index in entries.__members__.items()}
        for name, (owner, entries, *_) in self._declared.items():
            rows = [(entries, ...)] if isinstance(entries, str) else [(e, (i, ...)) for i, e in enumerate(entries)]
            parts |= {f"{owner}/{entry}": self.arrays[name][place] for entry, place in rows}
        return parts

    def fill(self, values: Mapping[str, Any]) -> Self:
        """Set some entries. A name that it does not have is a KeyError."""
        parts = self.parts()
        for name, value in values.items():
            parts[name][...] = value
        return self

    def take_over(self, other: Mapping[str, Any]) -> Self:
        """Set the entries that it shares with the state of another model, or of another format."""
        return self.fill({name: other[name] for name in other.keys() & self.parts().keys()})

    def trace(self, page: int) -> Trace:
        """A copy of one page of the event watch."""
        tally, track = (np.split(array, len(Page))[page].copy() for array in (self.tally, self.track))
        return Trace(tally, track, float(self.counters[Counter.EPOCH]), self.blocks[Block.LAST_ARRIVAL].copy())

    def hand_over_event(self, time_step: float) -> Trace:
        """The one that has just ended. Its arrivals are remembered, for the recurrence of the next."""
        trace = self.trace(Page.CLOSED)
        came = trace.track[Track.ARRIVAL] < NEVER
        arrivals = trace.track[Track.ARRIVAL, came] - trace.track[Track.LEAD, came]
        self.blocks[Block.LAST_ARRIVAL, came] = 1 + trace.epoch + arrivals / time_step
        return trace

    def last_trace(self) -> Trace | None:
        """The event that has begun, and that the kernel has not yet handed over."""
        page = {Phase.UNDER_WAY: Page.CURRENT, Phase.DYING_AWAY: Page.CLOSED}.get(self.tally[Tally.PHASE])
        return None if page is None else self.trace(page)

    def layout(self) -> Layout:
        """What `to_rows` holds."""
        layout: Layout = {owner: {} for owner in OWNERS}
        for path, part in self.parts().items():
            owner, name = path.split("/")
            layout[owner][name] = list(part.shape)
        return layout

    def to_rows(self, table: str) -> Rows:
        """A copy, as one row of `table`: each owner's entries, end to end. A 0 stands for none."""
        parts = self.parts()
        flat = {owner: [part.ravel() for name, part in parts.items() if name.startswith(owner)] for owner in OWNERS}
        return {f"{table}/{owner}": np.concatenate(flat[owner] or [np.zeros(1)], dtype=float)[None] for owner in OWNERS}


def row_lengths(layout: Layout) -> dict[str, int]:
    """The values in each owner's row."""
    return {owner: sum(map(math.prod, shapes.values())) or 1 for owner, shapes in layout.items()}


def parts_in(row: Rows, layout: Layout) -> dict[str, Array]:
    """The entries of a stored state, by "owner/name", from each owner's row."""
    parts = {}
    for owner, shapes in layout.items():
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()], dtype=int)
        for (name, shape), values in zip(shapes.items(), np.split(row[owner], ends), strict=False):
            parts[f"{owner}/{name}"] = values.reshape(shape)
    return parts
