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
from pyslab._errors import SimulationError
from pyslab._model.kernel import Kernel
from pyslab._model.setup import Setup
from pyslab._physics.bodies.stability import stable_time_step
from pyslab._physics.geometry import block_load, impedance
from pyslab._state import Block, State
from pyslab._types import Array

#: At rest, no block has a net force above this share of the mean normal force on a block.
TOLERANCE = 1e-9

#: Rounds in a row without a new least force, after which there is no equilibrium to find.
_PATIENCE = 500


def relax(
    config: Config, kernel: Kernel, setup: Setup, poll: Callable[[], None], state: State, shear: Array | None
) -> None:
    """Bring a state to rest: on its law's friction, or held by the driving spring against the friction `shear`.

    `poll` is called between rounds, and may raise to abandon the work.
    """
    if config.numerics.relaxation == "fast":
        # The driving spring only decides where the slider ends up, so a soft one need not be waited for.
        firm = config.loading.model_copy(update={"drive_stiffness": setup.settings.bond_stiffness})
        undamped = dataclasses.replace(config, loading=firm, slider=config.slider.model_copy(update={"damping": 0.0}))
        step = 0.9 * stable_time_step(undamped)
        setup = setup.with_settings(damping=0.0, time_step=step, drive_stiffness=firm.drive_stiffness)
    _first_guess(config, setup, state, shear)
    if shear is None:
        _come_to_rest(config, kernel, setup.with_settings(drive_stiffness=0.0), state, True, poll)
    else:
        state.blocks[Block.SHEAR_FORCE] = shear
        _come_to_rest(config, kernel, setup, state, False, poll)
        state.displacement[..., 0] += shear.sum() * (
            1 / setup.settings.drive_stiffness - 1 / config.loading.drive_stiffness
        )
    state.velocity[...] = 0


def _come_to_rest(
    config: Config, kernel: Kernel, setup: Setup, state: State, held: bool, poll: Callable[[], None]
) -> None:
    fast, settings, displacement = config.numerics.relaxation == "fast", setup.settings, state.displacement
    step, mass = settings.time_step, settings.block_mass
    size = max(config.slider.nx, config.slider.nz)
    steps = min(max(4 * size, 64), 512) if fast else 2000
    drag = 2 * math.sqrt(settings.bond_stiffness / mass) / size if fast else config.numerics.extra_damping / mass
    patience = _PATIENCE * max(4 * size // steps, 1)

    def net_force() -> Array:
        trial = State(*(array.copy() for array in vars(state).values()))
        trial.velocity[...] = 0
        kernel.relax(setup, trial, held, 0.0, 1)
        return np.asarray(trial.velocity * (mass / step))

    force, least, waited = net_force(), math.inf, 0
    while waited < patience:
        poll()
        before, force_before = displacement.copy(), force
        kernel.relax(setup, state, held, math.exp(-min(drag * step, 0.1)), steps)
        force = net_force()
        # Rounding in the bonds sets a floor under the force that can be reached.
        floor = 100 * np.finfo(float).eps * settings.bond_stiffness * (settings.spacing + np.abs(displacement).max())
        residual = max(np.abs(force).max(), np.abs(state.velocity).max() * impedance(config) / size)
        if residual <= max(TOLERANCE * block_load(config), floor):
            return
        least, waited = (residual, 0) if residual < 0.99 * least else (least, waited + 1)
        moved = displacement - before
        work = float(np.sum(moved * (force_before - force)))
        if fast and work > 0:
            drag = 2 * math.sqrt(work / (mass * float(np.sum(moved * moved))))
    raise SimulationError(
        f"The slider does not come to rest: a net force of {least:.3g} N remains on a block. "
        "It may be tipping or buckling under these loads."
    )


def _first_guess(config: Config, setup: Setup, state: State, shear: Array | None) -> None:
    """Uniform compression, and the shift at which the driving spring bears the friction."""
    slider = config.slider
    column = 1.5 * slider.bond_stiffness + 4 * slider.dilatation
    sinking = block_load(config) * (1 / config.loading.foundation_modulus + np.arange(slider.nz) / column)
    state.displacement[..., 1] = (sinking[::-1] if setup.site("ceiling_stiffness").any() else -sinking)[:, None]
    if shear is not None:
        state.displacement[..., 0] = -shear.sum() / setup.settings.drive_stiffness
