"""The state of a simulation, and the kernel's records by the names that the Fortran gives them."""

import functools
import importlib
import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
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
Ringing = _indices("Ringing", names("ringing.ringing"))
Phase = _indices("Phase", names("watch.phases"))
#: A page's tally ends with this many times, at which the event's slip reached each level.
_LEVELS: int = _DECLARED.SIZES["release.levels"]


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
    """The names that a body, a law and a solver give to their state."""

    memory: list[str]
    springs: list[str]
    pace: list[str]
    marks: list[str]


@dataclass
class State:
    """All that a simulation needs in order to go on, in the kernel's order. It does not depend on the variant."""

    counters: Array
    drive: Array
    blocks: Array  # (Block, nx)
    displacement: Array  # (nz, nx, 2)
    velocity: Array
    memory: Array  # the body's own numbers
    base_displacement: Array  # the same of an elastic base, which is upside down; else of one block
    base_velocity: Array
    base_memory: Array
    springs: Array  # the law's own: (field, nx, slot)
    pace: Array  # the solver's own numbers, and its fields
    marks: Array
    tally: Array  # Tally and the release's times, for each Page in turn
    track: Array  # (Track for each Page, nx)
    ringing: Array
    declared: Declared

    @classmethod
    def of_zeros(cls, nz: int, springs: Array, declared: Declared, mark_length: int, base: tuple[int, int]) -> Self:
        """At t = 0, before anything has been set. The kernel takes no empty array."""
        nx = springs.shape[1]
        return cls(
            np.array([-(entry is Counter.LAST_FRAME) for entry in Counter], np.int64),
            np.zeros(len(Drive)),
            np.zeros((len(Block), nx)),
            np.zeros((nz, nx, 2)),
            np.zeros((nz, nx, 2)),
            np.zeros(len(declared.memory) or 1),
            np.zeros((*base, 2)),
            np.zeros((*base, 2)),
            np.zeros(len(declared.memory) or 1),
            springs,
            np.zeros(len(declared.pace) or 1),
            np.zeros((len(declared.marks) or 1, mark_length)),
            np.zeros(len(Page) * (len(Tally) + _LEVELS)),
            np.zeros((len(Page) * len(Track), nx)),
            np.zeros(len(Ringing)),
            declared,
        )

    @property
    def arrays(self) -> list[Array]:
        """Its arrays, in order."""
        return list(vars(self).values())[:-1]

    @property
    def displacements(self) -> list[Array]:
        """That of each body: the slider, and any base."""
        return [self.displacement, self.base_displacement][: 1 + (self.base_displacement.size > 2)]

    @property
    def velocities(self) -> list[Array]:
        """The same for the velocities."""
        return [self.velocity, self.base_velocity][: len(self.displacements)]

    def parts(self) -> dict[str, Array]:
        """A view of each entry, by "owner/name"."""
        own, pages = self.declared, len(Page)
        groups: list[tuple[str, Any, Array]] = [
            ("interface", Counter, self.counters),
            ("interface", Drive, self.drive),
            ("interface", Block, self.blocks),
            ("body", ["displacement"], self.displacement[None]),
            ("body", ["velocity"], self.velocity[None]),
            ("body", own.memory, self.memory),
            ("law", own.springs, self.springs),
            ("solver", own.pace, self.pace),
            ("solver", own.marks, self.marks),
            ("watch", Tally, self.tally.reshape(pages, -1).T),
            ("watch", ["release_times"], self.tally.reshape(1, pages, -1)[..., len(Tally) :]),
            ("watch", Track, self.track.reshape(pages, len(Track), -1).swapaxes(0, 1)),
            ("watch", Ringing, self.ringing),
        ]
        if self.base_displacement.size > 2:
            groups += [
                ("body", [f"base_{name}"], getattr(self, f"base_{name}")[None]) for name in ("displacement", "velocity")
            ]
            groups += [("body", [f"base_{name}" for name in own.memory], self.base_memory)]
        return {
            _path(owner, entry): array[index, ...]
            for owner, entries, array in groups
            for index, entry in enumerate(entries)
        }

    def number(self, name: str, otherwise: float = 0.0) -> float:
        """One of the body's or the solver's own numbers, if it has declared that."""
        for entries, array in ((self.declared.memory, self.memory), (self.declared.pace, self.pace)):
            if name in entries:
                return float(array[entries.index(name)])
        return otherwise

    def fill(self, values: Mapping[str, Any]) -> Self:
        """Set those of the entries that it has. A solver's mark may be given without its unused end."""
        for name, part in self.parts().items():
            if name in values:
                is_mark = name.startswith("solver/") and np.ndim(values[name]) == 1
                part[slice(len(values[name])) if is_mark else ...] = values[name]
        return self

    def trace(self, page: int) -> Trace:
        """A copy of one page of the event watch."""
        tally, track = (np.split(array, len(Page))[page].copy() for array in (self.tally, self.track))
        return Trace(tally, track, self.number("epoch"), self.blocks[Block.LAST_ARRIVAL].copy())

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


@functools.lru_cache(maxsize=None, typed=True)
def _path(owner: str, entry: Any, /) -> str:
    return f"{owner}/{getattr(entry, 'name', entry).lower()}"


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
