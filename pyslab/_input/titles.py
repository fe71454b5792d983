"""What the title of a table's column says: the quantity that it names, and its unit."""

import itertools
import re
from typing import NamedTuple

from pyslab._input.units import ANY_UNIT, DIMENSIONS, NO_UNIT, converts

#: The words that name the first column of a profile and of a schedule, by its SI unit.
AXES = {
    "m": {"x", "position", "positions", "pos", "distance", "dist", "location", "coordinate", "depth"},
    "s": {"t", "time", "times", "timestamp", "elapsed", "clock", "zeit", "temps", "tiempo"},
}
_QUANTITIES = {
    "m": {*AXES["m"], "displacement", "displ", "disp", "slip", "length"},
    "s": {*AXES["s"], "arrival", "arrivals", "duration"},
    "m/s": {"v", "speed", "speeds", "velocity", "vel", "rate"},
    "Pa": {"stress", "pressure", "traction", "sigma", "σ", "tau", "τ"},
    "N": {"force", "load"},
    "Pa/m": {"stiffness"},
    "": {"friction", "mu", "μ", "µ", "coefficient", "prestress", "ratio", "strain"},
    "K": {"temperature", "temp"},
}
_UNIT_OF = {word: unit for unit, words in _QUANTITIES.items() for word in words}
#: These stand for many things, so they contradict no use.
_LOOSE = {"v", "load", "rate", "stiffness", "coefficient"}
#: Before other words, these are no units.
_ORDINARY = ("min", "second", "bar")
#: A single letter after one of these is a subscript, as in mu_s.
_SYMBOLS = {"mu", "μ", "µ", "sigma", "σ", "tau", "τ"}
#: What is taken for a unit outside brackets. pint knows too many: `point` and `rms` are lengths to it.
_UNIT_WORD = re.compile(
    r"(?:(?i:[nuµμmckg]?(?:m|s|sec|pa)|[nuµμmck]?mp?s|[mk]n|k?g|secs|mins?|h|hrs?|yrs?|mic|ft|k?bar|psi|atm|k?hz|px"
    r"|(?:nano|micro|milli|centi|kilo|mega|giga)?(?:met(?:er|re)|second|pascal|newton|volt)s?"
    r"|centur(?:y|ies)|kyrs?|(?:minute|hour|day|week|month|year|micron|degree|radian|pixel|count)s?|inch(?:es)?|degc?|°c?|rad|%|percent|pct)"
    r"|N|K|m?V|ka|Ma|Myrs?)(?:\^?[-−⁻]?[1-3¹²³])?"
)
_BRACKETED = re.compile(r"\[([^\]]*)\]|\{([^}]*)\}|\(((?:[^()]|\([^()]*\))*)\)")
_SEPARATORS = r"[\s_/,:*·]+"
_NAMES = "|".join(sorted(_UNIT_OF, key=len, reverse=True))
_GLUED = r"(?i:(?:year|yr|day|hour|hr|min(?:ute)?|sec(?:ond)?|micron)s?|[kcmuµ]m|[kmg]pa)\b"
_JOINED = re.compile(rf"\b((?i:{_NAMES}))(?:(?<=[a-z])(?=[A-Z])|(?={_GLUED}))")
#: Words that are no unit to pyslab, but may well be meant as one.
_LIKE_A_UNIT = {
    "s": re.compile(r"[adyh]|[kmg](a|y|yrs?)|m|mo|wks?|decades?|jahre?|tage?|stunden|ann[eé]es|ans|jours|heures"),
    "m": re.compile(r"in|px|pixels?"),
}


class Title(NamedTuple):
    """A title, taken apart."""

    text: str
    #: Those of its name, in lower case.
    words: tuple[str, ...]
    #: What may be its unit: the contents of its brackets, or else what follows its name.
    units: tuple[str, ...]
    #: Its first word, if that may be its unit, as in "years" or "days since the start".
    leading: str = ""

    @property
    def quantity(self) -> str | None:
        """The SI unit of what it names, if that is known. In "slip rate of the drive" it is that of "rate"."""
        known = [word for word in itertools.takewhile(lambda w: w not in ("of", "at"), self.words) if word in _UNIT_OF]
        return _UNIT_OF[known[0 if known[0] in _SYMBOLS else -1]] if known else None

    def is_axis(self, unit: str) -> bool:
        """Whether it names a position, for the unit m, or a time, for s."""
        return self.quantity == unit and bool(AXES[unit] & set(self.words))

    def has_unit_of(self, unit: str) -> bool:
        """Whether it gives a unit that converts to this one."""
        return any(converts(written, unit) for written in (*self.units, *filter(None, [self.leading])))

    def contradicts(self, unit: str) -> bool:
        """Whether its name is that of another quantity. A fitting unit outweighs any name but that of an axis."""
        if self.quantity in (None, unit) or not set(self.words) & (_UNIT_OF.keys() - _LOOSE):
            return False
        return not (unit and self.has_unit_of(unit)) or any(map(self.is_axis, AXES))

    def unit_for(self, unit: str) -> str:
        """The unit that it gives, or "". Raises ValueError if that does not convert to `unit`, or is in doubt."""
        for written in self.units:
            if converts(written, unit):
                return "" if written.lower() in NO_UNIT else written
        for written in self.units:
            if unit or is_unit(written) or any(converts(written, other) for other in DIMENSIONS if other != ANY_UNIT):
                raise ValueError(f"the unit of the column `{self.text}` is not that of {DIMENSIONS[unit][0]}")
        if unit and self.leading and converts(self.leading, unit):
            return self.leading
        for word in self.words if unit else ():
            is_last, like = word == self.words[-1], _LIKE_A_UNIT.get(unit)
            known = len(word) > 2 and word not in (*_UNIT_OF, *_ORDINARY) and converts(word, unit)
            if known or (like and is_last and like.fullmatch(word) and (unit == "s" or len(self.words) > 1)):
                raise ValueError(f"`{word}` in the column `{self.text}` may be a unit. Give the unit in brackets")
        return ""


def read_title(text: str) -> Title:
    """A unit stands in brackets, or after the name and a slash, an underscore, a comma or a space."""
    brackets = ["".join(parts).strip() for parts in _BRACKETED.findall(text)]
    units = [re.sub(r"^in\s+", "", written) for written in brackets if written not in ("x", "t")]  # as in mu(x)
    name = _JOINED.sub(r"\1 ", _BRACKETED.sub(" ", text)).strip()
    words = [word for word in re.split(_SEPARATORS, name) if word]
    first = next((i for i in range(1, len(words)) if _begins_a_unit(words[i - 1], words[i])), len(words))
    run = list(itertools.takewhile(lambda word: word == "per" or _UNIT_WORD.fullmatch(word), words[first:]))
    if run:
        units.append(_spelled(run))
    elif "/" in name and (after := name.partition("/")[2].strip()) and read_title(after).quantity is None:
        first, units = len(re.split(_SEPARATORS, name.partition("/")[0].strip())), [*units, after]
    kept = words[: first - (bool(run) and words[first - 1] == "in")]
    leading = words[0].lower() if words and words[0].istitle() and len(words[0]) > 3 else "".join(words[:1])
    leads = len(leading) > 1 and is_unit(leading) and (len(words) == 1 or leading not in _ORDINARY)
    return Title(text.strip(), tuple(word.lower() for word in kept), tuple(units), leading * leads)


def _begins_a_unit(before: str, word: str) -> bool:
    return bool(_UNIT_WORD.fullmatch(word)) and not (len(word) == 1 and word != "%" and before.lower() in _SYMBOLS)


def _spelled(words: list[str]) -> str:
    """The unit that these words make: um_s, um_per_s, um_s-1 and umps are all um/s."""
    first, *others = (word for word in words if word != "per")
    first = re.sub(r"^([nuµμmck]m|m(?=p))p?s$", r"\1/s", first)
    return first + "".join((" " if re.search("[-−⁻]", word) else "/") + word for word in others)


def is_unit(text: str) -> bool:
    """Whether a cell holds a common unit, and nothing else."""
    words = [word for word in re.split(_SEPARATORS, text.strip("()[]{} ")) if word not in ("", "per")]
    return bool(words) and all(_UNIT_WORD.fullmatch(word) for word in words)


def split_titles(line: str) -> list[str]:
    """The titles in a line where a space can also lie inside one, as in `x (mm) normal stress in MPa`."""
    titles, is_whole = list[str](), True
    for word in re.findall(r"(?:[^\s(\[]|\([^)]*\)|\[[^\]]*\])+", line):
        if titles and (not is_whole or word[0] in "([/" or word == "in" or is_unit(word)):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
        title = read_title(titles[-1])
        is_whole = title.quantity is not None or bool(title.units) or "." in word
    return titles
