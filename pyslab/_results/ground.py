"""What instruments on the ground see of a fault's slip."""

import math

import numpy as np

from pyslab._config.config import Config
from pyslab._errors import ConfigError
from pyslab._input.units import quantities
from pyslab._physics.ground import by_rectangles
from pyslab._results.measuring import points
from pyslab._types import Array, Quantity

NAMES = ("ux", "uy", "uz")
#: Pairs of a point and a cell that are worked out at a time; and the most values of a result.
_BATCH, _MOST_VALUES = 2**18, 10**8
#: A line is this many times as long along the strike as down the dip.
_ENDLESS = 1e5


def ground_points(config: Config, x: Quantity, y: Quantity) -> tuple[Array, ...]:
    """Along the trace, and across it."""
    slider = config.slider
    if not getattr(slider, "free_surface", False):
        raise ConfigError("The ground's displacement needs a half-space with slider.free_surface = true.")
    if slider.is_plane and y is None:
        raise ConfigError("Over a plane, give x along the strike, and also y across it, towards the hanging wall.")
    return points(x, y) if slider.is_plane else points(quantities(x, "x", "m"), 0.0 if y is None else y)[::-1]


def displacement(config: Config, along: Array, across: Array, time: Array, slips: list[Array]) -> dict[str, Array]:
    """As (row, point), from rows of slip along the rake and any across it, in the `time` that the plate has had."""
    slider, rake, dip = config.slider, math.radians(config.loading.rake), math.radians(config.slider.dip)
    if len(time) * len(along) > _MOST_VALUES:
        raise ConfigError(f"So many points would have over {_MOST_VALUES:,} values of each component. Use fewer.")
    down = np.r_[0.0, np.arange(slider.shape[0]) + 0.5] * slider.spacing
    strike = (np.arange(slider.nx + 1) - 0.5) * slider.spacing
    if not slider.is_plane:
        strike, along = np.array([-_ENDLESS, _ENDLESS]) * slider.length, 0 * along
    ways, plate = (
        [[math.cos(rake), math.sin(rake)], [-math.sin(rake), math.cos(rake)]],
        config.loading.plate_speed * time,
    )
    lags, found = [slips[0] - plate[:, None], *slips[1:]], np.zeros((3, len(time), len(along)))
    for part in np.array_split(np.arange(len(along)), min(len(along) * slider.count // _BATCH + 1, len(along))):
        unit = by_rectangles(along[part], across[part], strike, down, slider.dip, slider.poissons_ratio)
        for way, lag in zip(ways, lags, strict=False):
            found[..., part] += lag @ np.tensordot(way, unit, 1).reshape(3, len(part), -1).swapaxes(1, 2)
    # Far away, each side moves rigidly at half the plate's speed.
    rigid = np.array([ways[0][0], -ways[0][1] * math.cos(dip), ways[0][1] * math.sin(dip)])
    found += rigid[:, None, None] * np.outer(plate, np.where(across < 0, -0.5, 0.5))
    return dict(zip(NAMES, found if slider.is_plane else found[[1, 0, 2]], strict=True))
