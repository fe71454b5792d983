"""Passes a state between the lattice and slow time, and reads the body's motion off a state of slow time."""

import numpy as np

from pyslab._model.kernel import Observers
from pyslab._model.setup import Setup
from pyslab._model.statics import Statics
from pyslab._state import NEVER, Block, Counter, Drive, State
from pyslab._types import Array

#: Gauges take the coordinates of slow time in batches of about this many values.
_BATCH_VALUES = 2**20


def to_slow_time(state: State, setup: Setup, statics: Statics) -> None:
    """The body comes to rest at the slip that it has. The first steps then settle the gaps."""
    tick, stopper, slip = (
        int(state.counters[Counter.TICK]),
        state.drive[Drive.STOPPER_ORIGIN],
        state.displacement[0, :, 0],
    )
    position = np.r_[slip, statics.gaps(state.displacement, stopper), setup.drive_position(state), setup.load_at(tick)]
    force, padding = statics.forces(statics.held(position, state.displacement, stopper)), (0, len(position) - len(slip))
    speeds = np.pad(state.velocity[0, :, 0], padding)
    point = {"position": position, "force": force, "rate": speeds, "speed": speeds, "memory": 0.0, "memory_rate": 0.0}
    point |= {
        "shear": np.pad(-force[: len(slip)], padding),
        "normal": np.pad(state.blocks[Block.NORMAL_FORCE], padding),
    }
    pace = {"is_slow": 1, "first_tick": tick, "anchor_tick": tick, "next_ticks": 1, "growth": 8, "deadline": 0}
    state.fill({f"solver/{which}_{name}": values for which in ("shown", "anchor") for name, values in point.items()})
    state.fill({f"solver/{name}": value for name, value in pace.items()})


def to_lattice(state: State, statics: Statics) -> None:
    """It goes on from the same displacements and velocities."""
    state.displacement[...], state.velocity[...] = motion(state, statics)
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


def motion(state: State, statics: Statics) -> tuple[Array, Array]:
    """The displacement and the velocity of every block."""
    parts = state.parts()
    held = statics.held(parts["solver/shown_position"], state.displacement, state.drive[Drive.STOPPER_ORIGIN])
    rates = np.pad(parts["solver/shown_rate"], (0, len(held) - len(statics.response)))
    displacement, velocity = np.moveaxis(statics.motion(np.c_[held, rates]), -1, 0).reshape(2, *state.velocity.shape)
    return displacement, velocity


def on_coordinates(observers: Observers, statics: Statics) -> Observers:
    """Observers that sample the coordinates in place of the blocks, for the first few times."""
    count = len(statics.response)
    ticks = observers.ticks[: max(_BATCH_VALUES // count, 1)]
    return observers._replace(
        places=np.ones((count, 2), np.int32), ticks=ticks, samples=np.zeros((len(ticks), count, 4))
    )


def on_blocks(samples: Array, observers: Observers, state: State, statics: Statics) -> None:
    """Work out what `observers` asked for from those samples. With many, it is quicker to find the map first."""
    blocks, count = observers.places[:, ::-1] - 1, len(statics.response)
    fixed = statics.held(np.zeros(count), state.displacement, state.drive[Drive.STOPPER_ORIGIN])
    cases = np.concatenate([samples[..., 0], samples[..., 2]]).T
    moved = statics.motion(np.eye(count), blocks) @ cases if cases.shape[1] > count else statics.motion(cases, blocks)
    displacement, velocity = np.split(np.moveaxis(moved, -1, 0), 2)
    observers.samples[: len(samples)] = np.concatenate(
        [displacement + statics.motion(fixed[:, None], blocks)[..., 0], velocity], axis=-1
    )
