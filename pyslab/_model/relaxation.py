"""Brings the loaded slider to rest.

The equilibrium does not depend on the way there, so the fast method is free to choose one:
no bond damping, a step near the stable limit, and the drag that damps the softest mode
critically. It learns that mode's frequency from the motion, as a Rayleigh quotient.
"""

import dataclasses
import math

import numpy as np

from pyslab._config.config import Config
from pyslab._errors import SimulationError
from pyslab._model.kernel import Kernel
from pyslab._model.setup import Setup
from pyslab._pauses import pause
from pyslab._physics.facing import Facing
from pyslab._physics.geometry import block_load, impedance, stable_time_step, undamped
from pyslab._physics.rig import Ceiling
from pyslab._settings.history import at_first
from pyslab._state import Block, State
from pyslab._types import Array

#: At rest, no block has a net force above this share of the mean normal force on a block.
TOLERANCE = 1e-9

#: Rounds in a row without a new least force, after which there is no equilibrium to find.
_PATIENCE = 500
#: The steps of a block along an axis, after which a call of the kernel returns, in case it is asked to stop.
_WORK_A_CALL = 10**9


def relax(config: Config, kernel: Kernel, setup: Setup, state: State, friction: str, shear: Array) -> None:
    """Bring a state to rest: "held" by its law, or by the driving spring against a "given" or "sliding" `shear`."""
    rig, factor, setup = config._rig, at_first(config.loading.normal_factor), setup.without_changes()

    def forces() -> Array:
        return shear * rig.contact.normal_force(state, factor) if friction == "sliding" else shear

    assert rig.drive is not None
    if (displacement := config.slider.at_rest(rig.drive, forces())) is not None:
        state.displacement[...] = displacement
        return
    if config.numerics.relaxation == "fast":
        # The driving spring only decides where the slider ends up, so a soft one need not be waited for.
        firm = config.loading._with({"drive_stiffness": config.slider.bond_stiffness})
        step = 0.9 * stable_time_step(dataclasses.replace(undamped(config), loading=firm))
        setup = setup.with_settings(damping=0.0, time_step=step, drive_stiffness=firm.drive_stiffness)
    _first_guess(config, state, factor)
    apart = isinstance(rig.contact, Facing) and friction == "given"  # each is pressed by the load, and then they touch
    if apart:
        setup = setup.with_settings(hard=0)._replace(sites=setup.sites.copy())
        setup.site("track_stiffness")[:] = 0
    if friction == "held":
        _come_to_rest(config, kernel, setup.with_settings(drive_stiffness=0.0), state, friction)
    else:
        state.displacement[..., 0] = -forces().sum() / setup.settings["drive_stiffness"]
        state.blocks[Block.SHEAR_FORCE] = shear
        _come_to_rest(config, kernel, setup, state, friction)
        state.displacement[..., 0] += forces().sum() * (1 / setup.settings["drive_stiffness"] - 1 / rig.drive.stiffness)
    if isinstance(rig.contact, Facing):
        state.blocks[Block.GAP_ORIGIN] = rig.contact.gap(state.displacements) * apart
    for velocity in state.velocities:
        velocity[...] = 0


def _come_to_rest(config: Config, kernel: Kernel, setup: Setup, state: State, friction: str) -> None:
    fast, slider, bodies = config.numerics.relaxation == "fast", config.slider, config._bodies
    masses = np.repeat([body.block_mass for body in bodies], [2 * body.nx * body.nz for body in bodies])
    step, mass = setup.settings["time_step"], slider.block_mass
    size = max(slider.nx, sum(body.nz for body in bodies))
    steps = min(max(4 * size, 64), 512) if fast else 2000
    drag = 2 * math.sqrt(slider.bond_stiffness / mass) / size if fast else config.numerics.extra_damping / mass
    patience, at_once = _PATIENCE * max(4 * size // steps, 1), max(_WORK_A_CALL // len(masses), 16)

    def net_force() -> Array:
        pause()
        trial = state.copy()
        for velocity in trial.velocities:
            velocity[...] = 0
        kernel.relax(setup, trial, friction, 0.0, 1)
        return np.asarray(_flat(trial.velocities) * (masses / step))

    force, least, waited = net_force(), math.inf, 0
    while waited < patience:
        before, force_before = _flat(state.displacements), force
        for done in range(0, steps, at_once):
            pause()
            kernel.relax(setup, state, friction, math.exp(-min(drag * step, 0.1)), min(at_once, steps - done))
        force = net_force()
        # Rounding in the bonds sets a floor under the force that can be reached.
        reach = slider.spacing + np.abs(displacement := _flat(state.displacements)).max()
        floor = 100 * np.finfo(float).eps * max(body.bond_stiffness for body in bodies) * reach
        residual = max(
            np.abs(force).max(), np.abs(_flat(state.velocities) * (masses / mass)).max() * impedance(config) / size
        )
        if residual <= max(TOLERANCE * block_load(config), floor):
            return
        least, waited = (residual, 0) if residual < 0.99 * least else (least, waited + 1)
        moved = displacement - before
        work = float(np.sum(moved * (force_before - force)))
        if fast and work > 0:
            drag = 2 * math.sqrt(work / (mass * float(np.sum(masses / mass * moved * moved))))
    raise SimulationError(
        f"The slider does not come to rest: a net force of {least:.3g} N remains on a block. "
        "It may be tipping or buckling under these loads."
    )


def _flat(fields: list[Array]) -> Array:
    return np.concatenate([field.ravel() for field in fields])


def _first_guess(config: Config, state: State, factor: float) -> None:
    """Uniform compression."""
    slider = config.slider
    column = 1.5 * slider.bond_stiffness + 4 * slider.dilatation
    sinking = (
        factor
        * block_load(config)
        * (1 / (config.loading.foundation_modulus or np.inf) + np.arange(slider.nz) / column)
    )
    state.displacement[..., 1] = (sinking[::-1] if isinstance(config._rig.outer, Ceiling) else -sinking)[:, None]
