"""Adaptive stepping of a lattice, which acts as if it were heavier while it hardly moves."""

import math
from typing import Any

from pyslab._config.config import Config
from pyslab._model.elasticities.line import SINGLE_TOLERANCE
from pyslab._model.setup import Setup
from pyslab._model.solvers.leapfrog import Solver
from pyslab._physics.geometry import drive_travel, echo_time, stable_time_step, undamped
from pyslab._physics.sections import USUAL_TOLERANCE
from pyslab._physics.slowness import obstacle
from pyslab._state import Declared, State, names

#: The longest step of the lattice over the stable limit: in whole ticks, and with junctions in parts of one.
_WHOLE_SHARE, _PART_SHARE = 0.9, 0.95
#: The dashpots see the last velocity with this share of the one before. For stability they then count for 1 - 2 lag,
#: as long as the lag is under 1/4. At 1/5 the shortest waves die out as quickly as they do without one.
_LAG = 0.2
#: A lag that lengthens the step by less means light damping. There the short steps after each jolt would pump up waves.
_LEAST_GAIN = 1.2
#: So few parts that a replay does not depend on the last bits of that limit.
_PARTS = 32
#: From this many round trips of a wave in a slipping time to twice as many, junctions allow up to twice the scaling.
_AMPLE_TRIPS = 6.0
#: A long stride is at most this share of the time since the drive last changed its speed.
_AGE_SHARE = 5e-4
#: A larger slab leaves the cache, and gains more from the bands and the threads of double precision.
_SINGLE_BLOCKS = 16_000
#: In a cycle on springs, it keeps the true mass for this share of an event's time.
_TRUE_MASS_SHARE = 0.5


class MassScaling(Solver):
    """A stride is the ticks of the clock that one step of the lattice covers."""

    name = "mass_scaling"
    ignores_the_clock = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        slider = config.slider
        #: Whether the bulk is in single precision. A fault's slab instead leaves out what no wave has reached.
        self._is_single = (
            slider.module == "linear_lattice"
            and slider.nx * slider.nz <= _SINGLE_BLOCKS
            and len(config._bodies) == 1
            and config._rig.echoes
            and config.numerics.tolerance >= SINGLE_TOLERANCE
        )
        may_lag = self._is_single and config.friction.has_population and config.numerics.tolerance >= USUAL_TOLERANCE
        plain = strides_of(config)
        lagging = strides_of(config, _LAG) if may_lag else plain
        pays = lagging["longest_step"] >= _LEAST_GAIN * plain["longest_step"]
        self.strides = self.rules["strides"] = lagging if pays else plain

    @classmethod
    def serves(cls, config: Config) -> bool:
        return config.numerics.stepping == "adaptive"

    def describe(self) -> str:
        return f"the mass is scaled, since {obstacle(self.config)}"

    def declared(self) -> dict[str, Declared]:
        shape = (self.config.slider.nz, 2, self.config.slider.nx)
        return {
            name: Declared("solver", name, shape) for name in ("origin", "departure", "lagging") if self._is_single
        } | {
            "stride_scalars": Declared("solver", names("mass_scaling.scalars")),
            "stride_origin": Declared("solver", "stride_origin", (self.config.slider.nx,)),
        }

    def lent(self, state: State) -> dict[str, Any]:
        return super().lent(state) | ({"body": "single_lattice"} if self._is_single else {})

    def begin(self, state: State, setup: Setup) -> None:
        state["solver/stride"][...] = 1
        state.stride_origin[:] = self.interface(state)[0]

    def go_on(self, state: State, setup: Setup, faster: bool) -> None:
        if faster:
            state["solver/stride"][...] = min(float(state["solver/stride"]), self.strides["longest_stride"])

    def true_speed(self, state: State) -> float:
        return float(min(self.strides["longest_step"] / state["solver/stride"], 1.0))

    def longest_stride(self, tick: float) -> float:
        return float(max(longest, 1e-3 * tick) if (longest := self.strides["longest_stride"]) > 1 else 1)

    def steps(self, events: float) -> float:
        config, friction, strides, ticks = self.config, self.config.friction, self.strides, super().steps(events)
        step, lattice, longest = config.numerics.time_step, strides["longest_step"], strides["longest_stride"]
        creep = strides["drive_gain"] * friction.creep_share(config) * friction.dynamic_speed(config) * lattice
        # Between events, each junction that breaks must be followed through its slipping time.
        breaks = events * config.slider.nx * friction.slots / 30 * friction.has_population
        restless = min(breaks * friction.time_scale(config) / step, ticks) / min(
            lattice * strides["creep_scale"], longest
        )
        eventful = self.time_in_events(events) / step / (lattice if friction.has_springs else 1)
        eventful *= _TRUE_MASS_SHARE if friction.has_springs and config.experiment.is_cyclic else 1
        # Strides grow afresh after each change in the drive's speed.
        growing = min(ticks / longest, 1e4 * (1 + len(config._schedule)))
        return float(min(eventful + max(drive_travel(config) / creep / step, restless) + growing, ticks))


def strides_of(config: Config, lag: float = 0.0) -> dict[str, Any]:
    """A single spring is pinned by the sign of its speed, and longer steps move its cycle, so it minds no fronts."""
    slider, friction, step, contact = config.slider, config.friction, config.numerics.time_step, config._rig.contact
    time_scale, springs = friction.time_scale(config), friction.has_springs
    stable = slider.step_share * stable_time_step(undamped(config, 1 - 2 * lag) if lag else config)
    echo = 2 * min(slider.height, slider.length) / slider.shear_wave_speed if slider.has_bulk else echo_time(config)
    ease = math.sqrt(config.numerics.tolerance / USUAL_TOLERANCE)  # inertia goes with the square of a speed
    trips = max(ease * time_scale / echo, 1.0)
    longest = max(math.floor(min(min(ease, 1.0) * time_scale / 20 / step, 2.0**30)), 1 if springs else 2)
    inertial = min(max(math.floor(_WHOLE_SHARE * stable / step), 1), longest)
    lattice, gain = float(inertial), 1.0
    if friction.has_population:
        in_parts = math.floor(_PARTS * _PART_SHARE * stable / step) / _PARTS
        lattice = float(max(min(in_parts, inertial + 1, longest), inertial))
        gain = min(max(trips / _AMPLE_TRIPS, 1.0), 2.0)
    return {
        "fast_stride": 1,
        "inertial_stride": inertial,
        "longest_step": lattice,
        "lag": lag,
        "longest_stride": longest,
        "creep_scale": gain * trips,
        "dynamic_speed": friction.dynamic_speed(config) * (contact.speed_gain / contact.sides),
        "creep_share": ease * friction.creep_share(config),
        "drive_gain": 2 * gain if springs else 1.0,
        "age_share": min(ease, 1.0) * _AGE_SHARE,
        "eases_limits": springs,
        "minds_fronts": friction.has_population,
    }
