"""What survives a finer lattice. It is part of the convergence item."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

import pyslab
from pyslab._checks.claims import Claim, Estimate, Tables, at_most, columns
from pyslab._checks.lab import Lab

#: Each step of the ladder holds one thing more while the lattice is refined.
_LADDER = ("paper's recipe", "and the pad", "and the viscosity", "and half cells")
_REFINED = _LADDER[2]
_PRESTRESSES = np.round(np.arange(0.09, 0.22, 0.01), 2)
#: A front that crosses within this time, in s, has had no slow stretch to speak of.
_QUICK = 1e-3


def _study(lab: Lab, name: str, preset: str, step: str, refine: int, changes: dict[str, Any]) -> pyslab.Study:
    held, damping = _LADDER.index(step), pyslab.load_config(preset).slider.damping
    changes = changes | {"numerics.refine": refine, "output.keep": "events", "numerics.stepping": "adaptive"}
    changes |= {"loading.drive_width": "1 nm"} if held < 1 else {}
    changes |= {"slider.damping": damping / refine if held < 2 else damping}
    changes |= {"slider.elasticity": "continuum"} if held > 2 else {}
    return lab.study(f"lattice-{name}-{held}-{refine}", source=pyslab.load_config(preset, changes))


def measure(lab: Lab) -> Tables:
    rows, band = [], []
    for refine in (1, 2) if lab.small else (1, 2, 3):
        for step in [_REFINED] if lab.small else _LADDER:
            fronts = _study(lab, "front", "fast-slow-fast", step, refine, {"sweep.repeats": 1})
            driven = _study(lab, "driven", "reference", step, refine, {"sweep.repeats": 1, "experiment.duration": 0.24})
            front, first = fronts[0].events[0], [event.start for event in driven[0].events] or [np.nan]
            rows.append((step, refine, front.kind, front.front_duration, first[0]))
        sweep = {"sweep.experiment.prestress": _PRESTRESSES[:: 1 + 2 * lab.small], "experiment.duration": "4 ms"}
        for result in _study(lab, "band", "fast-front", _REFINED, refine, sweep | {"experiment.force_width": 0.0}):
            event = result.events[0]
            quick = event.spans_interface and event.front_duration < _QUICK
            band.append((refine, result.config.experiment.prestress, "slow" in event.kind, quick))
    return {
        "lattice": columns("held refine kind front_duration first_event", rows),
        "band": columns("refine prestress slow quick", band),
    }


def _listed(table: dict[str, Any], name: str) -> str:
    return " ".join(
        f"{step.capitalize()}: "
        + ", ".join(f"{1e3 * value:.3g}" for value in table[name][table["held"] == step])
        + " ms."
        for step in dict.fromkeys(map(str, table["held"]))
    )


def judge(tables: Tables) -> list[Claim]:
    """The claims are about `numerics.refine`. The remarks give each step of the ladder, coarsest lattice first."""
    table, band = tables["lattice"], tables["band"]
    mine, lattices = table["held"] == _REFINED, [band["refine"] == refine for refine in np.unique(band["refine"])]
    slow = [int(band["slow"][rows].sum()) for rows in lattices]
    edges = [float(np.min(band["prestress"][rows & band["quick"].astype(bool)], initial=np.inf)) for rows in lattices]
    first, front = (table[name][mine] for name in ("first_event", "front_duration"))
    kinds = "Its kinds: " + ", ".join(table["kind"][mine]) + ". "
    return [
        Claim(
            "Slow fronts survive a finer lattice",
            "Prestresses with a slow stretch, on each lattice > 0",
            Estimate(min(slow)),
            min(slow) > 0,
        ),
        Claim(
            "Their band of prestress stays where it is",
            "Shift of the least prestress that crosses within 1 ms ≤ 0.02",
            Estimate(edges[-1] - edges[0]),
            abs(edges[-1] - edges[0]) <= 0.02,
            "It is " + ", ".join(f"{edge:g}" for edge in edges) + ".",
        ),
        at_most(
            "The fast-slow-fast preset's front takes as long",
            "Change",
            front[-1] / front[0] - 1,
            5,
            kinds + _listed(table, "front_duration"),
        ),
        at_most(
            "The first driven event comes at the same time",
            "Change",
            first[-1] / first[0] - 1,
            5,
            _listed(table, "first_event"),
        ),
    ]


def draw(tables: Tables, front_axes: Axes, first_axes: Axes) -> None:
    table = tables["lattice"]
    labels = {"front_duration": "Duration of the preset's front (ms)", "first_event": "First driven event (ms)"}
    for ax, (name, label) in zip((front_axes, first_axes), labels.items(), strict=True):
        for step, marker in zip(dict.fromkeys(table["held"]), "os^x", strict=False):
            mine = table["held"] == step
            ax.plot(table["refine"][mine], 1e3 * table[name][mine], marker + "-", label=step)
        ax.set(xlabel="Refinement", ylabel=label, xticks=np.unique(table["refine"]))
    front_axes.legend(title="Held")
