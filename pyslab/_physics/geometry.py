"""Where the blocks are, and what each of them bears."""

from typing import Any

import numpy as np

from pyslab._physics.problem import Problem
from pyslab._settings.history import greatest
from pyslab._types import Array


def positions(config: Problem) -> Array:
    """Where the interface blocks are, in m."""
    return np.linspace(0.0, config.slider.length, config.slider.nx)


def along(config: Problem, value: Any) -> Array:
    """A setting's value at each block."""
    return np.full(config.slider.nx, value, float)


def typical(value: Any) -> float:
    """One number for a setting that may vary: its median."""
    return value if isinstance(value, float) else float(np.median(value))


def weights(config: Problem) -> Array:
    """The share of a whole cell that each interface block has."""
    return config.slider.cell_shares(config.slider.nx)


def areas(config: Problem) -> Array:
    """The interface's area at each block, in m²."""
    return weights(config) * config.slider.block_area


def block_load(config: Problem) -> float:
    """The mean normal force on a whole interface block, in N."""
    return config.loading.normal_force / config.slider.cells[0]


def loads(config: Problem) -> Array:
    """The part of the normal load that each column of blocks is given, in N."""
    stress = config.loading.normal_stress
    return np.array(stress) * areas(config) if isinstance(stress, tuple) else weights(config) * block_load(config)


def impedance(config: Problem) -> float:
    """The force on a whole block over the speed that it gives it, in N s/m."""
    return config.slider.impedance(config.loading.drive_stiffness)


def echo_time(config: Problem) -> float:
    """The time in which the whole body learns of a change, and answers, in s."""
    return config.slider.echo_time(config.loading.drive_stiffness)


def stable_time_step(config: Problem) -> float:
    """The limit, in s."""
    uneven, most = isinstance(config.loading.normal_stress, tuple), greatest(config.loading.normal_factor)
    load = most * (float((loads(config) / weights(config)).max()) if uneven else block_load(config))
    stiffness = config.friction.greatest_stiffness(config, config.experiment.peak_load * load)
    return config.slider.stable_time_step(config._rig, config._rig.contact.sides * stiffness)


def ticks(config: Problem, time: float) -> int:
    """`time` as the nearest whole number of time steps, and at least one unless it is zero."""
    return max(round(min(time / config.numerics.time_step, 2.0**62)), int(time > 0))
