"""The continuum against exact results: three waves, a static load, and the absorbing edges."""

import itertools
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab._checks.claims import Claim, Tables, at_most, columns
from pyslab._checks.lab import Lab
from pyslab._model.engine import Engine
from pyslab._types import Array

TITLE = "Waves and static strain in the continuum"

_MODULUS, _DENSITY, _STRESS = 1e9, 1000.0, 1e5
_LIMITS = {"pressure wave": 1.0, "shear wave": 1.0, "Rayleigh wave": 1.0, "static strain": 0.1, "reflection": 2.0}


def _config(nx: int, nz: int, ratio: float, plane: str, **more: Any) -> pyslab.Config:
    """Blocks are 1 m apart."""
    slider = {"elasticity": "continuum", "length": nx - 1, "height": nz - 1, "width": 1, "nx": nx, "damping": 0}
    slider |= {"density": _DENSITY, "youngs_modulus": _MODULUS, "poissons_ratio": ratio, "plane": plane}
    friction = {"law": "slip-weakening", "mu_static": 1e-9, "mu_slip": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyslab.PyslabWarning)
        return pyslab.load_config({"slider": slider, "friction": friction, "loading.normal_stress": _STRESS} | more)


def _free(config: pyslab.Config, wave: Any) -> Engine:
    """A slab that nothing touches, with `wave(t)` as its displacement."""
    engine = Engine(config, {})
    engine.setup = engine.setup.with_settings(drive_stiffness=0.0)._replace(sites=0 * engine.setup.sites)
    step = config.numerics.time_step
    engine.state.displacement[...] = wave(0.0)
    engine.state.velocity[...] = (wave(0.0) - wave(-step)) / step
    return engine


def _speed(engine: Engine, row: int, component: int, time: float) -> float:
    def centre() -> float:
        energy = engine.state.displacement[row, :, component] ** 2
        return float(np.average(np.arange(len(energy)), weights=energy))

    start = centre()
    engine.run_to(round(time / engine.config.numerics.time_step))
    return (centre() - start) / engine.time


def _pulse(along: Array, start: float, speed: float, component: int) -> Any:
    return lambda time: 1e-6 * np.exp(-(((along - start - speed * time) / 10) ** 2))[..., None] * np.eye(2)[component]


def _rayleigh(pressure: float, shear: float) -> tuple[float, Any]:
    """Its speed, and a packet of it along row 0."""
    ratio = (shear / pressure) ** 2
    roots = np.roots([1, -8, 24 - 16 * ratio, 16 * (ratio - 1)])
    speed = shear * np.sqrt(roots[np.argmin(np.abs(roots - 0.85))].real)
    q, s = np.sqrt(1 - (speed / pressure) ** 2), np.sqrt(1 - (speed / shear) ** 2)
    k, z, x = np.linspace(0.02, 0.2, 60)[:, None], np.arange(201), np.arange(501)
    weights = 1e-7 * np.exp(-(((k - 0.1) / 0.025) ** 2))
    along = weights * (np.exp(-k * q * z) - 2 * q * s / (1 + s**2) * np.exp(-k * s * z))
    across = weights * q * (np.exp(-k * q * z) - 2 / (1 + s**2) * np.exp(-k * s * z))

    def wave(time: float) -> Array:
        phase = k * (x - 200 - speed * time)
        return np.stack([along.T @ np.sin(phase), across.T @ np.cos(phase)], axis=-1)

    return float(speed), wave


def _misses(ratio: float, plane: str) -> dict[str, float]:
    shear = np.sqrt(_MODULUS / (2 * (1 + ratio)) / _DENSITY)
    pressure = shear * np.sqrt(2 / (1 - ratio) if plane == "stress" else 2 * (1 - ratio) / (1 - 2 * ratio))
    misses, (z, x) = {}, np.indices((301, 301))
    for name, speed, component in (("pressure wave", pressure, 0), ("shear wave", shear, 1)):
        engine = _free(_config(301, 301, ratio, plane), _pulse(x, 130, speed, component))
        misses[name] = _speed(engine, 150, component, 100 / pressure) / speed - 1
    speed, wave = _rayleigh(pressure, shear)
    misses["Rayleigh wave"] = _speed(_free(_config(501, 201, ratio, plane), wave), 0, 1, 100 / speed) / speed - 1

    strain = pyslab.Simulation(_config(13, 9, ratio, plane)).strain
    squeeze, spread = (1, ratio) if plane == "stress" else (1 - ratio**2, ratio * (1 + ratio))
    misses["static strain"] = max(
        np.abs(strain[name] * _MODULUS / _STRESS - exact).max() for name, exact in (("zz", -squeeze), ("xx", spread))
    )

    returned = []
    for (speed, across), (along, axis) in itertools.product(((pressure, True), (shear, False)), ((x, 0), (z, 1))):
        component = axis if across else 1 - axis
        engine = _free(
            _config(301, 301, ratio, plane, **{"experiment.kind": "fault"}), _pulse(along, 275, speed, component)
        )
        engine.run_to(round(50 / speed / engine.config.numerics.time_step))
        line = engine.state.displacement[150, 200:] if axis == 0 else engine.state.displacement[200:, 150]
        returned.append(np.abs(line[:, component]).max() / 1e-6)
    return misses | {"reflection": max(returned)}


def measure(lab: Lab) -> Tables:
    def rows() -> list[tuple[float, str, str, float]]:
        cases = itertools.product((0.0, 0.25, 0.4), ("stress", "strain"))
        return [(*case, name, miss) for case in cases for name, miss in _misses(*case).items()]

    return {"misses": columns("poissons_ratio plane what miss", lab.world.first(rows))}


def judge(tables: Tables) -> list[Claim]:
    table, claims = tables["misses"], []
    for name, percent in _LIMITS.items():
        claim = (
            "An absorbing edge returns little of a wave that meets it head on"
            if name == "reflection"
            else f"The {name} is right"
        )
        worst = np.abs(table["miss"][table["what"] == name]).max()
        claims.append(at_most(claim, "Largest miss, for three Poisson's ratios in both planes", worst, percent))
    return claims


def draw(lab: Lab, tables: Tables) -> Figure:
    table = tables["misses"]
    figure, axes = plt.subplots(1, len(_LIMITS), figsize=(11, 2.8))
    for ax, (name, percent) in zip(axes, _LIMITS.items(), strict=True):
        for plane, marker in (("stress", "o"), ("strain", "x")):
            mine = (table["what"] == name) & (table["plane"] == plane)
            ax.plot(table["poissons_ratio"][mine], 100 * table["miss"][mine], marker, label=f"plane {plane}")
        ax.axhspan(-percent, percent, color="0.93")
        ax.set(xlabel="Poisson's ratio", title=name, ylim=(-1.3 * percent, 1.3 * percent))
    axes[0].set_ylabel("Miss (%)")
    axes[0].legend()
    return figure
