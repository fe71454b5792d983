"""Figures of runs, events and studies.

Each function draws on `ax`, or on a new figure, and returns the Matplotlib axes or figure.
An `event` is an `Event`, or its index in `result.events`.
"""

from pyslab.plots._animation import stress_animation
from pyslab.plots._event import event_figure, event_map, front_speed, moment_before, slip_histories
from pyslab.plots._run import junction_histograms, loading_curve, stress_profiles
from pyslab.plots._study import sweep
from pyslab.plots._style import COLOURS, log_axes, style

__all__ = [
    "COLOURS",
    "event_figure",
    "event_map",
    "front_speed",
    "junction_histograms",
    "loading_curve",
    "log_axes",
    "moment_before",
    "slip_histories",
    "stress_animation",
    "stress_profiles",
    "style",
    "sweep",
]
