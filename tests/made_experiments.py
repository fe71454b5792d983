"""Whole experiments with a laboratory's troubles, from an integration that shares nothing with pyslab.

Lengths are in µm here, and stresses in MPa.
"""

import dataclasses
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

TROUBLES = ("run-in", "ramps", "holds", "vibration", "spikes", "reset", "normal step", "gaps", "flags", "unloading")


@dataclasses.dataclass
class Experiment:
    time: np.ndarray
    position: np.ndarray
    friction: np.ndarray
    normal: np.ndarray
    law: dict
    #: (time, speed before, speed after), and (time, duration, relaxation, healing).
    steps: list
    holds: list

    def arrays(self):
        given = {"time": self.time, "position": self.position * 1e-6, "friction": self.friction}
        return given | {"normal_stress": self.normal * 1e6}


def integrate(time, knots, speeds, a, b, slip, stiffness, drag=0.0):
    """The change in friction and the load point's position, for speeds that are joined by straight lines."""

    def rates(now, y):
        drive, speed = np.interp(now, knots, speeds), np.exp(y[0])
        aging = np.exp(-y[1]) - speed / slip
        return [(stiffness * (drive - speed) - b * aging) / (a + drag * speed), aging, drive]

    state, parts = [np.log(speeds[0]), np.log(slip / speeds[0]), 0.0], []
    for first, last in pairwise(knots):
        found = solve_ivp(rates, (first, last), state, "LSODA", dense_output=True, rtol=1e-9, atol=1e-11)
        wanted, state = time[(time >= first) & (time < last)], found.y[:, -1]
        parts += [found.sol(wanted)] if len(wanted) else []
    speed, theta, position = np.hstack(parts)
    return a * (speed - np.log(speeds[0])) + b * (theta - np.log(slip / speeds[0])) + drag * np.exp(speed), position


def make(seed, troubles=None):
    """With a random law, a random programme, and these troubles or a random half of them."""
    rng = np.random.default_rng(seed)
    troubles = {name for name in TROUBLES if rng.random() < 0.5} if troubles is None else set(troubles)
    a, slip = rng.uniform(0.005, 0.012), rng.uniform(4, 15)
    law = {"a": a, "b": a * rng.uniform(0.5, 1.2), "slip": slip, "stiffness": rng.uniform(1.5e-3, 5e-3)}
    base, travel = rng.choice([1.0, 3.0, 10.0]), 25 * slip
    plan = [(base, 2 * travel / base)]
    for _ in range(rng.integers(2, 5)):
        speed = rng.choice([each for each in base * np.array([0.3, 1, 3, 10]) if each != plan[-1][0]])
        plan.append((speed, travel * rng.uniform(0.8, 1.5) / speed))
    for duration in np.array([3, 10, 100]) * 10 / plan[-1][0] if "holds" in troubles else ():
        plan += [(0.0, duration), (plan[-1][0], 0.7 * travel / plan[-1][0])]
    speeds, lengths = np.transpose(plan)
    starts = np.r_[0, np.cumsum(lengths)]
    half = rng.uniform(0.3, 1.5) * slip / np.maximum(speeds[1:], speeds[:-1]) if "ramps" in troubles else 1e-7
    half = np.minimum(half, 0.05 * np.minimum(lengths[1:], lengths[:-1]))
    knots = np.r_[0, np.c_[starts[1:-1] - half, starts[1:-1] + half].ravel(), starts[-1]]
    if rng.random() < 0.5:  # the logger's rate follows the speed
        rows = rng.integers(300, 1500)
        time = np.concatenate(
            [np.linspace(t, t + span, rows, endpoint=False) for t, span in zip(starts, lengths, strict=False)]
        )
    else:
        time = np.arange(0, starts[-1], slip / speeds.max() / rng.uniform(5, 15))
    change, position = integrate(time, knots, np.repeat(speeds, 2), **law)
    steps = [(starts[n], *speeds[n - 1 : n + 1]) for n in range(1, len(plan)) if speeds[n - 1] and speeds[n]]
    holds = []
    for n in np.flatnonzero(speeds == 0):
        level, after = change[time < knots[2 * n - 1]][-1], change[(time > starts[n]) & (time < starts[n + 2])]
        holds.append((starts[n], lengths[n], level - after.min(), after[after.argmin() :].max() - level))
    friction, normal = 0.6 + change, np.full(len(time), rng.uniform(5, 100))
    if "run-in" in troubles:
        friction *= np.tanh(position / (travel / 6))
    if "normal step" in troubles:
        normal[time < 0.45 * lengths[0]] /= 1.3
    if "unloading" in troubles:
        more = np.linspace(0, 1.3, 300)[1:]
        back = friction[-1] / law["stiffness"]
        time, position = np.r_[time, time[-1] + more * back / base], np.r_[position, position[-1] - more * back]
        friction, normal = np.r_[friction, friction[-1] * np.maximum(1 - more, 0)], np.r_[normal, 0 * more + normal[-1]]
    position = position + rng.normal(0, rng.choice([0.01, 0.05, 0.2]), len(time))
    friction = friction + rng.normal(0, rng.choice([5e-5, 2e-4]), len(time))

    def somewhere():
        """Well inside a stretch that slides."""
        n = rng.choice(np.flatnonzero(speeds))
        return n, int(np.searchsorted(time, starts[n] + lengths[n] * rng.uniform(0.5, 0.8)))

    if "vibration" in troubles:
        n, row = somewhere()
        shaken = np.abs(time - time[row]) < 0.1 * lengths[n]
        position += shaken * rng.uniform(0.3, 3) * np.sin(2 * np.pi * time / lengths[n] * rng.uniform(20, 60))
    for values, size in ((friction, 0.1), (position, 100)) * 2 * ("spikes" in troubles):
        row = somewhere()[1]
        values[row : row + rng.integers(1, 4)] += size * rng.choice([-1, 1]) * rng.uniform(0.3, 3)
    if "reset" in troubles:
        position[somewhere()[1] :] -= rng.choice([-300, 30, 5000])
    if "gaps" in troubles:
        friction[rng.random(len(time)) < 0.02] = np.nan
    if "flags" in troubles:
        row = somewhere()[1]
        friction[row : row + 9] = -9999
    return Experiment(time, position, friction, normal, law, steps, holds)
