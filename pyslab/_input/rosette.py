"""The record of three strain gauges at one point."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._errors import ConfigError, warn
from pyslab._input.tables import read_table
from pyslab._input.titles import read_title
from pyslab._input.units import quantities
from pyslab._types import Array

_MILLIONTHS = re.compile(r"(?i)(\b|_)([uµμ]|micro[- ]?)(strain|eps|[eεϵ]\b|m/m)|ppm|1e-0?6")


def read_rosette(source: Any, angles: Sequence[Any], columns: Sequence[str] | None) -> dict[str, Array]:
    """The "time", and the tensor strains "exx", "ezz" and "exz". Each gauge lies at its angle from x towards z."""
    turns = np.radians(quantities(list(angles), "angles", "deg"))
    gains = np.c_[np.cos(turns) ** 2, np.sin(turns) ** 2, np.sin(2 * turns)]
    if len(turns) != 3 or np.linalg.cond(gains) > 1e3:
        raise ConfigError("angles should be three, and no two of them may be along one line.")
    try:
        picks = (
            {"columns": [int(name) if name.strip().isdigit() else name.strip() for name in columns]} if columns else {}
        )
        table = read_table({"file": source} | picks, Path())
        found = [
            column for column in table.columns if column.has_numbers and not (table.has_header and column.counts_rows)
        ]
        if len(found) != 4:
            raise table.fault(f"it has {len(found)} columns, for a time and three gauges. Pick them with --columns")
        found.sort(key=lambda column: not (column.title.is_axis("s") or column.title.has_unit_of("s")))
        time, strains = np.array(table.numbers(found[0], "s")), []
        for column in found[1:]:
            is_small = bool(_MILLIONTHS.search(column.title.text))
            plain = column if not is_small and "%" in column.title.text else column._replace(title=read_title(""))
            strains.append(np.array(table.numbers(plain, "")) * (1e-6 if is_small else 1.0))
    except ValueError as error:
        raise ConfigError(f"The rosette's record {error}.") from None
    if np.ptp(strains, axis=1).max() > 0.1:
        warn(
            'The strains change by over 10 %. If they are in millionths, say so in their titles, as in "g1 (ustrain)".'
        )
    return {"time": time} | dict(zip(("exx", "ezz", "exz"), np.linalg.solve(gains, strains), strict=True))
