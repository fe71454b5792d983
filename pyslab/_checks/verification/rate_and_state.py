"""A stiff slider with rate-and-state friction, against the exact results for a rigid one."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab._checks.claims import Claim, Estimate, Tables, at_most, columns
from pyslab._checks.lab import Lab

TITLE = "Rate-and-state friction: a step in speed, and the critical stiffness"

_A, _B, _MU = 0.008, 0.012, 0.6
_STEP_TIME, _STIFFNESSES = 1.0, (0.95, 1.1, 1.2, 1.3)


def measure(lab: Lab) -> Tables:
    """For the step, D_c is long and the drive stiff, so that the jump is over before the state has moved."""
    step: dict[str, Any] = {
        "friction.state_slip": "1 mm",
        "friction.reference_speed": "0.1 mm/s",
        "loading.drive_stiffness": "500 MN/m",
    }
    step |= {"loading.drive_speed": [(0, 1e-4), (_STEP_TIME, 1e-3)], "experiment.duration": "11 s", "friction.b": 0.004}
    step |= {"output.sampling": "regular", "output.interval": "0.5 ms", "sweep.friction.evolution": ["aging", "slip"]}
    steps = []
    for result in lab.study("speed-step", source=pyslab.load_config("slide-hold-slide", step)):
        friction = result.shear_force.sum(axis=1) / result.normal_force.sum(axis=1)
        kept = np.unique(np.searchsorted(result.time, _STEP_TIME + np.r_[-0.01, np.geomspace(5e-4, 9.99, 200)]))
        steps += [
            (result.config.friction.evolution, *row) for row in zip(result.time[kept], friction[kept], strict=True)
        ]

    config = pyslab.load_config("slide-hold-slide", {"friction.state_slip": "5 um", "loading.drive_speed": "10 um/s"})
    critical = config.loading.normal_force * (_B - _A) / config.friction.state_slip
    springs = {"sweep.loading.drive_stiffness": np.multiply(_STIFFNESSES, critical), "experiment.duration": "250 s"}
    source = pyslab.load_config(config, springs | {"output.sampling": "regular", "output.interval": "0.1 s"})
    rates = []
    for stiffness, result in zip(_STIFFNESSES, lab.study("critical-stiffness", source=source), strict=True):
        swing = result.drive_force / config.loading.normal_force - _MU
        peaks = np.flatnonzero((swing[1:-1] > swing[:-2]) & (swing[1:-1] >= swing[2:])) + 1
        small = peaks[(swing[peaks] < _A / 8) & (swing[peaks] > _A / 200)]
        used = small if len(small) > 2 else peaks[-3:]
        rates.append((stiffness, np.polyfit(result.time[used], np.log(np.abs(swing[used])), 1)[0], swing[peaks[-1]]))
    return {
        "step": columns("evolution time friction", steps),
        "springs": columns("stiffness growth_rate last_peak", rates),
    }


def judge(tables: Tables) -> list[Claim]:
    step, springs, claims = tables["step"], tables["springs"], []
    for evolution in ("aging", "slip"):
        friction = step["friction"][step["evolution"] == evolution]
        jump, settled = (friction.max() - friction[0]) / _A, (friction[-1] - _MU) / (_A - 0.004)
        claims.append(at_most(f"Friction jumps by a·ln(V₂/V₁) ({evolution})", "Miss", jump / np.log(10) - 1, 1))
        claims.append(at_most(f"It settles at (a − b)·ln(V₂/V₁) ({evolution})", "Miss", settled / np.log(10) - 1, 1))
    slope, intercept = np.polyfit(springs["stiffness"][1:], springs["growth_rate"][1:], 1)
    sticks = springs["last_peak"][0]
    return [
        *claims,
        at_most("Oscillations stop dying out at the stiffness F·(b − a)/D_c", "Miss", -intercept / slope - 1, 5),
        Claim(
            "At 0.95 of it the slider sticks and slips",
            "Last peak of friction over a > 1",
            Estimate(sticks / _A),
            sticks > _A,
        ),
    ]


def draw(lab: Lab, tables: Tables) -> Figure:
    step, springs = tables["step"], tables["springs"]
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2))
    for evolution in ("aging", "slip"):
        mine = (step["evolution"] == evolution) & (step["time"] > _STEP_TIME)
        left.semilogx(step["time"][mine] - _STEP_TIME, step["friction"][mine], label=evolution)
    left.hlines(_MU + np.log(10) * np.array([_A, _A - 0.004]), 5e-4, 10, "k", ":", label="exact")
    left.set(xlabel="Time since the step (s)", ylabel="Friction")
    right.plot(springs["stiffness"][1:], springs["growth_rate"][1:], "o", label="pyslab")
    right.plot([1, 1.3], [0, -0.3 * (_B - _A) / (2 * _A) * 2], "k:", label="exact")  # V/D_c is 2 a second
    right.set(xlabel="Stiffness over the critical one", ylabel="Growth rate of oscillations (1/s)")
    left.legend()
    right.legend()
    return figure
