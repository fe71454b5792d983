"""A body in equilibrium, as seen from its boundary.

A slab is cut in halves, and those again, down to single cells. Joining two rectangles puts their seam into
equilibrium, and leaves the stiffness of the new outline. Rectangles of one size are alike, so only a few are joined.
"""

import itertools
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyslab._pauses import pause
from pyslab._types import Array

Size = tuple[int, int]


class Boundary(NamedTuple):
    """The displacements on which forces from outside can act, and the body's stiffness against them."""

    #: Their places in the flattened displacement.
    places: Array
    stiffness: Array
    #: From their values, (place, case), those of all blocks, or at least of the (row, column) that are wanted.
    #: It returns (block, 2, case).
    within: Callable[[Array, Array], Array]


class _Rectangle(NamedTuple):
    #: The (row, column) of the blocks on its outline, and then of those on its seam.
    blocks: Array
    #: The seam's displacements from the outline's.
    seam: Array
    #: Each half: its size, its corner, and where its outline's displacements lie among those of `blocks`.
    halves: list[tuple[Size, Array, Array]]


def cell_matrices(k: float, dilatation: float, eta: float = 0.0) -> tuple[Array, Array]:
    """The stiffness and the damping of one cell, which has half of each side. Its corners go row by row."""
    corners = [(0, 0), (1, 0), (0, 1), (1, 1)]
    stiffness, damping, change_in_area = np.zeros((8, 8)), np.zeros((8, 8)), np.zeros(8)
    for one, other in itertools.combinations(range(4), 2):
        ends, direction = np.eye(4)[other] - np.eye(4)[one], np.subtract(corners[other], corners[one])
        stretch, diagonal = np.kron(ends, direction), direction.all()
        stiffness += k / (4 if diagonal else 2) * np.outer(stretch, stretch)
        damping += eta / (1 if diagonal else 2) * np.kron(np.outer(ends, ends), np.eye(2))
        change_in_area += diagonal * stretch
    return stiffness + dilatation * np.outer(change_in_area, change_in_area), damping


def slab_boundary(nz: int, nx: int, k: float, dilatation: float, edge_share: float) -> Boundary:
    """That of a slab at small strain."""
    whole, rectangles = (nz - 1, nx - 1), dict[Size, _Rectangle]()
    sizes = [whole]
    for size in sizes:
        sizes += {half for half, _ in _halves(size)} - set(sizes)
    uses = Counter(half for size in sizes for half, _ in _halves(size))
    matrices = {(1, 1): cell_matrices(k, dilatation)[0]}
    for size in sorted(set(sizes) - {(1, 1)}, key=lambda size: (size[0] * size[1], size)):
        rectangles[size], matrices[size] = _joined(size, matrices, uses)
    outline, stiffness = _outline(whole), matrices[whole]
    numbers = np.full((nz, nx), -1)
    numbers[*outline.T] = np.arange(len(outline))
    for line, component in ((numbers[0], 0), (numbers[-1], 0), (numbers[:, 0], 1), (numbers[:, -1], 1)):
        ends = 2 * line[:-1] + component, 2 * line[1:] + component
        for one, other in itertools.product(ends, ends):  # a bond on the outline may be more than its cell's half
            stiffness[one, other] += (edge_share - 0.5) * k * (1 if one is other else -1)

    def within(values: Array, wanted: Array) -> Array:
        return _expanded(rectangles, whole, values, wanted)

    return Boundary(_pairs(outline @ [nx, 1]), stiffness, within)


def _halves(size: Size) -> list[tuple[Size, Array]]:
    rows, columns = size
    if columns > rows:
        return [((rows, columns // 2), np.array([0, 0])), ((rows, columns - columns // 2), np.array([0, columns // 2]))]
    halves = [((rows // 2, columns), np.array([0, 0])), ((rows - rows // 2, columns), np.array([rows // 2, 0]))]
    return halves if rows > 1 else []


def _outline(size: Size) -> Array:
    on_it = np.ones((size[0] + 1, size[1] + 1), bool)
    on_it[1:-1, 1:-1] = False
    return np.argwhere(on_it)


def _pairs(blocks: Array) -> Array:
    return np.asarray(2 * blocks[:, None] + [0, 1]).ravel()


def _joined(size: Size, matrices: dict[Size, Array], uses: Counter[Size]) -> tuple[_Rectangle, Array]:
    """A half's matrix is let go after its last use, and the new one is changed in place: they can be large."""
    from scipy.linalg import cho_factor, cho_solve

    outline, (_, (second, corner)) = _outline(size), _halves(size)
    seam = _outline(second) + corner
    blocks = np.r_[outline, seam[np.all((seam > 0) & (seam < size), axis=1)]]
    numbers, kept = np.zeros((size[0] + 1, size[1] + 1), int), 2 * len(outline)
    numbers[*blocks.T] = np.arange(len(blocks))
    halves = [(half, at, _pairs(numbers[*(_outline(half) + at).T])) for half, at in _halves(size)]
    stiffness, on_seam = np.zeros((kept, kept)), np.zeros((2 * len(blocks) - kept, 2 * len(blocks)))
    for half, _, places in halves:
        outer = np.flatnonzero(places < kept)
        for rows in np.array_split(outer, len(outer) // 256 + 1):
            pause()
            stiffness[np.ix_(places[rows], places[outer])] += matrices[half][rows][:, outer]
        on_seam[np.ix_(places[places >= kept] - kept, places)] += matrices[half][places >= kept]
        uses[half] -= 1
        if not uses[half]:
            del matrices[half]
    coupling = on_seam[:, :kept]
    follows = -cho_solve(cho_factor(on_seam[:, kept:]), coupling) if len(coupling) else coupling
    for first in range(0, kept, 512):
        pause()
        stiffness[first : first + 512] += coupling[:, first : first + 512].T @ follows
    return _Rectangle(blocks, follows, halves), stiffness


def _expanded(rectangles: dict[Size, _Rectangle], whole: Size, values: Array, wanted: Array) -> Array:
    """All rectangles of one size are done together. Their values are (rectangle, place, case)."""
    numbers, cases = np.full((whole[0] + 1, whole[1] + 1), len(wanted)), values.shape[1]
    numbers[*wanted.T] = np.arange(len(wanted))
    below = np.pad(np.cumsum(np.cumsum(numbers < len(wanted), 0), 1), ((1, 0), (1, 0)))
    found = np.zeros((len(wanted) + 1, 2, cases))
    found[numbers[*_outline(whole).T]] = values.reshape(-1, 2, cases)
    waiting = {whole: [(np.zeros((1, 2), int), values[None])]}
    for size, rectangle in reversed(rectangles.items()):
        if size not in waiting or min(size) < 2:
            continue
        corners, outlines = map(np.concatenate, zip(*waiting.pop(size), strict=True))
        (top, left), (bottom, right) = (corners + 1).T, (corners + size).T
        needed = below[bottom, right] - below[top, right] - below[bottom, left] + below[top, left] > 0
        corners, outlines = corners[needed], outlines[needed]
        seams = np.moveaxis(np.tensordot(rectangle.seam, outlines, (1, 1)), 0, 1)
        blocks = corners[:, None] + rectangle.blocks[outlines.shape[1] // 2 :]
        found[numbers[blocks[..., 0], blocks[..., 1]].ravel()] = seams.reshape(-1, 2, cases)
        both = np.concatenate([outlines, seams], axis=1)
        for half, corner, places in rectangle.halves:
            waiting.setdefault(half, []).append((corners + corner, both[:, places]))
    return np.asarray(found[numbers[*wanted.T]])
