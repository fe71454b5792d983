"""Finds the events in stored frames, for thresholds that the run itself did not use."""

import numpy as np

from pyslab._analysis.events import Event, measure
from pyslab._config.config import Config
from pyslab._model.engine import FRAME_FIELDS
from pyslab._model.kernel import Kernel
from pyslab._model.setup import blank_state, make_setup
from pyslab._model.solvers import Solver
from pyslab._physics.geometry import ticks
from pyslab._types import Rows


def events_in_frames(config: Config, rows: Rows, first: Rows) -> list[Event]:
    """The catalogue that the kernel's event watch makes when each frame is shown to it as a step.

    A branch may begin inside an event, so the watch goes on from what it had seen in the `first` state.
    """
    nx, setup = config.slider.nx, make_setup(config, Solver())
    frames = np.column_stack([rows[name] for name in ("time", "drive_force", *FRAME_FIELDS)])
    if len(frames) > 1 and frames[0, 0] == 0 and setup.site("triggered").any():
        # The first frame shows the interface just before the trigger fires, at the same instant.
        frames = np.insert(frames, 1, frames[0], axis=0)
        frames[1, -nx:] = np.maximum(frames[1, -nx:], setup.site("triggered"))
    steps = np.diff(frames[:, 0], prepend=frames[0, 0])
    speeds = np.abs([setup.drive_at(ticks(config, time))[0] for time in frames[:, 0] - steps])
    frames = np.column_stack([frames, steps, setup.settings["drive_stiffness"] * speeds * steps])
    traces = Kernel().watch(setup, frames, blank_state(config, Solver()).fill(first))
    return [event for trace in traces if (event := measure(config, trace)).end >= frames[0, 0]]
