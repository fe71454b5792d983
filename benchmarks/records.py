"""A whole experiment from its file to its tables, and how the time and the memory grow with its rows."""

import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from fits import step_response
from half_space import unit
from timing import command, in_turns, wall

import pyslab

_HEADER = "Time (s),LP_disp (um),Shear_stress (MPa),Nor_stress (MPa)"
_ALONE = "import sys, pyslab; pyslab.read_record(sys.argv[1]).steps('slip')"


def _make(path: Path, rows: int) -> None:
    """A run-in and six steps, as on a biaxial press. The sensor is set back once, and the friction has a spike."""
    speeds, generator = [2.3, 23, 230, 2.3, 23, 230, 2.3], np.random.default_rng(0)
    parts, now, place, level = [], 0.0, 0.0, 0.5
    for before, speed in zip([speeds[0], *speeds], speeds, strict=False):
        time = np.linspace(0, 900 / speed, rows // len(speeds), endpoint=False)
        change = step_response(time, 0, before, speed, (0.006, 0.004, 18, 0.0016))
        parts.append(np.c_[now + time, place + speed * time, level + change])
        now, place, level = now + 900 / speed, place + 900, level + change[-1]
    time, position, friction = np.concatenate(parts).T
    friction = friction * np.tanh(position / 100) + generator.normal(0, 2e-4, len(time))
    position = position - 5000 * (position > 3300) + generator.normal(0, 0.1, len(time))
    friction[rows // 10] += 0.3
    np.savetxt(path, np.c_[time, position, 75 * friction, 0 * time + 75], "%.6f", ",", header=_HEADER, comments="")


def _tables(path: Path) -> Any:
    record = pyslab.read_record(path)
    return record.steps("slip"), record.holds, record.slips


def experiment(folder: Path) -> Iterator[str]:
    """A whole experiment. PYSLAB_BENCHMARK_EXPERIMENT can name a record in place of the made one."""
    _make(made := Path(folder, "experiment.csv.gz"), 87_000)
    path = Path(os.environ.get("PYSLAB_BENCHMARK_EXPERIMENT", made))
    with warnings.catch_warnings(action="ignore"):
        steps = len(_tables(path)[0])
        seconds = in_turns({"unit": unit, "all": lambda: wall(lambda: _tables(path))}, 3)
    yield f"{path.name}, with {steps} steps: {seconds['all']:.2f} s, or {seconds['all'] / seconds['unit']:,.0f} units"
    for rows in (10**5, 10**6, 10**7):
        _make(made := Path(folder, "experiment.csv"), rows)
        took, memory = command(sys.executable, "-c", _ALONE, made)
        yield f"    {rows:,} rows, with Python's imports: {took:.1f} s and {memory:.0f} MB"
