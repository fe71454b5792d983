"""Checks the units of a formula, as far as they are known."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyslab._formulas.syntax import COMPARISONS, FormulaError, Tree
from pyslab._input.units import powers_of, unit_with


class Unit(NamedTuple):
    """The powers of the SI's base units. A mistake is only told if it involves one that the user has `given`."""

    powers: tuple[float, ...]
    given: bool = False

    @classmethod
    def of(cls, unit: str, given: bool = False) -> "Unit":
        return cls(powers_of(unit), given)

    def __str__(self) -> str:
        return f"a value in {unit_with(self.powers)}" if any(self.powers) else "a plain number"

    def clashes(self, other: "Unit | None") -> bool:
        """Whether the two are known to differ."""
        return bool(other and other.powers != self.powers and (self.given or other.given))


PLAIN = Unit.of("")


def unit_of_formula(tree: Tree, names: Mapping[str, Unit | None], strict: bool = False) -> Unit | None:
    """None if it cannot be told. Raises `FormulaError`.

    A whole number is plain, and any other may be a value in SI units. Only if it is `strict`, a logarithm needs a
    plain number.
    """
    if tree.kind == "number":
        return PLAIN if tree.text.isdigit() and int(tree.text) else None
    if tree.kind == "name":
        return names.get(tree.text, PLAIN)
    units = [unit_of_formula(part, names, strict) for part in tree.parts]
    first, known = units[0], [unit for unit in units if unit]
    if tree.kind in ("+", "min", "max", "clip", "where", *COMPARISONS):
        alike = [(unit, part) for unit, part in zip(units, tree.parts, strict=True) if unit]
        alike = alike[1:] if tree.kind == "where" and first else alike
        for unit, part in alike:
            if unit.clashes(alike[0][0]):
                doing = "adds" if tree.kind == "+" else "compares"
                raise FormulaError(f"{doing} unlike units: {alike[0][0]} and {unit}", part.place)
        return (
            PLAIN if tree.kind in COMPARISONS else max((unit for unit, _ in alike), key=lambda u: u.given, default=None)
        )
    if tree.kind in ("-", "abs"):
        return first
    if tree.kind == "*":
        powers = np.sum([unit.powers for unit in known], axis=0)
        return Unit(tuple(powers.tolist()), any(u.given for u in known)) if len(known) == len(units) else None
    if tree.kind in ("/", "sqrt", "^"):
        power = {"/": -1.0, "sqrt": 0.5}.get(tree.kind) or (
            tree.parts[1].kind == "number" and float(tree.parts[1].text)
        )
        if not first or not (power or first.powers == PLAIN.powers):
            return None
        return first._replace(powers=tuple(each * power for each in first.powers))
    if PLAIN.clashes(first) and (strict or not tree.kind.startswith("l")):
        raise FormulaError(f"takes {tree.kind} of {first}, and that needs a plain number", tree.place)
    return PLAIN
