"""The SCEC's single ruptures again, by boundary integrals. The references are those of `benchmarks`."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab._checks.claims import Claim, Tables, columns
from pyslab._checks.lab import Lab
from pyslab._checks.verification.benchmarks import NAMES, SPACINGS, compare, draw_faults, judge_faults

TITLE = "TPV3, TPV205 and TPV101 on a half-space"


def measure(lab: Lab) -> Tables:
    rows = []
    for name in NAMES:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*has no use for slider.height")
            source = pyslab.load_config(name, {"slider.body": "half-space", "sweep.slider.spacing": SPACINGS})
        for spacing, result in zip(SPACINGS, lab.study(f"{name}-half-space", source=source), strict=True):
            rows += [(name, spacing, *row) for row in compare(name, result)]
    return {"fault": columns("name spacing x arrival slip reference_arrival reference_slip", rows)}


def judge(tables: Tables) -> list[Claim]:
    return judge_faults(tables["fault"], " on a half-space")


def draw(lab: Lab, tables: Tables) -> Figure:
    figure, axes = plt.subplots(2, 3, figsize=(10, 5.5))
    draw_faults(tables["fault"], np.asarray(axes))
    return figure
