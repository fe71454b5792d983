"""An elastic solid's material, however it was given."""

import math
from collections.abc import Collection
from typing import Any, Literal

from pyslab._physics.bodies.body import Body
from pyslab._settings.section import setting

OF_A_CONTINUUM = ("slider.poissons_ratio", "slider.plane")
SPEEDS = ("slider.shear_wave_speed", "slider.pressure_wave_speed")


class Solid(Body):
    """What a slab and a half-space share."""

    is_solid = True

    youngs_modulus: float = setting(3e9, "Young's modulus.", "Pa", ge=1e-3, le=1e15)
    shear_modulus: float = setting(0.0, "The shear modulus.", "Pa", "in place of youngs_modulus", ge=1e-3, le=1e15)
    poissons_ratio: float = setting(1 / 3, "Poisson's ratio, of a continuum.", rule="1/3", ge=0, lt=0.5)
    plane: Literal["stress", "strain"] = setting("stress", "A thin plate, or a thick body.", rule="stress")
    shear_wave_speed: float = setting(0.0, "Of a continuum.", "m/s", "in place of modulus, ratio and plane", gt=0)
    pressure_wave_speed: float = setting(0.0, "Its speed in the plane.", "m/s", "with shear_wave_speed", gt=0)
    nx: int = setting(57, "Blocks along the interface.", ge=2)
    spacing: float = setting(0.0, "Distance between neighbouring blocks.", "m", "in place of nx", gt=0)

    def material(self, given: Collection[str], faults: list[str]) -> dict[str, Any]:
        """Its moduli from its wave speeds, or the other way round. Its mass and its density are already known."""
        speeds = {*given} & {*SPEEDS} if self.elasticity == "continuum" else set()
        shear, pressure = self.shear_wave_speed, self.pressure_wave_speed
        if speeds and (len(speeds) < 2 or not {*given} & {"slider.density", "slider.mass"}):
            faults.append(f"{' and '.join(SPEEDS)} go together, and with slider.density.")
        elif speeds and pressure < math.sqrt(2) * shear * (1 - 1e-9):
            faults.append(
                "slider.pressure_wave_speed must be at least √2 times the shear wave speed, "
                f"{math.sqrt(2) * shear:.6g} m/s, "
                "or Poisson's ratio would be negative."
            )
        elif speeds:
            ratio = max((pressure**2 - 2 * shear**2) / (2 * (pressure**2 - shear**2)), 0.0)
            modulus = 2 * self.density * shear**2 * (1 + ratio)
            return self._with_modulus({"poissons_ratio": ratio, "plane": "strain", "youngs_modulus": modulus})
        found = (
            {"youngs_modulus": 2 * self.shear_modulus * (1 + self.poissons_ratio)}
            if "slider.shear_modulus" in given
            else {}
        )
        return self._with_modulus(found | self._with(found).material_speeds())

    def _with_modulus(self, found: dict[str, Any]) -> dict[str, Any]:
        return found | {"shear_modulus": self._with(found).lame_constants[1]}

    def material_speeds(self) -> dict[str, float]:
        """The wave speeds that follow from its moduli and its mass."""
        first, modulus = self.lame_constants
        shear = self.spacing * math.sqrt(self.bond_stiffness / (2 * self.block_mass))
        squared = first / modulus + 2 if self.elasticity == "continuum" else 3
        return {"shear_wave_speed": shear, "pressure_wave_speed": math.sqrt(squared) * shear}

    @property
    def edge_share(self) -> float:
        return 0.5 if self.elasticity == "continuum" else 1.0

    @property
    def lame_constants(self) -> tuple[float, float]:
        """λ and G in the plane, in Pa."""
        ratio = self.poissons_ratio
        shear = self.youngs_modulus / (2 * (1 + ratio))
        return 2 * shear * ratio / (1 - (ratio if self.plane == "stress" else 2 * ratio)), shear

    @property
    def crack_modulus(self) -> float:
        """G* = 2G(1 − c_s²/c_p²), which relates slip to stress along a crack, in Pa."""
        first, shear = self.lame_constants
        return 2 * shear * (first + shear) / (first + 2 * shear)

    @property
    def bond_stiffness(self) -> float:
        """Stiffness k of a bond between nearest neighbours, in N/m."""
        if self.elasticity == "continuum":
            return 2 * self.lame_constants[1] * self.width
        return 3 * self.width * self.youngs_modulus / 4

    @property
    def wave_speeds(self) -> dict[str, float]:
        return {"shear": self.shear_wave_speed, "pressure": self.pressure_wave_speed}

    def impedance(self, drive_stiffness: float) -> float:
        return math.sqrt(self.bond_stiffness * self.block_mass)

    def frame_time(self, drive_stiffness: float, refine: int) -> float:
        return 2 * self.spacing * refine / self.shear_wave_speed

    def radiation_damping(self, drive_stiffness: float) -> float:
        return self.shear_modulus / self.shear_wave_speed * self.block_area
