"""A row of blocks on springs, and one block alone."""

import math
from collections.abc import Collection, Iterator
from typing import Any, ClassVar

import numpy as np

from pyslab._input.units import show
from pyslab._physics.bodies.body import Lattice, blocks_along
from pyslab._physics.bodies.condensed import Boundary
from pyslab._physics.rig import Holder, Leaves, Pad, Rig, Stopper
from pyslab._physics.sections import Loading
from pyslab._settings.section import setting
from pyslab._types import Array

_OF_AN_EDGE = ("loading.foundation_modulus", "loading.drive_height", "loading.drive_width", "loading.stopper_height")


class _Row(Lattice):
    """Its blocks move only along x, and each bears its own part of the load."""

    nz: ClassVar[int] = 1
    elasticity: ClassVar[str] = "linear"

    def lattice(self, given: Collection[str], needed: str, faults: list[str]) -> dict[str, Any]:
        if needed:
            faults.append(f'A fault needs edges that absorb waves, and slider.body = "{self.body}" has none.')
        return {}

    def unused(self) -> set[str]:
        return set(_OF_AN_EDGE)

    def drive_doubts(self, given: Collection[str], loading: Loading, refine: int) -> Iterator[str]:
        return (f'{key} has no effect with slider.body = "{self.body}".' for key in _OF_AN_EDGE if key in given)

    def impedance(self, drive_stiffness: float) -> float:
        return math.sqrt((self.bond_stiffness + drive_stiffness / self.nx) * self.block_mass)

    def echo_time(self, drive_stiffness: float) -> float:
        """A wave's way along it and back; or if that is longer, half a swing on the driving spring."""
        swing = math.pi * math.sqrt(self.mass / drive_stiffness)
        return min([swing, *(2 * self.length / speed for speed in self.wave_speeds.values())])

    def frame_time(self, drive_stiffness: float, refine: int) -> float:
        crossings = (2 * self.spacing * refine / speed for speed in self.wave_speeds.values())
        return float(min([math.sqrt(self.mass / drive_stiffness) / 16, *crossings]))

    def stable_time_step(self, rig: Rig, along: float) -> float:
        """Neighbours move against each other, and one block has all the springs."""
        stiffness = 4 * self.bond_stiffness + along + sum(h.on_one_block[0] for h in (rig.drive, rig.stopper) if h)
        drag = 4 * self.damping
        return float(0.99 * 4 * self.block_mass / (drag + math.sqrt(drag**2 + 4 * stiffness * self.block_mass)))

    def holders(self, loading: Loading, refine: int) -> tuple[Holder, Holder | None]:
        stopper = Stopper(loading.stopper_stiffness, np.ones(1)) if loading.stopper_stiffness else None
        if loading.drive == "top":
            return Leaves(loading.drive_stiffness, np.full(self.nx, 1 / self.nx)), stopper
        return Pad(loading.drive_stiffness, np.ones(1)), stopper

    @property
    def boundary_size(self) -> int:
        return int(self.nx)

    def boundary(self) -> Boundary:
        stretches = np.diff(np.eye(self.nx), axis=0)
        stiffness = -self.bond_stiffness * np.diff(stretches, axis=0, prepend=0, append=0)
        return Boundary(2 * np.arange(self.nx), stiffness, _along_x)

    @property
    def module(self) -> str:
        return "chain"

    def elastic_energy(self, displacement: Array) -> float:
        return float(self.bond_stiffness / 2 * np.sum(np.diff(displacement[0, :, 0]) ** 2))

    def at_rest(self, drive: Holder, shear: Array) -> Array:
        from scipy.linalg import solve_banded

        springs, blocks = drive.springs(np.arange(2 * self.nx).reshape(1, -1, 2)), np.arange(self.nx)
        bands = self.bond_stiffness * np.outer([-1.0, 2.0, -1.0], np.ones(self.nx))
        bands[1] -= self.bond_stiffness * np.sum([blocks == 0, blocks == self.nx - 1], axis=0)
        bands[1, springs.places[:, 0] // 2] += springs.stiffness
        return np.stack([solve_banded((1, 1), bands, -shear), np.zeros(self.nx)], axis=-1)[None]


def _along_x(values: Array, wanted: Array) -> Array:
    return np.stack([values, 0 * values], axis=1)[wanted[:, 1]]


class Block(_Row):
    """One mass on the driving spring. Its length and its width give the area of its interface."""

    step_share = 0.01
    nx: ClassVar[int] = 1
    bond_stiffness: ClassVar[float] = 0.0
    damping: ClassVar[float] = 0.0

    @property
    def spacing(self) -> float:
        """The length of interface that it has."""
        return self.length

    @property
    def outline(self) -> str:
        return "one block"

    def doubts(self, given: Collection[str]) -> Iterator[str]:
        """Its size need not be that of its mass, which may be a whole machine's."""
        return super().doubts({*given, "slider.mass"})


class Chain(_Row):
    """Blocks joined by springs of E·B·H/l, as in a bar."""

    step_share = 0.05

    youngs_modulus: float = setting(3e9, "Young's modulus.", "Pa", ge=1e-3, le=1e15)
    nx: int = setting(57, "Blocks along the interface.", ge=2)
    spacing: float = setting(0.0, "Distance between neighbouring blocks.", "m", "in place of nx", gt=0)
    damping: float = setting(0.0, "η, of each bond.", "N s/m", "√(0.1·k·m)", ge=0)

    def lattice(self, given: Collection[str], needed: str, faults: list[str]) -> dict[str, Any]:
        nx, _ = blocks_along(self.length, self.nx, self.spacing, given, faults)
        return super().lattice(given, needed, faults) | {"nx": nx, "spacing": self.length / (nx - 1)}

    def substance(self, given: Collection[str], faults: list[str]) -> dict[str, Any]:
        found = super().substance(given, faults)
        damping = math.sqrt(0.1 * self.bond_stiffness * found.get("mass", self.mass) / self.nx)
        return found | ({} if "slider.damping" in given else {"damping": damping})

    def refinement(self, refine: int) -> dict[str, Any]:
        """Shorter bonds need more η for the same viscosity."""
        return {"nx": (self.nx - 1) * refine + 1, "spacing": self.spacing / refine, "damping": self.damping * refine}

    def facts(self) -> dict[str, str]:
        bond = f"stiffness {show(self.bond_stiffness, 'N/m', 4)}, damping {show(self.damping, 'N s/m', 4)}"
        return super().facts() | {"bond": bond}

    @property
    def outline(self) -> str:
        return f"a chain of {self.nx} blocks"

    @property
    def bond_stiffness(self) -> float:
        """Stiffness k of a spring between neighbours, in N/m."""
        return self.youngs_modulus * self.width * self.height / self.spacing

    @property
    def shear_modulus(self) -> float:
        """With a Poisson's ratio of 1/3, as in the paper's lattice."""
        return 3 * self.youngs_modulus / 8

    @property
    def wave_speeds(self) -> dict[str, float]:
        return {"sound": self.spacing * math.sqrt(self.bond_stiffness / self.block_mass)}

    def describe_drive(self, loading: Loading, refine: int) -> str:
        return "a share of the spring on each block" if loading.drive == "top" else "on the first block"
