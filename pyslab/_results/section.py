"""One row or column of a plane, as a result on a line."""

import dataclasses
from typing import Any

import numpy as np

from pyslab._analysis.classify import cell_at
from pyslab._analysis.events import Event
from pyslab._analysis.summary import main_event
from pyslab._errors import ConfigError
from pyslab._input.units import quantity
from pyslab._locks import cached
from pyslab._physics.geometry import areas
from pyslab._results.result import Result
from pyslab._settings.places import outside
from pyslab._types import Array, Quantity


class Section(Result):
    """Its `x` runs along it. Its events are those of the plane, with their arrays cut down."""

    def __init__(self, whole: Result, place: Any, is_column: bool) -> None:
        super().__init__(whole._stored)
        row, column = divmod(cell_at(self.config, place), self.config.slider.nx)
        self._whole, self._is_column = whole, is_column
        self._cells = whole.grid(np.arange(len(whole.x)))[np.s_[:, column] if is_column else row]

    @property
    def x(self) -> Array:
        return np.asarray((self._whole.y if self._is_column else self._whole.x)[self._cells])

    @property
    def _runs_down(self) -> bool:
        return self._is_column

    @cached
    def _areas(self) -> Array:
        return np.asarray(areas(self.config)[self._cells])

    @cached
    def events(self) -> list[Event]:
        return [self.cut(event) for event in self._whole.events]

    @cached
    def contact_area(self) -> Array:
        return np.asarray(self._whole.contact_area[:, self._cells])

    def cut(self, event: Event) -> Event:
        """An event of the plane, along it."""
        if not isinstance(event.hypocentre, tuple):
            return event
        arrays: dict[str, Any] = {
            name: value[self._cells] for name, value in vars(event).items() if isinstance(value, np.ndarray)
        }
        # Its front may never have come here.
        arrays["_delay"] = np.where(np.isnan(arrays["_delay"]).all(), 0.0, arrays["_delay"])
        return dataclasses.replace(event, hypocentre=event.hypocentre[self._is_column], **arrays)

    def _frames(self, name: str) -> Array:
        if name in ("time", "drive_force") or name not in self._stored.counts:
            return super()._frames(name)
        return np.concatenate([rows[name][:, self._cells] for rows in self._stored.chunks([name])])


def is_whole_plane(result: Result) -> bool:
    """Whether it is a plane from which no section has been cut."""
    return result.config.slider.is_plane and not isinstance(result, Section)


def section(result: Result, x: Quantity = None, y: Quantity = None) -> Section:
    """The column of a plane at `x`, or its row at `y`, which any figure of a line can draw.

    By default it goes through the hypocentre of the largest event: down the dip if the fault dips.
    """
    slider = result.config.slider
    if not is_whole_plane(result) or (x is not None and y is not None):
        raise ConfigError("A section is cut from a plane: at one x down the dip, or at one y along the strike.")
    if x is None and y is None:
        place = main_event(result.events).hypocentre if result.events else np.divide(slider.extent, 2)
        return Section(result, place, slider.dip < 90)
    place = quantity(x or 0, "x", "m"), quantity(y or 0, "y", "m")
    for fault in outside([place], slider.extent, "section", "place"):
        raise ConfigError(fault)
    return Section(result, place, y is None)
