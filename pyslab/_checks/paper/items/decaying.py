"""The same fronts, and the same map, with the decaying law."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab import plots
from pyslab._checks.claims import Claim, Estimate, Tables
from pyslab._checks.lab import Lab
from pyslab._checks.paper import picking
from pyslab._checks.paper.items import front_map

TITLE = "Fig. S6: the decaying law"


def _events(lab: Lab) -> list[picking.Pick]:
    return picking.developed(lab.study("driven-decaying"))


def _map(lab: Lab) -> pyslab.Study:
    prestress = {"start": -0.4, "stop": 0.2, "num": 7}
    small = {"sweep.repeats": 1, "sweep.experiment.prestress": prestress, "sweep.experiment.force_width": [0, 0.1]}
    return lab.study("front-map-decaying", small=small)


def measure_prepared(lab: Lab) -> Tables:
    return {"map": front_map.as_table(_map(lab)), "junction_map": front_map.measure(lab)["map"]}


def measure(lab: Lab) -> Tables:
    return picking.catalogue(_events(lab)) | measure_prepared(lab)


def judge(tables: Tables) -> list[Claim]:
    band, narrow = front_map.slow_band(tables["map"]), front_map.slow_band(tables["junction_map"])
    return [
        *([picking.arises(tables, "fast-slow-fast", "decaying")] if "events" in tables else []),
        front_map.ordered(tables["map"], "decaying"),
        Claim(
            "The decaying law sustains slow fronts over a wide range",
            "Its slow band in prestress, less the junction law's, > 0",
            Estimate(band.value - narrow.value, float(np.hypot(band.error, narrow.error))),
            band.value > narrow.value,
            f"{band} against {narrow}, at width 0.",
        ),
    ]


def draw(lab: Lab, tables: Tables) -> Figure:
    figure, axes = plt.subplot_mosaic("AB;CC", figsize=(8, 6.5))
    picking.draw_first(picking.spanning(_events(lab), "fast-slow-fast"), axes["A"], axes["B"])
    plots.sweep(_map(lab), "front_type", ax=axes["C"])
    return figure
