"""The drive's schedule and the histories of the loads, as one table of stages in which all change steadily."""

import math

import numpy as np

from pyslab._config.config import Config
from pyslab._physics.geometry import areas, echo_time
from pyslab._physics.slowness import force_slack, sine_step
from pyslab._settings.history import on_ticks
from pyslab._state import columns, names
from pyslab._types import Array


def change_sites(config: Config) -> list[Array]:
    """The forces of each change, as the kernel's further `sites`."""
    area, entries = areas(config), names("records.change_sites")
    forces = ({"added_shear": each.shear * area, "added_normal": each.normal * area} for each in config._changes)
    return [columns(entries, each, config.slider.count) for each in forces]


def stages(config: Config) -> Array:
    """The kernel's `schedule`; see fortran/core/records.f90."""
    step, loading, changes = config.numerics.time_step, config.loading, config._changes
    times, speeds = np.transpose(config._schedule)
    starts = np.minimum(np.ceil(times / step - 1e-6), 2.0**62)
    # The force on the whole body that each history multiplies. For a change, it is as if its peak were everywhere.
    forces = [loading.normal_force, *(float(change.size.max() * areas(config).sum()) for change in changes)]
    histories = [
        on_ticks(rows, step, force_slack(config) / (force or math.inf))
        for rows, force in zip((loading.normal_factor, *(change.factor for change in changes)), forces, strict=True)
    ]
    ticks = np.unique(np.concatenate([starts, *(knots for knots, _ in histories)]))
    stage = np.searchsorted(starts, ticks, "right") - 1
    levels = [np.interp(ticks, *history) for history in histories]
    slopes = [
        np.r_[np.diff(values) / np.diff(knots) / step, 0.0][np.searchsorted(knots, ticks, "right") - 1]
        for knots, values in histories
    ]
    # The drive's travel that would change the forces by as much. A fault has no drive, but waves.
    travels = np.divide(forces, loading.drive_stiffness if config._rig.drive else config.slider.bond_stiffness)
    rates = [speeds[stage], *(slope * travel for slope, travel in zip(slopes, travels, strict=True))]
    # A change that is undone before the body has answered is a smaller jolt.
    brevity = np.minimum(np.diff(ticks, append=np.inf) * step / echo_time(config), 1.0)
    jolts = np.abs(np.diff(rates, prepend=0.0)).sum(axis=0) * np.minimum(brevity, np.r_[1.0, brevity[:-1]])
    swaying = sum(change.frequency * travel for change, travel in zip(changes, travels[1:], strict=True))
    jolts[0] += swaying + np.abs([change.first for change in changes]) @ travels[1:] / echo_time(config)
    table = {
        "from_tick": ticks,
        "speed": speeds[stage],
        "offset": np.r_[0.0, np.cumsum(-np.diff(speeds) * times[1:])][stage],
        "load_factor": levels[0],
        "load_rate": slopes[0],
        "haste": np.abs(rates).sum(axis=0) + swaying,
        "longest_ticks": max(math.floor(min(sine_step(config) / step, 2.0**62)), 1),
        "jolt": jolts,
    }
    more = (
        {"factor": level, "factor_rate": slope, "frequency": change.frequency}
        for change, level, slope in zip(changes, levels[1:], slopes[1:], strict=True)
    )
    own = (columns(names("records.change_schedule"), each, len(ticks)) for each in more)
    return np.vstack([columns(names("records.schedule"), table, len(ticks)), *own])
