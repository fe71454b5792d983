"""Stress in the slab."""

import numpy as np

from pyslab._config.schema import Slider
from pyslab._types import Array


def stress_field(slider: Slider, displacement: Array) -> dict[str, Array]:
    """The `xx`, `zz` and `xz` stresses at each block, in Pa, tension positive.

    They follow from central differences of the displacement and the lattice's own elastic
    constants: both Lamé constants of the plane are k/(2·width).
    """
    (dux_dz, dux_dx), (duz_dz, duz_dx) = (np.gradient(displacement[..., axis], slider.spacing) for axis in (0, 1))
    modulus = slider.bond_stiffness / (2 * slider.width)
    return {
        "xx": modulus * (3 * dux_dx + duz_dz),
        "zz": modulus * (dux_dx + 3 * duz_dz),
        "xz": modulus * (dux_dz + duz_dx),
    }
