"""Writing so that a kill or a full disk cannot damage what is already there."""

import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from pyslab._errors import StorageError, WriteError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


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
    """Replace `path` in one step: a reader sees the old file or the new one, never a mixture."""
    sync(scratch)
    os.replace(scratch, path)
    sync(path.parent)


def reserve(path: Path, size: int) -> None:
    """Claim disk space now. HDF5 does not recover well from running out of it later."""
    with path.open("ab") as file:
        try:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno in _FULL:
                raise
