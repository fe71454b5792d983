"""Fits a, b and D_c to each step in speed of a laboratory's record."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pyslab._ensemble.world import World
from pyslab._errors import ConfigError, SimulationError, warn
from pyslab._fitting.any_law import EVOLUTIONS, Candidate, candidates, fit_law, independent_rows, information
from pyslab._fitting.search import Solution
from pyslab._fitting.step import POOR, Options, Window, excess_misfit, fit_step
from pyslab._fitting.windows import FEWEST_ROWS, Step, find_steps, with_window
from pyslab._input.foreign import elements
from pyslab._input.units import quantity, show, to_si, whole
from pyslab._records.slips import turns
from pyslab._records.timeline import Timeline
from pyslab._settings.section import choose
from pyslab._storage.tables import structured
from pyslab._types import Array, Quantity

#: Of the doubtful steps, so many get a warning of their own.
_TOLD = 6
#: Friction that settles has no more peaks and troughs than this, with those at the window's ends.
_TURNS = 5


class Curve(NamedTuple):
    """The rows of one step, and its fit."""

    position: Array
    measured: Array
    fitted: Array
    correlation: Array


#: A step's values, its curve and any doubts.
Fitted = tuple[dict[str, Any], Curve | None, list[str]]


class Steps(np.ndarray[Any, Any]):
    """What `fit_steps` gives: a structured array with a row for each step, in SI units.

    Its columns are "step", "time", "position", "speed_before", "speed_after", "a", "b", "a_minus_b", "state_slip",
    "stiffness", "level", "trend", "misfit", "normal_stress" and "doubtful", and with two
    states "second_b" and "second_state_slip". Each value of
    the law, and the stiffness, has its standard error, as in "a_error". The stiffness and the trend are friction for
    each metre. The level is the friction just before the step, and the misfit is the residuals' root mean square.
    The normal stress is NaN if the record has none. "doubtful" says why a row cannot be trusted, and else is empty.

    With a `law`, its own parameters take the place of those of rate and state, and are NaN where they were held. Each
    step then has a row for each "law", best first, with its "rank" from 1, and with "bic", by how much its Bayesian
    information criterion is above the best.
    """

    #: By the step, or with a `law` by the step and the law.
    _curves: dict[Any, Curve]

    def _curve(self, row: Any) -> Curve | None:
        return self._curves.get((row["step"], row["law"]) if "law" in row.dtype.names else row["step"])

    def correlation(self, step: int) -> Array:
        """Between the errors of a, b, state_slip, the stiffness if it was fitted, and any second state's two."""
        return (self._curve(self[self["step"] == step][0]) or self._curves[step]).correlation

    def __array_finalize__(self, source: Any) -> None:
        self._curves = getattr(source, "_curves", {})

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key] if isinstance(key, str) else super().__getitem__(key)

    def __reduce__(self) -> tuple[Any, ...]:
        return _steps, (np.asarray(self), self._curves)


def _steps(table: Array, curves: dict[Any, Curve]) -> Steps:
    steps = table.view(Steps)
    steps._curves = curves
    return steps


class Request(NamedTuple):
    """The arguments of `fit_steps` that say how to fit, as they were given."""

    evolution: str
    trend: bool
    states: int
    stiffness: Quantity
    window: Any
    at: Any
    law: Any = None


def steps_of(
    world: World, timeline: Callable[[], Timeline], asked: Request, needs_one: bool, told: Callable[[float], None]
) -> Steps:
    """Only rank 0 asks for the `timeline`. It is `told` the share that is done."""

    if isinstance(asked.law, str) and asked.law.strip().lower() in EVOLUTIONS:
        asked = asked._replace(evolution=asked.law, law=None)
    laws = world.first(lambda: {} if asked.law is None else candidates(asked.law))

    def prepare() -> tuple[Options, list[tuple[Step, float | None]]]:
        options = Options(_evolution(asked.evolution), bool(asked.trend), _states(asked.states), None)
        reach, found = _reach(asked.window), timeline()
        _stiffness(asked.stiffness, found.rows.normal_stress(-np.inf, np.inf))
        steps = [with_window(found, step, reach) for step in find_steps(found, asked.at, needs_one)]
        if needs_one and all(not step.window and "too few rows" in step.doubts[0] for step in steps):
            raise ConfigError("The record has no step in speed to fit: each window has too few rows.")
        return options, [(step, _stiffness(asked.stiffness, step.normal_stress)) for step in steps]

    def lead(each: Callable[[list[Any]], list[Any]]) -> list[Any]:
        fits, batch = [], 1 if world.size == 1 else 4 * world.size
        for first in range(0, len(steps), batch):
            fits += each(list(range(len(steps)))[first : first + batch])
            told(len(fits) / len(steps))
        return fits

    options, steps = world.first(prepare)
    ranked = world.led(lambda n: _rows(steps[n][0], options._replace(stiffness=steps[n][1]), laws), lead)
    doubtful = [(index, row["time"], doubts) for index, ((row, _, doubts), *_) in enumerate(ranked) if doubts]
    fits = [(row | {"step": index}, *rest) for index, rows in enumerate(ranked) for row, *rest in rows]
    for index, time, doubts in doubtful[:_TOLD] if world.rank == 0 else ():
        for doubt in doubts:
            warn(f"Step {index}, at {time:.7g} s: {doubt}")
    if len(doubtful) > _TOLD and world.rank == 0:
        warn(f"{len(doubtful) - _TOLD} more steps are doubtful. The table has the reasons.")
    kinds = {"step": int} | ({"law": str, "rank": int, "bic": float} if laws else {})
    kinds |= dict.fromkeys(_names(options, laws), float)
    table = {name: np.array([row.get(name, np.nan) for row, *_ in fits], kind) for name, kind in kinds.items()}
    table["doubtful"] = np.array([" ".join(doubts) for *_, doubts in fits], str)
    curves = {(row["step"], row["law"]) if laws else row["step"]: curve for row, curve, _ in fits if curve}
    return _steps(structured(table), curves)


def _names(options: Options, laws: dict[str, Candidate]) -> list[str]:
    law = ["a", "b", "a_minus_b", "state_slip", *["second_b", "second_state_slip"] * (options.states - 1), "stiffness"]
    law = [*dict.fromkeys(name for each in laws.values() for name in each.varied), "stiffness"] if laws else law
    values = [name + part for name in law for part in ("", "_error")]
    return ["time", "position", "speed_before", "speed_after", *values, "level", "trend", "misfit", "normal_stress"]


def _evolution(word: Any) -> str:
    try:
        return choose(str(word).strip().lower().replace("ageing", "aging"), ("aging", "slip"))
    except ValueError as error:
        raise ConfigError(f"evolution = {word!r} {error}.") from None


def _states(count: Any) -> int:
    if (states := whole(count, "states")) not in (1, 2):
        raise ConfigError(f"states = {count!r} should be 1 or 2.")
    return states


def _stiffness(value: Quantity, normal_stress: float) -> float | None:
    if value is None:
        return None
    try:
        stress = to_si(value, "Pa/m") if "pa" in str(value).lower() else None
    except ValueError:
        stress = None
    if stress is not None and np.isnan(normal_stress):
        raise ConfigError(f'stiffness = {value!r} needs a column of normal stress. Divide by it, as in "0.003 /um".')
    found = stress / max(normal_stress, 1e-30) if stress else quantity(value, "stiffness", "1/m")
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


def _rows(step: Step, options: Options, laws: dict[str, Candidate]) -> list[Fitted]:
    """One for each law, best first."""
    if not laws:
        return [_row(step, options, None)]
    fits = {name: _row(step, options, law) for name, law in laws.items()}
    misses = {name: curve.measured - curve.fitted for name, (_, curve, _) in fits.items() if curve}
    rows = max(map(independent_rows, misses.values()), default=0.0)
    scores = dict.fromkeys(laws, np.inf)
    scores |= {name: information(misses[name], len(c.correlation), rows) for name, (_, c, _) in fits.items() if c}
    for rank, name in enumerate(order := sorted(laws, key=scores.__getitem__), 1):
        fits[name][0].update(law=name, rank=rank, bic=scores[name] - scores[order[0]] if name in misses else np.nan)
    return [fits[name] for name in order]


def _row(step: Step, options: Options, law: Candidate | None) -> Fitted:
    """No fault of one step is raised, so that the others are kept."""
    (before, after), row = step.lines[-2:], dict[str, Any]()
    row |= {"time": after.start, "position": after.position, "speed_before": before.speed, "speed_after": after.speed}
    row["normal_stress"] = step.normal_stress
    if step.window is None:
        return row, None, list(step.doubts)
    try:
        with np.errstate(all="ignore"):
            fitted, curve, doubts = _fitted(step.window, options, dict(row), law)
    except (SimulationError, ArithmeticError, LookupError, ValueError) as error:
        return row, None, [*step.doubts, f"It cannot be fitted. {str(error).rstrip('.')}."]
    return fitted, curve._replace(position=curve.position * np.sign(after.speed)), [*step.doubts, *doubts]


def _fitted(
    window: Window, options: Options, row: dict[str, float], law: Candidate | None
) -> tuple[dict[str, float], Curve, list[str]]:
    solution = fit_law(window, law, options, row["normal_stress"]) if law else fit_step(window, options)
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
    if other * row["a_minus_b"] < 0 and not law:
        with_it, without_it = (row["a_minus_b"], other) if options.trend else (other, row["a_minus_b"])
        doubts.append(
            f"The trend decides the sign of a − b: about {with_it:.2g} with it, and {without_it:.2g} without."
        )
    if (excess := excess_misfit(window, solution.residuals)) > POOR:
        doubts.append(
            f"The law fits it poorly: in places the residuals are {excess:.0f} times the noise. Look at the figure. "
            "The sample may stick and slip, or need the other law or a second state."
        )
    elif _swings(model, solution.residuals):
        doubts.append("Friction swings for long, and the fit does not quite follow. The errors are too small.")
    sizes = {"a": 0.0, "state_slip": row.get("dc", 0.0)} | row
    if (longest := max(sizes["state_slip"], row.get("second_state_slip", 0))) > travel[-1] / 3:
        doubts.append(f"Friction has not settled within the window, which is {travel[-1] / longest:.2g} times D_c.")
    if ramp := window.lines[-1].ramp:
        within = travel[(window.time > ramp[0][0]) & (window.time < ramp[-1][0])]
        if len(within) < FEWEST_ROWS and np.interp(ramp[-1][0], window.time, travel) > sizes["state_slip"] / 2:
            doubts.append("The drive's ramp has too few rows to show its shape, on which a and D_c depend.")
    if lag := _lag(window, sizes):
        doubts.append(
            f"The rows near the step put it {show(abs(lag), 's', 2)} {'later' if lag > 0 else 'earlier'} than all "
            "rows do. The stiffness, a and D_c depend on that. With a narrow window, only the near rows count."
        )
    places = (
        travel + window.lines[-1].position - np.interp(row["time"], window.time, travel) * bool(window.lines[-1].ramp)
    )
    curve = Curve(places, window.friction, model, spread / np.outer(errors, errors).clip(1e-300))
    return row, curve, [*doubts, *solution.doubts(errors)]


def _swings(model: Array, residuals: Array) -> bool:
    """Whether the fit swings several times, and leaves more than noise. It may then be out by a whole swing."""
    # White noise has half the variance of its differences, to within one part in the root of the rows.
    white = np.sqrt(np.diff(residuals).var() / 2 * (1 + POOR / np.sqrt(len(residuals))))
    noise = max(white, 0.001 * np.ptp(model))
    return bool(residuals.std() > noise and len(turns(model, max(POOR * residuals.std(), np.ptp(model) / 10))) > _TURNS)


def _from_timing(window: Window, solution: Solution) -> Array:
    """What the noise of the position adds to the covariance, by way of the step's moment and its ramp's length."""
    (before, after), later = window.lines[-2:], window.travel > 0
    shift = np.sqrt(sum(4 * np.var((window.position - window.travel)[side]) / side.sum() for side in (later, ~later)))
    model = window.friction - solution.misses
    moved = np.interp(window.time + shift / abs(after.speed - before.speed), window.time, model) - model
    changes = [moved]
    if after.ramp:
        # A ramp of this length rounds the corner of the lines by an eighth of it, and smooths the friction.
        ends = [after.ramp[0][0], after.ramp[-1][0]]
        length, rows = ends[1] - ends[0], np.ptp(np.searchsorted(window.time, ends))
        noise = np.std((window.position - window.travel)[~later]) / abs(after.speed - before.speed)
        reach = np.sqrt(length * 8 * noise / np.sqrt(max(rows / 3, 1)) / 6)
        changes.append(sum(np.interp(window.time + each, window.time, model) for each in (-reach, reach)) / 2 - model)
    answers = np.array([solution.answer(change, solution.background) for change in changes])
    return np.asarray(answers.T @ answers)


def _lag(window: Window, row: dict[str, float]) -> float:
    """By how much the rows within a few D_c put the step later, if that is sure and changes the rise in friction."""
    travel, reach = window.travel, 4 * max(row["state_slip"], row["a"] / row["stiffness"])
    misses = window.position - travel
    before, after = misses[(travel < 0) & (travel > -reach)], misses[(travel > 0) & (travel < reach)]
    if min(len(before), len(after)) < FEWEST_ROWS:
        return 0.0
    shift, jump = before.mean() - after.mean(), np.log(row["speed_after"] / row["speed_before"])
    matters = abs(shift) > max(before.std() + after.std(), 0.1 * row["a"] * abs(jump) / row["stiffness"])
    return float(shift / (abs(row["speed_after"]) - abs(row["speed_before"])) * matters)
