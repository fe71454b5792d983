"""Any field that a model declares: over place and time, and at its stations."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from pyslab._model.fields import fields_of, station_fields
from pyslab._results.result import Result
from pyslab._settings.places import read_places, show_place
from pyslab._types import Array, Quantity
from pyslab.plots._style import (
    axes_or_new,
    label_axis,
    on_a_line,
    place_name,
    style,
    subplots,
    unit_for,
    verbatim,
)

#: A map has at most this many rows.
_MOST_ROWS = 2000


def _spans_decades(values: Array) -> bool:
    return bool(np.nanmin(values) > 0 and np.nanmax(values) > 1e3 * np.nanmin(values))


@style()
@on_a_line
def field_map(result: Result, name: str, ax: Axes | None = None) -> Axes:
    """A field over place and time, such as "shear_stress" or "theta". Each frame gets the same room.

    For one block it is drawn against time.
    """
    values, field = result._field(name), (fields_of(result.config) | station_fields(result.config))[name]
    return over_place_and_time(axes_or_new(ax), result, result.time, values, verbatim(field.meaning), field.unit)


def over_place_and_time(ax: Axes, result: Result, time: Array, values: Array, name: str, own: str) -> Axes:
    """Some frames of a field that has this name and unit."""
    if len(result.x) == 1:
        return _curves(ax, time, values, name, own)
    frames = np.arange(0, len(time), len(time) // _MOST_ROWS + 1)
    unit, size = (own, 1.0) if _spans_decades(values) else unit_for(np.nanmax(np.abs(values)), own)
    norm = LogNorm() if _spans_decades(values) else None
    mesh = ax.pcolormesh(result.x, frames, values[frames] / size, norm=norm, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=name + f" ({unit})" * (unit not in ("", "1")))
    unit, size = unit_for(time[-1], "s")
    ax.yaxis.set_major_formatter(lambda frame, _: f"{np.interp(frame, np.arange(len(time)), time) / size:.4g}")
    ax.set_ylabel(f"Time ({unit}), frame by frame")
    label_axis(ax.xaxis, place_name(result), "m")
    return ax


@style()
def station_series(result: Result, x: Quantity = None) -> Figure:
    """Every field of `result.stations(x)` against time, with a line for each station."""
    series, fields = result.stations(x), station_fields(result.config)
    del fields["slipping_fraction"]
    figure, axes = subplots(len(fields), 1, figsize=(6, 0.8 + 1.4 * len(fields)), sharex=True)
    for ax, (name, field) in zip(axes, fields.items(), strict=True):
        _curves(
            ax, series["time"], series[name], verbatim(name.replace("_", " ").capitalize()), field.unit
        ).label_outer()
    places = result.config.output.stations if x is None else read_places(x)
    labels = [show_place(place, 4) for place in places]
    axes[0].legend(labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)
    return figure


def _curves(ax: Axes, time: Array, values: Array, name: str, unit: str) -> Axes:
    ax.plot(time, values, linewidth=0.8)
    label_axis(ax.xaxis, "Time", "s")
    if _spans_decades(values):
        ax.set(yscale="log", ylabel=name + f" ({unit})" * (unit not in ("", "1")))
    else:
        label_axis(ax.yaxis, name, unit * (unit != "1"))
    return ax
