"""Where a slab's drive and stopper bear on it."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from pyslab._input.units import show
from pyslab._physics.bodies.body import Body
from pyslab._physics.rig import Holder, Pad, Plate, Stopper
from pyslab._physics.sections import Loading
from pyslab._types import Array


def holders(slab: Body, loading: Loading, refine: int) -> tuple[Holder, Holder | None]:
    """The drive, and the stopper if there is one."""
    stopper = Stopper(loading.stopper_stiffness, _pad(slab, 0, loading.stopper_height))
    drive: Holder
    if loading.drive == "top":
        drive = Plate(loading.drive_stiffness, slab.cell_shares(slab.nx) / slab.cells[0])
    elif loading.drive_width:
        middle, half = loading.drive_height, loading.drive_width / 2
        drive = Pad(loading.drive_stiffness, _pad(slab, middle - half, middle + half))
    else:  # one block of the unrefined lattice
        middle, half = _row(slab, loading, refine) * slab.spacing, (refine > 1) * refine * slab.spacing / 2
        drive = Pad(loading.drive_stiffness, _pad(slab, middle - half, middle + half))
    return drive, stopper if stopper.stiffness else None


def _row(slab: Body, loading: Loading, refine: int) -> int:
    """That nearest to where the drive pushes, before any refinement moved it; 0 is the interface."""
    return int(refine * math.floor(loading.drive_height / (refine * slab.spacing) + 0.5 + 1e-9))


def _pad(slab: Body, low: float, high: float) -> Array:
    """The shares of an even pressure on an edge between two heights. They have its force and its torque."""
    low, high = (min(max(round(z / slab.spacing, 9), 0), slab.nz - 1) for z in (low, high))
    if high <= low:
        return np.asarray(np.maximum(1 - np.abs(np.arange(slab.nz) - low), 0.0))
    # A block's share falls off linearly to its neighbours; this is the integral of that.
    ends = np.clip(np.array([[low], [high]]) - np.arange(slab.nz), -1, 1)
    shares = np.diff(ends - ends * np.abs(ends) / 2, axis=0)[0]
    return np.asarray(shares / shares.sum())


def faults(slab: Body, loading: Loading, refine: int) -> Iterator[str]:
    """Pads that do not lie on the slab."""
    height, top, half = slab.height, show(slab.height, "m"), loading.drive_width / 2
    if loading.stopper_height > height * (1 + 1e-9):
        yield f"loading.stopper_height = {show(loading.stopper_height, 'm')} is above the top, {top}."
    if loading.drive == "top":
        return
    if loading.drive_height > height * (1 + 1e-9) or _row(slab, loading, refine) >= slab.nz:
        yield f"loading.drive_height = {show(loading.drive_height, 'm')} is above the top, {top}."
    elif half > min(loading.drive_height, height - loading.drive_height) + 1e-9 * height:
        yield (
            f"loading.drive_width = {show(2 * half, 'm')} reaches past the slider's edge, 0 to {top}, from "
            f"loading.drive_height = {show(loading.drive_height, 'm')}, which is the middle of the pad."
        )


def doubts(slab: Body, given: Collection[str], loading: Loading, refine: int) -> Iterator[str]:
    """Settings that have no effect, and values of the paper's that do not suit this slab."""
    if loading.drive == "top" and loading.drive_width:
        yield 'loading.drive_width has no effect with loading.drive = "top".'
    if loading.stopper_height and not loading.stopper_stiffness:
        yield "loading.stopper_height has no effect until loading.stopper_stiffness is set."
    if loading.drive == "side" and "loading.drive_height" not in given and slab.height > 0.225:
        yield (
            f"loading.drive_height is still the paper's 5 mm, which is row {_row(slab, loading, refine)} here. "
            f'The same share of the height would be "{show(slab.height / 15, "m", 2)}".'
        )
    fitting = 4e6 * slab.bond_stiffness / 13.5e6
    if "loading.drive_stiffness" not in given and fitting > 4e7 and slab.length * slab.width > 2e-3:
        yield (
            f"loading.drive_stiffness is still the paper's 4 MN/m, {fitting / 4e6:.2g} times softer, for this "
            f'slider, than there. To match it, use "{show(fitting, "N/m", 2)}".'
        )


def describe(slab: Body, loading: Loading, refine: int) -> str:
    """The drive, in words."""
    if loading.drive == "top":
        return "through a plate on top"
    if loading.drive_width:
        return f"through a pad of {show(loading.drive_width, 'm')}, at {show(loading.drive_height, 'm')}"
    row = _row(slab, loading, refine)
    return f"on row {row}, at a height of {show(row * slab.spacing, 'm')}"
