"""Measurements, their fits, and what is left."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pyslab._config.load import describe_point
from pyslab._errors import ConfigError
from pyslab._fitting.fit import Fit
from pyslab._fitting.steps import Steps
from pyslab._input.units import show
from pyslab._types import Array
from pyslab.plots._style import COLOURS, label_axis, style, subplots, verbatim

MOST_STEPS, _ACROSS = 24, 3


@style()
def step_fits(steps: Steps) -> Figure:
    """The friction, its fit and the residuals against the displacement, for each row of `fit_steps` or of a slice."""
    rows = [(row, curve) for row in np.atleast_1d(steps) if isinstance(steps, Steps) and (curve := steps._curve(row))]
    if not 0 < len(rows) <= MOST_STEPS:
        raise ConfigError(f"A figure holds 1 to {MOST_STEPS} fitted steps, not {len(rows)}. Give a slice of the table.")
    across = min(len(rows), _ACROSS)
    down = -(-len(rows) // across)
    size = (max(4.2 * across, 6), 3.8 * down)
    figure, axes = subplots(2 * down, across, figsize=size, height_ratios=[3, 1] * down, squeeze=False)
    pairs = [axes[2 * (place // across) :, place % across][:2] for place in range(down * across)]
    for (row, curve), pair in zip(rows, pairs, strict=False):
        travel = curve.position - row["position"]
        _draw(pair, travel, curve.measured, curve.fitted, "Friction")
        label_axis(pair[1].xaxis, "Displacement since the step", "m")
        speeds = " to ".join(show(row[f"speed_{side}"], "m/s", 3) for side in ("before", "after"))
        if "law" in row.dtype.names:
            values = f"{verbatim(row['law'])}: rank {row['rank']}, BIC {row['bic']:+.1f}"
        else:
            values = f"$a$ = {row['a']:.4f}, $a-b$ = {row['a_minus_b']:.4f}, $D_c$ = {show(row['state_slip'], 'm', 3)}"
        doubt = " (doubtful)" * bool(row["doubtful"])
        pair[0].set_title(f"Step {row['step']}{doubt}: {speeds}\n{values}".replace("= -", "= −"), fontsize=9)
    for ax in np.ravel(pairs[len(rows) :]):
        ax.remove()
    pairs[0][0].legend(loc="upper right")
    return figure


@style()
def fitted_record(fit: Fit) -> Figure:
    """Each record, its fit and the residuals, against the drive's displacement; or the time, if the drive ever halts.

    A fit to the user's own residuals shows only those.
    """
    title, count = describe_point(fit.values).replace(", ", "\n" if len(fit.values) < 4 else ", "), len(fit._targets)
    if not count:
        figure, ax = subplots()
        ax.stem(fit.residuals, basefmt="k-")
        ax.set(xlabel="Place in the array", ylabel="Residual")
        ax.set_title(title, wrap=True)
        return figure
    figure, axes = subplots(2 * count, 1, figsize=(6.4, 1 + 3.6 * count), height_ratios=[3, 1] * count)
    parts = np.split(fit.residuals, np.cumsum([len(record.time) for record in fit._targets[:-1]], dtype=int))
    for record, residuals, pair in zip(fit._targets, parts, axes.reshape(-1, 2), strict=True):
        times, speeds = np.transpose(record.config._schedule)
        times = np.r_[times[times < record.time[-1]], record.time[-1]]
        speeds = speeds[: len(times) - 1]
        travel = np.interp(record.time, times, np.r_[0, np.cumsum(speeds * np.diff(times))])
        moves = np.mean(np.diff(travel) > 0) > 0.6 * np.mean(np.diff(record.time) > 0) and speeds.all()
        fitted, name = record.values - residuals / record.roots, "Force (N)" if record.what == "force" else "Friction"
        _draw(pair, travel if moves else record.time, record.values, fitted, name)
        label_axis(pair[1].xaxis, *(("Displacement of the drive", "m") if moves else ("Time", "s")))
    axes[0].set_title(title, wrap=True, fontsize=9)
    axes[0].legend()
    return figure


def _draw(pair: Any, along: Array, measured: Array, fitted: Array, name: str) -> None:
    top, bottom = pair
    top.sharex(bottom)
    top.tick_params(labelbottom=False)
    top.plot(along, measured, color=COLOURS["sky"], linewidth=0.7, label="record")
    top.plot(along, fitted, color="black", linewidth=1, label="fit")
    top.set_ylabel(name)
    bottom.plot(along, measured - fitted, color=COLOURS["grey"], linewidth=0.6)
    bottom.axhline(0, color="black", linewidth=0.6)
    bottom.set_ylabel("Residual")
