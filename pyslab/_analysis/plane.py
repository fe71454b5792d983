"""Where an event on a plane began, and how its front ran. Arrays are (ny, nx), and lengths are in cells."""

import numpy as np

from pyslab._analysis.fronts import Measured, Rules, measure_fronts
from pyslab._types import Array


def parts_of(mask: Array) -> list[Array]:
    """The cells of each connected part."""
    if mask.ndim == 1:
        cells = np.flatnonzero(mask)
        return np.split(cells, np.flatnonzero(np.diff(cells) > 1) + 1)
    from scipy.ndimage import label

    labels = label(mask)[0].ravel()
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])[1:]


def fronts_on_a_plane(arrival: Array, rules: Rules, forced: Array, origin: int) -> Measured:
    """Its kind and its speeds are those along the row or the column of the `origin`, whichever broke further.

    The speed at each cell is that of the front along its own normal, over the same stencil.
    """
    row, column = divmod(origin, arrival.shape[1])
    line = max(np.s_[row, :], np.s_[:, column], key=lambda line: np.isfinite(arrival[line]).sum())
    half, padded = rules.half, np.pad(arrival, rules.half, constant_values=np.nan)
    slopes = [padded[2 * half :, half:-half] - padded[: -2 * half, half:-half]]
    slopes.append(padded[half:-half, 2 * half :] - padded[half:-half, : -2 * half])
    with np.errstate(divide="ignore"):
        speed = 2 * half / np.hypot(*slopes)
    speed = np.where((speed < rules.fastest) & ~forced & np.isfinite(arrival), speed, np.nan)
    return measure_fronts(arrival[line], rules, forced[line])._replace(speed=speed.ravel())
