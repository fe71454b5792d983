"""One block on a spring, against its exact results."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab._checks.claims import Claim, Tables, at_most, columns
from pyslab._checks.lab import Lab

TITLE = "One block: a slide, and the onset of stick-slip"

_MASS, _LOAD, _STIFFNESS, _DROP = 1.0, 1000.0, 1e6, 0.1
_A, _B, _SLIP = 0.008, 0.012, 5e-6
#: M V²/(F_N a D_c), by which inertia raises the critical stiffness; and the stiffnesses that are tried, over that.
_INERTIAS, _SHARES = (1e-6, 0.5), (0.98, 1.02)
_BLOCK = {"slider.body": "block", "slider.mass": _MASS, "loading.normal_force": _LOAD, "output.sampling": "regular"}


def _speed(inertia: float) -> float:
    return float(np.sqrt(inertia * _LOAD * _A * _SLIP / _MASS))


def _period(inertia: float) -> float:
    return float(2 * np.pi * np.sqrt(_A / (_B - _A)) * _SLIP / _speed(inertia))


def measure(lab: Lab) -> Tables:
    friction = {"law": "slip-weakening", "mu_static": 0.4, "mu_slip": 0.4 - _DROP, "weakening_slip": 0}
    loading = {
        "loading.drive_stiffness": _STIFFNESS,
        "loading.drive_speed": "0.1 mm/s",
        "experiment.duration": "4.01 s",
    }
    every_step = {"output.interval": "20 us", "numerics.time_step": "20 us", "sweep.repeats": 1}
    (result,) = lab.study("slide", source=pyslab.load_config(_BLOCK | loading | every_step | {"friction": friction}))
    kept = result.time > 3.999
    swings = []
    for inertia in _INERTIAS:
        speed, period = _speed(inertia), _period(inertia)
        critical = _LOAD * (_B - _A) / _SLIP * (1 + inertia)
        settings = {
            "friction": {"law": "rate-state", "a": _A, "b": _B, "state_slip": _SLIP},
            "loading.drive_speed": [(0, speed), (period / 4, 1.01 * speed), (period / 2, speed)],
            "experiment": {"start": "steady", "duration": f"{12 * period} s"},
            "numerics": {"stepping": "adaptive", "tolerance": 1e-6} if inertia < 0.01 else {"time_step": period / 2e4},
            "output.interval": f"{period / 400} s",
            "sweep.loading.drive_stiffness": np.multiply(_SHARES, critical),
        }
        study = lab.study(f"onset-{inertia:g}", source=pyslab.load_config(_BLOCK | settings))
        for share, member in zip(_SHARES, study, strict=True):
            swing, time = member.drive_force - member.drive_force[0], member.time
            peaks = (
                np.flatnonzero((swing[1:-1] > swing[:-2]) & (swing[1:-1] >= swing[2:]) & (time[1:-1] > 2 * period)) + 1
            )
            growth = np.polyfit(time[peaks] / period, np.log(swing[peaks]), 1)[0]
            swings.append((inertia, share, growth, np.diff(time[peaks]).mean() / period))
    return {
        "slide": {"time": result.time[kept], "slip": result.slip[kept, 0]},
        "onset": columns("inertia share growth period", swings),
    }


def _slide(tables: Tables) -> tuple[float, float, float]:
    """Its start, its duration and its length."""
    time, slip = tables["slide"]["time"], tables["slide"]["slip"]
    moving = np.flatnonzero(np.diff(slip) > 1e-12)
    return time[moving[0]], time[moving[-1] + 1] - time[moving[0]], np.ptp(slip)


def judge(tables: Tables) -> list[Claim]:
    (_, duration, length), onset = _slide(tables), tables["onset"]
    claims = [
        at_most("A slide lasts π·√(M/k)", "Miss", duration / (np.pi * np.sqrt(_MASS / _STIFFNESS)) - 1, 1),
        at_most("It covers 2F·(μ_s − μ_d)/k", "Miss", length / (2 * _LOAD * _DROP / _STIFFNESS) - 1, 1),
    ]
    for inertia, words in zip(_INERTIAS, ("without inertia", "with inertia"), strict=True):
        growth, period = (onset[name][onset["inertia"] == inertia] for name in ("growth", "period"))
        critical, there = (np.polyfit(growth, values, 1)[1] for values in (_SHARES, period))
        claims += [
            at_most(f"Sliding is unstable below F·(b − a)/D_c·(1 + MV²/(F·a·D_c)), {words}", "Miss", critical - 1, 1),
            at_most(f"Just there, its period is 2π·√(a/(b − a))·D_c/V, {words}", "Miss", there - 1, 1),
        ]
    return claims


def draw(lab: Lab, tables: Tables) -> Figure:
    slide, onset, start = tables["slide"], tables["onset"], _slide(tables)[0]
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2))
    phase = np.clip((slide["time"] - start) * np.sqrt(_STIFFNESS / _MASS), 0, np.pi)
    left.plot(1e3 * (slide["time"] - start), 1e6 * (slide["slip"] - slide["slip"][0]), label="pyslab")
    left.plot(
        1e3 * (slide["time"] - start), 1e6 * _LOAD * _DROP / _STIFFNESS * (1 - np.cos(phase)), "k:", label="exact"
    )
    left.set(xlabel="Time since the block broke (ms)", ylabel="Slip (µm)")
    for inertia in _INERTIAS:
        right.plot(_SHARES, onset["growth"][onset["inertia"] == inertia], "o-", label=f"$MV^2/(FaD_c)$ = {inertia:g}")
    right.plot(1, 0, "k+", markersize=12, label="exact onset")
    right.set(xlabel="Stiffness over the critical one", ylabel="Growth of oscillations in a period")
    left.legend()
    right.legend()
    return figure
