"""The state at t = 0 of a driven and of a prepared experiment."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pyslab._config.config import Config, block_load
from pyslab._config.distributions import prescribed_state, quantiles
from pyslab._config.schema import Prepared
from pyslab._config.units import quantities
from pyslab._errors import ConfigError, ImpossibleError, SimulationError
from pyslab._model.kernel import Kernel
from pyslab._model.records import Block, Settings, Spring, State
from pyslab._model.relaxation import relax
from pyslab._types import Array


def spring_stiffness(config: Config, state: State) -> Array:
    """The stiffness of one spring of each block, as a column."""
    whole = np.vectorize(config.friction.interface_stiffness, otypes=[float])(state.blocks[Block.NORMAL])
    return np.asarray(whole[:, None] / state.springs.shape[2])


def spring_forces(config: Config, state: State) -> Array:
    """The force of each spring, (nx, springs)."""
    return np.asarray(spring_stiffness(config, state) * (state.displacement[0, :, :1] - state.springs[Spring.ANCHOR]))


def check_forces(config: Config, junction_forces: ArrayLike) -> Array:
    """A user's junction forces as an array, if they can be prepared."""
    if not isinstance(config.experiment, Prepared):
        raise ConfigError('junction_forces need experiment.kind = "prepared".')
    forces = quantities(junction_forces, "junction_forces", "N")
    shape = (config.slider.nx, config.friction.junctions)
    if forces.shape != shape:
        raise ConfigError(f"junction_forces has shape {forces.shape}, but (nx, junctions) is {shape}.")
    if not np.isfinite(forces).all():
        raise ConfigError("junction_forces holds values that are not finite.")
    threshold = config.friction.mu_static * block_load(config) / shape[1]
    if np.abs(forces).max() >= threshold:
        block = int(np.abs(forces).max(axis=1).argmax())
        raise ImpossibleError(f"junction_forces on block {block} reach past the threshold of {threshold:.6g} N.")
    return forces


def initial_state(
    config: Config, kernel: Kernel, settings: Settings, junction_forces: Array | None, poll: Callable[[], None]
) -> State:
    """The slider at rest under its load. A trigger fires with the first step."""
    nx, friction = config.slider.nx, config.friction
    state = State.unloaded(config.slider.nz, nx, friction.junctions if friction.has_population else 1)
    if isinstance(config.experiment, Prepared):
        forces = _prescribed_forces(config, config.experiment) if junction_forces is None else junction_forces
        if not friction.has_population:
            forces = forces.sum(axis=1, keepdims=True)
        state.displacement = relax(config, kernel, settings, forces.sum(axis=1), poll)
        state.blocks[Block.NORMAL] = settings.block_load
        state.springs[Spring.ANCHOR] = state.displacement[0, :, :1] - forces / spring_stiffness(config, state)
        state.drive[1] = -settings.drive_stiffness * state.displacement[settings.drive_row, 0, 0]
        jump = np.abs(spring_forces(config, state) - forces).sum(axis=1).max()
        if jump > 1e-6 * settings.block_load:
            raise SimulationError(
                f"Friction jumped by {jump:.3g} N when the junctions were placed: they are too stiff."
            )
    else:
        state.displacement = relax(config, kernel, settings, np.zeros(nx), poll)
        state.blocks[Block.NORMAL] = settings.foundation_modulus * np.maximum(-state.displacement[0, :, 1], 0)
        state.drive[0] = state.displacement[settings.drive_row, 0, 0]
        _check_threshold(config, state)
    state.blocks[Block.SHEAR] = spring_forces(config, state).sum(axis=1)
    state.blocks[[Block.ORIGIN, Block.MARKER]] = state.displacement[0, :, 0]
    return state


def _prescribed_forces(config: Config, experiment: Prepared) -> Array:
    mean, spread = prescribed_state(config, experiment)
    count = config.friction.junctions
    ratio = mean[:, None] + spread[:, None] * quantiles(experiment.force_shape, count)
    return np.asarray(ratio * (block_load(config) / count))


def _check_threshold(config: Config, state: State) -> None:
    shear, normal = np.abs(spring_forces(config, state).sum(axis=1)), state.blocks[Block.NORMAL]
    ratio = shear / np.where(normal > 0, normal, np.inf)
    if ratio.max() > config.friction.mu_static:
        raise ImpossibleError(
            f"The normal load alone puts the junctions of block {ratio.argmax()} past their threshold: "
            f"τ/p is {ratio.max():.3g}, and friction.mu_static is {config.friction.mu_static:g}. "
            "Raise it, or lower friction.stiffness_coefficient."
        )
