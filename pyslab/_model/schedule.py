"""The drive's schedule and the histories of the loads, as one table of stages in which all change steadily."""

import numpy as np

from pyslab._config.config import Config
from pyslab._physics.geometry import echo_time
from pyslab._physics.slowness import force_slack
from pyslab._settings.history import on_ticks
from pyslab._state import columns, names
from pyslab._types import Array


def stages(config: Config) -> Array:
    """The kernel's `schedule`; see fortran/core/records.f90."""
    step, loading = config.numerics.time_step, config.loading
    times, speeds = np.transpose(config._schedule)
    starts = np.minimum(np.ceil(times / step - 1e-6), 2.0**62)
    slack = force_slack(config) / loading.normal_force
    histories = {name: on_ticks(rows, step, slack) for name, rows in config.experiment.histories(config).items()}
    ticks = np.unique(np.concatenate([starts, *(knots for knots, _ in histories.values())]))
    stage = np.searchsorted(starts, ticks, "right") - 1
    table = {
        "from_tick": ticks,
        "speed": speeds[stage],
        "offset": np.r_[0.0, np.cumsum(-np.diff(speeds) * times[1:])][stage],
    }
    # The drive's travel that would change the forces by the whole load. A fault has no drive, but waves.
    stiffness = loading.drive_stiffness if config._rig.drive else config.slider.bond_stiffness
    rates = [table["speed"]]
    for name, (knots, levels) in histories.items():
        slopes = np.r_[np.diff(levels) / np.diff(knots) / step, 0.0]
        table[f"{name}_factor"] = np.interp(ticks, knots, levels)
        table[f"{name}_rate"] = slopes[np.searchsorted(knots, ticks, "right") - 1]
        rates.append(table[f"{name}_rate"] * loading.normal_force / stiffness)
    # A change that is undone before the body has answered is a smaller jolt.
    brevity = np.minimum(np.diff(ticks, append=np.inf) * step / echo_time(config), 1.0)
    jolts = np.abs(np.diff(rates, prepend=0.0)).sum(axis=0) * np.minimum(brevity, np.r_[1.0, brevity[:-1]])
    return columns(names("records.schedule"), table | {"haste": np.abs(rates).sum(axis=0), "jolt": jolts}, len(ticks))
