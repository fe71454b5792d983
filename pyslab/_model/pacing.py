"""The limits within which adaptive stepping chooses its strides; see fortran/pace.f90."""

import math
from typing import NamedTuple

from pyslab._config.config import Config
from pyslab._physics.bodies.stability import stable_time_step
from pyslab._state import PACING

#: The longest step of the lattice over the stable limit: in whole ticks, and with junctions in parts of one.
_WHOLE_SHARE, _PART_SHARE = 0.9, 0.95
#: So few parts that a replay does not depend on the last bits of that limit.
_PARTS = 32

#: From this many round trips of a wave in a slipping time to twice as many, junctions allow up to twice the scaling.
_AMPLE_TRIPS = 6.0


class Strides(NamedTuple):
    """The `Settings` of these names."""

    inertial_stride: int
    longest_step: float
    longest_stride: int
    creep_scale: float
    drive_gain: float
    minds_fronts: bool = False


def strides(config: Config, pacing: int = PACING) -> Strides:
    """For a run that has this edition of adaptive stepping."""
    slider, step, time_scale = config.slider, config.numerics.time_step, config.friction.time_scale(config)
    trips = max(time_scale / (2 * min(slider.height, slider.length) / slider.shear_wave_speed), 1.0)
    if config.numerics.stepping == "fixed":
        return Strides(1, 1.0, 1, trips, 1.0)
    stable, springs = stable_time_step(config), config.friction.has_springs
    longest = max(math.floor(min(time_scale / 20 / step, 2.0**30)), 1 if springs else 2)
    inertial = min(max(math.floor(_WHOLE_SHARE * stable / step), 1), longest)
    # A single spring is pinned by the sign of its speed, and longer steps move its cycle by a per cent or two.
    if pacing < 3 or not config.friction.has_population:
        return Strides(inertial, float(inertial), longest, trips, 2.0 if springs and pacing > 1 else 1.0)
    lattice = min(math.floor(_PARTS * _PART_SHARE * stable / step) / _PARTS, inertial + 1, longest)
    gain = min(max(trips / _AMPLE_TRIPS, 1.0), 2.0)
    return Strides(inertial, float(max(lattice, inertial)), longest, gain * trips, 2 * gain, True)
