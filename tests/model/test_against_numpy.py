"""The kernel against the plain NumPy model, step by step, in every build that this CPU runs."""

import numpy as np
import pytest
from numpy_model import Model, threefry
from support import Spring, lattice

import pyslab
from pyslab._model.engine import Engine
from pyslab._model.kernel import variants
from pyslab._model.simulation import simulation_of
from pyslab._state import Block, Counter

LAWS = ["junctions", "decaying", "single-spring"]
QUICK = {"friction.slipping_time": 1.2e-5, "numerics.time_step": 2e-7, "seed": 2**40 + 7}


@pytest.fixture(params=variants(), autouse=True)
def variant(request, monkeypatch):
    monkeypatch.setenv("PYSLAB_KERNEL", request.param)


def follow(settings, steps, velocity=(0.0, 0.0), stride=1):
    engine = Engine(pyslab.load_config(settings))
    state, simulation = engine.state, simulation_of(engine)
    state.velocity[...] = velocity
    model = Model(engine.config, state.displacement, state.velocity, state.springs[Spring.ANCHOR])
    for _ in range(steps // stride):
        simulation.advance(stride * model.dt)
        for _ in range(stride):
            model.step()
        np.testing.assert_array_equal(state.blocks[Block.SLIPPING_FRACTION], model.fraction)
        np.testing.assert_array_equal(state.springs[Spring.BREAKS], model.breaks)
        for ours, theirs in ((simulation.displacement, model.u), (simulation.velocity, model.v)):
            assert np.abs(ours - theirs).max() <= 1e-7 * np.abs(theirs).max() + 1e-12
        forces = simulation.junction_forces.reshape(*model.forces.shape, -1).sum(axis=2)
        for ours, theirs in (
            (forces, model.forces),
            (simulation.shear_force, model.forces.sum(axis=1)),
            (simulation.normal_force, model.p),
            (simulation.drive_force, model.drive_force()),
        ):
            assert np.abs(ours - theirs).max() <= 1e-6 * model.load
    return model, state


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("nx", "nz", "junctions"), [(2, 2, 1), (3, 5, 3), (9, 4, 7), (5, 9, 17), (17, 3, 33)])
def test_driven_lattice_matches_through_breaking_and_repinning(law, nx, nz, junctions):
    settings = lattice(nx, nz, junctions) | QUICK | {"friction.law": law, "loading.drive_speed": "0.3 m/s"}
    model, _ = follow(settings | {"loading.drive_height": 0}, 450)
    assert model.breaks.sum() > 0
    assert model.seen["repins"] > 0 or law == "single-spring"


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("stride", [1, 37])
def test_prepared_front_matches(law, stride):
    width = 0.0 if law == "single-spring" else 0.1
    prepared = {"kind": "prepared", "trigger_length": 0.006, "force_width": width, "force_shape": "bell"}
    prepared |= {"prestress": 0.7 if law == "single-spring" else 0.1, "trigger_prestress": 0.9}
    model, _ = follow(lattice(11, 6, 9) | QUICK | {"friction.law": law, "experiment": prepared}, 600, stride=stride)
    assert model.breaks[3:].sum() > 0
    assert model.seen["repins"] > 0


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("stride", [1, 25])
def test_block_that_reverses_and_lifts_off_matches(law, stride):
    settings = lattice(6, 5, 5) | QUICK | {"friction.law": law}
    model, _ = follow(settings, 700, velocity=(0.9, 2.5), stride=stride)
    assert all(model.seen.values()), model.seen


@pytest.mark.parametrize(("nx", "nz"), [(37, 61), (70, 123)])
def test_lattice_of_several_bands_matches(nx, nz):
    settings = lattice(nx, nz, 2) | QUICK | {"loading.drive_height": (nz - 9) / 400, "friction.mu_static": 0.6}
    model, _ = follow(settings, 60, velocity=(0.9, 0.0), stride=20)
    assert model.breaks.sum() > 0


def test_strain_beyond_the_series_is_still_exact():
    soft = {"slider.youngs_modulus": 4e7, "friction.stiffness_coefficient": 1e8, "loading.drive_speed": "5 m/s"}
    _, state = follow(lattice(7, 4, 3) | soft | {"loading.drive_stiffness": 1e5}, 200, stride=10)
    assert state.counters[Counter.FIRST_EXACT_ROW] < state.counters[Counter.LAST_EXACT_ROW]


def test_generator_gives_the_published_answers():
    assert threefry((0, 0), (0, 0)) == (0x6B200159, 0x99BA4EFE)
    assert threefry((0x13198A2E, 0x03707344), (0x243F6A88, 0x85A308D3)) == (0xC4923A9C, 0x483DF7A0)
