"""How a job is run, and when it has to stop. Nothing here changes a result."""

import contextlib
import math
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from pyslab._errors import ConfigError, warn
from pyslab._running.job_file import JobFile
from pyslab._streams import plug_closed_descriptors

#: The exit code of a job that stopped cleanly and can be continued.
EXIT_STOPPED = 75

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
#: In s.
_GRACE = 3.0


class Stopped(Exception):
    """A request to stop came while there was nothing to save yet."""


class OutOfTime(Stopped):
    """So did the end of the budget."""


class Control:
    """The wall-clock budget, requests to stop, and the options that every kind of job shares."""

    def __init__(self, job_file: str | None = None) -> None:
        self.began = time.monotonic()
        self.deadline = math.inf
        self.checkpoint_interval = math.inf
        self.threads = 1
        self.progress = self.overwrite = False
        #: Whether the result has no path. Nothing could go on from it, so it is written only once.
        self.is_unnamed = False
        self.signal = 0
        #: The terminal has gone, and a kill may follow. The job goes on, but saves at once.
        self.hung_up = False
        #: Asked between kernel calls; true if the rest of the job wants this process to stop.
        self.told_to_stop: Callable[[], bool] = lambda: False
        self.job_file = JobFile(job_file)

    def configure(
        self, overwrite: bool, max_time: Any, checkpoint_interval: Any, threads: int, progress: bool
    ) -> "Control":
        """Set the options. The budget counts from when this object was made."""
        from pyslab._model.engine import check_threads

        self.overwrite, self.threads, self.progress = bool(overwrite), check_threads(threads), bool(progress)
        self.checkpoint_interval = _wall_time(checkpoint_interval, "checkpoint_interval")
        if max_time is not None:
            self.deadline = self.began + _wall_time(max_time, "max_time")
        return self

    def should_stop(self) -> bool:
        """Whether it is time to save and return."""
        return self.told_to_stop() or self._is_asked() or time.monotonic() >= self.deadline

    def poll(self) -> None:
        """For set-up, which cannot be saved: raise if asked to stop."""
        if self._is_asked():
            raise Stopped

    def poll_set_up(self) -> None:
        """The same, and also if the budget has run out. A brief set-up may end first, so that each job advances."""
        self.poll()
        if time.monotonic() >= self.deadline + _GRACE:
            warn("The time ran out while the run was being set up, which cannot be saved. Allow a longer max_time.")
            raise OutOfTime

    def _is_asked(self) -> bool:
        if not self.signal and self.job_file.asks_to_stop():
            self.signal = signal.SIGUSR1
        return bool(self.signal)

    def overwrite_mark(self) -> dict[str, str]:
        """The attribute by which work that began with --overwrite is known again."""
        return {"overwritten_by": os.environ.get("SLURM_JOB_ID", "a command")} if self.overwrite else {}

    def has_overwritten(self, attributes: Mapping[str, Any]) -> bool:
        """Whether this very job, come back after a stop, has already replaced the file. Its settings must agree too."""
        requeued = os.environ.get("SLURM_RESTART_COUNT", "0") not in ("", "0")
        if attributes.get("status") in ("done", "failed"):
            return requeued and attributes.get("overwritten_by") == os.environ.get("SLURM_JOB_ID", "a command")
        return requeued or "overwritten_by" in attributes

    def listen(self) -> dict[int, Any]:
        """From now on Ctrl-C, SIGTERM, SIGUSR1 and SIGHUP only set a flag. Returns the handlers that they had."""
        if threading.current_thread() is not threading.main_thread():
            return {}
        handlers: dict[int, Any] = {n: signal.signal(n, lambda got, _: setattr(self, "signal", got)) for n in _SIGNALS}
        if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
            handlers[signal.SIGHUP] = signal.signal(signal.SIGHUP, lambda *_: setattr(self, "hung_up", True))
        return handlers

    @contextlib.contextmanager
    def guarding(self) -> Iterator[None]:
        """For calls from Python: hold a signal back until the work is saved, and then pass it on."""
        plug_closed_descriptors()
        handlers = self.listen()
        try:
            yield
        except Stopped:
            self.signal = self.signal or signal.SIGUSR1
        finally:
            for number, handler in handlers.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if self.signal:
            self.job_file.record(EXIT_STOPPED)
            if callable(handler := handlers.get(self.signal)):
                handler(self.signal, None)
            raise SystemExit(EXIT_STOPPED)


def _wall_time(value: Any, name: str) -> float:
    """Seconds, a time with a unit, or [days-]hours:minutes:seconds as SLURM writes it."""
    from pyslab._input.units import seconds

    if isinstance(value, str) and ":" in value:
        clock = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", value.strip())
        if not clock:
            raise ConfigError(f"{name} = {value!r} is ambiguous. Write hours:minutes:seconds, or as in 90min.")
        return sum(int(part or 0) * unit for part, unit in zip(clock.groups(), (86400, 3600, 60, 1), strict=True))
    return seconds(value, name)
