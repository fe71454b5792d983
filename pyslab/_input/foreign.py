"""Unwraps the values of NumPy, pandas, xarray, pint, datetime and their like, without importing any but NumPy."""

import datetime
import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

_TIME_UNITS = {"W": "week", "D": "day", "m": "min"}


def unwrap(value: Any) -> tuple[Any, Any]:
    """Plain Python numbers, or lists of them, and the unit that they carry: text, a unit object, or None."""
    if type(value) in (float, int, str, bool, list, tuple) or isinstance(value, Mapping):
        return value, None
    if isinstance(value, datetime.timedelta):  # that of pandas too, which counts nanoseconds
        nanoseconds = (value.days * 86400 + value.seconds) * 10**9 + value.microseconds * 1000
        return nanoseconds + getattr(value, "nanoseconds", 0), "ns"
    if isinstance(value, Decimal):
        return float(value), None
    if hasattr(value, "magnitude") and hasattr(value, "units") and not hasattr(value, "attrs"):  # pint
        return unwrap(value.magnitude)[0], value.units
    if hasattr(getattr(value, "dtype", None), "units") and hasattr(value, "pint"):  # pint in pandas
        return unwrap(value.pint.quantity)
    if isinstance(getattr(value, "attrs", None), Mapping) and hasattr(value, "to_numpy"):  # xarray and pandas
        plain, unit = unwrap(value.data if hasattr(value, "dims") else value.to_numpy())
        return plain, unit if unit is not None else value.attrs.get("units", value.attrs.get("unit"))
    if not hasattr(value, "__array__"):
        return (list(value) if isinstance(value, range) else value), None
    if np.ma.is_masked(value):
        raise ValueError("has masked values")
    array = np.asarray(value)
    if array.dtype.kind == "M" or (array.dtype.kind == "m" and np.isnat(array).any()):
        raise ValueError("is a date or a missing time, not a length of time")
    if array.dtype.kind == "m":
        unit, count = np.datetime_data(array.dtype)
        if unit in ("Y", "M", "generic"):
            raise ValueError("has no fixed length. Give it in days or a smaller unit")
        return (array.astype(np.int64) * count).tolist(), _TIME_UNITS.get(unit, unit)
    if array.dtype.kind == "f":
        # In single precision, 0.1 stands for 0.1 and not for 0.10000000149.
        array = (array.astype(str) if array.itemsize < 8 else array).astype(float)
    unit = getattr(value, "unit", getattr(value, "units", None))  # astropy and unyt
    return array.tolist(), None if unit is None or isinstance(value, numbers.Number) else str(unit)


def elements(value: Any) -> list[Any] | None:
    """The items of a list or an array, each with the unit of the whole. None for a single value."""
    plain, unit = unwrap(value)
    if not isinstance(plain, list | tuple):
        return None
    return list(plain) if unit is None else [Measured(item, unit) for item in plain]


class Measured:
    """An item of an array that has a unit. It has the two attributes by which a pint quantity is known."""

    def __init__(self, magnitude: Any, units: Any) -> None:
        self.magnitude, self.units = magnitude, units

    def __str__(self) -> str:
        return f"{self.magnitude} {self.units}"
