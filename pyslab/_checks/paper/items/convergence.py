"""Which results change with half the time step, twice the junctions at the same stiffness, or a finer lattice.

The other items are redone on their small grids, with fixed stepping. To bound the cost, that leaves
out the branches and the driven runs of the decaying law.
"""

import textwrap
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from pyslab._checks.claims import Claim, Estimate, Tables, columns
from pyslab._checks.lab import Lab
from pyslab._checks.paper.items import (
    decaying,
    effective_friction,
    front_map,
    lattice,
    loading_curve,
    scaling,
    single_spring,
    slow_slip,
    stress_profiles,
)

TITLE = "Convergence in the time step, the junction count and the lattice"

_REFINEMENTS = {"half the time step": {"step_divisor": 2}, "twice the junctions": {"junction_factor": 2}}

#: A quick reproduction takes only the first.
_ITEMS: list[tuple[Callable[[Lab], Tables], Callable[[Tables], list[Claim]]]] = [
    (effective_friction.measure, effective_friction.judge),
    (slow_slip.measure_prepared, slow_slip.judge),
    (scaling.measure, scaling.judge),
    (front_map.measure, front_map.judge),
    (decaying.measure_prepared, decaying.judge),
    (single_spring.measure, single_spring.judge),
    (loading_curve.measure, loading_curve.judge),
    (stress_profiles.measure, stress_profiles.judge),
]


def measure(lab: Lab) -> Tables:
    def claims(name: str, **changes: int) -> list[Claim]:
        refined = lab.refined(name.replace(" ", "-"), **changes)
        return [claim for run, score in _ITEMS[: 1 if lab.small else None] for claim in score(run(refined))]

    plain = claims("unrefined")
    rows = [
        (name, old.claim, *old.measured, old.holds, *new.measured, new.holds)
        for name, changes in _REFINEMENTS.items()
        for old, new in zip(plain, claims(name, **changes), strict=True)
    ]
    return {
        "claims": columns("refinement claim value error holds new_value new_error new_holds", rows)
    } | lattice.measure(lab)


def _change(table: dict[str, Any]) -> Any:
    """Each change, over the largest that counts as none: three standard errors, 5 %, or 0.01."""
    room = np.maximum(3 * np.hypot(table["error"], table["new_error"]), np.maximum(0.05 * np.abs(table["value"]), 0.01))
    return (table["new_value"] - table["value"]) / room


def judge(tables: Tables) -> list[Claim]:
    table, claims = tables["claims"], []
    moved, flipped = ~(np.abs(_change(table)) <= 1), table["holds"] != table["new_holds"]
    for name in _REFINEMENTS:
        mine = table["refinement"] == name
        notes = [
            f"{table['claim'][i]}: {table['value'][i]:.3g} to {table['new_value'][i]:.3g}"
            + (", which changes the verdict." if flipped[i] else ".")
            for i in np.flatnonzero(mine & (moved | flipped))
        ]
        claims.append(
            Claim(
                f"The results are the same with {name}",
                "Verdicts that flip, and values that move by more than 3 standard errors, 5 % and 0.01: none",
                Estimate(len(notes)),
                not notes,
                " ".join([f"Of {mine.sum()} compared.", *notes]),
            )
        )
    return [claim._replace(ours=True) for claim in claims + lattice.judge(tables)]


def draw(lab: Lab, tables: Tables) -> Figure:
    table = tables["claims"]
    names = list(dict.fromkeys(table["claim"]))
    figure = plt.figure(figsize=(8, 4.2 + 0.32 * len(names)))
    grid = figure.add_gridspec(2, height_ratios=[1.2 + 0.32 * len(names), 3])
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    ax = upper.subplots()
    lattice.draw(tables, *lower.subplots(1, 2))
    ax.axvspan(-1, 1, color="0.92", label="no significant change")
    for name, marker, offset in zip(_REFINEMENTS, "os", (-0.12, 0.12), strict=True):
        ax.plot(_change(table)[table["refinement"] == name], np.arange(len(names)) + offset, marker, label=name)
    ax.set_yticks(range(len(names)), [textwrap.fill(name, 60) for name in names], fontsize=8)
    ax.set(xlabel="Change in the measured value, over its tolerance", ylim=(len(names) - 0.5, -0.5))
    upper.legend(loc="outside upper right", ncols=3)
    return figure
