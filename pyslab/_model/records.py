"""The records and arrays that Python shares with the kernel, in the order that the Fortran has them."""

import dataclasses
import math
import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from pyslab._config.config import Config, block_load, drive_row, ticks, trigger_blocks
from pyslab._config.schema import Prepared
from pyslab._config.stability import stable_time_step
from pyslab._types import Array, Rows

#: A pinned spring's repin time, and the arrival time where no front has come.
NEVER = np.finfo(float).max

#: In adaptive stepping, the longest step of the lattice over the stable limit.
_ADAPTIVE_SHARE = 0.9


class Settings(NamedTuple):
    """`settings_t` of fortran/settings.f90."""

    spacing: float
    block_mass: float
    bond_stiffness: float
    damping: float
    foundation_modulus: float
    block_load: float
    ceiling: int
    drive_stiffness: float
    drive_speed: float
    drive_row: int
    trigger_blocks: int
    law: int
    junctions: int
    mu_static: float
    mu_slip: float
    stiffness_coefficient: float
    slipping_time: float
    slipping_time_spread: float
    repin_ratio: float
    slow_slip_speed: float
    seed: int
    time_step: float
    inertial_stride: int
    longest_stride: int
    creep_scale: float
    rupture_fraction: float
    quiet_time: float
    window_start: float
    window_end: float
    quiet_ticks: int
    event_ticks: int
    front_ticks: int
    threads: int

    def words(self) -> Array:
        """The record as the kernel takes it."""
        return np.frombuffer(_LAYOUT.pack(*self), np.int64).copy()

    def true_speed(self, state: "State") -> float:
        """True velocities over the lattice's own: below 1 while adaptive stepping scales the mass."""
        stride = int(state.counters[Counter.STRIDE])
        return min(stride, self.inertial_stride) / stride


_LAYOUT = struct.Struct("=" + "".join("d" if kind is float else "q" for kind in Settings.__annotations__.values()))


def kernel_settings(config: Config, threads: int = 1) -> Settings:
    """What the kernel needs of a configuration. A law's settings go by name, and are 0 where it has none."""
    slider, loading, analysis, output = config.slider, config.loading, config.analysis, config.output
    prepared = isinstance(config.experiment, Prepared)
    slipping_time, step = config.friction.slipping_time, config.numerics.time_step
    regular = output.sampling == "regular"
    quiet_ticks = ticks(config, output.interval) if output.keep == "frames" else 0
    inertial, longest = _strides(config)
    round_trip = 2 * min(slider.height, slider.length) / slider.shear_wave_speed
    names = Settings._fields
    law = {name: getattr(config.friction, name, 0.0) for name in names[names.index("junctions") : names.index("seed")]}
    return Settings(
        spacing=slider.spacing,
        block_mass=slider.block_mass,
        bond_stiffness=slider.bond_stiffness,
        damping=slider.damping,
        foundation_modulus=loading.foundation_modulus,
        block_load=block_load(config),
        ceiling=int(prepared),
        drive_stiffness=loading.drive_stiffness,
        drive_speed=0.0 if prepared else loading.drive_speed,
        drive_row=drive_row(config),
        trigger_blocks=trigger_blocks(config),
        law=config.friction.code,
        seed=config.seed,
        time_step=step,
        inertial_stride=inertial,
        longest_stride=longest,
        creep_scale=max(slipping_time / round_trip, 1.0),
        rupture_fraction=analysis.rupture_fraction,
        quiet_time=analysis.quiet_time * slipping_time,
        window_start=analysis.slow_slip_start * slipping_time,
        window_end=analysis.slow_slip_end * slipping_time,
        quiet_ticks=quiet_ticks,
        event_ticks=quiet_ticks if regular or not quiet_ticks else ticks(config, output.event_interval),
        front_ticks=0 if regular else ticks(config, output.event_interval / 10),
        threads=threads,
        **law,  # type: ignore[arg-type]
    )


def _strides(config: Config) -> tuple[int, int]:
    """The most ticks in a step with the true mass, and in any step."""
    if config.numerics.stepping == "fixed":
        return 1, 1
    step = config.numerics.time_step
    longest = max(math.floor(min(config.friction.slipping_time / 20 / step, 2.0**30)), 1)
    return min(max(math.floor(_ADAPTIVE_SHARE * stable_time_step(config) / step), 1), longest), longest


class Counter(IntEnum):
    """`counters_t` of fortran/settings.f90."""

    TICK = 0
    STEPS = 1
    STRIDE = 2
    FIRST_EXACT_ROW = 3
    LAST_EXACT_ROW = 4
    LAST_FRAME = 5
    FRONT_MOVED = 6


class Spring(IntEnum):
    """Planes of `State.springs`; see fortran/contact.f90."""

    ANCHOR = 0
    BREAK_TIME = 1
    REPIN_TIME = 2
    BREAKS = 3


class Block(IntEnum):
    """Rows of `State.blocks`; see fortran/contact.f90."""

    NORMAL = 0
    SHEAR = 1
    SLIPPING = 2
    HEADING = 3
    PHASE = 4
    ORIGIN = 5
    MARKER = 6


class Tally(IntEnum):
    """Entries of `State.tally`; see fortran/watch.f90."""

    PHASE = 0
    START = 1
    LAST_RUPTURE = 2
    NOW = 3
    START_FORCE = 4
    PEAK_FORCE = 5
    LOWEST_FORCE = 6
    FORCE_DROP = 7


class Track(IntEnum):
    """Rows of `State.track`; see fortran/watch.f90."""

    ARRIVAL = 0
    RATIO_BEFORE = 1
    PEAK_RATIO = 2
    SLIP_BEFORE = 3
    SLIP_NOW = 4
    WINDOW_TIME = 5
    WINDOW_SLIP = 6
    WINDOW_PEAK_SPEED = 7


#: Values of `Tally.PHASE`.
UNDER_WAY, OVER = 2, 3


class Trace(NamedTuple):
    """What the kernel saw of one event."""

    tally: Array
    track: Array


@dataclass
class State:
    """All that a simulation needs in order to go on. It does not depend on the kernel variant."""

    counters: Array
    displacement: Array  # (nz, nx, 2)
    velocity: Array
    springs: Array  # (Spring, nx, springs)
    blocks: Array  # (Block, nx)
    drive: Array  # the origin of the driving spring, and its force
    tally: Array
    track: Array  # (Track, nx)

    @classmethod
    def unloaded(cls, nz: int, nx: int, springs: int) -> Self:
        """A slab at rest at t = 0, with every spring pinned at zero force."""
        state = cls(
            counters=np.zeros(len(Counter), np.int64),
            displacement=np.zeros((nz, nx, 2)),
            velocity=np.zeros((nz, nx, 2)),
            springs=np.zeros((len(Spring), nx, springs)),
            blocks=np.zeros((len(Block), nx)),
            drive=np.zeros(2),
            tally=np.zeros(len(Tally)),
            track=np.zeros((len(Track), nx)),
        )
        state.counters[[Counter.STRIDE, Counter.LAST_EXACT_ROW, Counter.LAST_FRAME]] = 1, nz, -1
        state.springs[Spring.REPIN_TIME] = NEVER
        return state

    def to_rows(self, table: str) -> Rows:
        """A copy, as one row of `table`."""
        return {f"{table}/{name}": array[None].copy() for name, array in vars(self).items()}

    @classmethod
    def from_rows(cls, rows: Rows, table: str) -> Self:
        """The inverse of `to_rows`."""
        return cls(**{field.name: np.array(rows[f"{table}/{field.name}"][-1]) for field in dataclasses.fields(cls)})
