"""Strain and stress in the slab."""

from typing import Any

import numpy as np

from pyslab._physics.bodies.body import Body
from pyslab._types import Array


def gradient(values: Array, spacing: float, axis: int) -> Any:
    """Differences of the second order: central ones, and one-sided at an edge."""
    return np.gradient(values, spacing, axis=axis, edge_order=2 if values.shape[axis] > 2 else 1)


def strain_field(slider: Body, displacement: Array) -> dict[str, Array]:
    """The `xx`, `zz` and `xz` strains at each block."""
    slider.need_bulk("Strains and stresses")
    by_z, by_x = (gradient(displacement, slider.spacing, axis) for axis in (0, 1))
    return {"xx": by_x[..., 0], "zz": by_z[..., 1], "xz": (by_z[..., 0] + by_x[..., 1]) / 2}


def hooke(slider: Body, strain: dict[str, Array]) -> dict[str, Array]:
    """The stresses of these strains, in Pa, tension positive."""
    first, shear = slider.lame_constants
    pressure = first * (strain["xx"] + strain["zz"])
    return {name: 2 * shear * value + (0 if name == "xz" else pressure) for name, value in strain.items()}


def base_stress_field(base: Body, displacement: Array) -> dict[str, Array]:
    """The stresses at each block of a base, whose rows go down from the interface."""
    return {name: field[::-1] for name, field in stress_field(base, displacement[::-1]).items()}


def stress_field(slider: Body, displacement: Array) -> dict[str, Array]:
    """The stresses at each block."""
    return hooke(slider, strain_field(slider, displacement))
