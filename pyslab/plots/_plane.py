"""Maps of a fault that is a plane."""

from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm
from matplotlib.figure import Figure

from pyslab._analysis.events import Event, pick
from pyslab._errors import ConfigError
from pyslab._input.units import seconds, show, whole
from pyslab._model.fields import fields_of, station_fields
from pyslab._results.result import Result
from pyslab._types import Array, Quantity
from pyslab.plots._style import COLOURS, axes_or_new, label_axis, style, subplots, unit_for, verbatim


def _height(result: Result) -> float:
    """That of a map six inches wide."""
    slider = result.config.slider
    if not slider.is_plane:
        raise ConfigError("A map needs a fault that is a plane, with slider.dimensions = 3.")
    return float(np.clip(5 * slider.width / slider.length, 1.2, 4.5))


def _map(ax: Axes, result: Result, values: Array, name: str, unit: str, **colours: Any) -> Any:
    slider, is_log = result.config.slider, isinstance(colours.get("norm"), LogNorm)
    unit, size = (unit, 1.0) if is_log else unit_for(np.nanmax(np.abs(values), initial=0.0), unit)
    half, aspect = slider.spacing / 2, _height(result) / 5 * slider.length / slider.width
    extent = (-half, slider.length + half, slider.width + half, -half)
    image = ax.imshow(result.grid(values) / size, extent=extent, aspect=aspect, interpolation="nearest", **colours)
    ax.figure.colorbar(
        image, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label=name + f" ({unit})" * (unit not in ("", "1"))
    )
    label_axis(ax.xaxis, "Along the strike, $x$", "m")
    label_axis(ax.yaxis, "Down the dip, $y$", "m")
    return image


def _contours(ax: Axes, result: Result, event: Event) -> None:
    """Of most of its front. The last few arrivals may come from slow slip long afterwards."""
    delay = np.ma.masked_invalid(result.grid(event.arrival_delay))
    unit, size = unit_for(last := float(np.quantile(delay.compressed(), 0.97)), "s")
    if last > 0:
        drawn = ax.contour(
            result.grid(result.x),
            result.grid(result.y),
            np.ma.minimum(delay, last) / size,
            7,
            colors="black",
            linewidths=0.5,
        )
        ax.clabel(drawn, fmt=lambda time: f"{time:g} {unit}", fontsize=7)
    ax.plot(*event.hypocentre, "*", color=COLOURS["red"], mec="white", markersize=11)


@style()
def rupture_map(result: Result, event: Event | int) -> Figure:
    """The slip and the fall in stress of an event on a plane, with contours of its front's arrival.

    The colours of the stress end at the size that 2 % of the cells exceed.
    """
    event, (figure, (top, bottom)) = pick(result.events, event), subplots(2, 1, figsize=(7, 1.5 + 2 * _height(result)))
    _map(top, result, event.slip, "Slip", "m", cmap="YlOrBr")
    # The stress at the rim of a barrier has no limit, and would take up the whole scale.
    most = np.nanquantile(np.abs(event._stress_fall), 0.98) or np.inf
    _map(
        bottom, result, np.clip(event._stress_fall, -most, most), "Stress drop", "Pa", cmap="RdBu", norm=CenteredNorm()
    )
    for ax in (top, bottom):
        _contours(ax, result, event)
    top.set_title(f"{event.label}, $M_w$ = {event.magnitude:.2f}, at {show(event.start, 's', 5)}")
    return figure


@style()
def plane_map(result: Result, name: str = "slip", time: Quantity = None, ax: Axes | None = None) -> Axes:
    """A field on a plane, in the last frame up to `time`; by default the last of all."""
    fields, ax = fields_of(result.config) | station_fields(result.config), axes_or_new(ax)
    if name not in fields:
        raise ConfigError(f"There is no field {name!r}. This run has {', '.join(fields)}.")
    frame = result.frame(
        -1 if time is None else max(int(np.searchsorted(result.time, seconds(time, "time"), "right")) - 1, 0)
    )
    norm = LogNorm() if 0 < 1e3 * frame[name].min() < frame[name].max() else None
    _map(ax, result, frame[name], verbatim(fields[name].meaning), fields[name].unit, norm=norm)
    ax.set_title(f"$t$ = {show(frame['time'], 's', 5)}")
    return ax


@style()
def plane_film(result: Result, event: Event | int, frames: int = 80) -> FuncAnimation:
    """The slip speed on a plane through an event, from its stored frames. Save it with `.save("front.gif")`."""
    event, (figure, ax) = pick(result.events, event), subplots(figsize=(7, 1.1 + _height(result)))
    first, last = np.minimum(np.searchsorted(result.time, [event.start, event.end]), len(result.time) - 1)
    shown = np.unique(np.linspace(first, last, whole(frames, "frames")).round().astype(int)).tolist()
    norm = LogNorm(1e-3 * (top := event.peak_slip_speed or 1.0), top, clip=True)
    image, title = _map(ax, result, 0 * result.x + top, "Slip speed", "m/s", cmap="magma", norm=norm), ax.set_title(" ")

    def show_frame(index: int) -> list[Artist]:
        frame = result.frame(index)
        image.set_data(result.grid(np.maximum(np.abs(frame["slip_speed"]), norm.vmin or 0.0)))
        title.set_text(f"{show(frame['time'] - event.start, 's', 4)} after the first rupture")
        return [image, title]

    return FuncAnimation(figure, show_frame, frames=shown, interval=120)
