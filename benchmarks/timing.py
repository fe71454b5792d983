"""Ways of timing that the sections share."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

import pyslab

ROUNDS = 5
#: No command of the benchmarks takes nearly so many seconds.
_LONGEST = 1800

#: A process starts out with its parent's peak memory, so a small one has to stand in between.
_METER = f"""
import resource, subprocess, sys, time
began = time.perf_counter()
code = subprocess.call(sys.argv[1:], timeout={_LONGEST})
print(code, time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def wall(work: Callable[[], object]) -> float:
    """Seconds on the clock."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def timed(function: Callable[..., Any], seconds: list[float]) -> Callable[..., Any]:
    """`function`, adding the time of each call to `seconds`."""

    def call(*arguments: Any) -> Any:
        results = []
        seconds.append(wall(lambda: results.append(function(*arguments))))
        return results[0]

    return call


def in_turns(contenders: Mapping[str, Callable[[], float]], rounds: int = ROUNDS) -> dict[str, float]:
    """The mean of each measurement. Taking turns spreads the machine's moods evenly over them.

    A shared core runs at one of two speeds, so two medians could each come from another.
    """
    samples = [{name: measure() for name, measure in contenders.items()} for _ in range(rounds)]
    return {name: statistics.fmean(sample[name] for sample in samples) for name in contenders}


def command(*words: object, ends: int = 0) -> tuple[float, float]:
    """The seconds and the peak megabytes of a command that `ends` with that code."""
    printed = subprocess.check_output([sys.executable, "-S", "-c", _METER, *map(str, words)], stdin=subprocess.DEVNULL)
    code, seconds, kilobytes = map(float, printed.split()[-3:])
    if code != ends:
        raise RuntimeError(f"{words} failed")
    return seconds, kilobytes / 1000


def stick_slip_step(settings: Mapping[str, Any]) -> Callable[[], float]:
    """A measure of the seconds in a fixed step, over one cycle of developed stick-slip with normal output.

    The replay that leads up to the cycle is not counted.
    """
    parent = pyslab.run({**settings, "numerics.stepping": "adaptive", "experiment.duration": 0.7})
    cycle = {"numerics.stepping": "fixed", "experiment.duration": 0.78}
    return lambda: pyslab.branch(parent, 0.7, overrides=cycle).core_seconds / (0.08 / parent.config.numerics.time_step)
