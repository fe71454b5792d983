"""Events as rows of a stored table."""

import dataclasses
import math
from typing import Any

import numpy as np

from pyslab._analysis.classify import completed, recurring
from pyslab._analysis.events import Event
from pyslab._config.config import Config
from pyslab._physics.geometry import areas
from pyslab._types import Rows

_DATASETS = {
    field.name: "events/" + field.name.lstrip("_")
    for field in dataclasses.fields(Event)
    if field.name not in ("_delay", "_is_driven")
}
#: The most that rounding may move an arrival, in s.
_PRECISION = 1e-6


def to_rows(event: Event) -> Rows:
    """The event as one row of the table of events, and of that of their delays."""
    values = {name: value.encode() if isinstance(value, str) else value for name, value in vars(event).items()}
    values["arrival_time"] = event.arrival_time.astype(float)
    values["hypocentre"], y = np.r_[event.hypocentre, 0.0][:2]
    rows = {"events/hypocentre_y": np.array([y])} | {
        dataset: np.array([values[name]]) for name, dataset in _DATASETS.items()
    }
    return rows | {"delays/time": np.array([event.start]), "delays/arrival": event._delay[None]}


def from_rows(config: Config, rows: Rows) -> list[Event]:
    """The events of a table. What an older format did not store is worked out, as far as it can be."""
    events, last = [], np.full(config.slider.count, np.nan)
    for index in range(len(rows.get("events/start", ()))):
        values = {name: _plain(name, rows[dataset][index]) for name, dataset in _DATASETS.items() if dataset in rows}
        if config.slider.is_plane:
            values["hypocentre"] = values["hypocentre"], float(rows["events/hypocentre_y"][index])
        values.setdefault("area", float(areas(config) @ np.isfinite(values["arrival_time"])))
        values["_is_driven"] = config._rig.drive is not None
        whole, start = len(values) > len(_DATASETS), values["start"]
        values["_delay"] = (
            rows["delays/arrival"][index].copy() if "delays/arrival" in rows else values["arrival_time"] - start
        )
        if np.spacing(start) > 2 * _PRECISION:
            values["arrival_time"] = np.longdouble(start) + values["_delay"]
        event = Event(**values) if whole else dataclasses.replace(completed(config, values), **values)
        events.append(recurring(config, event, last) if math.isnan(event.recurrence) else event)
        last = np.fmax(last, event.arrival_time)
    return events


def _plain(name: str, value: Any) -> Any:
    if name in ("complete", "spans_interface", "supershear", "is_full"):
        return bool(value)
    if name == "extent":
        return tuple(value.tolist())
    return value.decode() if isinstance(value, bytes) else value.copy() if value.ndim else value.item()
