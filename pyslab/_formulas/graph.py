"""Formulas as one graph, in which equal parts are shared: how it is simplified, differentiated and evaluated."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pyslab._formulas.syntax import FormulaError, Tree

MOST_NODES = 20_000
#: Higher powers are not multiplied out.
_MOST_POWER = 16


def _special(name: str) -> Callable[[Any], Any]:
    def function(values: Any) -> Any:
        from scipy import special

        return getattr(special, name)(values)

    return function


def _asinh_exp(x: Any) -> Any:
    return np.where(x > 30, x + math.log(2), np.arcsinh(np.exp(np.minimum(x, 30))))


#: The operations besides products, which fortran/laws/formula.f90 has under the same names.
OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("add", "exp", "log", "sqrt", "abs", "power", "minimum", "maximum")},
    **{name: getattr(np, name) for name in ("sin", "cos", "sinh", "cosh", "tanh")},
    **{name: _special(name) for name in ("erf", "erfc")},
    "asinh": np.arcsinh,
    "sign": lambda values: np.copysign(1.0, values),
    "asinh_exp": _asinh_exp,
    "less": lambda one, other: 1.0 * np.less(one, other),
    "less_equal": lambda one, other: 1.0 * np.less_equal(one, other),
    "choose": lambda condition, one, other: np.where(condition, one, other),
    "finite": lambda values: np.where(np.isfinite(values), values, 0.0),
}


class Node(NamedTuple):
    """A "number", a "name", a "product" or one of the `OPERATIONS`. Its parts are the numbers of earlier nodes."""

    kind: str
    parts: tuple[int, ...] = ()
    #: The number, the name, or the power of each part of a product.
    value: Any = None


class Graph:
    """Nodes are only ever added, and are known by their numbers."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        #: For each node, the names on which it depends.
        self.uses: list[frozenset[str]] = []
        #: The logarithms of nodes that are known to be above 0.
        self.logarithms: dict[int, int] = {}
        self._numbers: dict[Node, int] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def _add(self, node: Node) -> int:
        if node not in self._numbers:
            if len(self.nodes) >= MOST_NODES:
                raise FormulaError(f"would take more than the limit of {MOST_NODES:,} operations")
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
            own = frozenset([node.value] if node.kind == "name" else ())
            self.uses.append(own.union(*(self.uses[part] for part in node.parts)))
        return self._numbers[node]

    def number(self, value: float) -> int:
        return self._add(Node("number", (), float(value)))

    def name(self, name: str) -> int:
        return self._add(Node("name", (), name))

    def factors(self, node: int) -> Iterable[tuple[int, int]]:
        """Each with its power."""
        kind, parts, powers = self.nodes[node]
        return zip(parts, powers, strict=True) if kind == "product" else [(node, 1)]

    def product(self, factors: Iterable[tuple[int, int]]) -> int:
        """Of nodes to whole powers. Equal factors are gathered, and so cancel."""
        powers, scale = dict[int, int](), np.float64(1.0)
        for node, power in factors:
            inner = list(self.factors(node))
            for part, own in inner if all(abs(n * power) <= _MOST_POWER for _, n in inner) else [(node, 1)]:
                if self.nodes[part].kind == "number":
                    with np.errstate(all="ignore"):
                        scale *= np.float64(self.nodes[part].value) ** (own * power)
                else:
                    powers[part] = powers.get(part, 0) + own * power
        kept = sorted(item for item in (powers | ({self.number(scale): 1} if scale != 1 else {})).items() if item[1])
        if scale == 0 or not kept:
            return self.number(scale)
        return kept[0][0] if len(kept) == kept[0][1] == 1 else self._add(Node("product", *zip(*kept, strict=True)))

    def times(self, *parts: int, by: float = 1.0) -> int:
        return self.product((part, 1) for part in (*parts, self.number(by)))

    def sum(self, *parts: int) -> int:
        """Those that change least come first, so that they can be added beforehand."""
        kept = sorted((part for part in parts if part != self.zero), key=lambda part: len(self.uses[part]))
        return functools.reduce(lambda total, part: self.apply("add", total, part), kept) if kept else self.zero

    def apply(self, kind: str, *parts: int) -> int:
        """One of the `OPERATIONS`, as it stands."""
        if all(self.nodes[part].kind == "number" for part in parts):
            with np.errstate(all="ignore"):
                return self.number(OPERATIONS[kind](*(self.nodes[part].value for part in parts)))
        if kind == "choose" and parts[1] == parts[2]:
            return parts[1]
        node = self._add(Node(kind, parts))
        if kind == "exp":
            self.logarithms[node] = parts[0]
        return node

    def power(self, base: int, exponent: int) -> int:
        kind, _, value = self.nodes[exponent]
        if kind == "number" and abs(value) <= _MOST_POWER and value.is_integer():
            return self.product([(base, int(value))])
        return self.apply("sqrt", base) if kind == "number" and value == 0.5 else self.apply("power", base, exponent)

    def _peeled(self, node: int) -> tuple[list[int], int]:
        """The logarithms of its factors that may overflow, or whose own are known; and the product of the others."""
        logarithms, rest = [], []
        for part, power in self.factors(node):
            if self.nodes[part].kind == "sinh" and abs(power) == 1:
                x, minus_two = self.nodes[part].parts[0], self.number(-2.0)
                size = self.apply("abs", x)
                near, far = (
                    self.times(size, self.apply("exp", self.times(size, by=-1))),
                    self.apply("exp", self.times(size, minus_two)),
                )
                damped = self.apply(
                    "choose",
                    self.apply("less", size, self.number(1e-6)),
                    near,
                    self.times(self.sum(self.one, self.times(far, by=-1)), by=0.5),
                )
                logarithms.append(self.times(size, by=power))
                rest += [(damped, power), (self.apply("sign", x), 1)]
            elif part in self.logarithms:
                logarithms.append(self.times(self.logarithms[part], by=power))
            else:
                rest.append((part, power))
        return logarithms, self.product(rest)

    def log(self, node: int) -> int:
        """That of an exponential or of a sinh is found without that."""
        logarithms, rest = self._peeled(node)
        return self.sum(self.apply("log", rest), *logarithms)

    def asinh(self, node: int) -> int:
        """Likewise that of an exponential."""
        if not any(self.nodes[part].kind in ("exp", "sinh") for part, _ in self.factors(node)):
            return self.apply("asinh", node)
        logarithms, rest = self._peeled(node)
        size = self.apply("maximum", self.apply("abs", rest), self.number(1e-300))
        return self.times(
            self.apply("sign", rest), self.apply("asinh_exp", self.sum(self.apply("log", size), *logarithms))
        )

    def read(self, tree: Tree, names: Mapping[str, int]) -> int:
        """The node of a formula, from those of its names."""
        if tree.kind == "number":
            return self.number(float(tree.text))
        if tree.kind == "name":
            return names[tree.text] if tree.text in names else self.number(math.pi)
        parts = [self.read(part, names) for part in tree.parts]
        x, y = parts[0], parts[-1]

        def equal() -> int:
            return self.times(self.apply("less_equal", x, y), self.apply("less_equal", y, x))

        made: dict[str, Callable[[], int]] = {
            "+": lambda: self.sum(*parts),
            "-": lambda: self.times(x, by=-1),
            "*": lambda: self.times(*parts),
            "/": lambda: self.product([(x, -1)]),
            "^": lambda: self.power(x, y),
            "<": lambda: self.apply("less", x, y),
            "<=": lambda: self.apply("less_equal", x, y),
            ">": lambda: self.apply("less", y, x),
            ">=": lambda: self.apply("less_equal", y, x),
            "==": equal,
            "!=": lambda: self.sum(self.one, self.times(equal(), by=-1)),
            "log": lambda: self.log(x),
            "ln": lambda: self.log(x),
            "log10": lambda: self.times(self.log(x), by=1 / math.log(10)),
            "asinh": lambda: self.asinh(x),
            "min": lambda: functools.reduce(functools.partial(self.apply, "minimum"), parts),
            "max": lambda: functools.reduce(functools.partial(self.apply, "maximum"), parts),
            "clip": lambda: self.apply("minimum", self.apply("maximum", x, parts[1]), y),
            "where": lambda: self.apply("choose", *parts),
        }
        return made[tree.kind]() if tree.kind in made else self.apply(tree.kind, *parts)

    def needed(self, roots: Iterable[int]) -> list[int]:
        """The nodes on which these depend, themselves included, in an order in which they can be worked out."""
        found, waiting = set[int](), list(roots)
        while waiting:
            if (node := waiting.pop()) not in found:
                found.add(node)
                waiting += self.nodes[node].parts
        return sorted(found)

    def derivative(self, root: int, seeds: Mapping[str, int]) -> int:
        """By the chain rule, from those of some names."""
        slopes = dict[int, int]()
        for node in (node for node in self.needed([root]) if self.uses[node] & seeds.keys()):
            kind, parts, value = self.nodes[node]
            inner = [slopes.get(part, self.zero) for part in parts]
            slopes[node] = seeds[value] if kind == "name" else self._slope(node, inner)
        return slopes.get(root, self.zero)

    def _slope(self, node: int, inner: list[int]) -> int:
        (kind, parts, powers), apply, times = self.nodes[node], self.apply, self.times
        x, y = parts[0], parts[-1]
        if kind == "product":
            each = zip(parts, powers, inner, strict=True)
            return self.sum(
                *(self.product([(node, 1), (p, -1), (d, 1), (self.number(n), 1)]) for p, n, d in each if d != self.zero)
            )
        if kind in ("choose", "minimum", "maximum"):
            condition = x if kind == "choose" else apply("less", *(parts if kind == "minimum" else parts[::-1]))
            return apply("choose", condition, *inner[-2:])
        if kind == "power":
            by_base = times(y, self.power(x, self.sum(y, self.number(-1))), inner[0])
            return self.sum(by_base, times(node, apply("log", x), inner[1]))

        def per_root(square: int) -> int:
            return self.product([(apply("sqrt", self.sum(self.one, square)), -1)])

        outer: dict[str, Callable[[], int]] = {
            "add": lambda: self.one,
            "exp": lambda: node,
            "log": lambda: self.product([(x, -1)]),
            "sqrt": lambda: self.product([(node, -1), (self.number(0.5), 1)]),
            "abs": lambda: apply("sign", x),
            "sin": lambda: apply("cos", x),
            "cos": lambda: times(apply("sin", x), by=-1),
            "sinh": lambda: apply("cosh", x),
            "cosh": lambda: apply("sinh", x),
            "tanh": lambda: self.sum(self.one, times(node, node, by=-1)),
            "asinh": lambda: per_root(times(x, x)),
            "asinh_exp": lambda: per_root(apply("exp", apply("minimum", times(x, by=-2), self.number(600)))),
            "erf": lambda: times(apply("exp", times(x, x, by=-1)), by=2 / math.sqrt(math.pi)),
            "erfc": lambda: times(apply("exp", times(x, x, by=-1)), by=-2 / math.sqrt(math.pi)),
        }
        return times(outer[kind](), self.sum(*inner)) if kind in outer else self.zero

    def evaluate(self, roots: Iterable[int], names: Mapping[str, Any]) -> list[Any]:
        """With NumPy. What is not finite raises nothing."""
        roots, values = list(roots), dict[int, Any]()
        with np.errstate(all="ignore"):
            for node in self.needed(roots):
                kind, parts, value = self.nodes[node]
                if kind == "product":
                    values[node] = math.prod(
                        values[p] if n == 1 else values[p] ** n for p, n in zip(parts, value, strict=True)
                    )
                elif parts:
                    values[node] = OPERATIONS[kind](*(values[part] for part in parts))
                else:
                    values[node] = np.asarray(names[value] if kind == "name" else value, float)
        return [values[root] for root in roots]
