"""An elastic base in equilibrium, as the slider's interface feels it."""

from typing import Any

import numpy as np

from pyslab._model.blas import solved
from pyslab._physics.facing import Facing
from pyslab._types import Array


class BaseStatics:
    """Its `stiffness` is against the x and then the z displacements of its facing blocks, through any springs."""

    def __init__(self, contact: Facing) -> None:
        base, nx = contact.base, contact.slider.nx
        boundary, places = base.boundary(), np.arange(2 * base.nx * base.nz).reshape(base.nz, base.nx, 2)
        self._within, self._size = boundary.within, len(boundary.places)
        self._moving = np.flatnonzero(~np.isin(boundary.places, places[-1]))
        numbers = np.zeros(places.size, int)
        numbers[boundary.places[self._moving]] = np.arange(len(self._moving))
        facing = numbers[places[0, contact.columns]].T.ravel()
        forces = np.zeros((len(self._moving), 2 * nx))
        forces[facing, np.arange(2 * nx)] = 1
        #: The boundary's displacements under a unit force on each facing block.
        self._compliance = solved(boundary.stiffness[np.ix_(self._moving, self._moving)], forces)
        values = contact.single.kernel_values()
        self._load = np.r_[np.zeros(nx), np.zeros(nx) + values.get("fixed_load", 0.0)]
        self._sinking = self._compliance[facing] @ self._load
        springs = np.r_[np.zeros(nx), np.divide(1, contact.stiffness, out=np.zeros(nx), where=contact.stiffness > 0)]
        self.stiffness = solved(self._compliance[facing] + np.diag(springs), np.eye(2 * nx))

    def connection(self, interface: Array, first: int, total: int) -> Any:
        """The sparse map to those displacements, less what its own load gives it, from `total` values.

        The slider's are at `interface`, the slips and the gaps from `first` on, and the load's factor comes last.
        """
        from scipy import sparse

        signs, rows = np.repeat([1.0, -1.0], len(interface) // 2), np.arange(len(interface))
        columns = np.r_[interface, first + rows, np.full(len(rows), total - 1)]
        return sparse.csr_array((np.r_[signs, -signs, -self._sinking], (np.tile(rows, 3), columns)), (len(rows), total))

    def motion(self, pushed: Array, load_factors: Array, blocks: Array) -> Array:
        """The displacements of some blocks, for each case of that map's values."""
        values = np.zeros((self._size, pushed.shape[1]))
        values[self._moving] = self._compliance @ (self.stiffness @ pushed + np.outer(self._load, load_factors))
        return np.asarray(self._within(values, blocks))
