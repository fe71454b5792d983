"""The formulas of a friction law: read, checked, differentiated and compiled."""

import functools
import graphlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from pyslab._errors import ConfigError
from pyslab._formulas.dimensions import PLAIN, Unit, unit_of_formula
from pyslab._formulas.graph import Graph
from pyslab._formulas.program import compile_program
from pyslab._formulas.syntax import FUNCTIONS, NAME, FormulaError, Tree, check_names, parse
from pyslab._input.units import unit_with
from pyslab._state import names

MOST_STATES, MOST_NAMES = 4, 100
#: What a formula may use besides the law's own names, with the units.
VARIABLES = {"v": "m/s", "slip": "m", "sigma": "Pa", "t": "s", "temperature": "K"}
#: The state variable that the path of slip is, where a formula uses that.
PATH = "slip_path"
#: A state is stored under its name, beside these.
_STORED = {PATH, "time", "x", "y", "area", "events", "states", "stations", "delays", "curve", "checkpoint", "snapshots"}
_STORED |= {"drive_force", "normal_force", "shear_force", "slipping_fraction", "slip_speed", "attributes", "step"}
_STORED |= {
    "shear_stress",
    "normal_stress",
    "cross_slip",
    "cross_share",
    "pore_pressure",
    "station",
    "base_snapshots",
    "last_speed",
}
_TERMS, _OF_A_STATE = names("equations.terms"), names("equations.state_terms")


class Equations:
    """`texts` has each formula by its key in `[friction]`, and `units` the unit of each parameter, if it was given.

    Raises `ConfigError`. In the graph a state variable stands in the form in which it is integrated.
    """

    def __init__(self, texts: Mapping[str, str], units: Mapping[str, str | None]) -> None:
        self._texts, self.parameters = texts, list(units)
        self.states = sorted({key.split(".")[1] for key in texts if key.startswith("states.")})
        self.terms = [key.removeprefix("terms.") for key in texts if key.startswith("terms.")]
        self._trees: dict[str, Tree] = {}
        _refuse(self._name_faults())
        known = [*VARIABLES, *units, *self.states, *self.terms]
        _refuse(self._each(lambda key: check_names(self._trees.setdefault(key, parse(texts[key])), known), texts))
        self._order = self._ordered()
        #: The names that its formulas have.
        self.used = {part.text for tree in self._trees.values() for part in tree.walk() if part.kind == "name"}
        self.units = self._state_units({name: unit and Unit.of(unit, True) for name, unit in units.items()})
        self.states += [PATH] * ("slip" in self.used)
        try:
            self._build(frozenset())
            #: The state variables that must stay above 0, since their logarithm is taken.
            self.positive = {name for name in self.states if self._is_in_a_logarithm(name)}
            if bent := {name for name in self.positive if name in self.graph.uses[self.drate_dstate[name]]}:
                self._build(frozenset(bent))
            self._compile()
        except FormulaError as error:
            raise ConfigError(f"The formulas in [friction] {error}.") from None

    def _each(self, check: Any, keys: Any) -> Iterator[str]:
        for key in keys:
            try:
                check(key)
            except FormulaError as error:
                yield f"friction.{key} {error.told(self._texts[key])}"

    def _name_faults(self) -> Iterator[str]:
        own = [*self.parameters, *self.terms, *self.states]
        if len(own) > MOST_NAMES or len(self.states) > MOST_STATES:
            yield f"A law has at most {MOST_STATES} states, and {MOST_NAMES} parameters, terms and states in all."
            return
        if not self._texts.get("formula", "").strip():
            yield 'friction.law = "formula" needs friction.formula, the friction over the normal stress.'
        for name in dict.fromkeys(own):
            if not re.fullmatch(NAME, name):
                yield f"[friction] has the name {name!r}. A name has letters, digits and _, and begins with a letter."
            elif name in (*VARIABLES, *FUNCTIONS, "pi", PATH) or (name in self.states and name in _STORED):
                yield f"[friction] gives the name {name} to something of its own, but it has a meaning. Choose another."
            elif own.count(name) > 1:
                yield f"[friction] gives the name {name} to two things. Letter case does not tell them apart."
        yield from (
            f"friction.states.{name} needs a rate." for name in self.states if f"states.{name}.rate" not in self._texts
        )

    def _ordered(self) -> list[str]:
        """The keys of its formulas, each term before its uses."""
        needs = {
            key: {f"terms.{p.text}" for p in tree.walk() if p.kind == "name"} & self._trees.keys()
            for key, tree in self._trees.items()
        }
        try:
            return list(graphlib.TopologicalSorter({key: sorted(terms) for key, terms in needs.items()}).static_order())
        except graphlib.CycleError as error:
            circle = " uses ".join(key.removeprefix("terms.") for key in reversed(error.args[1]))
            raise ConfigError(f"friction.terms refer to each other in a circle: {circle}.") from None

    def _state_units(self, parameters: Mapping[str, Unit | Any]) -> dict[str, str]:
        """Each state has the one unit that fits the formulas, if only one does. Raises if no unit could."""
        known = {name: unit or None for name, unit in parameters.items()} | dict.fromkeys(self.states)
        known |= {name: Unit.of(unit) for name, unit in VARIABLES.items()}

        def faults(states: Mapping[str, Unit], strict: bool = False) -> list[str]:
            units = known | dict(states) | dict.fromkeys(self.terms)

            def check(key: str) -> None:
                found, (table, name, *entry) = unit_of_formula(self._trees[key], units, strict), f"{key}.".split(".")
                wanted = PLAIN if table == "formula" else units[name] if table == "states" else None
                if wanted and entry[:1] == ["rate"]:
                    wanted = wanted._replace(
                        powers=tuple(p - q for p, q in zip(wanted.powers, Unit.of("s").powers, strict=True))
                    )
                if wanted and wanted.clashes(found):
                    raise FormulaError(f"gives {found}, and should give {wanted}")
                units.update({name: found} if table == "terms" else {})

            return list(self._each(check, self._order))

        _refuse(iter(faults({})))
        fitting = {n: [u for u in ("", "s", "m") if not faults({n: Unit.of(u, True)}, True)] for n in self.states}
        return {
            name: unit_with(Unit.of(units[0]).powers) if len(units) == 1 else "" for name, units in fitting.items()
        } | {PATH: "m"}

    def _build(self, by_logarithm: frozenset[str]) -> None:
        """A positive state whose rate is not linear in it is integrated as its logarithm, as in the slip law."""
        self.graph, self.by_logarithm = graph, _ = Graph(), by_logarithm
        nodes = {name: graph.name(name) for name in (*VARIABLES, *self.parameters, *self.states)}
        nodes |= {name: graph.apply("exp", nodes[name]) for name in by_logarithm} | {"slip": graph.name(PATH)}
        nodes["sigma"] = graph.times(graph.name("normal force"), graph.name("per area"))
        graph.logarithms[nodes["v"]] = graph.name("log v")
        #: That of each formula, by its key.
        self.nodes = {f"states.{PATH}.rate": nodes["v"]}
        for key in self._order:
            self.nodes[key] = nodes[key.removeprefix("terms.") if key.startswith("terms.") else ""] = graph.read(
                self._trees[key], nodes
            )
        by_speed = {"v": nodes["v"], "log v": graph.one}
        self.mu, self.dmu_dlogspeed = self.nodes["formula"], graph.derivative(self.nodes["formula"], by_speed)
        self.rate = {
            name: graph.product([(self.nodes[f"states.{name}.rate"], 1), (nodes[name], -(name in by_logarithm))])
            for name in self.states
        }
        self.dmu_dstate = {name: graph.derivative(self.mu, {name: graph.one}) for name in self.states}
        self.drate_dstate = {name: graph.derivative(self.rate[name], {name: graph.one}) for name in self.states}
        self.drate_dlogspeed = {name: graph.derivative(self.rate[name], by_speed) for name in self.states}

    def _is_in_a_logarithm(self, name: str) -> bool:
        graph = self.graph
        arguments = (
            graph.nodes[n].parts[0]
            for n in graph.needed([self.mu, *self.rate.values()])
            if graph.nodes[n].kind == "log"
        )
        return any(part == graph.name(name) for argument in arguments for part, _ in graph.factors(argument))

    def _compile(self) -> None:
        graph, changing = self.graph, {*self.states, "t"}
        #: See `equations_t`.
        self.is_linear = not any(
            graph.uses[self.drate_dstate[name]] & changing or graph.uses[self.rate[name]] & (changing - {name})
            for name in self.states
        )

        def column(term: str, name: str = "") -> int:
            return 1 + (
                len(_TERMS) + len(_OF_A_STATE) * self.states.index(name) + _OF_A_STATE.index(term)
                if name
                else _TERMS.index(term)
            )

        def results(*terms: str) -> dict[int, int]:
            found = {column(term, name): node for term in terms for name, node in getattr(self, term).items()}
            return {
                place: node if "rate" in terms and node in self.rate.values() else graph.apply("finite", node)
                for place, node in found.items()
            }

        inputs = {
            "v": "speed",
            "log v": "log_speed",
            "normal force": "normal",
            "t": "time",
            "temperature": "temperature",
        }
        columns = {name: column(term) for name, term in inputs.items()} | {n: column("state", n) for n in self.states}
        friction = {column("mu"): self.mu, column("dmu_dlogspeed"): graph.apply("finite", self.dmu_dlogspeed)}
        rates = results("rate", "drate_dlogspeed", "drate_dstate")
        self.program = compile_program(
            graph, columns, frozenset({"v", "log v"}), friction | results("dmu_dstate"), rates
        )


def _refuse(faults: Iterator[str]) -> None:
    if found := list(faults):
        raise ConfigError("\n".join(found))


@functools.lru_cache(maxsize=32)
def equations_of(texts: tuple[tuple[str, str], ...], units: tuple[tuple[str, str | None], ...]) -> Equations:
    """The runs of a study or a fit share theirs."""
    return Equations(dict(texts), dict(units))
