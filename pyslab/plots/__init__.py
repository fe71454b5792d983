"""Figures of runs, events, studies and laboratory records.

Each function draws on `ax`, or on a new figure, and returns the Matplotlib axes or figure.
An `event` is an `Event`, or its index in `result.events`.
"""

from pyslab._results.section import section
from pyslab.plots._animation import stress_animation
from pyslab.plots._catalogue import (
    moment_rate,
    precursor_lengths,
    size_distribution,
    source_scaling,
    speed_against_stress,
)
from pyslab.plots._convergence import convergence
from pyslab.plots._event import event_figure, event_map, front_speed, moment_before, slip_histories
from pyslab.plots._fields import field_map, station_series
from pyslab.plots._fits import fitted_record, step_fits
from pyslab.plots._fronts import contact_area, crack_speed, speed_against_slip
from pyslab.plots._ground import surface_map, surface_series
from pyslab.plots._injection import injection
from pyslab.plots._laws import friction_law
from pyslab.plots._measurements import crack_fit, energy_budget, gauge_records
from pyslab.plots._plane import plane_film, plane_map, rupture_map
from pyslab.plots._records import healing, step_values, stick_slip, timeline
from pyslab.plots._run import junction_histograms, loading_curve, stress_profiles
from pyslab.plots._slip import cumulative_slip, slip_rate, slip_speed
from pyslab.plots._study import sweep, sweep_panels
from pyslab.plots._style import COLOURS, log_axes, style

__all__ = [
    "COLOURS",
    "contact_area",
    "convergence",
    "crack_fit",
    "crack_speed",
    "cumulative_slip",
    "energy_budget",
    "event_figure",
    "event_map",
    "field_map",
    "fitted_record",
    "friction_law",
    "front_speed",
    "gauge_records",
    "healing",
    "injection",
    "junction_histograms",
    "loading_curve",
    "log_axes",
    "moment_before",
    "moment_rate",
    "plane_film",
    "plane_map",
    "precursor_lengths",
    "rupture_map",
    "section",
    "size_distribution",
    "slip_histories",
    "slip_rate",
    "slip_speed",
    "source_scaling",
    "speed_against_slip",
    "speed_against_stress",
    "station_series",
    "step_fits",
    "step_values",
    "stick_slip",
    "stress_animation",
    "stress_profiles",
    "style",
    "surface_map",
    "surface_series",
    "sweep",
    "sweep_panels",
    "timeline",
]
