"""Computes members, and saves each as soon as it is finished."""

import secrets
from collections.abc import Callable
from typing import Any

from pyslab._analysis.events import from_rows
from pyslab._analysis.summary import summarise
from pyslab._config.config import Config, fingerprint, thresholds_digest
from pyslab._config.load import member_config, restore_config, store_config
from pyslab._errors import ImpossibleError, SimulationError, StorageError
from pyslab._model.engine import Engine
from pyslab._running.control import Control, Stopped
from pyslab._running.recording import Recording
from pyslab._storage import format_1, journal
from pyslab._storage.layout import TABLES, dimension_sizes
from pyslab._storage.record import Stream, join
from pyslab._storage.study_file import UNEXPECTED, blank_attributes
from pyslab._storage.workspace import Workspace


class Worker:
    """One rank's part in a study. It appends to a journal that no other process writes."""

    def __init__(self, study: Config, workspace: Workspace, control: Control, moved: Callable[[], None]) -> None:
        self._study, self._workspace, self._control, self._moved = study, workspace, control, moved
        self._journal = workspace.folder / f"{secrets.token_hex(8)}.members"
        self._end = 0

    def compute(self, index: int) -> bool:
        """Finish a member, or record why it failed. Returns False if the job must stop first."""
        self._moved()
        if self._control.should_stop():
            return False
        config, _ = member_config(self._study, index)
        name = fingerprint(config)
        try:
            recording = self._start(config, name)
            recording.advance(self._control, lambda: None, self._moved)
        except Stopped:
            return False
        except StorageError:
            raise
        except Exception as error:
            known = isinstance(error, ImpossibleError | SimulationError)
            status = "impossible" if isinstance(error, ImpossibleError) else "failed"
            message = str(error) if known else f"{UNEXPECTED} {type(error).__name__}: {error}"
            meta = store_config(config) | blank_attributes(status, message)
            self._finish(config, name, meta, Stream(self._workspace.stream(name)))
            return True
        if recording.status == "stopped":
            recording.save()
            return False
        recording.stream.add(recording.last_rows())
        self._finish(config, name, recording.meta(), recording.stream)
        return True

    def _start(self, config: Config, name: str) -> Recording:
        control, workspace = self._control, self._workspace
        saved = workspace.saved(name) or workspace.saved(format_1.fingerprint(config))
        if saved and fingerprint(restore_config(saved.meta)) == name:
            return Recording.resume(config, saved, workspace, name, control.threads)
        engine = Engine(config, threads=control.threads, poll=control.poll)
        return Recording(engine, workspace, name, {}).begin(with_state=False)

    def _finish(self, config: Config, name: str, meta: dict[str, Any], stream: Stream) -> None:
        meta["summary"] = summarise(from_rows(config, join(stream.chunks(TABLES["events"]))), meta)
        kept = Stream(stream.path) if config.output.keep == "summary" else stream
        header = kept.pointer(meta) | {
            "fingerprint": name,
            "thresholds": thresholds_digest(config),
            "sizes": dimension_sizes(config),
        }
        self._end = journal.append(self._journal, self._end, header, join(kept.buffer))
        self._workspace.remove([self._workspace.checkpoint(name), *([] if kept.end else [stream.path])])
