"""Finds the time, the displacement, the friction and the force in a laboratory's record."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyslab._errors import ConfigError, warn
from pyslab._input.cells import is_number
from pyslab._input.foreign import elements
from pyslab._input.tables import Column, Table, read_table
from pyslab._input.units import converts, has_unit, quantities, to_si
from pyslab._types import Array


class _Role(NamedTuple):
    """What a column may hold: its unit, and patterns for its title, the surest first."""

    unit: str
    titles: tuple[str, ...]
    unless: str = "$^"


_ACROSS = r"norm|horiz|hor\b|thick|layer|dilat|compact|pore|conf|fluid"
_TRAVEL = r"disp|pos|slip|dist|\b(x|d|u|delta|δ)\b"
_ROLES = {
    "time": _Role("s", (r"^(time|t|zeit|temps|tiempo)$", r"time|elapsed|clock|\bsec", ""), r"hold|date|\bdt\b|step"),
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


class Record:
    """A table, and which of its columns hold what. `picks` names those of the `wanted` roles, in their order."""

    def __init__(self, source: Any, wanted: tuple[str, ...], picks: Any = None) -> None:
        picks = None if picks is None else elements(picks) or [picks]
        if picks is not None and len(picks) != len(wanted):
            raise ConfigError(f"columns should name {len(wanted)} columns: {', '.join(wanted)}.")
        try:
            self._table = table = read_table(source if picks is None else {"file": source, "columns": picks}, Path())
        except ValueError as error:
            raise ConfigError(_plain(error)) from None
        self.name = table.name
        numeric = [column for column in table.columns if table.is_picked or column.has_numbers]
        if table.is_picked or not table.has_header:
            if len(numeric) != len(wanted):
                raise self.lacks(f"has {len(numeric)} columns and no header", wanted)
            if not table.is_picked:
                warn(f"{table.name} has no header, so its columns are taken as {', '.join(wanted)}.")
            self._columns = {role: [column] for role, column in zip(wanted, numeric, strict=True)}
        else:
            self._columns = {role: _candidates(numeric, role) for role in _ROLES}
        self._wanted = wanted

    def lacks(self, fault: str, wanted: tuple[str, ...] = ()) -> ConfigError:
        """An error that says how to name the columns."""
        wanted, titles = wanted or self._wanted, f" Its titles are {self._table.listed()}." * self._table.has_header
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
        try:
            written, si = self._table.unit(column, _ROLES[role].unit), _ROLES[role].unit
            if any(isinstance(cell, str) and is_number(cell) and has_unit(cell) for cell in column.cells[:3]):
                return _numbers(self._table, column, written, si)
            values = _numbers(self._table, column)
            if role == "position" and not (written or unit):
                travel = np.nanmax(values) - np.nanmin(values)
                unit = next(name for least, name in _LIKELY_UNITS if travel >= least)
                warn(f"{self.name} gives no unit for the displacement, so it is taken to be {unit}. See --unit.")
            elif role == "speed" and not written:
                raise self.lacks(f"gives no unit for `{column.title.text}`")
            if unit and not converts(unit, si):
                raise ConfigError(f"unit = {unit!r} is no unit of length.")
            if unit and written and to_si(f"1 {unit}", si) != to_si(f"1 {written}", si):
                raise ConfigError(f"unit = {unit!r} is not that of the column `{column.title.text}`.")
            return values * to_si(f"1 {written or unit}", si)
        except ValueError as error:
            raise (error if isinstance(error, ConfigError) else ConfigError(_plain(error))) from None

    def friction(self) -> Array:
        """Its own column, or else shear over normal."""
        for shear, normal in (("shear stress", "normal stress"), ("force", "normal force")):
            if not self.has("friction") and self.has(shear) and self.has(normal):
                load = self.read(normal)
                return self.read(shear) / np.where(load != 0, load, np.nan)
        return self.read("friction")

    def motion(self, unit: str = "") -> tuple[Array, Array]:
        """The time and the load point's position. A column of speeds can stand in for either."""
        if self.has("time") == self.has("position") or not self.has("speed"):
            return self.read("time"), self.read("position", unit)
        speed = self.read("speed")[:-1]
        if self.has("time"):
            return (time := self.read("time")), np.r_[0, np.nancumsum(speed * np.diff(time))]
        position = self.read("position", unit)
        return np.r_[0, np.nancumsum(np.diff(position) / np.where(speed != 0, speed, np.nan))], position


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


def _numbers(table: Table, column: Column, written: str = "", unit: str = "") -> Array:
    """As they are written, unless a `unit` is wanted. A cell that a logger or a spreadsheet marks as missing is NaN."""
    if (plain := table.numerals.all_plain(column.cells)) is not None:
        return plain
    found = np.full(len(column.cells), np.nan)
    for row, cell in enumerate(column.cells):
        if not re.fullmatch(r"(?i)|[-+]?(nan|inf)|n/?a|null|none|<na>|-+|#.*", str(cell)):
            try:
                found[row] = to_si(table.numerals.plain(cell, written) if isinstance(cell, str) else cell, unit)
            except ValueError as error:
                raise table.fault(f"`{cell}` {error}", row) from None
    return found


def _plain(error: ValueError) -> str:
    return re.sub("^(cannot be read|is not a number, nor a readable file): ", "", str(error)) + "."


def sound_rows(name: str, **columns: tuple[Any, str]) -> list[Array]:
    """Arrays from values and their SI units, without the rows that lack a number. The first is the time."""
    arrays = [quantities(values, key, unit) for key, (values, unit) in columns.items()]
    if len({array.shape for array in arrays}) > 1 or arrays[0].ndim != 1:
        shapes = ", ".join(f"{key} has the shape {array.shape}" for key, array in zip(columns, arrays, strict=True))
        raise ConfigError(f"Each needs one value for each row, but {shapes}.")
    sound = np.asarray(np.isfinite(arrays).all(axis=0))
    if sound.sum() < 2:
        raise ConfigError(f"{name} has fewer than two whole rows.")
    if not sound.all():
        warn(f"{name}: {len(sound) - sound.sum()} of {len(sound)} rows lack a number, and are left out.")
    time = arrays[0][sound]
    if len(back := np.flatnonzero(np.diff(time) < -10 * np.ptp(time) / len(time))):
        raise ConfigError(f"{name}: the time goes back from {time[back[0]]:g} s to {time[back[0] + 1]:g} s.")
    return [array[sound][np.argsort(time, kind="stable")] for array in arrays]
