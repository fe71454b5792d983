"""The few steps of a run that differ when ranks share it."""

from collections.abc import Iterator
from pathlib import Path

from pyslab._config.config import Config
from pyslab._model.engine import Engine
from pyslab._results.replay import engine_of
from pyslab._running.control import Control
from pyslab._running.memory import check_memory
from pyslab._storage.layout import TABLES
from pyslab._storage.record import Record, join
from pyslab._storage.segments import Copy, copy_segments
from pyslab._storage.states import states_in
from pyslab._types import Rows


class Holder:
    """One process holds the whole state."""

    def check_memory(self, config: Config) -> None:
        """Refuse a run that cannot fit."""
        check_memory(config)

    def adopt(self, engine: Engine) -> Engine:
        """The engine that goes on from a new one."""
        return engine

    def restore(self, config: Config, found: Record, record: Record, control: Control) -> Engine:
        """One from the checkpoint of a `record`, which is the one that was `found` or a revision of that."""
        (parts,) = states_in(join(record.chunks(TABLES["checkpoint"])), "checkpoint", record, config)
        return engine_of(config, found, parts, control.threads, control.poll_set_up)

    def history(self, record: Record) -> Iterator[Rows]:
        """All the rows of a record but its checkpoint, for a stream."""
        return record.chunks(record.counts.keys() - set(TABLES["checkpoint"]))

    def copy(self, folder: Path, result: Path, copies: list[Copy]) -> None:
        """See `copy_segments`."""
        copy_segments(folder, result, copies)


ALONE = Holder()
