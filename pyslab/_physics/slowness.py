"""Where slow time serves: stepping the interface alone, with the body in equilibrium."""

import math
from collections.abc import Iterator

from pyslab._input.units import show
from pyslab._physics.bodies.body import Lattice
from pyslab._physics.geometry import echo_time
from pyslab._physics.problem import Problem
from pyslab._physics.sections import USUAL_TOLERANCE

#: The most rows in the dense matrices of the boundary and of the interface together. Setting up then takes 2 GB.
MOST_ROWS = 11_000
#: A sine needs this many time steps in its period.
_STEPS_A_PERIOD = 10


def obstacle(config: Problem) -> str:
    """What keeps slow time from serving; empty if nothing does."""
    if config.friction.has_springs:
        return f'the "{config.friction.law}" law has springs'
    if config.slider.elasticity == "bonds":
        return 'slider.elasticity = "bonds" is not linear'
    if not config._rig.echoes:
        return "a fault's absorbing edges hold no static load"
    quickest = max((change.frequency for change in config._changes), default=0.0)
    if config.numerics.dynamics == "full" and quickest * echo_time(config) > math.sqrt(config.numerics.tolerance):
        return "a sine in loading.changes is so quick that inertia matters"
    rows = int(sum(body.boundary_size for body in config._bodies) + 2 * config.slider.nx)
    return f"{config.slider.outline} need dense matrices of {rows:,} rows, and the limit is {MOST_ROWS:,}" * (
        rows > MOST_ROWS
    )


def faults(config: Problem) -> Iterator[str]:
    """Only slow time and boundary integrals can leave inertia out."""
    for change in config._changes:
        if change.frequency * config.numerics.time_step * _STEPS_A_PERIOD > 2 * math.pi:
            yield (
                f"loading.changes has a period of {show(2 * math.pi / change.frequency, 's', 3)}, which is under "
                f"{_STEPS_A_PERIOD} time steps of {show(config.numerics.time_step, 's')}. Lower numerics.time_step."
            )
    needs_slow_time = config.numerics.dynamics == "quasi" and isinstance(config.slider, Lattice)
    if needs_slow_time and config.numerics.stepping == "fixed":
        yield 'numerics.dynamics = "quasi" needs numerics.stepping = "adaptive".'
    elif needs_slow_time and (cause := obstacle(config)):
        yield f'numerics.dynamics = "quasi" needs slow time, but {cause}.'


def doubts(config: Problem) -> Iterator[str]:
    """Warnings about the stepping."""
    fixed = config.numerics.stepping == config.slider.stepping == "fixed"
    if fixed and config.numerics.tolerance != USUAL_TOLERANCE:
        yield 'numerics.tolerance has no effect until numerics.stepping is "adaptive".'
    if config.friction.has_springs and config._has_cycles:
        yield f'On a half-space the "{config.friction.law}" law takes every time step, so cycles will be very slow.'
    if config.numerics.stepping == "adaptive" and (cause := obstacle(config)) and "dense matrices" in cause:
        yield f"Slow time cannot serve, as {cause}. Adaptive stepping will scale the mass, which is much slower."


def sine_step(config: Problem) -> float:
    """The longest step whose chord follows the sines within the tolerance, in s."""
    bend = sum(change.frequency**2 * float(change.size.max()) for change in config._changes)
    slack = config.numerics.tolerance * config.friction.resistance(config) / config.slider.block_area if bend else 0.0
    return math.sqrt(8 * slack / bend) if bend else math.inf


def force_slack(config: Problem) -> float:
    """How far the forces on the whole body may stray from those that a history asks for, in N."""
    if config.numerics.stepping == "fixed":
        return 0.0
    return float(config.numerics.tolerance * config.friction.resistance(config) * config.slider.cells[0])
