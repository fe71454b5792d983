"""The energy that a state holds, and the work that has been done on it."""

import copy
from collections.abc import Callable

import numpy as np

from pyslab._model.engine import Engine
from pyslab._model.kernel import Observers
from pyslab._state import Drive, names
from pyslab._types import Array

_TERMS = names("audit.terms")


def new_ledger() -> Observers:
    """Observers that add up work."""
    ledger = np.zeros(len(names("audit.parts")) * len(_TERMS))

    def across(engine: Engine, change: Callable[[], None]) -> None:
        """The waves that slow time leaves out count as damped."""
        before, displacement = totals(engine, ledger), engine.motion()[0]
        change()
        lost = {name: before[name] - value for name, value in totals(engine, ledger).items()}
        load = engine.setup.load_at(engine.tick) * engine.config._rig.load_field(displacement.shape)
        settling = float(np.sum(load * (engine.motion()[0] - displacement)))
        lost["work"] += settling
        lost["damping"] += settling + lost["elastic"] + lost["kinetic"]
        ledger[: len(_TERMS)] += [lost[name] for name in _TERMS]

    return Observers(ledger=ledger, across=across)


def totals(engine: Engine, ledger: Array) -> dict[str, float]:
    """Every term of the budget at this step, in J: what is stored, and the work up to now.

    Leapfrog has velocities between its steps, so this looks one step ahead; see fortran/observe/audit.f90.
    """
    config, slider, (displacement, _) = engine.config, engine.config.slider, engine.motion()
    stored = {
        "elastic": config._rig.contact.sides * slider.elastic_energy(displacement) + _in_supports(engine, displacement)
    }
    done = ledger.reshape(-1, len(_TERMS)).sum(axis=0)
    if engine.is_slow:
        return stored | dict(zip(_TERMS, done.tolist(), strict=True)) | {"kinetic": 0.0}
    ahead, last = copy.deepcopy(engine), Observers(ledger=0 * ledger, across=lambda engine, change: None)
    ahead.call(engine.tick + 1, observers=last)
    masses = slider.block_mass * np.outer(*(slider.cell_shares(count) for count in (slider.nz, slider.nx)))
    kinetic = np.sum(masses[..., None] * engine.state.velocity * ahead.state.velocity) / 2
    terms = stored | dict(zip(_TERMS, (done + last.ledger[: len(_TERMS)]).tolist(), strict=True))
    # While the mass is scaled, most of the lattice's kinetic energy is that of waves which the true slab has damped.
    true_share = engine.true_speed * ahead.true_speed
    moving = config._rig.contact.sides * float(kinetic)
    return terms | {"kinetic": true_share * moving, "damping": terms["damping"] + (1 - true_share) * moving}


def _in_supports(engine: Engine, u: Array) -> float:
    rig, state = engine.config._rig, engine.state
    places, energy = np.arange(u.size).reshape(u.shape), 0.0
    if bed := rig.bed(places):
        energy += float(bed.stiffness @ np.maximum(bed.squeeze(u), 0) ** 2) / 2
    if rig.stopper:
        energy += rig.stopper.stiffness * max(rig.stopper.position(u) - state.drive[Drive.STOPPER_ORIGIN], 0) ** 2 / 2
    if rig.drive:
        springs, far_end = rig.drive.springs(places), engine.setup.drive_position(state)
        energy += float(springs.stiffness @ (far_end - springs.squeeze(u)) ** 2) / 2
    return float(energy)
