"""A fault that is a plane, in an unbounded solid or under a free surface."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._locks import cached
from pyslab._model.elasticities import surface
from pyslab._model.elasticities.line import SINGLE_TOLERANCE, long_share, spline_gain
from pyslab._model.elasticities.poles import fit_poles
from pyslab._model.elasticities.statics import band_limited, harmonics, of_a_rectangle
from pyslab._model.kernel import Kernel
from pyslab._physics.geometry import slip_components
from pyslab._state import LANES, Declared, names, words
from pyslab._types import Array

#: The long waves have a grid with about this many spans across the fault's shorter side, and a period of twice
#: this many times its own size.
_SPANS, _LONGER = 8, 3
#: A plane's waves leave it sooner than a line's, so fewer poles serve.
POLES = {True: 8, False: 4}
#: A step's cost for each mode, and for each of its poles, in steps of one block of a lattice.
_MODE_COST, _POLE_COST = 8.0, 0.5


def _length(cells: int, threes: int = 0) -> int:
    """The least that the transform can do, with at most so many factors of 3."""
    powers = itertools.product(range(16), range(threes + 1), range(7))
    return int(min(n for a, b, c in powers if (n := 2**a * 3**b * 5**c) >= cells))


def _wavenumbers(lengths: tuple[int, ...]) -> tuple[Array, ...]:
    return np.ix_(*((np.arange(n) + 0.5) * np.pi / n for n in lengths))


@functools.cache
def _order(length: int) -> Array:
    """The wavenumbers of a transform in the kernel's order, as odd numbers with their signs, to the end of a tile."""
    Kernel().perform({"task": "order", "odd": (odd := np.zeros(length, np.int64))})
    return np.pad(odd, (0, -length % LANES), constant_values=1)


class Plane:
    """Its tables are worked out by the wavenumbers along x and along y, in radians a cell."""

    def __init__(self, config: Config) -> None:
        self._config, self._slider = config, slider = config, config.slider
        self._cells, self._components = (slider.nx, slider.ny), slip_components(config)
        self._kind = np.float64 if config.numerics.tolerance < SINGLE_TOLERANCE else np.float32
        mirrored = (slider.nx, slider.ny + (slider.ny - 1) * slider.free_surface)
        self._ratio = max(round((min(mirrored) - 1) / _SPANS), 1)
        self._levels: dict[str, tuple[int, ...]] = {}
        if config.numerics.dynamics == "full":
            nodes = [(n - 1) // self._ratio + 4 for n in mirrored]
            self._levels = {
                "short": tuple(map(_length, mirrored)),
                "long": tuple(_length(n + (_LONGER - 1) * min(max(nodes), 2 * min(nodes))) for n in nodes),
            }
        # The waves' lengths stay without threes, since the stored states have their modes.
        self._static = _length(slider.nx, 3), _length(slider.ny, 3)
        #: Those that a team shares out, on each grid.
        self.strips = {"static": -(-self._static[1] // LANES), "short": -(-_length(mirrored[1]) // LANES)}
        self._modes = {name: math.prod(n + -n % LANES for n in lengths) for name, lengths in self._levels.items()}
        #: That of a step.
        self.work = 4 * (slider.count * _MODE_COST + sum(self._modes.values()) * _POLE_COST * sum(POLES.values()))

    def declared(self) -> dict[str, Declared]:
        """Its part of the state."""
        count = self._slider.count
        found = {name: Declared("body", name, (self._components * count,)) for name in ("elastic_stress", "owed_slip")}
        found |= {"elastic_normal": Declared("body", "elastic_normal", (count,))} if self._slider.dip < 90 else {}
        for level, modes in self._modes.items():
            for name, size in ((f"{level}_history", 8 * sum(POLES.values())), (f"{level}_speeds", 16)):
                found[name] = Declared("body", name, (modes * size,), self._kind, level * (level in self.strips))
            found |= {
                "unabsorbed": Declared("body", "unabsorbed", (2, 2), cut=""),
                "has_modes": Declared("body", ["has_modes"]),
            }
        return found

    @cached
    def lent(self) -> dict[str, Any]:
        """What the kernel needs besides."""
        slider, rake = self._slider, math.radians(self._config.loading.rake)
        damping, reach = slider.shear_modulus / slider.shear_wave_speed / 2, slider.shear_wave_speed / slider.spacing
        sheet = {
            "radiation_damping": damping,
            "plate_speed": self._config.loading.plate_speed,
            "wave_reach": slider.pressure_wave_speed / slider.spacing,
            "highest_rate": math.sqrt(2) * math.pi * reach,
            "rake_x": round(math.cos(rake), 15),
            "rake_y": -round(math.sin(rake), 15),
            "components": self._components,
            "has_normal": slider.dip < 90,
            "coarse_ratio": self._ratio,
            "along_poles": POLES[True] * bool(self._levels),
        }
        found = {"body": "precise_" * (self._kind is np.float64) + "plane", "sheet": words("sheet", sheet)}
        found |= self._statics()
        for level, lengths in self._levels.items():
            kx, ky = (k / (self._ratio if level == "long" else 1) for k in _wavenumbers(lengths))
            share = long_share((size := np.hypot(kx, ky)) * self._ratio)
            if level == "long":
                share = share / np.outer(spline_gain(kx, self._ratio), spline_gain(ky, self._ratio)) ** 2
            weight = damping * np.where(level == "long", share * (share > 1e-10), 1 - share)
            tables = {"rate": size * reach, "weight": weight, "x_share": kx / size, "y_share": ky / size}
            found |= self._arranged(level, "plane_waves.tables", tables, {"x_share": "x", "y_share": "y"})
        if self._levels:
            speeds = float(f"{slider.shear_wave_speed / slider.pressure_wave_speed:.9g}")
            poles, residues = np.hstack([fit_poles(speeds, POLES[True]), fit_poles(0.0, POLES[False])])
            found["poles"] = np.array([poles.real, poles.imag, residues.real, residues.imag])
        return found

    def _statics(self) -> dict[str, Any]:
        slider, lengths = self._slider, self._static
        stiffness, found = slider.shear_modulus / slider.spacing, {}
        if slider.free_surface:
            x, y = np.ix_(*map(np.arange, self._cells))
            kernels = of_a_rectangle(x, y + 0.5, y - 0.5, slider.poissons_ratio)
            outputs = (surface.STRIKE, surface.DIP, surface.NORMAL)[: 2 + (slider.dip < 90)]
            shapes = surface.correction(
                self._cells, lengths[0], slider.dip, slider.poissons_ratio, outputs[:2], outputs
            )
            found = surface.lent(shapes, np.full(len(outputs), stiffness), self._kind)
        else:
            kernels = band_limited(self._cells, slider.poissons_ratio)
        xx, yy, xy = (
            stiffness * harmonics(harmonics(kernel, lengths[0], is_odd), lengths[1], is_odd, 1)
            for kernel, is_odd in zip(kernels, (False, False, True), strict=True)
        )
        kx, ky = _wavenumbers(lengths)
        squared = kx**2 + ky**2
        tables = {"xx": -xx, "yy": -yy, "xy": xy, "x_squared": kx**2 / squared, "x_times_y": kx * ky / squared}
        tables["rate_share"] = np.sqrt(squared / 2) / np.pi
        return found | self._arranged("static", "plane.tables", tables, dict.fromkeys(("xy", "x_times_y"), "xy"))

    def _arranged(self, grid: str, label: str, tables: dict[str, Array], odd_in: dict[str, str]) -> dict[str, Array]:
        """A grid's tables by strips, as the kernel has its modes. Some change their sign with a wavenumber."""
        lengths = np.array(tables[names(label)[0]].shape, np.int64)
        x, y = _order(lengths[0])[:, None], _order(lengths[1]).reshape(-1, 1, LANES)
        found = np.empty((len(y), len(tables), len(x), LANES), self._kind)
        for index, name in enumerate(names(label)):
            found[:, index] = tables[name][np.abs(x) // 2, np.abs(y) // 2]
            for axis in odd_in.get(name, ""):
                found[:, index] *= np.sign(x if axis == "x" else y)
        return {f"{grid}_lengths": lengths, f"{grid}_tables": found}
