"""The commands that compute."""

import contextlib
import os
from collections import Counter
from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING, cast

import click

from pyslab._cli import inputs
from pyslab._cli.reports import count_members, failures
from pyslab._ensemble import collect as collecting
from pyslab._ensemble.boundary import search
from pyslab._ensemble.convergence import study_of_levels
from pyslab._ensemble.measure import Measure
from pyslab._ensemble.publish import overall_status
from pyslab._ensemble.run import carry_out_study, check_agreement
from pyslab._ensemble.shared_run import run_on
from pyslab._ensemble.world import World, find_world
from pyslab._errors import ConfigError
from pyslab._input.units import show
from pyslab._results.result import Result
from pyslab._results.study import open_either, open_study
from pyslab._running.branch import run_branch
from pyslab._running.control import EXIT_STOPPED, Control
from pyslab._storage.tables import to_csv
from pyslab._storage.workspace import Workspace
from pyslab._streams import deliver

if TYPE_CHECKING:
    from pyslab._checks.scorecard import Suite

_STOPPED = " Run the same command to continue."
_COLLECTED = " Unless its job is still running, the command that began it continues it."
_EXIT_CODES = {"done": 0, "failed": 1, "stopped": EXIT_STOPPED, "running": EXIT_STOPPED}


def _join(control: Control, place: str, *arguments: Hashable) -> World:
    """The job's ranks, if all were asked for the same thing in the same place."""
    world = find_world()
    control.listen()  # again, as MPICH's ch3 takes SIGUSR1 for itself when it starts
    if world.rank:
        control.job_file.path = None
    check_agreement(world, (os.path.realpath(os.path.expanduser(place)), *arguments), "arguments or folders")
    return world


def run(
    source: str, output: str | None, assignments: tuple[str, ...], part: str, measure: str | None, control: Control
) -> int:
    """`pyslab run`."""
    stored = bool(measure) and inputs.is_result(source)
    path = output if output is not None else source if stored else f"{Path(source).stem}.h5"
    world = _join(control, path, source, assignments, part, measure)
    alone = world.size == 1
    config = world.first(
        lambda: inputs.read_config(open_study(source).config if stored else source, assignments, alone)
    )
    function = world.everywhere(lambda: Measure(inputs.read_function(measure))) if measure else None
    with contextlib.suppress(OSError):
        if not stored and Path(source).expanduser().samefile(Workspace(path).result):
            raise ConfigError(f"{path} is the configuration. Name another file for the result.")
    if config.sweep:
        counts = carry_out_study(world, config, path, control, part, function)
        return world.first(lambda: _report_study(path, counts, part))
    if part or measure:
        raise ConfigError("--part and --measure are for a study, but this configuration has no [sweep].")
    result = run_on(world, lambda: config, path, control)
    return world.first(lambda: _report_run(path, cast(Result, result)))


def boundary(
    source: str,
    assignments: tuple[str, ...],
    key: str,
    span: tuple[str | None, ...],
    test: str,
    path: str,
    control: Control,
) -> int:
    """`pyslab boundary`."""
    world = _join(control, path, source, assignments, key, span, test)
    if control.overwrite:
        raise ConfigError("A search grows its file, so --overwrite does not apply. Choose another file.")
    config = world.first(lambda: inputs.read_config(source, assignments))
    table = search(world, config, key, span, world.everywhere(lambda: inputs.read_test(test)), path, control)
    if world.rank == 0:
        deliver(to_csv(table.dtype.names or (), table.tolist()))
    return 0


def converge(
    source: str, output: str | None, levels: str, measure: str | None, assignments: tuple[str, ...], control: Control
) -> int:
    """`pyslab converge`."""
    path = output if output is not None else f"{Path(source).stem}-converge.h5"
    world = _join(control, path, source, assignments, levels, measure)
    config = world.first(
        lambda: study_of_levels(inputs.read_config(source, assignments), levels.replace(",", " ").split())
    )
    function = world.everywhere(lambda: Measure(inputs.read_function(measure))) if measure else None
    counts = carry_out_study(world, config, path, control, "", function)

    def report() -> int:
        if overall_status(counts) == "done":
            from pyslab._cli.convergence import tell

            tell(open_study(path), Path(path).expanduser().with_suffix(".png"))
        return _report_study(path, counts, "")

    return world.first(report)


def branch(
    file: str,
    member: int | None,
    at: str,
    output: str,
    assignments: tuple[str, ...],
    widen: str | None,
    blocks: str | None,
    control: Control,
) -> int:
    """`pyslab branch`."""
    parent, span = inputs.open_run(file, member), None
    if blocks is not None:
        try:
            first, end = blocks.split(":")
            span = (int(first.strip() or 0), int(end.strip() or parent.config.slider.count))
        except ValueError:
            raise ConfigError(f"--blocks {blocks} should be FIRST:END, as in 10:57.") from None
    return _report_run(output, run_branch(parent, at, output, inputs.read_overrides(assignments), widen, span, control))


def collect(file: str) -> int:
    """`pyslab collect`. It has done its job even if members are still to come."""
    world = find_world()
    check_agreement(world, str(Workspace(file).result), "files")
    collecting.collect(world, Workspace(file))

    def report() -> int:
        opened = open_either(file)
        if isinstance(opened, Result):
            _report_run(file, opened, _COLLECTED)
            return int(opened.status == "failed")
        counts = Counter(opened.table["status"].tolist())
        _report_study(file, counts, "", _COLLECTED)
        return int(counts["failed"] > 0)

    return world.first(report)


def score(
    suite: "Suite", items: tuple[str, ...], folder: str, quick: bool, seed: int, only_list: bool, control: Control
) -> int:
    """`pyslab reproduce` and `pyslab verify`. A claim that does not hold is a finding, and no failure of the
    command.
    """
    if only_list:
        click.echo("\n".join(f"{name:20}{item.TITLE}" for name, item in suite.items.items()))
        return 0
    from pyslab._checks import scorecard

    world = _join(control, folder, items, quick, seed)
    text = scorecard.score(suite, world, items, Path(folder).expanduser(), quick, seed, control)
    if world.rank == 0:
        click.echo(f"{text}\nThe scorecard, figures and data are in {folder}.")
    return 0


def _report_run(path: str, result: Result, advice: str = _STOPPED) -> int:
    events = result._stored.counts.get("events/start", 0)  # a long run's catalogue is large
    advice = "" if result.status == "done" else advice
    click.echo(
        f"{path}: {result.status} at t = {show(result.end_time, 's')}, "
        f"with {events} event{'s' * (events != 1)}.{result.error or advice}"
    )
    return _EXIT_CODES[result.status]


def _report_study(path: str, counts: Counter[str], part: str, advice: str = _STOPPED) -> int:
    status = overall_status(counts)
    advice = advice if status == "stopped" else ""
    if part:
        click.echo(f"{path}, part {part}: {count_members(counts)}.{advice} `pyslab collect` gathers the parts.")
    else:
        click.echo(f"{path}: {count_members(counts)}.{advice}")
        for line in failures(open_study(path)):
            click.echo(line, err=True)
    return _EXIT_CODES[status]
