"""What `pyslab record`, `pyslab fit-steps` and `pyslab fit` do."""

import os
import re
from pathlib import Path
from typing import Any

from pyslab import plots
from pyslab._cli import inputs
from pyslab._cli.drawing import picture_path, save
from pyslab._config.config import chosen
from pyslab._config.keys import clean_key
from pyslab._config.toml import to_toml
from pyslab._ensemble.world import find_world
from pyslab._errors import ConfigError, noting, warn
from pyslab._fitting.any_law import EVOLUTIONS
from pyslab._fitting.fit import fit, with_units
from pyslab._fitting.record import fit_steps, read_record
from pyslab._fitting.steps import Request, steps_of
from pyslab._records.columns import Columns
from pyslab._report.tables import aligned, fit_lines, healing_line, lines_of
from pyslab._running.progress import Progress
from pyslab._storage.disk import write_text
from pyslab._storage.tables import to_csv
from pyslab._streams import deliver, remark
from pyslab.plots._fits import MOST_STEPS

#: A terminal shows this many rows of a table.
_MOST_ROWS = 100
#: The shares of the progress bar at which the record has been read, and its steps fitted.
_READ, _FITTED = 0.2, 0.7


def record(data: str, output: str | None, member: int | None, quiet: bool, **options: Any) -> None:
    """`pyslab record`."""
    from pyslab._report.of_a_record import tables_of, write_folder

    world, folder, options = find_world(), Path(output).expanduser() if output else None, _parsed(options)
    asked = Request(*(options.pop(name) for name in Request._fields))
    if asked.law is not None and str(asked.law).lower() not in EVOLUTIONS:
        raise ConfigError("A whole experiment is read with rate and state. To try other laws, use fit-steps.")
    if folder and world.first(lambda: folder.exists() and not folder.is_dir()):
        raise ConfigError(f"{folder} is a file. --output names a folder.")
    with Progress(not quiet and world.rank == 0) as progress:
        progress.update(0.0, "reading")
        with noting() as notes:
            found: Any = world.privately(
                lambda: read_record(inputs.open_run(data, member) if inputs.is_result(data) else data, **options)
            )
        progress.update(_READ, "fitting the steps")
        table = steps_of(
            world,
            lambda: found._timeline,
            asked,
            False,
            lambda share: progress.update(_READ + share * (_FITTED - _READ), "fitting the steps"),
        )
        if world.rank:
            return
        text = ""
        for name, rows in tables_of(found, table).items():
            more = f"and {len(rows) - _MOST_ROWS} more, which --output writes\n" * (len(rows) > _MOST_ROWS)
            more += f"{healing_line(found)}\n" * (name == "holds")
            text += (
                f"{name.title()}\n{aligned(lines_of(rows[:_MOST_ROWS]))}{more}\n" if len(rows) else f"No {name}.\n\n"
            )
        try:
            if folder:
                evolution = str(asked.law or asked.evolution).lower()
                law = f"Each is fitted by the {evolution} law, with{'out' * (not asked.trend)} a trend."
                page = write_folder(
                    found,
                    table,
                    folder,
                    {
                        "name": Path(data).name,
                        "about": repr(found)[len("<Record: ") : -1],
                        "notes": [note.replace(found._timeline.rows.name, Path(data).name) for note in notes],
                        "method": law,
                    },
                    Path(options["stretches"]).expanduser() if options["stretches"] else None,
                    lambda share: progress.update(_FITTED + share * (1 - _FITTED), "drawing"),
                )
        finally:
            progress.__exit__()
            deliver(text[:-1])
    if folder:
        remark(f"Wrote the tables and the figures to {folder}. {page} has them all.")


def steps(data: str, output: str | None, as_csv: bool, **options: Any) -> int:
    """`pyslab fit-steps`. It fails if a step could not be fitted."""
    picture = picture_path(output or f"{Path(data).stem}-steps.png")
    table = fit_steps(data, **_parsed(options))
    if find_world().rank == 0:
        deliver(to_csv(table.dtype.names or (), table.tolist()) if as_csv else aligned(lines_of(table)))
        fitted = table[[table._curve(row) is not None for row in table]]
        for page, first in enumerate(range(0, len(fitted), MOST_STEPS)):
            path = picture.with_stem(picture.stem + f"-{page + 1}" * bool(page))
            remark(f"Wrote {save(plots.step_fits(fitted[first : first + MOST_STEPS]), path)}")
    return int(len(table._curves) < len(table))


def settings(
    source: str,
    data: str | None,
    records: tuple[str, ...],
    varied: tuple[str, ...],
    output: str | None,
    columns: str | None,
    to: str | None,
    weights: str | None,
    trend: bool,
    residuals: str | None,
    assignments: tuple[str, ...],
    overwrite: bool,
    quiet: bool,
) -> None:
    """`pyslab fit`."""
    world, path = find_world(), Path(output or f"{Path(source).stem}-fit.toml").expanduser()
    if (data is not None) + (residuals is not None) + bool(records) != 1:
        raise ConfigError("Give either a record, as DATA, or --record, or --residuals.")
    if records and (weights or to == "force"):
        raise ConfigError("--record fits friction, and all rows weigh the same. --to and --weights go with DATA.")
    if path.suffix.lower() != ".toml":
        raise ConfigError(f"{path} should end in .toml. It gets the fitted configuration.")
    if world.first(lambda: os.path.lexists(path)) and not overwrite:
        raise ConfigError(f"{path} exists. Name another file with --output, or add --overwrite.")
    config = world.first(lambda: inputs.read_config(source, assignments))
    measured: dict[str, Any]
    if residuals:
        measured = {"residuals": world.everywhere(lambda: inputs.read_function(residuals))}
    elif records:
        read = world.privately(lambda: [read_record(each, columns=_split(columns)) for each in records])
        measured = {"records": read or [], "trend": trend}
    else:
        measured = world.first(lambda: _measured(data, _split(columns), to, weights))
    bounds = dict(map(_bounds, varied))
    found = fit(config, bounds, **measured, checkpoint=path.with_suffix(".checkpoint"), progress=not quiet)
    if world.rank == 0:
        deliver(aligned(fit_lines(found)))
        write_text(path, to_toml(with_units(chosen(found.config))))
        remark(f"Wrote {path} and {save(plots.fitted_record(found), path.with_suffix('.png'))}")


def _split(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",")]


def _parsed(options: dict[str, Any]) -> dict[str, Any]:
    laws = list(options["law"])
    options = options | {"law": laws[0] if len(laws) == 1 else laws or None}
    return options | {name: _split(options[name]) for name in ("columns", "window", "at")}


def _measured(data: Any, columns: list[str] | None, to: str | None, weights: str | None) -> dict[str, Any]:
    table = Columns(data, ("time", to or "friction"), columns)
    has_friction = table.has("friction") or table.has("shear stress") or not table.has("force")
    what = to or ("friction" if has_friction else "force")
    found = {"time": table.read("time"), what: table.friction() if what == "friction" else table.read("force")}
    if table.notes:
        warn(f"{table.name}: {'; '.join(table.notes)}.")
    return found | ({"weights": Columns(data, ("friction",), [weights]).read("friction")} if weights else {})


def _bounds(text: str) -> tuple[str, list[str | None] | None]:
    key, _, ends = text.partition("=")
    sides = re.split(r"\s*(?::|\.\.(?!\.))\s*", ends.strip(" \"'"))
    return clean_key(key), [side or None for side in sides] if ends.strip() else None
