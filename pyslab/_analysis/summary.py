"""One line of numbers for a whole run: a row of a study's table."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyslab._analysis.events import Event
from pyslab._analysis.fronts import median
from pyslab._config.config import Config
from pyslab._config.schema import unit_of

#: Name, value where there is none, unit and meaning. The main event is the first of those with the most blocks.
COLUMNS: dict[str, tuple[Any, str, str]] = {
    "end_time": (math.nan, "s", "Simulated time reached"),
    "events": (0, "", "Number of events"),
    "spanning_events": (0, "", "Number that ruptured every block"),
    "slow_share": (math.nan, "", "Share of events with a slow stretch"),
    "first_event_start": (math.nan, "s", "Start of the first event"),
    "peak_force": (math.nan, "N", "The strongest drive force in any event"),
    "peak_strain": (math.nan, "", 'Largest strain anywhere, unless the elasticity is "bonds"'),
    "front_type": ("", "", "Main event: fast, slow, arrested or unfinished"),
    "kind": ("", "", "Main event: its kind"),
    "blocks": (0, "", "Main event: blocks ruptured"),
    "front_duration": (math.nan, "s", "Main event: time from first to last arrival"),
    "force_drop": (math.nan, "N", "Main event: drop in drive force"),
    "fast_front_speed": (math.nan, "m/s", "Main event: fast front speed"),
    "slow_front_speed": (math.nan, "m/s", "Main event: slow front speed"),
    "slow_slip_speed": (math.nan, "m/s", "Main event: median slow slip speed"),
    "prestress": (math.nan, "", "Main event: median prestress where its fronts passed"),
    "effective_friction": (math.nan, "", "Main event: median effective static friction"),
    "slip": (math.nan, "m", "Main event: mean slip of its ruptured blocks"),
    "rupture_length": (math.nan, "m", "Main event: the length of its extent"),
    "hypocentre": (math.nan, "m", "Main event: where it began"),
    "moment": (math.nan, "N m", "Main event: moment"),
    "magnitude": (math.nan, "", "Main event: moment magnitude"),
    "stress_drop": (math.nan, "Pa", "Main event: stress drop"),
    "supershear": (0, "", "Main event: 1 if it went supershear"),
    "slip_outside_events": (
        math.nan,
        "",
        "Share of the slip that lies in no event: creep, or ruptures below the threshold",
    ),
    "peak_slip_speed": (math.nan, "m/s", "Main event: highest slip speed"),
    "source_duration": (math.nan, "s", "Main event: time for the middle 90 % of its moment"),
    "is_full": (0, "", "Main event: 1 if it broke nine tenths of the part that weakens"),
    "recurrence": (math.nan, "s", "Main event: time since its hypocentre last ruptured"),
    "area": (math.nan, "m^2", "Main event: area that ruptured"),
    "hypocentre_y": (math.nan, "m", "Main event: on a plane, the y where it began"),
}
#: A user's measurement may have one of these names. The summary's column is then "main_" and the name.
YIELDING = ("peak_slip_speed", "source_duration", "is_full", "recurrence", "area", "hypocentre_y")
#: A median over fewer than this share of the ruptured blocks is not that of the event.
_FEWEST_SHARE = 0.2


def column_unit(name: str) -> str:
    """The unit of a column of a study's table, be it a swept setting or part of the summary."""
    return unit_of(name) or (COLUMNS[name] if name in COLUMNS else EVENT_COLUMNS.get(name, (None, "")))[1]


def main_event(events: list[Event]) -> Event:
    """The first of the events that ruptured the most blocks."""
    return max(events, key=lambda event: event.blocks)


def describe_event(event: Event) -> dict[str, Any]:
    """The columns that describe one event. Slip counts in both directions, and has the sign of the greater."""
    slip = event.slip[np.isfinite(event.arrival_time)]
    backwards = slip.sum() < -1e-6 * np.abs(slip).sum()
    creeping, measured = (np.isfinite(speeds).sum() for speeds in (event.slow_slip_speed, event._window_speed))
    return {
        "kind": event.kind,
        "blocks": event.blocks,
        "front_duration": event.front_duration,
        "force_drop": event.force_drop,
        "fast_front_speed": event.fast_front_speed,
        "slow_front_speed": event.slow_front_speed,
        "slow_slip_speed": median(event.slow_slip_speed) if creeping >= _FEWEST_SHARE * measured else math.nan,
        "prestress": median(event.prestress[event._passed > 0]),
        "effective_friction": median(event.effective_friction),
        "slip": float(np.abs(slip).mean()) * (-1 if backwards else 1),
        "rupture_length": event.extent[1] - event.extent[0],
        "hypocentre": float(np.ravel(event.hypocentre)[0]),
        **{name: getattr(event, name) for name in ("moment", "magnitude", "stress_drop")},
        "supershear": int(event.supershear),
        "front_type": event.front_type,
    }


def _source(event: Event) -> dict[str, Any]:
    return {name: getattr(event, name) for name in YIELDING[:-1]} | {
        "hypocentre_y": float(np.r_[event.hypocentre, np.nan][1])
    }


def summarise(events: list[Event], attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Every column of `COLUMNS`, in order, for a run with these attributes."""
    summary = {name: missing for name, (missing, _, _) in COLUMNS.items()} | {"end_time": attributes["end_time"]}
    summary["peak_strain"] = attributes.get("peak_strain") or math.nan
    summary["slip_outside_events"] = _stray_share(events, attributes)
    if not events:
        return summary
    main = main_event(events)
    return summary | {
        "events": len(events),
        "spanning_events": sum(event.spans_interface for event in events),
        "slow_share": sum("slow" in event.kind for event in events) / len(events),
        "first_event_start": events[0].start,
        "peak_force": max((event.peak_force for event in events), key=abs),
        **describe_event(main),
        **_source(main),
        "is_full": int(main.is_full),
    }


def _stray_share(events: list[Event], attributes: Mapping[str, Any]) -> float:
    """Each stretch between events counts by itself, so that slip one way does not cancel slip the other."""
    first, last = attributes["origin"].get("mean_slip", 0.0), attributes.get("mean_slip")
    if last is None or attributes["status"] == "failed":
        return math.nan
    begins, moves = np.array([(event._slip_before, event.slip.mean()) for event in events]).reshape(-1, 2).T
    gaps = np.r_[begins, last] - np.r_[first, begins + moves]
    if np.isnan(begins).any():  # an older format
        gaps = np.array([last - first - moves.sum()])
    elif events and events[0].start < attributes["origin"].get("time", 0.0):  # a branch that began inside it
        gaps = gaps[1:]
    stray, caught = float(np.abs(gaps).sum()), sum(float(np.abs(event.slip).mean()) for event in events)
    return round(stray / (stray + caught), 12) if stray + caught else math.nan


def event_scalars(event: Event) -> dict[str, Any]:
    """Every single value of an event."""
    own = ("start", "end", "complete", "spans_interface", "peak_force", "lowest_force")
    first = {name: getattr(event, name) for name in own}
    last = {"start_force": event.start_force, "extent_start": event.extent[0], "extent_end": event.extent[1]}
    return first | describe_event(event) | {"supershear": event.supershear} | last | _source(event)


_OF_AN_EVENT = list(COLUMNS)[list(COLUMNS).index("kind") : list(COLUMNS).index("slip_outside_events")]
#: The names and types of those values, for a table that may have no rows.
EVENT_COLUMNS: dict[str, tuple[type, str]] = {
    **dict.fromkeys(("start", "end"), (float, "s")),
    **dict.fromkeys(("complete", "spans_interface"), (bool, "")),
    **dict.fromkeys(("peak_force", "lowest_force"), (float, "N")),
    **{name: (type(COLUMNS[name][0]), COLUMNS[name][1]) for name in _OF_AN_EVENT},
    "supershear": (bool, ""),
    "front_type": (str, ""),
    "start_force": (float, "N"),
    **dict.fromkeys(("extent_start", "extent_end"), (float, "m")),
    **{name: (bool if name == "is_full" else float, COLUMNS[name][1]) for name in YIELDING},
}

#: Those that mean nothing for one block.
ALONG_THE_INTERFACE = (
    *("kind", "front_type", "blocks", "spans_interface", "front_duration", "fast_front_speed", "slow_front_speed"),
    *("supershear", "rupture_length", "extent_start", "extent_end", "hypocentre", "moment", "magnitude", "is_full"),
)
#: And those that mean nothing on a fault.
OF_THE_DRIVE = ("peak_force", "lowest_force", "start_force", "force_drop")


def lacking(config: Config) -> tuple[str, ...]:
    """The columns that mean nothing for this body."""
    idle = ALONG_THE_INTERFACE * bool(config.slider.nx == 1) + OF_THE_DRIVE * (config._rig.drive is None)
    return idle + ("area", "hypocentre_y") * (not config.slider.is_plane)
