"""The first fast-slow event of the simplified model."""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from pyslab._checks.claims import Claim, Tables
from pyslab._checks.lab import Lab
from pyslab._checks.paper import picking

TITLE = "Fig. S2: a fast-slow event with single springs"


def _events(lab: Lab) -> list[picking.Pick]:
    result = lab.study("driven-single-spring")[0]
    return [(result, event) for event in result.events if event.complete]


def measure(lab: Lab) -> Tables:
    return picking.catalogue(_events(lab))


def judge(tables: Tables) -> list[Claim]:
    return [picking.arises(tables, "fast-slow", "single-spring")]


def draw(lab: Lab, tables: Tables) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2))
    picking.draw_first(picking.spanning(_events(lab), "fast-slow"), left, right)
    return figure
