"""The errors of a fit whose residuals are correlated from row to row.

The noise is taken as a sum of parts that each forget their past over some number of rows, from none to a large share
of the record. Their sizes are fitted to the residuals' spectrum. The fit has taken some of the slowest noise out of
the residuals, and that is allowed for.
"""

import numpy as np

from pyslab._types import Array

#: With fewer rows than this to spare, the residuals are taken as independent.
_FEWEST_ROWS = 30
#: Each part remembers this many times longer than the last, and each band of the spectrum is this much wider.
_LONGER, _WIDER = 3.0, 1.3


def covariance(jacobian: Array, residuals: Array, background: Array) -> Array:
    """That of the values. The `jacobian` and the `residuals` are free of the `background`, an orthonormal basis."""
    from scipy.fft import dct

    spare = len(residuals) - jacobian.shape[1] - background.shape[1]
    if spare < 1:
        return np.full((jacobian.shape[1],) * 2, np.nan)
    waves = dct(np.c_[residuals, jacobian, background], axis=0, norm="ortho")
    left, sizes, right = np.linalg.svd(waves[:, 1 : 1 + jacobian.shape[1]], full_matrices=False)
    power = np.full(len(residuals), residuals @ residuals / spare)
    if spare >= _FEWEST_ROWS and power[0] > 0:
        kept = 1 - (left**2).sum(axis=1) - (waves[:, 1 + jacobian.shape[1] :] ** 2).sum(axis=1)
        power *= _spectrum(waves[:, 0] ** 2 / power, np.maximum(kept, 1e-3))
    # A direction that the data do not fix gets a huge error, and not an infinite one that would spoil the others.
    inverse = right.T / np.maximum(sizes, 1e-10 * sizes[0] + 1e-100)
    return np.asarray(inverse @ ((left.T * power) @ left) @ inverse.T)


def _spectrum(squares: Array, kept: Array) -> Array:
    """The noise's power in each cosine wave, of which the fit has `kept` a share in the residuals' `squares`."""
    from scipy.optimize import nnls

    rows = len(squares)
    memories = np.r_[0, np.exp(-1 / _LONGER ** np.arange(np.log(rows / 4) / np.log(_LONGER)))]
    parts = (1 - memories**2) / (1 + memories**2 - 2 * memories * np.cos(np.pi * np.arange(rows) / rows)[:, None])
    edges = np.unique((_WIDER ** np.arange(np.log(rows) / np.log(_WIDER))).astype(int)) - 1
    counts = np.add.reduceat(kept, edges)
    seen, shapes = np.add.reduceat(squares, edges) / counts, np.add.reduceat(parts * kept[:, None], edges)
    shapes /= counts[:, None]
    expected = np.maximum(np.maximum.accumulate(seen[::-1])[::-1], 1e-12)
    for _ in range(8):  # each band weighs as Whittle's likelihood has it
        weights = np.sqrt(counts) / expected
        sizes = nnls(shapes * weights[:, None], seen * weights, maxiter=1000)[0]
        expected = np.sqrt(expected * np.maximum(shapes @ sizes, 1e-12))
    return np.asarray(parts @ sizes)
