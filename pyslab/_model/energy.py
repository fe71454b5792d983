"""The energy that a state holds, and the work that has been done on it."""

import copy

import numpy as np

from pyslab._config.schema import Slider
from pyslab._model.engine import Engine
from pyslab._model.kernel import Observers
from pyslab._physics.geometry import cell_shares
from pyslab._state import Drive, names
from pyslab._types import Array

_TERMS = names("audit.terms")


def new_ledger() -> Observers:
    """Observers that add up work."""
    return Observers(ledger=np.zeros(len(names("audit.parts")) * len(_TERMS)))


def totals(engine: Engine, ledger: Array) -> dict[str, float]:
    """Every term of the budget at this step, in J: what is stored, and the work up to now.

    Leapfrog has velocities between its steps, so this looks one step ahead; see fortran/audit.f90.
    """
    config, slider, ahead, last = engine.config, engine.config.slider, copy.deepcopy(engine), new_ledger()
    ahead.call(engine.tick + 1, observers=last)
    masses = slider.block_mass * np.outer(*(cell_shares(count, slider.edge_share) for count in (slider.nz, slider.nx)))
    kinetic = np.sum(masses[..., None] * engine.state.velocity * ahead.state.velocity) / 2
    stored = {"elastic": config.experiment.faces * _in_bonds(slider, engine.state.displacement) + _in_supports(engine)}
    done = ledger.reshape(-1, len(_TERMS)).sum(axis=0) + last.ledger[: len(_TERMS)]
    terms = stored | dict(zip(_TERMS, done.tolist(), strict=True))
    # While the mass is scaled, most of the lattice's kinetic energy is that of waves which the true slab has damped.
    true_share = engine.setup.true_speed(engine.state) * ahead.setup.true_speed(ahead.state)
    moving = config.experiment.faces * float(kinetic)
    return terms | {"kinetic": true_share * moving, "damping": terms["damping"] + (1 - true_share) * moving}


def _in_bonds(slider: Slider, u: Array) -> float:
    across, up = (cell_shares(count, slider.edge_share) for count in (slider.nx, slider.nz))
    families = (
        (u[:, 1:] - u[:, :-1], (1, 0), up[:, None]),
        (u[1:] - u[:-1], (0, 1), across),
        (u[1:, 1:] - u[:-1, :-1], (1, 1), 0.5),
        (u[:-1, 1:] - u[1:, :-1], (1, -1), 0.5),
    )
    energy, stretches = 0.0, []
    for difference, direction, share in families:
        rest = slider.spacing * np.array(direction)
        length = np.linalg.norm(rest)
        stretch = difference @ rest / length
        if slider.elasticity == "bonds":  # |r| − l, in a form that keeps its digits
            stretch = (2 * length * stretch + np.sum(difference**2, -1)) / (
                np.linalg.norm(rest + difference, axis=-1) + length
            )
        energy += slider.bond_stiffness / 2 * float(np.sum(share * stretch**2))
        stretches.append(stretch)
    return energy + slider.dilatation * float(np.sum((stretches[2] + stretches[3]) ** 2))


def _in_supports(engine: Engine) -> float:
    setup, state = engine.setup, engine.state
    sunk, lifted = np.maximum(-state.displacement[0, :, 1], 0), np.maximum(state.displacement[-1, :, 1], 0)
    squeeze = max(setup.pad_displacements(state.displacement)[1] - state.drive[Drive.STOPPER_ORIGIN], 0.0)
    drive = state.drive[Drive.DRIVE_FORCE] ** 2 / engine.config.loading.drive_stiffness
    edges = setup.site("track_stiffness") @ sunk**2 + setup.site("ceiling_stiffness") @ lifted**2
    return float(edges + drive + setup.settings.stopper_stiffness * squeeze**2) / 2
