"""The prestress of prepared interfaces."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from pyslab._checks.claims import Claim, Estimate, Tables, columns
from pyslab._checks.lab import Lab

TITLE = "Fig. S3: prepared prestress profiles"


def measure(lab: Lab) -> Tables:
    blocks, balance = [], []
    for result in lab.study("profiles"):
        settings, ratio = result.config.to_dict(), result.shear_force[0] / result.normal_force[0]
        found = (ratio - settings["friction.mu_slip"]) / (settings["friction.mu_static"] - settings["friction.mu_slip"])
        level, trigger = settings["experiment.prestress"], result.x < settings["experiment.trigger_length"] - 1e-9
        wanted = np.where(trigger, settings["experiment.trigger_prestress"], level)
        blocks += [(level, *block) for block in zip(result.x, ratio, found, wanted, strict=True)]
        balance.append((level, result.drive_force[0], result.shear_force[0].sum()))
    return {
        "blocks": columns("level x shear_over_normal prestress wanted", blocks),
        "balance": columns("level drive_force friction", balance),
    }


def judge(tables: Tables) -> list[Claim]:
    miss = float(np.abs(tables["blocks"]["prestress"] - tables["blocks"]["wanted"]).max())
    imbalance = float(np.abs(tables["balance"]["drive_force"] / tables["balance"]["friction"] - 1).max())
    return [
        Claim(
            "Prestress is 0.3 in the trigger region, and as chosen beyond it, in equilibrium",
            "Largest miss in prestress, or in force balance, < 1e-6",
            Estimate(round(max(miss, imbalance), 9)),
            max(miss, imbalance) < 1e-6,
            ours=True,
        )
    ]


def draw(lab: Lab, tables: Tables) -> Figure:
    blocks = tables["blocks"]
    figure, ax = plt.subplots(figsize=(5, 3.2))
    for level, marker, size in zip(np.unique(blocks["level"]), "so", (3.5, 2), strict=True):
        mine = blocks["level"] == level
        label = rf"$\bar\tau_0$ = {level:g}"
        ax.plot(blocks["x"][mine] * 1e3, blocks["shear_over_normal"][mine], marker, markersize=size, label=label)
    ax.axvspan(0, 21.25, color="0.92", zorder=0, label="trigger region")
    ax.set(xlabel="Position $x$ (mm)", ylabel=r"Prestress $\tau_0/p$", ylim=(0.17, 0.27))
    ax.legend(loc="lower right")
    return figure
