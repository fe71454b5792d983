"""What the slider rests on: a rigid track, or a second slab."""

import math
from collections.abc import Collection, Iterator
from typing import Any, cast

from pyslab._physics.bodies.body import Body, misfit
from pyslab._physics.bodies.slab import Slab
from pyslab._settings.section import Section, setting

_SAME = "the slider's"
MODULI, SPEEDS = ("youngs_modulus", "poissons_ratio"), ("shear_wave_speed", "pressure_wave_speed")


class Rigid(Section):
    """A track that does not give. On a fault it is the slider's mirror image."""

    kind: str = setting("rigid", "What the slider rests on. On a fault, a rigid base stands for its mirror image.")

    def defaults(self, slider: Body, given: Collection[str], faults: list[str]) -> tuple[dict[str, Any], set[str]]:
        """Its settings that follow from the unrefined slider, and the names of those that restate others."""
        return {}, set()

    def slab(self, slider: Body) -> Slab | None:
        """As a body of its own, with the slider's spacing."""
        return None


class Elastic(Rigid):
    """A second slab."""

    height: float = setting(0.0, "Its height, a whole number of block spacings.", "m", _SAME, gt=0, le=1e7)
    width: float = setting(0.0, "Its width. The interface has the slider's.", "m", _SAME, gt=0, le=1e7)
    overhang: float = setting(0.0, "How far it reaches past each end of the slider.", "m", ge=0, le=1e7)
    density: float = setting(0.0, "Mass over volume.", "kg/m^3", _SAME, gt=0)
    youngs_modulus: float = setting(0.0, "Young's modulus.", "Pa", _SAME, ge=1e-3, le=1e18)
    shear_modulus: float = setting(0.0, "The shear modulus.", "Pa", "in place of youngs_modulus", ge=1e-3, le=1e18)
    poissons_ratio: float = setting(0.0, "Poisson's ratio, in the slider's plane.", rule=_SAME, ge=0, lt=0.5)
    shear_wave_speed: float = setting(0.0, "Of a continuum.", "m/s", "in place of modulus and ratio", gt=0)
    pressure_wave_speed: float = setting(0.0, "Its speed in the plane.", "m/s", "with shear_wave_speed", gt=0)
    damping: float = setting(0.0, "η, of each bond.", "N s/m", _SAME, ge=0)

    def defaults(self, slider: Body, given: Collection[str], faults: list[str]) -> tuple[dict[str, Any], set[str]]:
        """What is not given is the slider's, in the way in which the slider's material was given."""
        own = {name: getattr(self, name) for name in type(self)._fields if f"base.{name}" in given}
        found = {
            name: getattr(slider, name) for name in ("height", "width", "density", "damping", *MODULI, *SPEEDS)
        } | own
        if "shear_modulus" in own:
            found["youngs_modulus"] = own["youngs_modulus"] = 2 * self.shear_modulus * (1 + found["poissons_ratio"])
        by_speeds = bool(own.keys() & SPEEDS) or ("slider.shear_wave_speed" in given and not own.keys() & MODULI)
        faults += self._faults(slider, found, own)
        shear, pressure = (found[name] for name in SPEEDS)
        if by_speeds and pressure < math.sqrt(2) * shear * (1 - 1e-9):
            faults.append(f"base.pressure_wave_speed must be at least √2 times the shear wave speed, {shear:.6g} m/s.")
        elif by_speeds:
            squared = (pressure / shear) ** 2
            ratio = max((squared - 2) / (2 * squared - 2) if slider.plane == "strain" else 1 - 2 / squared, 0.0)
            found |= {"poissons_ratio": ratio, "youngs_modulus": 2 * found["density"] * shear**2 * (1 + ratio)}
        else:
            found |= self._with(found).slab(slider).material_speeds()
        found["shear_modulus"] = found["youngs_modulus"] / (2 * (1 + found["poissons_ratio"]))
        restated = {*(MODULI if by_speeds else SPEEDS), "youngs_modulus" if "shear_modulus" in own else "shear_modulus"}
        return found, restated | ({"poissons_ratio"} if slider.elasticity != "continuum" else set())

    def _faults(self, slider: Body, found: dict[str, Any], own: dict[str, Any]) -> Iterator[str]:
        for name, size in (("height", found["height"]), ("overhang", self.overhang)):
            yield from misfit(f"base.{name}", size, slider.spacing, ". Use {}.")
        if slider.elasticity != "continuum":
            yield from (
                f'base.{name} needs slider.elasticity = "continuum".' for name in own.keys() & {*SPEEDS, MODULI[1]}
            )

    def slab(self, slider: Body) -> Slab:
        nx, nz = slider.nx + 2 * round(self.overhang / slider.spacing), max(round(self.height / slider.spacing), 1) + 1
        cells, length = (nx - (slider.edge_share < 1)) * (nz - (slider.edge_share < 1)), (nx - 1) * slider.spacing
        mass = cells * slider.block_mass * (self.density / slider.density) * (self.width / slider.width)
        own = {name: value for name, value in vars(self).items() if name in Slab._fields}
        return Slab(**cast(dict[str, Any], vars(slider) | own | {"nx": nx, "nz": nz, "length": length, "mass": mass}))


BASES: dict[str, type[Section]] = {"rigid": Rigid, "elastic": Elastic}
