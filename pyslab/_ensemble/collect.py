"""Looks at, and gathers, the work of jobs that are running or have ended."""

import contextlib
from collections import Counter

from pyslab._config.config import Config
from pyslab._ensemble.plan import check_belonging, journal_sizes, make_plan, saved_plan, survey
from pyslab._ensemble.publish import holding, is_half_extended, publish_study, statuses, tidy
from pyslab._ensemble.world import World
from pyslab._running.earlier import RUN
from pyslab._running.run import publish_checkpoint
from pyslab._storage.lease import PUBLISH, WHOLE, BusyError, hold
from pyslab._storage.workspace import Workspace


def collect(world: World, workspace: Workspace) -> None:
    """Bring the result file up to date with the work folder. Jobs may go on running meanwhile."""
    if world.first(lambda: workspace.checkpoint(RUN).exists()):
        world.privately(lambda: publish_checkpoint(workspace))
    if not world.first(workspace.plan.exists):
        return
    with holding(world, workspace, PUBLISH):
        seen = world.privately(lambda: journal_sizes(workspace)) or {}
        config = world.first(lambda: saved_plan(workspace))
        if config is None:
            return
        plan = make_plan(world, config)
        if is_half_extended(world, workspace, config, plan):
            return
        published = publish_study(world, workspace, config, plan)

        def tidy_if_idle() -> None:
            with contextlib.suppress(BusyError), hold(workspace.folder, WHOLE, patience=0):
                tidy(workspace, plan, published, seen)

        world.privately(tidy_if_idle)


def progress_of(workspace: Workspace, config: Config) -> Counter[str]:
    """How many members of a study have each status, counting those in its work folder."""
    finished, plan = survey(World(), workspace, config), make_plan(World(), config)
    check_belonging(workspace, plan, finished)
    return Counter(status for status, _ in statuses(plan, finished))
