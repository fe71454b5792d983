"""Fits rate-and-state friction to one step in speed, with a block that has no inertia."""

import dataclasses
import itertools
from typing import Any, NamedTuple

import numpy as np

from pyslab._config.resolve import resolve
from pyslab._errors import SimulationError
from pyslab._fitting.curves import curve
from pyslab._fitting.search import Range, Solution, search, without
from pyslab._locks import cached
from pyslab._model.engine import Engine
from pyslab._records.drive import Line, positions_at, schedule_of
from pyslab._state import names
from pyslab._types import Array

#: Rate and state has no time scale of its own. So the block is run at this top speed, in m/s, where with this mass
#: and this load its radiation damping is nothing. Its level of friction plays no part.
_SPEED, _MASS, _LOAD = 1e-5, 1e-3, 1e4
#: The solver's tolerance, and the change that gives derivatives, which is well above that.
_TOLERANCE, NUDGE = 1e-4, 3e-3
#: A smooth step takes the solver under a hundred of its own.
_MOST_STEPS = 5000
#: The bounds lie this factor from the sizes that the record shows.
_WIDE = 100.0
#: A fit is poor if some of its residuals are this many times the noise.
POOR = 3.0


class Options(NamedTuple):
    """How every step is to be fitted."""

    evolution: str
    trend: bool
    states: int
    #: Friction for each metre, if it is known.
    stiffness: float | None


@dataclasses.dataclass(frozen=True)
class Window:
    """The rows around one step."""

    #: The last of these begins with the step. The block slides steadily in the first.
    lines: list[Line]
    time: Array
    position: Array
    friction: Array

    @cached
    def travel(self) -> Array:
        """That of the load point since the step began, without the noise of its sensor."""
        last = self.lines[-1]
        places = positions_at(self.lines, np.r_[last.ramp[0][0] if last.ramp else last.start, self.time])
        return np.asarray(places[1:] - places[0])

    def background(self, trend: bool) -> Array:
        """A basis for the level of friction, and for its trend with the travel."""
        columns = np.c_[np.ones(len(self.time)), self.travel - self.travel.mean()][:, : 1 + trend]
        return np.asarray(columns / np.linalg.norm(columns, axis=0))


class _Block:
    """Gives the friction in a window. It is set up once, with values of the right size."""

    def __init__(self, window: Window, evolution: str, values: dict[str, float]) -> None:
        first, later = window.lines[0], schedule_of(window.lines)[1:].tolist()
        slowing = max(abs(line.speed) for line in window.lines) / _SPEED
        interval = min(values["a"] / values["stiffness"], values["state_slip"]) / _SPEED / 40
        self._time = (window.time - later[0][0]) * slowing + interval
        speeds = [((time - later[0][0]) * slowing + interval, speed / slowing) for time, speed in later]
        settings = {
            "slider.body": "block",
            "slider.mass": _MASS,
            "friction.law": "rate-state",
            "friction.evolution": evolution,
            "friction.mu_reference": 2.0,
            "friction.reference_speed": first.speed / slowing,
            "loading.normal_force": _LOAD,
            "loading.drive_stiffness": _LOAD * values["stiffness"],
            "loading.drive_speed": ((0.0, first.speed / slowing), *speeds),
            "experiment.start": "steady",
            "experiment.duration": 1.05 * float(self._time[-1]),
            "numerics.dynamics": "quasi",
            "numerics.tolerance": _TOLERANCE,
            "output.keep": "events",
            "output.interval": interval,
        }
        settings |= {f"friction.{name}": value for name, value in values.items() if name != "stiffness"}
        config = resolve(settings, faults := list[str]())
        if faults:
            raise SimulationError(faults[0])
        self._engine, self._values = Engine(config), values
        self._rows = names(*(f"{module}.parameters" for module in config.friction.modules))

    def friction(self, values: dict[str, float]) -> Array:
        """It begins at the reference speed, so its first friction is the same for any values."""
        table = self._engine.setup.table.copy()
        for name in values.keys() & self._rows:
            table[self._rows.index(name)] = values[name]
        engine = self._engine.twin(
            table, values.get("stiffness", self._values["stiffness"]) / self._values["stiffness"]
        )
        for state, name in zip(engine.state.law_state, ("state_slip", "second_state_slip"), strict=False):
            state *= values[name] / self._values[name]
        return curve(engine, "force", self._time, _MOST_STEPS) / _LOAD


def fit_step(window: Window, options: Options) -> Solution:
    """The misses are the record less the block's friction. A second state begins as a small part of the first."""
    guess, size = _guess(window, options)
    far, fixed = float(window.travel[-1]), {"stiffness": options.stiffness} if options.stiffness else {}
    ranges = {
        "a": Range("a", "", size / _WIDE, min(size * _WIDE, 0.3)),
        "b": Range("b", "", -0.3, 0.3, size),
        "state_slip": Range("state_slip", "m", far / _WIDE**2.5, 3 * far),
        "stiffness": Range("stiffness", "1/m", size / far / 3, size / far * _WIDE**3),
    }

    blocks: dict[int, _Block] = {}

    def best(starts: list[dict[str, float]]) -> Solution:
        free = [name for name in ranges if name not in fixed]
        block = blocks[len(free)] = blocks.get(len(free)) or _Block(window, options.evolution, starts[0] | fixed)

        def trial(values: Array) -> Any:
            try:
                return window.friction - block.friction(dict(zip(free, values, strict=True)))
            except SimulationError as error:
                return str(error)

        points = [np.array([start[name] for name in free]) for start in starts]
        box, background = [ranges[name] for name in free], window.background(options.trend)
        return search(lambda many: list(map(trial, many)), box, points, NUDGE, background)

    solution = best([guess])
    # A spring that is nearly too soft swings, which the guess knows nothing of.
    if excess_misfit(window, solution.residuals) > POOR and options.states == 1:
        others = itertools.product((0.4, 1, 2.5), (0.3, 1, 3), (0.5, 1, 2))
        starts = [
            guess
            | {"a": guess["a"] * more, "b": guess["b"] + guess["a"] * (more - 1)}
            | {"state_slip": guess["state_slip"] * longer, "stiffness": guess["stiffness"] * stiffer}
            for more, longer, stiffer in others
        ]
        solution = min(solution, best(starts), key=_cost)
    one = guess | solution.named
    # Behind a soft spring, a small effect of the state can be mistaken for one of the other sign, or another length.
    if one["stiffness"] * one["state_slip"] < one["a"] * (4 if abs(one["b"]) < one["a"] / 2 else 1):
        rise, change = one["a"] / one["stiffness"], one["a"] - one["b"]
        for share, longer in itertools.product((-0.15, 0.15), (0.7, 4)):
            a = max(change / (1 - share), size / 3)
            solution = min(solution, best([one | {"a": a, "b": a - change, "state_slip": longer * rise}]), key=_cost)
    if options.states == 1:
        return solution
    one |= solution.named
    ranges |= {f"second_{name}": ranges[name]._replace(name=f"second_{name}") for name in ("b", "state_slip")}
    b, slip = one["b"], one["state_slip"]
    splits = [(b * 0.6, slip / 2, b * 0.4, slip * 3), (b, slip, 0.0, slip * 10)]
    keys = ("b", "state_slip", "second_b", "second_state_slip")
    return _ordered(min((best([one | dict(zip(keys, split, strict=True))]) for split in splits), key=_cost))


def _cost(solution: Solution) -> float:
    return float(np.sum(solution.residuals**2))


def _ordered(solution: Solution) -> Solution:
    """The first state is the one with the shorter slip."""
    order = np.arange(len(solution.values))
    if solution.values[2] > solution.values[-1]:
        order[[1, 2, -2, -1]] = order[[-2, -1, 1, 2]]
    return solution._replace(values=solution.values[order], jacobian=solution.jacobian[:, order])


def excess_misfit(window: Window, residuals: Array) -> float:
    """The largest residuals over a thirtieth of the rows after the step, over those before it, or at its end."""
    after = residuals[window.travel > 0]
    worst = max(np.sqrt(np.mean(part**2)) for part in np.array_split(after, min(30, len(after) // 20 + 1)))
    calm = max(residuals[window.travel <= 0].std(), np.diff(after).std(), 0.001 * np.ptp(window.friction))
    return float(worst / calm) if calm else 0.0


def _guess(window: Window, options: Options) -> tuple[dict[str, float], float]:
    """First values, and the size of the effects. Friction is taken to rise and to fall exponentially with travel."""
    before, after = (line.speed for line in window.lines[-2:])
    travel, jump = window.travel, np.log(after / before)
    first = int(np.searchsorted(travel, 0, "right"))
    edges = np.r_[np.linspace(0, first, 8, endpoint=False), first - 1 + np.geomspace(1, len(travel) - first, 60)]
    edges = np.unique(edges.astype(int))
    counts = np.diff(edges, append=len(travel))
    x, y = (np.add.reduceat(values, edges) / counts for values in (travel, window.friction / jump))
    weights = np.minimum(counts, np.median(counts)) ** 0.5
    background = np.linalg.qr(np.c_[weights, weights * x][:, : 1 + options.trend])[0]
    lengths = np.geomspace(min(travel[first + 1] / 2, travel[-1] / 30), travel[-1] / 3, 32)
    shapes = without(background, -np.expm1(-np.maximum(x, 0)[:, None] / lengths) * weights[:, None])
    products, shares = shapes.T @ shapes, shapes.T @ (weights * y)
    rise, fall = np.triu_indices(len(lengths), max(int(np.log(2.5) / np.log(lengths[1] / lengths[0])), 1))
    pairs = np.c_[rise, fall]
    effects = np.linalg.solve(products[pairs[:, :, None], pairs[:, None]] + 1e-12 * np.eye(2), shares[pairs, None])[
        ..., 0
    ]
    best = np.argmax((effects * shares[pairs]).sum(axis=1) * np.where(effects[:, 0] > 0, 1, 1e-6))
    size = float(np.clip(np.ptp(y), 1e-5, 0.1))
    a = float(np.clip(effects[best, 0], size / 3, 2 * size))
    b, slip = float(np.clip(a - effects[best].sum(), -2 * size, 3 * size)), float(lengths[fall[best]])
    stiffness = max(a * jump / (1 - before / after) / lengths[rise[best]], 2 * (b - a) / slip)
    return {"a": a, "b": b, "state_slip": slip, "stiffness": options.stiffness or float(stiffness)}, size
