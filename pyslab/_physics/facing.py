"""The contact with an elastic base; see fortran/interface/pairing.f90."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyslab._physics.bodies.body import Body
from pyslab._physics.rig import Absorbing, Contact, Rig
from pyslab._state import Block, State
from pyslab._types import Array


@dataclass(frozen=True)
class Facing(Contact):
    """The slider's blocks face those of a base. The loads are those that the `single` contact has without one."""

    single: Contact
    slider: Body
    base: Body
    #: Of the springs through which they press on each other; 0 for a hard contact.
    stiffness: Array
    #: Whether the base lets waves out; otherwise its bottom is held.
    absorbs: bool

    @property
    def columns(self) -> slice:
        """Those of the base that face the slider."""
        overhang = (self.base.nx - self.slider.nx) // 2
        return slice(overhang, overhang + self.slider.nx)

    @property
    def speed_gain(self) -> float:
        return 1 + self.slider.radiation_damping(0.0) / self.base.radiation_damping(0.0)

    @property
    def slip_gain(self) -> float:
        return float(1 + self.slider.crack_modulus * self.slider.width / (self.base.crack_modulus * self.base.width))

    @property
    def moving_sides(self) -> float:
        return 2.0

    @property
    def bodies(self) -> tuple[Body, ...]:
        return (self.base,)

    def kernel_values(self) -> dict[str, Any]:
        return self.single.kernel_values() | {"track_stiffness": self.stiffness, "hard": not self.stiffness.any()}

    def base_values(self) -> dict[str, Any]:
        """The kernel's settings for the base."""
        edges = Absorbing.of(self.base).kernel_values() if self.absorbs else {"held": 1}
        return self.base.kernel_values() | edges | {"overhang": self.columns.start}

    def along(self, fields: list[Array]) -> Array:
        return np.asarray(fields[0][0, :, 0] - fields[1][0, self.columns, 0])

    def gap(self, displacements: list[Array]) -> Array:
        """By how much facing blocks have moved apart, since the bodies were unloaded."""
        return np.asarray(displacements[0][0, :, 1] + displacements[1][0, self.columns, 1])

    def normal_force(self, state: State, load_factor: float) -> Array:
        return np.array(state.blocks[Block.NORMAL_FORCE])

    def stored_energy(self, displacements: list[Array], state: State, load_factor: float) -> float:
        """In its springs, beyond the work of a normal force that was there before they touched."""
        if not self.stiffness.any():
            return 0.0
        before = load_factor * self.single.kernel_values().get("fixed_load", 0.0)
        gap = self.gap(displacements) - state.blocks[Block.GAP_ORIGIN]
        closed = np.minimum(gap, before / self.stiffness)
        return float(np.sum(self.stiffness * closed**2 / 2 + before * (gap - closed)))


def on_base(rig: Rig, slider: Body, base: Body, foundation_modulus: float) -> Rig:
    """The same rig, with this base in place of its track or its mirror image."""
    stiffness = foundation_modulus * slider.cell_shares(slider.nx)
    return rig._replace(contact=Facing(rig.contact.load, rig.contact, slider, base, stiffness, not rig.echoes))


def are_alike(one: Body, other: Body) -> bool:
    """Whether slip between them leaves the normal stress as it is, as far as their materials go."""
    values = [[body.crack_modulus * body.width, *body.wave_speeds.values()] for body in (one, other)]
    return bool(np.allclose(values[0], values[1], rtol=1e-6, atol=0))
