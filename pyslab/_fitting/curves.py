"""The friction or the force of a run at the times of a record, with no file in between."""

import numpy as np

from pyslab._errors import SimulationError
from pyslab._model.engine import Engine
from pyslab._physics.geometry import ticks
from pyslab._types import Array


def curve(engine: Engine, what: str, time: Array, most_steps: int = 2**62) -> Array:
    """Runs the engine to its end, and interpolates between its frames. `what` is "friction" or "force"."""
    end, rows = ticks(engine.config, engine.config.experiment.duration), []
    while engine.tick < end:
        if engine.steps >= most_steps:
            raise SimulationError("It sticks and slips too often.")
        leg = engine.call(end, most_steps)
        if leg.failure:
            raise SimulationError(leg.failure)
        rows.append(leg.frames)
    points = []
    reached = any(len(frames["time"]) and frames["time"][-1] >= time[-1] for frames in rows)
    for frames in rows if reached else [*rows, engine.frame()]:
        values = frames["drive_force"]
        if what == "friction":
            values = frames["shear_force"].sum(axis=1) / np.maximum(frames["normal_force"].sum(axis=1), 1e-300)
        points.append((frames["time"], values))
    return np.asarray(np.interp(time, *np.concatenate(points, axis=1)))
