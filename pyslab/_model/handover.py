"""Passes a state between the lattice and slow time, and reads the body's motion off a state of slow time."""

import numpy as np

from pyslab._model.kernel import Observers
from pyslab._model.setup import Setup
from pyslab._model.statics import Statics
from pyslab._state import NEVER, Block, Counter, State
from pyslab._types import Array

#: Gauges take the coordinates of slow time in batches of about this many values.
_BATCH_VALUES = 2**20


def to_slow_time(state: State, setup: Setup, statics: Statics, speeds: Array) -> None:
    """The body comes to rest at the slip that it has, with these slip speeds. The first steps then settle the gaps."""
    tick = int(state.counters[Counter.TICK])
    position = np.r_[statics.coordinates(state), setup.drive_position(state), setup.load_at(tick)]
    force = statics.forces(statics.held(position, state))
    at_blocks = {
        "rate": speeds,
        "speed": speeds,
        "shear": setup.traction_at(tick) - force[: len(speeds)],
        "memory": 0 * speeds,
        "memory_rate": 0 * speeds,
    }
    at_blocks |= {"normal": state.blocks[Block.NORMAL_FORCE], "remembered": state.blocks[Block.REMEMBERED_NORMAL]}
    point = {name: np.pad(values, (0, len(position) - len(values))) for name, values in at_blocks.items()}
    point |= {"position": position, "force": force}
    pace = {"is_slow": 1, "first_tick": tick, "anchor_tick": tick, "next_ticks": 1, "growth": 8, "deadline": 0}
    state.fill({f"solver/{which}_{name}": values for which in ("shown", "anchor") for name, values in point.items()})
    state.fill({f"solver/{name}": value for name, value in pace.items()})


def to_lattice(state: State, statics: Statics) -> None:
    """It goes on from the same displacements and velocities."""
    for displacement, velocity, moved in zip(
        state.displacements, state.velocities, motions(state, statics), strict=True
    ):
        displacement[...], velocity[...] = moved
    tick, marker = state.counters[Counter.TICK], state.parts()["solver/shown_position"]
    pace = {
        "is_slow": 0,
        "stride": 1,
        "window_start": tick,
        "highest_speed": 0,
        "lowest_speed": NEVER,
        "calm_windows": 0,
    }
    state.fill({f"solver/{name}": value for name, value in (pace | {"pace_marker": marker}).items()})


def motions(state: State, statics: Statics) -> list[tuple[Array, Array]]:
    """The displacement and the velocity of each body."""
    parts, shapes = state.parts(), [field.shape for field in state.displacements]
    held = statics.held(parts["solver/shown_position"], state)
    rates = np.pad(parts["solver/shown_rate"], (0, len(held) - len(statics.response)))
    moved = statics.motion(np.c_[held, rates], *(np.argwhere(np.ones(shape[:2])) for shape in shapes))
    return [
        (both[..., 0].reshape(shape), both[..., 1].reshape(shape)) for both, shape in zip(moved, shapes, strict=True)
    ]


def on_coordinates(observers: Observers, statics: Statics) -> Observers:
    """Observers that sample the coordinates in place of the blocks, for the first few times."""
    count = len(statics.response)
    ticks = observers.ticks[: max(_BATCH_VALUES // count, 1)]
    return observers._replace(
        places=np.ones((count, 2), np.int32), ticks=ticks, samples=np.zeros((len(ticks), count, 4))
    )


def on_blocks(samples: Array, observers: Observers, state: State, statics: Statics) -> None:
    """Work out what `observers` asked for from those samples. With many, it is quicker to find the map first."""
    (columns, rows), count = observers.places.T, len(statics.response)
    owners = [rows > 0, rows < 0][: len(state.displacements)]
    blocks = [np.c_[np.abs(rows), columns][mine] - 1 for mine in owners]
    fixed = statics.motion(statics.held(np.zeros(count), state)[:, None], *blocks)
    cases = np.concatenate([samples[..., 0], samples[..., 2]]).T
    by_map = cases.shape[1] > count
    for mine, offset, moved in zip(
        owners, fixed, statics.motion(np.eye(count) if by_map else cases, *blocks), strict=True
    ):
        displacement, velocity = np.split(np.moveaxis(moved @ cases if by_map else moved, -1, 0), 2)
        observers.samples[: len(samples), mine] = np.concatenate([displacement + offset[..., 0], velocity], axis=-1)
