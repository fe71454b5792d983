"""The errors and the warning that pyslab raises."""

import contextlib
import contextvars
import warnings
from collections.abc import Iterator

_IS_SILENT = contextvars.ContextVar("is_silent", default=False)
_NOTES = contextvars.ContextVar[list[str] | None]("notes", default=None)


class PyslabError(Exception):
    """Base of every error that pyslab raises on purpose."""


class ConfigError(PyslabError, ValueError):
    """A setting or an argument is wrong. The message lists every fault found."""


class ImpossibleError(ConfigError):
    """The settings are well formed, but no interface can be in the state that they describe."""


class AbsentError(ConfigError, AttributeError):
    """This model has no such part."""


class SimulationError(PyslabError):
    """The motion blew up, the strain grew too large, or the slider would not come to rest."""


class StorageError(PyslabError):
    """A file cannot be read or written, is in use, or holds something else."""


class UnreadableError(StorageError):
    """A file cannot be read just now, though there may be nothing wrong with it."""


class WriteError(StorageError):
    """Writing failed part of the way, as on a full disk. What was saved before is intact."""


class PyslabWarning(UserWarning):
    """Something was accepted that may not be what the user meant."""


def warn(message: str) -> None:
    """Issue a `PyslabWarning`."""
    with contextlib.suppress(ValueError):  # standard error is closed
        if not _IS_SILENT.get():
            if (notes := _NOTES.get()) is not None:
                notes.append(message)
            warnings.warn(message, PyslabWarning, stacklevel=3)


@contextlib.contextmanager
def unwarned() -> Iterator[None]:
    """For work on settings that the user did not choose. It silences `warn` in this thread alone."""
    token = _IS_SILENT.set(True)
    try:
        yield
    finally:
        _IS_SILENT.reset(token)


@contextlib.contextmanager
def noting() -> Iterator[list[str]]:
    """Gives a list, to which this thread's warnings are added too."""
    token = _NOTES.set(notes := list[str]())
    try:
        yield notes
    finally:
        _NOTES.reset(token)
