"""Simulates how a frictional interface breaks, from a laboratory's sample to earthquake cycles.

    config = pyslab.load_config("reference", {"experiment.duration": "0.2 s"})
    result = pyslab.run(config, "run.h5")
    result.events

`pyslab.plots` draws results, and `pyslab.theory` holds the paper's estimates.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

from pyslab._ensemble import launcher as _launcher
from pyslab._errors import ConfigError, PyslabError, PyslabWarning, SimulationError, StorageError

if TYPE_CHECKING:
    from pyslab import plots, theory
    from pyslab._analysis.crack_fit import Crack, fit_crack
    from pyslab._analysis.events import Event
    from pyslab._config.config import Config
    from pyslab._config.load import load_config
    from pyslab._ensemble.boundary import find_boundary
    from pyslab._ensemble.convergence import converge
    from pyslab._ensemble.run import run_study
    from pyslab._ensemble.single import run
    from pyslab._fitting.fit import Fit, fit
    from pyslab._fitting.record import Record, fit_steps, read_record
    from pyslab._fitting.steps import Steps
    from pyslab._model.simulation import Simulation
    from pyslab._results.result import Result, open_result
    from pyslab._results.study import Study, open_study
    from pyslab._running.branch import branch
    from pyslab._version import __version__

# Started in a checkout, Python finds the source folder first. This lets it find the installed kernel too.
__path__ = pkgutil.extend_path(__path__, __name__)

# A rank's script may raise before its first study, while the others are waiting in theirs.
if _launcher.wants_mpi():
    _launcher.end_job_on_error()

__all__ = [
    "Config",
    "ConfigError",
    "Crack",
    "Event",
    "Fit",
    "PyslabError",
    "PyslabWarning",
    "Record",
    "Result",
    "Simulation",
    "SimulationError",
    "Steps",
    "StorageError",
    "Study",
    "__version__",
    "branch",
    "converge",
    "find_boundary",
    "fit",
    "fit_crack",
    "fit_steps",
    "load_config",
    "open_result",
    "open_study",
    "plots",
    "read_record",
    "run",
    "run_study",
    "theory",
]

# Names load on first use, so that `pyslab --help` does not wait for NumPy and HDF5.
_HOMES = {
    "Config": "_config.config",
    "Crack": "_analysis.crack_fit",
    "Event": "_analysis.events",
    "Fit": "_fitting.fit",
    "Record": "_fitting.record",
    "Result": "_results.result",
    "Simulation": "_model.simulation",
    "Steps": "_fitting.steps",
    "Study": "_results.study",
    "__version__": "_version",
    "branch": "_running.branch",
    "converge": "_ensemble.convergence",
    "find_boundary": "_ensemble.boundary",
    "fit": "_fitting.fit",
    "fit_crack": "_analysis.crack_fit",
    "fit_steps": "_fitting.record",
    "load_config": "_config.load",
    "open_result": "_results.result",
    "open_study": "_results.study",
    "read_record": "_fitting.record",
    "run": "_ensemble.single",
    "run_study": "_ensemble.run",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(importlib.import_module(f"pyslab.{_HOMES[name]}"), name)
        if name in ("plots", "theory"):
            return importlib.import_module(f"pyslab.{name}")
        raise AttributeError(f"module 'pyslab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
