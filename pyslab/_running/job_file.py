"""The file through which a job script stops a job, and learns how it ended."""

import contextlib
import os
import time
from pathlib import Path


class JobFile:
    """How a job script and pyslab talk without the launcher, which may pass on neither signals nor exit codes.

    The script adds the line "stop", and pyslab adds "exit CODE". The script makes the file before
    the job starts, and it is opened anew for each look, so NFS has nothing to remember wrongly.
    """

    def __init__(self, path: str | None) -> None:
        path = path or os.environ.get("PYSLAB_JOB_FILE")
        #: Only one process of a job keeps it.
        self.path = Path(path).absolute() if path else None
        self._next_look = 0.0

    def asks_to_stop(self) -> bool:
        """Looks at most twice a second."""
        if self.path and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + 0.5
            with contextlib.suppress(OSError):
                return b"stop" in self.path.read_bytes().splitlines()
        return False

    def record(self, code: int) -> None:
        """Leave the exit code for the script."""
        if self.path:
            with contextlib.suppress(OSError), self.path.open("a") as file:
                file.write(f"exit {code}\n")
