"""Standard output and error that cannot end a job, hold it up, or garble what it prints."""

import codecs
import contextlib
import errno
import io
import os
import select
import sys
from typing import Any

from pyslab._errors import WriteError

#: Where the locale is not UTF-8, these are spelt in ASCII, which every reader takes the same way.
_ASCII = str.maketrans(
    {"µ": "u", "×": "x", "·": "*", "−": "-", "–": "-", "²": "^2", "±": "+/-", "≤": "<=", "≥": ">=", "√": "sqrt"}
    | {"α": "alpha", "ε": "epsilon", "η": "eta", "θ": "theta", "κ": "kappa", "μ": "mu", "ρ": "rho", "σ": "sigma"}
    | {"τ": "tau", "Δ": "Delta", "Λ": "Lambda", "₀": "0", "₁": "1", "₂": "2", "³": "^3", "°": " deg"}
)


def _unencodable(error: Any) -> tuple[str | bytes, int]:
    """The bytes of a file name that was not text go out as they came in."""
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)


codecs.register_error("pyslab", _unencodable)


class _Descriptor(io.RawIOBase):
    """Drops what cannot be written, and remembers why. If it is not `patient`, it drops what would have to wait."""

    def __init__(self, descriptor: int, patient: bool) -> None:
        self._descriptor, self._patient, self.name = descriptor, patient, descriptor
        self.failure: OSError | None = None

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def write(self, data: Any) -> int:
        left, room = memoryview(data).cast("B"), select.poll()
        room.register(self._descriptor, select.POLLOUT)
        try:
            while left and room.poll(None if self._patient else 0):
                with contextlib.suppress(BlockingIOError):
                    left = left[os.write(self._descriptor, left) :]
        except OSError as error:
            self.failure = error
        return memoryview(data).nbytes


class _Text(io.TextIOWrapper):
    def __init__(self, descriptor: int, encoding: str, patient: bool = True) -> None:
        self.outlet = _Descriptor(descriptor, patient)
        super().__init__(self.outlet, encoding, "pyslab", write_through=True)
        self._plain = not codecs.lookup(encoding).name.startswith("utf")

    def write(self, text: str) -> int:
        super().write(text.translate(_ASCII) if self._plain and isinstance(text, str) else text)
        return len(text)


def plug_closed_descriptors() -> None:
    """Otherwise the next file to be opened would get that number, and a library's messages would be written into it."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, os.O_RDONLY), True)


def protect() -> None:
    """For the command: from now on, nothing that is printed can raise."""
    plug_closed_descriptors()
    for name, descriptor in (("stdout", 1), ("stderr", 2)):
        if (stream := getattr(sys, name)) is getattr(sys, f"__{name}__"):
            setattr(sys, name, _Text(descriptor, stream.encoding if stream else "ascii"))


def deliver(product: str | bytes) -> None:
    """Print what a command is for. If that is lost it is an error, unless the reader has simply had enough."""
    stream: Any = sys.stdout
    (stream.buffer if isinstance(product, bytes) else stream).write(product)
    if isinstance(stream, _Text) and (failure := stream.outlet.failure) and failure.errno != errno.EPIPE:
        raise WriteError(f"Cannot write to standard output: {failure.strerror}.")


def progress_stream() -> Any:
    """Standard error, for lines that are better lost than waited for."""
    stream: Any = sys.stderr
    if stream is None or getattr(stream, "closed", False):
        return io.StringIO()
    if isinstance(stream, _Text) or stream in (sys.__stderr__,):
        return _Text(2, stream.encoding, patient=False)
    return stream


def remark(line: str) -> None:
    """Print a line of progress, if that can be done."""
    with contextlib.suppress(OSError, ValueError):
        print(f"{line}\n", end="", file=progress_stream(), flush=True)
