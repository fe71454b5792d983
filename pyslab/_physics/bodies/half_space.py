"""A fault in an unbounded solid, of which only the fault itself has cells."""

import math
from collections.abc import Collection, Iterator
from typing import Any, ClassVar, Literal

import numpy as np

from pyslab._input.units import show
from pyslab._physics.bodies.body import blocks_along, misfit
from pyslab._physics.bodies.solid import SPEEDS, Solid
from pyslab._physics.rig import Rig
from pyslab._physics.sections import USUAL_TOLERANCE, Loading, Numerics
from pyslab._settings.section import setting
from pyslab._types import Array

_OF_A_SLAB = ("slider.height", "slider.mass", "loading.foundation_modulus")
#: As in the paper's slider.
_USUAL_DENSITY = 1200.0


class HalfSpace(Solid):
    """Its traction comes from spectral boundary integrals. Beyond its ends the fault slips with the plate."""

    rings = False
    stepping = "adaptive"
    _NO_BULK = "is simulated only on its fault"
    pieces = "cells"
    grid = "spacing"
    step_share = 0.25
    nz: ClassVar[int] = 1
    elasticity: ClassVar[str] = "continuum"
    damping: ClassVar[float] = 0.0

    slip_mode: Literal["in-plane", "antiplane"] = setting("in-plane", "Whether the fault slips along x, or along y.")
    dimensions: int = setting(
        2, "3 makes the fault a plane: x along the strike, and y down the dip to `width`.", ge=2, le=3
    )
    free_surface: bool = setting(False, "The fault reaches the ground: a line at x = 0, and a plane at y = 0.")
    dip: float = setting(90.0, "Under a free surface, its angle with that.", "deg", ge=2, le=90)

    def lattice(self, given: Collection[str], needed: str, faults: list[str]) -> dict[str, Any]:
        if not needed:
            faults.append('slider.body = "half-space" needs experiment.kind = "fault": it has no edges to push.')
        if self.dip < 90 and not self.free_surface:
            faults.append("slider.dip needs slider.free_surface = true. In an unbounded solid all dips are alike.")
        if self.is_plane and not self.is_in_plane:
            faults.append("slider.slip_mode is for a line. On a plane, loading.rake gives the direction of slip.")
        if self._is_thick and "slider.plane" in given and self.plane == "stress":
            faults.append('slider.plane = "stress" is a thin plate, but a plane or a free surface needs a thick solid.')
        if "slider.mass" in given:
            faults.append("A half-space has no finite slider.mass. Give slider.density.")
        nx, _ = blocks_along(self.length, self.nx, self.spacing, given, faults)
        if self.is_plane:
            faults += misfit("slider.width", self.width, self.length / (nx - 1), ". Use {}, or another slider.spacing.")
        return {"nx": nx, "spacing": self.length / (nx - 1)} | ({"plane": "strain"} if self._is_thick else {})

    def motion_faults(self, loading: Loading, numerics: Numerics, given: Collection[str]) -> Iterator[str]:
        if self.usual_rake is None:
            yield from super().motion_faults(loading, numerics, given)
        elif not self.is_plane and abs(loading.rake) % 180 != self.usual_rake:
            allowed = "90 or -90" if self.is_in_plane else "0 or 180"
            yield f"loading.rake must be {allowed} degrees for {self.slip_mode} slip on a line. A plane takes any."
        is_strike_slip = self.has_mirror or (self.is_plane and self.dip == 90 and loading.rake % 180 == 0)
        if self.free_surface and numerics.dynamics == "full" and not is_strike_slip:
            yield (
                "Waves under a free surface come from the fault's mirror image, and only a vertical strike-slip fault "
                'has one. Set numerics.dynamics = "quasi".'
            )

    @property
    def usual_rake(self) -> float | None:
        return 0.0 if self.is_plane else 90.0 * self.is_in_plane if self.free_surface else None

    @property
    def has_mirror(self) -> bool:
        """Whether a mirror image would stand for a free surface exactly."""
        return not self.is_in_plane and self.dip == 90

    @property
    def _is_thick(self) -> bool:
        return self.is_plane or (self.free_surface and self.is_in_plane)

    @property
    def is_plane(self) -> bool:
        return self.dimensions == 3

    @property
    def ny(self) -> int:
        """The rows of cells."""
        return max(round(self.width / self.spacing), 1) + 1 if self.is_plane else 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.ny, self.nx)[not self.is_plane :]

    def cell_shares(self, count: int) -> Array:
        return np.outer(*map(super().cell_shares, self.shape)).ravel() if self.is_plane else super().cell_shares(count)

    def substance(self, given: Collection[str], faults: list[str]) -> dict[str, Any]:
        """No physics uses the mass of a row of cells. It stays, since stored branches are known by their settings."""
        density = self.density or _USUAL_DENSITY
        found: dict[str, Any] = {"density": density, "mass": density * self.length * self.spacing * self.width}
        if not self.is_in_plane and SPEEDS[0] in given and SPEEDS[1] not in given:
            found["pressure_wave_speed"], given = math.sqrt(3) * self.shear_wave_speed, {*given, SPEEDS[1]}
        return found | self._with(found).material(given, faults)

    def refinement(self, refine: int) -> dict[str, Any]:
        return {"nx": (self.nx - 1) * refine + 1, "spacing": self.spacing / refine, "mass": self.mass / refine}

    def unused(self) -> set[str]:
        return set(_OF_A_SLAB)

    def refused(self) -> dict[str, str]:
        return {"output.snapshot_interval": "needs the inside of a slab. Of a half-space only the fault is simulated"}

    def need_blocks(self, what: str) -> None:
        self.need_bulk(what)

    def material_speeds(self) -> dict[str, float]:
        (first, modulus), density = self.lame_constants, self.density
        return {
            "shear_wave_speed": math.sqrt(modulus / density),
            "pressure_wave_speed": math.sqrt((first + 2 * modulus) / density),
        }

    def impedance(self, drive_stiffness: float) -> float:
        """That of a slab of the same solid, so that the two have the same scales."""
        return math.sqrt(2) * self.radiation_damping(drive_stiffness)

    def kernel_values(self) -> dict[str, Any]:
        return {}

    def doubts(self, given: Collection[str]) -> Iterator[str]:
        yield from super().doubts({*given, "slider.density"})
        yield from (f"{key} has no effect on a half-space." for key in _OF_A_SLAB if key in given)
        if self.is_in_plane and not self._is_thick and not {*given} & {"slider.plane", *SPEEDS}:
            yield (
                "This half-space is in plane stress, as a thin plate is. Set slider.plane: rock without end needs "
                '"strain".'
            )
        if self.length > 100 and not {*given} >= {"slider.density"}:
            yield "slider.density is still the paper's 1200 kg/m^3, which is that of a plastic. Set it for your rock."

    def facts(self) -> dict[str, str]:
        surface = f", below a free surface, with a dip of {self.dip:g}°" * self.free_surface
        kind = "a plane" if self.is_plane else f"{self.slip_mode} slip"
        return {
            "fault": f"cells {show(self.spacing, 'm')} apart, {kind}{surface}",
            "density": show(self.density, "kg/m^3", 4),
            "shear modulus": show(self.shear_modulus, "Pa", 4),
        }

    @property
    def outline(self) -> str:
        return f"a half-space with {' × '.join(map(str, self.shape[::-1]))} cells"

    @property
    def is_in_plane(self) -> bool:
        return self.slip_mode == "in-plane"

    @property
    def cells(self) -> tuple[int, int]:
        return math.prod(n - 1 for n in self.shape), 1

    @property
    def crack_modulus(self) -> float:
        return super().crack_modulus if self.is_in_plane else self.shear_modulus

    @property
    def wave_speeds(self) -> dict[str, float]:
        return super().wave_speeds if self.is_in_plane else {"shear": self.shear_wave_speed}

    def time_share(self, numerics: Numerics) -> float:
        """No step is shorter than the time step, so that must shrink with the tolerance."""
        return self.step_share * min(math.sqrt(numerics.tolerance / USUAL_TOLERANCE), 1.0)

    def echo_time(self, drive_stiffness: float) -> float:
        """A shear wave's way along the fault and back; twice that with a mirror image, or for in-plane slip."""
        if self.is_plane:
            return 2 * math.hypot(self.length, self.width * (1 + self.free_surface)) / self.shear_wave_speed
        return 2 * (1 + (self.free_surface or self.is_in_plane)) * self.length / self.shear_wave_speed

    def stable_time_step(self, rig: Rig, along: float) -> float:
        """A wave's way across a cell. Springs are stepped explicitly, against the radiation damping."""
        return min(self.spacing / self.shear_wave_speed, self.radiation_damping(0.0) / along / 2 if along else math.inf)

    @property
    def module(self) -> str:
        """It has no blocks. Its solver chooses its elasticity."""
        return "none"
