"""What the page holds of a run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyslab._analysis.events import Event, pick
from pyslab._analysis.summary import EVENT_COLUMNS, event_scalars, lacking
from pyslab._errors import ConfigError, PyslabError, StorageError
from pyslab._input.units import quantity, show
from pyslab._model.gauges import UNITS
from pyslab._physics.geometry import front_limits
from pyslab._report.values import plain, sortable, spread
from pyslab._results.cautions import unresolved
from pyslab._results.result import Result
from pyslab._results.section import section
from pyslab._types import Array
from pyslab.plots._catalogue import precursors
from pyslab.plots._style import unit_for

#: The most that the page holds: points of the curve, events, values in all their maps, and samples of a gauge.
_CURVE_POINTS, _EVENTS, _MAP_VALUES, _SAMPLES = 20_000, 500, 500_000, 600
_MAP_FRAMES, _MAP_BLOCKS = 200, 300
#: The usual gauges lie at these shares of the length that broke, and this share of it from the interface.
_GAUGES, _GAUGE_HEIGHT = (0.1, 0.3, 0.5, 0.7, 0.9), 0.025
#: A map of slip speed shows this many decades.
_DECADES = 4


def run_data(result: Result, notes: list[str], points: Sequence[Any], gauged: Sequence[int]) -> dict[str, Any]:
    """Gauges at the `points` record the `gauged` events. By default there are five, on the largest event."""
    notes += [*unresolved(result.config), *result._misleading()]
    try:
        events = dict(enumerate(result.events))
    except StorageError as error:
        events = {}
        notes.append(str(error))
    config, thinned, size = result.config, list[bool](), {n: np.abs(e.slip).sum() for n, e in events.items()}
    if len(events) > _EVENTS:
        notes.append(f"Thinned: the catalogue has the {_EVENTS} largest of {len(events)} events.")
        events = {n: events[n] for n in sorted(sorted(events, key=lambda n: -size[n])[:_EVENTS])}
    slider, main = config.slider, max(events, key=lambda n: events[n].blocks, default=None)
    names = [name for name in EVENT_COLUMNS if name not in lacking(config)]
    scalars = {index: event_scalars(event) for index, event in events.items()}
    names = [name for name in names if name == "start" or any(row[name] == row[name] for row in scalars.values())]
    line = section(result) if slider.is_plane else None
    blocks = spread(len((line or result).x), min(_MAP_BLOCKS, 50_000 // max(len(events), 1)))
    frames = min(max(_MAP_VALUES // max(len(events) * len(blocks), 1), 2), _MAP_FRAMES)
    details = {n: _event(line or result, (line or result).events[n], blocks, frames, thinned) for n in events}
    for index, event in events.items() if line else ():
        details[index]["plane"] = _plane(result, event, _MAP_VALUES // len(events) // 4)
    if line:
        notes.append("The figures against position and time are a section through the largest event's hypocentre.")
    if any(thinned) or len(blocks) < len((line or result).x):
        notes.append(f"Thinned: a map has at most {frames} frames and {len(blocks)} {slider.pieces}.")
    if points or gauged:
        slider.need_bulk("A gauge's signals")
    for index in gauged or ([main] if slider.has_bulk and main is not None else []):
        try:
            event = pick(result.events, index)
            details.get(index % len(result.events), {})["gauges"] = _gauges(result, event, points)
        except PyslabError as error:
            if isinstance(error, ConfigError) and (points or gauged):
                raise
            notes.append(f"There are no gauges. {error}")
    unit, length = unit_for(slider.length, "m")
    return {
        "table": sortable(["event", *names], [[n, *(row[name] for name in names)] for n, row in scalars.items()]),
        "curve": _curve(result, [event.start for event in events.values()], notes),
        "events": details,
        "main": main,
        "x": plain((line or result).x[blocks] / length, 6),
        "x_unit": unit,
        "is_depth": (line or result)._runs_down,
        "is_plane": slider.is_plane,
        "waves": front_limits(config),
        "precursors": _precursors(result, events, length),
        "has_bulk": slider.has_bulk,
        "signals": {name: unit for name, unit in UNITS.items() if name != "time"},
    }


def _curve(result: Result, starts: list[float], notes: list[str]) -> dict[str, Any] | None:
    """Without a drive, slip or its speed stands in for the force. Thinning keeps the highs and the lows."""
    config, counts = result.config, result._stored.counts
    if "time" not in counts and not (config._rig.drive and "curve/time" in counts):
        return None
    if config._rig.drive:
        heading, label, values = "Loading curve", "Drive force (N)", result.drive_force
    elif config._recurs:
        heading, label = "Slip speed", "Highest slip speed (m/s)"
        values = result._of_each_frame("slip_speed", lambda rows: np.abs(rows).max(axis=1))
    else:
        heading, label, values = "Slip", "Mean slip (m)", result._of_each_frame("slip", lambda rows: rows.mean(axis=1))
    kept, (unit, size) = np.arange(len(values)), unit_for(result.end_time, "s")
    if len(values) > _CURVE_POINTS:
        notes.append(f"Thinned: the curve has the highs and lows of {len(values)} points.")
        parts = np.array_split(kept, _CURVE_POINTS // 2)
        kept = np.unique([part[choose(values[part])] for part in parts for choose in (np.argmin, np.argmax)])
    return {
        "heading": heading,
        "label": label,
        "is_log": heading == "Slip speed",
        "unit": unit,
        "time": plain(result.time[kept] / size, 13),
        "values": plain(values[kept], 5),
        "marks": [plain(np.divide(starts, size), 13), plain(np.interp(starts, result.time, values), 5)],
    }


def _precursors(result: Result, events: dict[int, Event], length: float) -> list[list[Any]]:
    """The number, the load, the length and the type of each event up to the first that crosses the interface."""
    if len(result.x) == 1 or not result.config.experiment.is_cyclic or not events:
        return []
    rows = list(enumerate(precursors(result)))
    if rows[0][1][2] in ("fast", "slow"):
        return []
    return [plain([index, load, size / length, kind]) for index, (load, size, kind) in rows if index in events]


def _span(event: Event) -> tuple[float, float]:
    """Most of its front, and as long again. The last few arrivals may come from slow slip long afterwards."""
    front = float(np.nanquantile(event.arrival_delay, 0.9)) if event.front_duration else 0.0
    return event.start, min(event.end, event.start + 2 * front) if front else event.end


def _event(result: Result, event: Event, blocks: Array, most: int, thinned: list[bool]) -> dict[str, Any]:
    start, end = _span(event)
    unit, size = unit_for(end - start, "s")
    slip_unit, slip_size = unit_for(np.abs(event.slip).max(), "m")
    found = {
        "unit": unit,
        "arrival": plain(event.arrival_delay[blocks] / size),
        "speed": plain(np.abs(event.front_speed[blocks])),
        "slip": plain(event.slip[blocks] / slip_size),
        "slip_unit": slip_unit,
    }
    if "time" in result._stored.counts:
        first, last = np.searchsorted(result.time, [start, end])
        first, last = max(first - 1, 0), min(last + 1, len(result.time))
        frames = first + spread(last - first, most)
        thinned.append(len(frames) < last - first)
        # The frames on each side of it may be years away.
        found["time"] = plain(np.clip(result.time[frames] - start, (start - end) / 10, 1.1 * (end - start)) / size, 6)
        if len(result.x) == 1:
            found["slip"] = plain((result.slip[frames, 0] - result.slip[first, 0]) / slip_size)
            found["friction"] = plain(result.shear_force[frames, 0], 6)
        elif result.config.friction.has_springs:
            found["map"] = np.rint(100 * result.slipping_fraction[np.ix_(frames, blocks)]).astype(int).tolist()
        else:
            speeds = np.abs(result.slip_speed[np.ix_(frames, blocks)])
            top = int(np.ceil(np.log10(max(speeds.max(), 1e-30))))
            found["map"] = np.log10(np.maximum(speeds, 10.0 ** (top - _DECADES))).round(2).tolist()
            found["decades"] = list(range(top - _DECADES, top + 1))
    return found


def _plane(result: Result, event: Event, most: int) -> dict[str, Any]:
    """Maps of an event, with about so many values at most."""
    step, length = (
        int(np.ceil(np.sqrt(len(result.x) / min(most, 20_000)))),
        unit_for(result.config.slider.length, "m")[1],
    )
    arrival = np.minimum(event.arrival_delay, np.nanquantile(event.arrival_delay, 0.97))
    x, y, *maps = result.grid(np.array([result.x, result.y, event.slip, event._stress_fall / 1e6, arrival]))[
        :, ::step, ::step
    ]
    return {"x": plain(x[0] / length, 6), "y": plain(y[:, 0] / length, 6), "maps": [plain(each, 3) for each in maps]}


def _gauges(result: Result, event: Event, points: Sequence[Any]) -> dict[str, Any]:
    """The changes since the event began."""
    slider, (left, right), (start, end) = result.config.slider, event.extent, _span(event)
    height = min(max(_GAUGE_HEIGHT * (right - left), slider.spacing), slider.height)
    places = [(quantity(x, "A gauge's x", "m"), quantity(z, "A gauge's z", "m")) for x, z in points]
    places = places or [(left + share * (right - left), height) for share in _GAUGES]
    start, end = max(start, result.origin.get("time", 0.0)), min(end, result.end_time)
    interval = max((end - start) / _SAMPLES, result.config.numerics.time_step)
    across, up = np.transpose(places)
    signals = result.gauges(across, up, start, max(end, start), interval)
    time, size = signals.pop("time"), unit_for(np.ptp(_span(event)), "s")[1]
    return {
        "names": [f"{show(x, 'm', 3)}, {show(z, 'm', 2)}" for x, z in places],
        "time": plain((time - event.start) / size, 5),
        "values": {name: plain((values - values[0]).T) for name, values in signals.items()},
    }
