"""The elastic slab: its lattice, and how it is held."""

import math
from collections.abc import Collection, Iterator
from typing import Any, Literal

import numpy as np

from pyslab._input.units import show
from pyslab._physics.bodies import pads
from pyslab._physics.bodies.body import Lattice, blocks_along, misfit
from pyslab._physics.bodies.condensed import Boundary, slab_boundary
from pyslab._physics.bodies.solid import OF_A_CONTINUUM, SPEEDS, Solid
from pyslab._physics.bodies.stability import stable_time_step
from pyslab._physics.rig import Ceiling, Contact, Holder, Loaded, Part, Pressed, Rig, Track
from pyslab._physics.sections import Loading
from pyslab._settings.section import setting
from pyslab._types import Array


class Slab(Solid, Lattice):
    """A square lattice of blocks, with bonds to their eight neighbours."""

    has_bulk = True

    elasticity: Literal["bonds", "linear", "continuum"] = setting(
        "bonds",
        "The paper's lattice, the same at small strain, or an elastic solid.",
        rule="bonds; continuum on a fault",
    )
    nz: int = setting(0, "Blocks in the height.", rule="from height and spacing", ge=2)
    damping: float = setting(0.0, "η, of each bond.", "N s/m", "√(0.1·k·m); in a continuum 0.01·√(k·m)", ge=0)

    def lattice(self, given: Collection[str], needed: str, faults: list[str]) -> dict[str, Any]:
        elasticity = self.elasticity if "slider.elasticity" in given else needed or self.elasticity
        if needed and elasticity != needed:
            faults.append(f'A fault needs slider.elasticity = "{needed}", whose edges can absorb waves.')
        for key in {*given} & {*OF_A_CONTINUUM, *SPEEDS} if elasticity != "continuum" else ():
            faults.append(f'{key} needs slider.elasticity = "continuum". With "{elasticity}", Poisson\'s ratio is 1/3.')
        nx, cure = blocks_along(self.length, self.nx, self.spacing, given, faults)
        spacing = self.length / (nx - 1)
        nz = max(round(self.height / spacing), 1) + 1
        faults += (wrong := list(misfit("slider.height", self.height, spacing, cure)))
        if not wrong and "slider.nz" in given and self.nz != nz:
            faults.append(
                f"slider.nz = {self.nz} disagrees with a height of {show(self.height, 'm')}, which takes {nz}."
            )
        return {"elasticity": elasticity, "nx": nx, "nz": nz, "spacing": spacing}

    def substance(self, given: Collection[str], faults: list[str]) -> dict[str, Any]:
        found = super().substance(given, faults)
        found |= self._with(found).material(given, faults)
        damping = self._with(found).usual_damping
        return found | ({"damping": damping} if "slider.damping" not in given else {})

    def refinement(self, refine: int) -> dict[str, Any]:
        """The same η is the same viscosity, so it stays as it is."""
        nx, nz = ((count - 1) * refine + 1 for count in (self.nx, self.nz))
        found: dict[str, Any] = {"nx": nx, "nz": nz, "spacing": self.length / (nx - 1)}
        return found | (self._with(found).material_speeds() if self.elasticity != "continuum" else {})

    def unused(self) -> set[str]:
        return set() if self.elasticity == "continuum" else set(OF_A_CONTINUUM)

    def faults(self, loading: Loading, refine: int) -> Iterator[str]:
        return pads.faults(self, loading, refine)

    def drive_doubts(self, given: Collection[str], loading: Loading, refine: int) -> Iterator[str]:
        return pads.doubts(self, given, loading, refine)

    def facts(self) -> dict[str, str]:
        bond = f"stiffness {show(self.bond_stiffness, 'N/m', 4)}, damping {show(self.damping, 'N s/m', 4)}"
        return (
            {"lattice": f"blocks {show(self.spacing, 'm')} apart, {self.elasticity}"} | super().facts() | {"bond": bond}
        )

    @property
    def outline(self) -> str:
        return f"{self.nx} × {self.nz} blocks"

    @property
    def dilatation(self) -> float:
        """(λ − G)·B/4, by which a cell resists a change in area beyond what its bonds give, in N/m."""
        first, shear = self.lame_constants
        return (first - shear) * self.width / 4 if self.elasticity == "continuum" else 0.0

    @property
    def usual_damping(self) -> float:
        """The default η."""
        return math.sqrt((1e-4 if self.elasticity == "continuum" else 0.1) * self.bond_stiffness * self.block_mass)

    def echo_time(self, drive_stiffness: float) -> float:
        return 2 * max(self.length, self.height) / self.shear_wave_speed

    def compliance(self, loading: Loading) -> float:
        in_shear = self.shear_modulus * self.width * self.length / self.height
        return 1 / in_shear if loading.drive == "top" else 3 / self.bond_stiffness

    def stable_time_step(self, rig: Rig, along: float) -> float:
        return stable_time_step(self, rig, along)

    def holders(self, loading: Loading, refine: int) -> tuple[Holder, Holder | None]:
        return pads.holders(self, loading, refine)

    def under_load(self, load: Array, foundation_modulus: float, from_above: bool) -> tuple[Contact, Part]:
        stiffness = foundation_modulus * self.cell_shares(self.nx)
        return (Track(load, stiffness), Loaded(load)) if from_above else (Pressed(load), Ceiling(stiffness))

    def describe_drive(self, loading: Loading, refine: int) -> str:
        return pads.describe(self, loading, refine)

    @property
    def boundary_size(self) -> int:
        return 4 * (self.nx + self.nz - 2)

    def boundary(self) -> Boundary:
        return slab_boundary(self.nz, self.nx, self.bond_stiffness, self.dilatation, self.edge_share)

    @property
    def module(self) -> str:
        return "bond_lattice" if self.elasticity == "bonds" else "linear_lattice"

    def kernel_values(self) -> dict[str, Any]:
        return super().kernel_values() | {"linear": self.elasticity != "bonds", "dilatation": self.dilatation}

    def first_scalars(self) -> dict[str, float]:
        return {"last_exact_row": self.nz} if self.elasticity == "bonds" else {}

    def elastic_energy(self, displacement: Array) -> float:
        u = displacement
        across, up = (self.cell_shares(count) for count in (self.nx, self.nz))
        families = (
            (u[:, 1:] - u[:, :-1], (1, 0), up[:, None]),
            (u[1:] - u[:-1], (0, 1), across),
            (u[1:, 1:] - u[:-1, :-1], (1, 1), 0.5),
            (u[:-1, 1:] - u[1:, :-1], (1, -1), 0.5),
        )
        energy, stretches = 0.0, []
        for difference, direction, share in families:
            rest = self.spacing * np.array(direction)
            length = np.linalg.norm(rest)
            stretch = difference @ rest / length
            if self.elasticity == "bonds":  # |r| − l, in a form that keeps its digits
                stretch = (2 * length * stretch + np.sum(difference**2, -1)) / (
                    np.linalg.norm(rest + difference, axis=-1) + length
                )
            energy += self.bond_stiffness / 2 * float(np.sum(share * stretch**2))
            stretches.append(stretch)
        return energy + self.dilatation * float(np.sum((stretches[2] + stretches[3]) ** 2))
