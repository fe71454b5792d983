"""Effective static friction against the width of the junction forces."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from pyslab import plots, theory
from pyslab._checks.claims import Claim, Estimate, Tables, columns, mean
from pyslab._checks.lab import Lab

TITLE = "Figs. 4C and S5: effective static friction"

_SHAPES = {"uniform": ("-", "s", plots.COLOURS["blue"]), "bell": ("--", "o", plots.COLOURS["red"])}


def _theory(width: float, shape: str) -> float:
    """It does not depend on the prestress, so take one that leaves room for any width."""
    return theory.effective_friction(theory.force_distribution(width, shape, prestress=-0.7))


def measure(lab: Lab) -> Tables:
    rows = []
    for result in lab.study("effective-friction", small={"sweep.experiment.force_width": [0, 0.08, 0.16, 0.24]}):
        if result.status == "done":
            shape, width = result.config["experiment.force_shape"], result.config["experiment.force_width"]
            rows.append((shape, width, *mean(result.events[0].effective_friction), _theory(width, shape)))
    curves = [(shape, width, _theory(width, shape)) for shape in _SHAPES for width in np.linspace(0, 0.3, 31)]
    return {
        "simulated": columns("shape width effective_friction error theory", rows),
        "theory": columns("shape width effective_friction", curves),
    }


def judge(tables: Tables) -> list[Claim]:
    points, claims = tables["simulated"], []
    for shape in _SHAPES:
        found, error, expected = (
            points[name][points["shape"] == shape] for name in ("effective_friction", "error", "theory")
        )
        worst = int(np.abs(found - expected).argmax())
        miss = float(abs(found - expected)[worst])
        claims.append(
            Claim(
                f"Effective static friction falls with width, as for a rigid block ({shape})",
                "It falls throughout, and the largest miss is ≤ 0.05",
                Estimate(miss, float(error[worst])),
                bool(miss <= 0.05 and np.all(np.diff(found) < 0)),
                f"From {found[0]:.2f} to {found[-1]:.2f}.",
            )
        )
    return claims


def draw(lab: Lab, tables: Tables) -> Figure:
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(9.5, 3.2))
    for shape, (line, marker, colour) in _SHAPES.items():
        for width, weight in ((0.05, 0.8), (0.15, 1.6)):
            forces = theory.force_distribution(width, shape)
            look = {"linestyle": line, "color": colour, "linewidth": weight}
            density, edges = np.histogram(forces, np.linspace(-0.05, 0.4, 226), density=True)
            left.plot((edges[1:] + edges[:-1]) / 2, density, label=f"{shape}, {width}", **look)
            displacement, ratio = theory.force_displacement(forces)
            middle.plot(displacement * 1e6, ratio, **look)
            middle.plot(displacement[ratio.argmax()] * 1e6, ratio.max(), marker, color=colour)
        for name, form in (("theory", line), ("simulated", marker)):
            table = tables[name]
            mine = table["shape"] == shape
            right.plot(
                table["width"][mine], table["effective_friction"][mine], form, color=colour, label=f"{shape}, {name}"
            )
    left.set(xlabel="Junction force / $f_N$", ylabel="Probability density", ylim=(0, 29))
    middle.set(xlabel="Displacement (µm)", ylabel=r"$\tau/p$")
    right.set(xlabel="Force width", ylabel=r"$(\mu_{eff}-\mu_d)/(\mu_s-\mu_d)$", ylim=(0, 1.05))
    left.legend(ncols=2, loc="upper center", columnspacing=1)
    right.legend()
    return figure
