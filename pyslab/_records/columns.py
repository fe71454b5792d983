"""Finds the time, the displacement, the friction and the force in a laboratory's record."""

import contextlib
import re
from typing import Any, NamedTuple

import numpy as np

from pyslab._errors import ConfigError, warn
from pyslab._input.foreign import elements
from pyslab._input.logs import Log
from pyslab._input.tables import Column, picked
from pyslab._input.units import converts, to_si
from pyslab._records.repairs import without_flags
from pyslab._types import Array


class _Role(NamedTuple):
    """What a column may hold: its unit, and patterns for its title, the surest first."""

    unit: str
    titles: tuple[str, ...]
    unless: str = "$^"


_ACROSS = r"norm|horiz|hor\b|thick|layer|dilat|compact|pore|conf|fluid"
_TRAVEL = r"disp|pos|slip|dist|\b(x|d|u|delta|δ)\b"
_ROLES = {
    "time": _Role("s", (r"^(time|t|zeit|temps|tiempo)$", r"time|elapsed|\bsec", "clock", ""), r"hold|date|\bdt\b|step"),
    "position": _Role(
        "m", (r"\blp|lp\b|load ?point|drive|ram\b|piston", rf"shear|vert|{_TRAVEL}", ""), rf"{_ACROSS}|vel|speed|rate"
    ),
    "speed": _Role("m/s", (r"\blp|load ?point|drive", r"vel|speed|rate|\bv\b", ""), rf"{_ACROSS}|disp|pos"),
    "friction": _Role(
        "", (r"^(friction|mu|μ|µ|cof)( coeff\w*)?$", r"fric|\b(mu|μ|µ|cof)\b"), r"force|stress|model|fit"
    ),
    "force": _Role("N", (r"^force$", r"(drive|shear|tangential|friction).*(force|load)", r"force"), _ACROSS),
    "shear stress": _Role("Pa", (r"shear|shr|\b(tau|τ)\b",), r"disp|strain|rate|vel"),
    "normal stress": _Role("Pa", (r"eff.*(nor|sig|σ)|(nor|sig|σ).*eff", r"\bnor|\b(sigma|σ|sn)"), r"disp"),
    "normal force": _Role("N", (r"normal.*(force|load)",)),
}
#: For a displacement that has no unit: from this whole travel on, it is taken to be in that unit.
_LIKELY_UNITS = ((50.0, "um"), (0.1, "mm"), (0.0, "m"))


class Columns:
    """A table, and which of its columns hold what. `picks` names those of the `wanted` roles, in their order."""

    def __init__(self, source: Any, wanted: tuple[str, ...], picks: Any = None) -> None:
        picks = None if picks is None else elements(picks) or [picks]
        wanted += ("normal stress",) * bool(picks and len(wanted) == 3 == len(picks) - 1)
        if picks is not None and len(picks) != len(wanted):
            raise ConfigError(f"columns should name {len(wanted)} columns: {', '.join(wanted)}.")
        try:
            self._log = Log(source)
            self._table = table = self._log.table
            chosen = picked(table, picks).columns if picks else None
        except ValueError as error:
            raise ConfigError(_plain(error)) from None
        self.name, self.notes, self._wanted = table.name, self._log.notes, wanted
        numeric = [column for column in table.columns if np.isfinite(column.cells).any()]
        self._columns = {role: _candidates(numeric, role) for role in _ROLES}
        if not chosen and not table.has_header:
            chosen = numeric[1:] if len(numeric) == len(wanted) + 1 and _counts_rows(numeric[0]) else numeric
            if len(chosen) != len(wanted):
                raise self.lacks(f"has {len(numeric)} columns and no header")
            warn(f"{table.name} has no header, so its columns are taken as {', '.join(wanted)}.")
        if chosen:
            self._columns = {role: self._columns[role] for role in ("normal stress", "normal force")}
            self._columns |= {role: [column] for role, column in zip(wanted, chosen, strict=True)}

    def lacks(self, fault: str) -> ConfigError:
        """An error that says how to name the columns."""
        wanted, titles = self._wanted, f" Its titles are {self._table.listed()}." * self._table.has_header
        example = ",".join(str(place + 1) for place in range(len(wanted)))
        return ConfigError(
            f"{self.name} {fault}.{titles} Give the columns of {', '.join(wanted)}, by title or number, "
            f"as in --columns {example}."
        )

    def has(self, role: str) -> bool:
        """Whether a column may hold it."""
        return bool(self._columns.get(role))

    def read(self, role: str, unit: str = "") -> Array:
        """That column in SI units, with NaN for an empty cell. `unit` is for one whose title gives none."""
        if not self.has(role):
            raise self.lacks(f"has no column of {role}")
        column, *others = self._columns[role]
        if others:
            raise self.lacks(f"has {role} both in `{column.title.text}` and in `{others[0].title.text}`")
        for place, fault in self._log.faults.items():
            if self._table.columns[place].cells is column.cells:
                raise ConfigError(f"{fault}.")
        try:
            written, si = self._table.unit(column, _ROLES[role].unit), _ROLES[role].unit
        except ValueError as error:
            raise ConfigError(_plain(error)) from None
        values = without_flags(np.asarray(column.cells), self.notes)
        if role == "position" and not (written or unit):
            travel = np.nanmax(values) - np.nanmin(values) if np.isfinite(values).any() else 0.0
            unit = next(name for least, name in _LIKELY_UNITS if travel >= least)
            warn(f"{self.name} gives no unit for the displacement, so it is taken to be {unit}. See --unit.")
        elif role == "speed" and not written:
            raise self.lacks(f"gives no unit for `{column.title.text}`")
        if unit and not converts(unit, si):
            raise ConfigError(f"unit = {unit!r} is no unit of length.")
        if unit and written and to_si(f"1 {unit}", si) != to_si(f"1 {written}", si):
            raise ConfigError(f"unit = {unit!r} is not that of the column `{column.title.text}`.")
        return values * to_si(f"1 {written or unit}", si)

    def friction(self) -> Array:
        """Its own column, or else shear over normal."""
        for shear, normal in (("shear stress", "normal stress"), ("force", "normal force")):
            if not self.has("friction") and self.has(shear) and self.has(normal):
                load = self.read(normal)
                return self.read(shear) / np.where(load != 0, load, np.inf)
        return self.read("friction")

    def load(self) -> tuple[Array | None, bool]:
        """The normal stress or force, if one column has it; and whether it is a stress in a known unit."""
        for role in ("normal stress", "normal force"):
            if len(self._columns.get(role, ())) == 1:
                with contextlib.suppress(ConfigError):
                    load = np.abs(self.read(role))
                    is_known = bool(self._columns[role][0].title.units) or np.nanmax(load, initial=0) > 1e4
                    return load, role == "normal stress" and is_known
        return None, False

    def motion(self, unit: str = "") -> tuple[Array, Array]:
        """The time and the load point's position. A column of speeds can stand in for either."""
        if self.has("time") == self.has("position") or not self.has("speed"):
            return self.read("time"), self.read("position", unit)
        speed, given = self.read("speed"), self.read("time") if self.has("time") else self.read("position", unit)
        whole, other = np.isfinite(speed + given), np.full(len(speed), np.nan)
        speeds, steps = speed[whole][:-1], np.diff(given[whole])
        gains = steps * speeds if self.has("time") else steps / np.where(speeds != 0, speeds, np.inf)
        other[whole] = np.r_[0, np.cumsum(gains)][: whole.sum()]
        return (given, other) if self.has("time") else (other, given)


def _counts_rows(column: Column) -> bool:
    return column.cells[0] in (0, 1) and bool(np.all(np.diff(column.cells) == 1))


def _candidates(columns: list[Column], role: str) -> list[Column]:
    """Those that fit its surest pattern. An empty pattern asks only for the unit."""
    unit, patterns, unless = _ROLES[role]
    named = [(column, " ".join(column.title.words)) for column in columns]
    fitting = [
        (column, name)
        for column, name in named
        if not re.search(unless, name) and (not column.title.units or not unit or column.title.has_unit_of(unit))
    ]
    for pattern in patterns:
        found = [c for c, name in fitting if re.search(pattern, name) and (pattern or c.title.has_unit_of(unit))]
        if found:
            return found
    return []


def _plain(error: ValueError) -> str:
    return re.sub("^(cannot be read|is not a number, nor a readable file): ", "", str(error)) + "."
