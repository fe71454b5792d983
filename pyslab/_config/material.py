"""The slider's lattice and material, however they were given. Each function returns settings by dotted key."""

import math
from collections.abc import Iterator
from typing import Any

from pyslab._config.config import Config
from pyslab._config.schema import Slider
from pyslab._input.units import show

OF_A_CONTINUUM = ("slider.poissons_ratio", "slider.plane")
_SPEEDS = ("slider.shear_wave_speed", "slider.pressure_wave_speed")

_PAPER_DENSITY, _PAPER_AREA = 1200.0, 0.14 * 0.006


def lattice(config: Config, faults: list[str]) -> dict[str, Any]:
    """The elasticity, the numbers of blocks and their spacing."""
    slider, given, needed = config.slider, config._given, config.experiment.elasticity
    elasticity = slider.elasticity if "slider.elasticity" in given else needed or slider.elasticity
    if needed and elasticity != needed:
        faults.append(
            f'experiment.kind = "{config.experiment.kind}" needs slider.elasticity = "{needed}", whose '
            "edges can absorb waves."
        )
    for key in given.keys() & {*OF_A_CONTINUUM, *_SPEEDS} if elasticity != "continuum" else ():
        faults.append(f'{key} needs slider.elasticity = "continuum". With "{elasticity}", Poisson\'s ratio is 1/3.')
    nx, cure = slider.nx, ", which is slider.length/(nx - 1). Use {}, or another slider.nx."
    if "slider.spacing" in given:
        nx, cure = max(round(slider.length / slider.spacing), 1) + 1, ". Use {}, or another slider.spacing."
        faults += _misfit("length", slider.length, slider.spacing, cure)
    spacing = slider.length / (nx - 1)
    nz = max(round(slider.height / spacing), 1) + 1
    faults += (misfit := list(_misfit("height", slider.height, spacing, cure)))
    if not misfit and given.get("slider.nz", nz) != nz:
        faults.append(
            f"slider.nz = {slider.nz} disagrees with a height of {show(slider.height, 'm')}, which takes {nz}."
        )
    return {"slider.elasticity": elasticity, "slider.nx": nx, "slider.nz": nz, "slider.spacing": spacing}


def _misfit(name: str, size: float, spacing: float, cure: str) -> Iterator[str]:
    count = size / spacing
    if abs(count - round(count)) > 1e-4 * count:
        fits = " or ".join(show(n * spacing, "m") for n in (math.floor(count), math.ceil(count)) if n)
        yield f"slider.{name} = {show(size, 'm')} does not fit the spacing of {show(spacing, 'm')}{cure.format(fits)}"


def substance(config: Config, faults: list[str]) -> dict[str, Any]:
    """Mass and density, the elastic constants and the wave speeds, and the damping."""
    slider, given = config.slider, config._given
    volume = slider.length * slider.height * slider.width
    found: dict[str, Any] = (
        {"mass": slider.density * volume} if "slider.density" in given else {"density": slider.mass / volume}
    )
    slider = slider.model_copy(update=found)
    speeds = given.keys() & _SPEEDS if slider.elasticity == "continuum" else set()
    shear, pressure = slider.shear_wave_speed, slider.pressure_wave_speed
    if speeds and (len(speeds) < 2 or not given.keys() & {"slider.density", "slider.mass"}):
        faults.append(f"{' and '.join(_SPEEDS)} go together, and with slider.density.")
    elif speeds and pressure < math.sqrt(2) * shear * (1 - 1e-9):
        faults.append(
            "slider.pressure_wave_speed must be at least √2 times the shear wave speed, "
            f"{math.sqrt(2) * shear:.6g} m/s, "
            "or Poisson's ratio would be negative."
        )
    elif speeds:
        ratio = max((pressure**2 - 2 * shear**2) / (2 * (pressure**2 - shear**2)), 0.0)
        found |= {
            "poissons_ratio": ratio,
            "plane": "strain",
            "youngs_modulus": 2 * slider.density * shear**2 * (1 + ratio),
        }
    slider = slider.model_copy(update=found)
    found |= _wave_speeds(slider) if "youngs_modulus" not in found else {}
    found |= {"damping": usual_damping(slider)} if "slider.damping" not in given else {}
    return {f"slider.{name}": value for name, value in found.items()}


def _wave_speeds(slider: Slider) -> dict[str, float]:
    first, modulus = slider.lame_constants
    shear = slider.spacing * math.sqrt(slider.bond_stiffness / (2 * slider.block_mass))
    squared = first / modulus + 2 if slider.elasticity == "continuum" else 3
    return {"shear_wave_speed": shear, "pressure_wave_speed": math.sqrt(squared) * shear}


def usual_damping(slider: Slider) -> float:
    """The default η."""
    return math.sqrt((1e-4 if slider.elasticity == "continuum" else 0.1) * slider.bond_stiffness * slider.block_mass)


def refinement(config: Config) -> dict[str, Any]:
    """The finer lattice. The same η is the same viscosity, so it stays as it is."""
    slider, refine = config.slider, config.numerics.refine
    if refine == 1:
        return {}
    nx, nz = ((count - 1) * refine + 1 for count in (slider.nx, slider.nz))
    found: dict[str, Any] = {"nx": nx, "nz": nz, "spacing": slider.length / (nx - 1)}
    found |= _wave_speeds(slider.model_copy(update=found)) if slider.elasticity != "continuum" else {}
    return {f"slider.{name}": value for name, value in found.items()}


def doubts(config: Config) -> Iterator[str]:
    """Warnings about values of the paper's that a slider of another size has kept."""
    slider, given = config.slider, config._given
    if not given.keys() & {"slider.mass", "slider.density"} and abs(slider.density / _PAPER_DENSITY - 1) > 0.1:
        yield (
            "slider.mass is still the paper's 75.6 g, which gives this slider a density of "
            f"{slider.density:.3g} kg/m^3. "
            'Set slider.density; the paper\'s is "1200 kg/m^3".'
        )
    area = slider.length * slider.width
    if not given.keys() & {"loading.normal_force", "loading.normal_stress"} and not 0.5 < area / _PAPER_AREA < 2:
        yield (
            f"loading.normal_force is still the paper's 1920 N, which is {show(1920 / area, 'Pa', 3)} on this slider. "
            'Set loading.normal_stress; the paper\'s is "2.29 MPa".'
        )
