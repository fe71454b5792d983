"""Slip over space and time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, PowerNorm

from pyslab._analysis.events import Event, pick
from pyslab._analysis.summary import main_event
from pyslab._errors import ConfigError
from pyslab._input.units import quantities, round_down, show
from pyslab._results.result import Result
from pyslab._results.section import is_whole_plane, section
from pyslab._types import Array, Quantity
from pyslab.plots._style import (
    COLOURS,
    axes_or_new,
    label_axis,
    label_position,
    need_interface,
    on_a_line,
    place_name,
    style,
    unit_for,
    wave_lines,
)

#: Events that take less than this share of a run would not show on an even scale of time.
_BRIEF = 0.01
#: A map by frames has at most this many rows, each with the highest speed of its frames.
_MOST_ROWS = 2000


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
@on_a_line
def slip_rate(result: Result, event: Event | int | None = None, ax: Axes | None = None) -> Axes:
    """Slip speed over space and time, in one event or the whole run, with the wave speeds drawn from the hypocentre.

    Where events take a tiny part of a whole run, each frame gets the same room, and the speed a logarithmic scale.
    """
    (time, slip), slider, x = _window(result, event), result.config.slider, result.x
    eventful = sum(each.end - each.start for each in result.events)
    in_cycles = result.config._recurs and not result.config.friction.has_springs
    if event is None and in_cycles and eventful < _BRIEF * (time[-1] - time[0]):
        return _speeds_by_frame(result, axes_or_new(ax))
    shown = pick(result.events, event) if event is not None else main_event(result.events) if result.events else None
    origin = shown.start if shown and event is not None else 0.0
    if shown and event is not None and shown.front_duration:  # afterslip would leave no room for the front
        time, slip = (
            values[: np.searchsorted(time, shown.start + 4 * shown.front_duration) + 2] for values in (time, slip)
        )
    rate = np.abs(np.diff(slip, axis=0)) / np.diff(time)[:, None]
    if shown and event is not None and result.config._has_cycles:  # nor would nucleation
        first, last = np.flatnonzero(rate.max(axis=1) >= _BRIEF * rate.max())[[0, -1]]
        time, slip, rate = time[first : last + 2], slip[first : last + 2], rate[first : last + 1]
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
            waves = max(shown.start, time[0]) - origin + np.abs(x - shown.hypocentre) / speed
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
    ax.set_ylim(max(time[0] - origin, (origin - time[-1]) / 10), time[-1] - origin)
    _frame_the_slip(ax, x, slip)
    label_axis(ax.yaxis, "Time since the first rupture" if origin else "Time", "s")
    return ax


def _speeds_by_frame(result: Result, ax: Axes) -> Axes:
    speed, x, time = np.abs(result.slip_speed), result.x, result.time
    top = max(float(speed.max()), 1e-30)
    loading = max(abs(result.config.loading.plate_speed), *(abs(drive) for _, drive in result.config._schedule))
    least = min(loading or top, top) / 1e3
    edges, frames = np.append(x - x[1] / 2, x[-1] + x[1] / 2), np.arange(len(time))
    rows = np.linspace(0, len(time), min(len(time), _MOST_ROWS) + 1).astype(int)
    fastest = np.maximum(np.maximum.reduceat(speed, rows[:-1]), least)
    mesh = ax.pcolormesh(edges, rows - 0.5, fastest, cmap="magma", norm=LogNorm(least, top), rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="Slip rate (m/s)", extend="min")
    unit, size = unit_for(time[-1], "s")
    ax.yaxis.set_major_formatter(lambda frame, _: f"{np.interp(frame, frames, time) / size:.4g}")
    ax.set_ylabel(f"Time ({unit}), frame by frame")
    label_axis(ax.xaxis, place_name(result), "m")
    return ax


@style()
@on_a_line
def cumulative_slip(result: Result, event: Event | int | None = None, ax: Axes | None = None, lines: int = 40) -> Axes:
    """Slip along the interface at even intervals of time. Over a whole run, the end of each event is added in red.

    For earthquake cycles, blue lines lie between events and red ones within them. Depth then runs down the page.
    """
    if event is None and result.config._has_cycles:
        return _cycles(result, axes_or_new(ax), lines)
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


def _rounded(interval: float) -> float:
    unit, size = unit_for(interval, "s")
    return size * round_down(interval / size * 1.5, 1) if unit else interval


def _cycles(result: Result, ax: Axes, lines: int) -> Axes:
    """About twice `lines` in blue, and no closer than the frames are."""
    (time, slip), output, events = _window(result, None), result.config.output, result.events
    quiet = _rounded(max((time[-1] - time[0]) / (2 * lines), output.interval))
    brief, lasting = output.event_interval * (1 + len(events) // 8), sum(each.end - each.start for each in events)
    if lasting > 100 * lines * brief:  # slow slip events
        brief = _rounded(lasting / (4 * lines))
    between = np.arange(time[0], time[-1], quiet)
    within = np.concatenate([[], *(np.arange(each.start, each.end, brief) for each in events)])
    deep = result._runs_down
    for moments, gap, colour, label in (
        (within, brief, "red", "within events"),
        (between, quiet, "blue", "between them"),
    ):
        profiles = np.array([np.interp(moments, time, column) for column in slip.T]).T
        curves = np.stack(np.broadcast_arrays(result.x, profiles)[:: -1 if deep else 1], axis=-1)
        named = f"{label}, every {show(gap, 's', 3)}" if len(moments) else None
        ax.add_collection(LineCollection(list(curves), color=COLOURS[colour], linewidth=0.5, label=named))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    ax.margins(0)
    label_axis(ax.xaxis if deep else ax.yaxis, "Cumulative slip", "m")
    label_axis(ax.yaxis if deep else ax.xaxis, place_name(result), "m")
    ax.yaxis.set_inverted(deep)
    return ax


@style()
def slip_speed(result: Result, x: Quantity = None, ax: Axes | None = None) -> Axes:
    """The highest slip speed on the interface against time, on a logarithmic axis; or that at each position `x`."""
    result, ax = section(result) if x is not None and is_whole_plane(result) else result, axes_or_new(ax)
    if x is not None:
        speed = np.abs(result.slip_speed)
    else:
        speed = result._of_each_frame("slip_speed", lambda rows: np.abs(rows).max(axis=1, keepdims=True))
        ax.plot(result.time, speed.max(axis=1), color="black", linewidth=0.8, label="highest")
    for place in quantities([] if x is None else x, "x", "m").ravel():
        if not 0 <= place <= result.x[-1] * (1 + 1e-9):
            raise ConfigError(f"x = {show(place, 'm')} is outside the interface, 0 to {show(result.x[-1], 'm')}.")
        ax.plot(result.time, speed[:, np.abs(result.x - place).argmin()], label=f"at {show(place, 'm', 4)}")
    if plate := abs(result.config.loading.plate_speed):
        ax.axhline(plate, color=COLOURS["grey"], linestyle="--", linewidth=0.8, label="plate")
    ax.set_ylabel("Slip speed (m/s)")
    if speed.any():
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-24 * speed.max()))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)
    label_axis(ax.xaxis, "Time", "s")
    return ax
