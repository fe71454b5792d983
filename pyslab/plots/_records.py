"""A whole experiment: its timeline, and what its steps, holds and slips give."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pyslab._errors import ConfigError
from pyslab._fitting.record import Record, read_record
from pyslab._fitting.steps import Steps
from pyslab._input.units import show
from pyslab._records.holds import healing_rate
from pyslab._types import Array
from pyslab.plots._style import COLOURS, axes_or_new, label_axis, style, subplots, verbatim

_KINDS = {
    "loading": COLOURS["orange"],
    "sliding": COLOURS["sky"],
    "hold": COLOURS["green"],
    "stick-slip": COLOURS["red"],
    "unloading": COLOURS["pink"],
    "skipped": COLOURS["grey"],
}
#: A curve keeps its lowest and its highest row in each of this many parts.
_PARTS = 4000
_DOUBTFUL = Line2D([], [], color=COLOURS["grey"], marker="o", linestyle="", fillstyle="none", label="doubtful")


def _outline(along: Array, values: Array) -> tuple[Array, Array]:
    """Few rows that look like all."""
    if (size := len(values) // _PARTS) < 3:
        return along, values
    parts = values[: len(values) // size * size].reshape(-1, size)
    rows = np.arange(len(parts))[:, None] * size + np.c_[parts.argmin(axis=1), parts.argmax(axis=1)]
    rows = np.r_[np.sort(rows).ravel(), parts.size : len(values)]
    return along[rows], values[rows]


def _logarithmic(ax: Axes, name: str, values: Array, is_x: bool = True) -> None:
    """Whole decades, with plain numbers."""
    axis, decades = ax.xaxis if is_x else ax.yaxis, np.log10(values[values > 0] if (values > 0).any() else [1.0])
    (ax.set_xscale if is_x else ax.set_yscale)("log")
    (ax.set_xlim if is_x else ax.set_ylim)(10 ** np.floor(decades.min() - 0.05), 10 ** np.ceil(decades.max() + 0.05))
    axis.set_major_locator(ticker.LogLocator(numticks=7))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")
    axis.set_label_text(name)


@style()
def timeline(record: Any, steps: Steps | None = None) -> Figure:
    """The friction, the displacement, the speed and any normal stress, with each kind of stretch in its colour.

    The record is what `read_record` gives or takes. Any `steps` are marked with their numbers.
    """
    record = read_record(record)
    stretches, rows = record.stretches, record._timeline.rows
    figure, axes = subplots(
        3 + rows.has_stress, figsize=(7.2, 6.2), sharex=True, height_ratios=[3, 1.3, 1.3, 1.3][: 3 + rows.has_stress]
    )
    curves = [(axes[0], record.friction), (axes[1], record.position), *[(axes[-1], rows.load)] * rows.has_stress]
    for ax, values in curves:
        ax.plot(*_outline(record.time, values), color="black", linewidth=0.6)
    # Friction is wild while the normal load comes on.
    kept = stretches[stretches["kind"] != "skipped"]
    if len(loaded := record.friction[np.searchsorted(np.c_[kept["start"], kept["end"]].ravel(), record.time) % 2 > 0]):
        margin = 0.08 * (np.ptp(loaded) or 1.0)
        axes[0].set_ylim(loaded.min() - margin, loaded.max() + margin)
    axes[0].set_ylabel("Friction")
    label_axis(axes[1].yaxis, "Displacement\n", "m")
    if rows.has_stress:
        axes[-1].set_ylim(0, 1.1 * np.max(rows.load))
        label_axis(axes[-1].yaxis, "Normal stress\n", "Pa")
    moving = kept[kept["speed"] != 0]
    for sign, line in ((1, "-"), (-1, ":")):
        own = moving[np.sign(moving["speed"]) == sign]
        axes[2].hlines(np.abs(own["speed"]) * 1e6, own["start"], own["end"], "black", line, linewidth=1.2)
    _logarithmic(axes[2], "Speed\n(µm/s)", np.abs(moving["speed"]) * 1e6, False)
    for kind, colour in _KINDS.items():
        spans = [(each["start"], each["end"] - each["start"]) for each in stretches[stretches["kind"] == kind]]
        for ax in axes:
            ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), color=colour, alpha=0.3, linewidth=0)
    labelled = -np.inf
    for step in () if steps is None else steps:
        axes[0].axvline(step["time"], color=COLOURS["blue"], linewidth=0.5, zorder=1)
        if step["time"] - labelled > 0.03 * np.ptp(record.time):
            place = (labelled := step["time"], 1.01)
            axes[0].annotate(step["step"], place, xycoords=("data", "axes fraction"), ha="center", fontsize=7)
    axes[-1].set(xlim=record.time[[0, -1]], xlabel="Time (s)")
    shown = [Patch(color=colour, alpha=0.3, label=kind) for kind, colour in _KINDS.items() if kind in stretches["kind"]]
    marks = [Line2D([], [], color=COLOURS["blue"], linewidth=0.5, label="step")] * (
        steps is not None and len(steps) > 0
    )
    figure.legend(handles=[*shown, *marks], loc="outside upper center", ncols=7)
    figure.align_ylabels()
    return figure


@style()
def step_values(steps: Steps) -> Figure:
    """a, b, a − b and D_c with their errors, against the new speed, the displacement and any normal stress.

    The symbol of a doubtful step is open, and its errors do not widen the axes.
    """
    if not len(table := np.atleast_1d(steps)[np.isfinite(np.atleast_1d(steps)["a"])]):
        raise ConfigError("The table has no fitted step to draw.")
    is_up, is_sound = np.abs(table["speed_after"]) > np.abs(table["speed_before"]), table["doubtful"] == ""
    across = {"Speed": np.abs(table["speed_after"]) * 1e6, "Displacement": table["position"]}
    across |= {"Normal stress": table["normal_stress"]} if np.isfinite(table["normal_stress"]).any() else {}
    titles = {"a": "$a$", "b": "$b$", "a_minus_b": "$a-b$", "state_slip": "$D_c$"}
    figure, axes = subplots(4, len(across), figsize=(7.2, 7), sharex="col", sharey="row")
    looks = {True: ("^", COLOURS["red"], "step up"), False: ("v", COLOURS["blue"], "step down")}
    for row, (name, title) in zip(axes, titles.items(), strict=True):
        values, errors = table[name], np.nan_to_num(table[f"{name}_error"], posinf=0)
        for ax, along in zip(row, across.values(), strict=True):
            for up, sound in ((up, sound) for up in looks for sound in (False, True)):
                own, (marker, colour, _) = (is_up == up) & (is_sound == sound), looks[up]
                look = {"color": colour, "mfc": colour if sound else "white", "linewidth": 0.7, "markersize": 5}
                ax.errorbar(along[own], values[own], errors[own], fmt=marker, **look)
            if name == "a_minus_b":
                ax.axhline(0, color=COLOURS["grey"], linewidth=0.6)
        reach = np.r_[0, values - errors * is_sound, values + errors * is_sound]
        row[0].set_ylim(reach.min() - 0.1 * np.ptp(reach) * (reach.min() < 0), reach.max() + 0.1 * np.ptp(reach))
        row[0].set_ylabel(title)
    label_axis(axes[-1, 0].yaxis, "$D_c$", "m")
    _logarithmic(axes[-1, 0], "Speed after the step (µm/s)", across["Speed"])
    label_axis(axes[-1, 1].xaxis, "Displacement", "m")
    if len(across) > 2:
        axes[-1, 2].set_xlim(0, 1.15 * np.nanmax(across["Normal stress"]))
        label_axis(axes[-1, 2].xaxis, "Normal stress", "Pa")
    handles = [Line2D([], [], marker=m, color=colour, linestyle="", label=label) for m, colour, label in looks.values()]
    figure.legend(handles=handles + [_DOUBTFUL] * (not is_sound.all()), loc="outside upper center", ncols=3)
    figure.align_ylabels()
    return figure


@style()
def healing(record: Any, ax: Axes | None = None) -> Axes:
    """The healing and the relaxation of each hold against its duration, and the line of the healing rate."""
    if not len(holds := read_record(record).holds):
        raise ConfigError("The record has no hold.")
    ax, is_sound = axes_or_new(ax), holds["doubtful"] == ""
    for name, marker, colour in (("healing", "o", COLOURS["red"]), ("relaxation", "s", COLOURS["blue"])):
        ax.plot(holds["duration"][is_sound], holds[name][is_sound], marker, color=colour, label=name)
        ax.plot(holds["duration"][~is_sound], holds[name][~is_sound], marker, color=colour, fillstyle="none")
    rate, error, first = healing_rate(holds)
    if np.isfinite(rate):
        ends = np.array([holds["duration"][is_sound].min(), holds["duration"][is_sound].max()])
        label = f"{rate:.3g}" + f" ± {error:.2g}" * bool(error > 0) + " for each tenfold"
        ax.plot(ends, first + rate * np.log10(ends), color=COLOURS["red"], linewidth=0.8, label=label)
    _logarithmic(ax, "Duration of the hold (s)", holds["duration"])
    ax.set_ylabel("Change in friction")
    ax.update_datalim([(holds["duration"][0], 0)])
    ax.legend(handles=ax.get_legend_handles_labels()[0] + [_DOUBTFUL] * (not is_sound.all()))
    return ax


@style()
def stick_slip(records: Any) -> Figure:
    """A few cycles, and the drop, interval, duration and loading stiffness of every slip.

    To lay an experiment beside a simulation, give a mapping from labels to what `read_record` gives or takes.
    """
    named = records if isinstance(records, Mapping) else {"": records}
    found = {label: record for label, each in named.items() if len((record := read_record(each)).slips)}
    if not named or len(found) < len(named):
        lacking = next((f" {label}" for label in named if label and label not in found), "")
        raise ConfigError(f"The record{lacking} has no stick-slip.")
    figure, axes = subplots(3, 2, figsize=(7.2, 6))
    grid = axes[0, 0].get_gridspec()
    for ax in axes[0]:
        ax.remove()
    top = figure.add_subplot(grid[0, :])
    panels = {"drop": ("Drop in friction", ""), "interval": ("Interval", "s"), "duration": ("Duration", "s")}
    for number, (label, record) in enumerate(found.items()):
        slips, colour = record.slips, f"C{number}"
        top.plot(*_cycles(record), color=colour, linewidth=0.8, label=verbatim(str(label)))
        for ax, name in zip(axes[1:].ravel(), [*panels, "stiffness"], strict=True):
            for own, fill in ((slips["doubtful"] == "", "full"), (slips["doubtful"] != "", "none")):
                values = slips[name][own] * (1e-6 if name == "stiffness" else 1)
                ax.plot(slips["time"][own] - slips["time"][0], values, "o", color=colour, fillstyle=fill, markersize=3)
    for ax in axes[1:].ravel():
        ax.set_ylim(0, 1.1 * max(ax.dataLim.y1, 1e-30))
        label_axis(ax.xaxis, "Time since the first slip", "s")
    for ax, (title, unit) in zip(axes[1:].ravel(), panels.values(), strict=False):
        label_axis(ax.yaxis, title, unit) if unit else ax.set_ylabel(title)
    axes[2, 1].set_ylabel("Stiffness (1/µm)")
    label_axis(top.xaxis, "Time since a slip in the middle", "s")
    top.set_ylabel("Friction")
    if any(found):
        top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    else:
        top.set_title(f"{len(slips)} slips, at a median speed of {show(np.median(slips['speed']), 'm/s', 3)}")
    return figure


def _cycles(record: Record) -> tuple[Array, Array]:
    """The time and the friction of a few, from the middle of the slips."""
    slips = record.slips[len(record.slips) // 2 :][:4]
    interval = np.nanmedian(np.r_[record.slips["interval"], slips["duration"][0]][len(record.slips) // 2 :][:4])
    rows = record._timeline.rows.between(slips["time"][0] - interval, slips["time"][0] + 3.5 * interval)
    return _outline(record.time[rows] - slips["time"][0], record.friction[rows])
