"""The fields of the interface, by name. Frames and stations hold each, and files, exports and figures follow."""

from typing import NamedTuple

import numpy as np

from pyslab._config.config import Config
from pyslab._physics.geometry import areas, slip_components
from pyslab._types import Array, Rows


class Field(NamedTuple):
    """A quantity that has a value at each cell."""

    meaning: str
    unit: str
    #: The entry of the state that shows it, unless it is one of the five in fortran/observe/fields.f90.
    part: str = ""


FRAME_FIELDS = {
    "slip": Field("Slip since t = 0", "m"),
    "normal_force": Field("Normal force on the block", "N"),
    "shear_force": Field("Friction on the block", "N"),
    "slipping_fraction": Field("Share of slipping junctions", "1"),
    "slip_speed": Field("Slip speed", "m/s"),
}
_TURNING = {
    "cross_slip": Field("Slip across the rake", "m", "interface/cross_slip"),
    "cross_share": Field("Share of the friction and the slip speed across the rake", "1", "interface/cross_share"),
}
_OF_PORES = {
    "pore_pressure": Field("Rise in pore pressure", "Pa", "interface/pore_pressure"),
    "temperature": Field("Rise in temperature", "K", "interface/temperature"),
}
#: Each is a force over the cell's area.
STRESSES = {
    "shear_stress": ("shear_force", "Shear stress"),
    "normal_stress": ("normal_force", "Effective normal stress"),
}


def fields_of(config: Config) -> dict[str, Field]:
    """Those of a frame, in the kernel's order."""
    variables = config.friction.variables().items()
    states = {name: Field(f"State {name}", unit, f"interface/shown_{name}") for name, unit in variables}
    pores = {"pore_pressure": config.fluid.is_active or config._is_heated, "temperature": config._is_heated}
    states |= {name: field for name, field in _OF_PORES.items() if pores[name]}
    return FRAME_FIELDS | states | (_TURNING if slip_components(config) > 1 else {})


def station_fields(config: Config) -> dict[str, Field]:
    """The same at a station, which has stresses in place of forces."""
    stresses = {force: (name, Field(meaning, "Pa")) for name, (force, meaning) in STRESSES.items()}
    return dict(stresses.get(name, (name, field)) for name, field in fields_of(config).items())


def split(config: Config, rows: Array) -> Rows:
    """The kernel's rows as columns by name."""
    names = fields_of(config)
    width = (rows.shape[1] - 2) // len(names)
    fields = {name: rows[:, 2 + k * width : 2 + (k + 1) * width].copy() for k, name in enumerate(names)}
    return {"time": rows[:, 0].copy(), "drive_force": rows[:, 1].copy()} | fields


class Stations:
    """Places on the interface, each between the cells that the kernel records for it."""

    def __init__(self, config: Config, places: Array) -> None:
        self._config, shape = config, np.array(config.slider.shape)
        position = np.clip(np.round(places.reshape(-1, len(shape))[:, ::-1] / config.slider.spacing, 9), 0, shape - 1)
        first, corners = np.floor(position).astype(np.int64), np.array(list(np.ndindex(*[2] * len(shape))))[:, None]
        #: Counted from 0: one neighbour of each station, and then the next.
        self.cells = np.ravel_multi_index(
            tuple(np.minimum(first + corners, shape - 1).reshape(-1, len(shape)).T), shape
        )
        self.weights = np.where(corners, position - first, 1 - (position - first)).prod(axis=2)
        self._areas = areas(config)[self.cells]

    def read(self, at_cells: Rows) -> Rows:
        """Rows of the table of stations, from the fields at those cells."""
        if not len(self.cells):
            return {}
        stresses = {name: at_cells[force] / self._areas for name, (force, _) in STRESSES.items()}
        rows = {"stations/time": at_cells["time"]}
        for name in station_fields(self._config):
            values = (at_cells | stresses)[name].reshape(-1, *self.weights.shape)
            rows[f"stations/{name}"] = np.sum(values * self.weights, axis=1)
        return rows

    def in_frames(self, frames: Rows) -> Rows:
        """The same from whole frames."""
        return self.read({name: rows[:, self.cells] if rows.ndim > 1 else rows for name, rows in frames.items()})
