"""Runs one configuration into one file, continuing whatever is already there."""

import contextlib
import hashlib
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from pyslab._config.config import Config
from pyslab._config.functions import check_followed
from pyslab._config.stored import as_stored, restore_config, store_config
from pyslab._errors import ConfigError, SimulationError, StorageError, warn
from pyslab._input.units import show
from pyslab._model.engine import Engine, check_single
from pyslab._results.cautions import unresolved
from pyslab._results.result import Result
from pyslab._running.control import Control, OutOfTime
from pyslab._running.earlier import RUN, earlier_run, is_ahead, saved_and_stored
from pyslab._running.estimate import check_file_size, file_bytes, warn_if_no_room
from pyslab._running.holder import ALONE, Holder
from pyslab._running.progress import Progress
from pyslab._running.recording import Recording
from pyslab._storage.hdf5.reading import Reader
from pyslab._storage.lease import PUBLISH, WHOLE, hold
from pyslab._storage.record import HeldRecord, Record, Stream
from pyslab._storage.run_file import StoredRun, publish_run
from pyslab._storage.study_file import blank_attributes
from pyslab._storage.workspace import Workspace
from pyslab._types import PathLike

#: While a run goes on, its result file is renewed as often as this share of the time allows.
_PUBLISHING_SHARE = 0.005


@contextlib.contextmanager
def somewhere(path: PathLike | None) -> Iterator[PathLike]:
    """`path`, or a temporary one. An open result outlives its file."""
    if path is not None:
        yield path
    else:
        with tempfile.TemporaryDirectory(prefix="pyslab-", ignore_cleanup_errors=True) as folder:
            yield Path(folder, "result.h5")


def run_experiment(
    config: Config, path: PathLike, control: Control, junction_forces: ArrayLike | None = None, holder: Holder = ALONE
) -> Result:
    """`run`, for a caller that has its own `Control`."""
    check_single(config)
    forces = None if junction_forces is None else config.experiment.check_forces(config, junction_forces)
    origin = {} if forces is None else {"junction_forces": hashlib.sha256(forces.tobytes()).hexdigest()}

    def start() -> tuple[Engine, dict[str, Any]]:
        engine = Engine(config, junction_forces=forces, threads=control.threads, poll=control.poll_set_up)
        return holder.adopt(engine), origin

    return carry_out(config, Workspace(path), control, origin, start, holder)


def carry_out(
    config: Config,
    workspace: Workspace,
    control: Control,
    identity: dict[str, Any],
    start: Callable[[], tuple[Engine, dict[str, Any]]],
    holder: Holder = ALONE,
) -> Result:
    """Continue the run in a workspace, or call `start` for a new engine and its origin.

    A run found there is the same one if its settings agree and its origin includes `identity`.
    """
    check_followed(config)
    holder.check_memory(config)
    check_file_size(size := file_bytes(config))
    workspace.prepare()
    with hold(workspace.folder, WHOLE) as lease:
        earlier = _to_continue(workspace, config, identity, control)
        if earlier is not None:
            config = as_stored(config, earlier.meta)
            status = earlier.meta["status"]
            if status == "failed" or (status == "done" and restore_config(earlier.meta) == config):
                return _conclude(workspace, control, holder)
        warn_if_no_room(size, workspace)
        for line in unresolved(config):
            warn(line)
        try:
            if control.is_unnamed:
                engine, origin = start()
                recording = Recording(engine, workspace, RUN, origin).begin(with_state=True)
            elif earlier is None:
                recording = _begin(workspace, control, holder, *start())
            else:
                recording = Recording.resume(config, earlier, workspace, RUN, control, holder)
                recording.mark = control.overwrite_mark()
        except OutOfTime:
            return _not_begun(config)
        if not control.is_unnamed:
            recording.save()
        next_renewal = math.inf if control.is_unnamed else 0.0

        def renew() -> None:
            nonlocal next_renewal
            if (began := time.monotonic()) >= next_renewal:
                publish_checkpoint(workspace, control.poll, holder=holder)
                next_renewal = began + (time.monotonic() - began) / _PUBLISHING_SHARE

        if isinstance(earlier, StoredRun):
            renew()
        engine, duration = recording.engine, config.experiment.duration
        with Progress(control.progress, min(engine.time / duration, 1.0)) as bar:

            def moved() -> None:
                lease.check()
                bar.update(engine.time / duration, f"t = {show(engine.time, 's', 4)}")

            recording.advance(control, renew, moved)
        lease.check()
        if control.is_unnamed:
            publish_run(workspace, recording.record(), None, lasting=False)
        else:
            recording.save()
        return _conclude(workspace, control, holder)


def _to_continue(workspace: Workspace, config: Config, identity: dict[str, Any], control: Control) -> Record | None:
    """A job that was told to overwrite does so once. If it is stopped and comes back, it goes on."""
    if not control.overwrite:
        return earlier_run(workspace, config, identity)
    with contextlib.suppress(ConfigError, StorageError):
        earlier = earlier_run(workspace, config, identity)
        if earlier and restore_config(earlier.meta) == config and control.has_overwritten(earlier.meta):
            return earlier
    return None


def _not_begun(config: Config) -> Result:
    """What a job returns whose time ran out during the set-up. Its own file is left as it was."""
    with somewhere(None) as place:
        (workspace := Workspace(place)).folder.mkdir()
        meta = store_config(config) | blank_attributes("stopped", "") | {"steps": 0, "core_seconds": 0.0}
        publish_run(workspace, HeldRecord(meta, Stream(workspace.stream(RUN)), {}), None, lasting=False)
        return Result(StoredRun(Reader(workspace)))


def _begin(workspace: Workspace, control: Control, holder: Holder, engine: Engine, origin: dict[str, Any]) -> Recording:
    """The new result comes before the first checkpoint, so that a checkpoint never lies beside an old result."""
    with hold(workspace.folder, PUBLISH, poll=control.poll):
        workspace.remove(workspace.files())
        recording = Recording(engine, workspace, RUN, origin).begin(with_state=True)
        recording.mark = control.overwrite_mark()
        publish_run(workspace, recording.record(), None, copy=holder.copy)
    return recording


def publish_checkpoint(
    workspace: Workspace, poll: Callable[[], None] = lambda: None, tidy: bool = False, holder: Holder = ALONE
) -> None:
    """Write the result file from the run's checkpoint, unless the file has come further."""
    with hold(workspace.folder, PUBLISH, poll=poll):
        saved, stored = saved_and_stored(workspace)
        if saved and (stored is None or is_ahead(saved, stored)):
            publish_run(workspace, saved, stored, copy=holder.copy)
        if tidy:
            workspace.remove(workspace.files())


def _conclude(workspace: Workspace, control: Control, holder: Holder) -> Result:
    if not control.is_unnamed:
        publish_checkpoint(workspace, control.poll, tidy=True, holder=holder)
    result = Result(StoredRun(Reader(workspace)))
    if result.status == "failed":
        raise SimulationError(f"{result.error} {workspace.name} holds the data up to then.")
    for line in result._misleading():
        warn(line)
    return result
