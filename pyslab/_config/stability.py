"""The largest stable time step.

Leapfrog with damping from the last half step is stable while every eigenvalue of
(dt/2)·C + (dt²/4)·K is below the block mass, where C and K are the damping and stiffness
matrices. The largest belongs to a pattern that is uniform or alternates along each axis.
For those the slab reduces to a chain of rows, with a bulk band and, where an edge is stiff
enough, one mode bound to that edge. Both have closed forms.
"""

import functools

from pyslab._config.config import Config, block_load, drive_row
from pyslab._config.schema import Prepared

#: On the foundation, the load at a corner reaches a few times the mean, and stiffens its junctions.
_PEAK_LOAD = 4.0

#: Strain stiffens the bonds a little.
_MARGIN = 0.99


def stable_time_step(config: Config) -> float:
    """The limit in s, counting bonds, damping, junctions, the foundation and the driving spring."""
    slider, loading = config.slider, config.loading
    peak = 1.0 if isinstance(config.experiment, Prepared) else _PEAK_LOAD
    interface = config.friction.interface_stiffness(peak * block_load(config))
    drive = loading.drive_stiffness
    along = interface + (drive if drive_row(config) == 0 else 0.0)
    across = max(loading.foundation_modulus, drive)
    return _MARGIN * _limit(slider.block_mass, slider.bond_stiffness, slider.damping, along, across)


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
