"""All the events of a run, side by side."""

import numpy as np
from matplotlib.axes import Axes

from pyslab._errors import ConfigError
from pyslab._physics.geometry import front_limits
from pyslab._results.result import Result
from pyslab.plots._run import FRONT_TYPES
from pyslab.plots._style import COLOURS, axes_or_new, draw_speeds, label_axis, need_interface, style, wave_lines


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
    """How many events have at least each magnitude."""
    if np.isnan(result.config.slider.shear_modulus):
        raise ConfigError("A magnitude needs an elastic body. For one block, compare the events' force_drop or slip.")
    magnitudes = np.sort([event.magnitude for event in result.events if np.isfinite(event.magnitude)])
    ax = axes_or_new(ax)
    ax.plot(magnitudes, np.arange(len(magnitudes), 0, -1), "o-", drawstyle="steps-pre")
    ax.set(
        xlabel="Moment magnitude $M_w$", ylabel="Events of at least this size", ylim=(0.8, 1.3 * len(magnitudes) + 10)
    )
    ax.set_yscale("log")
    return ax
