"""One event."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyslab._analysis.events import Event, pick
from pyslab._errors import ConfigError, warn
from pyslab._input.pairs import Use, read_rows
from pyslab._input.units import show, whole
from pyslab._physics.geometry import front_limits
from pyslab._results.result import Result
from pyslab._results.section import is_whole_plane
from pyslab._types import Array
from pyslab.plots._plane import rupture_map
from pyslab.plots._style import (
    COLOURS,
    axes_or_new,
    draw_speeds,
    label_axis,
    label_position,
    need_interface,
    on_a_line,
    style,
    subplots,
    wave_lines,
)

_TIME_LABEL = "Time since the first rupture"


def moment_before(result: Result, event: Event | int) -> float:
    """The time of the last frame before an event starts; or the first frame, if it starts with the run."""
    return float(result.time[max(int(np.searchsorted(result.time, pick(result.events, event).start)) - 1, 0)])


def _frames(result: Result, first: float, last: float) -> tuple[Array, slice]:
    """The frames that cover a span of time."""
    begin, end = np.searchsorted(result.time, [first, last]).tolist()
    frames = slice(max(begin - 1, 0), end + 1)
    return result.time[frames], frames


@style()
@on_a_line
def event_map(result: Result, event: Event | int, ax: Axes | None = None, arrivals: Any = None) -> Axes:
    """The share of slipping junctions over space and time, with each block's arrival.

    For a law without junctions it shows friction over normal force. `arrivals` are measured times to lay over
    the simulated ones: a CSV file or pairs of position and time. Their clock is shifted to fit the simulation's.
    """
    need_interface(result.x)
    event = pick(result.events, event)
    span = max(event.front_duration, 50 * result.config.numerics.time_step)
    first, last = max(event.start - 0.15 * span, result.time[0]), min(event.start + 1.3 * span, result.time[-1])
    time, frames = _frames(result, first, last)
    x = result.x * 1e3
    half = (x[1] - x[0]) / 2
    ax = axes_or_new(ax)
    # Frames are uneven, so each is shown until the next.
    edges = (np.append(time, max(last, time[-1])) - event.start) * 1e3
    field, label, top = result.slipping_fraction[frames], "Share of junctions slipping", 1.0
    bottom = 0.0
    if not result.config.friction.has_population:
        field = result.shear_force[frames] / np.maximum(result.normal_force[frames], np.finfo(float).tiny)
        label, top = "Friction / normal force", float(np.percentile(field, 99.9))
        bottom = float(np.percentile(field, 2))
    mesh = ax.pcolormesh(np.append(x - half, x[-1] + half), edges, field, cmap="cividis", vmin=bottom, vmax=top)
    mesh.set_rasterized(True)
    ax.plot(x, event.arrival_delay * 1e3, "o", markersize=2.5, color="white", mec="black", mew=0.4)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.set_title(_title(event))
    if last > first:
        ax.set_ylim((first - event.start) * 1e3, (last - event.start) * 1e3)
    if arrivals is not None:
        _lay_over(ax, result, event, arrivals)
    label_position(ax)
    label_axis(ax.yaxis, _TIME_LABEL, "s", 1e3)
    return ax


def _title(event: Event) -> str:
    return f"{event.label if len(event.slip) > 1 else 'Slide'}, at {show(event.start, 's', 5)}"


def _lay_over(ax: Axes, result: Result, event: Event, arrivals: Any) -> None:
    try:
        read = read_rows(arrivals, Use("m", "s", "arrival_time"), Path())
    except ValueError as error:
        raise ConfigError(f"arrivals {error}.") from None
    if not read or not read.places:
        raise ConfigError("arrivals should be a CSV file, or pairs of position and time.")
    x, time, length = np.array(read.places), np.array(read.values), result.x[-1]
    if x.min() < 0 or x.max() > length * (1 + 1e-9):
        raise ConfigError(
            f"arrivals has a position outside the slider, 0 to {show(length, 'm')}. Does its header give the unit?"
        )
    offsets = time - np.interp(x, result.x, event.arrival_delay)
    time = time - (np.nanmedian(offsets) if np.isfinite(offsets).any() else time.min())
    if np.ptp(time) > 100 * (event.end - event.start):
        warn(
            f"The measured arrivals span {show(np.ptp(time), 's', 3)}, far more than the event. Does their "
            "header give the unit?"
        )
    ax.plot(x * 1e3, time * 1e3, "D", color=COLOURS["red"], mec="white", markersize=5, label="measured", clip_on=False)
    ax.set_ylim(min(ax.get_ylim()[0], time.min() * 1e3), max(ax.get_ylim()[1], time.max() * 1e3))
    ax.legend(loc="lower right", frameon=True)


@style()
@on_a_line
def front_speed(result: Result, event: Event | int, ax: Axes | None = None) -> Axes:
    """Front speed along the interface, against the wave speeds and the threshold of a slow front."""
    need_interface(result.x)
    speed, slider, x = pick(result.events, event).front_speed, result.config.slider, result.x * 1e3
    ax = axes_or_new(ax)
    slow = result.config.analysis.slow_speed * min(slider.wave_speeds.values())
    draw_speeds(ax, [*wave_lines(front_limits(result.config)), ("slow", slow, ":")])
    for sign, marker, colour, label in ((1, ">", "blue", "forwards"), (-1, "<", "red", "backwards")):
        if (shown := np.isfinite(speed) & (sign * speed > 0)).any():
            ax.plot(x[shown], np.abs(speed[shown]), marker, color=COLOURS[colour], label=label)
    if np.any(np.isfinite(speed) & (speed < 0)):
        ax.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0, handletextpad=0, columnspacing=0.8
        )
    ax.set(ylabel="Front speed (m/s)", yscale="log", xlim=(0, x[-1]))
    label_position(ax)
    ax.set_ylim(bottom=min(ax.get_ylim()[0], slow / 2))
    return ax


@style()
def event_figure(result: Result, event: Event | int, arrivals: Any = None) -> Figure:
    """`event_map` beside `front_speed`. For one block it is `slip_histories`, and for a plane `rupture_map`."""
    if is_whole_plane(result) and arrivals is None:
        return rupture_map(result, event)
    if len(result.x) == 1:
        figure, ax = subplots()
        slip_histories(result, event, ax)
        return figure
    figure, (left, right) = subplots(1, 2, figsize=(9, 3.6))
    event_map(result, event, left, arrivals)
    front_speed(result, event, right)
    return figure


@style()
@on_a_line
def slip_histories(result: Result, event: Event | int, ax: Axes | None = None, blocks: list[int] | None = None) -> Axes:
    """Slip against time through an event, for `blocks` or a few spread evenly, with each arrival marked."""
    event = pick(result.events, event)
    time, frames = _frames(result, event.start, event.end)
    if blocks is None:
        blocks = np.unique(np.linspace(0, len(result.x) - 1, 8).round().astype(int)).tolist()
    blocks = [whole(block, "blocks") for block in blocks]
    ax = axes_or_new(ax)
    for block, colour in zip(blocks, mpl.colormaps["viridis"](np.linspace(0, 0.9, len(blocks))), strict=True):
        slip, arrival = (
            (result.slip[frames, block] - result.slip[frames.start, block]) * 1e6,
            event.arrival_delay[block],
        )
        ax.plot((time - event.start) * 1e3, slip, color=colour, label=show(result.x[block], "m", 4))
        ax.plot(arrival * 1e3, np.interp(arrival, time - event.start, slip), "o", color=colour)
    if len(result.x) > 1:
        ax.legend(title="$x$", loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_title(_title(event))
    label_axis(ax.xaxis, _TIME_LABEL, "s", 1e3)
    label_axis(ax.yaxis, "Slip", "m", 1e6)
    return ax
