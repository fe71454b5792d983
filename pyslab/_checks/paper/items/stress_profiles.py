"""Normal and shear stress, at the start and just before the first full slide of developed stick-slip."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from pyslab import plots
from pyslab._checks.claims import Claim, Estimate, Tables, columns, mean
from pyslab._checks.lab import Lab
from pyslab._checks.paper import picking

TITLE = "Fig. S1: stress profiles"


def _slides(lab: Lab) -> list[picking.Pick]:
    return [pick for pick in picking.developed(picking.driven(lab)) if picking.is_slide(*pick)]


def measure(lab: Lab) -> Tables:
    first, rows = picking.driven(lab)[0], []
    for result, event in _slides(lab):
        frame = int(np.searchsorted(result.time, plots.moment_before(result, event)))
        centres = [np.average(result.x, weights=result.normal_force[at]) for at in (0, frame)]
        torque = result.drive_force[frame] * result.config.loading.drive_height
        rows.append((event.start, centres[1] - centres[0], torque / result.config.loading.normal_force))
    return {
        "start": {"x": first.x, "normal_force": first.normal_force[0], "shear_force": first.shear_force[0]},
        "torque": columns("time load_shift torque_over_load", rows),
    }


def judge(tables: Tables) -> list[Claim]:
    normal, shear = tables["start"]["normal_force"], tables["start"]["shear_force"]
    edge, outwards = normal[0] / normal[len(normal) // 2], -shear[0] / normal[0]
    shift = mean(tables["torque"]["load_shift"] / tables["torque"]["torque_over_load"])
    return [
        Claim(
            "At first the normal stress is symmetric, and rises at the edges",
            "Edge over centre > 1.1, and symmetric to 0.1 %",
            Estimate(edge),
            bool(edge > 1.1 and np.allclose(normal, normal[::-1], rtol=1e-3)),
        ),
        Claim(
            "At first the shear stress is antisymmetric, holding back the slab's expansion",
            "−τ/p at the left edge > 0.01, and antisymmetric to 0.1 %",
            Estimate(outwards),
            bool(outwards > 0.01 and np.allclose(shear, -shear[::-1], rtol=0, atol=1e-3 * abs(shear[0]))),
        ),
        Claim(
            "The drive's torque reshapes the normal stress",
            "Shift of the load's centre over F·h/F_N is 1 ± 0.1",
            shift,
            abs(shift.value - 1) <= 0.1,
        ),
    ]


def draw(lab: Lab, tables: Tables) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True)
    plots.stress_profiles(picking.driven(lab)[0], 0.0, left)
    for result, event in _slides(lab)[:1]:
        plots.stress_profiles(result, plots.moment_before(result, event), right)
    return figure
