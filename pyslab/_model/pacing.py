"""The editions of adaptive stepping. A stored run keeps its own for life, so that it can be replayed.

Only stored runs use any but the newest. Nothing here may change, except that an edition may be added.
"""

from collections.abc import Mapping
from typing import Any

from pyslab._config.config import Config
from pyslab._model.solvers import Solver, choose_solver, mass_scaling

NEWEST = 4


def newest_for(config: Config) -> int:
    """That of a new run. One that joins an older study or branches from an older run is stepped as they were."""
    return NEWEST if config._edition > 2 else 3


def pacing_of(attributes: Mapping[str, Any]) -> int:
    """That of a stored run."""
    return int(attributes.get("pacing", 1))


def solver_of(config: Config, pacing: int) -> Solver:
    """Up to the third, all scaled the mass. Only the third minded fronts, and the first had no long strides."""
    if pacing == NEWEST or config.numerics.stepping == "fixed" or config.numerics.dynamics == "quasi":
        return choose_solver(config)
    solver = mass_scaling(config, minds_fronts=pacing == 3 and config.friction.has_population)
    if pacing > 1:
        return solver
    first = {"drive_gain": 1.0, "age_share": 0.0, "least_load": -1.0, "eases_limits": False}
    return solver._replace(rules={"strides": solver.rules["strides"] | first}, ignores_the_clock=False)


def hurries_fronts(config: Config, attributes: Mapping[str, Any]) -> bool:
    """Whether a stored run has the second, which can make a prepared slow front over a tenth too slow."""
    hurried = attributes.get("pacing") == 2 and config.numerics.stepping == "adaptive"
    return hurried and config.friction.has_population and not config.experiment.is_cyclic
