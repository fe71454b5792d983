"""A whole experiment as a folder: its tables, its figures, and one page that has them all."""

import base64
import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from pyslab import plots
from pyslab._fitting.record import Record
from pyslab._fitting.steps import Steps
from pyslab._report.page import render
from pyslab._report.tables import healing_line, lines_of
from pyslab._storage.disk import replacing, write_text, writing
from pyslab._storage.tables import to_csv
from pyslab._types import Array

#: The page shows this many rows of a table, and a figure this many fitted steps.
_MOST_ROWS, _STEPS_A_FIGURE = 2000, 12
_OURS = re.compile(r"(stretches|steps|holds|slips)\.csv|(timeline|step-(values|fits-\d+)|healing|slips)\.(png|pdf)")


def tables_of(record: Record, steps: Steps) -> dict[str, Array]:
    """By name."""
    return {"stretches": record.stretches, "steps": steps, "holds": record.holds, "slips": record.slips}


def _figures(record: Record, steps: Steps) -> list[tuple[str, str, Callable[[], Any]]]:
    """The table that each belongs to, its name, and what draws it."""
    fitted = steps[list(steps._curves)]
    found: list[tuple[str, str, Callable[[], Any]]] = [("stretches", "timeline", lambda: plots.timeline(record, steps))]
    if len(fitted):
        found.append(("steps", "step-values", lambda: plots.step_values(steps)))
    for page, first in enumerate(range(0, len(fitted), _STEPS_A_FIGURE), 1):
        draw = functools.partial(plots.step_fits, fitted[first : first + _STEPS_A_FIGURE])
        found.append(("steps", f"step-fits-{page}", draw))
    if np.isfinite(record.holds["relaxation"]).any():
        found.append(("holds", "healing", lambda: plots.healing(record).figure))
    if len(record.slips):
        found.append(("slips", "slips", lambda: plots.stick_slip(record)))
    return found


def write_folder(
    record: Record,
    steps: Steps,
    folder: Path,
    facts: dict[str, Any],
    spared: Path | None,
    told: Callable[[float], None],
) -> Path:
    """Returns where the page is. Tables and figures of an earlier call go, but the `spared` file stays as it is."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    tables, written = {name: table for name, table in tables_of(record, steps).items() if len(table)}, set[Path]()
    sections: dict[str, dict[str, Any]] = {}
    for name, table in tables.items():
        written.add(path := folder / f"{name}.csv")
        if not (spared and path.exists() and path.samefile(spared)):
            write_text(path, to_csv(table.dtype.names or (), table.tolist()))
        sections[name] = {"lines": lines_of(table[:_MOST_ROWS]), "more": len(table[_MOST_ROWS:]), "pictures": {}}
    for done, (section, name, draw) in enumerate(figures := _figures(record, steps), 1):
        figure = draw()
        for path in (folder / f"{name}.pdf", folder / f"{name}.png"):
            written.add(path)
            with replacing(path) as scratch:
                figure.savefig(scratch, dpi=200)
            figure.set_layout_engine("none")
        plt.close(figure)
        sections[section]["pictures"][name] = base64.b64encode(path.read_bytes()).decode()
        told(done / len(figures))
    if (page := folder / "report.html").exists():
        for path in set(folder.iterdir()) - written:
            if _OURS.fullmatch(path.name):
                path.unlink()
    write_text(page, render("record.html", sections=sections, healing=healing_line(record), **facts))
    return page
