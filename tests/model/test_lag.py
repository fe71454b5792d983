"""Dashpots that lag, and so let a slab of junctions take longer steps."""

import numpy as np
import numpy_model
import pytest
from support import Spring, lattice

import pyslab
from pyslab._model import energy
from pyslab._model.engine import Engine
from pyslab._model.solvers.mass_scaling import MassScaling, strides_of

pytestmark = pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")

ADAPTIVE = {"numerics.stepping": "adaptive"}
RIGS = [
    {},
    {"loading.drive": "top", "loading.drive_height": None},
    {"loading": {"drive_width": 0.005, "drive_height": 0.006, "drive_stiffness": 2e7}},
]


def shaken(config):
    """An engine at its longest step, whose blocks have been given speeds that break no junction."""
    engine = Engine(config)
    engine.state.velocity[...] = np.random.default_rng(1).normal(0, 1e-3, engine.state.velocity.shape)
    engine.state["solver/stride"][...] = engine.solver.strides["inertial_stride"]
    return engine


def step_to(engine, *lasts):
    for last in lasts:
        while engine.steps < last:
            assert not engine.call(2**60, last).failure
    return engine.state.displacement.copy()


@pytest.mark.crossed
@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("shape", [(13, 6), (57, 9), (61, 5)])
@pytest.mark.parametrize("rig", RIGS)
@pytest.mark.parametrize("elasticity", ["linear", "continuum"])
def test_it_moves_as_the_numpy_model_however_it_is_cut_into_calls(elasticity, rig, shape, monkeypatch):
    own = {"slider.elasticity": elasticity, "slider.damping": 12, "loading.drive_speed": 0, "numerics.time_step": 1e-7}
    config = pyslab.load_config(lattice(*shape) | own | ADAPTIVE, rig)
    whole, cut = shaken(config), shaken(config)
    state, strides = whole.state, whole.solver.strides
    assert strides["longest_step"] > 1.1 * strides_of(config)["longest_step"]
    model = numpy_model.Model(config, state.displacement, state.velocity, state.law_state[Spring.ANCHOR])
    model.dt *= strides["longest_step"]
    start, before, force = model.u.copy(), model.v.copy(), numpy_model.lattice_force

    def lagging(u, v, *others):
        seen, before[...] = 0.8 * v + 0.2 * before, v
        return force(u, seen, *others)

    monkeypatch.setattr(numpy_model, "lattice_force", lagging)
    most = 0.0
    for _ in range(300):
        model.step()
        most = max(most, np.abs(model.u - start).max())
    np.testing.assert_array_equal(found := step_to(whole, 300), step_to(cut, 1, 77, 300))
    assert np.abs(found - model.u).max() < 1e-4 * most


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(n, marks=pytest.mark.slow) for n in range(6, 60))])
def test_the_longest_step_is_stable(seed):
    chance = np.random.default_rng(seed)
    own = {
        "slider.elasticity": ("linear", "continuum")[seed % 2],
        "slider.damping": 10 ** chance.uniform(1.1, 1.8),
        "friction.stiffness_coefficient": 10 ** chance.uniform(10.5, 12.5),
        "loading.drive_speed": 0,
        "numerics.time_step": 2e-8,
    } | ({"slider.poissons_ratio": chance.uniform(0.1, 0.45)} if seed % 2 else {})
    engine = shaken(pyslab.load_config(lattice(21, 9) | own | ADAPTIVE, RIGS[seed % 3]))
    assert engine.solver.strides["lag"]
    first = np.abs(engine.state.velocity).max()
    step_to(engine, 3000)
    assert np.abs(engine.state.velocity).max() < first / 3


@pytest.mark.parametrize(
    "changes",
    [
        {"numerics.tolerance": 1e-4},
        {"slider.elasticity": "bonds"},
        {"friction.law": "single-spring"},
        {"slider.damping": 1.5},
    ],
)
def test_others_do_not_lag(changes):
    config = pyslab.load_config({"slider.elasticity": "linear"} | ADAPTIVE | changes)
    assert MassScaling(config).strides == strides_of(config)


def test_energy_budget_counts_what_the_dashpots_saw():
    """The step stays the same here, since leapfrog gains or loses energy where that changes."""
    engine = shaken(
        pyslab.load_config(lattice(13, 6) | ADAPTIVE | {"slider.elasticity": "linear", "loading.drive_speed": 0})
    )
    assert engine.solver.strides["lag"]
    observers = energy.new_ledger()
    before = energy.totals(engine, observers.ledger)
    engine.call(2**60, 10, observers)
    budget = {name: value - before[name] for name, value in energy.totals(engine, observers.ledger).items()}
    assert abs(sum(budget.values()) - 2 * budget["work"]) < 1e-4 * abs(budget["damping"])


def test_blocks_that_break_at_once_have_the_peak_speed_of_fixed_stepping():
    """That speed comes within one long step, which would make it a quarter too high."""
    settings = {
        "slider.elasticity": "linear",
        "experiment": {"kind": "prepared", "prestress": 0.12, "duration": 0.008},
    }
    fixed, adaptive = (pyslab.run(settings | own).events[0].peak_slip_speeds[11:15] for own in ({}, ADAPTIVE))
    np.testing.assert_allclose(adaptive, fixed, rtol=0.01)
