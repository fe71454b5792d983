import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DRIVEN, PREPARED, Spring, lattice

import pyslab
from pyslab._model.kernel import variants
from pyslab._state import columns


def test_record_that_python_and_the_kernel_disagree_on_is_refused():
    assert columns(["b", "a"], {"a": 1, "b": [2, 3]}, 2).tolist() == [[2, 3], [1, 1]]
    with pytest.raises(pyslab.PyslabError, match=r"disagree on \{'b'\}"):
        columns(["b", "a"], {"a": 1}, 2)


@pytest.mark.parametrize("law", ["junctions", "decaying", "single-spring"])
def test_advancing_in_pieces_beside_another_simulation_gives_the_same_bits(law):
    whole, pieces = (pyslab.Simulation(DRIVEN | {"friction.law": law}) for _ in range(2))
    other = pyslab.Simulation(PREPARED)
    whole.advance("20 ms")
    for _ in range(999):
        pieces.advance(0.02 / 999)
        other.advance(1e-6)
    assert whole.time == pieces.time == pytest.approx(0.02)
    assert whole.slip.min() > 1e-6
    np.testing.assert_array_equal(whole.velocity, pieces.velocity)
    np.testing.assert_array_equal(whole.junction_forces, pieces.junction_forces)


@pytest.mark.parametrize("shape", ["uniform", "bell"])
def test_untriggered_interface_stays_at_rest_with_the_prescribed_mean_and_width(shape):
    prestress = np.linspace(-0.2, 0.2, 57)
    experiment = {"prestress": prestress, "force_width": 0.12, "force_shape": shape, "trigger_length": 0}
    simulation = pyslab.Simulation(pyslab.load_config("fast-front", {"experiment": experiment}))
    simulation.advance(2e-3)
    ratio = simulation.junction_forces / (1920 / 57 / 100)
    np.testing.assert_allclose(ratio.mean(axis=1), 0.17 + 0.23 * prestress, atol=1e-7)
    np.testing.assert_allclose(ratio.std(axis=1) / 0.4, 0.12, rtol=0.01)
    assert np.abs(simulation.slip).max() < 1e-12
    assert not simulation.slipping_fraction.any()


def test_trigger_breaks_the_blocks_strictly_left_of_its_end():
    simulation = pyslab.Simulation("fast-slow-fast")
    assert not simulation.junction_forces[:9].std(axis=1).round(12).any()
    simulation.advance(2e-7)
    np.testing.assert_array_equal(simulation.slipping_fraction, np.arange(57) < 9)


def test_users_junction_forces_are_prepared_as_given():
    settings = PREPARED | {"experiment.trigger_length": 0}
    forces = np.random.default_rng(2).uniform(-0.3, 1.3, (13, 10))
    simulation = pyslab.Simulation(settings, junction_forces=forces)
    simulation.advance(1e-3)
    np.testing.assert_allclose(simulation.junction_forces, forces, atol=1e-6)
    for bad, cause in ((2 * forces, "past the threshold"), (forces.T, "shape"), (forces * np.nan, "not finite")):
        with pytest.raises(pyslab.ConfigError, match=cause):
            pyslab.Simulation(settings, junction_forces=bad)


def test_slipping_times_are_gaussian_and_redrawn_until_positive():
    def draws(spread):
        many = lattice(13, 6, 5000) | {"friction.slipping_time_spread": spread, "friction.slipping_time": 1.0}
        simulation = pyslab.Simulation(PREPARED | many | {"friction.slipping_time": "1 s"})
        simulation.advance(2e-7)
        return simulation._engine.state.law_state[Spring.REPIN_TIME, :4].ravel()

    narrow, wide = draws(0.2), draws(1.0)
    assert (narrow.mean(), narrow.std()) == pytest.approx((1, 0.2), abs=0.005)
    assert np.mean(np.abs(narrow - 1) > 0.4) == pytest.approx(0.0455, abs=0.005)
    assert wide.min() > 0
    assert wide.mean() == pytest.approx(1.2876, abs=0.02)  # of a normal distribution cut at -1σ


@given(
    law=st.sampled_from(["junctions", "decaying"]),
    nx=st.integers(3, 12),
    junctions=st.integers(1, 40),
    seed=st.integers(0, 2**62),
    speed=st.floats(0.05, 0.5),
)
def test_junctions_keep_within_their_bounds(law, nx, junctions, seed, speed):
    changes = {"friction.law": law, "seed": seed, "loading.drive_speed": f"{speed} m/s", "friction.slipping_time": 3e-5}
    simulation = pyslab.Simulation(lattice(nx, 3, junctions) | changes)
    friction, state = simulation.config.friction, simulation._engine.state
    for _ in range(30):
        breaks = state.law_state[Spring.BREAKS].copy()
        simulation.advance(3e-5)
        slipping, forces = state.law_state[Spring.REPIN_TIME] < 1e300, simulation.junction_forces
        bound = np.where(slipping, friction.mu_slip, friction.mu_static) * simulation.normal_force[:, None] / junctions
        assert np.all(np.abs(forces) <= bound + 1e-9)
        assert np.all(state.law_state[Spring.REPIN_TIME] > simulation.time)
        assert np.all(state.law_state[Spring.BREAKS] >= breaks)
        np.testing.assert_allclose(forces.sum(axis=1), simulation.shear_force, atol=1e-9)
        touching = simulation.normal_force > 0
        np.testing.assert_array_equal(simulation.slipping_fraction, np.where(touching, slipping.mean(axis=1), 1))
    assert breaks.any()


def test_kernel_variant_can_be_chosen_and_a_wrong_one_is_explained(monkeypatch):
    assert {"baseline", "checked"} <= set(variants())
    monkeypatch.setenv("PYSLAB_KERNEL", "baseline")
    assert pyslab.run(PREPARED).kernel == "baseline"
    monkeypatch.setenv("PYSLAB_KERNEL", "avx9")
    with pytest.raises(pyslab.ConfigError, match="Use one of"):
        pyslab.Simulation(PREPARED)


def test_simulation_refuses_a_negative_time_and_its_configuration_is_frozen():
    simulation = pyslab.Simulation(PREPARED)
    with pytest.raises(pyslab.ConfigError, match="negative"):
        simulation.advance(-1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        simulation.config.seed = 2
