"""Looks at, and gathers, the work of jobs that are running or have ended."""

import contextlib
from collections import Counter

from pyslab._config.config import Config
from pyslab._ensemble.plan import make_plan, saved_plan, survey
from pyslab._ensemble.publish import holding, publish_study, statuses, tidy
from pyslab._ensemble.world import World
from pyslab._running.run import RUN, publish_checkpoint
from pyslab._storage.lease import PUBLISH, WHOLE, BusyError, hold
from pyslab._storage.workspace import Workspace


def collect(world: World, workspace: Workspace) -> None:
    """Bring the result file up to date with the work folder. Jobs may go on running meanwhile."""
    if world.first(lambda: workspace.checkpoint(RUN).exists()):
        world.privately(lambda: publish_checkpoint(workspace))
    if not world.first(workspace.plan.exists):
        return
    with holding(world, workspace, PUBLISH):
        before = world.privately(lambda: _journal_sizes(workspace))
        config = world.first(lambda: saved_plan(workspace))
        if config is None:
            return
        plan = make_plan(world, config)
        published = publish_study(world, workspace, config, plan)

        def tidy_if_idle() -> None:
            with contextlib.suppress(BusyError), hold(workspace.folder, WHOLE, patience=0):
                if _journal_sizes(workspace) == before:
                    tidy(workspace, plan, published)

        world.privately(tidy_if_idle)


def _journal_sizes(workspace: Workspace) -> dict[str, int]:
    return {path.name: path.stat().st_size for path in workspace.files(".members", ".plan")}


def progress_of(workspace: Workspace, config: Config) -> Counter[str]:
    """How many members of a study have each status, counting those in its work folder."""
    finished = survey(World(), workspace)
    return Counter(status for status, _ in statuses(make_plan(World(), config), finished))
