"""Fronts against what drives them, and the contact that they break."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyslab import theory
from pyslab._analysis.events import Event, pick
from pyslab._errors import warn
from pyslab._physics.geometry import front_limits
from pyslab._results.result import Result
from pyslab._results.study import Study
from pyslab.plots._event import front_speed, moment_before
from pyslab.plots._fields import over_place_and_time
from pyslab.plots._style import (
    COLOURS,
    axes_or_new,
    draw_speeds,
    need_interface,
    on_a_line,
    style,
    subplots,
    wave_lines,
)


@style()
@on_a_line
def contact_area(result: Result, event: Event | int | None = None, ax: Axes | None = None) -> Axes:
    """The real area of contact over place and time: through an event's front, or through the whole run."""
    first, last = 0, len(result.time)
    if event is not None:
        event = pick(result.events, event)
        first, last = np.searchsorted(result.time, [event.start, event.start + 1.5 * event.front_duration or event.end])
        last = int(np.searchsorted(result.time, event.end)) if len(result.x) == 1 else last
    frames = slice(max(first - 1, 0), last + 1)
    origin = event.start if event is not None else 0.0
    values, time = result.contact_area[frames], result.time[frames] - origin
    return over_place_and_time(axes_or_new(ax), result, time, values, "Contact area, over its first mean", "")


@style()
def speed_against_slip(source: Result | Study) -> Figure:
    """Front speed at each cell against its fast slip speed, its slow slip speed and its prestress.

    It takes every event of a run, or of each member of a study that has them.
    """
    results: Iterable[Result] = (
        [source] if isinstance(source, Result) else (run for run in source if run.status == "done")
    )
    need_interface(np.zeros(source.config.slider.count))
    events, (figure, axes) = (
        [event for result in results for event in result.events],
        subplots(1, 3, figsize=(10.5, 3.5), sharey=True),
    )
    front = np.abs(np.concatenate([[], *(event.front_speed for event in events)]))
    is_slow = front < source.config.analysis.slow_speed * min(source.config.slider.wave_speeds.values())
    labels = {
        "fast_slip_speed": "Fast slip speed (m/s)",
        "slow_slip_speed": "Slow slip speed (m/s)",
        "prestress": "Prestress",
    }
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        values = np.concatenate([[], *(getattr(event, name) for event in events)])
        values = values if name == "prestress" else np.abs(values)
        for kept, kind, colour in ((~is_slow, "fast front", "blue"), (is_slow, "slow front", "red")):
            ax.plot(values[kept], front[kept], ".", markersize=3, color=COLOURS[colour], label=kind, rasterized=True)
        ax.set(xlabel=label, xscale="log" if name != "prestress" and np.any(values * front > 0) else "linear")
        ax.tick_params(axis="x", which="minor", labelrotation=60, labelsize="small")
    draw_speeds(axes[2], wave_lines(front_limits(source.config)))
    axes[0].set(ylabel="Front speed (m/s)", yscale="log")
    axes[0].legend()
    return figure


@style()
def crack_speed(result: Result, event: Event | int, ax: Axes | None = None) -> Axes:
    """`front_speed`, with that of `theory.front_speed` from the stress just before the event."""
    frame = result.frame(int(np.searchsorted(result.time, moment_before(result, event))))
    predicted, ax = (
        theory.front_speed(result.config, frame["shear_force"], frame["normal_force"]),
        front_speed(result, event, ax),
    )
    if not (np.abs(predicted) > 0).any():
        warn("By the friction law alone, a crack lacks the energy to run anywhere here. So no speed is predicted.")
    ax.plot(result.x * 1e3, np.where(predicted != 0, np.abs(predicted), np.nan), color="black", label="a crack's")
    ax.set_yscale("linear")
    ax.set_ylim(bottom=0)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    return ax
