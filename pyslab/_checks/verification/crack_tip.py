"""What an experimenter measures of a crack: its fracture energy, and the patch that it grew from."""

import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab._checks.claims import Claim, Tables, at_most, columns
from pyslab._checks.lab import Lab

TITLE = "Fracture energy between two plates, and the size of a nucleus"

#: The rosettes' positions and their height, in m.
_ROSETTES, _HEIGHT = (0.08, 0.1, 0.12), 0.0035
_STRESS, _CRACK_MODULUS = 120e6, 2 * 2670 * 3464**2 * (1 - (3464 / 6000) ** 2)
#: Uenishi and Rice (2003), and Rubin and Ampuero (2005).
_NUCLEI = {
    "With slip-weakening, an event's nucleation length is 1.158·G*·D_c/Δτ": 1.158
    * _CRACK_MODULUS
    * 0.4
    / (0.152 * _STRESS),
    "With the aging law, it is 2·1.3774·G*·D_c/(bσ)": 2 * 1.3774 * _CRACK_MODULUS * 0.02 / (0.012 * _STRESS),
}


def _passages(result: pyslab.Result) -> Iterator[tuple[float, ...]]:
    """Of every front that passes a rosette below the Rayleigh speed."""
    config = result.config
    peak, left, distance = (config[f"friction.{name}"] for name in ("mu_static", "mu_slip", "weakening_slip"))
    for event in result.events:
        for x in _ROSETTES:
            block = round(x / config.slider.spacing)
            speed, arrival = event.front_speed[block], event.arrival_time[block]
            if abs(speed) < pyslab.theory.rayleigh_speed(config):
                stress = (
                    result.normal_force[np.searchsorted(result.time, event.start) - 1, block] / config.slider.block_area
                )
                given = stress * (peak - left) * distance / 2
                span = 8 * _HEIGHT / abs(speed)
                with warnings.catch_warnings(action="ignore", category=pyslab.PyslabWarning):
                    signals = result.gauges(x, _HEIGHT, arrival - span, arrival + span, span / 60)
                    crack = pyslab.fit_crack(config, signals, _HEIGHT, speed)
                yield speed, crack.fracture_energy / given, event.fracture_energy[block] / given, not crack.doubts


def _nuclei(lab: Lab) -> Iterator[float]:
    """A broad hump of stress rises slowly, or sets off a creep in a patch twice as long as the one that runs away."""
    x = np.linspace(0, 8e3, 161)
    fault: dict[str, Any] = {
        "slider": {"length": 8e3, "height": 3.2e3, "width": 1e3, "spacing": 50, "density": 2670},
        "slider.shear_wave_speed": 3464,
        "slider.pressure_wave_speed": 6000,
        "loading.normal_stress": _STRESS,
        "experiment.kind": "fault",
        "numerics.stepping": "adaptive",
        "output.keep": "events",
        "sweep.repeats": 1,
    }
    weakening = {
        "friction": {"law": "slip-weakening", "mu_static": 0.677, "mu_slip": 0.525, "weakening_slip": 0.4},
        "experiment.shear_stress": 70e6,
        "experiment.nucleation_stress": np.c_[x, 20e6 * np.exp(-(((x - 4e3) / 1e3) ** 2))],
        "experiment.nucleation_factor": [(0, 0), (1000, 1)],
        "experiment.duration": "620 s",
    }
    aging = {
        "friction": {"law": "rate-state", "a": 0.002, "b": 0.012, "state_slip": 0.02},
        "experiment.shear_stress": 75e6,
        "experiment.nucleation_stress": np.c_[x, 0.002 * _STRESS * np.log(1e4) * np.exp(-(((x - 4e3) / 2e3) ** 2))],
        "experiment.initial_slip_speed": 1e-10,
        "experiment.duration": "6900 s",
    }
    for name, settings in (("weakening-nucleus", weakening), ("aging-nucleus", aging)):
        with warnings.catch_warnings(action="ignore", category=pyslab.PyslabWarning):  # of edges, once it has run away
            length = lab.study(name, source=pyslab.load_config(fault | settings))[0].events[0].nucleation_length
        yield length


def measure(lab: Lab) -> Tables:
    (result,) = lab.study("plates", source=pyslab.load_config("pmma-plates", {"sweep.repeats": 1}))
    return {
        "passages": columns("speed rosette interface trusted", list(_passages(result))),
        "nuclei": {"length": np.array(list(_nuclei(lab)))},
    }


def judge(tables: Tables) -> list[Claim]:
    table = tables["passages"]
    trusted = table["rosette"][table["trusted"] > 0]
    remark = (
        f"{len(table['speed'])} passages. The {len(trusted)} fits that raise no doubt give "
        f"{trusted.min(initial=np.inf):.2f} to {trusted.max(initial=0):.2f} of it, "
        f"and all {table['rosette'].min():.2f} to {table['rosette'].max():.2f}."
    )
    claims = [
        at_most(
            "Below the Rayleigh speed, a rosette gives the fracture energy",
            "Median miss",
            np.median(np.abs(table["rosette"] - 1)),
            20,
            remark,
        ),
        at_most("So does the interface", "Largest miss", np.abs(table["interface"] - 1).max(), 3),
    ]
    for (claim, exact), length in zip(_NUCLEI.items(), tables["nuclei"]["length"], strict=True):
        claims.append(at_most(claim, "Miss", length / exact - 1, 10, f"{length:.0f} m, for {exact:.0f} m."))
    return claims


def draw(lab: Lab, tables: Tables) -> Figure:
    table = tables["passages"]
    figure, ax = plt.subplots(figsize=(5.5, 3.2))
    trusted = table["trusted"] > 0
    ax.axhspan(0.8, 1.2, color="0.92")
    ax.plot(table["speed"][trusted], table["rosette"][trusted], "o", label="rosette")
    ax.plot(table["speed"][~trusted], table["rosette"][~trusted], "x", label="rosette, with a warning")
    ax.plot(table["speed"], table["interface"], "k.", label="interface")
    ax.set(xlabel="Front speed (m/s)", ylabel="Fracture energy over the input")
    ax.legend()
    return figure
