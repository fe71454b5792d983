"""Runs a study: whatever is left of it, on however many ranks there are."""

import contextlib
import hashlib
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Any

from pyslab._config.config import Config, chosen
from pyslab._config.load import ConfigSource, load_config
from pyslab._config.stored import as_stored, restore_config
from pyslab._ensemble.measure import Function, Measure
from pyslab._ensemble.member import Worker
from pyslab._ensemble.plan import (
    Planned,
    journal_sizes,
    make_plan,
    open_written,
    plan_attributes,
    plan_share,
    retime,
    save_plan,
    saved_plan,
    stored_study,
    survey,
)
from pyslab._ensemble.publish import holding, is_half_extended, publish_blank, publish_study, statuses, strays, tidy
from pyslab._ensemble.scheduler import Queue, Schedule
from pyslab._ensemble.sharing import read_part, share_of, share_without_plan
from pyslab._ensemble.world import World, joining
from pyslab._errors import ConfigError, StorageError, warn
from pyslab._model.kernel import Kernel
from pyslab._results.study import Study
from pyslab._running.control import Control
from pyslab._running.earlier import OVERWRITE, advising
from pyslab._running.estimate import check_file_size, warn_if_no_room
from pyslab._running.progress import Progress
from pyslab._running.run import somewhere
from pyslab._storage.disk import when_visible
from pyslab._storage.hdf5.reading import Reader
from pyslab._storage.lease import PUBLISH, WHOLE, Lease
from pyslab._storage.study_file import Finished, StoredStudy
from pyslab._storage.workspace import Workspace
from pyslab._types import PathLike


def run_study(
    config: ConfigSource,
    path: PathLike | None = None,
    *,
    measure: Function | None = None,
    comm: Any = None,
    overwrite: bool = False,
    max_time: float | str | None = None,
    checkpoint_interval: float | str = 10.0,
    threads: int = 1,
    progress: bool = False,
) -> Study:
    """Run every member of a configuration with a `[sweep]`, and return the `Study`.

    Under `mpirun`, every rank calls it and shares the work; `comm` picks another mpi4py
    communicator. Calling it again does only what is left, also after values or repeats have been
    added. A member that fails raises nothing: see `study.status` and the table's `status` column.
    A longer duration extends the members. The other arguments are those of `run`.

    `measure(result)` returns a dict of numbers, which become columns of the table. It runs on each
    member's rank and sees all its frames, whatever `output.keep` then drops. It is also applied to
    members that are stored already, again if it may have changed. What it raises goes in the column `measure_error`.
    """
    control = Control().configure(overwrite, max_time, checkpoint_interval, threads, progress)
    measuring = None if measure is None else Measure(measure)
    with together(comm, path, control) as (world, place):
        if len(set(world.each(lambda: _digest(config))) - {None}) > 1:
            warn("The ranks were given different configurations. That of rank 0 is run, and the others are not.")
        carry_out_study(world, world.first(lambda: load_config(config)), place, control, measure=measuring)
        control.signal, workspace = world.most(control.signal), Workspace(place)
        attributes = world.first(lambda: Reader(workspace).attrs)
        return Study(world.everywhere(lambda: open_written(workspace, attributes)))


@contextlib.contextmanager
def together(comm: Any, path: PathLike | None, control: Control) -> Iterator[tuple[World, PathLike]]:
    """The ranks of a call from Python, and the place that they agree on, with signals caught."""
    with joining(comm) as world:
        if world.rank:
            control.job_file.path = None
        if world.most(path is None) and world.size > 1:
            raise ConfigError("On several ranks, give a path that all of them can reach.")
        with control.guarding(), somewhere(path) as place:
            cure = "give each a communicator of its own as `comm`"
            check_agreement(world, str(Workspace(place).result), "paths", cure)
            yield world, place


def check_agreement(world: World, request: Hashable, what: str, cure: str = "set PYSLAB_MPI=off") -> None:
    """Refuse a job whose ranks were asked for different things, as all but one of those would not be done."""
    requests = world.each(lambda: request)

    def compare() -> None:
        if len(set(requests)) > 1:
            raise ConfigError(f"The ranks were given different {what}. To run each by itself, {cure}.")

    world.privately(compare)


def _digest(config: Any) -> bytes | None:
    text = config.to_toml() if isinstance(config, Config) else repr(config)
    return None if config is None else hashlib.sha256(text.encode(errors="replace")).digest()


def carry_out_study(
    world: World, config: Config, path: PathLike, control: Control, part: str = "", measure: Measure | None = None
) -> Counter[str]:
    """Compute what is left, and write the result. Returns how many members have each status.

    A `part`, such as "2/8", computes only that share of the members, and leaves the writing to `collect`.
    """
    if config.sweep is None:
        raise ConfigError("This configuration has no [sweep], so it is one run and not a study. Use run.")
    number, parts = read_part(part, control.overwrite)
    workspace = Workspace(path)
    world.everywhere(Kernel)  # a rank without one would fail every member that it took
    config, afresh = world.first(lambda: _in_the_light_of(workspace, config, control))
    share = share_without_plan(config, number, parts) if part else None
    alone = share is not None and world.first(lambda: _is_as_planned(workspace, config))
    plan = plan_share(world, config, share) if alone and share is not None else make_plan(world, config)
    world.privately(lambda: check_file_size(sum(member.file_bytes for member in plan)))
    world.privately(workspace.prepare)
    with holding(world, workspace, f"{number}of{parts}" if part else WHOLE) as lease:
        _check_shared(world, workspace, lease)
        if afresh:
            with holding(world, workspace, PUBLISH, control.poll):
                world.privately(lambda: workspace.remove(workspace.files()))
                world.privately(lambda: publish_blank(workspace, config, plan, control.overwrite_mark()))
        finished = _take_over(world, workspace, config, None if alone else plan, control)
        if measure and not measure.round:
            measure.begin(*world.first(lambda: measure.find_round(finished.values(), _was_stopped(workspace))))
        mine = [] if world.rank else share_of(plan, number, parts) if share is None else share
        left = {
            index: plan[index].work
            for index in mine
            if not plan[index].impossible
            and ((found := finished.get(plan[index].fingerprint)) is None or _is_left(found, measure))
        }
        world.privately(lambda: warn_if_no_room(sum(member.file_bytes for member in plan) * bool(left), workspace))
        if coarse := [index for index in left if plan[index].unresolved]:
            warn(f"{len(coarse)} members are too coarse, such as member {coarse[0]}. {plan[coarse[0]].unresolved}")
        _compute(world, workspace, config, Queue(left, world.size) if world.rank == 0 else None, control, measure)
        world.privately(lambda: lease.check() if lease else None)
        if part or is_half_extended(world, workspace, config, plan):
            finished = survey(world, workspace, config)
            return world.first(lambda: Counter(status for status, _ in statuses([plan[i] for i in mine], finished)))
        with holding(world, workspace, PUBLISH, control.poll):
            seen = world.privately(lambda: journal_sizes(workspace)) or {}
            unchanged = world.first(lambda: not left and _is_current(workspace, config))
            published = finished if unchanged else publish_study(world, workspace, config, plan)
            world.privately(lambda: tidy(workspace, plan, published, seen))
    return world.first(lambda: _conclude(Study(StoredStudy(Reader(workspace)))))


def _was_stopped(workspace: Workspace) -> bool:
    stored = stored_study(workspace)
    return stored is not None and stored.reader.attrs["status"] == "stopped"


def _is_left(member: Finished, measure: Measure | None) -> bool:
    return member.is_worth_retrying or bool(measure and member.status == "done" and measure.is_due(member.measured))


def _conclude(study: Study) -> Counter[str]:
    """Count the statuses, and warn of members whose numbers may mislead."""
    stored = study._stored
    if "measure_error" in stored.columns and (errors := [str(e) for e in stored.column("measure_error") if e]):
        warn(f"The measurement failed for {len(errors)} members, whose data are all kept. The first: {errors[0]}")
    for line in study._misleading():
        warn(line)
    return Counter(stored.column("status").tolist())


def _in_the_light_of(workspace: Workspace, config: Config, control: Control) -> tuple[Config, bool]:
    """The configuration with the stored values that it rounds to, and whether what is there is to be replaced.

    A job that was told to overwrite does so once. If it is stopped and comes back, it goes on.
    """
    with contextlib.suppress(StorageError):
        stored = stored_study(workspace)
        attributes = plan_attributes(workspace) or (stored.reader.attrs if stored else {})
        if attributes:
            matched = as_stored(config, attributes)
            if not control.overwrite or (matched == restore_config(attributes) and control.has_overwritten(attributes)):
                return matched, False
    return config, control.overwrite


def _is_as_planned(workspace: Workspace, config: Config) -> bool:
    """Whether all that is there belongs to this very study, so that a part need not know the other parts' members."""
    with advising():
        stored = stored_study(workspace)
    earlier = saved_plan(workspace) or (stored.config if stored else config)
    return chosen(earlier) == chosen(config)


def _check_shared(world: World, workspace: Workspace, lease: Lease | None) -> None:
    name = world.first(lambda: lease.path.name if lease else "")

    def look() -> None:
        try:
            when_visible(workspace.folder / name, (workspace.folder / name).stat)
        except OSError:
            raise StorageError(
                f"Rank {world.rank} cannot see {workspace.folder}. Use a disk that all nodes share."
            ) from None

    world.each(look)


def _take_over(
    world: World, workspace: Workspace, config: Config, plan: list[Planned] | None, control: Control
) -> dict[str, Finished]:
    """What is finished already, on rank 0. Raises if going on would lose any work."""

    def check() -> None:
        planned = {member.fingerprint for member in plan or ()}
        if plan is not None and all(key in planned for key, member in finished.items() if member.status == "done"):
            retime(workspace, config, plan)
        if plan is not None and (lost := strays(workspace, plan, finished)):
            stored = {key for key, member in finished.items() if member.journal is None}
            if stored and not stored & lost and not stored <= _planned(workspace):
                raise workspace.mismatch()
            raise ConfigError(
                f"{workspace.name} holds {len(lost)} members that this study does not have, so their settings "
                f"differ or values were taken out. Values and repeats can only be added. {OVERWRITE}"
            )
        save_plan(workspace, config, control.overwrite_mark())

    with advising():
        finished = survey(world, workspace, config)
    world.privately(check)
    return finished


def _planned(workspace: Workspace) -> set[str]:
    config = saved_plan(workspace)
    return {member.fingerprint for member in make_plan(World(), config)} if config else set()


def _compute(
    world: World, workspace: Workspace, config: Config, queue: Queue | None, control: Control, measure: Measure | None
) -> None:
    with Progress(control.progress and bool(queue and queue.total)) as progress:

        def report() -> None:
            if queue and queue.total:
                progress.update(queue.done_work / queue.total_work, f"{queue.done} of {queue.total} members")

        def idle() -> None:
            report()
            if queue and control.should_stop():
                queue.exchange([], halt=True)

        schedule, worker = Schedule(world, queue), Worker(config, workspace, control, report, measure)
        control.told_to_stop = schedule.told_to_stop
        try:
            world.each(lambda: schedule.work_through(worker.compute, idle))
        finally:
            control.told_to_stop = lambda: False


def _is_current(workspace: Workspace, config: Config) -> bool:
    """Whether the result file already has all that there is."""
    stored = stored_study(workspace)
    same = stored is not None and stored.config.sweep == config.sweep and chosen(stored.config) == chosen(config)
    return same and not workspace.files(".members")
