"""The kernel against the plain NumPy model, step by step, in every build that this CPU runs."""

import numpy as np
import pytest
from numpy_model import Model, RateState, SlipWeakening, threefry
from support import Spring, lattice, piece

import pyslab
from pyslab._model.engine import Engine
from pyslab._model.simulation import simulation_of
from pyslab._state import Block

pytestmark = pytest.mark.usefixtures("variant")

LAWS = ["junctions", "decaying", "single-spring"]
QUICK = {"friction.slipping_time": 1.2e-5, "numerics.time_step": 2e-7, "seed": 2**40 + 7}


def follow(settings, steps, velocity=(0.0, 0.0), stride=1):
    engine = Engine(pyslab.load_config(settings))
    state, simulation = engine.state, simulation_of(engine)
    state.velocity[...] = velocity
    model = Model(engine.config, state.displacement, state.velocity, state.law_state[Spring.ANCHOR])
    for _ in range(steps // stride):
        simulation.advance(stride * model.dt)
        for _ in range(stride):
            model.step()
        np.testing.assert_array_equal(state.blocks[Block.SLIPPING_FRACTION], model.fraction)
        np.testing.assert_array_equal(state.law_state[Spring.BREAKS], model.breaks)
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
@pytest.mark.crossed
def test_driven_lattice_matches_through_breaking_and_repinning(law, nx, nz, junctions):
    settings = lattice(nx, nz, junctions) | QUICK | {"friction.law": law, "loading.drive_speed": "0.3 m/s"}
    model, _ = follow(settings | {"loading.drive_height": 0}, 450)
    assert model.breaks.sum() > 0
    assert model.seen["repins"] > 0 or law == "single-spring"


@pytest.mark.parametrize(
    ("law", "distribution", "spread"),
    [("junctions", "uniform", 0.2), ("junctions", "exponential", 0), ("decaying", "log-normal", [[0, 0], [0.02, 0.6]])],
)
def test_other_junctions_match(law, distribution, spread):
    own = {"friction": {"law": law, "slipping_time_distribution": distribution, "threshold_spread": spread}}
    model, _ = follow(
        lattice(9, 4, 17) | QUICK | own | {"loading.drive_speed": "0.3 m/s", "loading.drive_height": 0}, 450, stride=9
    )
    assert model.seen["repins"] > 0
    assert (np.ptp(model.strength) > 0) == bool(spread)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("stride", [1, 37])
@pytest.mark.crossed
def test_prepared_front_matches(law, stride):
    width = 0.0 if law == "single-spring" else 0.1
    prepared = {"kind": "prepared", "trigger_length": 0.006, "force_width": width, "force_shape": "bell"}
    prepared |= {"prestress": 0.7 if law == "single-spring" else 0.1, "trigger_prestress": 0.9}
    model, _ = follow(lattice(11, 6, 9) | QUICK | {"friction.law": law, "experiment": prepared}, 600, stride=stride)
    assert model.breaks[3:].sum() > 0
    assert model.seen["repins"] > 0


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("stride", [1, 25])
@pytest.mark.crossed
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
    assert state["body/first_exact_row"] < state["body/last_exact_row"]


def follow_sticking(settings, steps, velocity=(0.0, 0.0), stride=1):
    engine = Engine(pyslab.load_config(settings))
    config, state, simulation = engine.config, engine.state, simulation_of(engine)
    if any(velocity):
        state.velocity[...] = velocity
    model = (RateState if config.friction.law == "rate-state" else SlipWeakening)(
        config, state.displacement, state.velocity
    )
    model.theta = state.law_state[0, :, 0].copy()
    for _ in range(steps // stride):
        simulation.advance(stride * model.dt)
        for _ in range(stride):
            model.step()
        for ours, theirs in ((simulation.displacement, model.u), (simulation.velocity, model.v)):
            assert np.abs(ours - theirs).max() <= 1e-7 * np.abs(theirs).max() + 1e-12
        assert np.abs(simulation.shear_force - model.shear).max() <= 1e-6 * model.load
        assert abs(simulation.drive_force - model.drive_force()) <= 1e-6 * model.load
    return model


ELASTICITIES = {
    "bonds": {},
    "linear": {"slider.elasticity": "linear"},
    "continuum": {"slider.elasticity": "continuum", "slider.poissons_ratio": 0.41, "slider.plane": "strain"},
}
LOADINGS = {
    "plate": {"loading.drive": "top", "loading.drive_height": None},
    "pad": {"loading.drive_height": 0.00375, "loading.drive_width": 0.005},
    "schedule": {"loading.drive_speed": [(0, 1.0), (1.01e-5, 0.0), (2.01e-5, -2.0)]},
    "stopper": {"loading.stopper_stiffness": 2e7, "loading.stopper_height": 0.005},
    "tilt": {"loading.normal_force": None, "loading.normal_stress": [(0, 1e6), (0.02, 3e6)]},
}
STICKING = {
    "slip-weakening": {"friction.weakening_slip": 3e-7, "friction.healing_time": 1.05e-6},
    "aging": {"friction.law": "rate-state"},
    "slip": {"friction.law": "rate-state", "friction.evolution": "slip"},
}


def sticking(law, nx, nz):
    return piece(nx, nz) | {"friction.law": law, "numerics.time_step": 1e-7} | STICKING[law]


@pytest.mark.parametrize("elasticity", ["linear", "continuum"])
@pytest.mark.parametrize(
    ("nx", "nz"), [(2, 2), (3, 5), (9, 2), (10, 9), (17, 3), (19, 18), (34, 4), (74, 34), (75, 33)]
)
def test_small_strain_matches(elasticity, nx, nz):
    settings = lattice(nx, nz, 3) | QUICK | ELASTICITIES[elasticity] | {"numerics.time_step": 1e-7}
    settings["friction.mu_static"] = 0.6
    model, _ = follow(settings, 150, velocity=(0.9, 0.3), stride=15)
    assert model.breaks.sum() > 0


@pytest.mark.parametrize("elasticity", ELASTICITIES)
@pytest.mark.parametrize("law", STICKING)
@pytest.mark.crossed
def test_sticking_block_that_reverses_lifts_off_and_heals_matches(law, elasticity):
    model = follow_sticking(sticking(law, 7, 5) | ELASTICITIES[elasticity], 600, velocity=(0.9, 2.5), stride=6)
    assert all(count for name, count in model.seen.items() if name != "repins" or law == "slip-weakening"), model.seen


@pytest.mark.parametrize("elasticity", ["bonds", "continuum"])
@pytest.mark.parametrize("loading", LOADINGS)
def test_each_way_of_loading_matches(loading, elasticity):
    changes = (
        {"loading.drive_speed": "1 m/s", "numerics.time_step": 1e-7} | ELASTICITIES[elasticity] | LOADINGS[loading]
    )
    model, _ = follow(
        lattice(9, 5, 3) | QUICK | changes | {"friction.mu_static": 0.6}, 300, velocity=(1.2, 0.0), stride=30
    )
    assert model.breaks.sum() > 0
    follow_sticking(sticking("slip-weakening", 9, 5) | changes, 300, velocity=(0.6, 0.0), stride=30)


@pytest.mark.parametrize("law", [*STICKING, *LAWS])
@pytest.mark.parametrize(("nx", "nz"), [(3, 2), (41, 19)])
def test_fault_with_a_patch_matches(law, nx, nz):
    patch = {"value": 0.0, "patches": [{"from": (nx // 2 - 1) / 400, "to": (nx // 2 + 1) / 400, "value": 8e5}]}
    fault = {"experiment": {"kind": "fault", "shear_stress": 8e5, "nucleation_stress": patch}}
    fault |= {"loading.drive_height": None, "slider.poissons_ratio": 0.3, "numerics.time_step": 2e-7}
    if law in STICKING:
        model = follow_sticking(sticking(law, nx, nz) | fault, 150, stride=10)
    else:
        model, _ = follow(lattice(nx, nz, 3) | QUICK | fault | {"friction.law": law}, 150, stride=10)
    assert model.u[0, nx // 2, 0] > 1e-7


@pytest.mark.parametrize("law", [*STICKING, *LAWS])
def test_every_parameter_of_a_law_can_vary(law):
    settings = sticking(law, 9, 4) if law in STICKING else lattice(9, 4, 3) | QUICK | {"friction.law": law}
    friction = pyslab.load_config(settings).friction
    for index, (name, value) in enumerate(friction):
        if (
            isinstance(value, float)
            and name not in ("stiffness_per_area", "normal_memory_slip", "normal_memory_time", "alpha")
            and not name.startswith("second_")
            and (law, name) != ("single-spring", "slipping_time_spread")
        ):
            settings[f"friction.{name}"] = [(0, value), (0.02, value * (0.81 + 0.013 * index))]
    model = (follow_sticking if law in STICKING else lambda *a: follow(*a)[0])(settings, 300, (0.9, 0.0), 30)
    assert np.ptp(model.u[0, :, 0]) > 0


def test_generator_gives_the_published_answers():
    assert threefry((0, 0), (0, 0)) == (0x6B200159, 0x99BA4EFE)
    assert threefry((0x13198A2E, 0x03707344), (0x243F6A88, 0x85A308D3)) == (0xC4923A9C, 0x483DF7A0)
