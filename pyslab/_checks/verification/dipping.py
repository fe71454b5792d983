"""BP3 of the SCEC's SEAS project, and a dipping plane against a dipping line.

references/bp3-surface.csv is from FDRA (C. Cattania and Y. Sun).
"""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from pyslab import plots
from pyslab._checks.claims import Claim, Tables
from pyslab._checks.lab import Lab
from pyslab._checks.verification.misses import Rows, judged, near, one_run, table_of
from pyslab._checks.verification.planes import ROCK, Run
from pyslab._input.units import YEAR

TITLE = "A dipping fault: the SEAS benchmark BP3"


def _ground() -> Any:
    """Years, and the displacements across the trace and upwards."""
    return np.loadtxt(Path(__file__).with_name("references") / "bp3-surface.csv", delimiter=",", skiprows=1).T


def like_a_line(run: Run, dip: float, rake: float, length: float = 1e5) -> Rows:
    """A crack that reaches the ground, on a plane that is far longer than the 1 km of its depth."""
    own = ROCK | {"slider.free_surface": True, "slider.dip": dip, "loading.rake": rake, "friction.mu_static": 0.5001}
    own |= {"experiment.shear_stress": 5.2e7, "numerics.dynamics": "quasi", "experiment.duration": 10}
    own |= {"output.interval": 5, "output.event_interval": 5}
    mode = {"slider.slip_mode": "in-plane" if rake else "antiplane", "slider.length": 1e3, "slider.width": "1 m"}
    line = run(f"line-{dip}-{rake}", own | mode)
    plane = run(f"plane-{dip}-{rake}", own | {"slider.dimensions": 3, "slider.length": length, "slider.width": 1e3})
    ours, theirs = plane.surface_displacement(length / 2, [-300, 500]), line.surface_displacement([-300, 500])
    found, expected = (
        np.r_[slip, ground["uz"][-1], ground[along][-1], ground[across][-1]]
        for slip, ground, along, across in (
            (plane.grid(plane.slip[-1])[:, round(length / 200)], ours, "ux", "uy"),
            (line.slip[-1], theirs, "uy", "ux"),
        )
    )
    claim = f"At a dip of {dip:g}° and a rake of {rake:g}°, a long plane has the line's slip and ground motion"
    return near(claim, found, expected, 1.0, expected.max())


def measure(lab: Lab) -> Tables:
    result, (years, *expected) = one_run(lab, "bp3", "bp3", {"output.stations": ["7.5 km"]}), _ground()
    series, ground = result.stations(), result.surface_displacement("16 km")
    normal = np.interp(np.array([100, 150]) * YEAR, series["time"], series["normal_stress"][:, 0])
    rows = [
        near(
            "BP3 has the reference's onsets",
            [e.start / YEAR for e in result.events],
            [177.10, 277.34, 334.30, 421.26],
            0.3,
        ),
        near(
            "BP3 has the reference's slips",
            [np.interp(7500, result.x, e.slip) for e in result.events],
            [1.048, 3.366, 2.359],
            1.5,
        ),
        near("BP3 has the reference's normal stress, in MPa", normal / 1e6, [50.462, 50.645], 1.0, 1.0),
    ]
    for name, values in zip(("ux", "uz"), expected, strict=True):
        found = np.interp(years * YEAR, ground["time"], ground[name][:, 0])
        rows.append(
            near(f"BP3 has the reference's {name} at the ground, every 25 years", found, values, 1.0, np.ptp(values))
        )
    cases = ((30, 90), (60, -90), (45, 0))
    return table_of(rows + [like_a_line(lambda name, settings: one_run(lab, name, settings), *case) for case in cases])


def judge(tables: Tables) -> list[Claim]:
    return judged(tables, {"BP3": "The reference is FDRA (C. Cattania; the ground by Y. Sun) at 25 m."})


def draw(lab: Lab, tables: Tables) -> Figure:
    (figure, (left, right)), result, (years, *expected) = (
        plt.subplots(1, 2, figsize=(10, 3.8)),
        lab.study("bp3")[0],
        _ground(),
    )
    plots.cumulative_slip(result, ax=left)
    ground = result.surface_displacement("16 km")
    for name, values in zip(("ux", "uz"), expected, strict=True):
        right.plot(ground["time"] / YEAR, ground[name], label=f"$u_{name[1]}$")
        right.plot(years, values, "kx", label="FDRA" * (name == "uz") or None)
    right.set(xlabel="Time (years)", ylabel="The ground at 16 km (m)")
    right.legend()
    return figure
