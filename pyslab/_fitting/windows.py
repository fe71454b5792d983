"""The steps in speed of a timeline, and the rows around each that are to be fitted."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pyslab._errors import ConfigError, warn
from pyslab._fitting.step import Window
from pyslab._input.lines import STANDS_OUT
from pyslab._input.units import quantities, show
from pyslab._records.drive import Line, lines_around
from pyslab._records.loading import settled
from pyslab._records.stretches import LOAD_CHANGE, Stretch, trains_in
from pyslab._records.timeline import Timeline, listed

#: A window needs this many rows on each side of its step.
FEWEST_ROWS = 5
#: The block goes through this many earlier lines, in case it has not yet forgotten them.
_EARLIER = 3
#: By default, the travel before a step is at most this share of that after it.
_BEFORE = 0.25
_SLIDING = ("sliding", "stick-slip")


class Step(NamedTuple):
    """One change of the speed between two stretches that slide."""

    #: The last begins with the step.
    lines: list[Line]
    before: Stretch
    after: Stretch
    window: Window | None = None
    normal_stress: float = math.nan
    #: Without a window, these say why it is not fitted.
    doubts: tuple[str, ...] = ()


def find_steps(timeline: Timeline, at: Any, tells_of_holds: bool) -> list[Step]:
    """All of them, or those near the times `at`. It tells of the other changes in speed."""
    lines, steps, passed = timeline.lines, [], list[float]()
    for number, (before, after) in enumerate(pairwise(timeline.stretches)):
        kinds = {before.kind, after.kind}
        if kinds <= {*_SLIDING} and after.line > before.line and lines[before.line].speed * lines[after.line].speed > 0:
            steps.append(Step([*_history(timeline, number), lines[after.line]], before, after))
        elif after.line > before.line and kinds & {*_SLIDING} and (tells_of_holds or not kinds & {"hold", "unloading"}):
            passed.append(after.start)
    if at is not None:
        times = quantities(at, "at", "s").ravel().tolist()
        steps = sorted(
            {step.after.start: step for time in times if (step := _near(timeline, steps, time))}.values(),
            key=lambda s: s.after,
        )
    why = "the drive stops, starts or turns, or the load changes. That is not fitted."
    if not steps and (tells_of_holds or at is not None):
        steady = f" The load point moves at {show(lines[0].speed, 'm/s', 3)} throughout." * (len(lines) == 1)
        raise ConfigError(
            f"The record has no step in speed to fit.{f' At {listed(passed)} {why}' if passed else steady}"
        )
    if passed and at is None:
        warn(f"At {listed(passed)} {why}")
    return steps


def _history(timeline: Timeline, number: int) -> list[Line]:
    """The lines up to that of a stretch, from one in which the sample slid."""
    last = first = timeline.stretches[number].line
    for stretch in timeline.stretches[number::-1][: 4 * _EARLIER]:
        if stretch.kind not in ("sliding", "hold") or stretch.line <= last - _EARLIER:
            break
        if timeline.lines[stretch.line].speed * timeline.lines[last].speed < 0:
            break
        first = stretch.line if stretch.kind == "sliding" else first
    return timeline.lines[first : last + 1]


def _near(timeline: Timeline, steps: list[Step], time: float) -> Step | None:
    """The step that is within a quarter of the stretch; or else a small one, that the timeline has passed over."""
    rows = timeline.rows
    number, own = next(((n, s) for n, s in enumerate(timeline.stretches) if s.start <= time <= s.end), (0, None))
    nearest = min(steps, key=lambda step: abs(step.after.start - time), default=None)
    if own and nearest and abs(nearest.after.start - time) <= (own.end - own.start) / 4 and own in nearest[1:3]:
        close = min(nearest.before.end - nearest.before.start, nearest.after.end - nearest.after.start) / 4
        if abs(nearest.after.start - time) <= close:
            return nearest
    else:
        nearest = None
    within = rows.between(own.start, own.end) if own and own.kind in _SLIDING else slice(0)
    if own and (two := lines_around(rows, rows.position, within, time)):
        lasting, scatter = min(line.end - line.start for line in two), np.diff(rows.position[within], 2).std() / 2
        bend = abs(two[1].speed - two[0].speed) * lasting
        if (
            bend > max(STANDS_OUT * scatter, 0.01 * abs(two[0].speed) * lasting)
            and abs(two[1].start - time) < lasting / 4
        ):
            *earlier, first = _history(timeline, number)
            before = first._replace(speed=two[0].speed, ramp=())
            return Step([*earlier, before, two[1]], own._replace(end=two[1].start), own._replace(start=two[1].start))
    if nearest is None:
        others = f" There are steps at {listed([step.after.start for step in steps])}." * bool(steps)
        warn(f"There is no step in speed near {time:.7g} s.{others}")
    return nearest


def with_window(timeline: Timeline, step: Step, reach: tuple[float, float] | None) -> Step:
    """With its rows. A step backwards is turned round."""
    rows, (*earlier, before, after) = timeline.rows, step.lines
    sign, began = math.copysign(1, after.speed), after.ramp[0][0] if after.ramp else after.start
    steady = max(step.before.start, before.ramp[-1][0] if before.ramp else -math.inf)
    end = min([step.after.end, *(line.ramp[0][0] for line in timeline.lines[step.after.line + 1 :][:1] if line.ramp)])
    is_first = step.before.start <= rows.time[0]
    first = (
        began - reach[0] / abs(before.speed) if reach else settled(rows.time, rows.friction, steady, began, is_first)
    )
    last = min(after.start + reach[1] / abs(after.speed), end) if reach else end
    if not reach and not is_first:  # a long wait before the step would have a trend of its own
        enough = rows.time[max(int(np.searchsorted(rows.time, began)) - 4 * FEWEST_ROWS, 0)]
        first = max(first, min(began - _BEFORE * (last - after.start) * after.speed / before.speed, enough))
    cuts = np.searchsorted(rows.time, [max(first, steady), began, last], "right")
    cuts[0] -= is_first and first <= steady
    step, kept = step._replace(normal_stress=rows.normal_stress(max(first, steady), last)), slice(cuts[0], cuts[2])
    if np.diff(cuts).min() < FEWEST_ROWS or cuts[2] - np.searchsorted(rows.time, after.start) < FEWEST_ROWS:
        return step._replace(doubts=("Its window has too few rows.",))
    for stretch in (each for each in step[1:3] if each.kind == "stick-slip"):
        trains = trains_in(rows, timeline.noise, stretch.start, stretch.end, timeline.lines[stretch.line].speed)
        if stretch is step.before or any(slip.is_abrupt for train in trains for slip in train):
            return step._replace(doubts=("The sample sticks and slips, so it is not fitted.",))
    near = lines_around(rows, rows.position, kept, after.start) if reach and not after.ramp else []
    if near and min(sign * line.speed for line in near) > 0:
        before, after = before._replace(speed=near[0].speed, ramp=()), near[1]
    lines = [
        line._replace(
            position=sign * line.position, speed=sign * line.speed, ramp=tuple((t, sign * v) for t, v in line.ramp)
        )
        for line in (*earlier, before, after)
    ]
    doubts = ["The sensor failed at the step, so its moment is not known."] * after.is_blurred
    doubts += ["The normal stress changes in its window."] * (rows.load_change(rows.time[cuts[0]], last) > LOAD_CHANGE)
    doubts += ["The sample sticks and slips after it."] * (step.after.kind == "stick-slip")
    window = Window(lines, rows.time[kept], sign * rows.position[kept], sign * rows.friction[kept])
    return step._replace(lines=[*earlier, before, after], window=window, doubts=tuple(doubts))
