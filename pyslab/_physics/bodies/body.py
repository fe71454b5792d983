"""What the rest of pyslab may ask of a body."""

import abc
import math
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pyslab._errors import ConfigError
from pyslab._input.units import show
from pyslab._physics.bodies.condensed import Boundary
from pyslab._physics.rig import Contact, Holder, Part, Rig
from pyslab._physics.sections import Loading, Numerics
from pyslab._settings.section import Section, setting
from pyslab._types import Array

#: Bounds on the slider's measures keep every derived value, up to spacing**12, inside a double.
_SIZE: dict[str, Any] = {"ge": 1e-9, "le": 1e7}
_PAPER_DENSITY, _PAPER_AREA = 1200.0, 0.14 * 0.006


class Body(Section):
    """A body's settings, and its answers. `given` holds the dotted keys of the settings that the user chose."""

    #: Whether it is an elastic solid, in which a front has a process zone.
    is_solid: ClassVar[bool] = False
    #: Whether its inside is simulated, so that strains and stresses can be read there.
    has_bulk: ClassVar[bool] = False
    #: Whether its waves stay in it, and can set off more slip after an event.
    rings: ClassVar[bool] = True
    #: What `numerics.stepping` is unless it is given.
    stepping: ClassVar[str] = "fixed"
    #: Why it has no inside to look at, if it has none.
    _NO_BULK: ClassVar[str] = "has none"
    #: What its interface is cut into, and a word for how finely.
    pieces: ClassVar[str] = "blocks"
    grid: ClassVar[str] = "lattice"
    #: See `time_share`.
    step_share: ClassVar[float] = 1.0

    body: str = setting("slab", "What slides.")
    length: float = setting(0.14, "Length along the interface, x.", "m", **_SIZE)
    height: float = setting(0.075, "Height, z. In a slab it must be a whole number of block spacings.", "m", **_SIZE)
    width: float = setting(0.006, "Width, y.", "m", **_SIZE)
    mass: float = setting(0.0756, "Mass of the whole slider.", "kg", gt=0)
    density: float = setting(0.0, "Mass over volume.", "kg/m^3", "in place of mass", gt=0)

    if TYPE_CHECKING:  # every body has these, as settings or as constants

        def __getattr__(self, name: str) -> Any: ...

    # Its settings

    def lattice(self, given: Collection[str], needed: str, faults: list[str]) -> dict[str, Any]:
        """Its numbers of blocks and their spacing. `needed` is an elasticity that the experiment asks for."""
        return {}

    def substance(self, given: Collection[str], faults: list[str]) -> dict[str, Any]:
        """Its mass, density and whatever else follows from its material."""
        volume = self.length * self.height * self.width
        return {"mass": self.density * volume} if "slider.density" in given else {"density": self.mass / volume}

    def motion_faults(self, loading: Loading, numerics: Numerics, given: Collection[str]) -> Iterator[str]:
        """What is wrong with the way in which it is to slip."""
        for key in sorted({*given} & {"loading.rake", "numerics.fixed_rake"}):
            yield f'{key} needs slider.body = "half-space", as a plane or under a free surface.'

    @property
    def usual_rake(self) -> float | None:
        """In degrees, if it has one."""
        return None

    def refinement(self, refine: int) -> dict[str, Any]:
        """What changes on a finer lattice."""
        return {}

    def unused(self) -> set[str]:
        """The dotted keys of the settings that do not apply to it."""
        return set()

    def refused(self) -> dict[str, str]:
        """The settings that it cannot take, by dotted key, each with the end of a sentence that says why."""
        return {"loading.plate_speed": 'needs slider.body = "half-space": no other body goes on beyond its ends'}

    def faults(self, loading: Loading, refine: int) -> Iterator[str]:
        """What is wrong with the way that it is held."""
        return iter(())

    def doubts(self, given: Collection[str]) -> Iterator[str]:
        """Warnings about values of the paper's that a slider of another size has kept."""
        if not {*given} & {"slider.mass", "slider.density"} and abs(self.density / _PAPER_DENSITY - 1) > 0.1:
            yield (
                f"slider.mass is still the paper's 75.6 g, which gives this slider a density of {self.density:.3g} "
                'kg/m^3. Set slider.density; the paper\'s is "1200 kg/m^3".'
            )
        area = self.length * self.width
        if not {*given} & {"loading.normal_force", "loading.normal_stress"} and not 0.5 < area / _PAPER_AREA < 2:
            yield (
                f"loading.normal_force is still the paper's 1920 N, which is {show(1920 / area, 'Pa', 3)} on this "
                'slider. Set loading.normal_stress; the paper\'s is "2.29 MPa".'
            )

    def drive_doubts(self, given: Collection[str], loading: Loading, refine: int) -> Iterator[str]:
        """Warnings about its drive and its stopper."""
        return iter(())

    def facts(self) -> dict[str, str]:
        """Lines for `pyslab check`."""
        return {"block mass": show(self.block_mass, "kg", 4), "density": show(self.density, "kg/m^3", 4)}

    def need_bulk(self, what: str) -> None:
        """Refuse what only the inside of a slab has."""
        if not self.has_bulk:
            raise ConfigError(f'{what} need the inside of a slab, and slider.body = "{self.body}" {self._NO_BULK}.')

    def need_blocks(self, what: str) -> None:
        """Refuse what only a body of blocks has."""

    def need_plane(self, what: str) -> None:
        """Refuse what only a solid has that slips along x."""
        if not self.is_solid:
            self.need_bulk(what)
        if self.is_plane:
            raise ConfigError(f"{what} belong to a line, and slider.dimensions = 3 makes this fault a plane.")
        if not self.is_in_plane:
            raise ConfigError(f'{what} belong to slip in the plane, and slider.slip_mode is "antiplane".')

    # Its measures

    @property
    def is_plane(self) -> bool:
        """Whether its interface varies along y too."""
        return False

    @property
    def shape(self) -> tuple[int, ...]:
        """Its interface's cells: along y if it is a plane, and along x."""
        return (self.nx,)

    @property
    def extent(self) -> tuple[float, ...]:
        """Its interface's size along x, and on a plane along y."""
        return (self.length, self.width)[: 1 + self.is_plane]

    @property
    def count(self) -> int:
        """All of those."""
        return math.prod(self.shape)

    @property
    def is_in_plane(self) -> bool:
        """Whether it slips along x."""
        return True

    def time_share(self, numerics: Numerics) -> float:
        """The most that the default time step may be, over the stable limit."""
        return self.step_share / (numerics.refine if self.nx == 1 else 1)

    @property
    @abc.abstractmethod
    def outline(self) -> str:
        """A few words for it."""

    @property
    def edge_share(self) -> float:
        """The share of a whole cell that a block on an edge has."""
        return 1.0

    @property
    def cells(self) -> tuple[int, int]:
        """The whole cells' worth of blocks, along x and z."""
        return self.nx - (self.edge_share < 1), self.nz - (self.edge_share < 1)

    def cell_shares(self, count: int) -> Array:
        """The share of a whole cell that each block of a row or a column has."""
        shares = np.ones(count)
        shares[[0, -1]] = self.edge_share
        return shares

    @property
    def block_mass(self) -> float:
        """Mass of one whole block, in kg."""
        return self.mass / (self.cells[0] * self.cells[1])

    @property
    def block_area(self) -> float:
        """The interface's area that one whole block has, in m²."""
        return self.length * self.width / self.cells[0]

    @property
    def shear_modulus(self) -> float:
        """That of an event's moment, in Pa."""
        return math.nan

    @property
    def wave_speeds(self) -> dict[str, float]:
        """By the names of its waves, the slowest first, in m/s."""
        return {}

    @abc.abstractmethod
    def impedance(self, drive_stiffness: float) -> float:
        """The force on a whole interface block over the speed that it gives it, in N s/m."""

    @abc.abstractmethod
    def echo_time(self, drive_stiffness: float) -> float:
        """The time in which all of it learns of a change, and answers, in s."""

    @abc.abstractmethod
    def frame_time(self, drive_stiffness: float, refine: int) -> float:
        """A time between frames that resolves its quickest events, in s."""

    @abc.abstractmethod
    def stable_time_step(self, rig: Rig, along: float) -> float:
        """The limit in s, if the law ties each whole interface block with the stiffness `along`."""

    # How it is held

    def compliance(self, loading: Loading) -> float:
        """Roughly, how far it gives under a newton from the drive, with its interface stuck."""
        return 0.0

    def under_load(self, load: Array, foundation_modulus: float, from_above: bool) -> tuple[Contact, Part]:
        """Its contact and its top edge, when the load acts on its top, or else on its interface."""
        return Contact(load), Part()

    def describe_drive(self, loading: Loading, refine: int) -> str:
        """For `pyslab check`."""
        return ""

    def radiation_damping(self, drive_stiffness: float) -> float:
        """That on a whole interface block, which stands in for inertia, in N s/m."""
        return self.impedance(drive_stiffness)

    # Its part in the kernel

    @property
    @abc.abstractmethod
    def module(self) -> str:
        """Its Fortran module, less the prefix."""

    def kernel_values(self) -> dict[str, Any]:
        """Those of the kernel's settings that it sets."""
        return {
            name: getattr(self, name) for name in ("spacing", "block_mass", "bond_stiffness", "damping", "edge_share")
        }

    def first_scalars(self) -> dict[str, float]:
        """Those entries of its module's `scalars` that do not begin at 0."""
        return {}

    def at_rest(self, drive: Holder, shear: Array) -> Array | None:
        """Its displacement when the drive holds it against this friction, if that needs no stepping."""
        return None


class Lattice(Body):
    """A body of blocks, which can be driven, and whose static response serves slow time."""

    @abc.abstractmethod
    def holders(self, loading: Loading, refine: int) -> tuple[Holder, Holder | None]:
        """Its drive, and its stopper."""

    @property
    @abc.abstractmethod
    def boundary_size(self) -> int:
        """How many displacements its `boundary` has."""

    @abc.abstractmethod
    def boundary(self) -> Boundary:
        """Its static response, at small strain."""

    @abc.abstractmethod
    def elastic_energy(self, displacement: Array) -> float:
        """In its bonds, in J."""


def blocks_along(length: float, nx: int, spacing: float, given: Collection[str], faults: list[str]) -> tuple[int, str]:
    """The number of blocks, however it was given; and the end of a message about a size that does not fit them."""
    if "slider.spacing" not in given:
        return nx, ", which is slider.length/(nx - 1). Use {}, or another slider.nx."
    faults += misfit("slider.length", length, spacing, cure := ". Use {}, or another slider.spacing.")
    return max(round(length / spacing), 1) + 1, cure


def misfit(key: str, size: float, spacing: float, cure: str) -> Iterator[str]:
    """The fault, if a size is no whole number of spacings."""
    count = size / spacing
    if abs(count - round(count)) > 1e-4 * count:
        fits = " or ".join(show(n * spacing, "m") for n in (math.floor(count), math.ceil(count)) if n)
        yield f"{key} = {show(size, 'm')} does not fit the spacing of {show(spacing, 'm')}{cure.format(fits)}"
