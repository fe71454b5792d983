"""Every setting outside the friction laws and the experiments, declared and documented once."""

import re
from typing import Any, Literal

from pyslab._physics.experiments.registry import KINDS
from pyslab._physics.laws.registry import LAWS
from pyslab._settings.section import Section, Varying, note, profile, setting

MAX_NX = 50_000  # the kernel keeps a few rows on the stack
MAX_BLOCKS = 25_000_000
MAX_JUNCTIONS = 50_000_000
MAX_STEPS = 10**15
MAX_MEMBERS = 1_000_000
MAX_FILE_BYTES = 10**14

#: Bounds on the slider's measures keep every derived value, up to spacing**12, inside a double.
_SIZE: dict[str, Any] = {"ge": 1e-9, "le": 1e7}


class Top(Section):
    """The settings outside any table."""

    seed: int = setting(1, "Seed of the junctions' slipping times, and of random profiles.", ge=0, le=2**62)


class Slider(Section):
    """The elastic slab."""

    elasticity: Literal["bonds", "linear", "continuum"] = setting(
        "bonds",
        "The paper's lattice, the same at small strain, or an elastic solid.",
        rule="bonds; continuum on a fault",
    )
    length: float = setting(0.14, "Length along the interface, x.", "m", **_SIZE)
    height: float = setting(0.075, "Height, z. It must be a whole number of block spacings.", "m", **_SIZE)
    width: float = setting(0.006, "Width, y.", "m", **_SIZE)
    mass: float = setting(0.0756, "Mass of the whole slider.", "kg", gt=0)
    density: float = setting(0.0, "Mass over volume.", "kg/m^3", "in place of mass", gt=0)
    youngs_modulus: float = setting(3e9, "Young's modulus.", "Pa", ge=1e-3, le=1e15)
    poissons_ratio: float = setting(1 / 3, "Poisson's ratio, of a continuum.", rule="1/3", ge=0, lt=0.5)
    plane: Literal["stress", "strain"] = setting("stress", "A thin plate, or a thick body.", rule="stress")
    shear_wave_speed: float = setting(0.0, "Of a continuum.", "m/s", "in place of modulus, ratio and plane", gt=0)
    pressure_wave_speed: float = setting(0.0, "Its speed in the plane.", "m/s", "with shear_wave_speed", gt=0)
    nx: int = setting(57, "Blocks along the interface.", ge=2)
    spacing: float = setting(0.0, "Distance between neighbouring blocks.", "m", "in place of nx", gt=0)
    nz: int = setting(0, "Blocks in the height.", rule="from height and spacing", ge=2)
    damping: float = setting(0.0, "η, of each bond.", "N s/m", "√(0.1·k·m); in a continuum 0.01·√(k·m)", ge=0)

    @property
    def edge_share(self) -> float:
        """The share of a whole cell that a block on an edge has."""
        return 0.5 if self.elasticity == "continuum" else 1.0

    @property
    def cells(self) -> tuple[int, int]:
        """The whole cells' worth of blocks, along x and z."""
        return self.nx - (self.edge_share < 1), self.nz - (self.edge_share < 1)

    @property
    def block_mass(self) -> float:
        """Mass of one whole block, in kg."""
        return self.mass / (self.cells[0] * self.cells[1])

    @property
    def block_area(self) -> float:
        """The interface's area that one whole block has, in m²."""
        return self.length * self.width / self.cells[0]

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
    def dilatation(self) -> float:
        """(λ − G)·B/4, by which a cell resists a change in area beyond what its bonds give, in N/m."""
        first, shear = self.lame_constants
        return (first - shear) * self.width / 4 if self.elasticity == "continuum" else 0.0


class Loading(Section):
    """The normal load and the drive."""

    normal_force: float = setting(1920.0, "Normal load on the whole slider.", "N", gt=0)
    normal_stress: Varying = profile(0.0, "The load over the area.", "Pa", "in place of normal_force", ge=0)
    foundation_modulus: float = setting(
        0.0, "Stiffness of the track, or of the ceiling, at each block.", "N/m", "k/2", gt=0
    )
    drive: Literal["side", "top"] = setting("side", "Push the left edge, or shear through a stiff plate on top.")
    drive_stiffness: float = setting(4e6, "Stiffness of the driving spring.", "N/m", gt=0)
    drive_height: float = setting(5e-3, "Where it pushes the left edge: the middle of its pad.", "m", ge=0)
    drive_width: float = setting(0.0, "Height of that pad. With 0, it pushes the nearest block.", "m", ge=0)
    drive_speed: Any = setting(
        4e-4,
        "Speed of the spring's far end, or a schedule. Only a driven experiment moves it.",
        "m/s",
        "",
        "schedule",
        ge=-1e30,
    )
    stopper_stiffness: float = setting(0.0, "Stiffness of a stopper at the right edge. 0 for none.", "N/m", ge=0)
    stopper_height: float = setting(0.0, "The stopper bears on the edge up to this height.", "m", ge=0)


class Numerics(Section):
    """How the equations are solved."""

    time_step: float = setting(0.0, "The time step.", "s", "0.285 of the stable limit, 0.7 on a fault", gt=0)
    refine: int = setting(1, "Solve the same problem on a lattice this many times as fine.", ge=1, le=1000)
    stepping: Literal["fixed", "adaptive"] = setting("fixed", "Adaptive stepping hurries through creep.")
    relaxation: Literal["fast", "damped"] = setting(
        "fast", "How the slider is brought to rest: with a tuned drag, or with extra_damping as in the paper."
    )
    extra_damping: float = setting(0.0, "α, the drag on each block in damped relaxation.", "N s/m", "η/40", gt=0)


class Analysis(Section):
    """The thresholds of the event catalogue."""

    rupture_fraction: float = setting(0.7, "Slipping fraction at which a block is ruptured.", gt=0, le=1)
    quiet_time: float = setting(1.5, "The law's time scales with no ruptured block that end an event.", gt=0)
    stencil: int = setting(5, "Blocks, an odd number, over which front speed is measured.", ge=3, le=MAX_BLOCKS)
    slow_speed: float = setting(0.1, "A front is slow below this share of the shear wave speed.", gt=0)
    slow_blocks: int = setting(3, "Fewest blocks that make a stretch of a front.", ge=1)
    slow_slip_start: float = setting(0.7, "Slow slip is measured from this many slipping times after arrival,", ge=0)
    slow_slip_end: float = setting(1.3, "and up to this many.", gt=0)
    fast_slip: float = setting(0.2, "Slip is fast above this share of the dynamic slip speed.", gt=0)


class Output(Section):
    """What is stored. None of it changes the trajectory."""

    keep: Literal["frames", "events", "summary"] = setting(
        "frames", "Everything; the catalogue and the loading curve; or only a study's table."
    )
    sampling: Literal["events", "regular"] = setting("events", "Whether frames are denser during events.")
    interval: float = setting(0.0, "Time between frames.", "s", "from the law: slipping_time/2", gt=0)
    event_interval: float = setting(
        0.0,
        "The same during events; down to a tenth of it while a front moves.",
        "s",
        "from the law: slipping_time/40",
        gt=0,
    )
    snapshot_interval: float = setting(0.0, "Time between snapshots of the whole lattice. 0 for none.", "s", ge=0)
    state_interval: float = setting(0.0, "Time between saved states, for branching.", "s", "500,000 time steps", gt=0)


#: Tables whose class depends on one of their own keys.
VARIANTS: dict[str, tuple[str, dict[str, type[Section]]]] = {
    "friction": ("law", dict(LAWS)),
    "experiment": ("kind", dict(KINDS)),
}

SECTIONS: dict[str, type[Section]] = {
    "": Top,
    "slider": Slider,
    "friction": next(iter(LAWS.values())),
    "loading": Loading,
    "experiment": next(iter(KINDS.values())),
    "numerics": Numerics,
    "analysis": Analysis,
    "output": Output,
}


def dotted(section: str, name: str) -> str:
    """The key by which users name a setting."""
    return f"{section}.{name}" if section else name


#: Every setting of every law and kind, by its key. Where they differ, it is as the first of them has it.
FIELDS: dict[str, Any] = {}
for _section, _default in SECTIONS.items():
    for _model in VARIANTS[_section][1].values() if _section in VARIANTS else [_default]:
        for _name, _field in _model.model_fields.items():
            FIELDS.setdefault(dotted(_section, _name), _field)

#: Two ways to say one thing. The second is worked out from the first, unless it is given in its place.
ALTERNATIVES: list[tuple[tuple[str, ...], tuple[str, ...]]] = [
    (("slider.nx",), ("slider.spacing",)),
    (("slider.mass",), ("slider.density",)),
    (
        ("slider.youngs_modulus", "slider.poissons_ratio", "slider.plane"),
        ("slider.shear_wave_speed", "slider.pressure_wave_speed"),
    ),
    (("loading.normal_force",), ("loading.normal_stress",)),
    *dict.fromkeys(pair for law in LAWS.values() for pair in law.ALTERNATIVES),
]


def split_key(key: str) -> tuple[str, tuple[str, ...]]:
    """The setting, and the way to one number inside it, as in friction.mu_static.patches.0.value."""
    setting_key = ".".join(key.split(".")[:2])
    if setting_key in FIELDS and note(FIELDS[setting_key], "form"):
        return setting_key, tuple(key.split(".")[2:])
    return key, ()


def unit_of(key: str) -> str:
    """The SI unit of a setting, or of a number inside one; empty if it has none, or is no setting."""
    setting_key, path = split_key(key)
    if setting_key not in FIELDS:
        return ""
    if re.search(r"(^|\.)(from|to|correlation_length|\d+\.0)$", ".".join(path)):
        return "s" if note(FIELDS[setting_key], "form") == "schedule" else "m"
    return str(note(FIELDS[setting_key], "unit"))
