"""Finds the events in stored frames, for thresholds that the run itself did not use."""

import numpy as np

from pyslab._analysis.events import Event, measure
from pyslab._config.config import Config
from pyslab._model.engine import FRAME_FIELDS
from pyslab._model.kernel import Kernel
from pyslab._model.setup import make_setup
from pyslab._state import Page, State, Tally, Track
from pyslab._types import Rows


def events_in_frames(config: Config, rows: Rows, first: State | None) -> list[Event]:
    """The catalogue that the kernel's event watch makes when each frame is shown to it as a step.

    A branch may begin inside an event, so the watch goes on from what it had seen in the `first` state.
    """
    nx, setup = config.slider.nx, make_setup(config)
    frames = np.column_stack([rows[name] for name in ("time", "drive_force", *FRAME_FIELDS)])
    if len(frames) > 1 and frames[0, 0] == 0 and setup.site("triggered").any():
        # The first frame shows the interface just before the trigger fires, at the same instant.
        frames = np.insert(frames, 1, frames[0], axis=0)
        frames[1, -nx:] = np.maximum(frames[1, -nx:], setup.site("triggered"))
    blank = np.zeros(len(Page) * len(Tally)), np.zeros((len(Page) * len(Track), nx))
    traces = Kernel().watch(setup, frames, *((first.tally, first.track) if first else blank))
    return [measure(config, trace) for trace in traces]
