"""Brings the loaded slider to rest.

The equilibrium does not depend on the way there, so the fast method is free to choose one:
no bond damping, a step near the stable limit, and the drag that damps the softest mode
critically. It learns that mode's frequency from the motion, as a Rayleigh quotient.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from pyslab._config.config import Config
from pyslab._config.stability import stable_time_step
from pyslab._errors import SimulationError
from pyslab._model.kernel import Kernel
from pyslab._model.records import Settings
from pyslab._types import Array

#: At rest, no block has a net force above this share of the mean normal force on a block.
TOLERANCE = 1e-9

#: Rounds in a row without a new least force, after which there is no equilibrium to find.
_PATIENCE = 500


def relax(config: Config, kernel: Kernel, settings: Settings, shear: Array, poll: Callable[[], None]) -> Array:
    """The displacements at rest. Under a ceiling, `shear` is the friction on each block.

    `poll` is called between rounds, and may raise to abandon the work.
    """
    if config.numerics.relaxation == "fast":
        # The driving spring only decides where the slider ends up, so a soft one need not be waited for.
        firm = config.loading.model_copy(update={"drive_stiffness": settings.bond_stiffness})
        undamped = dataclasses.replace(config, loading=firm, slider=config.slider.model_copy(update={"damping": 0.0}))
        step = 0.9 * stable_time_step(undamped)
        settings = settings._replace(damping=0.0, time_step=step, drive_stiffness=firm.drive_stiffness)
    if not settings.ceiling:
        return _come_to_rest(config, kernel, settings._replace(drive_stiffness=0.0), shear, poll)
    displacement = _come_to_rest(config, kernel, settings, shear, poll)
    displacement[..., 0] += shear.sum() * (1 / settings.drive_stiffness - 1 / config.loading.drive_stiffness)
    return displacement


def _come_to_rest(config: Config, kernel: Kernel, settings: Settings, shear: Array, poll: Callable[[], None]) -> Array:
    fast = config.numerics.relaxation == "fast"
    step, mass = settings.time_step, settings.block_mass
    size = max(config.slider.nx, config.slider.nz)
    steps = min(max(4 * size, 64), 512) if fast else 2000
    drag = 2 * math.sqrt(settings.bond_stiffness / mass) / size if fast else config.numerics.extra_damping / mass
    patience = _PATIENCE * max(4 * size // steps, 1)

    def net_force(displacement: Array) -> Array:
        gained = np.zeros_like(displacement)
        kernel.relax(settings, displacement.copy(), gained, shear, 0.0, 1)
        return gained * (mass / step)

    displacement = _first_guess(config, settings, shear)
    velocity, force = np.zeros_like(displacement), net_force(displacement)
    least, waited = math.inf, 0
    while waited < patience:
        poll()
        before, force_before = displacement.copy(), force
        kernel.relax(settings, displacement, velocity, shear, math.exp(-min(drag * step, 0.1)), steps)
        force = net_force(displacement)
        # Rounding in the bonds sets a floor under the force that can be reached.
        floor = 100 * np.finfo(float).eps * settings.bond_stiffness * (settings.spacing + np.abs(displacement).max())
        residual = max(np.abs(force).max(), np.abs(velocity).max() * math.sqrt(settings.bond_stiffness * mass) / size)
        if residual <= max(TOLERANCE * settings.block_load, floor):
            return displacement
        least, waited = (residual, 0) if residual < 0.99 * least else (least, waited + 1)
        moved = displacement - before
        work = float(np.sum(moved * (force_before - force)))
        if fast and work > 0:
            drag = 2 * math.sqrt(work / (mass * float(np.sum(moved * moved))))
    raise SimulationError(
        f"The slider does not come to rest: a net force of {least:.3g} N remains on a block. "
        "It may be tipping or buckling under these loads."
    )


def _first_guess(config: Config, settings: Settings, shear: Array) -> Array:
    """Uniform compression, and the shift at which the driving spring bears the friction."""
    nz, nx = config.slider.nz, config.slider.nx
    displacement = np.zeros((nz, nx, 2))
    sinking = settings.block_load * (1 / settings.foundation_modulus + np.arange(nz) / (1.5 * settings.bond_stiffness))
    displacement[..., 1] = (sinking[::-1] if settings.ceiling else -sinking)[:, None]
    if settings.ceiling:
        displacement[..., 0] = -shear.sum() / settings.drive_stiffness
    return displacement
