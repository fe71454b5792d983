"""The displacement of a free surface by slip on rectangles (Okada 1985)."""

import math

import numpy as np

from pyslab._types import Array


def by_rectangles(along: Array, across: Array, strike: Array, down: Array, degrees: float, ratio: float) -> Array:
    """For a unit of slip on each, as (component of slip, of displacement, point, row, column).

    The points lie so far `along` the trace, and `across` it towards the hanging wall. The rectangles have their edges
    at these places along the `strike` and `down` the dip. The hanging wall slips along the strike, or up the dip. The
    ground moves along the trace, across it, and up. `ratio` is Poisson's.
    """
    s, c, soft = math.sin(math.radians(degrees)), math.cos(math.radians(degrees)), 1 - 2 * ratio
    tiny, y = 1e-7 * (down[1] - down[0]), -across[:, None, None]
    xi = along[:, None, None] - strike
    xi, y = np.where(np.abs(xi) < tiny, tiny, xi), np.where(np.abs(y) < tiny, -tiny, y)
    eta, q, depth = y * c + down[:, None], y * s, down[:, None] * s
    r, offset, flat = np.sqrt(xi**2 + eta**2 + q**2), eta * c + q * s, np.hypot(xi, q)
    by_eta = np.where(eta < 0, (r + np.abs(eta)) / flat**2, 1 / (r + np.abs(eta)))
    by_xi = np.where(xi < 0, (r + np.abs(xi)) / (eta**2 + q**2), 1 / (r + np.abs(xi)))
    angle, log, by_depth = np.arctan(xi * eta / (q * r)), -np.log(by_eta), 1 / (r + depth)
    if c < 1e-5:
        first, fourth, fifth = -soft / 2 * xi * q * by_depth**2, -soft * q * by_depth, -soft * xi * by_depth
        third = soft / 2 * (eta * by_depth + offset * q * by_depth**2 - log)
    else:
        fifth = 2 * soft / c * np.arctan((eta * (flat + q * c) + flat * (r + flat) * s) / (xi * (r + flat) * c))
        fourth = -soft / c * (np.log(by_depth) + s * log)
        first, third = -(soft * xi * by_depth + s * fifth) / c, soft * (offset * by_depth / c - log) + s / c * fourth
    corners = [
        [
            xi * q * by_eta / r + angle + first * s,
            -(offset * q * by_eta / r + q * c * by_eta - (soft * log + third) * s),
            depth * q * by_eta / r + q * s * by_eta + fourth * s,
        ],
        [
            q / r - third * s * c,
            -(offset * q * by_xi / r + c * angle - first * s * c),
            depth * q * by_xi / r + s * angle - fifth * s * c,
        ],
    ]
    return np.asarray(np.diff(np.diff(corners, axis=-1), axis=-2) / (2 * np.pi))
