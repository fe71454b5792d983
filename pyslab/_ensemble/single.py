"""One run, which a script may ask for on every rank."""

from typing import Any

from numpy.typing import ArrayLike

from pyslab._config.load import ConfigSource, load_config, load_fitting
from pyslab._results.result import Result
from pyslab._running.control import Control
from pyslab._running.memory import check_memory
from pyslab._running.run import run_experiment, somewhere
from pyslab._storage.hdf5.reading import Reader, written
from pyslab._storage.run_file import StoredRun
from pyslab._storage.workspace import Workspace
from pyslab._types import PathLike


def run(
    config: ConfigSource = "reference",
    path: PathLike | None = None,
    *,
    junction_forces: ArrayLike | None = None,
    overwrite: bool = False,
    max_time: float | str | None = None,
    checkpoint_interval: float | str = 10.0,
    threads: int = 1,
    progress: bool = False,
    comm: Any = None,
) -> Result:
    """Run one simulation, and return its `Result`.

    With a `path`, calling it again continues a stopped or killed run, and a longer duration
    extends a finished one. Any other change is refused unless `overwrite` is true. A run that
    overwrote its file and was then stopped is continued by the same call.
    `junction_forces` are as for `Simulation`. After `max_time` of wall-clock time it returns a
    result whose status is "stopped". On Ctrl-C it saves and raises KeyboardInterrupt; on SIGTERM
    or SIGUSR1 it saves and exits with code 75. A failure raises `SimulationError`, and the file
    keeps the data up to it.

    With an MPI communicator `comm`, all its ranks call it and get the result. They share the work of a plane, and
    may be more or fewer when it is continued. Any other body is left to the first.
    """
    control = Control().configure(overwrite, max_time, checkpoint_interval, threads, progress)
    control.is_unnamed = path is None
    if comm is None or comm.Get_size() == 1:
        with control.guarding(), somewhere(path) as place:
            return run_experiment(load_fitting(config, None, check_memory), place, control, junction_forces)
    from pyslab._ensemble.run import together
    from pyslab._ensemble.shared_run import run_on

    with together(comm, path, control) as (world, place):
        result = run_on(world, lambda: load_config(config), place, control, junction_forces)
        control.signal, attributes = world.most(control.signal), world.first(lambda: Reader(Workspace(place)).attrs)
        return world.everywhere(lambda: result or Result(StoredRun(written(Workspace(place), attributes))))
