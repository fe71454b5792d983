"""A law's friction in steady slip."""

import numpy as np

from pyslab._physics.problem import Problem
from pyslab._types import Array


def telling_cell(config: Problem) -> int:
    """The ordinary one whose steady friction falls most from creep to fast slip."""
    fall = config.friction.steady_ratio(config, 1e-9) - config.friction.steady_ratio(config, 1e-3)
    return int(np.argmax(np.where(config.friction.ordinary(config), np.nan_to_num(fall), -np.inf)))


def steady_curve(config: Problem, speeds: Array) -> Array:
    """Friction over normal force at that cell."""
    cell = telling_cell(config)
    return np.array([config.friction.steady_ratio(config, float(speed))[cell] for speed in speeds])
