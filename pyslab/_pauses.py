"""Lets a long piece of set-up be given up, without each of its functions knowing who may ask for that."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_POLL: ContextVar[Callable[[], None]] = ContextVar("poll", default=lambda: None)


@contextlib.contextmanager
def polling(poll: Callable[[], None]) -> Iterator[None]:
    """Within this, each `pause` calls `poll`, which may raise."""
    token = _POLL.set(poll)
    try:
        yield
    finally:
        _POLL.reset(token)


def pause() -> None:
    """The work may be given up here."""
    _POLL.get()()
