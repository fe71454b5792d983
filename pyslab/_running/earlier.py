"""What a result and its work folder already hold, and whether a job may build on it."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Any

from pyslab._config.config import Config, in_effect
from pyslab._config.functions import goes_on_from
from pyslab._config.load import describe_point
from pyslab._config.stored import as_stored, restore_config
from pyslab._errors import ConfigError, StorageError, UnreadableError
from pyslab._input.rounding import same_value
from pyslab._physics.geometry import ticks
from pyslab._storage.hdf5.reading import Reader
from pyslab._storage.record import Record
from pyslab._storage.run_file import StoredRun
from pyslab._storage.workspace import MismatchError, Workspace

#: The name of a single run in its work folder.
RUN = "run"

OVERWRITE = "Choose another file, or pass --overwrite (overwrite=True) to replace it."

_DURATION = "experiment.duration"


@contextlib.contextmanager
def advising() -> Iterator[None]:
    """Add the way out to an error about what is in the way, unless that may be work which is worth keeping."""
    try:
        yield
    except (UnreadableError, MismatchError):
        raise
    except StorageError as error:
        raise StorageError(f"{error} {OVERWRITE}") from None


def is_ahead(saved: Record, stored: Record) -> bool:
    """Whether a run's checkpoint is no older than its result. At the same time, it may have been given a new end."""
    if saved.meta["end_time"] != stored.meta["end_time"]:
        return bool(saved.meta["end_time"] > stored.meta["end_time"])
    retimed = restore_config(saved.meta)[_DURATION] != restore_config(stored.meta)[_DURATION]
    return bool(retimed or saved.meta["status"] != "running" or stored.meta["status"] == "running")


def has_passed(meta: Mapping[str, Any], config: Config) -> bool:
    """Whether a run has gone beyond the end that `config` gives it."""
    return ticks(config, meta["end_time"]) > ticks(config, config.experiment.duration)


def saved_and_stored(workspace: Workspace) -> tuple[Record | None, StoredRun | None]:
    """The checkpoint and the result of a single run. Raises unless they are of the same run."""
    reader = Reader(workspace) if os.path.exists(workspace.result) else None
    with workspace.blaming_the_folder(reader is not None):
        saved = workspace.saved(RUN)
    stored = StoredRun(reader) if reader and reader.kind == "run" else None
    study_begun = os.path.exists(workspace.plan)
    if (stored and study_begun) or (saved and reader and not (stored and _is_same_run(saved, stored))):
        raise workspace.mismatch()
    if study_begun or (reader and not stored):
        raise StorageError(f"{workspace.name} holds a study, not one run.")
    return saved, stored


def earlier_run(workspace: Workspace, config: Config, identity: dict[str, Any]) -> Record | None:
    """The furthest trace of this run. Raises if anything else would be lost by going on."""
    with advising():
        saved, stored = saved_and_stored(workspace)
    for record in filter(None, (saved, stored)):
        old = restore_config(record.meta)
        changed = _changed(old, as_stored(config, record.meta))
        if _DURATION in changed and (old[_DURATION] < config[_DURATION] or not has_passed(record.meta, config)):
            changed.remove(_DURATION)
        if changed:
            then, now = (describe_point({key: values[key] for key in changed[:4]}) for values in (old, config))
            raise ConfigError(f"{workspace.name} holds a run with {then}, but this one has {now}. {OVERWRITE}")
        origin = record.meta["origin"]
        if bool(origin) != bool(identity) or not all(same_value(origin.get(k), v) for k, v in identity.items()):
            raise ConfigError(f"{workspace.name} holds a run that started from another state. {OVERWRITE}")
    return saved if saved and (stored is None or is_ahead(saved, stored)) else stored


def _changed(old: Config, new: Config) -> list[str]:
    before, after = in_effect(old), in_effect(new)
    pairs = {key: (before[key], after[key]) for key in before if key in after and key not in old.slider.unused()}
    return [
        key
        for key, (one, other) in pairs.items()
        if not (same_value(one, other) or goes_on_from(key, one, other) or goes_on_from(key, other, one))
    ]


def _is_same_run(one: Record, other: Record) -> bool:
    changed = _changed(restore_config(one.meta), restore_config(other.meta))
    return set(changed) <= {_DURATION} and one.meta["origin"] == other.meta["origin"]
