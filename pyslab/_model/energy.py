"""The energy that a state holds, and the work that has been done on it."""

import copy

import numpy as np

from pyslab._model.engine import Engine
from pyslab._model.kernel import Observers
from pyslab._state import Drive, names
from pyslab._types import Array

_TERMS = names("audit.terms")


def new_ledger() -> Observers:
    """Observers that add up work."""
    return Observers(ledger=np.zeros(len(names("audit.parts")) * len(_TERMS)))


def totals(engine: Engine, ledger: Array) -> dict[str, float]:
    """Every term of the budget at this step, in J: what is stored, and the work up to now.

    Leapfrog has velocities between its steps, so this looks one step ahead; see fortran/observe/audit.f90.
    """
    config, slider, ahead, last = engine.config, engine.config.slider, copy.deepcopy(engine), new_ledger()
    ahead.call(engine.tick + 1, observers=last)
    masses = slider.block_mass * np.outer(*(slider.cell_shares(count) for count in (slider.nz, slider.nx)))
    kinetic = np.sum(masses[..., None] * engine.state.velocity * ahead.state.velocity) / 2
    stored = {
        "elastic": config._rig.contact.sides * slider.elastic_energy(engine.state.displacement) + _in_supports(engine)
    }
    done = ledger.reshape(-1, len(_TERMS)).sum(axis=0) + last.ledger[: len(_TERMS)]
    terms = stored | dict(zip(_TERMS, done.tolist(), strict=True))
    # While the mass is scaled, most of the lattice's kinetic energy is that of waves which the true slab has damped.
    true_share = engine.true_speed * ahead.true_speed
    moving = config._rig.contact.sides * float(kinetic)
    return terms | {"kinetic": true_share * moving, "damping": terms["damping"] + (1 - true_share) * moving}


def _in_supports(engine: Engine) -> float:
    rig, state, u = engine.config._rig, engine.state, engine.state.displacement
    places, energy = np.arange(u.size).reshape(u.shape), 0.0
    if bed := rig.bed(places):
        energy += bed.stiffness @ np.maximum(bed.squeeze(u), 0) ** 2 / 2
    if rig.stopper:
        energy += rig.stopper.stiffness * max(rig.stopper.position(u) - state.drive[Drive.STOPPER_ORIGIN], 0) ** 2 / 2
    if rig.drive:
        springs, far_end = (
            rig.drive.springs(places),
            rig.drive.position(u) + state.drive[Drive.DRIVE_FORCE] / rig.drive.stiffness,
        )
        energy += springs.stiffness @ (far_end - springs.squeeze(u)) ** 2 / 2
    return float(energy)
