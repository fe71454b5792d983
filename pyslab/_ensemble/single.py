"""One run, which a script may ask for on every rank."""

from typing import Any

from numpy.typing import ArrayLike

from pyslab._config.load import ConfigSource, load_config
from pyslab._ensemble.world import joining
from pyslab._errors import ConfigError, warn
from pyslab._results.result import Result, open_result
from pyslab._running.control import Control
from pyslab._running.run import run_experiment, somewhere
from pyslab._storage.disk import when_visible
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

    With an MPI communicator `comm`, all its ranks call it and get the result. Only the first does the work.
    """
    control = Control().configure(overwrite, max_time, checkpoint_interval, threads, progress)
    control.is_unnamed = path is None
    with control.guarding(), somewhere(path) as place:
        if comm is None or comm.Get_size() == 1:
            return run_experiment(load_config(config), place, control, junction_forces)
        if path is None:
            raise ConfigError("With a communicator, give a path that all its ranks can read.")
        with joining(comm) as world:
            if world.rank == 0:
                warn(f"One run uses one rank; the other {world.size - 1} wait. Use threads, or a [sweep].")
            world.privately(lambda: run_experiment(load_config(config), place, control, junction_forces))
        return when_visible(Workspace(path).result, lambda: open_result(path))
