"""Writing so that a kill or a full disk cannot damage what is already there."""

import contextlib
import errno
import math
import os
import re
import secrets
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from pyslab._errors import StorageError, WriteError

T = TypeVar("T")

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_STRIPE_BYTES, _MOST_STRIPES = 2**30, 32
_CACHE_SECONDS = 90.0


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into an error that says what to do."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EISDIR, errno.ENAMETOOLONG):
            raise StorageError(f"Cannot write {path}: {cause}. Choose another place.") from None
        cure = "Free some disk space" if error.errno in _FULL else "Mend that"
        raise WriteError(
            f"Cannot write {path}: {cause}. What was saved is safe. {cure}, and the same command continues."
        ) from None


def scratch_name(folder: Path) -> Path:
    """A name for a file in the making, which no other job will choose."""
    return folder / f"{secrets.token_hex(8)}.part"


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def put_in_place(scratch: Path, path: Path) -> None:
    """Replace `path` in one step, keeping who may use it. A reader sees the old file or the new, never a mixture."""
    sync(scratch)
    with contextlib.suppress(OSError):  # there may be no old file, or no owners and modes on this disk
        old = path.stat()
        for owner in (-1, old.st_uid):
            with contextlib.suppress(OSError):
                os.chown(scratch, owner, old.st_gid)
        shutil.copystat(path, scratch)
        os.utime(scratch)
    os.replace(scratch, path)
    sync(path.parent)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Where to write a table, figure or script, which then takes the place of `path`. A result is never replaced so."""
    target = Path(os.path.realpath(path.expanduser()))
    with writing(path):
        if path.exists() and not target.is_file():  # a device or a pipe
            yield path
            return
        if target.exists():
            with target.open("rb") as file:
                if file.read(4) == b"\x89HDF":
                    raise StorageError(f"{path} is an HDF5 file, and is not replaced. Choose another name.")
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = scratch_name(target.parent).with_suffix(f".part{path.suffix}")
        try:
            yield scratch
            put_in_place(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str | bytes) -> None:
    """Write a whole file, as UTF-8 unless it is bytes already."""
    with replacing(path) as scratch:
        scratch.write_bytes(text if isinstance(text, bytes) else text.encode("utf-8", "surrogateescape"))


def free_bytes(path: Path) -> float:
    """The room on the disk that `path` is on, or will be. It is infinite if the disk does not say."""
    with contextlib.suppress(OSError):
        usage = shutil.disk_usage(next(place for place in (path, *path.absolute().parents) if place.exists()))
        return usage.free if usage.total else math.inf
    return math.inf


def reserve(path: Path, size: int) -> None:
    """Claim disk space now, or where the disk cannot do that, check that it is there."""
    # Without fallocate, glibc would write into every block. It cannot in a file that is opened for appending.
    with path.open("ab") as file:
        try:
            os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno in _FULL:
                raise
            if size - 512 * os.fstat(file.fileno()).st_blocks > free_bytes(path):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None


def spread(path: Path, size: int) -> None:
    """On Lustre, create a large file over several storage targets, unless its folder has a layout of its own."""
    if size < 2 * _STRIPE_BYTES or not shutil.which("lfs"):
        return

    def lfs(*arguments: str | Path) -> bytes:
        return subprocess.run(["lfs", *arguments], capture_output=True, check=True, timeout=60).stdout

    with contextlib.suppress(OSError, subprocess.SubprocessError):
        layout = lfs("getstripe", "-d", path.parent)
        if re.findall(rb"stripe_count:\s*(-?\d+)", layout) in ([b"0"], [b"1"]):
            lfs("setstripe", "-c", str(min(size // _STRIPE_BYTES, _MOST_STRIPES)), path)


def when_visible(path: Path, attempt: Callable[[], T]) -> T:
    """Try until what another node has just written can be read here. NFS remembers the past for a minute."""
    deadline, pause = time.monotonic() + _CACHE_SECONDS, 0.01
    while True:
        try:
            return attempt()
        except (OSError, StorageError):
            if time.monotonic() > deadline:
                raise
        for folder in (path.parent.parent, path.parent):
            with contextlib.suppress(OSError), os.scandir(folder):  # opening a folder makes NFS ask its server
                pass
        time.sleep(pause := min(2 * pause, 1.0))
