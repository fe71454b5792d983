"""What holds a body: the contact at its interface, and its other edges.

Each part tells the kernel what it does, by the names in fortran/core/records.f90. An edge that is not named is free.
Forces and stiffnesses have a value for each block of a row.
"""

import abc
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyslab._state import State
from pyslab._types import Array


class Springs(NamedTuple):
    """Springs from outside. Each is squeezed by a weighted sum of displacements."""

    #: (spring, term): places in the flattened displacement, and their weights.
    places: Array
    weights: Array
    stiffness: Array

    def squeeze(self, displacement: Array) -> Array:
        """Of each spring, if its far end is where the unloaded body had it."""
        return np.asarray(np.sum(displacement.ravel()[self.places] * self.weights, axis=1))


@dataclass(frozen=True)
class Part:
    """A contact or an edge."""

    def kernel_values(self) -> dict[str, Any]:
        """Those of the kernel's settings, sites and pads that it sets."""
        return {}

    def springs(self, places: Array) -> Springs | None:
        """Its springs. `places` numbers the displacements, (nz, nx, 2)."""
        return None


@dataclass(frozen=True)
class Contact(Part):
    """The interface bears `load`, which has no way through the body."""

    load: Array
    #: Slip over the displacement of an interface block.
    sides: ClassVar[float] = 1.0

    def kernel_values(self) -> dict[str, Any]:
        return {"fixed_load": self.load, "bearing": self.load}

    @property
    def speed_gain(self) -> float:
        """The slip speed that a drop in stress gives, over that against a rigid track."""
        return self.sides

    @property
    def slip_gain(self) -> float:
        """The same for the slip, at rest."""
        return self.sides

    @property
    def moving_sides(self) -> float:
        """How many times a spring across the interface counts, in the limit of the time step."""
        return self.sides

    @property
    def bodies(self) -> tuple[Any, ...]:
        """Those that it adds to the slider."""
        return ()

    def along(self, fields: list[Array]) -> Array:
        """The relative motion along the interface, from each body's displacement or velocity."""
        return np.asarray(self.sides * fields[0][0, :, 0])

    def normal_force(self, state: State, load_factor: float) -> Array:
        """On each block of a body at rest."""
        return load_factor * self.load

    def stored_energy(self, displacements: list[Array], state: State, load_factor: float) -> float:
        """Any that its `springs` do not account for, in J."""
        return 0.0


@dataclass(frozen=True)
class Pressed(Contact):
    """The track pushes the interface row up with the load, whatever the motion."""

    def kernel_values(self) -> dict[str, Any]:
        return {"fixed_load": self.load}


@dataclass(frozen=True)
class Track(Contact):
    """The interface sinks into an elastic track, and can lift off it."""

    stiffness: Array

    def kernel_values(self) -> dict[str, Any]:
        return {"track_stiffness": self.stiffness}

    def springs(self, places: Array) -> Springs:
        return Springs(places[0, :, 1:], np.full((len(self.load), 1), -1.0), self.stiffness)

    def normal_force(self, state: State, load_factor: float) -> Array:
        return np.asarray(self.stiffness * np.maximum(-state.displacement[0, :, 1], 0))


@dataclass(frozen=True)
class Mirror(Contact):
    """The body meets its own mirror image, and carries only the change from an initial stress."""

    traction: Array
    sides = 2.0

    def kernel_values(self) -> dict[str, Any]:
        return super().kernel_values() | {"traction": self.traction}


@dataclass(frozen=True)
class Loaded(Part):
    """The top edge bears the normal load."""

    load: Array

    def kernel_values(self) -> dict[str, Any]:
        return {"top_load": self.load}


@dataclass(frozen=True)
class Ceiling(Part):
    """The top edge presses against springs."""

    stiffness: Array

    def kernel_values(self) -> dict[str, Any]:
        return {"ceiling_stiffness": self.stiffness}

    def springs(self, places: Array) -> Springs:
        return Springs(places[-1, :, 1:], np.ones((len(self.stiffness), 1)), self.stiffness)


@dataclass(frozen=True)
class Absorbing(Part):
    """The sides and the top let waves out. The drags are those on a whole cell."""

    normal_impedance: float
    shear_impedance: float

    @classmethod
    def of(cls, slab: Any) -> "Absorbing":
        """With the impedances of this slab."""
        drag = slab.density * slab.width * slab.spacing
        return cls(drag * slab.pressure_wave_speed, drag * slab.shear_wave_speed)

    def kernel_values(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True)
class Holder(Part, abc.ABC):
    """A spring along x, whose force some blocks share."""

    stiffness: float
    shares: Array

    @abc.abstractmethod
    def blocks(self, field: Array) -> Array:
        """The x components of a field at those blocks."""

    def position(self, displacement: Array) -> float:
        """That of the spring's near end."""
        return float(self.shares @ self.blocks(displacement))

    def springs(self, places: Array) -> Springs:
        used = self.shares > 0
        return Springs(self.blocks(places)[None, used], self.shares[None, used], np.array([self.stiffness]))

    @property
    def on_one_block(self) -> tuple[float, bool]:
        """The most stiffness that it adds to a block, and whether it reaches the interface."""
        return self.stiffness * self.shares.max(), bool(self.shares[0])


class Pad(Holder):
    """The drive pushes the left edge."""

    def kernel_values(self) -> dict[str, Any]:
        return {"drive_stiffness": self.stiffness, "drive_pad": self.shares}

    def blocks(self, field: Array) -> Array:
        return field[:, 0, 0]


class Stopper(Holder):
    """It resists the right edge, but does not pull it."""

    def kernel_values(self) -> dict[str, Any]:
        return {"stopper_stiffness": self.stiffness, "stopper_pad": self.shares}

    def blocks(self, field: Array) -> Array:
        return field[:, -1, 0]


class Plate(Holder):
    """The drive moves the top row as one."""

    def kernel_values(self) -> dict[str, Any]:
        return {"drive_stiffness": self.stiffness, "plate": 1}

    def blocks(self, field: Array) -> Array:
        return field[-1, :, 0]

    @property
    def on_one_block(self) -> tuple[float, bool]:
        return self.stiffness * self.shares.max(), False


class Leaves(Plate):
    """Each block of the top row has its own share of the driving spring."""

    def kernel_values(self) -> dict[str, Any]:
        return {"drive_stiffness": self.stiffness, "leaves": 1}

    def springs(self, places: Array) -> Springs:
        return Springs(self.blocks(places)[:, None], np.ones((len(self.shares), 1)), self.stiffness * self.shares)


class Rig(NamedTuple):
    """All that acts on a body from outside."""

    contact: Contact
    #: The top edge; or if it absorbs, the sides too.
    outer: Part = Part()
    drive: Holder | None = None
    stopper: Holder | None = None

    @property
    def echoes(self) -> bool:
        """Whether waves come back from its edges. Only then has the body a static response."""
        return not isinstance(self.outer, Absorbing)

    def kernel_values(self) -> dict[str, Any]:
        """Those of all its parts."""
        return {name: value for part in self if part for name, value in part.kernel_values().items()}

    def load_field(self, shape: tuple[int, ...]) -> Array:
        """The forces of the normal load on the body, (nz, nx, 2)."""
        values, field = self.kernel_values(), np.zeros(shape)
        field[0, :, 1] = values.get("fixed_load", 0.0) - values.get("bearing", 0.0)
        field[-1, :, 1] -= values.get("top_load", 0.0)
        return field

    def bed(self, places: Array) -> Springs | None:
        """The springs that bear the normal load."""
        return self.contact.springs(places) or self.outer.springs(places)
