"""The rules by which events are picked, and what the items on spontaneous events share."""

import numpy as np
from matplotlib.axes import Axes

import pyslab
from pyslab import plots
from pyslab._checks.claims import Claim, Tables, columns, finite, share
from pyslab._checks.lab import Lab

Pick = tuple[pyslab.Result, pyslab.Event]


def driven(lab: Lab) -> pyslab.Study:
    """The reference experiment, which several items use."""
    return lab.study("driven", small={"sweep.repeats": 2, "experiment.duration": "1.1 s"})


def developed(study: pyslab.Study) -> list[Pick]:
    """The finished events that follow each member's first full slide, in order of seed and time.

    A full slide is a drop in drive force of more than 2 % of the normal force.
    """
    picks = []
    for member in study:
        slides = [event.start for event in member.events if is_slide(member, event)]
        picks += [(member, event) for event in member.events if slides and event.start > slides[0] and event.complete]
    return picks


def is_slide(result: pyslab.Result, event: pyslab.Event) -> bool:
    """Whether the whole slider slid."""
    return event.force_drop > 0.02 * result.config.loading.normal_force


def spanning(picks: list[Pick], kind: str) -> list[Pick]:
    """Those of one kind that broke the whole interface."""
    return [(result, event) for result, event in picks if event.kind == kind and event.spans_interface]


def catalogue(picks: list[Pick]) -> Tables:
    """The table of events."""
    rows = [
        (r.config.seed, e.start, e.kind, e.spans_interface, is_slide(r, e), e.fast_front_speed, e.slow_front_speed)
        for r, e in picks
    ]
    return {"events": columns("seed start kind spans slide fast_front_speed slow_front_speed", rows)}


def arises(tables: Tables, kind: str, law: str) -> Claim:
    """The claim that a kind of event arises by itself."""
    events = tables["events"]
    found = events["kind"][events["spans"].astype(bool)].astype(str) == kind
    return Claim(
        f"A {kind} event arises by itself with the {law} law",
        f"Share of spanning events that are {kind} > 0",
        share(found),
        bool(found.any()),
        f"{found.sum()} of {len(found)} events.",
    )


def draw_first(picks: list[Pick], map_axes: Axes, speed_axes: Axes) -> None:
    """The first of some events: its map and its front speed."""
    if picks:
        plots.event_map(*picks[0], map_axes)
        plots.front_speed(*picks[0], speed_axes)
        speed_axes.set_title(f"seed {picks[0][0].config.seed}")
    else:
        map_axes.set_title("no such event")


def slow_slip_behind(result: pyslab.Result, event: pyslab.Event) -> float:
    """Median slow slip speed of the blocks that drive a slow front: those up to its last slow one."""
    threshold = result.config.analysis.slow_speed * result.config.slider.shear_wave_speed
    slow = np.flatnonzero(np.abs(event.front_speed) < threshold)
    speeds = finite(event.slow_slip_speed[: slow[-1] + 1] if "slow" in event.kind else [])
    return float(np.median(speeds)) if len(speeds) else np.nan
