"""Runs one problem on finer and finer lattices."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from pyslab._analysis.convergence import CHAOTIC, DIVERGES, MEASURES, extrapolate, measures_of
from pyslab._config.config import Config
from pyslab._config.load import ConfigSource, load_config
from pyslab._ensemble.measure import Function
from pyslab._ensemble.run import run_study
from pyslab._errors import ConfigError, SimulationError, warn
from pyslab._input.foreign import elements
from pyslab._input.units import whole
from pyslab._physics.sections import LEAST_TOLERANCE, USUAL_TOLERANCE
from pyslab._results.study import Study
from pyslab._types import PathLike

Table = dict[str, dict[str, Any]]


def converge(
    config: ConfigSource,
    measure: Function | None = None,
    levels: Sequence[int] = (1, 2, 4),
    path: PathLike | None = None,
    **options: Any,
) -> Table:
    """Run a configuration with `numerics.refine` multiplied by each level, and tell how its results converge.

    The table has the first event's time, drive force and front speed, as "first_event", "first_force" and
    "first_front_speed"; the cycle's "period"; and each number that `measure(result)` returns. For each it has
    the "levels", the "values", the observed "order", the "limit", the "error" of the finest value, the "unit", and a
    "verdict" in words. Where values do not converge, or a cycle is chaotic, the limit is NaN and there is a warning.

    With adaptive stepping, the finest level is run again with a quarter of the tolerance. That gives the
    "stepping_error", which is a part of the "error".
    One block has no lattice, so with adaptive stepping a level also divides its tolerance by the level's square.
    The levels are a study in `path`, and `options` are those of `run_study`. `plots.convergence` draws the table.
    """
    study = run_study(study_of_levels(load_config(config), levels), path, measure=measure, **options)
    table = table_of(study)
    for line in complaints(study, table):
        warn(line)
    return table


def study_of_levels(config: Config, levels: Any) -> Config:
    """Its members are the levels, from the coarsest; and then any that has another tolerance."""
    numbers = sorted({whole(level, "levels") for level in elements(levels) or []})
    if len(numbers) < 2 or numbers[0] < 1:
        raise ConfigError(f"levels = {levels!r} should be two or more whole numbers from 1 up, such as 1, 2 and 4.")
    if config.sweep:
        raise ConfigError("Convergence is that of one run, but this configuration has a [sweep]. Leave that out.")
    numerics = config.numerics
    points: dict[str, list[Any]] = {"numerics.refine": [numerics.refine * number for number in numbers]}
    if config.slider.nx == 1 and numerics.stepping == "adaptive":
        points["numerics.tolerance"] = [numerics.tolerance / number**2 for number in numbers]
    elif numerics.stepping == "adaptive":
        other = numerics.tolerance * (1 / 4 if numerics.tolerance >= 4 * LEAST_TOLERANCE else 4)
        points["numerics.tolerance"] = [numerics.tolerance] * len(numbers) + [other]
        points["numerics.refine"].append(points["numerics.refine"][-1])
    changes: dict[str, Any] = dict.fromkeys(points) | {f"sweep.{key}": values for key, values in points.items()}
    changes |= {"sweep.together": [list(points)]} if len(points) > 1 else {}
    return load_config(config, changes | ({"output.keep": "events"} if config.output.keep == "summary" else {}))


def table_of(study: Study) -> Table:
    """From such a study. A level that is not done has no values."""
    rows, config = study.table, study.config
    if failed := [row for row in rows if row["status"] in ("failed", "impossible")]:
        raise SimulationError(f"At numerics.refine = {failed[0]['numerics.refine']}: {failed[0]['error']}")
    names = list(rows.dtype.names or ())
    own = names[names.index("measure_error") + 1 :] if "measure_error" in names else []
    if "measure_error" in names and (raised := next(filter(None, rows["measure_error"]), "")):
        raise ConfigError(f"The measure function failed: {raised}")
    found = [measures_of(result.events if result.status == "done" else []) for result in study]
    values = {name: [level[name] for level in found] for name in MEASURES} | {name: rows[name].tolist() for name in own}
    irregular, levels = any(level["irregular"] for level in found), rows["numerics.refine"].tolist()
    noise = config.numerics.tolerance if config.numerics.stepping == "adaptive" else USUAL_TOLERANCE / 10
    count, table = len(set(levels)), Table()
    for name, column in values.items():
        # An error that goes with the root of the tolerance is twice the change, and one of higher order is less.
        stepping = 2 * abs(column[-1] - column[count - 1])
        row = extrapolate(levels[:count], column[:count], noise, irregular and name == "period", stepping)
        table[name] = row | {"unit": MEASURES.get(name, "")}
    return table


def complaints(study: Study, table: Table) -> Iterator[str]:
    """Warnings about the table."""
    for name, row in table.items():
        if row["verdict"] in (DIVERGES, CHAOTIC):
            shown = ", ".join(f"{value:.5g}" for value in row["values"] if not math.isnan(value))
            yield f"The value of {name} {row['verdict']}, so it has no limit: {shown}."
    if study.config.friction.has_population:
        yield "Each level draws other slipping times, so a part of the differences is chance. Compare other seeds."
