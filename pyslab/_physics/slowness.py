"""Where slow time serves: stepping the interface alone, with the body in equilibrium."""

from collections.abc import Iterator

from pyslab._physics.problem import Problem
from pyslab._physics.sections import USUAL_TOLERANCE

#: The most rows in the dense matrices of the boundary and of the interface together. Setting up then takes 2 GB.
MOST_ROWS = 11_000
#: A half-space's transforms are in single precision.
_LEAST_TOLERANCE = 1e-5


def obstacle(config: Problem) -> str:
    """What keeps slow time from serving; empty if nothing does."""
    if config.friction.has_springs:
        return f'the "{config.friction.law}" law has springs'
    if config.slider.elasticity == "bonds":
        return 'slider.elasticity = "bonds" is not linear'
    if not config._rig.echoes:
        return "a fault's absorbing edges hold no static load"
    return _too_large(config)


def _too_large(config: Problem) -> str:
    rows = int(sum(body.boundary_size for body in config._bodies) + 2 * config.slider.nx)
    return f"{config.slider.outline} need dense matrices of {rows:,} rows, and the limit is {MOST_ROWS:,}" * (
        rows > MOST_ROWS
    )


def faults(config: Problem) -> Iterator[str]:
    """Only slow time and boundary integrals can leave inertia out."""
    if config.slider.is_unbounded:
        if config.numerics.tolerance < _LEAST_TOLERANCE:
            yield f"numerics.tolerance must be at least {_LEAST_TOLERANCE:g} on a half-space, or rounding would rule."
    elif config.numerics.dynamics == "quasi" and config.numerics.stepping == "fixed":
        yield 'numerics.dynamics = "quasi" needs numerics.stepping = "adaptive".'
    elif config.numerics.dynamics == "quasi" and (cause := obstacle(config)):
        yield f'numerics.dynamics = "quasi" needs slow time, but {cause}.'


def doubts(config: Problem) -> Iterator[str]:
    """Warnings about the stepping."""
    fixed = config.numerics.stepping == "fixed" and not config.slider.is_unbounded
    if fixed and config.numerics.tolerance != USUAL_TOLERANCE:
        yield 'numerics.tolerance has no effect until numerics.stepping is "adaptive".'
    if config.slider.is_unbounded:
        if config.friction.has_springs and config.loading.plate_speed:
            yield f'On a half-space the "{config.friction.law}" law takes every time step, so cycles will be very slow.'
    elif config.numerics.stepping == "adaptive" and (cause := _too_large(config)) and obstacle(config) == cause:
        yield f"Slow time cannot serve, as {cause}. Adaptive stepping will scale the mass, which is much slower."


def force_slack(config: Problem) -> float:
    """How far the forces on the whole body may stray from those that a history asks for, in N."""
    if config.numerics.stepping == "fixed":
        return 0.0
    return float(config.numerics.tolerance * config.friction.resistance(config) * config.slider.cells[0])
