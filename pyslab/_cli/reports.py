"""What `pyslab check` and `pyslab info` print."""

import json
import os
import sys
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyslab import theory
from pyslab._config.config import Config
from pyslab._config.load import describe_point, member_config, preset_names
from pyslab._config.stored import restore_config
from pyslab._ensemble.collect import progress_of
from pyslab._ensemble.plan import make_plan, saved_plan
from pyslab._ensemble.world import World, describe_mpi
from pyslab._errors import warn
from pyslab._input.units import show
from pyslab._model.kernel import Kernel, variants
from pyslab._model.solvers.registry import solver_of
from pyslab._physics.geometry import front_limits, stable_time_step, ticks, typical
from pyslab._physics.steady import steady_curve
from pyslab._results.cautions import unresolved
from pyslab._results.result import Result
from pyslab._results.study import Study, open_either
from pyslab._room import show_bytes
from pyslab._running.earlier import RUN, is_ahead, saved_and_stored
from pyslab._running.estimate import (
    check_file_size,
    event_count,
    file_bytes,
    file_range,
    seconds_per_work,
    work,
)
from pyslab._running.memory import among_ranks, check_memory, memory_bytes
from pyslab._storage.disk import free_bytes
from pyslab._storage.hdf5 import writing as hdf5
from pyslab._storage.layout import FORMAT_VERSION
from pyslab._storage.workspace import MismatchError, Workspace
from pyslab._version import __version__

#: The members of a study whose sizes are looked at closely.
_LOOKS = 50


def _lines(facts: Mapping[str, Any]) -> str:
    width = max(map(len, facts)) + 2
    return "\n".join(f"{name:{width}}{value}" for name, value in facts.items() if value != "")


def _setup(config: Config) -> dict[str, str]:
    numerics = config.numerics
    facts = {
        "experiment": f"{config.experiment.kind}, {show(config.experiment.duration, 's')}, seed {config.seed}",
        "friction": f"{config.friction.law} law",
        "body": " on a base of ".join(body.outline for body in config._bodies),
        "stepping": f"{numerics.stepping}, time step {show(numerics.time_step, 's')}"
        + ", without waves" * (numerics.dynamics == "quasi"),
    }
    if not config.sweep:
        return facts
    axes = [" with ".join(key for key, _ in axis) for axis in config.sweep.axes] + ["repeats"]
    grid = " × ".join(f"{length} {axis}" for length, axis in zip(config.sweep.shape, axes, strict=True))
    return {"sweep": grid} | {f"{name}, at first": fact for name, fact in facts.items()}


def _steady_friction(config: Config) -> str:
    """A bar for each decade, and the values at the ends."""
    curve = steady_curve(config, np.geomspace(1e-12, 1, 13))
    heights = np.nan_to_num((curve - np.nanmin(curve)) / (np.nanmax(curve) - np.nanmin(curve) or 1.0))
    bars = "".join("▁▂▃▄▅▆▇█"[round(7 * height)] for height in heights)
    return f"{curve[0]:.3g} at 1 pm/s {bars} {curve[-1]:.3g} at 1 m/s. --output draws it"


def check(config: Config) -> str:
    """Derived values, and the expected cost."""
    slider, facts = config.slider, _setup(config)
    facts |= {
        **slider.facts(),
        "normal stress": show(typical(config.loading.normal_stress), "Pa", 4),
        "wave speeds": ", ".join(f"{name} {speed:.4g} m/s" for name, speed in front_limits(config).items()),
        **config.friction.facts(config),
        "steady friction": _steady_friction(config),
        **{
            name: f"{show(length, 'm', 3)}, or {length / slider.spacing:.3g} {slider.pieces}, at a normal stress of "
            f"{show(stress, 'Pa', 3)}"
            for name, (length, _, stress) in config.friction.lengths(config).items()
        },
        "slow slip": f"about {show(theory.slow_slip_speed(config), 'm/s', 3)}"
        if config.friction.has_population
        else "",
        **config.experiment.facts(config),
        "between events": solver_of(config).describe(),
        "stable time step": f"up to {show(stable_time_step(config), 's', 4)}",
    }
    for line in unresolved(config):
        warn(line)
    if config.sweep:
        plan = make_plan(World(), config)
        size, seconds = sum(m.file_bytes for m in plan), np.array([m.work for m in plan]) * seconds_per_work()
        impossible = sum(bool(member.impossible) for member in plan)
        facts["members"] = f"{len(plan)}" + (f", of which {impossible} cannot exist" if impossible else "")
        facts["expected time"] = (
            f"{seconds.sum() / 3600:.3g} core-hours; the longest member takes {seconds.max():.3g} s"
        )
    else:
        size, cost = file_bytes(config), work(config) * seconds_per_work()
        facts["steps"] = f"up to {ticks(config, config.experiment.duration):,}" * (not config._has_cycles)
        facts["expected time"] = f"{cost:.3g} s on one core" + (
            f", or {cost / 3600:.3g} core-hours" if cost > 360 else ""
        )
        facts["expected time"] += f", if about {event_count(config):.0f} events come" * config._has_cycles
    if slider.is_plane:
        facts["memory"] = f"about {show_bytes(memory_bytes(config))}" + " for each rank" * bool(config.sweep)
        facts["ranks"] = "" if config.sweep else among_ranks(config)
        check_memory(config)
    check_file_size(size)
    free = free_bytes(Path())
    room = f"; only {show_bytes(free)} is free here" if 2 * size > free else ""
    members = (
        [member_config(config, i) for i in range(0, len(config.sweep), len(config.sweep) // _LOOKS + 1)]
        if config.sweep
        else [(config, "")]
    )
    ranges = [
        (file_bytes(each, bool(config.sweep)), *file_range(each, bool(config.sweep)))
        for each, impossible in members
        if not impossible
    ]
    guess, least, most = np.sum(ranges, axis=0) if ranges else (1.0, 1.0, 1.0)
    facts["expected disk use"] = f"{show_bytes(size)}, and twice that while the result is written{room}"
    if not most / 3 <= guess <= 3 * least:
        cause = "it depends on how many events come and how long they last"
        facts["expected disk use"] = f"cannot tell, as {cause}. A guess is {facts['expected disk use']}"
    return _lines(facts)


def installation() -> str:
    """The kernel, MPI and HDF5 of this installation."""
    kernel = Kernel()
    serial = "serial. Studies work, and one rank writes the file. To have all write it, see docs/clusters.md."
    return _lines(
        {
            "pyslab": f"{__version__}, file format {FORMAT_VERSION}, Python {sys.version.split()[0]}",
            "kernel": f"{kernel.variant}; PYSLAB_KERNEL chooses among {', '.join(variants())}",
            "threads": "OpenMP, with --threads" if kernel.has_threads else "one; build with OpenMP for more",
            "presets": ", ".join(preset_names()),
            "MPI": describe_mpi(),
            "HDF5": f"{hdf5.library_versions()}, {'parallel' if hdf5.is_parallel() else serial}",
        }
    )


def count_members(counts: Counter[str]) -> str:
    """As in "12 members: 10 done, 2 pending"."""
    order = [status for status in ("done", "failed", "impossible", "pending") if counts[status] or status == "done"]
    return f"{counts.total()} members: " + ", ".join(f"{counts[status]} {status}" for status in order)


def failures(study: Study) -> list[str]:
    """The first few members that failed, and why."""
    assert study.config.sweep is not None
    failed = np.flatnonzero(study.table["status"] == "failed").tolist()
    lines = [
        f"member {i} ({describe_point(study.config.sweep.point(i))}): {study.table['error'][i]}" for i in failed[:5]
    ]
    return lines + [f"and {len(failed) - 5} more; see the table's error column"] * (len(failed) > 5)


def describe_file(file: str) -> str:
    """A result, or the work in progress beside it."""
    workspace = Workspace(file)
    try:
        if work := _describe_work(workspace):
            return _lines(
                work
                | {"work folder": f"{workspace.folder.name}; unless a job is still running, the same command continues"}
            )
    except MismatchError as error:
        warn(str(error))
    opened = open_either(file)
    attributes = opened._reader.attrs
    common = {
        "cost": f"{attributes['core_seconds']:.1f} core-seconds",
        "file": f"{show_bytes(os.path.getsize(workspace.result))}, format {attributes['format_version']}, "
        f"by pyslab {attributes['pyslab_version']}",
    }
    if isinstance(opened, Result):
        return _lines(_describe_run(opened) | common)
    facts: dict[str, Any] = {"study": count_members(Counter(opened.table["status"].tolist()))} | _setup(opened.config)
    writers = f"{attributes['writing_ranks']} rank(s), with the {attributes['driver']} driver"
    return "\n".join([_lines(facts | common | {"written by": writers}), *failures(opened)])


def _describe_work(workspace: Workspace) -> dict[str, Any]:
    if config := saved_plan(workspace):
        begun = len(workspace.files(".checkpoint"))
        return {"study": count_members(progress_of(workspace, config)), "checkpoints": begun or ""} | _setup(config)
    saved, stored = saved_and_stored(workspace) if workspace.checkpoint(RUN).exists() else (None, None)
    if saved and (stored is None or is_ahead(saved, stored)):
        return {"run": f"saved at t = {show(saved.meta['end_time'], 's')}"} | _setup(restore_config(saved.meta))
    return {}


def _describe_run(result: Result) -> dict[str, str]:
    kinds = Counter(event.label for event in result.events)
    origin = {key: result.origin[key] for key in ("parent", "time", "changes", "widen") if result.origin.get(key)}
    return {
        "run": f"{result.status} at t = {show(result.end_time, 's')}",
        "error": result.error,
        **_setup(result.config),
        "branch of": json.dumps(origin, ensure_ascii=False) if origin else "",
        "events": f"{kinds.total()}" + "".join(f"; {count} {kind}" for kind, count in kinds.most_common(5)),
        "slip outside events": f"{missed:.0%}" if (missed := result.summary["slip_outside_events"]) > 0 else "",
        "frames": f"{len(result.time)}" if result.config.output.keep == "frames" else "",
        "snapshots": f"{len(result.snapshot_time) or ''}",
        "kernel": result.kernel,
    }
