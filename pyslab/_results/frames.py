"""Finds the events in stored frames, for thresholds that the run itself did not use."""

import dataclasses

import numpy as np

from pyslab._analysis.events import Event
from pyslab._analysis.measuring import measure
from pyslab._config.config import Config
from pyslab._model.fields import FRAME_FIELDS
from pyslab._model.kernel import Kernel
from pyslab._model.setup import blank_state, make_setup
from pyslab._physics.geometry import areas, ticks, watched_speed
from pyslab._types import Rows


def events_in_frames(config: Config, rows: Rows, first: Rows) -> list[Event]:
    """The catalogue that the kernel's event watch makes when each frame is shown to it as a step.

    A branch may begin inside an event, so the watch goes on from what it had seen in the `first` state.
    """
    nx, setup = config.slider.count, make_setup(config)
    frames = np.column_stack([rows[name] for name in ("time", "drive_force", *list(FRAME_FIELDS)[:4])])
    if "analysis.seismic_speed" not in config._omitted:
        frames[:, -nx:] = np.minimum(np.abs(rows["slip_speed"]) / watched_speed(config), 1.0)
        setup = setup.with_settings(rupture_speed=watched_speed(config))
    if len(frames) > 1 and frames[0, 0] == 0 and setup.site("triggered").any():
        # The first frame shows the interface just before the trigger fires, at the same instant.
        frames = np.insert(frames, 1, frames[0], axis=0)
        frames[1, -nx:] = np.maximum(frames[1, -nx:], setup.site("triggered"))
    steps = np.diff(frames[:, 0], prepend=frames[0, 0])
    speeds = np.abs([setup.drive_at(ticks(config, time))[0] for time in frames[:, 0] - steps])
    frames = np.column_stack([frames, steps, setup.settings["drive_stiffness"] * speeds * steps])
    begin, epoch = frames[0, 0], float(first.get("interface/epoch", 0.0))
    frames[:, 0] -= epoch * config.numerics.time_step
    traces = Kernel().watch(setup, frames, blank_state(config, {}).take_over(first))
    events = (measure(config, trace) for trace in traces)
    return [_with_peak_speed(event, rows) for event in events if event.end >= begin]


def _with_peak_speed(event: Event, rows: Rows) -> Event:
    """The watch saw only the mean speed from one frame to the next."""
    first, last = np.searchsorted(rows["time"], [event.start, event.end], "right")
    speeds = np.abs(rows["slip_speed"][first:last, np.isfinite(event.arrival_time)])
    return dataclasses.replace(event, peak_slip_speed=float(speeds.max(initial=event.peak_slip_speed)))


def with_measures_of_frames(config: Config, event: Event, frames: Rows) -> Event:
    """The event with the fracture energy and the peak slip speed that these frames show. They are rough."""
    moves, shear, normal = np.diff(frames["slip"], axis=0), frames["shear_force"], frames["normal_force"]
    if not len(moves):
        return event
    ruptured = (frames["slipping_fraction"] >= config.analysis.rupture_fraction) & (normal > 0)
    ratios = np.where(ruptured, np.abs(shear) / np.where(ruptured, normal, 1), np.inf)[1:]
    least = np.argmax(ratios <= ratios.min(axis=0) * (1 + 1e-9), axis=0), np.arange(shear.shape[1])
    work, load = (
        np.cumsum((f[1:] + f[:-1]) / 2 * way, axis=0)[least] for f, way in ((shear, moves), (normal, np.abs(moves)))
    )
    energy = (work - np.where(ruptured[1:].any(axis=0), ratios[least], np.nan) * load) / areas(config)
    speeds = np.abs(moves[:, np.isfinite(event.arrival_time)]) / np.diff(frames["time"])[:, None]
    return dataclasses.replace(event, fracture_energy=energy, peak_slip_speed=float(speeds.max()))
