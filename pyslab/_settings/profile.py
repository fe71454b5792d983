"""Settings that vary along the interface, or in time: how they are written, and their value at each block."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._errors import warn
from pyslab._formulas.function import formula_in, function_of
from pyslab._input.foreign import elements
from pyslab._input.pairs import Use, in_order, read_rows
from pyslab._input.tables import is_table
from pyslab._input.units import show, to_si
from pyslab._settings.places import read_place
from pyslab._settings.random_fields import random_values
from pyslab._settings.section import choose
from pyslab._settings.sheets import read_sheet
from pyslab._types import Array

_RANDOM = ("mean", "deviation", "correlation_length")

#: A function is looked at in this many places a cell. If its values at the blocks miss those by this share of its
#: range, on average, it is finer than the lattice.
_LOOKS, _MISS = 15, 0.05


class Spec(dict[str, Any]):
    """A profile that is written as a table of its own: patches, or a random field. It is never changed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(sorted(self.items(), key=lambda item: item[0])))


class Timed(tuple[tuple[float, float], ...]):
    """Rows from t = 0 on. Until they are stored, they know the `start` that their record had by its own clock."""

    start = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)


class Sampled(Spec):
    """The values of a user's function of x. It keeps the function, for other lattices, until it is stored."""

    function: Callable[[Any], Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return Spec, (dict(self),)


def sample(function: Callable[[Any], Any], unit: str, places: Array) -> Sampled:
    """A function's values at the blocks; or if they would miss its shape, a finer table."""
    fine = np.interp(np.arange(_LOOKS * (len(places) - 1) + 1) / _LOOKS, np.arange(len(places)), places)
    levels = levels_of(function, unit, fine)
    miss = np.abs(np.interp(fine, places, levels[::_LOOKS]) - levels).mean()
    name, step = ("value", 1) if miss > _MISS * np.ptp(levels) else ("at_blocks", _LOOKS)
    sampled = Sampled({name: tuple(zip(fine[::step].tolist(), levels[::step].tolist(), strict=True))})
    sampled.function = function
    return sampled


def levels_of(function: Callable[[Any], Any], unit: str, places: Array) -> Array:
    """A function's values. It may take an array of places, or one at a time."""
    try:
        levels = elements(function(places.copy()))
    except Exception:
        levels = None
    try:
        levels = levels if levels and len(levels) == len(places) else [function(x) for x in places.tolist()]
    except Exception as error:
        raise ValueError(
            str(error) if hasattr(function, "formula") else f"raised {type(error).__name__}: {error}"
        ) from None
    return np.array([to_si(level, unit) for level in levels])


def read_profile(value: Any, use: Use, folder: Path) -> Any:
    """A profile in any of its forms, in SI units, with a file read in. Raises ValueError with the cause."""
    if isinstance(value, Sampled) or (callable(value) and not hasattr(value, "__array__")):
        return getattr(value, "function", value)
    if (sheet := read_sheet(value, use.unit, folder)) is not None:
        return Spec(sheet)
    if isinstance(value, Mapping) and not is_table(value):
        return _read_spec({str(key).strip().lower(): item for key, item in value.items()}, use, folder)
    if (read := read_rows(value, use, folder)) is None:
        return to_si(value, use.unit)
    return tuple(read.values) if read.places is None else in_order(read, use)


def _read_spec(spec: dict[str, Any], use: Use, folder: Path) -> Spec:
    unit = use.unit
    if spec.keys() == {"at_blocks"}:
        return Spec(at_blocks=read_profile(spec["at_blocks"], use, folder))
    if spec.keys() - {"patches", *("hurst", "distribution") * ("mean" in spec)} not in (
        {"value"},
        {"formula"},
        set(_RANDOM),
    ):
        raise ValueError(f"should have a value or a formula, or else {', '.join(_RANDOM)}; and it may have patches")
    read = Spec({"formula": text} if (text := formula_in(spec, "xy")) is not None else {})
    try:
        for name in spec.keys() & {"value", "mean"}:
            if callable(base := read_profile(spec[name], use, folder)):
                raise ValueError("cannot be a function")
            read[name] = base
        if "mean" in spec:
            read["deviation"] = to_si(spec[name := "deviation"], unit)
            read["correlation_length"] = to_si(spec[name := "correlation_length"], "m")
        if "hurst" in spec:
            read["hurst"] = to_si(spec[name := "hurst"])
        if "distribution" in spec:
            name = "distribution"
            read[name] = choose(
                str(spec[name]).strip().lower().replace("lognormal", "log-normal"), ("normal", "log-normal")
            )
        if "patches" in spec:
            patches = spec[name := "patches"]
            listed = patches if isinstance(patches, list | tuple) else [patches]
            read[name] = tuple(_read_patch(patch, unit) for patch in listed)
    except ValueError as error:
        raise ValueError(f"has a fault in `{name}`, which {error}") from None
    return read


def _read_patch(patch: Any, unit: str) -> Spec:
    patch = (
        {str(k).lower().replace("center", "centre"): v for k, v in patch.items()} if isinstance(patch, Mapping) else {}
    )
    if set(patch) not in ({"from", "to", "value"}, {"centre", "radius", "value"}):
        raise ValueError("should be a list of tables, each with from, to and value, or centre, radius and value")
    sizes = {
        name: to_si(patch[name], "m" if name == "radius" else unit) for name in ("radius", "value") if name in patch
    }
    return Spec({name: read_place(patch[name]) for name in ("from", "to", "centre") if name in patch} | sizes)


def read_schedule(value: Any, use: Use, folder: Path) -> Any:
    """One value, or (time, value) pairs of which each holds until the next."""
    read = read_timed(value, use, folder)
    return read if isinstance(read, float) else on_clock(Timed(dict(read).items()), read)


def on_clock(rows: Any, source: Any) -> Any:
    """The `rows`, which now know when their `source` began by its own clock."""
    rows.start = getattr(source, "start", 0.0)
    return rows


def read_timed(value: Any, use: Use, folder: Path) -> Any:
    """One value, or (time, value) pairs from t = 0 on. Pairs that rise from 0 or by a step may begin later."""
    if (read := read_rows(value, use, folder)) is None:
        return to_si(value, use.unit)
    if read.places is None:
        raise ValueError("should be one value, or [time, value] pairs")
    pairs = in_order(read, use)
    start, first = pairs[0]
    if start > 0 and not read.is_excerpt and (first == 0 or [time for time, _ in pairs[1:2]] == [start]):
        start, pairs = 0.0, ((0.0, first), *pairs)
    if start and not read.is_excerpt:
        raise ValueError(f"begins at {show(start, 's')}. Give the value from 0 s on")
    if start:
        warn(f"The record of {use.name} begins at {show(start, 's', 9)}, which is taken as t = 0.")
    timed = Timed((float(f"{time - start:.15g}"), level) for time, level in pairs) if start else Timed(pairs)
    timed.start = start or getattr(value, "start", 0.0)
    return timed


def with_part(value: Any, path: tuple[str, ...], number: float) -> Any:
    """A profile or a schedule with one of its numbers changed."""
    if not path:
        return number
    step, *rest = path
    if isinstance(value, Spec) and step in value:
        return Spec(value | {step: with_part(value[step], tuple(rest), number)})
    if isinstance(value, tuple) and step.isdigit() and int(step) < len(value):
        return (*value[: int(step)], with_part(value[int(step)], tuple(rest), number), *value[int(step) + 1 :])
    raise ValueError(f"names no number, as what was given has no `{step}`")


def is_random(profile: Any) -> bool:
    """Whether it depends on the seed. It may be a list of changes, which hold profiles."""
    if isinstance(profile, tuple) and profile and isinstance(profile[0], Spec):
        return any(is_random(entry) for change in profile for entry in change.values())
    return isinstance(profile, Spec) and ("mean" in profile or is_random(profile.get("value")))


def on_blocks(
    profile: Any, length: float, nx: int, refine: int, seed: int, key: str, averaged: bool = True
) -> float | tuple[float, ...]:
    """The profile's value at each of `nx` blocks. A number stays a number. See `_from_table` for `averaged`."""
    if isinstance(profile, float):
        return profile
    if nx == 1:
        raise ValueError("varies along the interface, but one block has one value")
    x, lattice = np.linspace(0, length, nx), (length, nx, refine, seed, key)
    if isinstance(profile, Spec) and "at_blocks" in profile:
        return on_blocks(profile["at_blocks"], *lattice, averaged=False)
    if isinstance(profile, Spec) and profile.keys() & {"rows", "points"}:
        raise ValueError("varies over a plane, but this interface is a line. Give [position, value] pairs")
    if isinstance(profile, Spec):
        if "formula" in profile:
            borders = np.clip(np.r_[x, x[-1] + x[1]] - x[1] / 2, 0, length)
            places = borders[:-1, None] + np.diff(borders)[:, None] * (np.arange(_LOOKS) + 0.5) / _LOOKS
            levels = function_of(profile["formula"], "x")(places)
            values = levels[:, 0] + (levels - levels[:, :1]).mean(axis=1)
        else:
            values = np.full(nx, on_blocks(profile.get("value", profile.get("mean")), *lattice, averaged))
        if "mean" in profile:
            values = random_values(profile, values, (length,), seed, key)
        return tuple(_patched(values, x, profile.get("patches", ())).tolist())
    table = np.array(profile)
    if table.ndim == 1:
        if len(table) not in (nx, unrefined := (nx - 1) // refine + 1):
            raise ValueError(
                f"has {len(table)} values, so it does not cover the slider's {unrefined} blocks one to one. "
                "Give one value a block, or [position, value] pairs"
            )
        return tuple((table if len(table) == nx else np.interp(x, x[::refine], table)).tolist())
    first, last = table[[0, -1], 0]
    extent = f"runs from {show(first, 'm')} to {show(last, 'm')}"
    advice = "Positions are in metres unless they, or a header such as `x (mm)`, give a unit"
    if first > 1e-6 * length or last < (1 - 1e-6) * length:
        raise ValueError(f"{extent}, and does not cover the slider, 0 to {show(length, 'm')}. {advice}")
    if last - first > 50 * length:
        raise ValueError(f"{extent}, far beyond the slider's {show(length, 'm')}. {advice}")
    return tuple((_from_table if averaged else np.interp)(x, table[:, 0], table[:, 1]).tolist())


def _from_table(x: Array, places: Array, levels: Array) -> Array:
    """The value at each block; or the mean over its cell, where the table has detail that is finer than that."""
    borders, gaps = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]], np.diff(places)
    fine = np.flatnonzero(gaps < x[1] * (1 - 1e-6))
    meeting = np.searchsorted(places[fine], borders[1:], "right") > np.searchsorted(places[fine + 1], borders[:-1])
    cuts = np.unique(np.clip(np.r_[borders, places], x[0], x[-1]))
    middles, widths, values = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts), np.interp(x, places, levels)
    owners = np.clip(np.searchsorted(borders, middles) - 1, 0, len(x) - 1)
    excess = np.bincount(owners, (np.interp(middles, places, levels) - values[owners]) * widths) / np.diff(borders)
    return np.asarray(np.clip(values + meeting * excess, levels.min(), levels.max()))


def _patched(values: Array, x: Array, patches: tuple[Spec, ...]) -> Array:
    """Each block gets the mean over its cell. A later patch covers an earlier one."""
    length, spacing = x[-1], x[1]
    if any(isinstance(part, tuple) for patch in patches for part in patch.values()):
        raise ValueError("has a patch with x and y, but this interface is a line")
    patches = tuple(
        Spec(each | {"from": each["centre"] - each["radius"], "to": each["centre"] + each["radius"]})
        if "radius" in each
        else each
        for each in patches
    )
    for patch in patches:
        place = f"has a patch from {show(patch['from'], 'm')} to {show(patch['to'], 'm')}"
        if patch["from"] >= patch["to"]:
            raise ValueError(f"{place}, which ends before it begins")
        if patch["to"] <= 0 or patch["from"] >= length:
            raise ValueError(f"{place}, outside the slider, 0 to {show(length, 'm')}")
    # In blocks, and rounded, so that an end on a cell's border does not leak past it.
    spans = [[round(patch[end] / spacing, 9) for end in ("from", "to")] for patch in patches]
    cuts = np.unique(np.clip([*np.arange(len(x) + 1) - 0.5, *np.ravel(spans)], 0, len(x) - 1))
    middles, widths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
    owners = np.rint(middles).astype(int)
    levels = values[owners]
    for (first, last), patch in zip(spans, patches, strict=True):
        levels[(middles > first) & (middles < last)] = patch["value"]
    return np.asarray(np.bincount(owners, levels * widths) / np.bincount(owners, widths))
