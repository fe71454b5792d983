"""How results settle under refinement."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pyslab._errors import ConfigError
from pyslab.plots._style import COLOURS, label_axis, style, subplots, verbatim


@style()
def convergence(table: Mapping[str, Mapping[str, Any]]) -> Figure:
    """Each value of `pyslab.converge` against the spacing. A limit is drawn at 0, with its error."""
    shown = {name: row for name, row in table.items() if np.isfinite(row["values"]).any()}
    if not shown:
        raise ConfigError("No level has anything to draw: there was no event. Use a longer experiment.duration.")
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = -(-len(shown) // columns)
    figure, grid = subplots(rows, columns, figsize=(3.6 * columns, 2.9 * rows), squeeze=False)
    for ax, (name, row) in zip(grid.flat, shown.items(), strict=False):
        spacings = 1 / np.asarray(row["levels"])
        ax.plot(spacings, row["values"], "o-", color=COLOURS["blue"])
        if np.isfinite(row["limit"]):
            ax.errorbar(0, row["limit"], row["error"], fmt="s", color=COLOURS["red"], capsize=3)
            ax.axhline(row["limit"], color=COLOURS["red"], linewidth=0.6, linestyle=":")
        order = f", with order {row['order']:.1f}" * bool(np.isfinite(row["order"] + row["limit"]))
        ax.set_title(textwrap.fill(f"It {row['verdict']}{order}", 36), fontsize=9)
        ax.set_xticks([0, *spacings], ["0", *(f"1/{level}" if level > 1 else "1" for level in row["levels"])])
        ax.set_xlabel("Spacing, over that with no refinement")
        label_axis(ax.yaxis, verbatim(name), row["unit"])
    for ax in grid.flat[len(shown) :]:
        ax.remove()
    return figure
