"""A half-space's answer to each wavenumber of slip; see fortran/bodies/half_space.

For the wavenumber k and the Laplace variable s, the traction is −(G|k|/2)·Z(p) times the slip, with p = s/(|k|c_s).
Z(0) is the static stiffness, and Z → p the radiation damping. The rest is the waves' memory.
"""

import functools
import itertools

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
#: (1 − L(s))/s, for Bessel's filter L of second order with a delay of 1, as a pole and its residue.
_DELAY_POLE, _DELAY_RESIDUE = 1.5 + 0.75**0.5 * 1j, 1 + 1j / 3**0.5


def mode_count(config: Config) -> int:
    """The least that the transform can do with a period of twice the fault.

    A single rupture is followed while its images' waves pass, so there it is also four times the part that can break.
    """
    breakable = np.flatnonzero(config.friction.breakable(config))
    reach = int(breakable[-1] - breakable[0] * (not config.slider.free_surface))
    needed = max(2 * (config.slider.nx - 1), 4 * reach * (not config.loading.plate_speed))
    return int(min(n for a, b in itertools.product(range(7, 20), range(5)) if (n := 2**a * 5**b) >= needed))


def pole_count(config: Config) -> int:
    """Those of the solid's memory."""
    return _POLES[config.slider.is_in_plane] * (config.numerics.dynamics == "full")


def period(config: Config) -> float:
    """That of the transform, in m."""
    return float(mode_count(config) * (1 + config.slider.free_surface) * config.slider.spacing)


def spectra(config: Config) -> Array:
    """The kernel's table."""
    slider, cells = config.slider, round(period(config) / config.slider.spacing)
    wavenumbers = (2 * np.arange(cells // 2) + 1) * np.pi / period(config)
    # The traction that one cell's slip gives each other cell of a single fault, as far as the period has room.
    distance = np.arange(cells // 2)
    kernel = np.r_[np.pi / 8, -(distance[1:] % 2) / (np.pi * distance[1:] ** 2)]
    stiffness = 2 * slider.crack_modulus / slider.spacing * np.fft.rfft(kernel, 2 * cells)[1::2].real
    table = {
        "static_stiffness": stiffness,
        "wave_rate": wavenumbers * slider.shear_wave_speed,
        "image_stiffness": stiffness - slider.crack_modulus * wavenumbers / 2,
    }
    ratio = float(f"{slider.shear_wave_speed / slider.pressure_wave_speed:.9g}") * slider.is_in_plane
    poles, residues = fit_memory(ratio, pole_count(config)) if pole_count(config) else (np.empty(0), np.empty(0))
    for name, values in {"pole": [*poles, _DELAY_POLE], "residue": [*residues, _DELAY_RESIDUE]}.items():
        padded = np.pad(values, (0, len(distance) - len(values)))
        table |= {f"{name}_real": padded.real, f"{name}_imaginary": padded.imag}
    return columns(names("half_space.spectra"), table, len(distance))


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
