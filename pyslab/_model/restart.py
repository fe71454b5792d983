"""Changes to a saved state that leave every block's net force as it was."""

import numpy as np

from pyslab._config.config import Config
from pyslab._config.distributions import quantiles
from pyslab._model.experiments import spring_forces, spring_stiffness
from pyslab._model.records import NEVER, Block, Counter, Settings, Spring, State

#: Widened forces stay this far inside the threshold, so that none breaks on the spot.
_HEADROOM = 0.999


def retune(state: State, old: Settings, new: Settings) -> None:
    """Carry a state over to new settings."""
    time = state.counters[Counter.TICK] * old.time_step
    state.drive[0] += (old.drive_speed - new.drive_speed) * time
    if new.slipping_time != old.slipping_time:
        clocks = state.springs[Spring.BREAK_TIME : Spring.REPIN_TIME + 1]
        running = clocks < NEVER
        clocks[running] = time + (clocks[running] - time) * (new.slipping_time / old.slipping_time)
    if new.longest_stride != old.longest_stride:
        state.velocity *= old.true_speed(state)
        state.counters[Counter.STRIDE] = 1
        state.blocks[Block.MARKER] = state.displacement[0, :, 0]
    if state.counters[Counter.LAST_FRAME] == state.counters[Counter.TICK]:
        state.counters[Counter.LAST_FRAME] = -1


def widen_forces(config: Config, state: State, width: float, blocks: range) -> dict[int, float]:
    """Spread the pinned junctions of each block evenly about their mean, keeping their order.

    A block that is already wider stays as it is. Returns the width that each block has afterwards.
    """
    forces, stiffness = spring_forces(config, state), spring_stiffness(config, state)[:, 0]
    count, widths = config.friction.junctions, {}
    for block in blocks:
        force, threshold = forces[block], config.friction.mu_static * state.blocks[Block.NORMAL, block] / count
        pinned = np.flatnonzero(state.springs[Spring.REPIN_TIME, block] == NEVER)
        if len(pinned) > 1 and threshold > 0:
            mean, spread = force[pinned].mean(), force[pinned].std()
            even = quantiles("uniform", len(pinned))
            pattern = even / even.std()
            missing = ((width * threshold) ** 2 - force.var()) * count / len(pinned)
            wanted = min(np.sqrt(max(spread**2 + missing, 0)), (_HEADROOM * threshold - abs(mean)) / pattern[-1])
            if wanted > spread:
                force[pinned[np.argsort(force[pinned], kind="stable")]] = mean + wanted * pattern
                anchors = state.displacement[0, block, 0] - force[pinned] / stiffness[block]
                state.springs[Spring.ANCHOR, block, pinned] = anchors
        widths[block] = float(force.std() / threshold) if threshold > 0 else 0.0
    return widths
