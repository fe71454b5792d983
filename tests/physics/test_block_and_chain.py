"""A block and a chain: against exact results and SciPy, and through everything that a slab goes through."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import LAWS, assert_same_run, command

import pyslab
from pyslab import ConfigError, PyslabWarning, load_config

BODIES = {"block": {"slider.body": "block"}, "chain": {"slider.body": "chain", "slider.nx": 12}}
STICK_SLIP = {
    "loading.drive_speed": "2 mm/s",
    "experiment.duration": 0.2,
    "slider.youngs_modulus": "1 GPa",
    "slider.damping": 100,
}
OF_A_CHAIN = ("slider.youngs_modulus", "slider.damping")
STEPS = [[0, 1e-6], [5, 1e-5], [8, 0], [38, 1e-5], [41, 1e-6]]


def small(body, law, **more):
    settings = STICK_SLIP | BODIES[body] | {"friction.law": law} | more
    if law in LAWS[:3]:
        settings |= {"friction.junctions": 20, "friction.stiffness_coefficient": 2e10}
    return {key: value for key, value in settings.items() if body == "chain" or key not in OF_A_CHAIN}


def integrated(config, times):
    """Friction without inertia, which is 10⁻¹² of the force here."""
    law, stiffness = config.friction, config.loading.drive_stiffness / config.loading.normal_force

    def rates(time, y, drive):
        speed = law.reference_speed * np.exp((y[0] - law.mu_reference - law.b * y[1]) / law.a)
        log = y[1] + np.log(speed / law.reference_speed)
        return stiffness * (drive - speed), speed / law.state_slip * (
            np.expm1(-log) if law.evolution == "aging" else -log
        )

    y, found = [law.mu_reference, 0.0], []
    for (first, drive), last in zip(STEPS, [*(time for time, _ in STEPS[1:]), times[-1] + 1], strict=True):
        solved = solve_ivp(rates, (first, last), y, "Radau", args=(drive,), rtol=1e-9, atol=1e-11, dense_output=True)
        found, y = [*found, *solved.sol(times[(times >= first) & (times < last)])[0]], solved.y[:, -1]
    return np.array(found)


@pytest.mark.parametrize("evolution", ["aging", "slip"])
@pytest.mark.parametrize("stepping", ["adaptive", pytest.param("fixed", marks=pytest.mark.slow)])
def test_friction_through_steps_and_a_hold_is_that_of_scipy(evolution, stepping):
    changes = {"loading.drive_speed": STEPS, "experiment.duration": 50, "friction.evolution": evolution}
    result = pyslab.run(load_config("velocity-steps", changes | {"numerics.stepping": stepping}))
    friction = result.shear_force[:, 0] / result.normal_force[:, 0]
    assert np.ptp(friction) > 0.03
    assert np.abs(friction - integrated(result.config, result.time)).max() < 1e-4


def test_chain_carries_waves_at_the_speed_of_a_bar():
    frictionless = {"law": "slip-weakening", "mu_static": 1e-9, "mu_slip": 0}
    slider = {"body": "chain", "nx": 400, "damping": 0}
    simulation = pyslab.Simulation({"slider": slider, "friction": frictionless, "loading.drive_stiffness": 1e10})
    speed = np.sqrt(3e9 / 1200)
    simulation.advance(0.1 / speed)
    assert simulation.velocity[0, :, 0].mean() / 4e-4 * 0.14 == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("body", "drive"), [("block", "side"), ("chain", "side"), ("chain", "top")])
@pytest.mark.parametrize("stepping", ["fixed", "adaptive"])
@pytest.mark.filterwarnings("ignore:.*lies in no event")
@pytest.mark.crossed
def test_every_law_slides_continues_and_keeps_its_energy(body, drive, law, stepping):
    settings = small(body, law) | {"loading.drive": drive, "numerics.stepping": stepping}
    whole = pyslab.run(settings)
    assert whole.slip[-1].mean() > 1e-4
    pyslab.run(settings | {"experiment.duration": 0.13}, "run.h5")
    assert_same_run(pyslab.run(settings, "run.h5"), whole)
    budget = whole.energy(0.09, 0.15)
    assert sum(budget.values()) - budget["work"] == pytest.approx(budget["work"], rel=2e-3)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("body", ["block", "chain", "slab"])
@pytest.mark.parametrize("speed", [1e-3, -1e-3])
@pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")
@pytest.mark.crossed
def test_steady_start_stays_steady(body, law, speed):
    settings = {"friction.law": law, "experiment.start": "steady", "loading.drive_speed": speed, "loading.drive": "top"}
    settings |= BODIES.get(body, {"slider.nx": 15, "slider.height": 0.02}) | {"loading.drive_stiffness": 1e8}
    settings |= (
        {"friction.b": 0.004} if law == "rate-state" else {"friction.slipping_time": 0.02} if law in LAWS[:2] else {}
    )
    result = pyslab.run(settings | {"experiment.duration": 0.005, "output.interval": 1e-4})
    assert result.drive_force[0] == pytest.approx(result.shear_force[0].sum(), rel=1e-6)
    assert result.drive_force[0] * speed > 0
    assert result.drive_force == pytest.approx(result.drive_force[0], rel=0.05 if law in LAWS[:2] else 1e-3)
    assert result.slip[-1].mean() == pytest.approx(speed * 0.005, rel=0.05)


def test_prepared_chain_has_a_front_and_a_block_has_none():
    chain = small(
        "chain",
        "slip-weakening",
        **{"slider.nx": 57, "slider.youngs_modulus": 3e7, "slider.damping": 1, "experiment.kind": "prepared"},
    )
    assert pyslab.run(chain | {"experiment.prestress": 0.8}).events[0].fast_front_speed > 0
    (event, *_) = pyslab.run(small("block", "slip-weakening")).events
    assert np.isnan([event.fast_front_speed, event.moment, *event.front_speed]).all()
    assert event.force_drop > 0


@pytest.mark.parametrize("body", BODIES)
def test_commands_and_studies_serve_it_or_say_why_not(body):
    pyslab.run(small(body, "slip-weakening"), "run.h5")
    for words in ("info", "events", "plot", "plot --event 0", "plot --show energy", "plot --show stress", "report"):
        command(*words.split(), "run.h5")
    with pytest.raises(ConfigError, match="inside of a slab"):
        pyslab.open_result("run.h5").gauges(0.0)
    study = pyslab.run_study(small(body, "slip-weakening") | {"sweep.friction.mu_static": [0.35, 0.4]})
    assert study.table["first_event_start"][0] < study.table["first_event_start"][1]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"slider.body": "block", "slider.nx": 5}, 'belongs to slider.body = "slab" or "chain"'),
        ({"slider.body": "chain", "experiment.kind": "fault"}, "absorb waves"),
        ({"slider.body": "block", "friction.mu_static": [[0, 0.4], [0.14, 0.5]]}, "one block has one value"),
        ({"slider.body": "blocks"}, "should be one of"),
        ({"experiment.start": "steady", "loading.drive_speed": 0}, "needs a drive that moves"),
    ],
)
def test_choice_that_makes_no_sense_is_refused(settings, cause):
    with pytest.raises(ConfigError, match=cause):
        load_config(settings)


def test_another_body_says_which_settings_it_drops():
    with pytest.warns(PyslabWarning, match="has no use for .*slider.poissons_ratio"):
        config = load_config("slide-hold-slide", {"slider.body": "block"})
    assert config.slider.mass == pytest.approx(1170 * 0.04 * 0.004 * 0.01)
    assert pyslab.run(config, max_time=0).config == config
