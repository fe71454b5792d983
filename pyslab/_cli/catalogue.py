"""What `pyslab events` prints."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._analysis.events import Event, pick
from pyslab._analysis.summary import EVENT_COLUMNS, column_unit, event_scalars, lacking
from pyslab._cli import inputs
from pyslab._errors import ConfigError, warn
from pyslab._input.units import YEAR, quantities
from pyslab._results.cautions import UNFINISHED
from pyslab._results.study import Study
from pyslab._storage.disk import write_text
from pyslab._storage.tables import to_csv
from pyslab._streams import deliver

_HEADER = ("event", *EVENT_COLUMNS)

#: What fits on a terminal.
_BRIEF_EVENTS = ("event", "start", "end", "blocks", "force_drop", "fast_front_speed", "slow_front_speed", "kind")
_BRIEF_EARTHQUAKES = (
    *("event", "start", "recurrence", "source_duration", "magnitude", "slip", "stress_drop", "peak_slip_speed"),
    *("hypocentre", "hypocentre_y", "area", "rupture_length", "is_full", "kind"),
)
_BRIEF_STUDY = ("seed", "status", "events", "front_type", "blocks", "front_duration", "kind")


def render(file: str, member: int | None, assignments: tuple[str, ...], form: str, every: bool) -> str:
    """The catalogue or the table, as text for people, as CSV, or as JSON."""
    opened = inputs.open_choice(file, member)
    if isinstance(opened, Study):
        if assignments:
            raise ConfigError("--set redoes the analysis of one run. Choose a member with --member.")
        table = opened.events if every else opened.table
        header = table.dtype.names or ()
        rows = [dict(zip(header, row, strict=True)) for row in table.tolist()]
        measured = header[header.index("measure_error") + 1 :] if "measure_error" in header else ()
        brief = (*header[: header.index("repeat")], *measured)
        if not opened.config._rig.drive:
            brief += (
                _BRIEF_EARTHQUAKES if every else ("seed", "status", "events", "first_event_start", "magnitude", "kind")
            )
        else:
            brief += _BRIEF_EVENTS if every else _BRIEF_STUDY
    else:
        events = opened.reanalyse(inputs.read_overrides(assignments)) if assignments else opened.events
        header, brief = _HEADER, _BRIEF_EVENTS
        if len(opened.x) == 1:
            brief = (*brief, "peak_force", "slip", "peak_slip_speed", "source_duration", "recurrence")
        if not opened.config._rig.drive:
            brief = _BRIEF_EARTHQUAKES
        rows = [_row(index, event, form == "json") for index, event in enumerate(events)]
        if form == "table":
            rows = [row | {"kind": event.label} for row, event in zip(rows, events, strict=True)]
            if events and events[-1].front_type == "unfinished":
                warn(f"The front of event {len(events) - 1} {UNFINISHED}")
    if form == "json":
        return json.dumps(_plain(rows), allow_nan=False) + "\n"
    if form == "csv":
        return to_csv(header, ([row[name] for name in header] for row in rows))
    idle = (*lacking(opened.config), *("recurrence",) * (not opened.config._recurs))
    return _table([name for name in dict.fromkeys(brief) if name not in idle], rows) if rows else "No events.\n"


def render_gauges(
    file: str,
    x: tuple[str, ...],
    z: tuple[str, ...],
    start: Any,
    end: Any,
    event: int | None,
    interval: str | None,
    member: int | None,
) -> str:
    """Gauge records as CSV, with a row for each time and gauge."""
    result = inputs.open_run(file, member)
    if event is not None:
        chosen = pick(result.events, event)
        start, end = start or max(chosen.start, result.origin.get("time", 0.0)), end or chosen.end
    signals = result.gauges(x, z or 0, start, end, interval)
    places = quantities(x, "--x", "m"), quantities(z or 0, "--z", "m")
    return _long_table({"time": signals.pop("time")[:, None], "x": places[0], "z": places[1]} | signals)


def render_surface(file: str, x: tuple[str, ...], y: tuple[str, ...], member: int | None) -> str:
    """The ground's displacement as CSV, with a row for each frame and point."""
    series = inputs.open_run(file, member).surface_displacement(x, y or None)
    places = {"x": quantities(x, "--x", "m"), "y": quantities(y or 0, "--y", "m")}
    return _long_table({"time": series.pop("time")[:, None]} | places | series)


def _long_table(table: dict[str, Any]) -> str:
    return to_csv(
        list(table), zip(*(column.ravel().tolist() for column in np.broadcast_arrays(*table.values())), strict=True)
    )


def put_out(text: str, output: str) -> None:
    """To a file, or with "-" to standard output."""
    if output == "-":
        deliver(text)
    else:
        write_text(Path(output), text)


def _row(index: int, event: Event, per_block: bool) -> dict[str, Any]:
    row = {"event": index} | event_scalars(event)
    arrays = {name: value for name, value in vars(event).items() if isinstance(value, np.ndarray) and name[0] != "_"}
    arrays |= {"arrival_time": event.arrival_time.astype(float), "arrival_delay": event.arrival_delay}
    return row | ({"per_block": arrays} if per_block else {})


def _plain(value: Any) -> Any:
    """For JSON, which has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _table(names: list[str], rows: list[dict[str, Any]]) -> str:
    def cell(name: str, value: Any) -> str:
        if not isinstance(value, float):
            return str(value) or "-"
        value /= YEAR if units[name] == "years" else 1
        return "-" if math.isnan(value) else f"{value:.6f}" if name in ("start", "end") else f"{value:.4g}"

    units = {name: column_unit(name) for name in names}
    units |= {name: "years" for name in names if units[name] == "s" and any(row[name] >= YEAR for row in rows)}
    lines = [[f"{name} ({unit})" if unit else name for name, unit in units.items()]]
    lines += [[cell(name, row[name]) for name in names] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)][:-1]
    return "".join("  ".join([*map(str.rjust, line, widths), line[-1]]) + "\n" for line in lines)
