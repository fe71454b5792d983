"""How a job is run, and when it has to stop. Nothing here changes a result."""

import contextlib
import math
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from pyslab._errors import ConfigError

#: The exit code of a job that stopped cleanly and can be continued.
EXIT_STOPPED = 75

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


class Stopped(Exception):
    """A signal came while there was nothing to save yet."""


class Control:
    """The wall-clock budget, the signal flag, and the options that every kind of job shares."""

    def __init__(self) -> None:
        self.began = time.monotonic()
        self.deadline = math.inf
        self.checkpoint_interval = math.inf
        self.threads = 1
        self.progress = self.overwrite = False
        self.signal = 0
        #: Asked between kernel calls; true if the rest of the job wants this process to stop.
        self.told_to_stop: Callable[[], bool] = lambda: False

    def configure(
        self,
        overwrite: bool,
        max_time: float | str | None,
        checkpoint_interval: float | str,
        threads: int,
        progress: bool,
    ) -> "Control":
        """Set the options. The budget counts from when this object was made."""
        from pyslab._model.engine import check_threads

        check_threads(threads)
        self.overwrite, self.threads, self.progress = overwrite, threads, progress
        self.checkpoint_interval = _wall_time(checkpoint_interval, "checkpoint_interval")
        if max_time is not None:
            self.deadline = self.began + _wall_time(max_time, "max_time")
        return self

    def should_stop(self) -> bool:
        """Whether it is time to save and return."""
        return self.told_to_stop() or bool(self.signal) or time.monotonic() >= self.deadline

    def poll(self) -> None:
        """For set-up, which cannot be saved: raise on a signal. The budget waits, so that each job gets somewhere."""
        if self.signal:
            raise Stopped

    def listen(self) -> dict[int, Any]:
        """From now on Ctrl-C, SIGTERM and SIGUSR1 only set a flag. Returns the handlers that they had."""
        if threading.current_thread() is not threading.main_thread():
            return {}
        return {number: signal.signal(number, lambda got, _: setattr(self, "signal", got)) for number in _SIGNALS}

    @contextlib.contextmanager
    def guarding(self) -> Iterator[None]:
        """For calls from Python: hold a signal back until the work is saved, and then pass it on."""
        handlers = self.listen()
        try:
            with contextlib.suppress(Stopped):
                yield
        finally:
            for number, handler in handlers.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if self.signal:
            if callable(handler := handlers[self.signal]):
                handler(self.signal, None)
            raise SystemExit(EXIT_STOPPED)


def _wall_time(value: float | str, name: str) -> float:
    """Seconds, a time with a unit, or [days-]hours:minutes:seconds as SLURM writes it."""
    from pyslab._config.units import seconds

    if isinstance(value, str) and ":" in value:
        clock = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", value.strip())
        if not clock:
            raise ConfigError(f"{name} = {value!r} is ambiguous. Write hours:minutes:seconds, or as in 90min.")
        return sum(int(part or 0) * unit for part, unit in zip(clock.groups(), (86400, 3600, 60, 1), strict=True))
    return seconds(value, name)
