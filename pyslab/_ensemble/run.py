"""Runs a study: whatever is left of it, on however many ranks there are."""

import re
from collections import Counter
from typing import Any

from pyslab._config.config import Config, chosen
from pyslab._config.load import ConfigSource, load_config
from pyslab._ensemble.member import Worker
from pyslab._ensemble.plan import Planned, make_plan, save_plan, stored_study, survey
from pyslab._ensemble.publish import holding, publish_study, statuses, strays, tidy
from pyslab._ensemble.scheduler import Queue, Schedule
from pyslab._ensemble.world import World, find_world
from pyslab._errors import ConfigError, StorageError
from pyslab._running.control import Control
from pyslab._running.estimate import check_file_size
from pyslab._running.progress import Progress
from pyslab._running.run import OVERWRITE, somewhere
from pyslab._storage.disk import writing
from pyslab._storage.lease import PUBLISH, WHOLE
from pyslab._storage.study import Study, open_study
from pyslab._storage.study_file import Finished
from pyslab._storage.workspace import Workspace
from pyslab._types import PathLike


def run_study(
    config: ConfigSource,
    path: PathLike | None = None,
    *,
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
    The other arguments are those of `run`.
    """
    control = Control().configure(overwrite, max_time, checkpoint_interval, threads, progress)
    world = find_world(comm)
    if path is None and world.size > 1:
        raise ConfigError("On several ranks, run_study needs a path that all of them can reach.")
    with control.guarding(), somewhere(path) as place:
        carry_out_study(world, world.first(lambda: load_config(config)), place, control)
        return open_study(place)


def carry_out_study(world: World, config: Config, path: PathLike, control: Control, part: str = "") -> Counter[str]:
    """Compute what is left, and write the result. Returns how many members have each status.

    A `part`, such as "2/8", computes only that share of the members, and leaves the writing to `collect`.
    """
    if config.sweep is None:
        raise ConfigError("This configuration has no [sweep], so it is one run and not a study. Use run.")
    number, parts = _read_part(part, control)
    workspace, plan = Workspace(path), make_plan(world, config)
    world.privately(lambda: check_file_size(sum(member.file_bytes for member in plan)))
    world.privately(workspace.prepare)
    with holding(world, workspace, f"{number}of{parts}" if part else WHOLE) as lease:
        finished = _take_over(world, workspace, config, plan, control.overwrite)
        mine = _share(plan, number, parts)
        left = {
            index: plan[index].work
            for index in mine
            if not plan[index].impossible
            and ((found := finished.get(plan[index].fingerprint)) is None or found.is_worth_retrying)
        }
        _compute(world, workspace, config, Queue(left, world.size) if world.rank == 0 else None, control)
        world.privately(lambda: lease.check() if lease else None)
        if part:
            finished = survey(world, workspace)
            return world.first(lambda: Counter(status for status, _ in statuses([plan[i] for i in mine], finished)))
        with holding(world, workspace, PUBLISH):
            unchanged = world.first(lambda: not left and _is_current(workspace, config))
            published = finished if unchanged else publish_study(world, workspace, config, plan)
            world.privately(lambda: tidy(workspace, plan, published))
    return world.first(lambda: Counter(open_study(path).table["status"].tolist()))


def _read_part(part: str, control: Control) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,7})\s*/\s*(\d{1,7})\s*", part or "1/1")
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ConfigError(f"--part {part} should be N/TOTAL, with N from 1 to TOTAL.")
    if part and control.overwrite:
        raise ConfigError("--overwrite with --part would wipe out the other parts. Delete the old result first.")
    return int(match[1]), int(match[2])


def _share(plan: list[Planned], number: int, parts: int) -> list[int]:
    """One part of the distinct members, dealt out in order of cost."""
    distinct = {member.fingerprint: index for index, member in enumerate(plan)}.values()
    return sorted(distinct, key=lambda index: -plan[index].work)[number - 1 :: parts]


def _take_over(
    world: World, workspace: Workspace, config: Config, plan: list[Planned], overwrite: bool
) -> dict[str, Finished]:
    """What is finished already, on rank 0. Raises if going on would lose any work."""

    def wipe() -> None:
        workspace.remove(workspace.files())
        with writing(workspace.result):
            workspace.result.unlink(missing_ok=True)

    def check(finished: dict[str, Finished]) -> None:
        if lost := strays(workspace, plan, finished):
            raise ConfigError(
                f"{workspace.name} holds {len(lost)} members that this study does not have, so their settings "
                f"differ or values were taken out. Values and repeats can only be added. {OVERWRITE}"
            )
        save_plan(workspace, config)

    if overwrite:
        with holding(world, workspace, PUBLISH):
            world.privately(wipe)
    try:
        finished = survey(world, workspace)
    except StorageError as error:
        raise StorageError(f"{error} {OVERWRITE}") from None
    world.privately(lambda: check(finished))
    return finished


def _compute(world: World, workspace: Workspace, config: Config, queue: Queue | None, control: Control) -> None:
    with Progress(control.progress and bool(queue and queue.total)) as progress:

        def report() -> None:
            if queue and queue.total:
                progress.update(queue.done_work / queue.total_work, f"{queue.done} of {queue.total} members")

        def idle() -> None:
            report()
            if queue and control.should_stop():
                queue.exchange([], halt=True)

        schedule, worker = Schedule(world, queue), Worker(config, workspace, control, report)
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
