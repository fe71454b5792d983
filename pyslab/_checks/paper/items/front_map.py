"""The type of front over prestress and the width of the junction forces."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab import plots
from pyslab._checks.claims import Claim, Estimate, Tables, share
from pyslab._checks.lab import Lab

TITLE = "Fig. 4D: the map of front types"

_ORDER = ("arrested", "slow", "fast")


def study(lab: Lab) -> pyslab.Study:
    prestress = {"start": 0.025, "stop": 0.225, "num": 5}
    small = {"sweep.repeats": 1, "sweep.experiment.prestress": prestress, "sweep.experiment.force_width": [0, 0.1, 0.2]}
    return lab.study("front-map", small=small)


def as_table(members: pyslab.Study) -> dict[str, Any]:
    done = members.table[members.table["status"] == "done"]
    return {name.rpartition(".")[2]: done[name] for name in (*members.axes, "front_type")}


def measure(lab: Lab) -> Tables:
    return {"map": as_table(study(lab))}


def slow_band(table: dict[str, Any]) -> Estimate:
    """The range of prestress that gives a spanning front with a slow stretch, at width 0. Its error is the grid's."""
    narrow = table["force_width"] == 0
    levels = np.unique(table["prestress"])
    step = float(levels[1] - levels[0])
    return Estimate(float(np.mean(table["front_type"][narrow] == "slow")) * len(levels) * step, step / np.sqrt(6))


def ordered(table: dict[str, Any], law: str) -> Claim:
    """The claim that all three types occur, in order of prestress."""
    rank, rises = np.array([_ORDER.index(name) for name in table["front_type"]]), []
    for width, repeat in set(zip(table["force_width"], table["repeat"], strict=True)):
        line = (table["force_width"] == width) & (table["repeat"] == repeat)
        rises += list(np.diff(rank[line][np.argsort(table["prestress"][line])]) >= 0)
    slow = table["prestress"][rank == 1]
    return Claim(
        f"With rising prestress, fronts go from arrested, to slow, to fast ({law})",
        "All three occur, and the share of steps in prestress that keep this order is ≥ 0.95",
        share(rises),
        len(set(rank)) == 3 and share(rises).value >= 0.95,
        f"Slow stretches between prestress {slow.min():g} and {slow.max():g}." if len(slow) else "No slow stretch.",
    )


def judge(tables: Tables) -> list[Claim]:
    table = tables["map"]
    fast = table["front_type"] == "fast"
    widths = np.unique(table["force_width"][fast])
    onsets = np.array([table["prestress"][fast & (table["force_width"] == width)].min() for width in widths])
    fall = float(onsets[0] - onsets.min()) if len(onsets) else np.nan
    step = float(np.diff(np.unique(table["prestress"]))[0])
    return [
        ordered(table, "junctions"),
        Claim(
            "Wider junction forces give fast fronts at a lower prestress",
            "The least prestress for a fast front falls with width, and never rises",
            Estimate(fall, step / np.sqrt(6)),
            bool(fall > 0 and np.all(np.diff(onsets) <= 0)),
            "It is "
            + ", ".join(f"{onset:g} at width {width:g}" for onset, width in zip(onsets, widths, strict=True))
            + ".",
        ),
    ]


def draw(lab: Lab, tables: Tables) -> Figure:
    figure, ax = plt.subplots(figsize=(5.5, 4.2))
    plots.sweep(study(lab), "front_type", ax=ax)
    return figure
