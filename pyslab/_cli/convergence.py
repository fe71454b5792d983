"""What `pyslab converge` prints and draws."""

import math
from pathlib import Path

import click

from pyslab import plots
from pyslab._analysis.convergence import MISSING
from pyslab._cli.drawing import save
from pyslab._ensemble.convergence import complaints, table_of
from pyslab._errors import warn
from pyslab._input.units import YEAR
from pyslab._results.study import Study


def tell(study: Study, picture: Path) -> None:
    """The table of a finished study of levels, and its figure."""
    table, levels = table_of(study), dict.fromkeys(study.table["numerics.refine"].tolist())
    lines = [["", *(f"refine {level}" for level in levels), "order", "limit", "error", ""]]
    for name, row in table.items():
        unit, size = ("years", YEAR) if row["unit"] == "s" and max(row["values"]) >= YEAR else (row["unit"], 1.0)
        numbers = [(value / size, 6) for value in row["values"]]
        numbers += [(row["order"], 2), (row["limit"] / size, 6), (row["error"] / size, 2)]
        cells = ["-" if math.isnan(number) else f"{number:.{digits}g}" for number, digits in numbers]
        cure = ": it needs four slides" * (name == "period" and row["verdict"] == MISSING)
        lines.append([f"{name} ({unit})" if unit else name, *cells, row["verdict"] + cure])
    first, *widths, _ = (max(map(len, column)) for column in zip(*lines, strict=True))
    for name, *cells, verdict in lines:
        click.echo("  ".join([name.ljust(first), *map(str.rjust, cells, widths), verdict]).rstrip())
    for line in complaints(study, table):
        warn(line)
    if any(math.isfinite(value) for row in table.values() for value in row["values"]):
        click.echo(f"Wrote {save(plots.convergence(table), picture)}")
