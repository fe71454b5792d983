"""Fits a, b and D_c to each step in speed of a laboratory's record."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pyslab._ensemble.world import joining
from pyslab._errors import ConfigError, SimulationError, warn
from pyslab._fitting.records import Record, sound_rows
from pyslab._fitting.search import Solution
from pyslab._fitting.step import POOR, Options, Window, excess_misfit, fit_step
from pyslab._fitting.stretches import Stretch, around, find_stretches
from pyslab._input.foreign import elements
from pyslab._input.units import quantity, show, to_si, whole
from pyslab._settings.section import choose
from pyslab._storage.tables import structured
from pyslab._types import Array, Quantity

#: A window needs this many rows on each side of its step.
_FEWEST_ROWS = 5
#: The block goes through this many earlier stretches, in case it has not yet forgotten them.
_EARLIER = 3
#: A stretch is a hold if its speed is below this share of that beside it.
_HOLD = 2e-4


class Curve(NamedTuple):
    """The rows of one step, and its fit."""

    position: Array
    measured: Array
    fitted: Array
    correlation: Array


class Steps(np.ndarray[Any, Any]):
    """What `fit_steps` gives: a structured array with a row for each step, in SI units.

    Its columns are "step", "time", "position", "speed_before", "speed_after", "a", "b", "a_minus_b", "state_slip",
    "stiffness", "level", "trend" and "misfit", and with two states "second_b" and "second_state_slip". Each value of
    the law, and the stiffness, has its standard error, as in "a_error". The stiffness and the trend are friction for
    each metre. The level is the friction just before the step, and the misfit is the residuals' root mean square.
    """

    _curves: dict[int, Curve]

    def correlation(self, step: int) -> Array:
        """Between the errors of a, b, state_slip, the stiffness if it was fitted, and any second state's two."""
        return self._curves[step].correlation

    def __array_finalize__(self, source: Any) -> None:
        self._curves = getattr(source, "_curves", {})

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key] if isinstance(key, str) else super().__getitem__(key)

    def __reduce__(self) -> tuple[Any, ...]:
        return _steps, (np.asarray(self), self._curves)


def _steps(table: Array, curves: dict[int, Curve]) -> Steps:
    steps = table.view(Steps)
    steps._curves = curves
    return steps


def fit_steps(
    record: Any = None,
    evolution: str = "aging",
    trend: bool = True,
    states: int = 1,
    *,
    time: Any = None,
    position: Any = None,
    friction: Any = None,
    stiffness: Quantity = None,
    window: Any = None,
    start: Quantity = None,
    end: Quantity = None,
    columns: Any = None,
    unit: str = "",
    comm: Any = None,
) -> Steps:
    """Find the steps in speed of a `record`, a file or a DataFrame, and fit rate-and-state friction to each.

    In place of a record, give arrays of the `time`, the load point's `position` and the `friction`. If a record's
    titles do not tell which these are, `columns` names them, by title or by number from 1, and `unit` is that of the
    position. `start` and `end` cut the record, by its own clock.

    `evolution` is "aging" or "slip", and `states` is 1 or 2. With `trend`, friction may also drift evenly with the
    position. A known `stiffness` is friction for each length, as in "0.003 /um", or a stress for each length if the
    record has the normal stress. `window` is the travel on each side of a step that is fitted: one length, or two.
    The speeds and the moment of the step then come from those rows too. By default it reaches from where friction
    had settled to the next step. Under `mpirun`, every rank calls it.
    """
    with joining(comm) as world:

        def prepare() -> tuple[Options, list[Window]]:
            given = {"time": time, "position": position, "friction": friction}
            table, rows = _read(record, given, columns, unit)
            options = Options(_evolution(evolution), bool(trend), _states(states), _stiffness(stiffness, table))
            return options, list(_windows(_cut(rows, start, end), _reach(window)))

        options, windows = world.first(prepare)
        fits = world.led(lambda index: _row(windows[index], options), lambda each: each(list(range(len(windows)))))
    for index, (row, _, doubts) in enumerate(fits):
        for doubt in doubts if world.rank == 0 else ():
            warn(f"Step {index}, at {row['time']:.7g} s: {doubt}")
    table = {"step": np.arange(len(fits))} | {name: np.array([row[name] for row, *_ in fits]) for name in fits[0][0]}
    return _steps(structured(table), {index: curve for index, (_, curve, _) in enumerate(fits) if curve})


def _read(source: Any, given: dict[str, Any], columns: Any, unit: str) -> tuple[Record | None, list[Array]]:
    record = None
    if {value is None for value in given.values()} != {source is not None}:
        raise ConfigError("Give either a record, or all of time, position and friction.")
    if source is not None:
        record = Record(source, tuple(given), columns)
        given = dict(zip(given, (*record.motion(unit), record.friction()), strict=True))
    with_units = {name: (values, unit) for (name, values), unit in zip(given.items(), ("s", "m", ""), strict=True)}
    return record, sound_rows(record.name if record else "The record", **with_units)


def _evolution(word: Any) -> str:
    try:
        return choose(str(word).strip().lower().replace("ageing", "aging"), ("aging", "slip"))
    except ValueError as error:
        raise ConfigError(f"evolution = {word!r} {error}.") from None


def _states(count: Any) -> int:
    if (states := whole(count, "states")) not in (1, 2):
        raise ConfigError(f"states = {count!r} should be 1 or 2.")
    return states


def _stiffness(value: Quantity, record: Record | None) -> float | None:
    if value is None:
        return None
    try:
        stress = to_si(value, "Pa/m") if "pa" in str(value).lower() else None
    except ValueError:
        stress = None
    if stress is not None and not (record and record.has("normal stress")):
        raise ConfigError(f'stiffness = {value!r} needs a column of normal stress. Divide by it, as in "0.003 /um".')
    found = (
        stress / np.nanmedian(record.read("normal stress"))
        if stress and record
        else quantity(value, "stiffness", "1/m")
    )
    if not found > 0.1:
        raise ConfigError(f'stiffness = {value!r} is too soft. It is friction for each metre, or as in "0.003 /um".')
    return float(found)


def _reach(window: Any) -> tuple[float, float] | None:
    if window is None:
        return None
    lengths = [quantity(length, "window", "m") for length in elements(window) or [window]]
    if len(lengths) > 2 or min(lengths) <= 0:
        raise ConfigError(f"window = {window!r} should be one length above 0, or two: before a step, and after it.")
    return lengths[0], lengths[-1]


def _cut(rows: list[Array], start: Quantity, end: Quantity) -> list[Array]:
    """A record that runs backwards is turned round."""
    time = rows[0]
    first = -np.inf if start is None else quantity(start, "start", "s")
    kept = (time >= first) & (time <= (np.inf if end is None else quantity(end, "end", "s")))
    if not kept.any():
        raise ConfigError(f"No rows lie between start and end. The record lasts from {time[0]:g} s to {time[-1]:g} s.")
    time, position, friction = (column[kept] for column in rows)
    return [time, position * (1 if position[-1] >= position[0] else -1), friction * (np.sign(np.median(friction)) or 1)]


def _windows(columns: list[Array], reach: tuple[float, float] | None) -> Iterator[Window]:
    time, position, friction = columns
    stretches, found, left_out = find_stretches(time, position), False, list[str]()
    for index, (before, after) in enumerate(pairwise(stretches)):
        if min(before.speed, after.speed) <= _HOLD * max(before.speed, after.speed, 0):
            left_out.append(f"{after.start:.7g} s")
            continue
        first = after.start - reach[0] / before.speed if reach else _settled(time, friction, before, index == 0)
        last = after.start + reach[1] / after.speed if reach else after.end
        rows = np.searchsorted(time, [max(first, before.start), after.start, min(last, after.end)], "right")
        rows[0] -= index == 0 and first <= before.start
        if np.diff(rows).min() < _FEWEST_ROWS:
            left_out.append(f"{after.start:.7g} s")
            continue
        earlier = stretches[max(index + 1 - _EARLIER, 0) : index + 2]
        while earlier[0].speed <= _HOLD * before.speed:
            del earlier[0]
        found, kept = True, [column[rows[0] : rows[2]] for column in columns]
        near = around(kept[0], kept[1], after.start) if reach else []
        if near and min(each.speed for each in near) > 0:
            near_before, earlier[-1] = near
            earlier[-2] = before._replace(speed=near_before.speed)
        yield Window(earlier, *kept)
    skipped = f"At {', '.join(left_out[:8])}{', ...' * (len(left_out) > 8)} the drive stops, starts or turns"
    skipped += ", or the window has too few rows."
    if not found:
        speed = f" The load point moves at {show(stretches[0].speed, 'm/s', 3)} throughout." if stretches else ""
        raise ConfigError(f"The record has no step in speed to fit.{f' {skipped}' if left_out else speed}")
    if left_out:
        warn(f"{skipped} That is not fitted.")


def _settled(time: Array, friction: Array, stretch: Stretch, is_first: bool) -> float:
    """From when on friction lies along a line, nearly as well as it does at the stretch's end."""
    scatters = {}
    for share in (1 / 8, 1 / 4, 1 / 2, 1)[: 3 + is_first]:
        first = stretch.end - share * (stretch.end - stretch.start) if share < 1 else stretch.start
        if np.diff(ends := np.searchsorted(time, [first, stretch.end]))[0] >= 4 * _FEWEST_ROWS:
            x, y = (values[ends[0] : ends[1]] - values[ends[0] : ends[1]].mean() for values in (time, friction))
            scatters[first] = np.std(y - x * (x @ y) / (x @ x or 1))
    calm = 2 * next(iter(scatters.values()), 0) + 1e-3 * np.ptp(friction[time >= stretch.end][:10_000])
    return min((first for first, scatter in scatters.items() if scatter <= calm), default=stretch.start)


def _row(window: Window, options: Options) -> tuple[dict[str, float], Curve | None, list[str]]:
    """A step's values, its curve and any warnings."""
    before, after = window.stretches[-2:]
    row = {"time": after.start, "position": after.position, "speed_before": before.speed, "speed_after": after.speed}
    law = ["a", "b", "a_minus_b", "state_slip", *["second_b", "second_state_slip"] * (options.states - 1), "stiffness"]
    row |= dict.fromkeys(
        [*(name + part for name in law for part in ("", "_error")), "level", "trend", "misfit"], np.nan
    )
    try:
        solution = fit_step(window, options)
    except SimulationError as error:
        return row, None, [f"It cannot be fitted. {error}"]
    fitted, spread = [each.name for each in solution.ranges], solution.covariance() + _from_timing(window, solution)
    errors, doubts = np.sqrt(np.diag(spread)), []
    signs = np.array([{"a": 1, "b": -1, "second_b": -1}.get(name, 0) for name in fitted])
    row |= {"stiffness": options.stiffness or np.nan, "stiffness_error": 0.0}
    row |= dict(zip(fitted, solution.values, strict=True))
    row |= {f"{name}_error": error for name, error in zip(fitted, errors, strict=True)}
    row |= {"a_minus_b": signs @ solution.values, "a_minus_b_error": np.sqrt(max(signs @ spread @ signs, 0))}
    model, travel = window.friction - solution.residuals, window.travel
    row["trend"] = np.polyfit(travel, solution.misses, 1)[0] if options.trend else 0.0
    row |= {"level": model[np.searchsorted(travel, 0) - 1], "misfit": np.sqrt(np.mean(solution.residuals**2))}
    other = signs @ (solution.values + solution.answer(solution.misses, window.background(not options.trend)))
    if other * row["a_minus_b"] < 0:
        with_it, without_it = (row["a_minus_b"], other) if options.trend else (other, row["a_minus_b"])
        doubts.append(
            f"The trend decides the sign of a − b: about {with_it:.2g} with it, and {without_it:.2g} without."
        )
    if (excess := excess_misfit(window, solution.residuals)) > POOR:
        doubts.append(
            f"The law fits it poorly: in places the residuals are {excess:.0f} times the noise. Look at the figure. "
            "The sample may stick and slip, or need the other law or a second state."
        )
    if (longest := max(row["state_slip"], row.get("second_state_slip", 0))) > travel[-1] / 3:
        doubts.append(f"Friction has not settled within the window, which is {travel[-1] / longest:.2g} times D_c.")
    if lag := _lag(window, row):
        doubts.append(
            f"The rows near the step put it {show(abs(lag), 's', 2)} {'later' if lag > 0 else 'earlier'} than all "
            "rows do. The stiffness, a and D_c depend on that. With a narrow window, only the near rows count."
        )
    curve = Curve(after.position + travel, window.friction, model, spread / np.outer(errors, errors).clip(1e-300))
    return row, curve, [*doubts, *solution.doubts(errors)]


def _from_timing(window: Window, solution: Solution) -> Array:
    """What the noise of the position adds to the covariance, by way of the moment of the step."""
    (before, after), later = window.stretches[-2:], window.travel > 0
    shift = np.sqrt(sum(4 * np.var((window.position - window.travel)[side]) / side.sum() for side in (later, ~later)))
    model = window.friction - solution.misses
    moved = np.interp(window.time + shift / abs(after.speed - before.speed), window.time, model) - model
    return np.outer(*[solution.answer(moved, solution.background)] * 2)


def _lag(window: Window, row: dict[str, float]) -> float:
    """By how much the rows within a few D_c put the step later, if that is sure and changes the rise in friction."""
    travel, reach = window.travel, 4 * max(row["state_slip"], row["a"] / row["stiffness"])
    misses = window.position - travel
    before, after = misses[(travel < 0) & (travel > -reach)], misses[(travel > 0) & (travel < reach)]
    if min(len(before), len(after)) < _FEWEST_ROWS:
        return 0.0
    shift, jump = before.mean() - after.mean(), np.log(row["speed_after"] / row["speed_before"])
    matters = abs(shift) > max(before.std() + after.std(), 0.1 * row["a"] * abs(jump) / row["stiffness"])
    return float(shift / (row["speed_after"] - row["speed_before"]) * matters)
