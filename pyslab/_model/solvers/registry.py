"""Chooses the solver of a run."""

from pyslab._config.config import Config
from pyslab._model.solvers.boundary_integral import BoundaryIntegral
from pyslab._model.solvers.leapfrog import Solver
from pyslab._model.solvers.mass_scaling import MassScaling
from pyslab._model.solvers.slow_time import SlowTime


def solver_of(config: Config) -> Solver:
    """The first that serves."""
    return next(kind for kind in (BoundaryIntegral, SlowTime, MassScaling, Solver) if kind.serves(config))(config)
