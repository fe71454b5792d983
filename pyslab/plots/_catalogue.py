"""All the events of a run, side by side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyslab._analysis.events import Event, pick
from pyslab._errors import ConfigError
from pyslab._physics.geometry import front_limits
from pyslab._results.result import Result
from pyslab.plots._run import FRONT_TYPES
from pyslab.plots._style import (
    COLOURS,
    axes_or_new,
    draw_speeds,
    label_axis,
    need_interface,
    style,
    subplots,
    wave_lines,
)
from pyslab.theory import b_value


def precursors(result: Result) -> list[tuple[float, float, str]]:
    """The drive force over the load, the length and the type of each event, up to the first that crosses."""
    crossing = [index for index, event in enumerate(result.events) if event.front_type in ("fast", "slow")]
    events, load = result.events[: crossing[0] + 1 if crossing else None], result.config.loading.normal_force
    return [(event.start_force / load, event.extent[1] - event.extent[0], event.front_type) for event in events]


@style()
def precursor_lengths(result: Result, ax: Axes | None = None) -> Axes:
    """The length of each event up to the first that crosses the interface, against the load at which it began."""
    need_interface(result.x)
    events, ax = precursors(result), axes_or_new(ax)
    for name, (label, colour, marker) in FRONT_TYPES.items():
        if points := [(load, length) for load, length, kind in events if kind == name]:
            ax.plot(*np.transpose(points), marker.replace(".", "o"), color=colour, label=label)
    ax.axhline(result.x[-1], color=COLOURS["grey"], linewidth=0.5)
    ax.set(xlabel="Drive force / normal force", ylim=(0, 1.05 * result.x[-1]))
    if events:
        ax.legend(loc="upper left", bbox_to_anchor=(0, 0.94))
    label_axis(ax.yaxis, "Length of the rupture", "m")
    return ax


@style()
def speed_against_stress(result: Result, ax: Axes | None = None) -> Axes:
    """Front speed at each block of each event, against the ratio of shear to normal stress there beforehand."""
    need_interface(result.x)
    peak, left = result.config.friction.strength(result.config)
    ax = axes_or_new(ax)
    ratios = np.ravel(
        [
            np.where(np.isnan(e._stress_ratio), left + e.prestress * (peak - left), e._stress_ratio)
            for e in result.events
        ]
    )
    speeds = np.abs(np.ravel([event.front_speed for event in result.events]))
    ax.plot(ratios, speeds, ".", markersize=3, alpha=0.6, rasterized=len(speeds) > 10_000)
    draw_speeds(ax, wave_lines(front_limits(result.config)))
    ax.set(xlabel="Shear stress / normal stress, before the event", ylabel="Front speed (m/s)", yscale="log")
    return ax


@style()
def size_distribution(result: Result, ax: Axes | None = None) -> Axes:
    """How many events have at least each magnitude, with Gutenberg and Richter's slope if there are enough."""
    if np.isnan(result.config.slider.shear_modulus):
        raise ConfigError("A magnitude needs an elastic body. For one block, compare the events' force_drop or slip.")
    magnitudes = np.sort([event.magnitude for event in result.events if np.isfinite(event.magnitude)])
    ax = axes_or_new(ax)
    ax.plot(magnitudes, np.arange(len(magnitudes), 0, -1), "o-", drawstyle="steps-pre")
    ax.set(
        xlabel="Moment magnitude $M_w$", ylabel="Events of at least this size", ylim=(0.8, 1.3 * len(magnitudes) + 10)
    )
    ax.set_yscale("log")
    if np.isfinite((fit := b_value(magnitudes))[0]):
        slope, error, least = fit
        above = magnitudes[magnitudes >= least]
        ax.plot(above, len(above) * 10 ** (slope * (least - above)), "--", label=f"$b$ = {slope:.2f} ± {error:.2f}")
        ax.legend()
    return ax


@style()
def moment_rate(result: Result, event: Event | int | None = None, ax: Axes | None = None) -> Axes:
    """The moment rate through an event; or through the whole run, on a logarithmic axis."""
    time, rate, ax = result.time, result.moment_rate, axes_or_new(ax)
    if event is not None:
        event = pick(result.events, event)
        kept = (time >= event.start) & (time <= event.end)
        time, rate = time[kept] - event.start, rate[kept]
        ax.set_title(f"$M_w$ = {event.magnitude:.2f}")
    ax.plot(time, rate, color="black", linewidth=0.9)
    ax.set(ylabel="Moment rate (N m/s)", yscale="log" if event is None and rate.any() else "linear")
    label_axis(ax.xaxis, "Time" if event is None else "Time since the first rupture", "s")
    return ax


@style()
def source_scaling(result: Result) -> Figure:
    """Each event's moment against its duration and its area, and the time since its hypocentre last ruptured.

    The lines have the slopes of cracks with one stress drop and one front speed.
    """
    figure, axes = subplots(1, 3, figsize=(10.5, 3.4))
    moment, start, *others, recurrence = (
        np.array([getattr(event, name) for event in result.events], float)
        for name in ("moment", "start", "source_duration", "area", "recurrence")
    )
    size = len(result.config.slider.shape)
    for ax, values, label, power in zip(
        axes, others, ("Duration (s)", "Area (m²)"), (size + 1, 1 + 1 / size), strict=False
    ):
        ax.set(xlabel=label, ylabel="Moment (N m)")
        if (kept := (values > 0) & (moment > 0)).any():
            ends = np.array([values[kept].min() / 4, values[kept].max() * 4])
            ax.loglog(values[kept], moment[kept], "o", markersize=4)
            ax.loglog(
                ends, np.median(moment[kept] / values[kept] ** power) * ends**power, "--", label=f"slope {power:g}"
            )
            ax.xaxis.set_minor_formatter("")
            ax.legend()
    axes[2].plot(start, recurrence, "o", markersize=4)
    axes[2].set_ylim(0, 1.1 * np.nanmax(recurrence, initial=1e-9))
    label_axis(axes[2].xaxis, "Time", "s")
    label_axis(axes[2].yaxis, "Recurrence", "s")
    return figure
