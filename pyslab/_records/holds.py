"""How far friction relaxes in each hold, and how much it has healed."""

import math
from typing import Any

import numpy as np

from pyslab._input.lines import are_alike
from pyslab._records.slips import running_mean, turns
from pyslab._records.stretches import LOAD_CHANGE, Stretch
from pyslab._records.timeline import Timeline
from pyslab._types import Array

COLUMNS = ("time", "duration", "relaxation", "healing", "normal_stress", "doubtful")
#: The peak comes within this many times the travel that friction needs to come back to its old level.
_REACH = 10.0


def measure_holds(timeline: Timeline) -> list[tuple[Any, ...]]:
    """A row of `COLUMNS` for each."""
    return [_measured(timeline, number) for number, _ in timeline.of_kind("hold")]


def _at_the_end(timeline: Timeline, start: float, end: float, share: float) -> tuple[float, float]:
    """The friction at the end of a time, by a line through that share of it; and what that line gains."""
    rows = timeline.rows
    if rows.is_exact:
        early, last = np.interp([end - share * (end - start), end], rows.time, rows.friction)
        return float(last), float(last - early)
    within = rows.between(end - share * (end - start), end)
    first = max(min(within.start, within.stop - 3), rows.between(start, end).start)
    time, friction = rows.time[first : within.stop] - end, rows.friction[first : within.stop]
    if len(time) < 3:
        return float(friction[-1]) if len(time) else math.nan, 0.0
    slope, level = np.polyfit(time, friction, 1)
    return float(level), float(slope * share * (end - start))


def _measured(timeline: Timeline, number: int) -> tuple[Any, ...]:
    rows, lines, hold = timeline.rows, timeline.lines, timeline.stretches[number]
    line, stress = lines[hold.line], rows.normal_stress(hold.start, hold.end)
    earlier = [each for each in timeline.stretches[max(number - 3, 0) : number] if each.kind != "unloading"][-1:]
    later = timeline.stretches[number + 1 : number + 3]
    if not earlier or earlier[0].kind not in ("sliding", "stick-slip"):
        return hold.start, hold.end - hold.start, math.nan, math.nan, stress, "No sliding comes before it."
    before, sign = earlier[0], np.sign(lines[earlier[0].line].speed)
    stopping = (
        lines[before.line + 1].ramp[0][0] if lines[before.line + 1].ramp else min(before.end, lines[before.line].end)
    )
    level, gain = sign * np.array(_at_the_end(timeline, before.start, min(stopping, before.end), 0.2))
    starting = min([line.end, hold.end, *(each.ramp[0][0] for each in lines[hold.line + 1 :][:1] if each.ramp)])
    trough = sign * _at_the_end(timeline, line.start, max(starting, (line.start + line.end) / 2), 0.1)[0]
    doubts, healing = [], math.nan
    after = [each for each in later if each.line == later[0].line and each.kind in ("loading", "sliding", "stick-slip")]
    if not after or after[0] != later[0] or sign * lines[after[0].line].speed <= 0:
        doubts.append("No sliding follows it.")
    else:
        healing, is_peak = _peak(timeline, after[0]._replace(end=after[-1].end), sign, level, trough)
        doubts += ["Friction has no peak after it."] * (not is_peak)
        doubts += ["The speed after it is another."] * (
            not are_alike(*(lines[each.line].speed for each in (before, after[0])))
        )
    if rows.load_change(hold.start - min(hold.end - hold.start, before.end - before.start), hold.end) > LOAD_CHANGE:
        doubts.append("The normal stress changes in it.")
    if before.kind == "stick-slip":
        doubts.append("The sample sticks and slips before it.")
    elif abs(gain) > max(abs(healing) / 2, 0.005 * abs(level)):
        doubts.append("Friction had not settled before it.")
    return hold.start, hold.end - hold.start, float(level - trough), healing, stress, " ".join(doubts)


def _peak(timeline: Timeline, stretch: Stretch, sign: float, level: float, trough: float) -> tuple[float, bool]:
    """The highest friction as it slides again, above the old `level`; and whether it then falls."""
    within = timeline.rows.between(stretch.start, stretch.end)
    time, above = timeline.rows.time[within] - stretch.start, sign * timeline.rows.friction[within] - level
    if len(time) < 3:
        return math.nan, False
    noise = 0.0 if timeline.rows.is_exact else float(np.median(timeline.noise[within]))
    back = int(np.argmax(above > (trough - level) / 2))
    least = max(6 * noise, 0.02 * (level - trough), 1e-5 * abs(level))
    if len(places := turns(above[back:], least)) > 2:
        top = back + places[1]
    else:
        top = int(np.argmax(above[: max(np.searchsorted(time, 2 * _REACH * time[back]), back + 3)]))
    # As many rows are averaged as the noise calls for, and the width of the peak allows.
    rows = int(min((100 * noise / max(above[top], least)) ** 2, top / 6))
    near = running_mean(above[: 2 * top + 3], rows)
    return float(near.max()), len(places) > 2 or bool(near.max() - above[top:].mean() > 3 * noise + 1e-5 * abs(level))


def healing_rate(holds: Array) -> tuple[float, float, float]:
    """The slope of healing against the logarithm of the duration, its error, and the healing after 1 s."""
    sound = holds[(holds["doubtful"] == "") & np.isfinite(holds["healing"])]
    decades = np.log10(sound["duration"])
    if len(sound) < 2 or np.ptp(decades) < 0.1:
        return math.nan, math.nan, math.nan
    slope, first = np.polyfit(decades, sound["healing"], 1)
    squares = np.sum((sound["healing"] - first - slope * decades) ** 2)
    return (
        float(slope),
        math.sqrt(squares / (len(sound) - 2) / len(sound) / decades.var()) if len(sound) > 2 else math.nan,
        float(first),
    )
