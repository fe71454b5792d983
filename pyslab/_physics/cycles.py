"""The rough scales of earthquake cycles, on a fault that a plate loads."""

import numpy as np

from pyslab._physics.geometry import areas, loads
from pyslab._physics.problem import Problem

#: The field counts an earthquake from this slip speed, in m/s. Creep must stay well below it.
_SEISMIC_SPEED, _ABOVE_THE_PLATE = 1e-3, 100.0
_USUAL_RUPTURE_FRACTION = 0.7


def rupture_speed(config: Problem) -> float:
    """That at which a block counts as wholly slipping, in m/s."""
    return max(_SEISMIC_SPEED, _ABOVE_THE_PLATE * abs(config.loading.plate_speed)) / _USUAL_RUPTURE_FRACTION


def event_slip(config: Problem) -> float:
    """That of a crack over all of the fault that can break, in m."""
    slider, kept = config.slider, config.friction.ordinary(config)
    fall = config.friction.typical_drop(config)
    if slider.is_plane:
        slow, fast = (config.friction.steady_ratio(config, speed) for speed in (abs(config.loading.plate_speed), 1.0))
        fall = np.maximum(fall, slow - fast)
    drop = float(np.median((fall * loads(config) / areas(config))[kept]))
    spans = [kept.reshape(slider.shape).sum(axis=axis).max() for axis in range(len(slider.shape))]
    spans[0] *= 1 + slider.free_surface
    return float(drop * min(spans) * slider.spacing / slider.crack_modulus / 2)


def recurrence_time(config: Problem) -> float:
    """That in which the plate makes up this slip, in s. Under a well alone it is a share of the run."""
    if not config.loading.plate_speed:
        return float(config.experiment.duration / 4)
    return event_slip(config) / abs(config.loading.plate_speed)
