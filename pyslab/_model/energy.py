"""The energy that a state holds, and the work that has been done on it."""

import copy
from collections.abc import Callable

import numpy as np

from pyslab._model.engine import Engine
from pyslab._model.kernel import Observers
from pyslab._physics.facing import Facing
from pyslab._state import Drive, names
from pyslab._types import Array

_TERMS = names("audit.terms")


def new_ledger() -> Observers:
    """Observers that add up work."""
    ledger = np.zeros(len(names("audit.parts")) * len(_TERMS))

    def across(engine: Engine, change: Callable[[], None]) -> None:
        """The waves that slow time leaves out count as damped."""
        before, work = totals(engine, ledger), _load_work(engine)
        change()
        lost = {name: before[name] - value for name, value in totals(engine, ledger).items()}
        settling = _load_work(engine) - work
        lost["work"] += settling
        lost["damping"] += settling + lost["elastic"] + lost["kinetic"]
        ledger[: len(_TERMS)] += [lost[name] for name in _TERMS]

    return Observers(ledger=ledger, across=across)


def totals(engine: Engine, ledger: Array) -> dict[str, float]:
    """Every term of the budget at this step, in J: what is stored, and the work up to now.

    Leapfrog has velocities between its steps, so this looks one step ahead; see fortran/observe/audit.f90.
    """
    bodies, sides, displacements = (
        engine.config._bodies,
        engine.config._rig.contact.sides,
        [u for u, _ in engine.motions()],
    )
    in_bonds = sum(body.elastic_energy(u) for body, u in zip(bodies, displacements, strict=True))
    stored, done = (
        {"elastic": sides * in_bonds + _in_supports(engine, displacements)},
        ledger.reshape(-1, len(_TERMS)).sum(axis=0),
    )
    if engine.is_slow:
        return stored | dict(zip(_TERMS, done.tolist(), strict=True)) | {"kinetic": 0.0}
    ahead, last = copy.deepcopy(engine), Observers(ledger=0 * ledger, across=lambda engine, change: None)
    ahead.call(engine.tick + 1, observers=last)
    moving = 0.0
    for body, before, after in zip(bodies, engine.state.velocities, ahead.state.velocities, strict=True):
        masses = body.block_mass * np.outer(body.cell_shares(body.nz), body.cell_shares(body.nx))
        moving += sides * float(np.sum(masses[..., None] * before * after)) / 2
    terms = stored | dict(zip(_TERMS, (done + last.ledger[: len(_TERMS)]).tolist(), strict=True))
    # While the mass is scaled, most of the lattice's kinetic energy is that of waves which the true slab has damped.
    true_share = engine.true_speed * ahead.true_speed
    return terms | {"kinetic": true_share * moving, "damping": terms["damping"] + (1 - true_share) * moving}


def _load_work(engine: Engine) -> float:
    """That which the normal load, as it is now, would have done on the unloaded bodies."""
    rig, (displacement, *of_base) = engine.config._rig, [u for u, _ in engine.motions()]
    load = engine.setup.load_at(engine.tick) * rig.load_field(displacement.shape)
    if isinstance(rig.contact, Facing):
        displacement[0, :, 1] = rig.contact.gap([displacement, *of_base])
    return float(np.sum(load * displacement))


def _in_supports(engine: Engine, displacements: list[Array]) -> float:
    rig, state, u = engine.config._rig, engine.state, displacements[0]
    places, energy = (
        np.arange(u.size).reshape(u.shape),
        rig.contact.stored_energy(displacements, state, engine.setup.load_at(engine.tick)),
    )
    if bed := rig.bed(places):
        energy += float(bed.stiffness @ np.maximum(bed.squeeze(u), 0) ** 2) / 2
    if rig.stopper:
        energy += rig.stopper.stiffness * max(rig.stopper.position(u) - state.drive[Drive.STOPPER_ORIGIN], 0) ** 2 / 2
    if rig.drive:
        springs, far_end = rig.drive.springs(places), engine.setup.drive_position(state)
        energy += float(springs.stiffness @ (far_end - springs.squeeze(u)) ** 2) / 2
    return float(energy)
