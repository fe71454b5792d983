"""Locks that survive a fork, a pickle and a copy."""

import os
import threading
import weakref
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")

_ALL: "weakref.WeakSet[Lock]" = weakref.WeakSet()
_REGISTRY = threading.RLock()
_HELD: list["Lock"] = []


class Lock:
    """A re-entrant lock that threads get in turn. A fork waits for it, so the child finds nothing half done.

    Never take one while holding another: a fork takes them in any order.
    """

    def __init__(self) -> None:
        self._gate, self._lock = threading.Lock(), threading.RLock()
        with _REGISTRY:
            _ALL.add(self)

    def __enter__(self) -> None:
        if self._lock._is_owned():  # type: ignore[attr-defined]
            self._lock.acquire()
        else:
            with self._gate:  # a waiting thread holds it, so the owner cannot take the lock straight back
                self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def __reduce__(self) -> tuple[Any, ...]:
        return Lock, ()


def _take_all() -> None:
    with _REGISTRY:
        locks = sorted(_ALL, key=id)
    for lock in locks:
        lock.__enter__()
    _REGISTRY.acquire()
    _HELD[:] = locks


def _release_all() -> None:
    locks, _HELD[:] = _HELD[:], []
    _REGISTRY.release()
    for lock in locks:
        lock.__exit__()


def _release_in_child() -> None:
    for lock in _ALL:
        lock._gate = threading.Lock()  # it may be held by a thread that the child does not have
    _release_all()


os.register_at_fork(before=_take_all, after_in_parent=_release_all, after_in_child=_release_in_child)


class cached(Generic[T]):
    """`functools.cached_property`, without the lock that Python 3.11 gives it and that a fork can inherit held."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))  # type: ignore[no-any-return]
