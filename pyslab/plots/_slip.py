"""Slip over space and time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from pyslab._analysis.events import Event, pick
from pyslab._analysis.summary import main_event
from pyslab._errors import ConfigError
from pyslab._input.units import show
from pyslab._results.result import Result
from pyslab._types import Array
from pyslab.plots._style import (
    COLOURS,
    axes_or_new,
    label_axis,
    label_position,
    need_interface,
    style,
    unit_for,
    wave_lines,
)


def _window(result: Result, event: Event | int | None) -> tuple[Array, Array]:
    """The times and the slip of an event's frames, or of all."""
    need_interface(result.x)
    slip, frames = result.slip, slice(None)
    if event is not None:
        event = pick(result.events, event)
        first, last = np.searchsorted(result.time, [event.start, event.end])
        frames = slice(max(first - 1, 0), last + 1)
    if len(result.time[frames]) < 2:
        raise ConfigError("This needs at least two frames.")
    return result.time[frames], slip[frames] - slip[frames][0]


def _frame_the_slip(ax: Axes, x: Array, slip: Array) -> None:
    moved = x[np.abs(slip).max(axis=0) >= 1e-3 * np.abs(slip).max()]
    margin = 0.15 * np.ptp(moved) + x[1]
    ax.set_xlim(max(moved[0] - margin, 0), min(moved[-1] + margin, x[-1]))
    label_position(ax, 1.0)


@style()
def slip_rate(result: Result, event: Event | int | None = None, ax: Axes | None = None) -> Axes:
    """Slip speed over space and time, in one event or the whole run, with the wave speeds drawn from the hypocentre."""
    (time, slip), slider, x = _window(result, event), result.config.slider, result.x
    shown = pick(result.events, event) if event is not None else main_event(result.events) if result.events else None
    origin = shown.start if shown and event is not None else 0.0
    if shown and event is not None and shown.front_duration:  # afterslip would leave no room for the front
        time, slip = (
            values[: np.searchsorted(time, shown.start + 4 * shown.front_duration) + 2] for values in (time, slip)
        )
    rate = np.abs(np.diff(slip, axis=0)) / np.diff(time)[:, None]
    top = float(np.percentile(rate, 99.9)) or float(rate.max()) or 1.0
    unit, size = unit_for(top, "m/s")
    ax = axes_or_new(ax)
    edges = np.append(x - x[1] / 2, x[-1] + x[1] / 2)
    mesh = ax.pcolormesh(
        edges, time - origin, rate / size, cmap="magma_r", norm=PowerNorm(0.5, 0, top / size), rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label=f"Slip rate ({unit})", extend="max")
    if shown and time[-1] - time[0] < 100 * slider.length / min(slider.wave_speeds.values()):
        for name, speed, line in wave_lines(slider.wave_speeds):
            waves = shown.start - origin + np.abs(x - shown.hypocentre) / speed
            ax.plot(
                x,
                waves,
                {"-": "--", "--": ":"}[line],
                color=COLOURS["blue"],
                linewidth=1,
                label=f"{name} = {show(speed, 'm/s', 4)}",
            )
        ax.legend(loc="upper right", frameon=True)
        ax.set_title(f"{shown.label}{', supershear' * shown.supershear}, $M_w$ = {shown.magnitude:.1f}")
    ax.set_ylim(time[0] - origin, time[-1] - origin)
    _frame_the_slip(ax, x, slip)
    label_axis(ax.yaxis, "Time since the first rupture" if origin else "Time", "s")
    return ax


@style()
def cumulative_slip(result: Result, event: Event | int | None = None, ax: Axes | None = None, lines: int = 40) -> Axes:
    """Slip along the interface at even intervals of time. Over a whole run, the end of each event is added in red."""
    time, slip = _window(result, event)
    ax = axes_or_new(ax)
    moments = np.linspace(time[0], time[-1], lines + 1)
    profiles = np.array([np.interp(moments, time, column) for column in slip.T])
    drawn = ax.plot(result.x, profiles, color=COLOURS["blue"], linewidth=0.6)
    drawn[0].set_label(f"every {show(moments[1] - moments[0], 's', 3)}")
    if event is None and result.events:
        ends = np.minimum(np.searchsorted(time, [each.end for each in result.events]), len(time) - 1)
        ax.plot(result.x, slip[ends].T, color=COLOURS["red"], linewidth=0.6)[0].set_label("after an event")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    _frame_the_slip(ax, result.x, slip)
    label_axis(ax.yaxis, "Slip", "m")
    return ax
