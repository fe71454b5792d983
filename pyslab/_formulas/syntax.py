"""Reads a formula into a tree.

Python's own parser would refuse names such as `lambda`, and give `^` the wrong precedence.
"""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

MOST_CHARACTERS, MOST_NESTING = 2000, 40

#: The fewest and the most arguments of each function.
FUNCTIONS = dict.fromkeys(("exp", "log", "ln", "log10", "sqrt", "abs", "sin", "cos", "erf", "erfc"), (1, 1))
FUNCTIONS |= dict.fromkeys(("sinh", "cosh", "tanh", "asinh"), (1, 1))
FUNCTIONS |= {"min": (2, 99), "max": (2, 99), "clip": (3, 3), "where": (3, 3)}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
NAME = r"[^\W\d]\w*"

_TOKEN = re.compile(
    rf"\s*(?:(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)|(?P<name>{NAME})|\*\*|[<>=!]=|\S)"
)
#: Signs that come with text which is pasted from a paper.
_PASTED = str.maketrans({"\u2212": "-", "\u00d7": "*", "\u00b7": "*", "\u22c5": "*"})
_OTHER_NAMES = {"arcsinh": "asinh", "maximum": "max", "minimum": "min", "lg": "log10", "fabs": "abs", "if": "where"}


class Tree(NamedTuple):
    """A "number", a "name", or an operation on its parts. A sum or a product has any number of them."""

    kind: str
    place: int
    parts: tuple["Tree", ...] = ()
    text: str = ""

    def walk(self) -> Iterator["Tree"]:
        """Itself and all within it."""
        yield self
        for part in self.parts:
            yield from part.walk()


class FormulaError(ValueError):
    """A mistake, at the character `place` of a formula."""

    def __init__(self, cause: str, place: int = -1, advice: str = "") -> None:
        super().__init__(cause)
        self.place, self.advice = place, advice

    def told(self, text: str) -> str:
        """The end of a sentence about the formula, with a pointer to the place."""
        if self.place < 0:
            return f"{self}.{self.advice}"
        first = max(self.place - 50, 0)
        shown = "".join(letter if letter.isprintable() else " " for letter in text[first : self.place + 30])
        return f"{self}, at character {self.place + 1}.{self.advice}\n    {shown}\n    {' ' * (self.place - first)}^"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The nearest of the known names, or else all of them."""
    known = sorted(known)
    near = [_OTHER_NAMES[name]] if _OTHER_NAMES.get(name) in known else difflib.get_close_matches(name, known, 1, 0.5)
    return f" Did you mean {near[0]}?" if near else f" There are {', '.join(known)}."


def parse(text: str) -> Tree:
    """Raises `FormulaError`. Names come back in lower case."""
    if len(text) > MOST_CHARACTERS:
        raise FormulaError(f"has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}")
    reader = _Reader(text)
    tree = reader.comparison()
    reader.expect("")
    return tree


def check_names(tree: Tree, known: Iterable[str]) -> None:
    """Raises `FormulaError` at the first that is not known."""
    known = {*known, "pi"}
    for part in tree.walk():
        if part.kind == "name" and part.text in FUNCTIONS:
            raise FormulaError(f"uses the function {part.text} without its brackets", part.place)
        if part.kind == "name" and part.text not in known:
            raise FormulaError(f"has the unknown name {part.text}", part.place, suggestion(part.text, known))


class _Reader:
    """By recursive descent, with a method for each level of precedence."""

    def __init__(self, text: str) -> None:
        found = _TOKEN.finditer(text.translate(_PASTED).rstrip())
        tokens = [
            Tree(m.lastgroup or m[0].strip(), m.end() - len(m[0].strip()), (), m[0].strip().lower()) for m in found
        ]
        self._tokens, self._depth = [Tree("", len(text.rstrip())), *reversed(tokens)], 0

    def _take(self, *kinds: str) -> Tree | None:
        return self._tokens.pop() if self._tokens[-1].kind in kinds else None

    def expect(self, kind: str) -> None:
        if self._take(kind):
            return
        token = self._tokens[-1]
        if token.kind in ("number", "name", "("):
            advice = "To join conditions, multiply them." if token.text in ("and", "or", "if") else "A product needs *."
            raise FormulaError(f"lacks an operator before {token.text}", token.place, f" {advice}")
        if not token.kind:
            raise FormulaError("lacks a closing bracket", token.place)
        advice = {"=": " Give only the right-hand side.", ",": " A number needs a decimal point."}.get(token.kind, "")
        raise FormulaError(f"has an unexpected {token.text!r}", token.place, advice)

    def comparison(self) -> Tree:
        left, tests = self._sum(), []
        while token := self._take(*COMPARISONS):
            tests.append(token._replace(parts=(left, left := self._sum())))
        if len(tests) > 2:
            raise FormulaError("has more than two comparisons in a row", tests[2].place)
        if len(tests) == 2 and any(part.kind in COMPARISONS for part in tests[0].parts[1].walk()):
            raise FormulaError("has a comparison between two others", tests[1].place)
        return Tree("*", tests[0].place, tuple(tests)) if tests else left

    def _chain(self, join: str, undo: str, inner: Callable[[], Tree]) -> Tree:
        parts = [inner()]
        while token := self._take(join, undo):
            parts.append(inner() if token.kind == join else token._replace(parts=(inner(),)))
        return Tree(join, parts[0].place, tuple(parts)) if len(parts) > 1 else parts[0]

    def _sum(self) -> Tree:
        return self._chain("+", "-", lambda: self._chain("*", "/", self._power))

    def _power(self) -> Tree:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise FormulaError(f"is nested more than {MOST_NESTING} deep", self._tokens[-1].place)
        if sign := self._take("+", "-"):
            tree = sign._replace(parts=(self._power(),))
        else:
            tree = self._atom()
            tree = Tree("^", tree.place, (tree, self._power())) if self._take("**", "^") else tree
        self._depth -= 1
        return tree

    def _atom(self) -> Tree:
        if self._take("("):
            inner = self.comparison()
            self.expect(")")
            return inner
        if not (token := self._take("number", "name")):
            found = self._tokens[-1]
            raise FormulaError(
                f"has {found.text!r} where a value should be" if found.kind else "ends too early", found.place
            )
        if token.kind == "number" and not math.isfinite(float(token.text)):
            raise FormulaError("has a number that is too large", token.place)
        if token.kind == "number" or not self._take("("):
            return token
        if token.text not in FUNCTIONS:
            raise FormulaError(f"has the unknown function {token.text}", token.place, suggestion(token.text, FUNCTIONS))
        parts = [self.comparison()]
        while self._take(","):
            parts.append(self.comparison())
        self.expect(")")
        fewest, most = FUNCTIONS[token.text]
        if not fewest <= len(parts) <= most:
            wanted = f"{fewest}" + " or more" * (most > fewest)
            raise FormulaError(f"gives {token.text} {len(parts)} arguments, and it takes {wanted}", token.place)
        return Tree(token.text, token.place, tuple(parts))
