"""The bytes of a file, held so that they outlive its name and can be read from any thread or forked process.

The first few files are held by a descriptor, and read at explicit offsets, since a fork shares the position.
Descriptors are scarce, so further files are held by a memory map, which needs none.
"""

import ctypes
import io
import mmap
import os
import resource
import tempfile
import weakref
from pathlib import Path
from typing import Any, Self

#: Linux allows a process 65,530 maps, and its libraries and large arrays need some.
_MOST_MAPS = 40_000
_MOST_DESCRIPTORS = 32

_DESCRIPTORS: set[int] = set()
_MAPS: set[int] = set()

# Python's own mmap keeps a descriptor.
_LIBC = ctypes.CDLL(None)
_LIBC.mmap.restype = ctypes.c_ssize_t
_LIBC.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_int64]
_LIBC.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]
_LIBC.madvise.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]


class Contents:
    """Takes over `descriptor`, which was opened from `path`, and lets go when it is no longer used."""

    def __init__(self, descriptor: int, path: Path | None = None) -> None:
        self._path, self._status = path, os.fstat(descriptor)
        self.size = self._status.st_size
        spare = min(resource.getrlimit(resource.RLIMIT_NOFILE)[0] // 8, _MOST_DESCRIPTORS)
        self._descriptor, self._address = descriptor, -1
        if len(_DESCRIPTORS) >= spare and len(_MAPS) < _MOST_MAPS:
            self._address = _LIBC.mmap(None, self.size, mmap.PROT_READ, mmap.MAP_SHARED, descriptor, 0)
        if self._address == -1:
            _DESCRIPTORS.add(descriptor)
        else:
            _MAPS.add(self._address)
            os.close(descriptor)
        weakref.finalize(self, _let_go, descriptor, self._address, self.size).atexit = False

    @classmethod
    def open(cls, path: Path) -> Self:
        """Those of the file at `path`."""
        return cls(os.open(path, os.O_RDONLY), path)

    @classmethod
    def of(cls, data: bytes) -> Self:
        """These bytes, kept in a file that has no name."""
        with tempfile.TemporaryFile() as file:
            file.write(data)
            file.flush()
            return cls(os.dup(file.fileno()))

    def is_at(self, path: Path | None) -> bool:
        """Whether `path` names this very file, however it is spelt."""
        try:
            return path is not None and os.path.samestat(self._status, path.stat())
        except OSError:
            return False

    def has_changed(self) -> bool:
        """Whether something has written into the file since it was opened."""
        try:
            now = os.fstat(self._descriptor) if self._address == -1 else os.stat(self._path or "")
        except OSError:
            return False
        before = (self.size, self._status.st_mtime_ns)
        return os.path.samestat(now, self._status) and (now.st_size, now.st_mtime_ns) != before

    def read_into(self, buffer: memoryview, offset: int) -> int:
        """Fill `buffer` from `offset`, or as far as the file goes. Returns how many bytes that is."""
        buffer, done = buffer[: max(self.size - offset, 0)], 0
        if self._address != -1:
            return self._read_map(buffer, offset)
        while done < len(buffer) and (count := os.preadv(self._descriptor, [buffer[done:]], offset + done)):
            done += count
        return done

    def _read_map(self, buffer: memoryview, offset: int) -> int:
        """Through a pipe: if the file is cut short or its server has lost it, that is an error and not a SIGBUS."""
        source = memoryview((ctypes.c_char * len(buffer)).from_address(self._address + offset))
        outlet, inlet = os.pipe()
        try:
            os.set_blocking(inlet, False)
            done = 0
            while done < len(buffer):
                os.write(inlet, source[done:])
                done += os.readv(outlet, [buffer[done:]])
            return done
        finally:
            os.close(outlet)
            os.close(inlet)
            # Pages that stay mapped count as the process's memory, once for each map of the file.
            _LIBC.madvise(self._address, self.size, mmap.MADV_DONTNEED)

    def __reduce__(self) -> tuple[Any, ...]:
        data = bytearray(self.size)
        self.read_into(memoryview(data), 0)
        return Contents.of, (data,)


def _let_go(descriptor: int, address: int, size: int) -> None:
    if address == -1:
        _DESCRIPTORS.discard(descriptor)
        os.close(descriptor)
    else:
        _MAPS.discard(address)
        _LIBC.munmap(address, size)


class Cursor(io.RawIOBase):
    """A file object over contents, with a position of its own."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._position = contents, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._contents.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = self._contents.read_into(memoryview(buffer).cast("B"), self._position)
        self._position += count
        return count
