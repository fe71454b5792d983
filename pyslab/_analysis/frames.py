"""Finds the events in stored frames, for thresholds that the run itself did not use."""

import numpy as np

from pyslab._analysis.events import Event, measure
from pyslab._config.config import Config, trigger_blocks
from pyslab._model.engine import FRAME_FIELDS
from pyslab._model.kernel import Kernel
from pyslab._model.records import OVER, UNDER_WAY, Tally, kernel_settings
from pyslab._types import Rows


def events_in_frames(config: Config, rows: Rows) -> list[Event]:
    """The catalogue that the kernel's event watch makes when each frame is shown to it as a step."""
    nx = config.slider.nx
    frames = np.column_stack([rows[name] for name in ("time", "drive_force", *FRAME_FIELDS)])
    if len(frames) > 1 and frames[0, 0] == 0 and trigger_blocks(config):
        # The first frame shows the interface just before the trigger fires, at the same instant.
        frames = np.insert(frames, 1, frames[0], axis=0)
        frames[1, -nx:][: trigger_blocks(config)] = 1.0
    traces = Kernel().watch(kernel_settings(config), frames, nx)
    return [measure(config, trace) for trace in traces if trace.tally[Tally.PHASE] in (UNDER_WAY, OVER)]
