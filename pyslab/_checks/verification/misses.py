"""For items in which each claim is that some values are near those of a reference."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import pyslab
from pyslab._checks.claims import Claim, Tables, at_most, columns
from pyslab._checks.lab import Lab

Rows = list[tuple[str, float, float, float, float]]


def near(claim: str, values: ArrayLike, expected: ArrayLike, percent: float, scale: float = 0.0) -> Rows:
    """Each value may miss by so many per cent of the expected one, or of the `scale`. One that is lacking misses."""
    wanted = np.ravel(expected).tolist()
    found = [*np.ravel(values).tolist(), *[np.nan] * len(wanted)]
    return [(claim, value, other, scale or abs(other), percent) for value, other in zip(found, wanted, strict=False)]


def table_of(parts: Iterable[Rows]) -> Tables:
    """What `measure` returns."""
    return {"values": columns("claim value expected scale percent", [row for rows in parts for row in rows])}


def judged(tables: Tables, remarks: Mapping[str, str]) -> list[Claim]:
    """A remark goes with the first claim that has its words."""
    table, claims, left = tables["values"], [], dict(remarks)
    for claim in dict.fromkeys(table["claim"].tolist()):
        own = {name: column[table["claim"] == claim] for name, column in table.items()}
        remark = " ".join(left.pop(words) for words in list(left) if words in claim)
        miss = np.max(np.abs(own["value"] - own["expected"]) / own["scale"])
        claims.append(at_most(claim, "Largest miss", miss, own["percent"][0], remark))
    return claims


def one_run(lab: Lab, name: str, source: Any, changes: Mapping[str, Any] | None = None) -> pyslab.Result:
    """As a study of one member, so that it is kept and continued like the others."""
    return lab.study(name, source=pyslab.load_config(source, {**(changes or {}), "sweep.repeats": 1}))[0]


def arrivals(series: Mapping[str, Any]) -> list[float]:
    """When each station reached 1 mm/s."""
    first = np.argmax(np.abs(series["slip_speed"]) > 1e-3, axis=0)
    return [float(series["time"][max(row - 1, 0) : row + 1].mean()) for row in first]
