"""A law of the user's own, written as formulas."""

import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._errors import ConfigError
from pyslab._formulas.law import Equations, equations_of
from pyslab._formulas.syntax import suggestion
from pyslab._input.units import show
from pyslab._physics.geometry import along, areas, impedance, loads, place_of, typical
from pyslab._physics.laws.cells import LEAST_SPEED, Cells, States
from pyslab._physics.laws.rate_state import RateState
from pyslab._physics.laws.slip_weakening import SlipWeakening
from pyslab._physics.laws.sticking import Sticking
from pyslab._physics.problem import Problem
from pyslab._settings.history import first_slope
from pyslab._settings.profile import Spec
from pyslab._settings.section import Impossible, setting
from pyslab._state import Block, State, columns, names, words
from pyslab._types import Array

#: The `[friction]` table of each law that comes with pyslab.
SHIPPED = {path.stem: path for path in sorted(Path(__file__).with_name("shipped").glob("*.toml"))}
#: For its scales, friction is taken to fall by at least this share.
_LEAST_FALL = 0.05


def shipped_table(law: Any) -> dict[str, Any]:
    """As it is written; empty for any other law."""
    return tomllib.loads(SHIPPED[law].read_text(encoding="utf-8")) if isinstance(law, str) and law in SHIPPED else {}


class _Creeping(RateState):
    """Rate and state with the scales of a formula, and its true strength."""

    cells: Any = None
    first: Any = None

    def strength(self, config: Problem) -> tuple[Array, Array]:
        peak = along(config, self.cells.mu(self._fast(config), self.first))
        return np.where(np.isfinite(peak), peak, left := self._steady(config, self._fast(config))), left

    def _steady(self, config: Problem, speed: Any) -> Array:
        return along(config, self.cells.mu(speed, self.cells.steady(speed)))


def _as_its_like(name: str) -> Any:
    return lambda self, config, *arguments: getattr(self._like(config), name)(config, *arguments)


class Formula(Sticking):
    """Its scales are those of the standard law that is most like it, with values that come from its formulas."""

    __slots__ = ("_memo",)
    MODULES = ("equations", "formula")

    formula: str = setting("", "Friction over normal stress. See [a law of your own](own-law.md).", form="formula")
    parameters: Any = setting(Spec(), "A table of its numbers, quantities or profiles.", form="table")
    terms: Any = setting(Spec(), "A table of named formulas, which the others may use.", form="table")
    states: Any = setting(
        Spec(), "A table for each state variable, with its `rate`, and any `initial` value.", form="table"
    )
    units: Any = setting(
        Spec(), "The SI unit of each parameter that was given with one.", rule="from those", form="table"
    )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def _once(self, name: str, make: Callable[[], Any]) -> Any:
        if not hasattr(self, "_memo"):
            object.__setattr__(self, "_memo", {})
        memo: dict[str, Any] = getattr(self, "_memo")  # noqa: B009
        return memo[name] if name in memo else memo.setdefault(name, make())

    @property
    def equations(self) -> Equations:
        """Raises `ConfigError` if they cannot be read."""
        texts = {"formula": self.formula} | {f"terms.{name}": text for name, text in self.terms.items()}
        texts |= {f"states.{name}.{part}": text for name, own in self.states.items() for part, text in own.items()}
        units = tuple((name, self.units.get(name)) for name in sorted(self.parameters))
        return equations_of(tuple(sorted((key, str(text)) for key, text in texts.items())), units)

    def _with_loads(self, normal: Any, area: Any) -> Cells:
        values = {name: np.asarray(value, float) for name, value in self.parameters.items()}
        return Cells(self.equations, values | {"normal force": np.maximum(normal, 1e-100), "per area": 1 / area})

    def cells(self, config: Problem) -> Cells:
        """Under the normal load."""
        return self._once("cells", lambda: self._with_loads(loads(config), areas(config)))  # type: ignore[no-any-return]

    @property
    def always_creeps(self) -> bool:
        def at_rest() -> bool:
            cells = self._with_loads(1e7, 1.0)
            mu, slope = cells.evaluate([self.equations.mu, self.equations.dmu_dlogspeed], 0.0, cells.first(1e-6))
            return bool(np.all((mu < 1e-6) | (slope > 1e-9)))

        return bool(self._once("creeps", at_rest))

    @property
    def has_age(self) -> bool:
        return self.always_creeps and bool({*self.equations.states[:1]} & self.equations.positive)

    def _speed(self, config: Problem) -> float:
        """That at which its scales are taken: the loading's, or else the first."""
        drive, position = config.loading.drive_speed, config.loading.drive_position
        speeds = (
            [first_slope(position)]
            if isinstance(position, tuple)
            else np.ravel(drive)[1::2]
            if isinstance(drive, tuple)
            else [drive]
        )
        speeds = [config.loading.plate_speed, *(speeds if config.experiment.is_cyclic else ())]
        return abs(float(next(filter(None, speeds), typical(config.experiment.initial_slip_speed) or 1e-6)))

    def _first(self, config: Problem) -> tuple[States, Array]:
        """The states and the speed at t = 0. On a fault they agree with the stress."""

        def find() -> tuple[States, Array]:
            cells, ratio = self.cells(config), config.experiment.initial_ratio(config)
            speed = along(config, config.experiment.initial_slip_speed) * self.always_creeps
            states = cells.first(speed)
            if ratio is None or not self.always_creeps:
                return states, speed
            if (is_given := "experiment.initial_state" in config._given) or config.experiment.start == "steady":
                return self._holding(
                    config, along(config, config.experiment.initial_state) if is_given else None
                ), speed
            implied = cells.implied(np.abs(ratio), speed, states)
            return (implied, speed) if implied else (states, cells.speed_at(np.abs(ratio), states))

        return self._once("first", find)  # type: ignore[no-any-return]

    def _like(self, config: Problem) -> Any:
        return self._once("like", lambda: self._creeping(config) if self.always_creeps else self._sticking(config))

    def _creeping(self, config: Problem) -> RateState:
        """At a front, the aging law's friction falls by b in each D_c, and the slip law's much more steeply."""
        cells, speed = self.cells(config), self._speed(config)
        a, b, slip = (along(config, value) for value in cells.rate_and_state(speed))
        steep = (
            np.median(
                along(config, cells.weakening(1e4 * speed, cells.steady(speed)))[b != 0]
                * (slip / np.where(b, b, 1))[b != 0]
            )
            if b.any()
            else 0.0
        )
        return _Creeping(
            a=np.maximum(a, 1e-6),
            b=b,
            state_slip=np.where(slip > 0, slip, 1e-4 * config.slider.length),
            evolution="slip" if steep > 2 else "aging",
            cells=cells,
            first=self._first(config)[0],
        )

    def _sticking(self, config: Problem) -> SlipWeakening:
        """From the fall of its friction in fast slip."""
        cells, first = self.cells(config), self._first(config)[0]
        peak = np.maximum(along(config, cells.mu(0.0, first)), 1e-6)
        fast = 0.25 * float(np.median(peak * loads(config))) / impedance(config)
        way = [first, *cells.sliding(fast, first)]
        left = np.minimum(along(config, cells.mu(fast, way[-1])), (1 - _LEAST_FALL) * peak)
        steepest = np.max([along(config, cells.weakening(fast, states)) for states in way], axis=0)
        slip = np.where(steepest > 0, (peak - left) / np.maximum(steepest, 1e-30), 0.0)
        return SlipWeakening(mu_static=peak, mu_slip=np.maximum(left, 0.0), weakening_slip=slip, healing_time=1e30)

    strength, strength_before, most_strength = map(_as_its_like, ("strength", "strength_before", "most_strength"))
    breakable, ordinary, weakens = map(_as_its_like, ("breakable", "ordinary", "weakens"))
    typical_drop, resistance, creep_share = map(_as_its_like, ("typical_drop", "resistance", "creep_share"))
    breaking_slip, weakening_length, sharpening = map(_as_its_like, ("breaking_slip", "weakening_length", "sharpening"))
    nucleation_factor, fracture_energy = map(_as_its_like, ("nucleation_factor", "fracture_energy"))
    slides_steadily = _as_its_like("slides_steadily")

    def can_creep(self, config: Problem) -> bool:
        speed = self._speed(config)
        return bool(np.all(self.cells(config).rate_and_state(speed)[0] >= 0))

    def written_faults(self) -> list[str]:
        try:
            unused = sorted(self.parameters.keys() - self.equations.used)
        except ConfigError as error:
            return [str(error)]
        own = self.equations.used & self.parameters.keys()
        return [
            f"friction.parameters.{name} is no parameter of this law.{suggestion(name, own)}"
            for name in unused
            if self.law in SHIPPED
        ]

    def defaults(self, config: Problem) -> dict[str, Any]:
        speed = abs(config.experiment.first_speed(config)) or self.parameters.get("v0", 1e-6)
        return {"experiment.initial_slip_speed": speed if np.min(speed) > 0 else 1e-6} if self.always_creeps else {}

    def faults(self, config: Problem) -> Iterator[str]:
        if "temperature" in self.equations.used and not config._is_heated:
            yield "The formulas use the temperature, which needs a [heat] table."
        (states, speed), cells = self._first(config), self.cells(config)
        nodes = [self.equations.mu, *self.equations.rate.values()]
        is_finite = np.all(
            [np.isfinite(along(config, value)) for value in cells.evaluate(nodes, speed, states)], axis=0
        )
        if not is_finite[cell := int(np.argmin(is_finite))]:
            own = {name: along(config, value)[cell] for name, value in states.items()}
            if (
                config.experiment.initial_ratio(config) is not None
                and np.isnan(list(own.values())).any()
                and np.isfinite(cells.mu(speed, cells.first(speed))).all()
            ):
                yield Impossible(
                    f"No state gives experiment.initial_slip_speed under experiment.shear_stress at cell {cell}."
                )
            else:
                yield f"At t = 0, {self._not_finite(config, cells.at(cell), cell, speed[cell], own)}."
        elif not np.isfinite([self.strength(config)[1], self.typical_drop(config)]).all():
            yield "The formulas have no finite friction in steady slip, from which pyslab would take their scales."

    def doubts(self, config: Problem) -> Iterator[str]:
        if unused := sorted(self.parameters.keys() - self.equations.used):
            yield f"No formula uses friction.parameters.{unused[0]}."
        speeds = np.geomspace(1e-12, 10, 40)[:, None]
        (slope,) = self.cells(config).evaluate([self.equations.dmu_dlogspeed], speeds, self._first(config)[0])
        is_damped = config.numerics.dynamics == "quasi" or config.slider.body == "half-space"
        if is_damped and np.any(-slope * loads(config) / speeds > impedance(config) / config._rig.contact.speed_gain):
            yield (
                "Friction falls with speed more steeply than the radiation damping rises, so a cell can have several "
                "speeds under one stress. It stays on the one that it has for as long as it can."
            )
        yield from self._like(config).doubts(config)

    def facts(self, config: Problem) -> dict[str, str]:
        like, kept = self._like(config), self.ordinary(config)
        if not self.always_creeps:
            peak, left, slip = (
                float(np.median(value[kept])) for value in (*like.strength(config), like.weakening_slip)
            )
            return {
                "law": f"it sticks below {peak:.4g}, and falls to {left:.4g} in fast slip, over {show(slip, 'm', 3)}"
            }
        a, b, slip = (float(np.median(value[kept])) for value in (like.a, like.b, like.state_slip))
        own = f"a = {a:.4g}, b = {b:.4g}" + f", D_c = {show(slip, 'm', 4)}" * bool(b)
        return {"law": f"it always creeps. At {show(self._speed(config), 'm/s', 3)} it has {own}", **like.facts(config)}

    def steady_ratio(self, config: Problem, speed: float) -> Array:
        return along(config, self.cells(config).mu(speed, self.cells(config).steady(speed)))

    def contact_share(self, config: Problem, field: Callable[[str], Array]) -> Array:
        """It is in proportion to the friction that the state would give at one fixed speed."""
        if not (self.always_creeps and self.equations.states):
            return super().contact_share(config, field)
        states = {n: np.log(field(n)) if n in self.equations.by_logarithm else field(n) for n in self.equations.states}
        cells, speed = self.cells(config), np.asarray(self.parameters.get("v0", 1e-6), float)
        return np.asarray(cells.mu(speed, states) / cells.mu(speed, cells.steady(speed)) + 0 * field("slip"))

    def _holding(self, config: Problem, state: Array | None) -> States:
        states = self.cells(config).steady(abs(config.loading.plate_speed) or 1e-6)
        if state is None:
            return states
        name = self.equations.states[0]
        with np.errstate(all="ignore"):
            return states | {name: np.log(state) if name in self.equations.by_logarithm else state}

    def ratio_at(self, config: Problem, speed: Any, state: Array | None) -> Array:
        return along(config, self.cells(config).mu(along(config, speed), self._holding(config, state)))

    def speed_under(self, config: Problem, ratio: Array, state: Array) -> Array:
        """That at which friction over normal force is this, in this state."""
        return self.cells(config).speed_at(ratio, self._holding(config, state))

    def step_response(self, config: Problem, cell: int, speeds: tuple[float, float]) -> tuple[Array, Array]:
        cells, slips = self.cells(config).at(cell), super().step_response(config, cell, speeds)[0]
        return slips, np.array(
            [cells.mu(speeds[1], each) for each in cells.sliding(speeds[1], cells.steady(speeds[0]), slips)]
        )

    def variables(self) -> dict[str, str]:
        return {name: self.equations.units[name] for name in self.equations.states}

    def fields(self) -> list[str]:
        return [*self.equations.states, "last_speed"]

    def table(self, config: Problem) -> Array:
        like, cells, equations = self._like(config), self.cells(config), self.equations
        own, swings = self.extra_parameters(config), {"swing_slip": 0.0, "swing_time": 1e30}
        if self.always_creeps:
            own["mu_loading"], found = cells.mu(*self._first(config)[::-1]), like._swings(config)
            swings = {"swing_slip": found["swing_share"] * like.state_slip, "swing_time": found["swing_time"]}
        broken = cells.shown(cells.steady(config._rig.contact.speed_gain * self.dynamic_speed(config)))
        more = [*broken.values(), *cells.evaluate(equations.program.constants, 0.0, {})]
        given = columns(names(*(f"{module}.parameters" for module in self.modules)), own | swings, config.slider.count)
        return np.vstack([given, *(along(config, values) for values in more)])

    def words(self, config: Problem) -> Array:
        equations, (slow, quick, rates) = self.equations, self.equations.program.stages
        heading = {
            "always_creeps": self.always_creeps,
            "is_linear": equations.is_linear,
            "by_logarithm": sum(2**k for k, name in enumerate(equations.states) if name in equations.by_logarithm),
            "columns": equations.program.columns,
            "slow_part": len(slow),
            "quick_part": len(quick),
        }
        return np.append(words("heading", heading), [*slow, *quick, *rates])

    def _as_state(self, config: Problem, states: States, speed: Any) -> Array:
        return np.array([along(config, values) for values in (*self.cells(config).shown(states).values(), speed)])[
            ..., None
        ]

    def unloaded(self, config: Problem) -> Array:
        return self._as_state(config, *self._first(config))

    def after_loading(self, config: Problem, state: State) -> None:
        """The state stays as it began."""

    def slide(self, config: Problem, state: State, speed: float) -> None:
        super().slide(config, state, speed)
        state.law_state[...] = self._as_state(config, self.cells(config).steady(abs(speed)), abs(speed))

    def bear(self, config: Problem, state: State, forces: Array) -> None:
        state.blocks[Block.SHEAR_FORCE] = forces[:, 0]
        if config.experiment.initial_ratio(config) is not None:
            self.set_speed(config, state, np.sign(forces[:, 0]) * self._first(config)[1])

    def failure(self, config: Problem, cell: int, terms: Array) -> str:
        speed, _, normal, time, temperature, *states = terms.tolist()
        cells = self.cells(config).at(cell, {"normal force": normal, "t": time, "temperature": temperature})
        return self._not_finite(config, cells, cell, speed, dict(zip(self.equations.states, states, strict=False)))

    def _not_finite(self, config: Problem, cells: Cells, cell: int, speed: float, states: States) -> str:
        """The first formula to go wrong, among those whose values are used as they stand."""
        equations = self.equations
        used = set(equations.graph.needed([equations.mu, *equations.rate.values()]))
        values = dict(zip(equations.nodes, cells.evaluate(list(equations.nodes.values()), speed, states), strict=True))
        wrong = [
            key
            for key, value in values.items()
            if np.isnan(value) or (np.isinf(value) and (equations.nodes[key] in used or not key.startswith("terms")))
        ]
        wrong.sort(key=lambda key: not key.endswith(".initial") or np.isfinite(states[key.split(".")[1]]))
        known = "".join(f", {name} = {float(value):.6g}" for name, value in cells.shown(states).items())
        return (
            f"friction.{wrong[0] if wrong else 'formula'} is not finite at cell {cell} "
            f"({place_of(config, cell)}), where v = {speed * (speed > LEAST_SPEED):.6g}{known}"
        )
