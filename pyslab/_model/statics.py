"""A body and its rig in equilibrium, as a linear function of the coordinates of slow time.

Those are each interface block's u_x, a gap for each spring that cannot pull, the drive's position and the factor of
the load; see fortran/solvers/balance.f90. A gap is added to its spring's squeeze, so that the spring stays attached.
"""

from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._model.base_statics import BaseStatics
from pyslab._model.blas import one_thread, solved
from pyslab._pauses import pause
from pyslab._physics.facing import Facing
from pyslab._physics.rig import Ceiling, Plate, Springs, Track
from pyslab._state import Block, Drive, State
from pyslab._types import Array

#: The last that was set up, for the next member of a study.
_LAST: dict[Any, "Statics"] = {}


def coordinate_count(config: Config) -> int:
    """Known without setting anything up."""
    rig = config._rig
    beds = isinstance(rig.contact, Track | Facing) + isinstance(rig.outer, Ceiling)
    return int(config.slider.nx * (1 + beds) + bool(rig.stopper) + 2)


def statics_of(config: Config) -> "Statics":
    """That of a configuration."""
    rig = config._rig.kernel_values()
    key = (*config._bodies, *((name, np.asarray(value).tobytes()) for name, value in rig.items()))
    if (statics := _LAST.get(key)) is None:
        _LAST.clear()
        with one_thread():
            statics = _LAST[key] = Statics(config)
    return statics


class Statics:
    """`response` gives the change in each coordinate's force. A plate holds the top row in the `shape` that it has."""

    def __init__(self, config: Config) -> None:
        slider, self._rig = config.slider, config._rig
        self._field = (slider.nz, slider.nx, 2)
        places, boundary = np.arange(2 * slider.nx * slider.nz).reshape(self._field), slider.boundary()
        self._within, size = boundary.within, len(boundary.places)
        numbers = np.zeros(places.size, int)
        numbers[boundary.places] = np.arange(size)
        self._one_sided = [
            s for s in (self._rig.bed(places), self._rig.stopper and self._rig.stopper.springs(places)) if s
        ]
        self._interface = numbers[places[0]].T.ravel()
        self._base = BaseStatics(self._rig.contact) if isinstance(self._rig.contact, Facing) else None
        supports = self._supports(places, numbers, size)
        top = numbers[places[-1, :, 0]] if type(self._rig.drive) is Plate else np.zeros(0, int)
        # The top row under a plate is held at first, like the interface.
        self._held = np.r_[self._interface[: 0 if self._base else slider.nx], size : supports.shape[0], top]
        self._free, self._size = np.setdiff1d(np.arange(size), self._held), size

        def block(rows: Array, columns: Array) -> Array:
            pause()
            part, inner = supports[rows][:, columns].toarray(), np.flatnonzero(columns < size)
            for row in np.flatnonzero(rows < size):
                part[row, inner] += boundary.stiffness[rows[row], columns[inner]]
            return np.asarray(part)

        pairs = ((self._free, self._free), (self._free, self._held), (self._held, self._held))
        free, coupling, held = (block(*pair) for pair in pairs)
        boundary = boundary._replace(stiffness=np.zeros(0))
        self._follows = -solved(free, coupling) if len(free) else coupling
        held += coupling.T @ self._follows
        count = len(self._held) - len(top)
        #: How far the plate moves for each held value, when the forces on it balance.
        self._plate = -held[count:].sum(axis=0) / (held[count:, count:].sum() or 1.0)
        self._forces = held[:count] + np.outer(held[:count, count:].sum(axis=1), self._plate)
        self.response = np.asfortranarray(self._forces[:, :count])

    def _supports(self, places: Array, numbers: Array, size: int) -> Any:
        """The stiffness of the springs, and the work of the load, on the boundary and the coordinates after it."""
        from scipy import sparse

        assert self._rig.drive is not None
        pairs = len(self._interface) if self._base else 0
        total = size + pairs + sum(len(springs.stiffness) for springs in self._one_sided) + 2

        def stiffness(springs: Springs, ends: Array, sign: float) -> Any:
            columns, weights = np.c_[numbers[springs.places], ends], np.c_[springs.weights, np.full(len(ends), sign)]
            rows = np.broadcast_to(np.arange(len(ends))[:, None], columns.shape)
            squeeze = sparse.csr_array((weights.ravel(), (rows.ravel(), columns.ravel())), (len(ends), total))
            return squeeze.T @ sparse.diags_array(springs.stiffness) @ squeeze

        drive, first = self._rig.drive.springs(places), size + pairs
        matrix = stiffness(drive, np.full(len(drive.stiffness), total - 2), -1.0)
        for springs in self._one_sided:
            matrix += stiffness(springs, first + np.arange(len(springs.stiffness)), 1.0)
            first += len(springs.stiffness)
        if self._base:
            self._to_base = self._base.connection(self._interface, size, total)
            matrix += self._to_base.T @ sparse.csr_array(self._base.stiffness) @ self._to_base
        load = self._rig.load_field(self._field).ravel()
        loaded = np.flatnonzero(load)
        work = sparse.csr_array((-load[loaded], (numbers[loaded], np.full(len(loaded), total - 1))), (total, total))
        return (matrix + work + work.T).tocsr()

    def coordinates(self, state: State) -> Array:
        """The slips and the gaps of a lattice that is not in equilibrium."""
        contact, displacement = self._rig.contact, state.displacement
        squeezes = np.concatenate([[], *(springs.squeeze(displacement) for springs in self._one_sided)])
        squeezes[len(squeezes) - bool(self._rig.stopper) :] -= state.drive[Drive.STOPPER_ORIGIN]
        if isinstance(contact, Facing):
            lifted = contact.gap(state.displacements) - state.blocks[Block.GAP_ORIGIN]
            squeezes = np.r_[np.where(state.blocks[Block.NORMAL_FORCE] > 0, 0.0, -lifted), squeezes]
        return np.asarray(np.r_[contact.along(state.displacements), np.maximum(-squeezes, 0)])

    def held(self, coordinates: Array, state: State) -> Array:
        """All that fixes an equilibrium: the coordinates, and the shape that the top row has in this state."""
        values, nx = np.r_[coordinates, state.displacement[-1, : len(self._held) - len(coordinates), 0]], self._field[1]
        if self._rig.stopper:
            values[len(coordinates) - 3] -= state.drive[Drive.STOPPER_ORIGIN]
        if self._base:
            values[nx : 2 * nx] += state.blocks[Block.GAP_ORIGIN]
        return np.asarray(values)

    def forces(self, held: Array) -> Array:
        """That of each coordinate."""
        with one_thread():
            return np.asarray(self._forces @ held)

    def motion(self, held: Array, *blocks: Array) -> list[Array]:
        """The displacements of some blocks of each body, by (row, column): (block, 2, case) from (held, case).

        Held values that are left out at the end are 0, as for velocities.
        """
        count = len(self.response)
        held = np.pad(held, ((0, len(self._held) - len(held)), (0, 0)))
        values = np.empty((max(self._size, self._held.max() + 1), held.shape[1]))
        with one_thread():
            held[count:] += self._plate @ held
            values[self._held], values[self._free] = held, self._follows @ held
            found = [self._within(values[: self._size], blocks[0])]
            return found + ([self._base.motion(self._to_base @ values, values[-1], blocks[1])] if self._base else [])

    def __deepcopy__(self, memo: Any) -> "Statics":
        return self
