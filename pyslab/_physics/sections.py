"""The tables of settings that every body, law and experiment shares."""

from typing import Any, Literal

from pyslab._settings.section import Section, Varying, history, profile, setting

MAX_BLOCKS = 25_000_000
USUAL_TOLERANCE = 1e-3
LEAST_TOLERANCE = 1e-8


class Loading(Section):
    """The normal load and the drive."""

    normal_force: float = setting(1920.0, "Normal load on the whole slider.", "N", gt=0)
    normal_stress: Varying = profile(0.0, "The load over the area.", "Pa", "in place of normal_force", ge=0)
    normal_factor: Any = history(1.0, "Multiplies the normal load.", ge=0)
    foundation_modulus: float = setting(
        0.0,
        "Stiffness of the track, or of the ceiling, at each block.",
        "N/m",
        "k/2; two continua are in hard contact",
        gt=0,
    )
    drive: Literal["side", "top"] = setting(
        "side", "Push the left edge, or pull on top: through a stiff plate, or each block of a chain."
    )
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
    drive_position: Any = history(0.0, "Position of that end, counted from its first.", "m", "in place of drive_speed")
    plate_speed: float = setting(0.0, "On a half-space, the slip speed of the fault beyond its ends.", "m/s", ge=-1e30)
    rake: float = setting(
        0.0,
        "The direction of the shear stress and the plate's slip: 0 along x, 90 for a thrust, −90 for a normal fault.",
        "deg",
        "0; 90 for in-plane slip under a free surface",
        ge=-180,
        le=180,
    )
    changes: Any = setting(
        (),
        "Stresses added to the interface: tables with a shear, normal or pressure, and a factor in time.",
        form="changes",
    )
    stopper_stiffness: float = setting(0.0, "Stiffness of a stopper at the right edge. 0 for none.", "N/m", ge=0)
    stopper_height: float = setting(0.0, "The stopper bears on the edge up to this height.", "m", ge=0)


class Numerics(Section):
    """How the equations are solved."""

    time_step: float = setting(
        0.0,
        "The time step. Adaptive steps are whole numbers of it.",
        "s",
        "0.285 of the stable limit; on a fault 0.7, a half-space 0.25, a chain 0.05, a block 0.01",
        gt=0,
    )
    refine: int = setting(1, "Solve the same problem on a lattice this many times as fine.", ge=1, le=1000)
    stepping: Literal["fixed", "adaptive"] = setting(
        "fixed", "Adaptive stepping hurries through creep.", rule="fixed; adaptive on a half-space, or without inertia"
    )
    tolerance: float = setting(
        USUAL_TOLERANCE, "Of adaptive stepping. A smaller one is closer to fixed stepping.", ge=LEAST_TOLERANCE, le=0.1
    )
    dynamics: Literal["full", "quasi"] = setting("full", "With waves, or with radiation damping in place of inertia.")
    fixed_rake: bool = setting(False, "On a plane: slip cannot turn.", rule="false; true for the junction laws")
    relaxation: Literal["fast", "damped"] = setting(
        "fast", "How the slider is brought to rest: with a tuned drag, or with extra_damping as in the paper."
    )
    extra_damping: float = setting(0.0, "α, the drag on each block in damped relaxation.", "N s/m", "η/40", gt=0)


class Analysis(Section):
    """The thresholds of the event catalogue."""

    rupture_fraction: float = setting(0.7, "Slipping fraction at which a block is ruptured.", gt=0, le=1)
    seismic_speed: float = setting(
        0.0,
        "Slip speed at which a block without junctions is ruptured. A lower one lists slow slip events.",
        "m/s",
        "from the law; 1 mm/s under a plate",
        gt=0,
    )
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
    stations: Any = setting((), "Places at which every field is recorded at the end of each step.", "m", form="places")
    snapshot_interval: float = setting(0.0, "Time between snapshots of the whole lattice. 0 for none.", "s", ge=0)
    state_interval: float = setting(
        0.0,
        "Time between saved states, for branching. Adaptive stepping counts steps: a fifth as many as this has.",
        "s",
        "500,000 time steps",
        gt=0,
    )
