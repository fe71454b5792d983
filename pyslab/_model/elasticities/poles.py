"""A half-space's answer to each wavenumber of slip.

For the wavenumber k and the Laplace variable s, the traction is −(G|k|/2)·Z(p) times the slip, with p = s/(|k|c_s).
Z(0) is the static stiffness, and Z → p the radiation damping.
The rest is the waves' history, which a few poles stand for.
"""

import functools

import numpy as np

from pyslab._model.blas import one_thread
from pyslab._types import Array

#: The pairs of poles, by whether slip is along the wave vector. They fit within 10⁻³.
POLES = {False: 5, True: 10}
#: The fit is made along this real part of p. So it holds for about a hundred radians of a wave.
_ABSCISSA = 0.01
#: The fit goes on until it is this close, or has had this many rounds.
_CLOSE, _MOST_ROUNDS = 4e-4, 30


def history_term(p: Array, ratio: float) -> Array:
    """(Z(0) + p − Z(p))/p. `ratio` is c_s/c_p, or 0 for antiplane slip."""
    shear = np.sqrt(1 + p**2)
    if not ratio:
        return np.asarray((1 + p - shear) / p)
    impedance = ((2 + p**2) ** 2 - 4 * shear * np.sqrt(1 + (ratio * p) ** 2)) / (p**2 * shear)
    return np.asarray((2 * (1 - ratio**2) + p - impedance) / p)


@functools.lru_cache(maxsize=64)
def fit_poles(ratio: float, count: int) -> tuple[Array, Array]:
    """The poles a and the residues r for which the mean of r/(1 + p/a) and its conjugate sums to `history_term`.

    It is vector fitting (Gustavsen and Semlyen 1999): each round moves the poles to the zeros of a fitted denominator.
    """
    near = np.geomspace(_ABSCISSA / 3, 0.5, 24)
    turns = [turn + np.r_[-near, 0, near] for turn in ((1.0, 1 / ratio) if ratio else (1.0,))]
    p = _ABSCISSA + 1j * np.concatenate([np.linspace(0, 3, 40), np.geomspace(3, 300, 20), *turns])
    wanted, poles = history_term(p, ratio), np.linspace(0.5, 2, count) * (0.1 + 1j)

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
