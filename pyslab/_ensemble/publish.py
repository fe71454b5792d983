"""Writes a study's result file, by all ranks together, from the members finished so far."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pyslab._analysis.summary import COLUMNS
from pyslab._config.config import Config
from pyslab._config.load import member_config
from pyslab._ensemble.plan import (
    Planned,
    begun,
    check_belonging,
    journal_sizes,
    open_written,
    plan_attributes,
    shorter,
    stored_study,
    survey,
)
from pyslab._ensemble.world import World
from pyslab._errors import PyslabError, warn
from pyslab._storage.disk import put_in_place, scratch_name, when_visible, writing
from pyslab._storage.hdf5 import writing as hdf5
from pyslab._storage.hdf5.additions import keep_additions
from pyslab._storage.lease import Lease, hold
from pyslab._storage.study_file import (
    Finished,
    Measured,
    StoredStudy,
    lay_out,
    measured_columns,
    member_bytes,
    revised,
    write_members,
)
from pyslab._storage.workspace import Workspace
from pyslab._types import Array, Rows


@contextlib.contextmanager
def holding(
    world: World, workspace: Workspace, scope: str, poll: Callable[[], None] = lambda: None
) -> Iterator[Lease | None]:
    """Rank 0 holds a lease for all."""
    with contextlib.ExitStack() as stack:
        yield world.privately(lambda: stack.enter_context(hold(workspace.folder, scope, poll=poll)))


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


def is_half_extended(world: World, workspace: Workspace, config: Config, plan: list[Planned]) -> bool:
    """While a study is being extended, its file keeps the shorter runs until all the longer ones are there."""
    if not world.first(lambda: shorter(config, stored_study(workspace)) is not None):
        return False
    finished = survey(world, workspace, config)
    waiting = world.first(lambda: any(status == "pending" for status, _ in statuses(plan, finished)))
    if waiting and world.rank == 0:
        warn(f"{workspace.name} shows the shorter runs until every member has been extended.")
    return waiting


def publish_study(world: World, workspace: Workspace, config: Config, plan: list[Planned]) -> dict[str, Finished]:
    """Write the file. The caller holds the PUBLISH lease. Rank 0 gets the finished members that were found."""
    finished = survey(world, workspace, config)
    world.privately(lambda: check_belonging(workspace, plan, finished))
    earlier = world.privately(lambda: stored_study(workspace))
    mark = world.privately(lambda: {k: v for k, v in plan_attributes(workspace).items() if k == "overwritten_by"})
    contents = _Contents(config, plan, finished, earlier, mark or {})
    if world.size > 1 and hdf5.is_parallel():
        try:
            _write(world, workspace, contents)
        except _ParallelWriteError as error:
            cause = f"The parallel write failed ({error})"
        else:
            return finished
    else:
        cause = "This h5py is serial"

    def write_alone() -> None:
        if world.size > 1:
            warn(f"{cause}, so rank 0 writes the file alone. The file is the same; see docs/clusters.md.")
        _write(World(), workspace, contents)

    world.privately(write_alone)
    return finished


def publish_blank(workspace: Workspace, config: Config, plan: list[Planned], mark: dict[str, str]) -> None:
    """Replace whatever is there by a study with every member pending."""
    _write(World(), workspace, _Contents(config, plan, {}, None, mark))


class _ParallelWriteError(Exception):
    pass


class _Contents(NamedTuple):
    """What goes into the file. Only rank 0 knows more than the configuration."""

    config: Config
    plan: list[Planned]
    finished: dict[str, Finished]
    earlier: StoredStudy | None
    mark: dict[str, str]


def _write(world: World, workspace: Workspace, contents: _Contents) -> None:
    config, plan, finished, earlier, mark = contents
    together = world.size > 1
    scratch, attributes = world.first(lambda: (scratch_name(workspace.folder), earlier and earlier.reader.attrs))

    def prepare() -> list[tuple[dict[str, int], list[Finished]]]:
        members, states = [finished.get(member.fingerprint) for member in plan], statuses(plan, finished)
        for index, member in enumerate(members):
            if member and member.thresholds != plan[index].thresholds:
                members[index] = revised(member, earlier, member_config(config, index)[0])
        facts = {
            "status": overall_status(Counter(status for status, _ in states)),
            "driver": "mpio" if together else "serial",
            "core_seconds": sum(member.core_seconds for member in members if member)
            + (earlier.reader.attrs["core_seconds"] if earlier else 0.0),
        }
        with writing(workspace.result):
            offsets = lay_out(scratch, config, _table(config, plan, members, states), members, facts | mark)
        cuts = _cuts(member_bytes(offsets), world.size)
        starts = [{name: int(bounds[cut]) for name, bounds in offsets.items()} for cut in cuts]
        return [
            (start, [m for m in members[a:b] if m])
            for start, (a, b) in zip(starts, itertools.pairwise(cuts), strict=False)
        ]

    def source(members: list[Finished]) -> StoredStudy | None:
        when_visible(scratch, scratch.stat)
        reused = world.rank > 0 and any(member.journal is None for member in members)
        return open_written(workspace, attributes) if reused else earlier

    def write(start: dict[str, int], members: list[Finished], reused: StoredStudy | None) -> bool:
        if not together:
            with writing(workspace.result), hdf5.reopen(scratch) as file:
                write_members(file, start, members, reused)
            return bool(members)
        try:
            # Opening and closing are collective, so nothing that can fail on one rank may come before them.
            with hdf5.reopen(scratch, world.communicator) as file:
                write_members(file, start, members, reused)
        except PyslabError:
            raise
        except Exception as error:
            raise _ParallelWriteError(" ".join(str(error).split())[:200]) from None
        return bool(members)

    def finish(writers: int) -> None:
        with writing(workspace.result):
            with hdf5.reopen(scratch) as file:
                file.attrs.modify("writing_ranks", writers)
                added = keep_additions(earlier.reader, earlier.datasets(), file) if earlier else []
            put_in_place(scratch, workspace.result)
        if (
            added
            and earlier
            and any(
                (old := finished.get(m.fingerprint)) and old.journal is None and old.place != i
                for i, m in enumerate(plan)
            )
        ):
            warn(f"The members of {workspace.name} have new numbers. Your additions are unchanged: {', '.join(added)}.")

    try:
        start, members = world.deal(prepare)
        reused = world.everywhere(lambda: source(members))
        wrote = world.each(lambda: write(start, members, reused))
        world.privately(lambda: finish(sum(wrote)))
    finally:
        if world.rank == 0:
            scratch.unlink(missing_ok=True)


def strays(workspace: Workspace, plan: list[Planned], finished: dict[str, Finished]) -> set[str]:
    """The members, done or begun, that are not in the plan."""
    done = {key for key, member in finished.items() if member.status == "done"}
    return (done | set(begun(workspace).values())) - {member.fingerprint for member in plan}


def tidy(workspace: Workspace, plan: list[Planned], published: dict[str, Finished], seen: dict[str, int]) -> None:
    """Remove the work files that the result has made needless, if the journals are still as they were `seen`.

    The caller holds the WHOLE lease.
    """
    if strays(workspace, plan, published) or journal_sizes(workspace) != seen:
        return
    settled = {key for key, member in published.items() if not member.is_worth_retrying}
    unfinished = {name for name, member in begun(workspace).items() if member not in settled}
    kept = unfinished | ({workspace.plan.stem} if unfinished else set())
    workspace.remove(path for path in workspace.files() if workspace.run_of(path) not in kept)


def _cuts(ends: Array, ranks: int) -> list[int]:
    """Where each rank's stretch of members begins, so that they get about as many bytes each."""
    middles = (ends[:-1] + ends[1:]) / 2
    return [*np.searchsorted(middles, ends[-1] * np.arange(ranks) / ranks).tolist(), len(middles)]


def _table(config: Config, plan: list[Planned], members: list[Finished | None], states: list[tuple[str, str]]) -> Rows:
    sweep = config.sweep
    assert sweep is not None
    *places, repeat = np.unravel_index(np.arange(len(sweep)), sweep.shape)
    table = {key: labels(values)[at] for axis, at in zip(sweep.axes, places, strict=True) for key, values in axis}
    table["seed"] = table.get("seed", config.seed) + repeat
    table["repeat"] = repeat
    table["status"], table["error"] = (np.array(column) for column in zip(*states, strict=True))
    measured = measured_columns([member.measured if member else Measured() for member in members])
    for index, (name, (missing, _, _)) in enumerate(COLUMNS.items()):
        values = [member.summary[index] if member else missing for member in members]
        table[f"main_{name}" if name in measured else name] = np.array(values, type(missing))
    return (
        table
        | measured
        | {"caution": np.array([member.caution if member else "" for member in members])}
        | {name: np.array([getattr(member, name) for member in plan]) for name in ("fingerprint", "thresholds")}
    )


def labels(values: tuple[Any, ...]) -> Array:
    """Swept values as a column. Profiles do not fit in one, and are numbered."""
    if any(isinstance(value, tuple | dict) for value in values):
        return np.array([f"profile {i}" if isinstance(v, tuple | dict) else str(v) for i, v in enumerate(values)])
    return np.array(values)
