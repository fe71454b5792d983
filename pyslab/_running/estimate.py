"""The time and the disk space that a run is likely to take."""

import contextlib
import functools
import json
import math
import time

import numpy as np

from pyslab._config.config import Config
from pyslab._config.load import load_config
from pyslab._config.schema import MAX_FILE_BYTES
from pyslab._errors import ConfigError, warn
from pyslab._model.engine import Engine
from pyslab._model.setup import FORCE_CHANGE, blank_state, keeps_interval
from pyslab._model.solvers.leapfrog import STEP_COST
from pyslab._model.solvers.registry import solver_of
from pyslab._physics import cycles
from pyslab._physics.geometry import drive_travel, impedance
from pyslab._room import show_bytes
from pyslab._storage.disk import free_bytes
from pyslab._storage.layout import datasets_of, dimension_sizes, row_shapes
from pyslab._storage.workspace import Workspace

_LESS = "To store less, lengthen the intervals of [output], or set output.keep."

#: The bytes in a stored value of a plane.
_COMPRESSED = 3

#: An event comes whenever the drive has made up this share of a whole stress drop, with springs and without.
_CYCLE_SHARE = {True: 0.1, False: 0.5}


def event_count(config: Config) -> float:
    """How many there will be, from how far the drive travels once friction has been reached."""
    experiment, loading = config.experiment, config.loading
    if not config._recurs:
        return 1.0
    if config.friction.slides_steadily(config):
        return 0.0
    if config._has_cycles:
        return float(experiment.duration / cycles.recurrence_time(config))
    drop = config.friction.dynamic_speed(config) * impedance(config) * config.slider.cells[0]
    drop = max(drop, float(np.median(np.subtract(*config.friction.strength(config)))) * loading.normal_force)
    loaded = max(1 - min(experiment.first_slide(config)) / 2 / experiment.duration, 0.0)
    return float(
        loaded * drive_travel(config) * loading.drive_stiffness / (_CYCLE_SHARE[config.friction.has_springs] * drop)
    )


def steps(config: Config) -> float:
    """How many the solver will take."""
    return solver_of(config).steps(event_count(config))


def work(config: Config) -> float:
    """The cost of a run, in steps of one block."""
    return solver_of(config).work(event_count(config))


@functools.cache
def seconds_per_work() -> float:
    """This core's speed, from a moment's stepping of the reference slider."""
    engine, count = Engine(load_config("reference")), 5000
    began = time.process_time()
    engine.run_to(count)
    return float(
        (time.process_time() - began) / count / (STEP_COST + engine.config.slider.nx * (engine.config.slider.nz + 5.5))
    )


def file_bytes(config: Config, member: bool = False) -> float:
    """The likely size of a run's file, or its share of a study's."""
    output, step, duration = config.output, config.numerics.time_step, config.experiment.expected_duration(config)
    swing = 2 * drive_travel(config) * config.loading.drive_stiffness / config.loading.normal_force
    by_change = 2000 + (min(swing, 2.0) if config.friction.slides_steadily(config) else swing) / FORCE_CHANGE
    quiet = duration / max(output.interval, step)
    quiet = min(quiet, by_change) if _leaves_frames_out(config) and not config._has_cycles else quiet
    solver, events = solver_of(config), event_count(config)
    return _bytes(config, member, duration, quiet, events, solver.time_in_events(events), solver.steps(events))


def file_range(config: Config, member: bool = False) -> tuple[float, float]:
    """The least and the most that it can be, whatever happens in the run."""
    experiment, output, step = config.experiment, config.output, config.numerics.time_step
    scale = config.friction.time_scale(config)
    longest, adaptive = experiment.duration, config.numerics.stepping == "adaptive"
    shortest = min(longest, config.analysis.quiet_time * scale) if experiment.ends_with_its_event else longest
    fewest, most = (time / max(output.interval, step) for time in (shortest, longest))
    events = longest / scale if config._recurs else 1.0
    return (
        _bytes(
            config, member, shortest, fewest * (not _leaves_frames_out(config)), 0, 0, shortest / step * (not adaptive)
        ),
        _bytes(config, member, longest, most, events, longest, longest / step),
    )


def _leaves_frames_out(config: Config) -> bool:
    """Whether frames in which little has changed are left out."""
    output = config.output
    by_change = output.sampling == "events" and config.numerics.stepping == "adaptive" and not keeps_interval(config)
    return output.keep == "events" or by_change


def _bytes(
    config: Config, member: bool, duration: float, quiet_frames: float, events: float, eventful: float, steps: float
) -> float:
    """Of a run that spends the time `eventful` in its events."""
    output, step = config.output, config.numerics.time_step
    rows = {"events": 0.0 if member and output.keep == "summary" else events, "checkpoint": 0.0 if member else 1.0}
    if output.keep == "events":
        rows["curve"] = quiet_frames
    if output.keep == "frames":
        rows[""] = quiet_frames
        if output.sampling == "events":
            dense = max(output.event_interval, step)
            rows[""] += (
                eventful / dense
                - quiet_frames * eventful / duration
                + min(events * config.slider.nx / 2, 10 * eventful / dense)
                * (not config._has_cycles and not config.slider.is_plane)
            )
        rows["states"] = (
            steps * (5 if config.numerics.stepping == "adaptive" else 1) * step // max(output.state_interval, step)
        )
        rows["states"] += not member and config._rig.echoes
        rows["snapshots"] = duration / max(output.snapshot_interval, step) + 1 if output.snapshot_interval else 0.0
    rows["delays"], rows["stations"] = rows["events"], steps * (output.keep != "summary" and bool(output.stations))
    rows["base_snapshots"] = rows.get("snapshots", 0.0) * (len(config._bodies) - 1)
    layout = (
        blank_state(config, solver_of(config).declared()).layout() if rows["checkpoint"] or rows.get("states") else {}
    )
    tables = {name: table for name in datasets_of(config) if rows.get(table := name.rpartition("/")[0])}
    shapes = row_shapes(tables, dimension_sizes(config, {"state_layout": json.dumps(layout)}))
    packed = ("", "events", "delays") if config.slider.is_plane and not member else ()
    sizes = (rows[t] * math.prod(shapes[n]) * (_COMPRESSED if t in packed else 8) for n, t in tables.items())
    return float(sum(sizes) + (3e3 if member else 1e5))


def check_file_size(size: float) -> None:
    """Refuse output past the limit."""
    if size > MAX_FILE_BYTES:
        raise ConfigError(
            f"The result would take about {size / 1e12:.3g} TB, and the limit is {MAX_FILE_BYTES / 1e12:g} TB. {_LESS}"
        )


def warn_if_no_room(size: float, workspace: Workspace) -> None:
    """Point out that a result of this size, with the work folder that it is written from, will not fit."""
    saved = 0
    with contextlib.suppress(OSError):
        saved = sum(path.stat().st_size for path in workspace.files())
    if 2 * size - saved > (free := free_bytes(workspace.result)):
        warn(
            f"{workspace.name} will take about {show_bytes(size)}, and twice that while it is written, "
            f"but only {show_bytes(free)} is free on its disk. {_LESS}"
        )
