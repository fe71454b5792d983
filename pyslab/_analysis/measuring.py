"""Turns what the kernel saw of an event into its entry in the catalogue."""

import math

import numpy as np

from pyslab._analysis.classify import completed, recurring, slow_slip_window
from pyslab._analysis.events import Event
from pyslab._config.config import Config
from pyslab._physics.geometry import areas
from pyslab._state import NEVER, Phase, Tally, Trace, Track
from pyslab._types import Array

#: The source's duration leaves out this share of the moment at either end.
_TAIL_SHARE = 0.05


def measure(config: Config, trace: Trace) -> Event:
    """The catalogue's entry for a trace."""
    tally, track = trace[0], np.where(trace[1] < NEVER, trace[1], np.nan)
    window, steps, ratio = slow_slip_window(config), track[Track.ARRIVAL], track[Track.RATIO_BEFORE]
    arrival = steps - track[Track.LEAD]
    start, slip = float(np.nanmin(arrival)), track[Track.SLIP_NOW] - track[Track.SLIP_BEFORE]
    carried = np.isnan(track[Track.PEAK_RATIO])
    arrival[carried & (steps == tally[Tally.START])] = start
    epoch = trace.epoch * config.numerics.time_step
    triggered = config.experiment.triggered(config) & (arrival == 0)
    covered = track[Track.WINDOW_TIME] > (1 - 1e-6) * window
    peak, left = config.friction.strength_before(config, ratio, track[Track.SLIPPING_BEFORE])
    forwards, pushing = _directions(slip, np.isfinite(arrival), ratio) > 0, tally[Tally.START_FORCE] >= 0
    ratio, highest = np.where(forwards, [ratio, track[Track.PEAK_RATIO]], [-ratio, -track[Track.LEAST_RATIO]])
    extremes = tally[[Tally.PEAK_FORCE, Tally.LOWEST_FORCE]].tolist()

    def scaled(ratio: Array) -> Array:
        return np.asarray((ratio - left) / np.where(peak > left, peak - left, np.nan))

    values = {
        "start": epoch + start,
        "end": epoch + float(tally[Tally.NOW]),
        "complete": bool(tally[Tally.PHASE] == Phase.OVER),
        "blocks": int(np.isfinite(arrival).sum()),
        "spans_interface": bool(np.all(np.isfinite(arrival) | np.isnan(track[Track.RATIO_BEFORE]))),
        "start_force": float(tally[Tally.START_FORCE]),
        "peak_force": extremes[not pushing],
        "lowest_force": extremes[bool(pushing)],
        "force_drop": float(tally[Tally.FORCE_DROP]),
        "nucleation_length": float(tally[Tally.PATCH]) * config.slider.spacing or math.nan,
        "peak_slip_speed": float(np.max(track[Track.PEAK_SPEED][np.isfinite(arrival)])),
        "peak_slip_speeds": track[Track.PEAK_SPEED],
        "source_duration": _source_duration(tally, start),
        "fracture_energy": np.where(np.isfinite(arrival), track[Track.FRACTURE_WORK] / areas(config), np.nan),
        "arrival_time": epoch + arrival,
        "_delay": arrival - start,
        "prestress": scaled(ratio),
        "effective_friction": np.where(np.isfinite(arrival) & ~triggered & ~carried, scaled(highest), np.nan),
        "slip": slip,
        "_stress_ratio": ratio,
        "_slip_before": float(track[Track.SLIP_BEFORE].mean()),
        "_window_speed": np.where(covered, track[Track.WINDOW_SLIP] / window, np.nan),
        "_window_peak_speed": np.where(covered, track[Track.WINDOW_PEAK_SPEED], np.nan),
        "_stress_fall": (track[Track.SHEAR_BEFORE] - track[Track.SHEAR_NOW]) / areas(config),
    }
    event = completed(config, values)
    if trace.earlier is None:
        return event
    return recurring(config, event, np.where(trace.earlier > 0, trace.earlier - 1, np.nan) * config.numerics.time_step)


def _source_duration(tally: Array, start: float) -> float:
    """From the times at which the summed slip reached each multiple of a unit; see fortran/observe/release.f90."""
    unit, whole = tally[[Tally.RELEASE_UNIT, Tally.RELEASED]]
    if not 0 < unit <= whole:
        return math.nan
    times = tally[len(Tally) :][: int(whole / unit)]
    levels = np.array([_TAIL_SHARE, 1 - _TAIL_SHARE]) * whole / unit
    return float(np.ptp(np.interp(levels, np.arange(len(times) + 1), np.r_[min(start, times[0]), times])))


def _directions(slip: Array, ruptured: Array, ratio: Array) -> Array:
    """The way that each ruptured block slipped. The others are given that of the whole event."""
    overall = np.sign(slip[ruptured].sum() or np.nansum(ratio[ruptured]) or 1.0)
    return np.where(ruptured & (slip != 0), np.sign(slip), overall)
