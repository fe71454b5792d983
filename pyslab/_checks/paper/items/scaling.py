"""The collapse of slow front speeds under the scaling law."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab import plots, theory
from pyslab._checks.claims import Claim, Estimate, Tables, columns, geometric_mean, mean
from pyslab._checks.lab import Lab
from pyslab._checks.paper import picking

TITLE = "Fig. 3D: the scaling of slow front speeds"

_LOADS = {"sweep.loading.normal_force": [960.0, 3840.0], "sweep.friction.stiffness_coefficient": [78.4e9, 19.6e9]}
_SMALL = {
    "junctions": {"sweep.friction.slipping_time": [5e-4, 4e-3], "sweep.experiment.prestress": [0.17, 0.18]},
    "single-spring": {"sweep.friction.slow_slip_speed": [1.5e-3, 6e-3], "sweep.experiment.prestress": [0.05, 0.15]},
}


def _decay_length(result: pyslab.Result) -> float:
    """How far ahead of a slow front, as it nears the middle, the extra shear force falls to 1/e."""
    tip = len(result.x) // 2
    arrival = result.events[0].arrival_time[tip]
    if np.isnan(arrival):
        return np.nan
    frame = int(np.searchsorted(result.time, arrival)) - 1
    extra = (result.shear_force[frame] - result.shear_force[0])[tip:]
    return float(np.interp(-1 / np.e, -np.minimum.accumulate(extra / extra[0]), result.x[tip:] - result.x[tip]))


def measure(lab: Lab) -> Tables:
    """Slow slip speed is the imposed one for single springs, and the measured one for junctions."""
    rows, lengths = [], []
    for law, small in _SMALL.items():
        for result in lab.study(f"scaling-{law}", small=small | _LOADS):
            settings, event = result.config.to_dict(), result.events[0]
            slip_speed = settings.get("friction.slow_slip_speed") or picking.slow_slip_behind(result, event)
            if np.isnan(slip_speed * event.slow_front_speed):
                continue
            prestress = settings["experiment.prestress"]
            scale = float(theory.slow_front_scale(result.config, slip_speed, prestress))
            rows.append((law, prestress, settings["loading.normal_force"], slip_speed, scale, event.slow_front_speed))
            lengths += [_decay_length(result)] if law == "single-spring" else []
    return {
        "fronts": columns("law prestress normal_force slow_slip_speed scale slow_front_speed", rows),
        "decay": {"length": np.array(lengths)},
    }


def _scatter(values: Any) -> float:
    return float(np.std(np.log10(values)))


def judge(tables: Tables) -> list[Claim]:
    fronts, claims, coefficients = tables["fronts"], [], []
    for law in _SMALL:
        speed, scale, prestress = (
            fronts[name][fronts["law"] == law] for name in ("slow_front_speed", "scale", "prestress")
        )
        before, after = _scatter(speed), _scatter(speed / scale)
        by_prestress = {level: (speed / scale)[prestress == level] for level in np.unique(prestress)}
        trend = ", ".join(f"{geometric_mean(ratios).value:.2f} at {level:g}" for level, ratios in by_prestress.items())
        within = float(np.sqrt(np.mean([_scatter(ratios) ** 2 for ratios in by_prestress.values()])))
        coefficients.append(geometric_mean(speed / scale))
        claims.append(
            Claim(
                f"Slow front speeds collapse under the scaling law ({law})",
                "Scatter after rescaling over scatter before ≤ 0.5",
                Estimate(after / before, after / before / np.sqrt(len(speed))),
                after <= 0.5 * before,
                f"Scatter {before:.2f} decades before, {after:.2f} after, and {within:.2f} at one prestress. "
                f"Coefficient {coefficients[-1]}; by prestress, {trend}.",
            )
        )
    (first, first_error), (second, second_error) = coefficients
    ratio, length = first / second, mean(tables["decay"]["length"] * 1e3)
    return [
        *claims,
        Claim(
            "Both laws fall on one line",
            "Ratio of their coefficients within a factor of 2",
            Estimate(ratio, ratio * float(np.hypot(first_error / first, second_error / second))),
            0.5 <= ratio <= 2,
        ),
        Claim(
            "Shear stress decays over about 7 mm ahead of the front",
            "Length to 1/e (mm) within a factor of 2 of 7",
            length,
            3.5 <= length.value <= 14,
        ),
    ]


def draw(lab: Lab, tables: Tables) -> Figure:
    fronts = tables["fronts"]
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True)
    for law, marker in zip(_SMALL, "os", strict=True):
        mine = fronts["law"] == law
        for ax, x in ((left, fronts["slow_slip_speed"] * 1e3), (right, fronts["scale"])):
            dots = plots.log_axes(ax).scatter(
                x[mine],
                fronts["slow_front_speed"][mine],
                s=18,
                c=fronts["prestress"][mine],
                marker=marker,
                vmin=0,
                vmax=0.2,
            )
        left.plot([], [], marker, color="grey", label=law)
    coefficient = geometric_mean(fronts["slow_front_speed"] / fronts["scale"]).value
    ends = np.array([fronts["scale"].min(), fronts["scale"].max()])
    right.plot(ends, coefficient * ends, color="black", linewidth=0.8, label=f"slope {coefficient:.2f}")
    figure.colorbar(dots, ax=right, label=r"Prestress $\bar\tau_0$")
    left.set(xlabel="Slow slip speed (mm/s)", ylabel="Slow front speed (m/s)")
    right.set_xlabel(r"$v_{slow\ slip}\,k_i l_0/(\tau_{thres}-\tau_0)$ (m/s)")
    left.legend()
    right.legend()
    return figure
