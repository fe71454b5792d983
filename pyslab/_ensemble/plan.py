"""What a study consists of, and how much of it is already on the disk."""

import dataclasses
import os
from collections.abc import Iterator
from typing import NamedTuple

from pyslab._config.config import Config, fingerprint
from pyslab._config.load import member_config, restore_config, store_config
from pyslab._ensemble.world import World
from pyslab._errors import StorageError
from pyslab._running.estimate import file_bytes, work
from pyslab._running.run import RUN
from pyslab._storage import journal
from pyslab._storage.hdf5 import Reader
from pyslab._storage.study_file import Finished, StoredStudy, finished_entry
from pyslab._storage.workspace import Workspace


class Planned(NamedTuple):
    """A member before it is computed. Its fingerprint finds it again when the sweep has grown."""

    fingerprint: str
    work: float
    file_bytes: float
    #: Why it cannot exist, if it cannot.
    impossible: str


def make_plan(world: World, config: Config) -> list[Planned]:
    """Every member, in order, on rank 0."""
    assert config.sweep is not None
    repeats, points = config.sweep.repeats, len(config.sweep) // config.sweep.repeats

    def share() -> Iterator[Planned]:
        for point in range(points * world.rank // world.size, points * (world.rank + 1) // world.size):
            member, impossible = member_config(config, point * repeats)
            costs = (0.0, 0.0) if impossible else (work(member), file_bytes(member, member=True))
            for repeat in range(repeats):
                yield Planned(fingerprint(dataclasses.replace(member, seed=member.seed + repeat)), *costs, impossible)

    return [member for members in world.each(lambda: list(share())) for member in members]


def save_plan(workspace: Workspace, config: Config) -> None:
    """Leave the configuration in the work folder, for `pyslab info` and `pyslab collect`."""
    journal.replace(workspace.plan, store_config(config), {})


def saved_plan(workspace: Workspace) -> Config | None:
    """The configuration that the work folder was last used for."""
    entry = journal.only_entry(workspace.plan)
    return restore_config(entry.meta) if entry else None


def stored_study(workspace: Workspace) -> StoredStudy | None:
    """The result file, if there is one yet."""
    reader = Reader(workspace) if os.path.exists(workspace.result) else None
    if os.path.exists(workspace.checkpoint(RUN)) or (reader and reader.kind != "study"):
        raise StorageError(f"{workspace.name} holds one run, not a study.")
    return StoredStudy(reader) if reader else None


def survey(world: World, workspace: Workspace) -> dict[str, Finished]:
    """The finished members in the result file and the work folder, by fingerprint, on rank 0."""
    journals = world.deal(lambda: [workspace.files(".members")[rank :: world.size] for rank in range(world.size)])

    def share() -> list[tuple[str, Finished]]:
        # Journals first: if a job tidies them away meanwhile, it has put their members in the result.
        found = [(e.meta["fingerprint"], finished_entry(e)) for path in journals for e in journal.entries(path)]
        stored = stored_study(workspace) if world.rank == 0 else None
        return [*(stored.finished().items() if stored else []), *found]

    finished: dict[str, Finished] = {}
    for found in world.each(share):
        for key, member in found:
            if key not in finished or finished[key].is_worth_retrying:
                finished[key] = member
    return finished
