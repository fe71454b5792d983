"""The names of a study's columns and values in a figure."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axis import Axis

from pyslab._analysis.summary import COLUMNS, column_unit
from pyslab._input.units import YEAR
from pyslab._types import Array
from pyslab.plots._run import FRONT_TYPES
from pyslab.plots._style import COLOURS, label_axis, verbatim

MARKERS = "os^Dv<>P"


def label(name: str) -> str:
    """Our own names are spelt out. A symbol, and the name of a user's measurement, stay as they are."""
    if name not in (*COLUMNS, "seed", "repeat", "status") and "." not in name:
        return verbatim(name)
    words, unit = name.rpartition(".")[2].replace("_", " "), column_unit(name)
    words = words.capitalize() if len(words) > 1 else words
    return f"{words} ({unit})" if unit else words


def name_axis(axis: Axis, name: str) -> None:
    """Label an axis that shows a column. Times of a year or more are shown in years."""
    axis.set_label_text(label(name))
    axis.axes.autoscale_view()
    if column_unit(name) != "s" or np.abs(axis.get_view_interval()).max() < YEAR:
        return
    if axis.get_scale() == "linear":
        label_axis(axis, label(name).removesuffix(" (s)"), "s")
    else:
        low, high = np.log10(np.divide(axis.get_view_interval(), YEAR))
        ticks = np.outer(10.0 ** np.arange(np.floor(low), np.ceil(high)), [1] if high - low > 3 else [1, 2, 5]).ravel()
        ticks = ticks[(ticks >= 10**low) & (ticks <= 10**high)]
        axis.set_ticks(ticks * YEAR, [f"{tick:g}" for tick in ticks])
        axis.set_ticks([], minor=True)
        axis.set_label_text(label(name).replace("(s)", "(years)"))


def in_years(name: str, values: Array) -> tuple[str, Array]:
    """The label and the values of a column, in years if they are times that long."""
    if column_unit(name) == "s" and values.dtype.kind == "f" and (np.abs(values) >= YEAR).any():
        return label(name).replace("(s)", "(years)"), values / YEAR
    return label(name), values


def text(value: Any) -> str:
    """One value."""
    return f"{value:.4g}" if isinstance(value, float) else verbatim(str(value))


def spans_decades(values: Array) -> bool:
    """Whether rising values call for a logarithmic axis."""
    if values.dtype.kind not in "if" or len(values) < 3:
        return False
    return bool(values[0] > 0 and values[-1] > 20 * values[0] and np.median(values) < values[-1] / 3)


def legend_of(words: set[str]) -> dict[str, tuple[str, Any, str]]:
    """The label, the colour and the marker of each word. The types of front have their usual ones."""
    if words <= {*FRONT_TYPES, "", "no event"} and words & FRONT_TYPES.keys():
        usual = {name: (*look[:2], look[2].replace(".", "o")) for name, look in FRONT_TYPES.items()}
        return usual | dict.fromkeys(words - FRONT_TYPES.keys(), ("no event", COLOURS["orange"], "x"))
    many = mpl.colormaps["viridis"](np.linspace(0, 1, len(words)))
    colours: Any = many if len(words) > len(COLOURS) else COLOURS.values()
    return {
        word: (verbatim(word[:40]) or "none", colour, MARKERS[place % len(MARKERS)])
        for place, (word, colour) in enumerate(zip(sorted(words) or [""], colours, strict=False))
    }
