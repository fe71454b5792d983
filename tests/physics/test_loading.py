"""The laboratory's ways of loading, and rate-and-state friction under them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import combination, piece

import pyslab
from pyslab._model.engine import Engine
from pyslab._model.simulation import simulation_of

pytestmark = pytest.mark.filterwarnings("ignore:.*does not resolve:pyslab.PyslabWarning")


@pytest.mark.parametrize(
    ("loading", "height"),
    [
        ({}, 0.0025),
        ({"drive_height": 0.006, "drive_width": 0.007}, 0.006),
        ({"drive": "top", "drive_height": None}, 0.0125),
        ({"normal_force": None, "normal_stress": [(0, 3e6), (0.03, 1e6)]}, 0.0025),
        ({"stopper_stiffness": 1e9, "stopper_height": 0.01}, 0.0025),
    ],
    ids=["point", "pad", "plate", "tilt", "stopper"],
)
def test_forces_and_torques_balance_in_a_hold(loading, height):
    settings = combination("slip-weakening", "driven") | {"loading.drive_speed": [(0, 0.01), (2e-3, 0)]}
    settings["slider.damping"] = 40.0
    simulation = pyslab.Simulation(settings | {f"loading.{key}": value for key, value in loading.items()})
    config, x, start = simulation.config, simulation.x, simulation.displacement
    simulation.advance(6e-3)
    squeeze = np.trapezoid((simulation.displacement - start)[:5, -1, 0]) / 4
    stopper, drive = config.loading.stopper_stiffness * squeeze, simulation.drive_force
    loads = np.r_[0.5, np.ones(11), 0.5] * (3 - x / 0.015 if "normal_stress" in loading else 1)
    loads *= config.loading.normal_force / loads.sum()
    assert drive > 20
    assert (stopper > 1) == ("stopper_height" in loading)
    assert simulation.shear_force.sum() + stopper == pytest.approx(drive, rel=1e-6)
    assert simulation.normal_force.sum() == pytest.approx(loads.sum(), rel=1e-6)
    assert (simulation.normal_force - loads) @ x == pytest.approx(drive * height - stopper * 0.005, rel=1e-5)


def test_strengthening_interface_settles_at_its_friction_at_each_speed():
    speeds = [1e-5, 1e-6, 1e-4, -1e-5]
    times = np.cumsum([0, *(5e-4 / np.abs(speeds))])
    changes = {"loading.drive_speed": list(zip(times, speeds, strict=False)), "experiment.duration": f"{times[-1]} s"}
    result = pyslab.run(pyslab.load_config("slide-hold-slide", changes | {"friction.b": 0.003}))
    friction = (
        result.drive_force[np.searchsorted(result.time, times[1:] - 1e-3) - 1] / result.config.loading.normal_force
    )
    np.testing.assert_allclose(friction, np.sign(speeds) * (0.6 + 0.005 * np.log(np.abs(speeds) / 1e-5)), atol=2e-4)


def peak_after_hold(stiffness, hold, a=0.008, b=0.012, slip=5e-6, speed=1e-5):
    """Of a rigid slider without inertia, over steady friction. The stiffness is over the normal force."""

    def rates(_, y, drive):
        v = speed * np.exp((y[0] - b * y[1]) / a)
        return stiffness * (drive - v), (np.exp(-y[1]) * speed - v) / slip

    held = solve_ivp(rates, (0, hold), (0, 0), "LSODA", args=(0,), rtol=1e-9, atol=1e-12).y[:, -1]
    return solve_ivp(rates, (0, 5), held, "LSODA", args=(speed,), rtol=1e-9, atol=1e-12, max_step=1e-3).y[0].max()


@pytest.mark.slow
def test_interface_heals_as_a_single_slider_does():
    """The slider is long and stiff. A soft one's edges slip a good part of D_c before the rest does."""
    long = {"slider.youngs_modulus": "56 GPa", "slider.length": "200 mm", "loading.drive_stiffness": "100 MN/m"}
    result = pyslab.run(pyslab.load_config("slide-hold-slide", long))
    loading, slider = result.config.loading, result.config.slider
    friction = result.drive_force / loading.normal_force - 0.6
    peaks = [friction[(result.time > end) & (result.time < end + 10)].max() for end in (21, 41, 151, 1161)]
    slab = slider.youngs_modulus / 2.66 * slider.width * slider.length / slider.height
    stiffness = 1 / (1 / loading.drive_stiffness + 1 / slab) / loading.normal_force
    expected = [peak_after_hold(stiffness, hold) for hold in (1, 10, 100, 1000)]
    np.testing.assert_allclose(np.diff(peaks), np.diff(expected), rtol=0.02)


@pytest.mark.parametrize("evolution", ["aging", "slip"])
@pytest.mark.parametrize("speed", [0, *10.0 ** np.arange(-20, 3, 2)])
def test_rate_and_state_friction_is_right_at_any_speed(evolution, speed):
    """One step from steady slip, under a traction that would just keep it up."""
    law = {"law": "rate-state", "a": 0.01, "b": 0.004, "evolution": evolution, "mu_reference": 0.6}
    steady = 0.6 + 0.006 * np.log(speed / 1e-6) if speed else 0.0
    settings = piece(5, 3) | {"loading.drive_height": None, "loading.normal_force": None, "loading.normal_stress": 2e6}
    settings |= {
        "slider.damping": 0,
        "friction": law,
        "experiment": {"kind": "fault", "shear_stress": 2e6 * (steady or 0.6)},
    }
    engine = Engine(pyslab.load_config(settings, {"experiment.initial_slip_speed": f"{speed or 1e-6} m/s"}))
    theta, simulation = engine.state.law_state[0, 2, 0], simulation_of(engine)
    assert theta == pytest.approx(2e-7 / (speed or 1e-6), rel=1e-6)
    if not speed:
        engine.setup.site("traction")[:], engine.state.velocity[...] = 0, 0
    simulation.advance(step := engine.config.numerics.time_step)
    slip_speed, friction = simulation.slip[2] / step, simulation.shear_force[2] / simulation.normal_force[2]
    assert slip_speed == pytest.approx(speed, rel=1e-6, abs=0)
    assert friction == pytest.approx(steady + 0.01 * np.log(slip_speed / speed) if speed else 0, abs=1e-9)
    if not speed:
        assert engine.state.law_state[0, 2, 0] == pytest.approx(theta + step * (evolution == "aging"), rel=1e-12)


@pytest.mark.slow
def test_first_event_converges_as_the_lattice_is_refined():
    small = {"slider.length": "120 mm", "slider.height": "32 mm", "loading.drive_height": "16 mm"}
    small |= {"experiment.duration": "46 s", "output.keep": "events", "sweep.numerics.refine": [1, 2, 4]}
    events = pyslab.run_study(pyslab.load_config("pmma-side", small)).events
    assert events["start_force"] == pytest.approx([events["start_force"][2]] * 3, rel=0.02)
    coarse, fine, finest = events["fast_front_speed"]
    assert fine == pytest.approx(finest, rel=0.02)
    assert abs(fine - finest) < abs(coarse - fine)
