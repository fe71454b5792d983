"""One run of a plane, which the ranks share. The first does all that one process would, and leads the others."""

import collections
import functools
import json
import socket
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from pyslab._config.config import Config
from pyslab._ensemble.crew import Crew
from pyslab._ensemble.shared_engine import SharedEngine, places_in
from pyslab._ensemble.world import World
from pyslab._errors import PyslabError, warn
from pyslab._model.engine import Engine
from pyslab._model.pieces import most_members
from pyslab._model.setup import blank_state
from pyslab._model.solvers.registry import solver_of
from pyslab._results.replay import engine_of
from pyslab._results.result import Result
from pyslab._room import free_memory
from pyslab._running.control import Control
from pyslab._running.holder import Holder
from pyslab._running.memory import check_room, rank_bytes
from pyslab._running.run import run_experiment
from pyslab._state import OWNERS, row_lengths
from pyslab._storage.disk import when_visible
from pyslab._storage.hdf5 import writing as hdf5
from pyslab._storage.journal import Scattered
from pyslab._storage.layout import TABLES
from pyslab._storage.record import Record
from pyslab._storage.run_file import StoredRun
from pyslab._storage.segments import MOST_VALUES, Copy, as_rows, copy_segments, write_segments
from pyslab._storage.workspace import Workspace
from pyslab._types import Array, PathLike, Rows


def run_on(
    world: World, config: Callable[[], Config], path: PathLike, control: Control, forces: ArrayLike | None = None
) -> Result | None:
    """All ranks call it, and the first gets the result. Only that one needs the configuration."""
    own = world.privately(config)

    def usable() -> int:
        assert own is not None
        count = min(world.size, most_members(own.slider.nx) if own.slider.is_plane else 1)
        if count < world.size:
            why = "A rank needs 16 columns of cells" if own.slider.is_plane else "Only a plane can be shared"
            uses = "one rank" if count == 1 else f"{count} ranks"
            warn(f"{why}, so this run uses {uses}; the other {world.size - count} wait. Try threads, or a [sweep].")
        return count

    def run(holder: Holder) -> Result:
        assert own is not None
        return run_experiment(own, path, control, forces, holder)

    if (count := world.first(usable)) == 1:
        return world.privately(lambda: run(Holder()))

    def share(team: World | None) -> Result | None:
        if team is None:
            return None
        crew = Crew(team, control=control)
        return crew.lead(lambda: run(_Ranks(crew, Workspace(path).folder, control)))

    with world.narrowed(count) as team:
        return world.everywhere(lambda: share(team))


class _Ranks(Holder):
    """Each holds a piece of the state."""

    def __init__(self, crew: Crew, folder: Path, control: Control) -> None:
        self._crew, self._folder, self._is_parallel = crew, folder, hdf5.is_parallel()
        if not self._is_parallel:
            warn("This h5py is serial, so rank 0 writes the file alone. The file is the same; see docs/clusters.md.")

        def is_signalled() -> bool:
            control.signal = control.signal or max(crew.each(_signal))
            return bool(control.signal)

        control.told_to_stop = is_signalled

    def check_memory(self, config: Config) -> None:
        nodes, needed = self._crew.each(_node), collections.Counter[str]()
        for (name, _), size in zip(nodes, rank_bytes(config, len(nodes)), strict=True):
            needed[name] += round(size)
        for name, room in nodes:
            check_room(config, needed[name], room, f" on {name}")

    def adopt(self, engine: Engine) -> Engine:
        return SharedEngine(engine, self._crew, self._folder)

    def restore(self, config: Config, found: Record, record: Record, control: Control) -> Engine:
        """Only a record that has to be revised is read whole."""
        if record is not found:
            return self.adopt(super().restore(config, found, record, control))
        layout, read = json.loads(record.meta["state_layout"]), _checkpoint_of(record)
        places, cuts = places_in(layout), blank_state(config, solver_of(config).declared()).cuts()

        def source(name: str, first: int, last: int) -> Array:
            return read(name.partition("/")[0], places[name][0] + first, places[name][0] + last)

        shapes = {f"{owner}/{name}": shape for owner, shapes in layout.items() for name, shape in shapes.items()}
        small = {
            n: source(n, 0, stop - start).reshape(shapes[n]) for n, (start, stop) in places.items() if n not in cuts
        }
        engine = engine_of(config, found, small, control.threads, control.poll_set_up)
        return SharedEngine(engine, self._crew, self._folder, source)

    def history(self, record: Record) -> Iterator[Rows]:
        """The states are copied as segments."""
        if not isinstance(record, StoredRun):
            yield from super().history(record)
            return
        yield from record.chunks(record.counts.keys() - {*TABLES["checkpoint"], *TABLES["states"]})
        lengths = row_lengths(json.loads(record.meta["state_layout"]))
        for row in range(record.counts.get("states/time", 0)):
            stretches = (
                (name, first, record.reader.read(name, (row, slice(first, first + MOST_VALUES))))
                for owner in OWNERS
                for name in [f"states/{owner}"]
                for first in range(0, lengths[owner], MOST_VALUES)
            )
            rows = as_rows(self._folder, write_segments(self._folder, stretches))
            yield {"states/time": record.read("states/time", row, row + 1)} | rows

    def copy(self, folder: Path, result: Path, copies: list[Copy]) -> None:
        if self._is_parallel:
            size = self._crew.size
            self._crew.each(_await, result)
            try:
                self._crew.deal(_copy, {rank: (folder, result, copies[rank::size]) for rank in range(size)})
                return
            except PyslabError:
                raise
            except Exception as error:
                self._is_parallel, cause = False, " ".join(str(error).split())[:200]
                warn(f"The parallel write failed ({cause}), so rank 0 writes the file alone. The file is the same.")
        super().copy(folder, result, copies)


def _checkpoint_of(record: Record) -> Callable[[str, int, int], Array]:
    """A function that reads a stretch of an owner's row."""
    if isinstance(record, StoredRun):
        return lambda owner, first, last: record.reader.read(f"checkpoint/{owner}", (0, slice(first, last)))
    rows = functools.reduce(dict.__or__, record.chunks(TABLES["checkpoint"]))

    def read(owner: str, first: int, last: int) -> Array:
        row = rows[f"checkpoint/{owner}"]
        return row.read(first, last) if isinstance(row, Scattered) else row[0, first:last]

    return read


# The orders


def _signal(own: Any) -> int:
    return int(own.control.signal)


def _node(own: Any) -> tuple[str, float]:
    return socket.gethostname(), free_memory()


def _await(own: Any, path: Path) -> None:
    when_visible(path, path.stat)


def _copy(own: Any, folder: Path, result: Path, copies: list[Copy]) -> None:
    copy_segments(folder, result, copies, own.world.communicator)
