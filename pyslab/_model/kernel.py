"""Chooses a build of the Fortran kernel, and calls it. No other module touches the extension."""

import functools
import importlib
import importlib.util
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pyslab._errors import ConfigError, PyslabError, SimulationError
from pyslab._model.records import Settings, State, Tally, Trace, Track
from pyslab._types import Array

#: Fastest first, with the CPU features that each needs. `checked` tests array bounds.
_VARIANTS = {
    "avx512": ("AVX512F", "AVX512DQ", "AVX512VL", "FMA3"),
    "avx2": ("AVX2", "FMA3"),
    "baseline": (),
    "checked": (),
}

#: The status codes of fortran/kinds.F90.
_EVENT_OVER = 1
_FAILURES = {
    2: "the motion blew up to values that are not finite. Use a smaller numerics.time_step",
    3: (
        "the strain in a bond passed 22 % stretch or 29 % compression, where the lattice folds. Lower the loads or "
        "the drive speed, or stiffen the slider; if they are moderate, use a smaller numerics.time_step"
    ),
}


_FIRST_PROCESS = os.getpid()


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
        words, self.strain_interval, threaded = self._binding.describe()
        self.has_threads = bool(threaded)
        if words != len(Settings._fields):
            raise PyslabError("The kernel was built from another version of pyslab. Install it again.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, (self.variant,)

    def advance(
        self, settings: Settings, state: State, frames: Array, last_tick: int, last_step: int
    ) -> tuple[int, bool, str]:
        """Step `state` in place. Returns the frames recorded, whether an event ended, and any failure."""
        arrays = (array.T for array in vars(state).values())
        recorded, status = _call(self._binding.advance, settings, *arrays, frames.T, last_tick, last_step)
        return recorded, status == _EVENT_OVER, _FAILURES.get(status, "")

    def relax(
        self, settings: Settings, displacement: Array, velocity: Array, shear: Array, kept: float, steps: int
    ) -> None:
        """Take damped steps in place, with no breaking."""
        status = _call(self._binding.relax, settings, displacement.T, velocity.T, shear, kept, steps)
        if status:
            raise SimulationError(f"While the slider was being loaded, {_FAILURES[status]}.")

    def watch(self, settings: Settings, frames: Array, nx: int) -> Iterator[Trace]:
        """The events in stored frames, and at last the watch's record as it stands."""
        tally, track = np.zeros(len(Tally)), np.zeros((len(Track), nx))
        while len(frames):
            used, _ = self._binding.observe_frames(settings.words(), frames.T, tally, track.T)
            frames = frames[used:]
            yield Trace(tally.copy(), track.copy())


def _call(routine: Callable[..., Any], settings: Settings, *arguments: Any) -> Any:
    """After a fork, OpenMP would wait for the parent's team of threads. A new thread gets a new team."""
    if settings.threads == 1 or os.getpid() == _FIRST_PROCESS:
        return routine(settings.words(), *arguments)
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(routine, settings.words(), *arguments).result()
