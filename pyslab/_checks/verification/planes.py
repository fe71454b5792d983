"""The SCEC's benchmarks on a plane, and three exact results."""

from collections.abc import Callable, Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab import plots
from pyslab._checks.claims import Claim, Tables
from pyslab._checks.lab import Lab
from pyslab._checks.verification.misses import Rows, arrivals, judged, near, one_run, table_of
from pyslab._input.units import YEAR

TITLE = "A plane: TPV3, TPV101, BP5, BP7 and exact results"

_REMARKS = {
    "TPV3": "The reference is a boundary-integral solution at 100 m, kept by G. Ely.",
    "TPV101": "The reference is MDSBI (E. Dunham) at 100 m.",
    "BP5 without waves has the second onset at 500": "The reference is interact (T. Becker) at 250 m.",
    "onset at 1 km": "Its rows of cells lie on the corners of the profile of a, whose ramp is only two cells wide.",
    "mean slip": "From the reference's own start, whose square has 3.3 MPa more stress than the benchmark gives.",
    "BP5 with waves": "The references are BICyclE (V. Lambert) and SBEM.",
}
#: A small rupture, for which the rest of the settings give the size and the stress.
ROCK = {
    "slider": {"body": "half-space", "density": 2670, "shear_modulus": 3.2e10, "poissons_ratio": 0.25},
    "slider.spacing": 100,
    "slider.plane": "strain",
    "loading.normal_stress": 1e8,
    "friction": {"law": "slip-weakening", "mu_slip": 0.5, "weakening_slip": 0.1},
    "experiment.kind": "fault",
}
Run = Callable[[str, dict[str, Any]], pyslab.Result]


def _plane(length: float, width: float) -> dict[str, Any]:
    return ROCK | {"slider.dimensions": 3, "slider.length": length, "slider.width": width}


def round_crack(run: Run, cells: int) -> Rows:
    """Of so many cells in radius."""
    radius, (y, x) = 100.0 * cells, np.mgrid[-cells : cells + 1, -cells : cells + 1]
    settings = {"friction.mu_static": np.where(np.hypot(x, y) < cells, 0.5001, 1e4), "experiment.shear_stress": 5.5e7}
    settings |= {"numerics.dynamics": "quasi", "experiment.duration": cells / 2, "loading.rake": 30}
    result, peak = (
        run("crack", _plane(2 * radius, 2 * radius) | settings),
        8 * 0.75 * 5e6 * radius / (np.pi * 1.75 * 3.2e10),
    )
    slip = result.slip[-1]
    return near("A round crack has its slip at the centre", slip.max(), peak, 1.0) + near(
        "A round crack has its moment", slip.sum() * 1e4, 2 / 3 * np.pi * radius**2 * peak, 2.0
    )


def like_a_line(run: Run, width: float) -> Rows:
    """Until the waves from its edges have come, the middle row of a plane knows nothing of them."""
    stress = {"value": 5.5e7, "patches": [{"from": 1400, "to": 2600, "value": 6.1e7}]}
    own, rows = {"friction.mu_static": 0.6, "experiment.shear_stress": stress, "experiment.duration": width / 13e3}, []
    for mode, rake in (("in-plane", 0), ("antiplane", 90)):
        line = run(
            f"{mode}-line", ROCK | own | {"slider.length": 4e3, "slider.width": "1 m", "slider.slip_mode": mode}
        ).slip[-1]
        plane = run(f"{mode}-plane", _plane(4e3, width) | own | {"loading.rake": rake})
        middle = plane.grid(plane.slip[-1])[round(width / 200)]
        rows += near(f"A plane that is the same all down its dip equals the {mode} line", middle, line, 1.0, line.max())
    return rows


def turned(run: Run) -> Rows:
    """A rupture and its image in the diagonal."""
    slips = []
    for rake, step in ((20, 1), (-110, -1)):
        stress = {"value": 5.5e7, "patches": [{"centre": [1500, 1100][::step], "radius": 800, "value": 6.1e7}]}
        own = {"friction.mu_static": 0.6, "experiment.shear_stress": stress, "experiment.duration": 1.5}
        result = run(f"turned{rake}", _plane(*[4e3, 2.4e3][::step]) | own | {"loading.rake": rake})
        slips.append(
            result.grid(np.array([result.slip[-1], step * result.cross_slip[-1]])).transpose(0, *[1, 2][::step])
        )
    return near(
        "Exchanging x and y, and turning the rake, gives the same rupture", slips[1], slips[0], 0.1, slips[0].max()
    )


def _references_start() -> dict[str, Any]:
    """The input files of the reference multiply the first radiation damping by the normal stress in MPa."""
    a = pyslab.load_config("bp5")._given["friction.a"]["formula"]
    square = {"from": [20e3, 4e3], "to": [32e3, 16e3], "value": "24.68 MPa"}
    stress = {"formula": f"25e6*(0.6 + ({a} - 0.03)*log(1e-3))", "patches": [square]}
    own = {"experiment.start": "rest", "experiment.shear_stress": stress, "experiment.duration": "1 h"}
    return own | {"numerics.refine": 2, "numerics.tolerance": 0.03}


def _benchmarks(lab: Lab) -> Iterator[Rows]:
    for name, times, slips, limit in (
        ("tpv3", [2.983, 2.892], [3.141, 2.086], 2.0),
        ("tpv101", [0.570, 4.715, 6.275], [7.400, 4.939, 3.733], 1.5),
    ):
        series = one_run(
            lab, f"{name}-plane", f"{name}-plane", {"output.interval": 1, "output.event_interval": 1}
        ).stations()
        yield near(f"{name.upper()} on a plane has the reference's arrivals", arrivals(series), times, 1.5)
        yield near(f"{name.upper()} on a plane has the reference's slips", series["slip"][-1], slips, limit)
    for spacing, refine in (("1 km", 1), ("500 m", 2)):
        events = one_run(lab, f"bp5-{refine}", "bp5", {"numerics.refine": refine, "numerics.tolerance": 0.03}).events
        yield near(
            f"BP5 without waves has the second onset at {spacing}", [e.start / YEAR for e in events[1:]], 237.01, 1.5
        )
    slips = [event.slip.mean() for event in one_run(lab, "bp5-start", "bp5", _references_start()).events]
    yield near("BP5 without waves has the first event's mean slip at 500 m", slips, 1.516, 1.5)
    waves = {"numerics.dynamics": "full", "numerics.refine": 2, "experiment.duration": "320 years"}
    result = one_run(lab, "bp5-waves", "bp5", waves)
    yield near("BP5 with waves has the second onset at 500 m", [e.start / YEAR for e in result.events[1:]], 297.2, 3.0)
    first = result.grid(result.events[0].slip)[[0, 20, 20], [100, 100, 132]]
    yield near("BP5 with waves has the first event's slips at 500 m", first, [6.79, 8.73, 8.41], 3.0)
    levels = {"slider.spacing": 20, "experiment.duration": "1 year", "sweep.numerics.refine": [1, 2, 4]}
    study = lab.study("bp7", source=pyslab.load_config("bp7", levels))
    coarse, usual, fine = (np.r_[[event.start for event in result.events[1:2]], np.nan][0] for result in study)
    yield near(
        "BP7's second onset moves less from 10 to 5 m than from 20 to 10 m", fine, usual, 100, abs(usual - coarse)
    )


def measure(lab: Lab) -> Tables:
    def run(name: str, settings: dict[str, Any]) -> pyslab.Result:
        return one_run(lab, name, settings)

    return table_of([*_benchmarks(lab), round_crack(run, 50), like_a_line(run, 16e3), turned(run)])


def judge(tables: Tables) -> list[Claim]:
    return judged(tables, _REMARKS)


def draw(lab: Lab, tables: Tables) -> Figure:
    figure, axes = plt.subplots(2, 2, figsize=(11, 6))
    for ax, name in zip(axes.flat, ("tpv3-plane", "tpv101-plane", "bp5-2", "bp5-waves"), strict=True):
        plots.plane_map(lab.study(name)[0], ax=ax).set_title(name.removesuffix("-2"))
    return figure
