"""The lattice against exact results."""

import numpy as np
import pytest
from numpy_model import elastic_energy, lattice_force
from support import DRIVEN, PREPARED, REFERENCE, lattice

import pyslab
from pyslab._model.engine import Engine
from pyslab._model.kernel import Kernel
from pyslab._model.setup import blank_state
from pyslab._physics.geometry import block_load, stable_time_step


def free_slab(nx, nz, **settings):
    """An undamped lattice that nothing touches."""
    config = pyslab.load_config(lattice(nx, nz, 1) | {"slider.damping": 0} | settings)
    engine = Engine(config, blank_state(config, {}).parts())
    engine.setup = engine.setup.with_settings(drive_stiffness=0.0)._replace(sites=0 * engine.setup.sites)
    return engine


@pytest.mark.parametrize(("component", "factor"), [(1, 1.0), (0, np.sqrt(3))], ids=["shear", "pressure"])
def test_plane_pulse_travels_at_the_wave_speed(component, factor):
    engine = free_slab(241, 281)
    slider, x = engine.config.slider, np.arange(241)
    engine.state.displacement[..., component] = 1e-7 * np.exp(-(((x - 120) / 10) ** 2))
    expected = factor * slider.spacing * np.sqrt(3 * slider.width * slider.youngs_modulus / 8 / slider.block_mass)
    engine.run_to(round(60 * slider.spacing / expected / engine.config.numerics.time_step))
    right = engine.state.displacement[140, 120:, component] ** 2
    speed = np.average(x[:121], weights=right) * slider.spacing / engine.time
    assert speed == pytest.approx(expected, rel=0.005)
    assert (slider.pressure_wave_speed, slider.shear_wave_speed)[component] == pytest.approx(expected)


def test_energy_and_momentum_are_conserved_without_damping_or_friction():
    engine = free_slab(12, 7, **{"numerics.time_step": 2e-8})
    state, slider = engine.state, engine.config.slider
    state.velocity[...] = np.random.default_rng(1).normal(0, 2, state.velocity.shape)
    momentum, energies = state.velocity.sum(axis=(0, 1)), []
    for tick in range(0, 200_000, 10_000):
        engine.run_to(tick)
        force = lattice_force(state.displacement, state.velocity, slider.spacing, slider.bond_stiffness, 0)
        velocity = state.velocity + 1e-8 * force / slider.block_mass
        potential = elastic_energy(state.displacement, slider.spacing, slider.bond_stiffness)
        energies.append(potential + slider.block_mass / 2 * np.sum(velocity**2))
    assert np.ptp(energies) < 2e-4 * energies[0]
    np.testing.assert_allclose(state.velocity.sum(axis=(0, 1)), momentum, rtol=1e-9)


def test_leapfrog_converges_at_second_order():
    def error(divisor):
        engine = free_slab(2, 2, **{"numerics.time_step": 2e-7 / divisor})
        slider = engine.config.slider
        outwards = np.array([[[-1, -1], [1, -1]], [[-1, 1], [1, 1]]])
        engine.state.velocity[...] = outwards
        engine.run_to(40 * divisor)
        # A square that breathes is a harmonic oscillator: 2k from its two sides, k from its diagonal.
        omega = np.sqrt(3 * slider.bond_stiffness / slider.block_mass)
        return np.abs(engine.state.displacement - outwards * np.sin(omega * engine.time) / omega).max()

    assert error(1) / error(2) == pytest.approx(4, rel=0.05)


def test_time_step_limit_lies_where_the_reference_slider_blows_up():
    stable, unstable = REFERENCE["time_step_limit"].values()
    assert stable < stable_time_step(pyslab.load_config()) < unstable
    with pytest.raises(pyslab.ConfigError, match=r"unstable for this slider. Use at most 0.705 µs"):
        pyslab.load_config({"numerics.time_step": unstable})
    engine = Engine(pyslab.load_config({"numerics.time_step": stable}))
    engine.run_to(20_000)
    assert np.abs(engine.motion()[1]).max() < 1e-3
    engine.setup = engine.setup.with_settings(time_step=unstable)
    with pytest.raises(pyslab.SimulationError, match="time_step"):
        engine.run_to(40_000)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"slider.damping": 0},
        {"slider.damping": 40},
        {"friction.stiffness_coefficient": 1e14},
        {"friction.stiffness_coefficient": 1e16, "slider.damping": 0},
        {"loading.foundation_modulus": "300 MN/m"},
        {"loading.drive_stiffness": "200 MN/m"},
        {"loading.drive_stiffness": "200 MN/m", "loading.drive_height": 0},
    ],
)
def test_time_step_limit_is_safe_and_close_to_that_of_the_full_matrices(changes):
    config = pyslab.load_config(PREPARED | lattice(13, 9) | changes)
    slider, shape = config.slider, (9, 13, 2)
    units, zero = np.eye(np.prod(shape)).reshape(-1, *shape), np.zeros(shape)
    springs = [-lattice_force(1e-9 * e, zero, slider.spacing, slider.bond_stiffness, 0).ravel() / 1e-9 for e in units]
    dampers = [-lattice_force(zero, e, slider.spacing, 0, slider.damping).ravel() for e in units]
    supports = np.zeros(shape)
    supports[0, :, 0] = config.friction.interface_stiffness(block_load(config))
    supports[-1, :, 1] = config.loading.foundation_modulus
    supports[:, 0, 0] += config.loading.drive_stiffness * config._rig.drive.shares

    def is_stable(step):
        matrix = step**2 / 4 * (np.array(springs) + np.diag(supports.ravel())) + step / 2 * np.array(dampers)
        return np.linalg.eigvalsh(matrix).max() < slider.block_mass

    assert is_stable(stable_time_step(config))
    # A driving spring on the corner is counted as if every interface block had one, which is safe but not sharp.
    assert config._rig.drive.shares[0] or not is_stable(1.15 * stable_time_step(config))


@pytest.mark.parametrize("settings", [{}, {"experiment.kind": "prepared"}, PREPARED | lattice(41, 4), lattice(5, 17)])
def test_fast_relaxation_reaches_the_state_of_damped_relaxation(settings):
    fast, damped = (pyslab.Simulation(settings | {"numerics.relaxation": way}) for way in ("fast", "damped"))
    assert np.abs(fast.displacement - damped.displacement).max() < 1e-6 * np.abs(damped.displacement).max()
    assert np.abs(fast.shear_force - damped.shear_force).max() < 1e-6 * fast.normal_force.mean()


def test_slider_is_at_rest_after_relaxation_however_long_that_takes():
    simulation = pyslab.Simulation(DRIVEN | {"slider.mass": "50 kg", "loading.drive_speed": 0})
    simulation.advance(5000 * simulation.config.numerics.time_step)
    assert np.abs(simulation.slip).max() < 1e-13
    assert simulation.normal_force.sum() == pytest.approx(simulation.config.loading.normal_force, rel=1e-7)


def test_prepared_slider_balances_a_very_soft_driving_spring():
    simulation = pyslab.Simulation(PREPARED | {"loading.drive_stiffness": "100 N/m"})
    assert simulation.drive_force == pytest.approx(simulation.shear_force.sum())


def test_normal_load_that_breaks_junctions_by_itself_is_refused():
    with pytest.raises(pyslab.ConfigError, match="normal load alone"):
        pyslab.Simulation({"friction.mu_static": 0.2})


def test_threads_give_the_same_bits():
    if not Kernel().has_threads:
        pytest.skip("built without OpenMP")
    settings = lattice(40, 125) | {"loading.drive_speed": "5 m/s", "friction.mu_static": 0.6}
    one, three = pyslab.Simulation(settings), pyslab.Simulation(settings, threads=3)
    for simulation in (one, three):
        simulation.advance(1e-4)
    assert one.slipping_fraction.any()
    np.testing.assert_array_equal(one.displacement, three.displacement)
    np.testing.assert_array_equal(one.junction_forces, three.junction_forces)
