"""Runs one configuration into one file, continuing whatever is already there."""

import contextlib
import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from pyslab._config.config import Config
from pyslab._config.load import ConfigSource, describe_point, load_config, restore_config
from pyslab._config.units import show
from pyslab._errors import ConfigError, SimulationError, StorageError
from pyslab._model.engine import Engine, check_single
from pyslab._model.experiments import check_forces
from pyslab._running.control import Control
from pyslab._running.estimate import check_file_size, file_bytes
from pyslab._running.progress import Progress
from pyslab._running.recording import Recording
from pyslab._storage.hdf5 import Reader
from pyslab._storage.lease import PUBLISH, WHOLE, hold
from pyslab._storage.record import Record, SavedRecord
from pyslab._storage.result import Result, open_result
from pyslab._storage.run_file import StoredRun, publish_run
from pyslab._storage.workspace import Workspace
from pyslab._types import PathLike

#: The name of a single run in its work folder.
RUN = "run"

OVERWRITE = "Choose another file, or pass --overwrite (overwrite=True) to replace it."

#: While a run goes on, its result file is renewed as often as this share of the time allows.
_PUBLISHING_SHARE = 0.005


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
) -> Result:
    """Run one simulation, and return its `Result`.

    With a `path`, calling it again continues a stopped or killed run, and a longer duration
    extends a finished one. Any other change is refused unless `overwrite` is true.
    `junction_forces` are as for `Simulation`. After `max_time` of wall-clock time it returns a
    result whose status is "stopped". On Ctrl-C it saves and raises KeyboardInterrupt; on SIGTERM
    or SIGUSR1 it saves and exits with code 75. A failure raises `SimulationError`, and the file
    keeps the data up to it.
    """
    control = Control().configure(overwrite, max_time, checkpoint_interval, threads, progress)
    with control.guarding(), somewhere(path) as place:
        return run_experiment(load_config(config), place, control, junction_forces)


@contextlib.contextmanager
def somewhere(path: PathLike | None) -> Iterator[PathLike]:
    """`path`, or a temporary one. An open result outlives its file."""
    if path is not None:
        yield path
    else:
        with tempfile.TemporaryDirectory(prefix="pyslab-", ignore_cleanup_errors=True) as folder:
            yield Path(folder, "result.h5")


def run_experiment(
    config: Config, path: PathLike, control: Control, junction_forces: ArrayLike | None = None
) -> Result:
    """`run`, for a caller that has its own `Control`."""
    check_single(config)
    forces = None if junction_forces is None else check_forces(config, junction_forces)
    origin = {} if forces is None else {"junction_forces": hashlib.sha256(forces.tobytes()).hexdigest()}

    def start() -> tuple[Engine, dict[str, Any]]:
        return Engine(config, junction_forces=forces, threads=control.threads, poll=control.poll), origin

    return carry_out(config, Workspace(path), control, origin, start)


def carry_out(
    config: Config,
    workspace: Workspace,
    control: Control,
    identity: dict[str, Any],
    start: Callable[[], tuple[Engine, dict[str, Any]]],
) -> Result:
    """Continue the run in a workspace, or call `start` for a new engine and its origin.

    A run found there is the same one if its settings agree and its origin includes `identity`.
    """
    check_file_size(file_bytes(config))
    workspace.prepare()
    with hold(workspace.folder, WHOLE) as lease:
        earlier = None if control.overwrite else _earlier(workspace, config, identity)
        if earlier is None:
            engine, origin = start()
            workspace.remove(workspace.files())
            recording = Recording(engine, workspace, RUN, origin).begin(with_state=True)
        elif earlier.meta["status"] == "failed" or (
            earlier.meta["status"] == "done" and restore_config(earlier.meta) == config
        ):
            return _conclude(workspace)
        else:
            recording = Recording.resume(config, earlier, workspace, RUN, control.threads)
        recording.save()
        next_renewal = 0.0

        def renew() -> None:
            nonlocal next_renewal
            lease.check()
            if (began := time.monotonic()) >= next_renewal:
                publish_checkpoint(workspace)
                next_renewal = began + (time.monotonic() - began) / _PUBLISHING_SHARE

        if not isinstance(earlier, SavedRecord):
            renew()
        engine, duration = recording.engine, config.experiment.duration
        with Progress(control.progress, min(engine.time / duration, 1.0)) as progress:
            recording.advance(
                control, renew, lambda: progress.update(engine.time / duration, f"t = {show(engine.time, 's', 4)}")
            )
        lease.check()
        recording.save()
        return _conclude(workspace)


def publish_checkpoint(workspace: Workspace, tidy: bool = False) -> None:
    """Write the result file from the run's checkpoint, if there is one."""
    with hold(workspace.folder, PUBLISH):
        if record := workspace.saved(RUN):
            publish_run(workspace, record)
        if tidy:
            workspace.remove(workspace.files())


def _conclude(workspace: Workspace) -> Result:
    publish_checkpoint(workspace, tidy=True)
    result = open_result(workspace.name)
    if result.status == "failed":
        raise SimulationError(f"{result.error} {workspace.name} holds the data up to then.")
    return result


def _earlier(workspace: Workspace, config: Config, identity: dict[str, Any]) -> Record | None:
    """The newest trace of this run. Raises if anything else would be lost by going on."""
    try:
        records: list[Record] = [saved] if (saved := workspace.saved(RUN)) else []
        reader = Reader(workspace) if os.path.exists(workspace.result) else None
        if os.path.exists(workspace.plan) or (reader and reader.kind != "run"):
            raise StorageError(f"{workspace.name} holds a study, not one run.")
        records += [StoredRun(reader)] if reader else []
    except StorageError as error:
        raise StorageError(f"{error} {OVERWRITE}") from None
    for record in records:
        old, new = restore_config(record.meta).to_dict(), config.to_dict()
        changed = [key for key in old if key in new and old[key] != new[key]]
        if old["experiment.duration"] < new["experiment.duration"]:
            changed.remove("experiment.duration")
        if changed:
            then, now = (describe_point({key: values[key] for key in changed[:4]}) for values in (old, new))
            raise ConfigError(f"{workspace.name} holds a run with {then}, but this one has {now}. {OVERWRITE}")
        origin = record.meta["origin"]
        if bool(origin) != bool(identity) or any(origin.get(key) != value for key, value in identity.items()):
            raise ConfigError(f"{workspace.name} holds a run that started from another state. {OVERWRITE}")
    return records[0] if records else None
