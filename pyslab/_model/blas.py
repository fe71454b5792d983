"""Keeps linear algebra to one thread, since its last bits depend on how many it has."""

import contextlib
import functools
import importlib
import os
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from pyslab._pauses import pause
from pyslab._types import Array

#: A limit for each thread of Python that is inside. The first of them knows what to go back to.
_LIMITS: list[Any] = []
_LOCK = [threading.Lock()]
os.register_at_fork(after_in_child=lambda: _LOCK.append(threading.Lock()))


@functools.cache
def _controller() -> Any:
    importlib.import_module("scipy.linalg")  # its library must be loaded to be found
    return importlib.import_module("threadpoolctl").ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Within this, BLAS and LAPACK use one."""
    with _LOCK[-1]:
        _LIMITS.append(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK[-1]:
            _LIMITS.pop().restore_original_limits()


def solved(matrix: Array, columns: Array) -> Array:
    """The solutions of a positive definite system, whose matrix is spoilt. They are found a few at a time."""
    from scipy.linalg import cho_factor, cho_solve

    factor, found = cho_factor(matrix.T, overwrite_a=True), np.empty(columns.shape, order="F")
    for first in range(0, columns.shape[1], 512):
        pause()
        found[:, first : first + 512] = cho_solve(factor, columns[:, first : first + 512], check_finite=False)
    return found
