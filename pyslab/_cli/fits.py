"""What `pyslab fit` and `pyslab fit-steps` do."""

import math
import os
import re
from pathlib import Path
from typing import Any

from pyslab import plots
from pyslab._cli import inputs
from pyslab._cli.drawing import picture_path, save
from pyslab._config.config import chosen
from pyslab._config.keys import clean_key
from pyslab._config.schema import unit_of
from pyslab._config.toml import to_toml
from pyslab._ensemble.world import find_world
from pyslab._errors import ConfigError
from pyslab._fitting.fit import Fit, fit, with_units
from pyslab._fitting.records import Record
from pyslab._fitting.steps import Steps, fit_steps
from pyslab._input.units import show
from pyslab._storage.disk import write_text
from pyslab._storage.tables import to_csv
from pyslab._streams import deliver, remark
from pyslab.plots._fits import MOST_STEPS

#: The title of each fitted column, and what turns it into that title's unit.
_SHOWN = {
    "a": ("a", 1.0),
    "b": ("b", 1.0),
    "second_b": ("b2", 1.0),
    "a_minus_b": ("a − b", 1.0),
    "state_slip": ("D_c (µm)", 1e6),
    "second_state_slip": ("D_c2 (µm)", 1e6),
    "stiffness": ("stiffness (/µm)", 1e-6),
}


def steps(data: str, output: str | None, as_csv: bool, columns: str | None, window: str | None, **options: Any) -> int:
    """`pyslab fit-steps`. It fails if a step could not be fitted."""
    picture = picture_path(output or f"{Path(data).stem}-steps.png")
    table = fit_steps(data, columns=_split(columns), window=_split(window), **options)
    if find_world().rank == 0:
        deliver(to_csv(table.dtype.names or (), table.tolist()) if as_csv else _aligned(_step_lines(table)))
        fitted = table[list(table._curves)]
        for page, first in enumerate(range(0, len(fitted), MOST_STEPS)):
            path = picture.with_stem(picture.stem + f"-{page + 1}" * bool(page))
            remark(f"Wrote {save(plots.step_fits(fitted[first : first + MOST_STEPS]), path)}")
    return int(len(table._curves) < len(table))


def settings(
    source: str,
    data: str | None,
    varied: tuple[str, ...],
    output: str | None,
    columns: str | None,
    to: str | None,
    weights: str | None,
    residuals: str | None,
    assignments: tuple[str, ...],
    overwrite: bool,
    quiet: bool,
) -> None:
    """`pyslab fit`."""
    world, path = find_world(), Path(output or f"{Path(source).stem}-fit.toml").expanduser()
    if (data is None) == (residuals is None):
        raise ConfigError("Give either a record, as DATA, or --residuals.")
    if path.suffix.lower() != ".toml":
        raise ConfigError(f"{path} should end in .toml. It gets the fitted configuration.")
    if world.first(lambda: os.path.lexists(path)) and not overwrite:
        raise ConfigError(f"{path} exists. Name another file with --output, or add --overwrite.")
    config = world.first(lambda: inputs.read_config(source, assignments))
    if residuals:
        measured = {"residuals": world.everywhere(lambda: inputs.read_function(residuals))}
    else:
        measured = world.first(lambda: _record(data, _split(columns), to, weights))
    found = fit(config, dict(map(_bounds, varied)), **measured, progress=not quiet)
    if world.rank == 0:
        deliver(_aligned(_fit_lines(found)))
        write_text(path, to_toml(with_units(chosen(found.config))))
        remark(f"Wrote {path} and {save(plots.fitted_record(found), path.with_suffix('.png'))}")


def _split(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",")]


def _record(data: Any, columns: list[str] | None, to: str | None, weights: str | None) -> dict[str, Any]:
    record = Record(data, ("time", to or "friction"), columns)
    has_friction = record.has("friction") or record.has("shear stress") or not record.has("force")
    what = to or ("friction" if has_friction else "force")
    found = {"time": record.read("time"), what: record.friction() if what == "friction" else record.read("force")}
    return found | ({"weights": Record(data, ("friction",), [weights]).read("friction")} if weights else {})


def _bounds(text: str) -> tuple[str, list[str] | None]:
    key, _, ends = text.partition("=")
    return clean_key(key), re.split(r"\s*(?::|\.\.(?!\.))\s*", ends.strip(" \"'")) if ends.strip() else None


def _with_error(value: float, error: float) -> str:
    """With the digits that two of the error's call for, and at most five of its own."""
    if not (math.isfinite(value) and math.isfinite(error) and 0 < error < 100 * abs(value)):
        return "-" if math.isnan(value) else f"{value:.4g}" + f" ± {error:.2g}" * bool(error > 0)
    digits = max(min(1 - math.floor(math.log10(error)), 4 - math.floor(math.log10(abs(value)))), 0)
    return f"{value:.{digits}f} ± {max(error, 10.0**-digits):.{digits}f}"


def _step_lines(table: Steps) -> list[list[str]]:
    shown = {name: how for name, how in _SHOWN.items() if name in (table.dtype.names or ())}
    lines = [["step", "time (s)", "speed (µm/s)", *(title for title, _ in shown.values()), "misfit"]]
    for row in table:
        speeds = f"{row['speed_before'] * 1e6:.4g} to {row['speed_after'] * 1e6:.4g}"
        values = [_with_error(row[name] * size, row[f"{name}_error"] * size) for name, (_, size) in shown.items()]
        lines.append([str(row["step"]), f"{row['time']:.7g}", speeds, *values, f"{row['misfit']:.2g}"])
    return lines


def _fit_lines(found: Fit) -> list[list[str]]:
    lines = [["setting", "value", "error", "correlations", *[""] * (len(found.values) - 1)]]
    for (key, value), row in zip(found.values.items(), found.correlation, strict=True):
        numbers = show(value, unit_of(key), 5), show(found.errors[key], unit_of(key), 2)
        lines.append([key, *numbers, *(f"{each:.2f}" for each in row)])
    return lines


def _aligned(lines: list[list[str]]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    rows = ("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip() for name, *cells in lines)
    return "\n".join(rows) + "\n"
