"""Keeps two jobs from working on one result, without letting a dead job block a live one.

Each job announces itself with a file, and then looks for the files of others. An owner is
alive if it holds the file's lock and has touched the file lately. A free lock proves nothing from
another node or without locks, and NFS keeps the lock of a node that has crashed. In those cases
the newcomer watches whether the file is still being touched.
"""

import contextlib
import fcntl
import os
import random
import re
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from pyslab._errors import StorageError
from pyslab._storage.disk import writing

#: The scope of a job that computes everything, and that of one that writes the result file.
WHOLE, PUBLISH = "whole", "publish"

_BEAT_SECONDS = 2.0
_SILENT_BEATS = 5
#: A held lock is believed for this many beats after the last, since a long write can hold them up.
_TRUSTED_BEATS = 30
_HOST = re.sub(r"[^\w.-]", "_", socket.gethostname())


class BusyError(StorageError):
    """Another job is at work on the same result."""


class Lease:
    """The right to do the work of `scope`: WHOLE, PUBLISH, or a part named as in "3of8"."""

    def __init__(self, folder: Path, scope: str) -> None:
        self._scope = scope
        folder.mkdir(exist_ok=True)
        scratch = folder / f"{secrets.token_hex(8)}.claim"
        self._file = scratch.open("wb")
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            proof = "locked"
        except OSError:
            proof = "unlocked"
        self._path = scratch.rename(folder / f"{scope}@{_HOST}@{os.getpid()}@{proof}@{scratch.stem}.lease")
        self._released = threading.Event()
        threading.Thread(target=self._beat, daemon=True).start()

    @property
    def path(self) -> Path:
        """Its file."""
        return self._path

    def check(self) -> None:
        """Raise if another job has taken this one for dead, as after a long suspension."""
        if not self._path.exists():
            raise BusyError(f"{self._path.parent} was removed, or taken over by another job, while this one ran.")

    def release(self) -> None:
        """Give it up, and remove the folder if nothing else is in it."""
        self._released.set()
        self._file.close()
        with contextlib.suppress(OSError):
            self._path.unlink()
            self._path.parent.rmdir()

    def rivals(self) -> list[Path]:
        """The leases of live jobs that conflict with this one. Those of dead jobs are removed."""
        others = [path for path in self._path.parent.glob("*.lease") if path != self._path]
        others = [path for path in others if _conflict(self._scope, path.name.partition("@")[0])]
        now = self._path.stat().st_mtime  # by the file server's clock
        verdicts = {path: _is_alive(path, now) for path in others}
        alive = [path for path in others if verdicts[path]]
        alive = alive or _beating([path for path in others if verdicts[path] is None])
        for path in [] if alive else others:
            path.unlink(missing_ok=True)
        return alive

    def _beat(self) -> None:
        while not self._released.wait(_BEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._path)


@contextlib.contextmanager
def hold(folder: Path, scope: str, patience: float = 3.0, poll: Callable[[], None] = lambda: None) -> Iterator[Lease]:
    """Hold a lease. `patience` lets the ranks of a killed launcher die, and settles a tie.

    After that a writer of the result goes on waiting for its turn, unless `poll` raises.
    """
    deadline = time.monotonic() + patience
    while True:
        # The folder may vanish as another job tidies up.
        with writing(folder), contextlib.suppress(FileNotFoundError):
            lease = Lease(folder, scope)
            rivals = lease.rivals()
            if not rivals:
                break
            lease.release()
            if time.monotonic() >= deadline and scope == PUBLISH:
                poll()
            elif time.monotonic() >= deadline:
                _, host, process, *_ = rivals[0].name.split("@")
                raise BusyError(
                    f"{folder.with_suffix('')} is in use by another job, process {process} on {host}. "
                    "Wait for it, or choose another file."
                )
        if not folder.parent.is_dir():
            raise StorageError(f"The folder {folder.parent} does not exist.")
        time.sleep(random.uniform(0.02, 0.3))
    try:
        yield lease
    finally:
        lease.release()


def _conflict(mine: str, theirs: str) -> bool:
    if PUBLISH in (mine, theirs):
        return mine == theirs
    return mine == theirs or WHOLE in (mine, theirs) or mine.partition("of")[2] != theirs.partition("of")[2]


def _is_alive(path: Path, now: float) -> bool | None:
    """None if it cannot be told at once."""
    _, host, process, proof, _ = path.name.split("@")
    try:
        with path.open("rb") as file:
            recent = now - os.fstat(file.fileno()).st_mtime < _TRUSTED_BEATS * _BEAT_SECONDS
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        if host == _HOST and proof == "locked":
            return False
    except BlockingIOError:
        if recent or (host == _HOST and _is_suspended(process)):
            return True
    except FileNotFoundError:
        return False
    except OSError:
        pass
    try:
        if host == _HOST:
            os.kill(int(process), 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return None


def _is_suspended(process: str) -> bool:
    with contextlib.suppress(OSError):
        return Path("/proc", process, "stat").read_bytes().rpartition(b") ")[2][:1] in (b"T", b"t")
    return False


def _beating(paths: list[Path]) -> list[Path]:
    def last_beat(path: Path) -> int | None:
        try:
            with path.open("rb") as file:  # opening makes NFS ask its server
                return os.fstat(file.fileno()).st_mtime_ns
        except FileNotFoundError:
            return None

    first = {path: last_beat(path) for path in paths}
    for _ in range(4 * _SILENT_BEATS if paths else 0):
        time.sleep(_BEAT_SECONDS / 4)
        if alive := [path for path in paths if last_beat(path) not in (first[path], None)]:
            return alive
    return []
