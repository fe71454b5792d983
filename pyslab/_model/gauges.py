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

    def __init__(self, bodies: tuple[Body, ...], x: Array, z: Array) -> None:
        bodies[0].need_bulk("Gauges")
        self._bodies, self._weights, places = bodies, [], []
        self._in_base = (z < 0) & (len(bodies) > 1)
        for across, up, in_base in zip(x, z, self._in_base.tolist(), strict=True):
            body, name = bodies[in_base], ("slider", "base")[in_base]
            overhang = (body.length - bodies[0].length) / 2
            columns, at_x, by_x = _stencil(across, "x", name, (-overhang, body.length - overhang), body.nx)
            rows, at_z, by_z = _stencil(up, "z", name, (0.0, -body.height if in_base else body.height), body.nz)
            weights = np.array([np.outer(*pair).ravel() for pair in ((at_z, at_x), (at_z, by_x), (by_z, at_x))])
            used = weights.any(axis=0)
            self._weights.append(np.kron(weights[:, used], np.diag([1, -1, 1, -1]) if in_base else np.eye(4)))
            grid = np.meshgrid(columns + 1, -rows - 1 if in_base else rows + 1)
            places.append(np.stack(grid, axis=-1).reshape(-1, 2)[used])
        #: The column and the row of each block to sample, counted from 1. Those of a base have negative rows.
        self.places = np.ascontiguousarray(np.concatenate(places), float)

    def read(self, samples: Array) -> dict[str, Array]:
        """The signals, each (time, gauge), from samples of those blocks, (time, block, 4)."""
        ends = np.cumsum([weights.shape[1] // 4 for weights in self._weights])
        # For each gauge, one product gives the four fields and their two gradients.
        parts = [
            samples[:, end - weights.shape[1] // 4 : end].reshape(len(samples), -1) @ weights.T
            for weights, end in zip(self._weights, ends, strict=True)
        ]
        ux, uz, vx, vz, ux_x, uz_x, _, _, ux_z, uz_z, _, _ = np.moveaxis(np.array(parts), [2, 1], [0, 1])
        strain = {"xx": ux_x, "zz": uz_z, "xz": (ux_z + uz_x) / 2}
        upper, lower = (hooke(self._bodies[n], strain) for n in (0, -1))
        fields = {"e": strain, "s": {name: np.where(self._in_base, lower[name], upper[name]) for name in strain}}
        tensors = {letter + name: value for letter, field in fields.items() for name, value in field.items()}
        return {"ux": ux, "uz": uz, "vx": vx, "vz": vz} | tensors


def _stencil(place: float, axis: str, body: str, ends: tuple[float, float], count: int) -> tuple[Array, Array, Array]:
    """Along one axis between its `ends`: the blocks near a place, and their weights in a value and a gradient."""
    size = ends[1] - ends[0]
    if not -1e-9 <= (share := (place - ends[0]) / size) <= 1 + 1e-9:
        low, high = (show(end + 0.0, "m") if end else "0" for end in sorted(ends))
        raise ConfigError(f"A gauge at {axis} = {show(place, 'm')} is outside the {body}, {low} to {high}.")
    position = min(max(round(share * (count - 1), 9), 0), count - 1)
    near = np.arange(max(int(position) - 2, 0), min(int(position) + 4, count))
    weights = np.maximum(1 - np.abs(near - position), 0)
    return near, weights, weights @ gradient(np.eye(len(near)), size / (count - 1), 0)
