"""The state of a simulation, and the kernel's records by the names that the Fortran gives them."""

import collections
import dataclasses
import importlib
import struct
import typing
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

#: The edition of adaptive stepping that new runs get; see fortran/pace.f90.
PACING = 3


def names(*labels: str) -> list[str]:
    """The entries of the kernel's enums, each named as "module.label", end to end. One that is not there has none."""
    return [name for label in labels for name in _DECLARED.NAMES.get(label, [])]


def _indices(title: str, entries: Any) -> Any:
    return IntEnum(title, [name.upper() for name in entries], start=0, module=__name__)


Counter = _indices("Counter", _DECLARED.TYPES["counters"])
Block = _indices("Block", names("records.blocks"))
Drive = _indices("Drive", names("records.drive"))
Page = _indices("Page", names("watch.pages"))
Tally = _indices("Tally", names("watch.tally"))
Track = _indices("Track", names("watch.track"))
Ringing = _indices("Ringing", names("ringing.ringing"))
Phase = _indices("Phase", names("watch.phases"))

Settings = typing.cast(Any, collections.namedtuple)("Settings", _DECLARED.TYPES["settings"], module=__name__)
_SETTINGS = struct.Struct("=" + "".join(_DECLARED.TYPES["settings"].values()))


def words(settings: Any) -> Array:
    """`Settings` as the kernel takes them."""
    return np.frombuffer(_SETTINGS.pack(*settings), np.int64).copy()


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


@dataclass
class State:
    """All that a simulation needs in order to go on. It does not depend on the kernel variant."""

    counters: Array
    displacement: Array  # (nz, nx, 2)
    velocity: Array
    springs: Array  # the law's own: (field, nx, slot)
    blocks: Array  # (Block, nx)
    drive: Array
    tally: Array  # Tally, for each Page in turn
    track: Array  # (Track for each Page, nx)
    ringing: Array

    @classmethod
    def unloaded(cls, nz: int, springs: Array, pacing: int = PACING) -> Self:
        """A slab at rest at t = 0."""
        nx = springs.shape[1]
        state = cls(
            counters=np.zeros(len(Counter), np.int64),
            displacement=np.zeros((nz, nx, 2)),
            velocity=np.zeros((nz, nx, 2)),
            springs=springs,
            blocks=np.zeros((len(Block), nx)),
            drive=np.zeros(len(Drive)),
            tally=np.zeros(len(Page) * len(Tally)),
            track=np.zeros((len(Page) * len(Track), nx)),
            ringing=np.zeros(len(Ringing)),
        )
        state.counters[[Counter.STRIDE, Counter.LAST_EXACT_ROW, Counter.LAST_FRAME, Counter.PACING]] = 1, nz, -1, pacing
        return state

    def trace(self, page: int) -> Trace:
        """A copy of one page of the event watch."""
        return Trace(*(np.split(array, len(Page))[page].copy() for array in (self.tally, self.track)))

    def last_trace(self) -> Trace | None:
        """The event that has begun, and that the kernel has not yet handed over."""
        page = {Phase.UNDER_WAY: Page.CURRENT, Phase.DYING_AWAY: Page.CLOSED}.get(self.tally[Tally.PHASE])
        return None if page is None else self.trace(page)

    def to_rows(self, table: str) -> Rows:
        """A copy, as one row of `table`."""
        return {f"{table}/{name}": array[None].copy() for name, array in vars(self).items()}

    @classmethod
    def from_rows(cls, rows: Rows, table: str) -> Self:
        """The inverse of `to_rows`."""
        return cls(**{field.name: np.array(rows[f"{table}/{field.name}"][-1]) for field in dataclasses.fields(cls)})
