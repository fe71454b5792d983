"""Sweeps that are no grid: samples of a box, and tables of points. Each becomes settings that vary together."""

import csv
import itertools
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._config.keys import clean_key, unknown_key
from pyslab._config.schema import FIELDS, SECTIONS, split_key, unit_of
from pyslab._config.section import choose
from pyslab._config.sweep import read_count, read_ends
from pyslab._errors import warn
from pyslab._input.text import read_table_text
from pyslab._input.units import to_si

_TITLE = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?", re.DOTALL)
_NAMES_A_SETTING = re.compile(rf"\b(seed\b|({'|'.join(filter(None, SECTIONS))})\.)", re.IGNORECASE)


def spelled_out(sweep: Mapping[str, Any], folder: Path, seed: int, faults: list[str]) -> dict[str, Any]:
    """The `[sweep]` table with lists of values in place of `sample`, `points` and `table`."""
    rest = {key: value for key, value in sweep.items() if key not in ("sample", "points", "table")}
    groups = []
    for key in sorted({"sample", "table"} & sweep.keys()):
        try:
            columns = (
                _sample(sweep, seed)
                if key == "sample"
                else _read_table(folder / Path(str(sweep[key]).strip()).expanduser())
            )
            if key == "table" and (twice := columns.keys() & rest.keys()):
                raise ValueError(f"has {min(twice)}, which is swept already")
            rest |= columns
            groups.append(list(columns))
        except ValueError as error:
            faults.append(f"sweep.{key}: {str(error).rstrip('.')}.")
            return {}
    if "points" in sweep and "sample" not in sweep:
        faults.append('sweep.points needs sweep.sample = "sobol" or "latin-hypercube".')
    together = rest.get("together", [])
    if groups and isinstance(together, list | tuple):
        rest["together"] = [*([together] if any(isinstance(item, str) for item in together) else together), *groups]
    return rest


def _sample(sweep: Mapping[str, Any], seed: int) -> dict[str, list[Any]]:
    """Every range without `num` is a side of the box."""
    from scipy.stats import qmc

    method = choose(str(sweep["sample"]).strip().lower(), ("sobol", "latin-hypercube"))
    sides = {key: spec for key, spec in sweep.items() if isinstance(spec, Mapping) and "num" not in spec}
    if not sides or "points" not in sweep:
        raise ValueError("needs sweep.points, and ranges without num, as in { start = 0, stop = 0.3 }")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        sampler = (qmc.Sobol if method == "sobol" else qmc.LatinHypercube)(len(sides), seed=seed)
        shares = sampler.random(read_count(sweep["points"], "points"))
    columns = {}
    for (key, spec), share in zip(sides.items(), shares.T, strict=True):
        if spec.keys() - {"scale"} != {"start", "stop"}:
            raise ValueError(f"the range of {key} takes start, stop and, if wanted, scale")
        start, stop, logarithmic = read_ends(spec, unit_of(key))
        values = start * (stop / start) ** share if logarithmic else start + (stop - start) * share
        columns[key] = (np.rint(values).astype(int) if is_whole(key) else values).tolist()
    return columns


def is_whole(key: str) -> bool:
    """Whether a setting takes only whole numbers."""
    return key in FIELDS and FIELDS[key].annotation is int


def _read_table(path: Path) -> dict[str, list[Any]]:
    """A line of settings, each with a unit in brackets if wanted, and then a line for each point."""
    lines = [(n, line) for n, line in enumerate(read_table_text(path).split("\n"), 1) if line.strip(',;\t "')]
    lines = [(n, line) for n, line in lines if not re.match(r"\s*#(\s|$)", line)]
    lines = list(itertools.dropwhile(lambda line: not _NAMES_A_SETTING.search(line[1]), lines))
    if len(lines) < 2:
        raise ValueError(f"{path} needs a line of settings, and then a line for each point")
    delimiter = max(";\t,", key=lines[0][1].count)
    try:
        titles, *rows = (
            [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
            for _, line in lines
        )
    except csv.Error as error:
        raise ValueError(f"{path} cannot be read: {error}") from None
    columns: dict[str, list[Any]] = {}
    for place in range(max(map(len, (titles, *rows)))):
        title, *cells = (row[place] if place < len(row) else "" for row in (titles, *rows))
        if not title and (not any(cells) or not place):  # a column of row numbers has no title
            continue
        name, unit = match.groups("") if (match := _TITLE.fullmatch(title)) else (title, "")
        if not (key := clean_key(name)):
            raise ValueError(
                f"{path}, line {next(n for (n, _), c in zip(lines[1:], cells, strict=True) if c)}, has more "
                "cells than there are settings"
            )
        if "." not in key and key != "seed":
            warn(f"{path}: the column {title} is no setting, and is left out.")
            continue
        if split_key(key)[0] not in FIELDS or key in columns:
            raise ValueError(f"{path}: " + (f"{key} is there twice" if key in columns else unknown_key(key)))
        if not all(cells):
            raise ValueError(f"{path}, line {lines[1 + cells.index('')][0]}, has no {key}")
        columns[key] = [_value(cell, unit, key) for cell in cells]
    return columns


def _value(cell: str, unit: str, key: str) -> Any:
    """A number with its unit. Anything else is left to the setting's own reader."""
    text = f"{cell} {unit}".strip() if not cell[-1].isalpha() else cell
    try:
        number = to_si(text, unit_of(key), decimal_comma=True)
    except ValueError:
        return text
    return (
        text
        if is_whole(key) and "," not in text
        else f"{number!r} {unit_of(key)}"
        if unit_of(key) and text != cell
        else number
    )
