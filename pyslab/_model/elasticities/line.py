"""A fault that is a line in an unbounded solid or under a free surface."""

import itertools
import math
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._locks import cached
from pyslab._model.elasticities import surface
from pyslab._model.elasticities.poles import POLES, fit_poles
from pyslab._model.elasticities.statics import ENDLESS, of_a_rectangle
from pyslab._state import Declared, columns, names, words
from pyslab._types import Array

#: The long waves have a grid with at most this many spans along the fault, and this many modes.
_SPANS, _LONG_MODES = 20, 256
#: They end at about this wavenumber times that grid's spacing, below which its splines have next to no aliases.
_LONGEST = 1.3
#: Below this tolerance, the rounding of single precision would rule.
SINGLE_TOLERANCE = 1e-5
#: A step's cost for each mode, and for each of its poles, in steps of one block of a lattice.
_MODE_COST, _POLE_COST = 3.0, 0.6


class Line:
    """It has the fewest modes that the transform can do with a period of twice the fault."""

    def __init__(self, config: Config) -> None:
        self._slider, self._plate_speed = slider, _ = config.slider, config.loading.plate_speed
        lengths = (2**a * 5**b for a, b in itertools.product(range(7, 20), range(5)))
        self._modes = int(min(length for length in lengths if length >= 2 * (slider.nx - 1)))
        self._poles = POLES[slider.is_in_plane] * (config.numerics.dynamics == "full")
        self._rake, self._is_mirrored = config.loading.rake, slider.free_surface and slider.has_mirror
        self._is_cut = slider.free_surface and not self._is_mirrored
        self._has_normal = slider.is_in_plane and slider.dip < 90
        self._is_precise = config.numerics.tolerance < SINGLE_TOLERANCE
        #: That of a step.
        self.work = self._modes * (_MODE_COST + _POLE_COST * self._poles)

    def declared(self) -> dict[str, Declared]:
        """Its part of the state."""
        count, kind = self._modes + _LONG_MODES, np.float64 if self._is_precise else np.float32
        of_cells = ["owed_slip"] * self._is_cut + ["elastic_normal"] * self._has_normal
        return {name: Declared("body", name, (self._slider.nx,)) for name in of_cells} | {
            "solid_scalars": Declared("body", names("line.scalars")),
            "elastic_stress": Declared("body", "elastic_stress", (self._slider.nx,)),
            "modes": Declared("body", names("line.modes"), (count,), kind),
            "history": Declared("body", [f"history_{pole}" for pole in range(self._poles)], (2, count), kind),
        }

    @cached
    def lent(self) -> dict[str, Any]:
        """What the kernel needs besides. Wavenumbers are in radians a cell."""
        slider, copies = self._slider, 1 + self._is_mirrored
        cells, ratio = self._modes * copies, math.ceil(float(slider.nx - 1) / _SPANS)
        short, long = (
            np.arange(1, n, 2) * np.pi / (n * each) for n, each in ((cells, 1), (_LONG_MODES * copies, ratio))
        )
        # The traction that one cell's slip gives each other cell of a single fault, as far as the period has room.
        distance = np.arange(cells // 2)
        kernel = np.r_[np.pi / 8, -(distance[1:] % 2) / (np.pi * distance[1:] ** 2)]
        if self._is_cut:
            kernel = -of_a_rectangle(np.zeros(1), distance + 0.5, distance - 0.5, 0.0, ENDLESS)[0] / [
                2,
                *distance[1:] ** 0,
            ]
        damping, reach = slider.shear_modulus / slider.shear_wave_speed / 2, slider.shear_wave_speed / slider.spacing
        speeds = float(f"{slider.shear_wave_speed / slider.pressure_wave_speed:.9g}") * slider.is_in_plane
        poles, residues = fit_poles(speeds, self._poles) if self._poles else (np.empty(0), np.empty(0))
        table = {
            "static_stiffness": 2 * slider.crack_modulus / slider.spacing * np.fft.rfft(kernel, 2 * cells)[1::2].real,
            "wave_rate": short * reach,
            "wave_weight": damping * (1 - long_share(short * ratio)),
            "long_rate": long * reach,
            "long_weight": damping * long_share(long * ratio) / spline_gain(long, ratio) ** 2,
            "pole_real": poles.real,
            "pole_imaginary": poles.imag,
            "residue_real": residues.real,
            "residue_imaginary": residues.imag,
        }
        solid = {
            "radiation_damping": damping,
            "plate_speed": self._plate_speed,
            "wave_reach": max(slider.wave_speeds.values()) / slider.spacing,
            "mirrored": self._is_mirrored,
            "modes": self._modes,
            "long_modes": _LONG_MODES,
            "coarse_ratio": ratio,
            "wave_poles": self._poles,
        }
        rows = max(len(short), len(long))
        spectra = columns(names("line.spectra"), {k: np.pad(v, (0, rows - len(v))) for k, v in table.items()}, rows)
        return (self._surface() if self._is_cut else {}) | {
            "body": "precise_line" if self._is_precise else "line",
            "solid": words("solid", solid),
            "spectra": spectra,
        }

    def _surface(self) -> dict[str, Array]:
        """A thrust slips up the dip."""
        slider, own = self._slider, (surface.DIP if self._slider.is_in_plane else surface.STRIKE,)
        outputs = own + (surface.NORMAL,) * self._has_normal
        shapes = surface.correction((1, slider.nx), 1, slider.dip, slider.poissons_ratio, own, outputs)
        stiffness = slider.shear_modulus / slider.spacing * np.array([1, -np.sign(self._rake)])[: len(outputs)]
        return surface.lent(shapes, stiffness, np.float64 if self._is_precise else np.float32)


def long_share(wavenumbers: Array) -> Array:
    """The share of each wave that the coarse grid carries. The wavenumbers are in radians a span."""
    return np.asarray(np.exp(-np.minimum((wavenumbers / _LONGEST) ** 4, 60.0)))


def spline_gain(wavenumbers: Array, ratio: int) -> Array:
    """What a cubic B-spline that is `ratio` cells a span keeps of each wave."""
    cells = np.arange(-2 * ratio, 2 * ratio + 1)
    spline = np.maximum(2 - np.abs(cells / ratio), 0) ** 3 - 4 * np.maximum(1 - np.abs(cells / ratio), 0) ** 3
    return np.asarray(np.sum(np.cos(np.outer(wavenumbers, cells)) * spline, axis=1) / (6 * ratio))
