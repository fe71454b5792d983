"""Turns numbers and quantities, as they are written, into floats in SI units."""

import contextlib
import functools
import math
import numbers
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from pyslab._errors import ConfigError
from pyslab._input.foreign import unwrap
from pyslab._locks import Lock
from pyslab._types import Array


class _AnyUnit(str):
    """It is shown as no unit, but is not equal to that."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _AnyUnit)

    def __ne__(self, other: object) -> bool:
        return not isinstance(other, _AnyUnit)

    def __hash__(self) -> int:
        return 0


#: Stands for the SI unit of whatever a value is given in, as for a parameter of a user's own law.
ANY_UNIT = _AnyUnit()
_BASE_UNITS = {"kg": "[mass]", "m": "[length]", "s": "[time]", "K": "[temperature]"}
_NAMED = {
    "": (0, 0, 0, 0),
    "m/s": (0, 1, -1, 0),
    "Pa": (1, -1, -2, 0),
    "N": (1, 1, -2, 0),
    "1/m": (0, -1, 0, 0),
    "1/s": (0, 0, -1, 0),
}

#: For each SI unit: what it measures, and the spellings that are recognised in any letter case.
DIMENSIONS: dict[str, tuple[str, tuple[str, ...]]] = {
    "": ("a plain number", ()),
    "m": ("a length", ("nm", "um", "mm", "cm", "m", "km")),
    "s": ("a time", ("ns", "us", "ms", "s", "min", "h")),
    "kg": ("a mass", ("mg", "g", "kg")),
    "N": ("a force", ("mN", "N", "kN", "MN")),
    "Pa": ("a stress", ("Pa", "kPa", "MPa", "GPa")),
    "N/m": ("a stiffness", ("N/m", "N/mm", "kN/m", "MN/m", "GN/m")),
    "N/m^2": ("a force per area", ("N/m^2", "MN/m^2", "GN/m^2", "GPa")),
    "m/s": ("a speed", ("nm/s", "um/s", "mm/s", "cm/s", "m/s", "km/s")),
    "kg/m^3": ("a density", ("g/cm^3", "kg/m^3")),
    "Pa/m": ("a stiffness per area", ("Pa/m", "GPa/m", "MPa/mm", "MPa/um")),
    "J/m^2": ("an energy per area", ("J/m^2", "kJ/m^2", "MJ/m^2")),
    "1/m": ("friction for each length", ("/m", "/mm", "/um")),
    "N s/m": ("a force per speed", ("N s/m", "kg/s")),
    "deg": ("an angle", ("rad", "deg")),
    "m^2": ("an area", ("mm^2", "m^2", "km^2")),
    "m^2/s": ("a diffusivity", ("mm^2/s", "cm^2/s", "m^2/s")),
    "m^3/s": ("a volume for each time", ("ml/s", "l/s", "m^3/s")),
    "1/Pa": ("a share for each stress", ("/Pa", "/MPa", "/GPa")),
    "Pa/K": ("a stress for each kelvin", ("Pa/K", "kPa/K", "MPa/K")),
    ANY_UNIT: ("a quantity", ("mm", "m/s", "MPa")),
}

#: In s. The year is the Julian one, of 365.25 days.
DAY, YEAR = 86400.0, 3.15576e7
#: Of a whole number.
MOST_DIGITS = 40

_QUANTITY = re.compile(r"(?P<digits>[-+]?[.,]?\d[\d.,]*)(?:[eEdD](?P<power>[-+]?\d{1,4}))?\s*(?P<unit>.*)", re.DOTALL)
_FACTOR = r"\(?[A-Za-z_]+(\^-?\d)?\)?"
_UNIT = re.compile(rf"(1/)?{_FACTOR}( ?[ */] ?{_FACTOR}){{0,5}}")
_PINT = Lock()
_SPELLINGS = str.maketrans(
    {"\u00b5": "u", "\u03bc": "u", "\u039c": "u", "\u2212": "-", "\u00b7": "*", "\u22c5": "*"}
    | {"\u207b": "-", "\u00b9": "1", "\u00b2": "2", "\u00b3": "3"}
)
#: Patterns in a unit as people write it, and the same as pint takes it. To pint, `Ns` is the plural of `N`.
_REWRITTEN: tuple[tuple[str, Any], ...] = (
    (r"\s*/\s*|\s+per\s+", "/"),
    (r"\*\*", "^"),
    (r"\^?[{(](-?\d)[})]", r"^\1"),
    (r"(?<=[a-zA-Z])(-?\d)", r"^\1"),
    (r"(?<=[a-zA-Z\d])[.-](?=[a-zA-Z])", " "),
    (r"\b([mkMG]?(?:N|Pa))(s|sec)\b", r"\1 s"),
    (r"\b([numck]?m)s\^-1", r"\1/s"),
    (r"(?i)\bmic(rons?)?\b", "um"),
    (r"\b([kMG]?)y\b", r"\1yr"),
    (r"(?i)\b((?:year|day|hour|minute|second|week|month)s?|yrs?)\b", lambda word: word[0].lower()),
)
#: The units that text may name. pint knows many more, and would read px as a printer's length and myr as nine hours.
_MEANT = re.compile(
    r"(pico|nano|micro|milli|centi|deci|kilo)?meter|(pico|nano|micro|milli|kilo)?second|(kilo|mega|giga)?year"
    r"|(nano|micro|milli|kilo|mega|giga|tera)?(gram|newton|pascal|joule|bar|dyne|watt|hertz|kelvin)|hectopascal"
    r"|minute|hour|day|week|fortnight|month|century|millennium|micron|angstrom|inch|thou|foot|yard|mile"
    r"|(kilo)?meter_per_(second|hour)|(mile|foot)_per_(second|hour)|(milli)?liter|cubic_centimeter|metric_ton|pound"
    r"|force_(kilogram|gram|pound|metric_ton)|(kilo)?pound_force_per_square_inch|kip(_per_square_inch)?|erg"
    r"|standard_atmosphere|torr|percent|permille|ppm|dimensionless"
)
#: How a column or an array says that it has no unit.
NO_UNIT = ("", "-", "--", "\u2013", ".", "1", "none", "unitless", "dimensionless")


def to_si(value: Any, unit: str = "") -> float:
    """A finite float in `unit`, from a number or from text. Raises ValueError with the cause.

    `1,920` could be read in two ways, and is refused.
    """
    value, carried = unwrap(value)
    if isinstance(value, str):
        number = _parse(value, unit)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(Decimal(value)) if isinstance(value, int) else float(value)
        if carried is not None and math.isfinite(number):
            number = float(Decimal(repr(number)) * _carried_factor(carried, unit))
    else:
        raise ValueError("is not a number")
    if not math.isfinite(number):
        raise ValueError("is not a finite number")
    return number + 0.0  # no negative zero


def has_unit(value: Any) -> bool:
    """Whether a quantity was given with its unit."""
    value, carried = unwrap(value)
    match = _QUANTITY.fullmatch(str(value).translate(_SPELLINGS).strip())
    return carried is not None or bool(match and match["unit"])


def is_quantity(text: str) -> bool:
    """Whether it is a number, a blank and a unit, such as "8 mm"."""
    return bool(
        (match := re.fullmatch(r"\s*[-+]?[\d.]+(?:e[-+]?\d+)? +([a-zµ]\S*)\s*", text, re.I))
        and converts(match[1], ANY_UNIT)
    )


def si_unit_of(value: Any) -> str | None:
    """That of a quantity which `to_si` can read; None if it has no unit."""
    value, carried = unwrap(value)
    match = _QUANTITY.fullmatch(str(value).translate(_SPELLINGS).strip().replace(" 1/", " /"))
    if carried is None and not (match and match["unit"]):
        return None
    written = str(carried if carried is not None else match and match["unit"]).translate(_SPELLINGS)
    for pattern, replacement in _REWRITTEN:
        written = re.sub(pattern, replacement, written)
    with _PINT, contextlib.suppress(Exception):  # its parser raises errors of many kinds
        powers = _registry().Quantity(1.0, "1" * written.startswith("/") + written).dimensionality
        return unit_with(tuple(powers[name] for name in _BASE_UNITS.values()))
    return None


def unit_with(powers: tuple[float, ...]) -> str:
    """The SI unit that has these powers of kg, m, s and K."""
    spelt = " ".join(
        name + f"^{power:g}" * (power != 1) for name, power in zip(_BASE_UNITS, powers, strict=True) if power
    )
    return next((name for name, own in _NAMED.items() if own == powers), spelt)


def powers_of(unit: str) -> tuple[float, ...]:
    """The inverse of that."""
    found = {name: float(power or 1) for name, power in re.findall(r"(\w+)(?:\^(-?\d+\.?\d*))?", unit)}
    return _NAMED.get(unit) or tuple(found.get(name, 0.0) for name in _BASE_UNITS)


def to_whole(value: Any) -> int:
    """A whole number, with all its digits. Raises ValueError with the cause."""
    plain, carried = unwrap(value)
    if carried is None and (type(plain) is int or (isinstance(plain, str) and re.fullmatch(r"\s*\d{1,30}\s*", plain))):
        if abs(int(plain)) >= 10**MOST_DIGITS:
            raise ValueError(f"has more than the limit of {MOST_DIGITS} digits")
        return int(plain)
    number = to_si(value)
    if not number.is_integer():
        raise ValueError("is not a whole number")
    return to_whole(int(number))


@contextlib.contextmanager
def _argument(name: str, value: Any) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        shown = " ".join(repr(value).split())
        raise ConfigError(f"{name} = {shown if len(shown) < 80 else shown[:60] + '...'} {error}.") from None


def quantity(value: Any, name: str, unit: str = "") -> float:
    """A number that is an argument, not a setting."""
    with _argument(name, value):
        return to_si(value, unit)


def whole(value: Any, name: str) -> int:
    """A count or an index that is an argument."""
    with _argument(name, value):
        return to_whole(value)


def seconds(value: Any, name: str) -> float:
    """A time that is an argument."""
    number = quantity(value, name, "s")
    if number < 0:
        raise ConfigError(f"{name} = {value!r} is negative.")
    return number


def quantities(value: Any, name: str, unit: str = "") -> Array:
    """An array of any shape that is an argument, in `unit`. It may hold NaN."""

    def convert(value: Any) -> Any:
        plain, carried = unwrap(value)
        if carried is not None:
            return np.array(plain, float) * float(_carried_factor(carried, unit))
        if isinstance(plain, list | tuple):
            return [item if type(item) is float else convert(item) for item in plain]
        return plain if isinstance(plain, float) else to_si(plain, unit)

    with _argument(name, value):
        converted = value if type(value) is np.ndarray and value.dtype.kind in "fiu" else convert(value)
        try:
            return np.array(converted, float)
        except ValueError:
            raise ValueError("has rows of different lengths") from None


def converts(written: str, unit: str) -> bool:
    """Whether `written` is a unit of the same thing as `unit`."""
    try:
        _carried_factor(written, unit)
    except ValueError:
        return False
    return True


def _carried_factor(carried: Any, unit: str) -> Decimal:
    """From the unit that a value of another library carries, to `unit`."""
    if isinstance(carried, str) or unit == "deg":
        return _factor(str(carried).translate(_SPELLINGS).strip(), unit)
    if (factor := _size(lambda: 1.0 * carried, unit)) is None:
        raise ValueError(f"is not {DIMENSIONS[unit][0]}: its unit is {carried}")
    return Decimal(f"{factor:.15g}")


def _parse(text: str, unit: str) -> float:
    match = _QUANTITY.fullmatch(text.translate(_SPELLINGS).strip().replace(" 1/", " /"))
    if not match:
        raise ValueError("is not a finite number" if re.search("(?i)nan|inf", text) else "is not a number")
    digits = match["digits"]
    if digits.count(",") + digits.count(".") > 1 or match["unit"][:1].isdigit():
        raise ValueError("has separators between its digits. Write it without them")
    if not match["power"] and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(f"is ambiguous. Write {digits.replace(',', '')} or {digits.replace(',', '.')}")
    # Scaling in decimal makes "0.2 us" the very same float as 2e-7.
    number = Decimal(digits.replace(",", ".")).scaleb(int(match["power"] or 0))
    if match["unit"] and match["unit"] in NO_UNIT:
        raise ValueError("is not a number")
    return float(number * _factor(match["unit"], unit) if match["unit"] else number)


@functools.cache
def _factor(written: str, unit: str) -> Decimal:
    written = " ".join(written.split())
    if not unit and written.lower() in (*NO_UNIT, "%", "pct"):
        return Decimal(1 if written.lower() in NO_UNIT else "0.01")
    for pattern, replacement in _REWRITTEN:
        written = re.sub(pattern, replacement, written)
    written = "1" * written.startswith("/") + written
    if written == unit:
        return Decimal(1)
    if unit == "deg" and (angle := re.fullmatch(r"(?i)°|deg(?:rees?)?|(rad(?:ians?)?)", written)):
        return Decimal(180) / Decimal(math.pi) if angle[1] else Decimal(1)
    if unit == "1/m" and (length := re.fullmatch(r"(?:1/|per )(.+)|(.+)\^-1", written)):
        return 1 / _factor(length[1] or length[2], "m")
    measure, usual = DIMENSIONS[unit]
    factor = _convert(written, unit)
    twins = [] if written in usual else [name for name in usual if name.lower() == written.lower()]
    if factor is None and len(twins) == 1:
        factor = _convert(twins[0], unit)
    elif twins:
        raise ValueError(f"is ambiguous, because letter case matters in a unit. Write {' or '.join(twins)}")
    if not factor:
        cure = f"Use a unit such as {', '.join(usual[-3:])}" if usual else "Give it with no unit"
        raise ValueError(f"is not {measure}. {cure}")
    return Decimal(f"{factor:.15g}")


@functools.lru_cache(maxsize=4096)
def _convert(written: str, unit: str) -> float | None:
    """None if it is no such unit, and 0 if it is one that nobody would mean."""
    if not _UNIT.fullmatch(written):
        return None
    with _PINT:
        size = _size(functools.partial(_registry().Quantity, 1.0, written), unit)
        meant = size and all(_MEANT.fullmatch(name) for name, _ in _registry().Quantity(1.0, written).unit_items())
    return size if meant or size is None else 0.0


def _size(quantity: Callable[[], Any], unit: str) -> float | None:
    """That of a pint quantity in `unit`. To pint an angle or a count is a plain number, but not to us."""
    try:
        size = quantity().to_root_units()
        if {name for name, _ in size.unit_items()} - {"meter", "second", "gram", "kelvin"}:
            return None
        return float(quantity().to_base_units().magnitude if unit == ANY_UNIT else quantity().m_as(unit))
    except Exception:  # its parser raises errors of many kinds
        return None


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def round_down(value: float, digits: int) -> float:
    """A positive number cut to so many digits."""
    power = math.floor(math.log10(value)) - digits + 1
    return float(f"{math.floor(value / 10.0**power + 1e-9)}e{power}")


def time_unit(time: float) -> tuple[str, float]:
    """Years for a time of one or more, and else seconds; and how long that unit is."""
    return ("years", YEAR) if abs(time) >= YEAR else ("s", 1.0)


def show(value: float, unit: str = "", digits: int = 6) -> str:
    """A quantity for people, with the prefix that suits its size."""
    if unit in ("deg", "m^2", "m^2/s", "m^3/s", "1/Pa", "K") or not unit or value == 0 or not math.isfinite(value):
        return f"{value:.{digits}g} {unit}".strip()
    if unit == "s" and abs(value) >= 2 * DAY:
        name, size = ("years", YEAR) if abs(value) >= YEAR else ("days", DAY)
        number = float(f"{value / size:.{digits}g}")
        return f"{number:.15g} {name.removesuffix('s') if abs(number) == 1 else name}"
    if unit == "1/m":
        return f"{value / 1e6:.{digits}g} /µm"
    if unit not in DIMENSIONS:
        return f"{value:.{digits}g} {unit}"
    if unit == "kg" and value < 1:
        value, unit = value * 1000, "g"
    most = {"s": 0, "m": 1, "m/s": 0, "kg": 0, "N s/m": 0, "kg/m^3": 0}.get(unit, 3)
    least = 0 if unit in ("N", "N/m", "Pa", "N s/m", "kg/m^3", "Pa/m") else -3
    power = min(max(math.floor(math.log10(abs(value)) / 3 + (unit == "s") / 3 + 1e-9), least), most)
    prefix = ("n", "µ", "m", "", "k", "M", "G")[power + 3]
    return f"{float(f'{value / 1000.0**power:.{digits}g}'):.15g} {prefix}{unit}"
