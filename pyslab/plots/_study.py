"""A study's summary against its swept settings."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pyslab._analysis.summary import column_unit
from pyslab._errors import ConfigError, warn
from pyslab._input.rounding import same_value
from pyslab._input.units import quantity
from pyslab._results.scatter import scattered_keys, searched_key
from pyslab._results.study import Study
from pyslab._types import Array
from pyslab.plots._labels import MARKERS, in_years, legend_of, name_axis, spans_decades, text
from pyslab.plots._scatter import draw_points, draw_search
from pyslab.plots._style import COLOURS, axes_or_new, style, subplots

_MOST_PANELS = 24


@style()
def sweep(
    study: Study,
    y: str | None = None,
    x: str | None = None,
    by: str | None = None,
    ax: Axes | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    pool: bool = False,
) -> Axes:
    """The column `y` of a study's table against the swept setting `x`, and a second one, `by`.

    Numbers are drawn as means with bars of one standard deviation over the repeats. Text, such as
    `front_type`, is drawn as a map of the commonest value. By default `x` and `by` are the first two axes.
    `where` takes a slice, as in `{"friction.slipping_time": "2 ms"}`. Any other swept setting is
    held at its first value, with a warning, unless `pool` asks to average over it.

    A sample is drawn as its points, over its first two settings. A search for a boundary is drawn as its runs, with
    the boundary that it found.
    """
    table, where = study.table, dict(where or {})
    searched, scattered = searched_key(study), scattered_keys(study)
    shows_search = searched and y in (None, "outcome")
    y = y or ("first_event_start" if study.config.loading.plate_speed else "")
    y = y or ("peak_force" if study.config.experiment.is_cyclic else "front_type")
    groups = [[key for key, _ in axis] for axis in study._sweep.axes]
    swept = [*study._sweep.values, "seed", "repeat"]
    for key in (x, by, *where):
        if key and key not in swept:
            raise ConfigError(f"{key} is not swept in this study. Choose from {', '.join(swept)}.")
    if shows_search:
        kept = {key: _swept_value(table[key], key, value) for key, value in where.items()}
        return draw_search(axes_or_new(ax), study, x, kept)
    is_map = study.grid(y).dtype.kind == "U" or not x
    free = [group[0] for group in groups if not {x, by, *where} & {*group}]
    loose = [key for key in scattered if key not in (x, by, *where)]
    if loose and (not x or x in scattered):
        x, free = x or loose.pop(0), [key for key in free if key not in scattered]
        by = by or (loose[0] if loose and is_map else None)
    x = x or (free.pop(0) if free else "repeat")
    by = by or next((key for key in free if key != "seed" and not pool), None)
    held = {key: table[key][0] for key in free if key not in (by, "seed") and not pool and len(set(table[key])) > 1}
    if held:
        warn(f"{' and '.join(held)} is held at its first value. Choose with where, draw panels, or pool it.")
    values, usable = study.grid(y).ravel(), (table["status"] == "done") | (y == "status")
    chosen = {key: _swept_value(table[key], key, value) for key, value in where.items()} | held
    for key, value in chosen.items():
        usable &= table[key] == value
    ax = axes_or_new(ax)
    named = (in_years(key, np.array([value])) for key, value in chosen.items())
    ax.set_title(", ".join(f"{name} = {text(value[0])}" for name, value in named))
    if x in scattered or by in scattered:
        is_map = values.dtype.kind == "U" or (by in scattered and table[by].dtype.kind != "U")
        return draw_points(ax, table[usable], x, y, by, is_map)
    across, second = table[x], table[by] if by else np.zeros(len(table))
    cells = {
        (row, column): values[usable & (second == level) & (across == position)]
        for row, level in enumerate(np.unique(second))
        for column, position in enumerate(np.unique(across))
    }
    title, levels = in_years(by, np.unique(second)) if by else ("", np.unique(second))
    if values.dtype.kind == "U":
        name, xs = in_years(x, np.unique(across))
        _map(ax, cells, xs, levels, title)
        ax.set_xlabel(name)
    else:
        _curves(ax, cells, np.unique(across), levels, title)
        name_axis(ax.xaxis, x)
        name_axis(ax.yaxis, y)
    return ax


@style()
def sweep_panels(
    study: Study, panels: str, y: str | None = None, x: str | None = None, by: str | None = None, **choices: Any
) -> Figure:
    """`sweep`, with a panel for each value of the swept setting `panels`."""
    levels, where = np.unique(study.grid(panels)), choices.pop("where", None) or {}
    if len(levels) > _MOST_PANELS:
        raise ConfigError(f"{panels} has {len(levels)} values, and a figure holds {_MOST_PANELS} panels. Take a slice.")
    columns = min(len(levels), 3)
    rows = -(-len(levels) // columns)
    figure, axes = subplots(rows, columns, figsize=(4.8 * columns, 3.6 * rows), sharey=True, squeeze=False)
    for ax, level in zip(axes.flat, levels, strict=False):
        sweep(study, y, x, by, ax, where={**where, panels: level}, **choices)
    for ax in axes.flat[len(levels) :]:
        ax.remove()
    return figure


def _swept_value(column: Array, key: str, value: Any) -> Any:
    wanted = quantity(value, key, column_unit(key)) if column.dtype.kind in "if" else str(value)
    levels = np.unique(column)
    for level in levels:
        if same_value(float(level) if column.dtype.kind in "if" else str(level), wanted):
            return level
    raise ConfigError(f"No member has {key} = {value}. Its values are {', '.join(map(text, levels[:12]))}.")


def _curves(ax: Axes, cells: dict[tuple[int, int], Array], xs: Array, levels: Array, by: str) -> None:
    many = len(levels) > len(COLOURS)
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(levels))) if many else list(COLOURS.values())
    for row, level in enumerate(levels):
        samples = [cell[np.isfinite(cell)] for cell in (cells[row, column] for column in range(len(xs)))]
        means = [sample.mean() if len(sample) else np.nan for sample in samples]
        spreads = [sample.std(ddof=1) if len(sample) > 1 else 0.0 for sample in samples]
        marker = MARKERS[row % len(MARKERS)]
        ax.errorbar(xs, means, spreads, marker=marker, color=colours[row], capsize=2, label=text(level))
    if spans_decades(xs):
        ax.set_xscale("log")
    if by:
        ax.legend(title=by, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(levels) // 16)


def _map(ax: Axes, cells: dict[tuple[int, int], Array], xs: Array, levels: Array, by: str) -> None:
    tallies = {place: Counter(cell.tolist()) for place, cell in cells.items() if len(cell)}
    winners = {place: tally.most_common(1)[0][0] for place, tally in tallies.items()}
    legend = legend_of(set(winners.values()))
    grid = np.full((len(levels), len(xs)), np.nan)
    for place, name in winners.items():
        grid[place] = list(legend).index(name)
    palette = ListedColormap([colour for _, colour, _ in legend.values()])
    edges = [np.arange(len(along) + 1) - 0.5 for along in (xs, levels)]
    ax.pcolormesh(*edges, grid, cmap=palette, vmin=-0.5, vmax=len(legend) - 0.5, edgecolors="white", linewidth=0.5)
    handles: list[Any] = [Patch(color=colour, label=name) for name, colour, _ in legend.values()]
    if mixed := [(column, row) for (row, column), tally in tallies.items() if len(tally) > 1]:
        dots: list[Line2D] = ax.plot(*np.transpose(mixed), "o", color="white", mec="black", label="repeats differ")
        handles += dots
    if len(tallies) < grid.size:
        handles.append(Patch(facecolor="white", edgecolor=COLOURS["grey"], label="impossible or missing"))
    for axis, along in ((ax.xaxis, xs), (ax.yaxis, levels if by else levels[:0])):
        shown = range(0, len(along), 1 + len(along) // 9)
        axis.set_ticks(shown, [text(along[index]) for index in shown])
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
    ax.set_ylabel(by)
