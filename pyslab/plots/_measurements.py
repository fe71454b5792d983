"""What replays measure."""

import re
from collections.abc import Mapping

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from pyslab._analysis.crack_fit import Crack
from pyslab._errors import ConfigError
from pyslab._model.gauges import UNITS
from pyslab._types import Array
from pyslab.plots._style import COLOURS, axes_or_new, label_axis, style, subplots, verbatim


@style()
def gauge_records(
    signals: Mapping[str, Array], name: str = "exz", ax: Axes | None = None, labels: list[str] | None = None
) -> Axes:
    """One signal from `result.gauges`, as its change since the first sample, with a line for each gauge."""
    if name not in UNITS or name == "time":
        raise ConfigError(f"name = {name!r} should be one of {', '.join(list(UNITS)[1:])}.")
    time, values = signals["time"], signals[name] - signals[name][0]
    ax = axes_or_new(ax)
    for gauge, colour in enumerate(mpl.colormaps["viridis"](np.linspace(0, 0.9, values.shape[1]))):
        label = _as_written(str(labels[gauge])) if labels else f"gauge {gauge}"
        ax.plot(time - time[0], values[:, gauge], color=colour, label=label)
    lines = [line for line in ax.lines if not str(line.get_label()).startswith("_child")]
    ax.legend(
        lines,
        [str(line.get_label()) for line in lines],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=1 + values.shape[1] // 16,
    )
    symbol = {"e": r"\varepsilon", "s": r"\sigma"}.get(name[0], name[0])
    label_axis(ax.xaxis, f"Time since {time[0]:.7g} s", "s")
    label_axis(ax.yaxis, f"Change in ${symbol}_{{{name[1:]}}}$", UNITS[name])
    return ax


@style()
def crack_fit(crack: Crack) -> Figure:
    """The strains that `fit_crack` took, with its fit."""
    figure, axes = subplots(
        len(crack.measured), 1, figsize=(5, 1 + 1.6 * len(crack.measured)), sharex=True, squeeze=False
    )
    for ax, (name, values) in zip(axes.flat, crack.measured.items(), strict=True):
        ax.plot(crack.time - crack.arrival_time, values, ".", color=COLOURS["blue"], label="gauge")
        if name in crack.fitted:
            ax.plot(crack.time - crack.arrival_time, crack.fitted[name], color="black", linewidth=1, label="fit")
        label_axis(ax.yaxis, rf"$\Delta\varepsilon_{{{name[1:]}}}$", "")
    label_axis(axes.flat[-1].xaxis, "Time since the tip passed", "s")
    found = f"Γ = {crack.fracture_energy:.3g} J/m², misfit {crack.misfit:.0%}" if crack.fitted else "No fit"
    axes.flat[0].set_title(found + ": not to be trusted" * bool(crack.doubts))
    axes.flat[0].legend()
    return figure


def _as_written(label: str) -> str:
    """Dollar signs are text, unless they enclose a formula that has a subscript, a power or a command."""
    try:
        if re.search(r"\$[^$]*[_^\\][^$]*\$|\$\w\$", label) and MathTextParser("path").parse(label):
            return label
    except ValueError:
        pass
    return verbatim(label)


@style()
def energy_budget(budget: Mapping[str, float], ax: Axes | None = None) -> Axes:
    """The terms of `result.energy` as bars, with how well they add up."""
    ax = axes_or_new(ax)
    ax.barh(
        list(budget), list(budget.values()), color=[COLOURS["grey" if name == "work" else "blue"] for name in budget]
    )
    ax.axvline(0, color="black", linewidth=0.6)
    ax.invert_yaxis()
    gap = abs(2 * budget["work"] - sum(budget.values())) / (max(map(abs, budget.values())) or 1.0)
    ax.set_title(f"The work equals the sum of the rest, to {gap:.0e} of the largest term")
    label_axis(ax.xaxis, "Energy", "J")
    return ax
