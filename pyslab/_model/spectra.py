"""A half-space's answer to each wavenumber of slip; see fortran/bodies/half_space.

For the wavenumber k and the Laplace variable s, the traction is −(G|k|/2)·Z(p) times the slip, with p = s/(|k|c_s).
Z(0) is the static stiffness, and Z → p the radiation damping. The rest is the waves' memory.
"""

import functools
import itertools
import math

import numpy as np

from pyslab._config.config import Config
from pyslab._model.blas import one_thread
from pyslab._state import columns, names
from pyslab._types import Array

#: The pairs of poles that stand for the memory, by whether slip is in the plane. They fit it within 10⁻³.
_POLES = {False: 5, True: 10}
#: The fit is made along this real part of p. So it holds for about a hundred radians of a wave.
_ABSCISSA = 0.01
#: The fit goes on until it is this close, or has had this many rounds.
_CLOSE, _MOST_ROUNDS = 4e-4, 30
#: The long waves have a grid with at most this many spans along the fault, and this many modes.
_SPANS, LONG_MODES = 20, 256
#: They end at about this wavenumber times that grid's spacing, below which its splines have next to no aliases.
_LONGEST = 1.3


def mode_count(config: Config) -> int:
    """The least that the transform can do with a period of twice the fault."""
    needed = 2 * (config.slider.nx - 1)
    return int(min(n for a, b in itertools.product(range(7, 20), range(5)) if (n := 2**a * 5**b) >= needed))


def coarse_ratio(config: Config) -> int:
    """The cells in a span of the long waves' grid."""
    return math.ceil(float(config.slider.nx - 1) / _SPANS)


def pole_count(config: Config) -> int:
    """Those of the solid's memory."""
    return _POLES[config.slider.is_in_plane] * (config.numerics.dynamics == "full")


def spectra(config: Config) -> Array:
    """The kernel's table. Wavenumbers are in radians a cell."""
    slider, ratio, copies = config.slider, coarse_ratio(config), 1 + config.slider.free_surface
    cells = mode_count(config) * copies
    short, long = (np.arange(1, n, 2) * np.pi / (n * each) for n, each in ((cells, 1), (LONG_MODES * copies, ratio)))
    # The traction that one cell's slip gives each other cell of a single fault, as far as the period has room.
    distance = np.arange(cells // 2)
    kernel = np.r_[np.pi / 8, -(distance[1:] % 2) / (np.pi * distance[1:] ** 2)]
    drag, reach = slider.radiation_drag(0.0) / slider.block_area / 2, slider.shear_wave_speed / slider.spacing
    speeds = float(f"{slider.shear_wave_speed / slider.pressure_wave_speed:.9g}") * slider.is_in_plane
    poles, residues = fit_memory(speeds, pole_count(config)) if pole_count(config) else (np.empty(0), np.empty(0))
    table = {
        "static_stiffness": 2 * slider.crack_modulus / slider.spacing * np.fft.rfft(kernel, 2 * cells)[1::2].real,
        "wave_rate": short * reach,
        "wave_weight": drag * (1 - _long_share(short * ratio)),
        "long_rate": long * reach,
        "long_weight": drag * _long_share(long * ratio) / _spline_gain(long, ratio) ** 2,
        "pole_real": poles.real,
        "pole_imaginary": poles.imag,
        "residue_real": residues.real,
        "residue_imaginary": residues.imag,
    }
    rows = max(len(short), len(long))
    return columns(names("half_space.spectra"), {k: np.pad(v, (0, rows - len(v))) for k, v in table.items()}, rows)


def _long_share(wavenumbers: Array) -> Array:
    """The share of each wave that the coarse grid carries. The wavenumbers are in radians a span."""
    return np.asarray(np.exp(-np.minimum((wavenumbers / _LONGEST) ** 4, 60.0)))


def _spline_gain(wavenumbers: Array, ratio: int) -> Array:
    """What a cubic B-spline that is `ratio` cells a span keeps of each wave."""
    cells = np.arange(-2 * ratio, 2 * ratio + 1)
    spline = np.maximum(2 - np.abs(cells / ratio), 0) ** 3 - 4 * np.maximum(1 - np.abs(cells / ratio), 0) ** 3
    return np.asarray(np.sum(np.cos(np.outer(wavenumbers, cells)) * spline, axis=1) / (6 * ratio))


def memory(p: Array, ratio: float) -> Array:
    """(Z(0) + p − Z(p))/p. `ratio` is c_s/c_p, or 0 for antiplane slip."""
    shear = np.sqrt(1 + p**2)
    if not ratio:
        return np.asarray((1 + p - shear) / p)
    impedance = ((2 + p**2) ** 2 - 4 * shear * np.sqrt(1 + (ratio * p) ** 2)) / (p**2 * shear)
    return np.asarray((2 * (1 - ratio**2) + p - impedance) / p)


@functools.lru_cache(maxsize=64)
def fit_memory(ratio: float, count: int) -> tuple[Array, Array]:
    """The poles a and the residues r for which the mean of r/(1 + p/a) and its conjugate sums to `memory`.

    It is vector fitting (Gustavsen and Semlyen 1999): each round moves the poles to the zeros of a fitted denominator.
    """
    near = np.geomspace(_ABSCISSA / 3, 0.5, 24)
    turns = [turn + np.r_[-near, 0, near] for turn in ((1.0, 1 / ratio) if ratio else (1.0,))]
    p = _ABSCISSA + 1j * np.concatenate([np.linspace(0, 3, 40), np.geomspace(3, 300, 20), *turns])
    wanted, poles = memory(p, ratio), np.linspace(0.5, 2, count) * (0.1 + 1j)

    def solve(*blocks: Array) -> Array:
        matrix = np.hstack(blocks)
        return np.asarray(np.linalg.lstsq(np.vstack([matrix.real, matrix.imag]), np.r_[wanted.real, wanted.imag])[0])

    def terms() -> Array:
        one, other = 1 / (p[:, None] + poles), 1 / (p[:, None] + poles.conj())
        return np.hstack([one + other, 1j * (one - other)])

    fits = []
    with one_thread():
        for _ in range(_MOST_ROUNDS):
            weights, (re, im) = (
                solve(terms(), -wanted[:, None] * terms())[2 * count :],
                map(np.diag, (poles.real, poles.imag)),
            )
            zeros = np.linalg.eigvals(np.block([[re, im], [-im, re]]) + np.outer(np.repeat([2.0, 0.0], count), weights))
            # Two zeros on the real axis are taken as one pair, just off it.
            real = np.sqrt(np.abs(np.sort(zeros[zeros.imag == 0].real)).reshape(-1, 2).prod(axis=1))
            poles = np.r_[real * (1 + 0.3j), [abs(zero.real) + 1j * zero.imag for zero in zeros if zero.imag > 0]]
            poles = poles[np.argsort(poles.imag)]
            found = solve(terms())
            fits.append((np.abs(terms() @ found - wanted).max(), poles, found))
            if fits[-1][0] < _CLOSE:
                break
    _, poles, found = min(fits, key=lambda fit: fit[0])
    return poles, 2 * (found[:count] + 1j * found[count:]) / poles
