"""The fit to a step in speed, against a plain one with SciPy's `odeint`."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares
from scipy.signal import lfilter
from timing import in_turns, wall

import pyslab


def step_response(time: Any, step: float, before: float, after: float, values: Any) -> Any:
    """The change in friction, for a block without mass. Lengths are in µm."""
    a, b, slip, stiffness = values

    def rates(state: Any, _: float) -> list[float]:
        speed = before * np.exp((state[0] - b * np.log(before * state[1] / slip)) / a)
        return [stiffness * (after - speed), 1 - speed * state[1] / slip]

    later = odeint(rates, [0, slip / before], np.r_[step, time[time > step]], rtol=1e-8, atol=1e-10)[1:, 0]
    return np.r_[np.zeros(len(time) - len(later)), later]


def _plain_fit(path: Path, step: float, before: float, after: float) -> Any:
    """It is told the moment of the step and the speeds, and it starts from usual values."""
    time, position, friction = np.loadtxt(path, skiprows=1, usecols=(0, 1, 2)).T

    def misses(x: Any) -> Any:
        level = x[4] + x[5] * 1e-6 * (position - position[0])
        return level + step_response(time, step, before, after, np.exp(x[:4])) - friction

    start = np.r_[np.log([0.005, 0.005, 10, 0.001]), 0.6, 0]
    return np.exp(least_squares(misses, start, x_scale="jac", diff_step=1e-4).x[:4])


def _make_record(path: Path) -> None:
    """With the sizes, the rows and the noise of a real step on basalt. As there, the clock stops for a moment."""
    time, generator = np.r_[np.arange(0, 66.5, 0.1), np.arange(66.5, 118.35, 0.01)], np.random.default_rng(0)
    position = 3 * time + 7 * np.maximum(time - 68.44, 0) + generator.normal(0, 0.17, len(time))
    friction = 0.607 + step_response(time, 68.44, 3, 10, (0.0084, 0.0087, 7.6, 0.0032)) + 2e-6 * position
    friction += lfilter([5e-4], [1, -0.8], generator.normal(size=len(time)))
    time -= np.clip(time - 30.4, 0, 0.3) + np.clip(time - 74, 0, 0.3)
    header = "Time(s)\tDispl(microns)\tFriction\tNormal_stress(MPa)"
    np.savetxt(path, np.c_[time + 11607.7, position, friction, 0 * time + 20], "%f", "\t", header=header, comments="")


def steps(folder: Path) -> Iterator[str]:
    """A fit to one step, from its file. PYSLAB_BENCHMARK_RECORD can name a record in place of the made one."""
    with warnings.catch_warnings(action="ignore"):
        _make_record(made := Path(folder, "record.txt"))
        (row,) = pyslab.fit_steps(path := Path(os.environ.get("PYSLAB_BENCHMARK_RECORD", made)))
        step = row["time"], row["speed_before"] * 1e6, row["speed_after"] * 1e6
        ours = np.array([row["a"], row["b"], row["state_slip"] * 1e6, row["stiffness"] / 1e6])
        gap = np.abs(ours / _plain_fit(path, *step) - 1).max()
        plain, fast = in_turns(
            {
                "plain": lambda: wall(lambda: _plain_fit(path, *step)),
                "ours": lambda: wall(lambda: pyslab.fit_steps(path)),
            }
        ).values()
    yield f"With odeint {plain:.3f} s, and with fit_steps {fast:.3f} s: {plain / fast:.1f} times as fast"
    yield f"    their values differ by at most {gap:.2%}"
