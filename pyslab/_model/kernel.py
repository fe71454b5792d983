"""Chooses a build of the Fortran kernel, and calls it. No other module touches the extension."""

import contextlib
import functools
import importlib
import importlib.util
import os
import resource
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from pyslab._errors import ConfigError, PyslabError, SimulationError
from pyslab._locks import Lock
from pyslab._model.setup import Setup
from pyslab._state import State, Trace, names, words
from pyslab._types import Array

#: Fastest first, with the CPU features that each needs. `checked` tests array bounds.
_VARIANTS = {
    "avx512": ("AVX512F", "AVX512DQ", "AVX512VL", "FMA3"),
    "avx2": ("AVX2", "FMA3"),
    "baseline": (),
    "checked": (),
}

_STATUSES = dict(enumerate(names("records.status"), 1))
_FAILURES = {
    "not_finite": "the motion blew up. Use a smaller numerics.time_step",
    "unbalanced": 'the slider has no equilibrium, and may be tipping. Use numerics.dynamics = "full"',
    "overstrained": (
        "the strain in a bond passed 22 % stretch or 29 % compression, where the lattice folds. Lower the loads or "
        "the drive speed, or stiffen the slider; if they are moderate, use a smaller numerics.time_step"
    ),
}


class Observers(NamedTuple):
    """What a call of the kernel records besides frames; see fortran/observe."""

    #: The column and the row of each block to sample, counted from 1; the ticks at which; and room for the samples.
    places: Array = np.zeros((0, 2))
    ticks: Array = np.zeros(0)
    samples: Array = np.zeros((0, 0, 4))
    #: The work done, which is added to. If it is empty, none is counted.
    ledger: Array = np.zeros(0)
    #: Called with an engine and a change of its solver, which it must make.
    across: Callable[[Any, Callable[[], None]], None] = lambda engine, change: change()


class Outcome(NamedTuple):
    """Why the kernel returned, whether an event has ended, and how many of each record it has made."""

    status: str
    ended: int
    frames: int
    samples: int
    station_rows: int

    @property
    def failure(self) -> str:
        """What the status means, if it is one."""
        return _FAILURES.get(self.status, "")


#: What a task need not give.
UNUSED = {name: np.zeros((1, 1)) for name in ("frames", "stations")} | dict(
    zip(Observers._fields, Observers()[:-1], strict=False)
)
UNUSED |= {"station_cells": np.zeros(0, np.int64), "last": np.zeros(2, np.int64), "failure": np.zeros(16)}
_FIRST_PROCESS = os.getpid()
#: The kernel keeps its scratch rows on the stack: at most this many bytes for each block of the interface.
_STACK_A_BLOCK = 2**10
#: A formula's terms take at most as much as this many more.
_FORMULA_BLOCKS = 500
#: What is left for Python; and the least stack that a thread other than the main one may have.
_STACK_RESERVE, _LEAST_STACK = 2**21, 2**18
_STACK_LOCK, _LENT = Lock(), threading.local()


@functools.cache
def variants() -> tuple[str, ...]:
    """The builds that are installed and that this CPU can run, fastest first."""
    features = importlib.import_module("numpy._core._multiarray_umath").__cpu_features__
    found = tuple(
        name
        for name, needs in _VARIANTS.items()
        if all(features.get(need) for need in needs) and importlib.util.find_spec(f"pyslab._kernel_{name}")
    )
    if not found:
        raise PyslabError("The Fortran kernel is not built. Run `pip install .` in the source folder.")
    return found


def choose_variant(preferred: str = "") -> str:
    """The build that PYSLAB_KERNEL names; else `preferred` if it runs here; else the fastest."""
    asked = os.environ.get("PYSLAB_KERNEL", "").strip().lower()
    if asked and asked not in variants():
        raise ConfigError(f"PYSLAB_KERNEL = {asked} cannot run here. Use one of {', '.join(variants())}.")
    return asked or (preferred if preferred in variants() else variants()[0])


class Kernel:
    """One build of the kernel. Fortran sees each array transposed."""

    def __init__(self, preferred: str = "") -> None:
        self.variant = choose_variant(preferred)
        self._binding = importlib.import_module(f"pyslab._kernel_{self.variant}").binding
        self.strain_interval, threaded = self._binding.describe()
        self.has_threads = bool(threaded)

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, (self.variant,)

    def perform(self, lent: Mapping[str, Any], threads: int = 1) -> Outcome:
        """Lend it arrays, and make choices in words, by name; see fortran/tasks.f90."""
        arrays = {name: array for name, array in lent.items() if not isinstance(array, str)}
        assert all(array.flags.c_contiguous for array in arrays.values())
        text = " ".join(["", *arrays, *(f"{name}={lent[name]}" for name in lent.keys() - arrays.keys()), ""])
        table = np.array([(a.ctypes.data, *a.shape[::-1], 1, 1, 1)[:4] for a in arrays.values()], np.int64)
        blocks = max((arrays[name].shape[1] for name in ("blocks", "base_displacement") if name in arrays), default=0)
        blocks += _FORMULA_BLOCKS * (lent.get("law") == "formula")
        status, *counts = _with_room(blocks, threads, functools.partial(self._binding.perform, text, table.T)).tolist()
        return Outcome(_STATUSES[status], *counts)

    def on_model(self, task: str, setup: Setup, state: State, **more: Any) -> Outcome:
        """A task that works on `state` in place."""
        return self.perform(UNUSED | setup.lent() | state.arrays | more | {"task": task}, setup.settings["threads"])

    def relax(self, setup: Setup, state: State, friction: str, kept: float, steps: int) -> None:
        """Take damped steps in place; see fortran/solvers/relaxation.f90."""
        asked = {"friction": names("relaxation.friction").index(friction) + 1, "steps": steps, "kept": kept}
        apart = {name: array.copy() for name, array in state.arrays.items() if name.endswith("body_scalars")}
        if failure := self.on_model("relax", setup, state, relaxation=words("relaxation", asked), **apart).failure:
            raise SimulationError(f"While the slider was being loaded, {failure}.")

    def watch(self, setup: Setup, frames: Array, state: State) -> Iterator[Trace]:
        """The events that end in stored frames, and then the watch's record as it stands."""
        while len(frames):
            outcome = self.on_model("watch", setup, state, frames=frames, body="none")
            frames = frames[outcome.frames :]
            if outcome.ended:
                yield state.hand_over_event(setup.settings["time_step"])
        if last := state.last_trace():
            yield last


def _with_room(blocks: int, threads: int, routine: Callable[[], Any]) -> Any:
    """Call it in a new thread, if this one's stack may be too small.

    That serves after a fork too, where OpenMP would wait for the parent's team of threads.
    """
    needed = _STACK_A_BLOCK * blocks
    room, is_first = getattr(_LENT, "room", _LEAST_STACK // 2), os.getpid() == _FIRST_PROCESS
    if threading.get_native_id() == _FIRST_PROCESS:
        limit = resource.getrlimit(resource.RLIMIT_STACK)[0]
        room = needed if limit == resource.RLIM_INFINITY else max(limit - _STACK_RESERVE, room)
    if needed <= room and (threads == 1 or is_first):
        return routine()
    return side_by_side(blocks, [lambda _: routine()])[0]


def side_by_side(blocks: int, routines: Sequence[Callable[[Callable[[], Any]], Any]]) -> list[Any]:
    """Call each in a new thread that has room for so many blocks.

    Each is given a function that waits for all the others, or raises if one has failed.
    """
    stack, barrier = (_STACK_A_BLOCK * blocks // _STACK_RESERVE + 3) * _STACK_RESERVE, threading.Barrier(len(routines))

    def call(routine: Callable[[Callable[[], Any]], Any]) -> tuple[Any, float]:
        _LENT.room = stack - _STACK_RESERVE
        try:
            return routine(barrier.wait), time.thread_time()
        except BaseException:
            barrier.abort()
            raise

    with contextlib.ExitStack() as threads, _STACK_LOCK:
        usual = threading.stack_size(stack)
        try:
            calls = [threads.enter_context(ThreadPoolExecutor(1)).submit(call, routine) for routine in routines]
        except BaseException:
            barrier.abort()
            raise
        finally:
            threading.stack_size(usual)
    calls.sort(key=lambda call: isinstance(call.exception(), threading.BrokenBarrierError))
    returned, seconds = zip(*(call.result() for call in calls), strict=True)
    _LENT.seconds = getattr(_LENT, "seconds", 0.0) + sum(seconds)
    return list(returned)


def thread_time() -> float:
    """The processor's time for this thread, with that of the threads in which it had the kernel called."""
    return time.thread_time() + float(getattr(_LENT, "seconds", 0.0))
