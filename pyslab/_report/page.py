"""Fills the page with a result's data. The page's own script draws them."""

import math
from operator import itemgetter
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from pyslab._analysis.events import Event
from pyslab._analysis.summary import ALONG_THE_INTERFACE, COLUMNS, EVENT_COLUMNS, column_unit, event_scalars
from pyslab._config.config import chosen
from pyslab._config.schema import unit_of
from pyslab._errors import ConfigError, StorageError
from pyslab._physics.geometry import front_limits
from pyslab._results.cautions import unresolved
from pyslab._results.result import Result
from pyslab._results.study import Study
from pyslab._storage.disk import write_text
from pyslab._types import Array
from pyslab._version import __version__

#: The most that the page holds: points of the curve, events, values in all their maps, and members.
_CURVE_POINTS, _EVENTS, _MAP_VALUES, _MEMBERS = 20_000, 500, 500_000, 5000
_MAP_FRAMES, _MAP_BLOCKS = 200, 300


def write_report(opened: Result | Study, file: str, output: str | None) -> Path:
    """Returns where it is."""
    path, notes = Path(output or Path(file).with_suffix(".html").name).expanduser(), list[str]()
    if path.suffix.lower() not in (".html", ".htm"):
        raise ConfigError(f"{path} should end in .html.")
    if opened.status != "done":
        notes.append(f"Its status is {opened.status}. {getattr(opened, 'error', '')}")
    data = _study(opened, notes) if isinstance(opened, Study) else _run(opened, notes)
    given = chosen(opened.config)
    settings = [
        (key, _short(value), unit_of(key.removeprefix("sweep.")), key in given)
        for key, value in (opened.config.to_dict() | given).items()
    ]
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    template = jinja2.Environment(loader=loader, autoescape=True).get_template("page.html")
    facts = {
        "name": Path(file).name,
        "about": repr(opened.config).removeprefix("<Config: ")[:-1],
        "version": __version__,
    }
    write_text(path, template.render(facts, settings=settings, notes=notes, data=data, plotly=get_plotlyjs()))
    return path


def _short(value: Any) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) < 200 else text[:200] + "…"


def _plain(values: Any, digits: int = 4) -> Any:
    """For JSON: rounded, and with None for what is not finite."""
    if isinstance(values, np.ndarray | list | tuple):
        return [_plain(value, digits) for value in (values.tolist() if isinstance(values, np.ndarray) else values)]
    if isinstance(values, float):
        return float(f"{values:.{digits}g}") if math.isfinite(values) else None
    return values


def _spread(count: int, most: int) -> Array:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _table(names: list[str], rows: list[Any]) -> dict[str, Any]:
    return {"names": names, "units": [column_unit(name) for name in names], "rows": _plain(rows, 9)}


def _run(result: Result, notes: list[str]) -> dict[str, Any]:
    notes += [*unresolved(result.config), *result._misleading()]
    try:
        events = list(enumerate(result.events))
    except StorageError as error:
        events = []
        notes.append(str(error))
    if len(events) > _EVENTS:
        notes.append(f"Thinned: the catalogue has the {_EVENTS} largest of {len(events)} events.")
        events = sorted(
            sorted(events, key=lambda item: -np.abs(item[1].slip).sum())[:_EVENTS], key=lambda item: item[0]
        )
    slider, thinned = result.config.slider, list[bool]()
    names = [name for name in EVENT_COLUMNS if slider.nx > 1 or name not in ALONG_THE_INTERFACE]
    rows = [[index, *itemgetter(*names)(event_scalars(event))] for index, event in events]
    blocks = _spread(slider.nx, min(_MAP_BLOCKS, 50_000 // max(len(events), 1)))
    frames = min(max(_MAP_VALUES // max(len(events) * len(blocks), 1), 2), _MAP_FRAMES)
    details = {index: _event(result, event, blocks, frames, thinned) for index, event in events}
    if any(thinned) or len(blocks) < slider.nx:
        notes.append(f"Thinned: a map has at most {frames} frames and {len(blocks)} blocks.")
    return {
        "table": _table(["event", *names], rows),
        "curve": _curve(result, notes),
        "events": details,
        "x": _plain(result.x[blocks], 6),
        "waves": front_limits(result.config),
    }


def _curve(result: Result, notes: list[str]) -> dict[str, Any] | None:
    """Without a drive, the mean slip stands in for its force. Thinning keeps the highs and the lows."""
    driven, counts = result.config._rig.drive, result._stored.counts
    if "time" not in counts and not (driven and "curve/time" in counts):
        return None
    values = result.drive_force if driven else result.slip.mean(axis=1)
    kept = np.arange(len(values))
    if len(values) > _CURVE_POINTS:
        notes.append(f"Thinned: the curve has the highs and lows of {len(values)} points.")
        parts = np.array_split(kept, _CURVE_POINTS // 2)
        kept = np.unique([part[pick(values[part])] for part in parts for pick in (np.argmin, np.argmax)])
    label = "Drive force (N)" if driven else "Mean slip (m)"
    return {"time": _plain(result.time[kept], 12), "values": _plain(values[kept], 5), "label": label}


def _event(result: Result, event: Event, blocks: Array, most: int, thinned: list[bool]) -> dict[str, Any]:
    found = {
        "arrival": _plain(event.arrival_delay[blocks]),
        "speed": _plain(np.abs(event.front_speed[blocks])),
    }
    if "time" in result._stored.counts:
        first, last = np.searchsorted(
            result.time,
            [
                event.start,
                min(event.end, event.start + 2 * event.front_duration) if event.front_duration else event.end,
            ],
        )
        first, last = max(first - 1, 0), min(last + 1, len(result.time))
        frames = first + _spread(last - first, most)
        thinned.append(len(frames) < last - first)
        found["time"] = _plain(result.time[frames] - event.start, 6)
        if len(result.x) == 1:
            found["slip"] = _plain(result.slip[frames, 0] - result.slip[first, 0])
            found["friction"] = _plain(result.shear_force[frames, 0], 6)
        found["map"] = np.rint(100 * result.slipping_fraction[np.ix_(frames, blocks)]).astype(int).tolist()
    return found


def _study(study: Study, notes: list[str]) -> dict[str, Any]:
    notes += study._misleading()
    table, sweep = study.table, study._sweep
    names, kept = list(table.dtype.names or ()), _spread(len(study), _MEMBERS)
    if len(kept) < len(study):
        notes.append(f"Thinned: the table and the maps have {len(kept)} of {len(study)} members.")
    outcomes = [name for name in names[names.index("status") :] if name not in ("error", "measure_error")]
    varying = [name for name in outcomes if len({str(value) for value in table[name][kept]}) > 1 or name not in COLUMNS]
    return {
        "table": _table(["member", *names], [[index, *table[index].tolist()] for index in kept.tolist()]),
        "axes": [[key for key, _ in axis] for axis in sweep.axes] or [["seed"]],
        "outcomes": sorted(varying or outcomes, key=lambda name: (name != "front_type", name == "status")),
    }
