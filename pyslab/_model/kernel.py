"""Chooses a build of the Fortran kernel, and calls it. No other module touches the extension."""

import dataclasses
import functools
import importlib
import importlib.util
import os
import resource
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from pyslab._errors import ConfigError, PyslabError, SimulationError
from pyslab._locks import Lock
from pyslab._model.setup import Setup
from pyslab._model.solvers import Solver
from pyslab._state import State, Trace, names, words
from pyslab._types import Array

#: Fastest first, with the CPU features that each needs. `checked` tests array bounds.
_VARIANTS = {
    "avx512": ("AVX512F", "AVX512DQ", "AVX512VL", "FMA3"),
    "avx2": ("AVX2", "FMA3"),
    "baseline": (),
    "checked": (),
}

_NAME_LENGTH = 40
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
    places: Array = np.ones((1, 2), np.int32)
    ticks: Array = np.full(1, np.inf)
    samples: Array = np.zeros((1, 1, 4))
    #: The work done, which is added to. With one entry, none is counted.
    ledger: Array = np.zeros(1)
    #: Called with an engine and a change of its solver, which it must make.
    across: Callable[[Any, Callable[[], None]], None] = lambda engine, change: change()


class Method(NamedTuple):
    """A solver's name, its settings, and the body's static response or its spectra, as the kernel takes them."""

    name: str
    rules: Array
    response: Array = np.zeros((1, 1))

    @classmethod
    def of(cls, solver: Solver) -> "Method":
        """For the lattice's turn."""
        rules = [words(record, values) for record, values in solver.rules.items()]
        name = "waves" if solver.has_slow_time else solver.modules[-1]
        return cls(name, np.concatenate(rules or [np.zeros(1, np.int64)]))


_FIRST_PROCESS = os.getpid()
#: The kernel keeps its scratch rows on the stack: at most this many bytes for each block of the interface.
_STACK_A_BLOCK = 2**10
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
    """One build of the kernel. Arrays are passed transposed, which is Fortran's view of the same memory."""

    def __init__(self, preferred: str = "") -> None:
        self.variant = choose_variant(preferred)
        self._binding = importlib.import_module(f"pyslab._kernel_{self.variant}").binding
        self.strain_interval, threaded = self._binding.describe()
        self.has_threads = bool(threaded)

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, (self.variant,)

    def advance(
        self, setup: Setup, state: State, method: Method, frames: Array, observers: Observers, *last: int
    ) -> tuple[int, int, bool, str, str]:
        """Step `state` in place, up to the `last` tick or step.

        Returns the frames and samples taken, whether an event has ended, the status by name, and what that means
        if it is a failure.
        """
        arrays = [array.T for array in state.arrays], [array.T for array in (frames, *observers[:-1])]
        solver = method.name.ljust(_NAME_LENGTH), method.rules, method.response
        recorded, taken, status, ended = _call(self._binding.advance, setup, *arrays[0], *solver, *arrays[1], *last)
        return recorded, taken, bool(ended), _STATUSES[status], _FAILURES.get(_STATUSES[status], "")

    def relax(self, setup: Setup, state: State, friction: str, kept: float, steps: int) -> None:
        """Take damped steps in place; see fortran/solvers/relaxation.f90."""
        kept_apart = dataclasses.replace(state, memory=state.memory.copy(), base_memory=state.base_memory.copy())
        arrays = (array.T for array in kept_apart.arrays[:10])
        status = _call(
            self._binding.relax, setup, *arrays, names("relaxation.friction").index(friction) + 1, kept, steps
        )
        if failure := _FAILURES.get(_STATUSES[status]):
            raise SimulationError(f"While the slider was being loaded, {failure}.")

    def watch(self, setup: Setup, frames: Array, state: State) -> Iterator[Trace]:
        """The events that end in stored frames, and then the watch's record as it stands."""
        while len(frames):
            watched = (state.tally, state.track.T, state.ringing)
            given = words("settings", setup.settings), setup.site("nominal_load"), frames.T
            used, ended = _with_room(setup, functools.partial(self._binding.observe_frames, *given, *watched))
            frames = frames[used:]
            if ended:
                yield state.hand_over_event(setup.settings["time_step"])
        if last := state.last_trace():
            yield last


def _call(routine: Callable[..., Any], setup: Setup, *arguments: Any) -> Any:
    tables = (*(words("settings", values) for values in setup[2:4]), *(array.T for array in setup[4:]))
    body, law = setup.body.ljust(_NAME_LENGTH), setup.law.ljust(_NAME_LENGTH)
    return _with_room(setup, functools.partial(routine, body, law, *tables, *arguments))


def _with_room(setup: Setup, routine: Callable[[], Any]) -> Any:
    """Call it in a new thread, if this one's stack may be too small.

    That serves after a fork too, where OpenMP would wait for the parent's team of threads.
    """
    needed = _STACK_A_BLOCK * (setup.sites.shape[1] + 2 * setup.base_settings.get("overhang", 0))
    room, is_first = _LEAST_STACK // 2, os.getpid() == _FIRST_PROCESS
    if threading.get_native_id() == _FIRST_PROCESS:
        limit = resource.getrlimit(resource.RLIMIT_STACK)[0]
        room = needed if limit == resource.RLIM_INFINITY else max(limit - _STACK_RESERVE, room)
    if needed <= room and (setup.settings["threads"] == 1 or is_first):
        return routine()
    with ThreadPoolExecutor(1) as thread:
        with _STACK_LOCK:
            usual = threading.stack_size((needed // _STACK_RESERVE + 2) * _STACK_RESERVE)
            try:
                called = thread.submit(lambda: (routine(), time.thread_time()))
            finally:
                threading.stack_size(usual)
        returned, seconds = called.result()
    _LENT.seconds = getattr(_LENT, "seconds", 0.0) + seconds
    return returned


def thread_time() -> float:
    """The processor's time for this thread, with that of the threads in which it had the kernel called."""
    return time.thread_time() + float(getattr(_LENT, "seconds", 0.0))
