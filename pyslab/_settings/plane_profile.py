"""A profile's value at each cell of a plane."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from pyslab._formulas.function import function_of
from pyslab._input.units import quantities, to_si
from pyslab._locks import cached
from pyslab._settings.places import show_place
from pyslab._settings.profile import Sampled, Spec, on_blocks
from pyslab._settings.random_fields import random_values
from pyslab._settings.sheets import frozen
from pyslab._types import Array

#: A function is looked at in so many places along each side of a cell, and the rim of a disc in the second number.
_LOOKS, _RIM_LOOKS = 4, 16


class Values(tuple[float, ...]):
    """One for each cell. NumPy need not convert them again each time."""

    @cached
    def _array(self) -> Array:
        return np.fromiter(self, float, len(self))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self._array.astype(dtype or float)


def on_cells(profile: Any, extent: tuple[float, ...], counts: tuple[int, ...], refine: int, seed: int, key: str) -> Any:
    """On a line or a plane, with these sizes and cells along x and y. Raises ValueError with the cause."""
    if len(counts) == 1 or isinstance(profile, float):
        return on_blocks(profile, extent[0], counts[0], refine, seed, key)
    return Values(_Plane(extent, counts, refine, seed, key).values(profile).ravel().tolist())


def sample_plane(
    function: Callable[..., Any], unit: str, extent: tuple[float, ...], counts: tuple[int, ...]
) -> Sampled:
    """A function of x and y, as its mean over each cell. It may take arrays, or one place at a time."""

    def levels(x: Array, y: Array) -> Array:
        x, y = np.meshgrid(x, y)
        try:
            found = np.broadcast_to(quantities(function(x.copy(), y.copy()), "", unit), x.shape)
        except Exception:
            try:
                found = np.reshape(
                    [to_si(function(*place), unit) for place in zip(x.flat, y.flat, strict=True)], x.shape
                )
            except Exception as error:
                raise ValueError(f"of x and y raised {type(error).__name__}: {error}") from None
        if not np.isfinite(found).all():
            raise ValueError("is not a finite number everywhere")
        return found

    sampled = Sampled(rows=frozen(_Plane(extent, counts, 1, 0, "").mean(levels)), spans=True)
    sampled.function = function
    return sampled


class _Plane:
    """Its arrays are (ny, nx)."""

    def __init__(self, extent: tuple[float, ...], counts: tuple[int, ...], refine: int, seed: int, key: str) -> None:
        self._extent, self._shape, self._refine, self._seed, self._key = extent, counts[::-1], refine, seed, key
        self._axes = [np.linspace(0, size, count) for size, count in zip(extent, counts, strict=True)]
        self._borders = [np.r_[0, (axis[1:] + axis[:-1]) / 2, axis[-1]] for axis in self._axes]

    def values(self, profile: Any) -> Array:
        if not isinstance(profile, Spec):
            return self._plain(profile)
        if "at_blocks" in profile:
            return self.values(profile["at_blocks"])
        if profile.keys() & {"rows", "points"}:
            return self._table(
                np.array(profile.get("rows") or profile["points"]), "points" in profile, "spans" in profile
            )
        if "formula" in profile:
            function = function_of(profile["formula"], "xy")
            values = self.mean(lambda x, y: function(x, y[:, None]))
        else:
            values = self.values(profile.get("value", profile.get("mean")))
        if "mean" in profile:
            values = random_values(profile, values, self._extent, self._seed, self._key)
        for patch in profile.get("patches", ()):
            if not (cover := self._disc(patch) if "radius" in patch else self._rectangle(patch)).any():
                place = show_place(patch.get("centre", patch.get("from")))
                raise ValueError(
                    f"has a patch at {place} that is empty, or outside the plane, 0 to {show_place(self._extent)}"
                )
            values = np.where(cover < 1, values + cover * (patch["value"] - values), patch["value"])
        return values

    def mean(self, function: Callable[[Array, Array], Array]) -> Array:
        """Over each cell. Where the function is level, it stays exactly so."""
        shares = (np.arange(_LOOKS) + 0.5) / _LOOKS
        looks = ([borders[:-1] + share * np.diff(borders) for share in shares] for borders in self._borders)
        levels = itertools.starmap(function, itertools.product(*looks))
        first = next(levels)
        return np.asarray(first + sum(level - first for level in levels) / _LOOKS**2)

    def _plain(self, profile: Any) -> Array:
        """A value for each cell; or anything that a line takes, which is then the same all down the dip."""
        for shape in (self._shape, self._unrefined) if np.ndim(profile) == 1 else ():
            if len(profile) == np.prod(shape):
                return self._table(np.reshape(profile, shape), False, True)
        return np.full(
            self._shape, on_blocks(profile, self._extent[0], self._shape[1], self._refine, self._seed, self._key)
        )

    @property
    def _unrefined(self) -> tuple[int, ...]:
        return tuple((count - 1) // self._refine + 1 for count in self._shape)

    def _table(self, table: Array, has_places: bool, spans: bool) -> Array:
        from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

        if not has_places and (spans or table.shape in (self._shape, self._unrefined)):
            axes = [np.linspace(0, size, count) for size, count in zip(self._extent, table.shape[::-1], strict=True)]
        elif table.shape[1] != 3:
            raise ValueError(f"has the shape {table.shape}, but the plane has (ny, nx) = {self._unrefined}")
        else:
            axes, low, high = [np.unique(places) for places in table.T[:2]], table[:, :2].min(0), table[:, :2].max(0)
            if (low > 1e-6 * np.array(self._extent)).any() or (high < (1 - 1e-6) * np.array(self._extent)).any():
                raise ValueError(
                    f"runs from {show_place(low)} to {show_place(high)}, and does not cover the plane, 0 to "
                    f"{show_place(self._extent)}. Positions are in metres unless they, or a header, give a unit"
                )
            if len(axes[0]) * len(axes[1]) != len(np.unique(table[:, :2], axis=0)) or len(table) != len(axes[0]) * len(
                axes[1]
            ):
                scattered = LinearNDInterpolator(table[:, :2], table[:, 2])
                if np.isnan(values := self.mean(lambda x, y: scattered(x, y[:, None]))).any():
                    raise ValueError("has points that do not enclose the whole plane")
                return values
            table = table[np.lexsort(table.T[:2]), 2].reshape(len(axes[1]), -1)
        if table.shape == self._shape and all(map(np.allclose, axes, self._axes)):
            return table
        grid = RegularGridInterpolator(axes[::-1], table, bounds_error=False, fill_value=None)
        return np.clip(self.mean(lambda x, y: grid((y[:, None], x))), table.min(), table.max())

    def _rectangle(self, patch: Spec) -> Array:
        """The share of each cell that it covers. With only x, it is a strip all down the dip."""
        first, last = (np.r_[patch[end], way * np.inf][:2] for end, way in (("from", -1), ("to", 1)))
        x, y = (
            np.round(np.maximum(np.diff(np.minimum(np.maximum(borders, low), high)), 0) / np.diff(borders), 9)
            for borders, low, high in zip(self._borders, first, last, strict=True)
        )
        return np.outer(y, x)

    def _disc(self, patch: Spec) -> Array:
        if np.size(patch["centre"]) != 2:
            raise ValueError("has a patch whose centre should be a pair of x and y")
        (left, top), spacing = (b - c for b, c in zip(self._borders, patch["centre"], strict=True)), self._axes[0][1]
        beyond = np.hypot(left[1:] + left[:-1], (top[1:] + top[:-1])[:, None]) / 2 - patch["radius"]
        cover, (rows, columns) = 1.0 * (beyond < 0), np.nonzero(np.abs(beyond) < spacing)
        shares = (np.arange(_RIM_LOOKS) + 0.5) / _RIM_LOOKS
        x, y = (edges[own, None] + np.diff(edges)[own, None] * shares for edges, own in ((left, columns), (top, rows)))
        cover[rows, columns] = (np.hypot(x[:, None], y[:, :, None]) < patch["radius"]).mean(axis=(1, 2))
        return np.asarray(cover)
