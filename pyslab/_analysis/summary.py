"""One line of numbers for a whole run: a row of a study's table."""

import math
from typing import Any

from pyslab._analysis.events import Event, median
from pyslab._config.schema import FIELDS
from pyslab._config.section import note

#: Name, value where there is none, unit and meaning. The main event is the first of those with the most blocks.
COLUMNS: dict[str, tuple[Any, str, str]] = {
    "end_time": (math.nan, "s", "Simulated time reached"),
    "events": (0, "", "Number of events"),
    "spanning_events": (0, "", "Number that ruptured every block"),
    "slow_share": (math.nan, "", "Share of events with a slow stretch"),
    "first_event_start": (math.nan, "s", "Start of the first event"),
    "peak_force": (math.nan, "N", "Highest drive force in any event"),
    "front_type": ("", "", "Main event: arrested, slow (spanning, with a slow stretch) or fast"),
    "kind": ("", "", "Main event: its kind"),
    "blocks": (0, "", "Main event: blocks ruptured"),
    "front_duration": (math.nan, "s", "Main event: time from first to last arrival"),
    "force_drop": (math.nan, "N", "Main event: drop in drive force"),
    "fast_front_speed": (math.nan, "m/s", "Main event: fast front speed"),
    "slow_front_speed": (math.nan, "m/s", "Main event: slow front speed"),
    "slow_slip_speed": (math.nan, "m/s", "Main event: median slow slip speed"),
    "prestress": (math.nan, "", "Main event: median prestress"),
    "effective_friction": (math.nan, "", "Main event: median effective static friction"),
    "slip": (math.nan, "m", "Main event: mean slip"),
}


def column_unit(name: str) -> str:
    """The unit of a column of a study's table, be it a swept setting or part of the summary."""
    return note(FIELDS[name], "unit") if name in FIELDS else COLUMNS.get(name, (None, ""))[1]


def main_event(events: list[Event]) -> Event:
    """The first of the events that ruptured the most blocks."""
    return max(events, key=lambda event: event.blocks)


def front_type(event: Event) -> str:
    """The paper's three types of front."""
    return "arrested" if not event.spans_interface else "slow" if "slow" in event.kind else "fast"


def describe_event(event: Event) -> dict[str, Any]:
    """The columns that describe one event."""
    return {
        "kind": event.kind,
        "blocks": event.blocks,
        "front_duration": event.front_duration,
        "force_drop": event.force_drop,
        "fast_front_speed": event.fast_front_speed,
        "slow_front_speed": event.slow_front_speed,
        "slow_slip_speed": median(event.slow_slip_speed),
        "prestress": median(event.prestress),
        "effective_friction": median(event.effective_friction),
        "slip": float(event.slip.mean()),
    }


def summarise(events: list[Event], end_time: float) -> dict[str, Any]:
    """Every column of `COLUMNS`, in order."""
    summary = {name: missing for name, (missing, _, _) in COLUMNS.items()} | {"end_time": end_time}
    if not events:
        return summary
    main = main_event(events)
    return summary | {
        "events": len(events),
        "spanning_events": sum(event.spans_interface for event in events),
        "slow_share": sum("slow" in event.kind for event in events) / len(events),
        "first_event_start": events[0].start,
        "peak_force": max(event.peak_force for event in events),
        "front_type": front_type(main),
        **describe_event(main),
    }
