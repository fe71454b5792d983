"""The precursors of a block that is pushed from the side, against fracture mechanics."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab import plots, theory
from pyslab._checks.claims import Claim, Estimate, Tables, at_most, columns
from pyslab._checks.lab import Lab
from pyslab._errors import unwarned
from pyslab._types import Array

TITLE = "The length of precursors"


def measure(lab: Lab) -> Tables:
    quasi = pyslab.load_config("pmma-side", {"sweep.repeats": 1, "numerics.dynamics": "quasi"})
    return {
        "precursors": _precursors(
            lab.study("precursors", source=pyslab.load_config("pmma-side", {"sweep.repeats": 1}))[0]
        ),
        "quasi": _precursors(lab.study("quasi-precursors", source=quasi)[0]),
    }


def _precursors(result: pyslab.Result) -> dict[str, Array]:
    """A precursor is an arrested event before the first that crosses the interface, and has a front."""
    rows = []
    for event in result.events:
        if event.front_type != "arrested":
            break
        if event.kind != "none":
            frame = np.searchsorted(result.time, plots.moment_before(result, event))
            with unwarned():
                predicted = theory.arrest_length(result.config, result.shear_force[frame], result.normal_force[frame])
            rows.append((event.start_force / result.config.loading.normal_force, event.extent[1], predicted))
    return columns("load length predicted", rows)


def judge(tables: Tables) -> list[Claim]:
    table = tables["precursors"]
    count, misses = len(table["load"]), np.abs(table["predicted"] / table["length"] - 1)
    correlation = float(np.corrcoef(table["load"], table["length"])[0, 1]) if count > 2 else np.nan
    remark = (
        "Predicted over simulated: " + ", ".join(f"{ratio:.2f}" for ratio in table["predicted"] / table["length"]) + "."
    )
    return [
        Claim(
            "Precursors lengthen with load",
            "Correlation > 0.9",
            Estimate(correlation),
            correlation > 0.9,
            f"{count} precursors.",
        ),
        at_most(
            "Fracture mechanics predicts their length",
            "Median miss",
            float(np.median(misses)) if count else np.nan,
            15,
            remark,
        ),
        at_most(
            "Without inertia, it predicts their length",
            "Median miss",
            float(np.median(np.abs(tables["quasi"]["predicted"] / tables["quasi"]["length"] - 1))),
            15,
            f"{len(tables['quasi']['load'])} of them.",
        ),
    ]


def draw(lab: Lab, tables: Tables) -> Figure:
    table = tables["precursors"]
    figure, ax = plt.subplots()
    ax.plot(table["load"], table["length"] * 1e3, "o", label="pyslab")
    ax.plot(table["load"], table["predicted"] * 1e3, "kx", label="fracture mechanics")
    ax.set(xlabel="Drive force / normal force", ylabel="Where the precursor stops (mm)")
    ax.legend()
    return figure
