"""Fast-slow-fast events, branched with wider junction forces at the same stresses."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab import plots
from pyslab._checks.claims import Claim, Tables, columns, geometric_mean, mean, share
from pyslab._checks.lab import Branch, Lab
from pyslab._checks.paper import picking

TITLE = "Figs. 4A, 4B and S4: wider junction forces make a front fast"

_WIDTH = 0.4
#: The loading zone is left alone, so that the event begins as it did. It is as long as a trigger region.
_FIRST_BLOCK = 9


def _pairs(lab: Lab) -> list[tuple[pyslab.Result, pyslab.Event, pyslab.Result]]:
    """Every fast-slow-fast slide, with its branch from the last frame before it."""
    picks = picking.spanning(picking.developed(picking.driven(lab)), "fast-slow-fast")
    picks = [pick for pick in picks if picking.is_slide(*pick)]
    wanted = [
        Branch(
            result,
            plots.moment_before(result, event),
            {"experiment.duration": event.end + 5e-3},
            _WIDTH,
            (_FIRST_BLOCK, len(result.x)),
        )
        for result, event in picks
    ]
    return [(*pick, branch) for pick, branch in zip(picks, lab.branches("widened", wanted), strict=True)]


def _sequel(branch: pyslab.Result) -> pyslab.Event | None:
    """What became of the event: the first of the branch's events with the most blocks."""
    return max(branch.events, key=lambda event: event.blocks, default=None)


def measure(lab: Lab) -> Tables:
    rows = []
    for result, event, branch in _pairs(lab):
        frame, new = int(np.searchsorted(result.time, branch.origin["time"])), _sequel(branch)
        jump = np.abs(branch.shear_force[0] - result.shear_force[frame]).max() / result.normal_force[frame].mean()
        after = (new.kind if new.spans_interface else "arrested", new.front_duration) if new else ("none", np.nan)
        rows.append(
            (result.config.seed, event.start, event.front_duration, *after, np.mean(branch.origin["widths"]), jump)
        )
    return {"branches": columns("seed start duration new_kind new_duration new_width stress_jump", rows)}


def judge(tables: Tables) -> list[Claim]:
    table = tables["branches"]
    turned = (table["new_kind"].astype(str) == "fast") & (table["stress_jump"] < 1e-9)
    quicker = geometric_mean(table["new_duration"] / table["duration"])
    return [
        Claim(
            "Wider junction forces, at the same stresses, can turn a fast-slow-fast event into a fast one",
            "Share of events turned > 0",
            share(turned),
            bool(turned.any()),
            f"{turned.sum()} of {len(turned)} turned. Asked for a width of {_WIDTH}, the threshold allowed "
            f"{mean(table['new_width'])}. Fronts took {quicker} as long.",
        )
    ]


def draw(lab: Lab, tables: Tables) -> Figure:
    """The first event that turned, or else the first."""
    figure, axes = plt.subplots(2, 2, figsize=(8, 6))
    pairs = zip(tables["branches"]["new_kind"], _pairs(lab), strict=True)
    for _, (result, event, branch) in sorted(pairs, key=lambda pair: pair[0] != "fast")[:1]:
        for column, (run, shown) in enumerate(((result, event), (branch, _sequel(branch)))):
            plots.junction_histograms(run.simulation_at(branch.origin["time"]), axes[0, column])
            axes[0, column].set_title(("As they arose", "Widened")[column])
            if shown:
                plots.event_map(run, shown, axes[1, column])
    return figure
