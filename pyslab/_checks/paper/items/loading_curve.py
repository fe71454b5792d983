"""Stick-slip, with fast and fast-slow-fast events that arise by themselves."""

import math

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from pyslab import plots
from pyslab._checks.claims import Claim, Estimate, Tables, geometric_mean, mean
from pyslab._checks.lab import Lab
from pyslab._checks.paper import picking

TITLE = "Fig. 2: the loading curve and its fronts"


def measure(lab: Lab) -> Tables:
    study = picking.driven(lab)
    curve = {"time": study[0].time, "drive_force": study[0].drive_force}
    return picking.catalogue(picking.developed(study)) | {"curve": curve}


def judge(tables: Tables) -> list[Claim]:
    events = tables["events"]
    slides = events["slide"].astype(bool)
    periods = np.diff(events["start"][slides])[np.diff(events["seed"][slides]) == 0] * 1e3
    fast, slow = geometric_mean(events["fast_front_speed"]), geometric_mean(events["slow_front_speed"])
    ratio = fast.value / slow.value
    return [
        Claim(
            "Steady driving gives repeated stick-slip",
            "Time between full slides (ms), with at least 3 such cycles",
            mean(periods),
            len(periods) >= 3,
            f"{len(periods)} cycles.",
        ),
        picking.arises(tables, "fast", "junction"),
        picking.arises(tables, "fast-slow-fast", "junction"),
        Claim(
            "Slow fronts are an order of magnitude or more below fast ones",
            "Fast over slow front speed ≥ 10",
            Estimate(ratio, ratio * math.hypot(fast.error / fast.value, slow.error / slow.value)),
            ratio >= 10,
            f"Fast {fast} m/s, slow {slow} m/s.",
        ),
    ]


def draw(lab: Lab, tables: Tables) -> Figure:
    study = picking.driven(lab)
    picks = picking.developed(study)
    figure, axes = plt.subplot_mosaic("AA;BC;DE", figsize=(8, 8.5))
    plots.loading_curve(study[0], axes["A"]).set_title(f"seed {study[0].config.seed}")
    picking.draw_first(picking.spanning(picks, "fast"), axes["B"], axes["C"])
    picking.draw_first(picking.spanning(picks, "fast-slow-fast"), axes["D"], axes["E"])
    return figure
