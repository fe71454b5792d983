"""Where the blocks are, and what each of them bears."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pyslab._types import Array

if TYPE_CHECKING:
    from pyslab._config.config import Config


def positions(config: "Config") -> Array:
    """Where the interface blocks are, in m."""
    return np.linspace(0.0, config.slider.length, config.slider.nx)


def along(config: "Config", value: Any) -> Array:
    """A setting's value at each block."""
    return np.full(config.slider.nx, value, float)


def typical(value: Any) -> float:
    """One number for a setting that may vary: its median."""
    return value if isinstance(value, float) else float(np.median(value))


def cell_shares(count: int, edge_share: float) -> Array:
    """The share of a whole cell that each block of a row or a column has."""
    shares = np.ones(count)
    shares[[0, -1]] = edge_share
    return shares


def weights(config: "Config") -> Array:
    """`cell_shares` along the interface."""
    return cell_shares(config.slider.nx, config.slider.edge_share)


def areas(config: "Config") -> Array:
    """The interface's area at each block, in m²."""
    return weights(config) * config.slider.block_area


def block_load(config: "Config") -> float:
    """The mean normal force on a whole interface block, in N."""
    return config.loading.normal_force / config.slider.cells[0]


def loads(config: "Config") -> Array:
    """The part of the normal load that each column of blocks is given, in N."""
    stress = config.loading.normal_stress
    return np.array(stress) * areas(config) if isinstance(stress, tuple) else weights(config) * block_load(config)


def impedance(config: "Config") -> float:
    """√(k·m): the force on a whole block over the speed that it gives it, in N s/m."""
    return math.sqrt(config.slider.bond_stiffness * config.slider.block_mass)


def drive_row(config: "Config") -> int:
    """The row nearest to where the drive pushes, before any refinement moved it; 0 is the interface."""
    refine = config.numerics.refine
    return refine * math.floor(config.loading.drive_height / (refine * config.slider.spacing) + 0.5 + 1e-9)


def drive_pad(config: "Config") -> Array:
    """The share of the drive's force that each block of the left edge gets."""
    slider, loading = config.slider, config.loading
    if loading.drive == "top":
        return np.zeros(slider.nz)
    if loading.drive_width:
        return pad(
            config, loading.drive_height - loading.drive_width / 2, loading.drive_height + loading.drive_width / 2
        )
    # One block of the unrefined lattice.
    middle, half = drive_row(config) * slider.spacing, config.numerics.refine * slider.spacing / 2
    if config.numerics.refine == 1:
        return np.eye(1, slider.nz, drive_row(config)).ravel()
    return pad(config, middle - half, middle + half)


def pad(config: "Config", low: float, high: float) -> Array:
    """The shares of an even pressure on an edge between two heights. They have its force and its torque."""
    nz = config.slider.nz
    low, high = (min(max(round(z / config.slider.spacing, 9), 0), nz - 1) for z in (low, high))
    if high <= low:
        return np.asarray(np.maximum(1 - np.abs(np.arange(nz) - low), 0.0))
    # A block's share falls off linearly to its neighbours; this is the integral of that.
    ends = np.clip(np.array([[low], [high]]) - np.arange(nz), -1, 1)
    shares = np.diff(ends - ends * np.abs(ends) / 2, axis=0)[0]
    return np.asarray(shares / shares.sum())


def ticks(config: "Config", time: float) -> int:
    """`time` as the nearest whole number of time steps, and at least one unless it is zero."""
    return max(round(min(time / config.numerics.time_step, 2.0**62)), int(time > 0))
