"""The items of `pyslab verify`."""

from pathlib import Path

from pyslab._checks.scorecard import Suite
from pyslab._checks.verification import (
    arrest,
    bases,
    benchmarks,
    block,
    crack_tip,
    cycles,
    dipping,
    elasticity,
    fluids,
    fracture,
    half_space,
    planes,
    rate_and_state,
)

SUITE = Suite.of(
    (
        benchmarks,
        half_space,
        cycles,
        planes,
        dipping,
        fluids,
        elasticity,
        rate_and_state,
        block,
        fracture,
        arrest,
        bases,
        crack_tip,
    ),
    Path(__file__).parent,
)
