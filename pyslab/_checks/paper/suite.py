"""The items of `pyslab reproduce`."""

from pathlib import Path

from pyslab._checks.paper.items import (
    convergence,
    decaying,
    effective_friction,
    front_map,
    loading_curve,
    prestress,
    scaling,
    single_spring,
    slow_slip,
    stress_profiles,
    widening,
)
from pyslab._checks.scorecard import Suite

SUITE = Suite.of(
    (
        loading_curve,
        stress_profiles,
        single_spring,
        prestress,
        slow_slip,
        scaling,
        widening,
        effective_friction,
        front_map,
        decaying,
        convergence,
    ),
    Path(__file__).with_name("studies"),
    "the paper's ",
)
