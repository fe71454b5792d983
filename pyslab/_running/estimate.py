"""The time and the disk space that a run is likely to take."""

import contextlib
import functools
import json
import math
import re
import time

import numpy as np
from tqdm import tqdm

from pyslab._config.config import Config
from pyslab._config.load import load_config
from pyslab._config.schema import MAX_FILE_BYTES
from pyslab._errors import ConfigError, warn
from pyslab._model import spectra
from pyslab._model.engine import Engine
from pyslab._model.setup import FORCE_CHANGE, blank_state, keeps_interval
from pyslab._model.solvers import choose_solver
from pyslab._physics import cycles
from pyslab._physics.geometry import echo_time, impedance
from pyslab._physics.sections import USUAL_TOLERANCE
from pyslab._physics.slowness import sine_step
from pyslab._storage.disk import free_bytes
from pyslab._storage.layout import TABLES, dimension_sizes, row_shapes
from pyslab._storage.workspace import Workspace

_LESS = "To store less, lengthen the intervals of [output], or set output.keep."

# Measured on the presets, in steps of one block of the paper's lattice.
_SMALL_STRAIN_COST = 0.45
_JUNCTION_COST = 0.015
_INTERFACE_COST = 4.0
_STEP_COST = 400.0
_SET_UP_STEPS = 50  # for each block along the longer side

#: An event comes whenever the drive has made up this share of a whole stress drop, with springs and without.
_CYCLE_SHARE = {True: 0.1, False: 0.5}
#: It lasts this many of the law's time scales.
_EVENT_LENGTH = 5.0
#: In a cycle on springs, adaptive stepping keeps the true mass for this share of that time.
_TRUE_MASS_SHARE = 0.5
#: Slow time costs as much as this many steps of the lattice, for each event and each change of the drive.
_SLOW_STEPS = 3000
#: On a half-space: the steps for an event over the root of the cells, and a step's cost for each cell, mode and pole.
_FAULT_STEPS, _CELL_COST, _MODE_COST, _POLE_COST = 220, 12.0, 3.0, 0.6


def event_count(config: Config) -> float:
    """How many there will be, from how far the drive travels once friction has been reached."""
    experiment, loading = config.experiment, config.loading
    if not config._recurs:
        return 1.0
    if config.friction.slides_steadily(config):
        return 0.0
    if loading.plate_speed:
        return float(experiment.duration / cycles.recurrence_time(config))
    drop = config.friction.dynamic_speed(config) * impedance(config) * config.slider.cells[0]
    drop = max(drop, float(np.median(np.subtract(*config.friction.strength(config)))) * loading.normal_force)
    loaded = max(1 - min(experiment.first_slide(config)) / 2 / experiment.duration, 0.0)
    return float(
        loaded * _travel(config) * loading.drive_stiffness / (_CYCLE_SHARE[config.friction.has_springs] * drop)
    )


def _travel(config: Config) -> float:
    times, speeds = np.transpose(config._schedule)
    return float(np.abs(speeds) @ np.diff(np.minimum([*times, np.inf], config.experiment.duration)))


def _time_in_events(config: Config) -> float:
    """A half-space pins the ends of its fault, so even a single rupture comes to an end."""
    duration, length = config.experiment.expected_duration(config), _EVENT_LENGTH * config.friction.time_scale(config)
    if config.slider.is_unbounded:
        length = max(length, _EVENT_LENGTH * echo_time(config))
    return float(
        min(event_count(config) * length, duration) if config._recurs or config.slider.is_unbounded else duration
    )


def steps(config: Config) -> float:
    """How many the lattice will take."""
    step, friction = config.numerics.time_step, config.friction
    ticks = config.experiment.expected_duration(config) / step
    if config.numerics.stepping == "fixed":
        return float(ticks)
    solver, swaying = choose_solver(config), ticks * step / sine_step(config)
    if config.slider.is_unbounded:
        each = _FAULT_STEPS * math.sqrt(USUAL_TOLERANCE / config.numerics.tolerance * config.slider.nx)
        return float(min(each * (event_count(config) + 0.2) + swaying, ticks) if solver.ignores_the_clock else ticks)
    if solver.has_slow_time:
        slow = _SLOW_STEPS * (event_count(config) + len(config._schedule)) + swaying
        return float(min(_time_in_events(config) / step + slow, ticks))
    lattice, longest, creep_scale, drive_gain = map(
        solver.limit, ("longest_step", "longest_stride", "creep_scale", "drive_gain")
    )
    creeping = _travel(config) / (drive_gain * friction.creep_share(config) * friction.dynamic_speed(config) * lattice)
    # Between events, each junction that breaks must be followed through its slipping time.
    breaks = event_count(config) * config.slider.nx * friction.slots / 30 * friction.has_population
    restless = min(breaks * friction.time_scale(config) / step, ticks) / min(lattice * creep_scale, longest)
    eventful = _time_in_events(config) / step / (lattice if friction.has_springs else 1)
    eventful *= _TRUE_MASS_SHARE if friction.has_springs and config.experiment.is_cyclic else 1
    # Strides grow afresh after each change in the drive's speed.
    growing = min(ticks / longest, 1e4 * (1 + len(config._schedule)))
    return float(min(eventful + max(creeping / step, restless) + growing, ticks))


def work(config: Config) -> float:
    """The cost of a run, in steps of one block."""
    slider = config.slider
    if slider.is_unbounded:
        modes = spectra.mode_count(config) * (_MODE_COST + _POLE_COST * spectra.pole_count(config))
        cells = slider.nx * (_CELL_COST + _JUNCTION_COST * config.friction.slots)
        return float(steps(config) * (_STEP_COST + modes + cells))
    rows = sum(body.nx * body.nz for body in config._bodies) / slider.nx
    bulk = rows * (1.0 if slider.elasticity == "bonds" else _SMALL_STRAIN_COST)
    set_up = _SET_UP_STEPS * max(slider.nx, slider.nz) * config._rig.echoes * slider.has_bulk
    return float(
        (steps(config) + set_up)
        * (_STEP_COST + slider.nx * (bulk + _INTERFACE_COST + _JUNCTION_COST * config.friction.slots))
    )


@functools.cache
def seconds_per_work() -> float:
    """This core's speed, from a moment's stepping of the reference slider."""
    engine, count = Engine(load_config("reference")), 5000
    began = time.process_time()
    engine.run_to(count)
    return float(
        (time.process_time() - began) / count / (_STEP_COST + engine.config.slider.nx * (engine.config.slider.nz + 5.5))
    )


def file_bytes(config: Config, member: bool = False) -> float:
    """The likely size of a run's file, or its share of a study's."""
    output, step, duration = config.output, config.numerics.time_step, config.experiment.expected_duration(config)
    swing = 2 * _travel(config) * config.loading.drive_stiffness / config.loading.normal_force
    by_change = 2000 + (min(swing, 2.0) if config.friction.slides_steadily(config) else swing) / FORCE_CHANGE
    quiet = duration / max(output.interval, step)
    quiet = min(quiet, by_change) if _leaves_frames_out(config) and not config.loading.plate_speed else quiet
    return _bytes(config, member, duration, quiet, event_count(config), _time_in_events(config), steps(config))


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
                + min(events * config.slider.nx / 2, 10 * eventful / dense) * (not config.loading.plate_speed)
            )
        rows["states"] = (
            steps * (5 if config.numerics.stepping == "adaptive" else 1) * step // max(output.state_interval, step)
        )
        rows["states"] += not member and config._rig.echoes
        rows["snapshots"] = duration / max(output.snapshot_interval, step) + 1 if output.snapshot_interval else 0.0
    rows["delays"] = rows["events"] * config.slider.is_unbounded
    rows["base_snapshots"] = rows.get("snapshots", 0.0) * (len(config._bodies) - 1)
    layout = blank_state(config, choose_solver(config)).layout() if rows["checkpoint"] or rows.get("states") else {}
    shapes = row_shapes(dimension_sizes(config, {"state_layout": json.dumps(layout)}))
    widths = {table: sum(math.prod(shapes[name]) for name in TABLES[table]) for table in rows}
    return float(8 * sum(rows[table] * widths[table] for table in rows) + (3e3 if member else 1e5))


def show_bytes(size: float) -> str:
    """As in "19.2 MB"."""
    return re.sub(r"(?<=\d)(?=[kMGTPB])", " ", tqdm.format_sizeof(size, "B"))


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
