"""The largest stable time step of a slab.

Leapfrog with damping from the last half step is stable while every eigenvalue of
(dt/2)·C + (dt²/4)·K is below the block mass, where C and K are the damping and stiffness
matrices. The largest belongs to a pattern that is uniform or alternates along each axis.
For those the slab reduces to a chain of rows, with a bulk band and, where an edge is stiff
enough, one mode bound to that edge. Both have closed forms.
"""

import functools

import numpy as np

from pyslab._physics.bodies.body import Body
from pyslab._physics.bodies.condensed import cell_matrices
from pyslab._physics.rig import Rig

#: Strain stiffens the bonds a little.
_MARGIN = 0.99


def stable_time_step(slider: Body, rig: Rig, along: float) -> float:
    """The limit in s, counting bonds, damping, junctions, the foundation and the springs at the edges."""
    bed = rig.bed(np.zeros((1, len(rig.contact.load), 2), int))
    across, at_corner = bed.stiffness[0] / slider.edge_share if bed else 0.0, 0.0
    for most, is_low in (holder.on_one_block for holder in (rig.drive, rig.stopper) if holder):
        across, at_corner = max(across, most / slider.edge_share), max(at_corner, most * is_low)
    values = (
        slider.block_mass,
        slider.bond_stiffness,
        slider.damping,
        along + at_corner / slider.edge_share,
        float(across),
    )
    return _MARGIN * (_limit(*values) if slider.edge_share == 1 else _cell_limit(slider.dilatation, *values))


@functools.lru_cache(maxsize=256)
def _cell_limit(dilatation: float, mass: float, k: float, eta: float, along: float, across: float) -> float:
    """A continuum is a sum of like cells, each with its own mass, so it is stable if one cell with all the springs
    is.
    """
    stiffness, damping = cell_matrices(k, dilatation, eta)
    stiffness += np.diag([along + across, across, along, across, across, 0, 0, 0]) / 2
    # The roots of the quadratic eigenvalue problem in 1/dt.
    companion = np.block([[np.zeros((8, 8)), np.eye(8)], [stiffness / k, 2 * damping / (k * mass) ** 0.5]])
    return float((mass / k) ** 0.5 / np.linalg.eigvals(companion).real.max())


@functools.lru_cache(maxsize=256)
def _limit(mass: float, k: float, eta: float, along: float, across: float) -> float:
    """`along` and `across` are the extra stiffness at an edge, parallel and normal to it."""
    low, high = 0.0, 2 * (mass / k) ** 0.5
    for _ in range(200):
        step = (low + high) / 2
        spring, drag = step**2 / 4, step / 2 * eta
        # For one row: its bonds within the row, its bonds to the next row, and its coupling to that row.
        largest = max(
            _chain(within * spring * k + 4 * drag * odd, upward * spring * k + 3 * drag, coupling, spring * edge)
            for odd, within, upward, coupling, edge in (
                (0, 0.0, 0.5, 0.5 * spring * k + 3 * drag, along),
                (0, 0.0, 1.5, 1.5 * spring * k + 3 * drag, across),
                (1, 4.0, 0.5, 0.5 * spring * k + drag, along),
                (1, 0.0, 1.5, abs(0.5 * spring * k - drag), across),
            )
        )
        low, high = (step, high) if largest < mass else (low, step)
        if high - low < 1e-12 * high:
            break
    return low


def _chain(within: float, upward: float, coupling: float, edge: float) -> float:
    """Largest eigenvalue of a half-infinite chain whose first row has `edge` in place of its lower bonds."""
    diagonal, excess = within + 2 * upward, edge - upward
    return diagonal + (excess + coupling**2 / excess if excess > coupling else 2 * coupling)
