"""Every setting outside the friction laws, declared and documented once."""

import math
from typing import Any, Literal

from pyslab._config.laws import LAWS
from pyslab._config.section import Section, setting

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

    seed: int = setting(1, "Seed of the slipping times, the model's only randomness.", ge=0, le=2**62)


class Slider(Section):
    """The elastic slab."""

    length: float = setting(0.14, "Length along the interface, x.", "m", **_SIZE)
    height: float = setting(0.075, "Height, z. It must be a whole number of block spacings.", "m", **_SIZE)
    width: float = setting(0.006, "Width, y.", "m", **_SIZE)
    mass: float = setting(0.0756, "Mass of the whole slider.", "kg", gt=0)
    youngs_modulus: float = setting(3e9, "Young's modulus.", "Pa", ge=1e-3, le=1e15)
    nx: int = setting(57, "Blocks along the interface.", ge=2)
    nz: int = setting(0, "Blocks in the height.", rule="from height and spacing", ge=2)
    damping: float = setting(0.0, "η, of each bond.", "N s/m", "√(0.1·k·m)", ge=0)

    @property
    def spacing(self) -> float:
        """Distance between neighbouring blocks, in m."""
        return self.length / (self.nx - 1)

    @property
    def block_mass(self) -> float:
        """Mass of one block, in kg."""
        return self.mass / (self.nx * self.nz)

    @property
    def bond_stiffness(self) -> float:
        """Stiffness k of a bond between nearest neighbours, in N/m."""
        return 3 * self.width * self.youngs_modulus / 4

    @property
    def shear_wave_speed(self) -> float:
        """Speed of long shear waves, in m/s."""
        return self.spacing * math.sqrt(self.bond_stiffness / (2 * self.block_mass))

    @property
    def pressure_wave_speed(self) -> float:
        """Speed of long pressure waves, in m/s."""
        return math.sqrt(3) * self.shear_wave_speed


class Loading(Section):
    """The normal load and the drive."""

    normal_force: float = setting(1920.0, "Normal load on the whole slider.", "N", gt=0)
    foundation_modulus: float = setting(
        0.0, "Stiffness of the track, or of the ceiling, at each block.", "N/m", "k/2", gt=0
    )
    drive_stiffness: float = setting(4e6, "Stiffness of the driving spring.", "N/m", gt=0)
    drive_height: float = setting(5e-3, "Where it pushes the left edge; the nearest row is taken.", "m", ge=0)
    drive_speed: float = setting(4e-4, "Speed of its far end. A prepared experiment holds it still.", "m/s", ge=0)


class Experiment(Section):
    """What is done to the slider. In a driven experiment it is pushed from rest."""

    kind: Literal["driven", "prepared"] = setting("driven", "Push the slider, or trigger a prepared interface.")
    duration: float = setting(1.3, "Simulated time.", "s", gt=0)


class Prepared(Experiment):
    """An interface with a prescribed state, broken at its left end."""

    duration: float = setting(0.05, "Simulated time.", "s", gt=0)
    prestress: float | tuple[float, ...] = setting(
        0.3, "(τ/p − μ_slip)/(μ_static − μ_slip): a number, one value a block, [position, value] pairs or a CSV file."
    )
    force_width: float = setting(0.0, "Standard deviation of a block's junction forces, over their threshold.", ge=0)
    force_shape: Literal["uniform", "bell"] = setting("uniform", "Shape of their distribution.")
    trigger_length: float = setting(0.0225, "Blocks left of this are broken at t = 0. 0 for no trigger.", "m", ge=0)
    trigger_prestress: float = setting(0.3, "Prestress of those blocks.")
    stop_early: bool = setting(True, "Stop once the event is over.")


class Numerics(Section):
    """How the equations are solved."""

    time_step: float = setting(0.0, "The time step.", "s", "0.285 of the stable limit: 0.2 µs here", gt=0)
    stepping: Literal["fixed", "adaptive"] = setting("fixed", "Adaptive stepping hurries through creep.")
    relaxation: Literal["fast", "damped"] = setting(
        "fast", "How the slider is brought to rest: with a tuned drag, or with extra_damping as in the paper."
    )
    extra_damping: float = setting(0.0, "α, the drag on each block in damped relaxation.", "N s/m", "η/40", gt=0)


class Analysis(Section):
    """The thresholds of the event catalogue."""

    rupture_fraction: float = setting(0.7, "Share of slipping junctions at which a block is ruptured.", gt=0, le=1)
    quiet_time: float = setting(1.5, "Slipping times with no ruptured block that end an event.", gt=0)
    stencil: int = setting(5, "Blocks, an odd number, over which front speed is measured.", ge=3, le=MAX_BLOCKS)
    slow_speed: float = setting(0.1, "A front is slow below this share of the shear wave speed.", gt=0)
    slow_blocks: int = setting(3, "Fewest blocks that make a stretch of a front.", ge=1)
    slow_slip_start: float = setting(0.7, "Slow slip is measured from this many slipping times after arrival,", ge=0)
    slow_slip_end: float = setting(1.3, "and up to this many.", gt=0)
    fast_slip: float = setting(0.2, "Slip is fast above this share of the dynamic slip speed.", gt=0)


class Output(Section):
    """What is stored. None of it changes the trajectory."""

    keep: Literal["frames", "events", "summary"] = setting(
        "frames", "Everything, the catalogue only, or only a study's table."
    )
    sampling: Literal["events", "regular"] = setting("events", "Whether frames are denser during events.")
    interval: float = setting(0.0, "Time between frames.", "s", "slipping_time/2", gt=0)
    event_interval: float = setting(
        0.0, "The same during events; down to a tenth of it while a front moves.", "s", "slipping_time/40", gt=0
    )
    snapshot_interval: float = setting(0.0, "Time between snapshots of the whole lattice. 0 for none.", "s", ge=0)
    state_interval: float = setting(0.0, "Time between saved states, for branching.", "s", "500,000 time steps", gt=0)


KINDS: dict[str, type[Experiment]] = {"driven": Experiment, "prepared": Prepared}

#: Tables whose class depends on one of their own keys.
VARIANTS: dict[str, tuple[str, dict[str, type[Section]]]] = {
    "friction": ("law", dict(LAWS)),
    "experiment": ("kind", dict(KINDS)),
}

SECTIONS: dict[str, type[Section]] = {
    "": Top,
    "slider": Slider,
    "friction": LAWS["junctions"],
    "loading": Loading,
    "experiment": Experiment,
    "numerics": Numerics,
    "analysis": Analysis,
    "output": Output,
}


def dotted(section: str, name: str) -> str:
    """The key by which users name a setting."""
    return f"{section}.{name}" if section else name


#: Every setting of every law and kind, by its key.
FIELDS = {
    dotted(section, name): field
    for section, default in SECTIONS.items()
    for model in (VARIANTS[section][1].values() if section in VARIANTS else [default])
    for name, field in model.model_fields.items()
}
