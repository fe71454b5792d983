"""Writes a study's result file, by all ranks together, from the members finished so far."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from pyslab._analysis.summary import COLUMNS
from pyslab._config.config import Config
from pyslab._ensemble.plan import Planned, stored_study, survey
from pyslab._ensemble.world import World
from pyslab._errors import warn
from pyslab._storage import hdf5
from pyslab._storage.disk import put_in_place, scratch_name, writing
from pyslab._storage.lease import Lease, hold
from pyslab._storage.study_file import Finished, lay_out, member_bytes, write_members
from pyslab._storage.workspace import Workspace
from pyslab._types import Array, Rows


@contextlib.contextmanager
def holding(world: World, workspace: Workspace, scope: str) -> Iterator[Lease | None]:
    """Rank 0 holds a lease for all."""
    with contextlib.ExitStack() as stack:
        yield world.privately(lambda: stack.enter_context(hold(workspace.folder, scope)))


def statuses(plan: list[Planned], finished: dict[str, Finished]) -> list[tuple[str, str]]:
    """Each member's status, and its error."""
    return [
        (found.status, found.error)
        if (found := finished.get(member.fingerprint))
        else ("impossible" if member.impossible else "pending", member.impossible)
        for member in plan
    ]


def overall_status(counts: Counter[str]) -> str:
    """A study's status, from how many members have each."""
    return "stopped" if counts["pending"] else "failed" if counts["failed"] else "done"


def publish_study(world: World, workspace: Workspace, config: Config, plan: list[Planned]) -> dict[str, Finished]:
    """Write the file. The caller holds the PUBLISH lease. Rank 0 gets the finished members that were found."""
    finished = survey(world, workspace)
    together = world.size > 1 and hdf5.is_parallel()
    scratch = world.first(lambda: scratch_name(workspace.folder))

    def prepare() -> list[tuple[Array, list[Finished]]]:
        if world.size > 1 and not together:
            warn("This h5py is serial, so rank 0 writes the file alone. The file is the same; see docs/clusters.md.")
        members, states = [finished.get(member.fingerprint) for member in plan], statuses(plan, finished)
        earlier = stored_study(workspace)
        attributes = {
            "status": overall_status(Counter(status for status, _ in states)),
            "driver": "mpio" if together else "serial",
            "core_seconds": sum(member.core_seconds for member in members if member)
            + (earlier.reader.attrs["core_seconds"] if earlier else 0.0),
        }
        with writing(workspace.result):
            offsets = lay_out(scratch, config, _table(config, plan, members, states), members, attributes)
        cuts = _cuts(member_bytes(offsets), world.size if together else 1, world.size)
        return [(offsets[a], [m for m in members[a:b] if m]) for a, b in itertools.pairwise(cuts)]

    def write(start: Array, members: list[Finished]) -> bool:
        if together or world.rank == 0:
            # Opening and closing are collective, so nothing that can fail on one rank may come before them.
            with writing(workspace.result), hdf5.reopen(scratch, world.communicator if together else None) as file:
                reused = any(member.journal is None for member in members)
                write_members(file, start, members, stored_study(workspace) if reused else None)
        return bool(members)

    def finish(writers: int) -> None:
        with writing(workspace.result):
            with hdf5.reopen(scratch) as file:
                file.attrs.modify("writing_ranks", writers)
            put_in_place(scratch, workspace.result)

    try:
        share = world.deal(prepare)
        wrote = world.each(lambda: write(*share))
        world.privately(lambda: finish(sum(wrote)))
    finally:
        if world.rank == 0:
            scratch.unlink(missing_ok=True)
    return finished


def strays(workspace: Workspace, plan: list[Planned], finished: dict[str, Finished]) -> set[str]:
    """The members, done or begun, that are not in the plan."""
    begun = {key for key, member in finished.items() if member.status == "done"}
    begun |= {path.stem for path in workspace.files(".checkpoint")}
    return begun - {member.fingerprint for member in plan}


def tidy(workspace: Workspace, plan: list[Planned], published: dict[str, Finished]) -> None:
    """Remove the work files that the result has made needless. The caller holds the WHOLE lease."""
    if strays(workspace, plan, published):
        return
    settled = {key for key, member in published.items() if not member.is_worth_retrying}
    unfinished = {path.stem for path in workspace.files(".checkpoint")} - settled
    kept = unfinished | ({workspace.plan.stem} if unfinished else set())
    workspace.remove(path for path in workspace.files() if path.stem not in kept)


def _cuts(ends: Array, writers: int, ranks: int) -> list[int]:
    """Where each rank's stretch of members begins, so that the writers get about as many bytes each."""
    middles = (ends[:-1] + ends[1:]) / 2
    cuts = np.searchsorted(middles, ends[-1] * np.arange(writers) / writers).tolist()
    return [*cuts, *[len(middles)] * (ranks + 1 - writers)]


def _table(config: Config, plan: list[Planned], members: list[Finished | None], states: list[tuple[str, str]]) -> Rows:
    sweep = config.sweep
    assert sweep is not None
    *places, repeat = np.unravel_index(np.arange(len(sweep)), sweep.shape)
    table = {key: _labels(values)[at] for axis, at in zip(sweep.axes, places, strict=True) for key, values in axis}
    table["seed"] = table.get("seed", config.seed) + repeat
    table["repeat"] = repeat
    table["status"], table["error"] = (np.array(column) for column in zip(*states, strict=True))
    for index, (name, (missing, _, _)) in enumerate(COLUMNS.items()):
        table[name] = np.array([member.summary[index] if member else missing for member in members], type(missing))
    return table | {"fingerprint": np.array([member.fingerprint for member in plan])}


def _labels(values: tuple[Any, ...]) -> Array:
    """Swept values as a column. Profiles do not fit in one, and are numbered."""
    if any(isinstance(value, tuple) for value in values):
        return np.array([f"profile {i}" if isinstance(v, tuple) else str(v) for i, v in enumerate(values)])
    return np.array(values)
