"""What a free surface adds to a fault's static stress. Lengths are in cells, and G is 1.

Cutting an unbounded solid along the surface lets that open. By reciprocity, each Fourier mode of the opening is the
strain that a load on the surface, in the same mode, would give at the slipping cell. The stress that the opening gives
another cell is that same strain there. So the correction is a sum of products, over the horizontal wavenumbers.

Slip is even within a cell, and its stress is taken at the cell's middle. The first row is half as deep as the others.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from pyslab._model.blas import one_thread
from pyslab._model.elasticities.statics import ENDLESS, harmonics, of_a_rectangle
from pyslab._state import LANES
from pyslab._types import Array

#: A shape down the dip is kept if it is this share of the first, over the number of rows. For even slip, the terms
#: at the surface cancel to about one part in that number.
_KEPT = 4e-3
#: A mode is followed until it has faded by this exponent at the first cell.
_FADED = 20.0
#: The steps in the logarithm: of the wavenumber along the strike, and of the lengths of the exponentials that fit that.
_WAVENUMBER_STEP, _LENGTH_STEP = 0.2, 0.35
STRIKE, DIP, NORMAL = range(3)


class _Modes:
    """Those with one wavenumber along the strike, at the nodes of a quadrature over the other."""

    def __init__(self, strike: float, dip: float, ratio: float) -> None:
        step, self._sine = 0.4 * min(dip, 1.0), math.sin(dip)
        turns = np.arange(step / 2, math.asinh(4 * _FADED / self._sine / strike) + step, step)
        across, self._size = strike * np.sinh(turns), strike * np.cosh(turns)
        self._exponent = 1j * across * math.cos(dip) - self._size * self._sine
        down, ahead = np.array([[0.0], [0.0], [1.0]]), np.array([strike + 0 * across, across, 0 * across]) / self._size
        beside, gradient = np.array([-ahead[1], ahead[0], ahead[2]]), 1j * ahead - down
        # Under a load along the wave vector, across it, or downwards, the solid moves by (A + B·kz)·exp(−kz)/2k.
        first = [2 * (1 - ratio) * ahead - 1j * (1 - 2 * ratio) * down, 2 * beside]
        first.append(2 * (1 - ratio) * down + 1j * (1 - 2 * ratio) * ahead)
        second = np.array([-ahead - 1j * down, 0 * beside, down - 1j * ahead])
        normal = np.array([0.0, self._sine, -math.cos(dip)])
        moments = [
            np.outer(slip, normal) + np.outer(normal, slip) for slip in ([1, 0, 0], [0, math.cos(dip), self._sine])
        ]
        moments.append(-2 * np.outer(normal, normal) - 2 * ratio / (1 - 2 * ratio) * np.eye(3))
        strains = [np.array(first)[:, :, None] * gradient + second[:, :, None] * down, second[:, :, None] * gradient]
        weights = np.array([[1 / (1 - ratio)], [1], [1 / (1 - ratio)]]) * self._size**2 * step / (2 * np.pi)
        #: (component, factor of exp or of kz·exp, load, node)
        self.terms = np.einsum("mij,fcijq->mfcq", moments, strains) / 2 * np.sqrt(weights)

    def at(self, places: Array) -> Array:
        """The two factors, (factor, node, place)."""
        fading = np.exp(np.outer(self._exponent, places))
        return np.array([fading, fading * np.outer(self._size * self._sine, places)])

    def over(self, edges: Array) -> Array:
        """Their integrals from each edge to the next, by the rule of Gauss where the exact ones would lose digits."""
        per, (plain, rising) = 1 / self._exponent[:, None], self.at(edges)
        exact = np.diff([plain * per, (rising - plain * per * (self._size * self._sine)[:, None]) * per])
        widths = np.diff(edges)
        rough = sum(self.at(edges[:-1] + (0.5 + side / 12**0.5) * widths) for side in (-1, 1)) * widths / 2
        return np.where(np.abs(per) > 100, rough, exact)


def _shapes(samples: Iterator[Array], rows: int, most: int) -> tuple[Array, int]:
    """An orthonormal basis, and how many of it matter, from a random mixture of the samples."""
    mixed, generator = np.zeros((rows, most)), np.random.default_rng(0)
    for sample in samples:
        sample = sample.reshape(-1, rows) / (np.linalg.norm(sample.reshape(-1, rows), axis=1, keepdims=True) + 1e-30)
        sample = np.r_[sample.real, sample.imag]
        mixed += sample.T @ generator.standard_normal((len(sample), most))
    shapes, sizes, _ = np.linalg.svd(mixed, full_matrices=False)
    return shapes, int(np.sum(sizes > _KEPT / rows * sizes[0]))


def most_shapes(rows: int, degrees: float) -> int:
    """A bound on their number."""
    return min(rows, round(64 + 1500 / degrees))


@functools.lru_cache(maxsize=2)
def correction(
    cells: tuple[int, int], modes: int, degrees: float, ratio: float, inputs: tuple[int, ...], outputs: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """The shapes of slip and of stress as (row, shape), and the matrices as (mode, input, shape, output, shape).

    The `cells` are counted along the strike and down the dip. A line has 1 along the strike.
    """
    (count, rows), dip = cells, math.radians(degrees)
    places, edges = np.r_[0.25, np.arange(1.0, rows)], np.r_[0.0, np.arange(rows) + 0.5]
    least = 1e-4 / max(cells)
    strikes = np.exp(np.arange(math.log(least), math.log(4 * _FADED / math.sin(dip)), _WAVENUMBER_STEP))
    spectra = [_Modes(strike, dip, ratio) for strike in (strikes if count > 1 else [least])]
    # The even grid's kernel is wrong for the first row's slip, and for its stress.
    along, whole, half = np.arange(count)[:, None], np.arange(rows), 0.5 if count > 1 else ENDLESS
    column = of_a_rectangle(along, places, places - 0.5, ratio, half)
    column -= of_a_rectangle(along, whole + 0.5, whole - 0.5, ratio, half)
    row = of_a_rectangle(along, 0.75 - whole, -0.25 - whole, ratio, half)
    row = (row - of_a_rectangle(along, 0.5 - whole, -0.5 - whole, ratio, half)) * (whole > 0)
    scale, first, most = np.sqrt(whole + 1.0), 1.0 * (whole == 0), most_shapes(rows, degrees)
    with one_thread():
        (of_slip, one), (of_stress, other) = (
            _shapes(
                (scale * part for parts in ((first, own), map(factors, spectra[::3])) for part in parts), rows, most
            )
            for own, factors in ((row, lambda each: each.over(edges)), (column, lambda each: each.at(places)))
        )
        rank = LANES * math.ceil(max(one, other) / LANES)
        of_slip, of_stress = (np.pad(shapes, ((0, 0), (0, rank)))[:, :rank] for shapes in (of_slip, of_stress))
        to_slip, to_stress = scale[:, None] * of_slip, scale[:, None] * of_stress
        halves = np.array(
            [
                _product(each, each.over(edges) @ to_slip, each.at(places) @ to_stress, inputs, outputs)
                for each in spectra
            ]
        )
        matrices = np.zeros((modes, *halves.shape[1:]))
        for (i, source), (o, receiver) in ((a, b) for a in enumerate(inputs) for b in enumerate(outputs)):
            is_odd = (source == STRIKE) != (receiver == STRIKE)
            own = (halves.imag if is_odd else halves.real)[:, i, :, o]
            if count > 1:
                own = np.tensordot(harmonics(_along_strike(strikes, count, is_odd), modes, is_odd), own, 1)
            if receiver != NORMAL:
                down, across = (harmonics(part[2 if is_odd else source], modes, is_odd) for part in (column, row))
                own = (
                    own
                    + to_slip[0, :, None] * (down @ to_stress)[:, None]
                    + (across @ to_slip)[..., None] * to_stress[0]
                )
            matrices[:, i, :, o] = -own if is_odd and source == STRIKE else own
    return of_slip / scale[:, None], of_stress / scale[:, None], matrices


def _product(modes: _Modes, slip: Array, stress: Array, inputs: tuple[int, ...], outputs: tuple[int, ...]) -> Array:
    one, other = (
        np.einsum("mfcq,fqr->mrcq", modes.terms[list(components)], shapes)
        for components, shapes in ((inputs, slip), (outputs, stress))
    )
    return np.tensordot(one, other.conj(), ((2, 3), (2, 3)))


def _along_strike(wavenumbers: Array, count: int, is_odd: bool) -> Array:
    """From values at the wavenumbers to the effect of a cell at each distance, by way of fitted exponentials."""
    lengths = np.exp(np.arange(-math.log(wavenumbers[-1]), -math.log(wavenumbers[0]), _LENGTH_STEP))
    edges = np.arange(count + 1)[:, None] - 0.5
    integrals = np.log(np.hypot(edges, lengths)) if is_odd else np.arctan(edges / lengths)
    return np.asarray(
        np.diff(integrals, axis=0) / np.pi @ np.linalg.pinv(np.exp(-np.outer(wavenumbers, lengths)), 1e-11)
    )


def lent(shapes: tuple[Array, Array, Array], stiffness: Array, kind: type) -> dict[str, Array]:
    """For fortran/elasticity/surface.f90. The `stiffness` multiplies each output."""
    of_slip, of_stress, matrices = shapes
    rows, rank = of_slip.shape
    arrays = {
        "slip_shapes": of_slip.reshape(rows, -1, LANES),
        "stress_shapes": np.pad(of_stress, ((0, -rows % LANES), (0, 0))).reshape(-1, LANES, rank).swapaxes(1, 2),
        "surface_matrices": (matrices * stiffness[:, None]).reshape(len(matrices), matrices.shape[1] * rank, -1),
    }
    return {
        name: np.ascontiguousarray(np.where(np.abs(array) > 1e-20, array, 0), kind) for name, array in arrays.items()
    }
