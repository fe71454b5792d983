"""The ground above a fault."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from pyslab._analysis.events import Event, pick
from pyslab._input.units import show
from pyslab._results.ground import NAMES, displacement, ground_points
from pyslab._results.result import Result
from pyslab._settings.places import show_place
from pyslab._types import Quantity
from pyslab.plots._style import axes_or_new, label_axis, style, subplots, unit_for


@style()
def surface_series(result: Result, x: Quantity = None, y: Quantity = None) -> Figure:
    """`result.surface_displacement` against time; by default at a few points across the trace."""
    slider = result.config.slider
    if x is None:
        across = np.array([-0.4, -0.1, 0.1, 0.4, 0.8]) * slider.extent[-1]
        x, y = (slider.length / 2, across) if slider.is_plane else (across, None)
    series, places = result.surface_displacement(x, y), np.transpose(ground_points(result.config, x, y))
    most = max(np.abs(series[name]).max() for name in NAMES)
    names = [name for name in NAMES if np.abs(series[name]).max() >= 1e-4 * most]
    figure, axes = subplots(len(names), 1, figsize=(6.4, 1.2 + 1.9 * len(names)), sharex=True, squeeze=False)
    for ax, name in zip(axes[:, 0], names, strict=True):
        ax.plot(series["time"], series[name], linewidth=0.9)
        label_axis(ax.yaxis, f"$u_{name[1]}$", "m")
    label_axis(axes[-1, 0].xaxis, "Time", "s")
    labels = [show_place(place if slider.is_plane else place[1], 3) for place in places]
    axes[0, 0].legend(labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=5 - 2 * slider.is_plane, borderaxespad=0)
    return figure


@style()
def surface_map(result: Result, event: Event | int, ax: Axes | None = None) -> Axes:
    """The ground's displacement in an event: its uplift, with arrows. Over a line it is a profile across the trace."""
    config, slider, event, ax = result.config, result.config.slider, pick(result.events, event), axes_or_new(ax)
    across = np.linspace(-0.8, 1.4, 36 if slider.is_plane else 400) * slider.extent[-1]
    x, y = np.meshgrid(np.linspace(-0.2, 1.2, 40) * slider.length, across) if slider.is_plane else (across, None)
    slips = [event.slip[None]]
    if "cross_slip" in result._stored.counts:
        first, last = np.clip(np.searchsorted(result.time, [event.start, event.end]) - [1, 0], 0, len(result.time) - 1)
        slips.append((result.frame(last)["cross_slip"] - result.frame(first)["cross_slip"])[None])
    along, beside = ground_points(config, x, y)
    moved = displacement(config, along, beside, np.array([event.end - event.start]), slips)
    ux, uy, uz = (moved[name].reshape(x.shape) for name in NAMES)
    if y is None:
        for name, values in zip("xyz", (ux, uy, uz), strict=True):
            if np.abs(values).max() > 1e-4 * np.abs([ux, uy, uz]).max():
                ax.plot(x, values, label=f"$u_{name}$")
        ax.legend()
        label_axis(ax.xaxis, "Distance from the trace", "m")
        label_axis(ax.yaxis, "Displacement in the event", "m")
        return ax
    unit, size = unit_for(np.abs(uz).max(), "m")
    ax.figure.colorbar(
        ax.pcolormesh(x, y, uz / size, cmap="RdBu_r", norm=CenteredNorm()), ax=ax, label=f"Uplift ({unit})"
    )
    ax.quiver(*(values[::2, ::2] for values in (x, y, ux, uy)), width=0.003)
    ax.plot([0, slider.length], [0, 0], color="black", linewidth=1)
    ax.set(aspect="equal", title=f"The longest arrow is {show(np.hypot(ux, uy)[::2, ::2].max(), 'm', 2)}")
    label_axis(ax.xaxis, "Along the strike", "m")
    label_axis(ax.yaxis, "Across the trace", "m")
    return ax
