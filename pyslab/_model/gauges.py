"""Virtual gauges: which blocks to sample for a point in the slab, and how to weigh them."""

import numpy as np

from pyslab._errors import ConfigError
from pyslab._input.units import show
from pyslab._model.stress import gradient, hooke
from pyslab._physics.bodies.body import Body
from pyslab._types import Array

UNITS = {"time": "s", "ux": "m", "uz": "m", "vx": "m/s", "vz": "m/s"}
UNITS |= dict.fromkeys(("exx", "ezz", "exz"), "") | dict.fromkeys(("sxx", "szz", "sxz"), "Pa")


class Gauges:
    """Each reads the fields of `Simulation` at a point, interpolated linearly between the four blocks around it."""

    def __init__(self, slider: Body, x: Array, z: Array) -> None:
        slider.need_bulk("Gauges")
        self._slider, self._weights, places = slider, [], []
        for across, up in zip(x, z, strict=True):
            (columns, at_x, by_x), (rows, at_z, by_z) = (
                _stencil(across, "x", slider.length, slider.nx),
                _stencil(up, "z", slider.height, slider.nz),
            )
            weights = np.array([np.outer(*pair).ravel() for pair in ((at_z, at_x), (at_z, by_x), (by_z, at_x))])
            used = weights.any(axis=0)
            self._weights.append(weights[:, used])
            places.append(np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)[used])
        #: The column and the row of each block to sample, counted from 1.
        self.places = np.ascontiguousarray(np.concatenate(places) + 1, np.int32)

    def read(self, samples: Array) -> dict[str, Array]:
        """The signals, each (time, gauge), from samples of those blocks, (time, block, 4)."""
        ends = np.cumsum([weights.shape[1] for weights in self._weights])
        # For each gauge, one product gives the four fields and their two gradients.
        parts = [
            samples[:, end - weights.shape[1] : end].reshape(len(samples), -1) @ np.kron(weights, np.eye(4)).T
            for weights, end in zip(self._weights, ends, strict=True)
        ]
        ux, uz, vx, vz, ux_x, uz_x, _, _, ux_z, uz_z, _, _ = np.moveaxis(np.array(parts), [2, 1], [0, 1])
        strain = {"xx": ux_x, "zz": uz_z, "xz": (ux_z + uz_x) / 2}
        fields = {"e": strain, "s": hooke(self._slider, strain)}
        tensors = {letter + name: value for letter, field in fields.items() for name, value in field.items()}
        return {"ux": ux, "uz": uz, "vx": vx, "vz": vz} | tensors


def _stencil(place: float, name: str, size: float, count: int) -> tuple[Array, Array, Array]:
    """Along one axis: the blocks near a place, and their weights in a value and in its gradient."""
    if not -1e-9 <= place / size <= 1 + 1e-9:
        raise ConfigError(f"A gauge at {name} = {show(place, 'm')} is outside the slider, 0 to {show(size, 'm')}.")
    position = min(max(round(place / size * (count - 1), 9), 0), count - 1)
    near = np.arange(max(int(position) - 2, 0), min(int(position) + 4, count))
    weights = np.maximum(1 - np.abs(near - position), 0)
    return near, weights, weights @ gradient(np.eye(len(near)), size / (count - 1), 0)
