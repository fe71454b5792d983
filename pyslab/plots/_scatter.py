"""Studies that are no grid, with each member where it lies."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from pyslab._analysis.summary import column_unit
from pyslab._input.units import show
from pyslab._results.scatter import brackets, outcome_words, searched_key
from pyslab._results.study import Study
from pyslab._types import Array
from pyslab.plots._labels import in_years, label, legend_of, name_axis, spans_decades, text
from pyslab.plots._style import COLOURS

_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def draw_points(ax: Axes, rows: Array, x: str, y: str, by: str | None, is_map: bool) -> Axes:
    """A map has `by` upwards and `y` in colour. Otherwise `y` is upwards, and `by` in colour."""
    upwards, coloured = (by, y) if by and is_map else (y, by or (y if is_map else None))
    if coloured and is_map and rows[coloured].dtype.kind != "U":
        known = np.isfinite(rows[coloured])
        norm = "log" if spans_decades(np.unique(rows[coloured][known])) else None
        name, shades = in_years(coloured, rows[coloured][known])
        points = ax.scatter(rows[x][known], rows[upwards][known], 22, shades, norm=norm)
        ax.figure.colorbar(points, ax=ax, label=name)
        if not known.all():
            ax.plot(rows[x][~known], rows[upwards][~known], "x", color=COLOURS["grey"], label="no value")
            ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17))
    elif coloured:
        words = rows[coloured] if rows[coloured].dtype.kind == "U" else np.array([*map(text, rows[coloured])])
        _by_word(ax, rows[x], rows[upwards], words)
        ax.legend(title=label(coloured), **_BESIDE)
    else:
        ax.plot(rows[x], rows[upwards], "o")
    return _with_axes(ax, rows, x, upwards)


def draw_search(ax: Axes, study: Study, x: str | None, where: Mapping[str, Any]) -> Axes:
    """The setting that was searched goes upwards. With nothing else to draw it against, it goes along."""
    key, kept = searched_key(study), np.ones(len(study), bool)
    for name, value in where.items():
        kept &= study.table[name] == value
    rows, words = study.table[kept], outcome_words(study)[kept]
    found = [each for each in brackets(study) if all(each.place.get(k, v) == v for k, v in where.items())]
    others = [name for name in study._sweep.values if name != key and len(set(rows[name])) > 1]
    x = x if x in others else next(iter(others), None)
    if x is None:
        _by_word(ax, rows[key], words, words)
        for _, low, high in found:
            ax.axvline((low + high) / 2, color="black", linewidth=1)
            ax.set_title(f"The outcome changes between {' and '.join(show(v, column_unit(key)) for v in (low, high))}")
        ax.set(xlabel=label(key), ylabel="Outcome", ylim=(-0.5, len(set(words)) - 0.5))
        return ax
    _by_word(ax, rows[x], rows[key], words, markersize=3.5, alpha=0.7)
    lines = defaultdict(list)
    for place, low, high in found:
        lines[tuple((name, place[name]) for name in others if name != x)].append((place[x], (low + high) / 2))
    names = list(dict.fromkeys(tuple(item for item in rest if item[0] != "seed") for rest in lines))
    for rest, points in lines.items():
        own = tuple(item for item in rest if item[0] != "seed")
        name = ", ".join(["boundary", *(f"{label(setting)} = {text(value)}" for setting, value in own)])
        line = ("-", "--", ":", "-.")[names.index(own) % 4]
        along, up = zip(*sorted(points), strict=True)
        ax.plot(along, up, "k_", linestyle=line, markersize=12, label=name)
    handles, labels = ax.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    ax.legend(once.values(), once, **_BESIDE)
    return _with_axes(ax, rows, x, key)


def _by_word(ax: Axes, x: Array, y: Array, words: Array, **look: Any) -> None:
    for word, (name, colour, marker) in legend_of(set(words.tolist())).items():
        if (mine := words == word).any():
            ax.plot(x[mine], y[mine], marker, color=colour, label=name, **look)


def _with_axes(ax: Axes, rows: Array, x: str, y: str) -> Axes:
    for name, axis in ((x, ax.xaxis), (y, ax.yaxis)):
        if spans_decades(np.unique(rows[name][rows[name] == rows[name]])):
            ax.set(**{"xscale" if axis is ax.xaxis else "yscale": "log"})
            axis.set_minor_formatter(NullFormatter())
            if np.nanmax(rows[name]) < 300 * np.nanmin(rows[name]):
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter("{x:g}")
        name_axis(axis, name)
    return ax
