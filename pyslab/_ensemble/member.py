"""Computes members, and saves each as soon as it is finished."""

import functools
import secrets
from collections.abc import Callable
from typing import Any

from pyslab._analysis.event_rows import from_rows
from pyslab._analysis.summary import summarise
from pyslab._config.config import Config, fingerprint, thresholds_digest
from pyslab._config.load import member_config
from pyslab._config.resolve import resolve
from pyslab._config.stored import restore_config, store_config
from pyslab._ensemble.measure import Measure
from pyslab._ensemble.plan import begun, shorter, stored_study
from pyslab._errors import ImpossibleError, SimulationError, StorageError
from pyslab._model.engine import Engine
from pyslab._results.replay import engine_of
from pyslab._results.result import open_result
from pyslab._running.control import Control, Stopped
from pyslab._running.recording import Recording
from pyslab._running.run import somewhere
from pyslab._storage import journal
from pyslab._storage.layout import CATALOGUE, TABLES, dimension_sizes
from pyslab._storage.record import HeldRecord, Record, Stream, join
from pyslab._storage.revision import Revised
from pyslab._storage.run_file import publish_run
from pyslab._storage.study_file import UNEXPECTED, Measured, StoredMember, StoredStudy, blank_attributes
from pyslab._storage.workspace import Workspace


class Worker:
    """One rank's part in a study. It appends to a journal that no other process writes."""

    def __init__(
        self, study: Config, workspace: Workspace, control: Control, moved: Callable[[], None], measure: Measure | None
    ) -> None:
        self._study, self._workspace, self._control, self._moved = study, workspace, control, moved
        self._journal = workspace.folder / f"{secrets.token_hex(8)}.members"
        self._end, self._measure = 0, measure

    @functools.cached_property
    def _stored(self) -> StoredStudy | None:
        return stored_study(self._workspace)

    @functools.cached_property
    def _older_names(self) -> dict[str, str]:
        return {member: name for name, member in begun(self._workspace).items()}

    def compute(self, index: int) -> bool:
        """Finish a member, or record why it failed. Returns False if the job must stop first."""
        self._moved()
        if self._control.should_stop():
            return False
        config, _ = member_config(self._study, index)
        name = fingerprint(config)
        stored = self._stored.member(name) if self._measure and self._stored else None
        if stored and "time" in stored.counts:
            stream = Stream(self._workspace.stream(name))
            record = Revised(stored, config)
            for chunk in record.chunks():
                stream.add(chunk)
            self._finish(config, name, record.meta, stream, stored)
            return True
        try:
            recording = self._start(config, name, index, stored)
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
        recording.stream.add(recording.rows_for_a_study(extensible=config.output.keep == "frames"))
        meta = recording.meta() | ({"core_seconds": 0.0} if stored else {})
        self._finish(config, name, meta, recording.stream, stored)
        return True

    def _start(self, config: Config, name: str, index: int, stored: StoredMember | None) -> Recording:
        """A member that is to be measured is run with all its frames. One that is run again keeps its trajectory."""
        control, workspace = self._control, self._workspace
        saved: Record | None = workspace.saved(name) or workspace.saved(self._older_names.get(name, name))
        had_frames = saved and restore_config(saved.meta).output.keep == "frames"
        if config.output.keep != "frames" and (self._measure or had_frames):
            config = resolve({**config._given, "output.keep": "frames"}, [])
        if saved and fingerprint(restore_config(saved.meta)) == fingerprint(config):
            return Recording.resume(config, saved, workspace, name, control)
        if self._stored and (before := shorter(self._study, self._stored)):
            stored = self._stored.member(fingerprint(member_config(before, index)[0]))
            if stored and "checkpoint/time" in stored.counts:
                return Recording.resume(config, stored, workspace, name, control)
        engine = (
            engine_of(config, stored, None, control.threads, control.poll_set_up)
            if stored
            else Engine(config, threads=control.threads, poll=control.poll_set_up)
        )
        return Recording(engine, workspace, name, {}).begin(with_state=False)

    def _measured(self, record: Record, stored: StoredMember | None) -> Measured:
        assert self._measure is not None
        with somewhere(None) as place:
            (workspace := Workspace(place)).folder.mkdir()
            publish_run(workspace, record, None)
            return self._measure.apply(
                open_result(place), Measured(*(stored.meta.get("measured", ()) if stored else ()))
            )

    def _finish(
        self, config: Config, name: str, meta: dict[str, Any], stream: Stream, stored: StoredMember | None = None
    ) -> None:
        events = from_rows(config, join(stream.chunks(CATALOGUE)))
        meta["summary"] = summarise(events, meta)
        if meta["status"] == "done" and (cautions := " ".join(config.experiment.afterthoughts(config, events))):
            meta["caution"] = cautions
        keep = config.output.keep
        if self._measure and meta["status"] == "done":
            plain = {key: value for key, value in meta.items() if key not in ("summary", "measured")}
            meta["measured"] = self._measured(HeldRecord({"core_seconds": 0.0} | plain, stream, {}), stored)
            keep = "frames" if meta["measured"].error else keep
        meta |= store_config(config)
        kept = _thinned(stream, keep)
        if keep != "frames":
            meta.pop("state_layout", None)
        header = kept.pointer(meta) | {
            "fingerprint": name,
            "thresholds": thresholds_digest(config),
            "sizes": dimension_sizes(config, meta),
        }
        self._end = journal.append(self._journal, self._end, header, join(kept.buffer))
        self._workspace.remove([self._workspace.checkpoint(name), *([] if kept.end else [stream.path])])


def _thinned(stream: Stream, keep: str) -> Stream:
    """No more of a member than is to be kept. It is held in memory, since the stream's file is then removed."""
    if keep == "frames" or (keep == "events" and "time" not in HeldRecord({}, stream, {}).counts):
        return stream
    kept = Stream(stream.path)
    if keep == "events":
        curve = join(stream.chunks([name.removeprefix("curve/") for name in TABLES["curve"]]))
        stations = [name for name in HeldRecord({}, stream, {}).counts if name.startswith("stations/")]
        kept.buffer = [
            join(stream.chunks([*CATALOGUE, *stations])),
            {f"curve/{name}": rows for name, rows in curve.items()},
        ]
    return kept
