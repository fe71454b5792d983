"""Stresses that are added in time, and histories that are functions."""

import pickle
import tomllib

import numpy as np
import pytest
from support import LAWS, assert_same_run, combination

import pyslab
from pyslab import ConfigError, load_config

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(does not resolve|unfinished|absorbing edge|has no use for|has no unit)"
)

YEAR, HOUR, AREA = 3.15576e7, 3600.0, 0.05**2
CREEP = {"slider.spacing": "400 m", "friction.a": 0.02, "experiment.shear_stress": "28.273 MPa"}
STEADY = {"loading.drive_speed": 1e-6, "friction.b": 0.0, "experiment.duration": 40}


def test_block_answers_a_small_sine_as_linear_theory_says():
    """With b = 0, the friction aσ·δV/V and the spring k·δx share the added stress."""
    tide = {"shear": 100.0, "factor": {"period": 4}}
    result = pyslab.run(load_config("velocity-steps", STEADY | {"loading.changes": [tide], "numerics.tolerance": 1e-5}))
    late, frequency = result.time > 20, 2 * np.pi / 4
    expected = np.imag(100 * AREA / (2e8 / (1j * frequency) + 200 / 1e-6) * np.exp(1j * frequency * result.time[late]))
    np.testing.assert_allclose(result.slip_speed[late, 0] - 1e-6, expected, atol=0.02 * np.abs(expected).max())


@pytest.mark.parametrize("dynamics", ["full", "quasi"])
def test_tide_on_a_fault_needs_no_table(dynamics):
    tide = {"normal": "50 kPa", "factor": {"period": "12.42 h"}}
    simulation = pyslab.Simulation(
        load_config("bp1", CREEP | {"loading.changes": [tide], "numerics.dynamics": dynamics})
    )
    for _ in range(30):
        simulation.advance("1 h")
        stress = simulation.normal_force[5] / (400 * 1e5)
        assert stress - 50e6 == pytest.approx(50e3 * np.sin(2 * np.pi * simulation.time / (12.42 * HOUR)), abs=1)


@pytest.mark.parametrize("body", ["slab", "half-space"])
def test_change_of_shear_is_a_nucleation(body):
    usual = load_config("tpv101", {"slider.body": body, "slider.spacing": "500 m", "experiment.duration": 3})
    patch, ramp = usual.experiment.nucleation_stress, [[0, 0], [0.5, 1]]
    halves = [{"shear": np.multiply(patch, 0.5), "factor": ramp}] * 2
    one = pyslab.run(load_config(usual, {"experiment.nucleation_factor": ramp}))
    other = pyslab.run(load_config(usual, {"experiment.nucleation_stress": None, "loading.changes": halves}))
    np.testing.assert_allclose(other.slip[-1], one.slip[-1], atol=1e-3 * one.slip.max())
    np.testing.assert_array_equal(*(np.isnan(run.events[0].front_speed) for run in (one, other)))


BODIES = {
    "track": lambda: load_config("pmma-top", {"slider.spacing": "10 mm"}),
    "plates": lambda: load_config("pmma-plates", {"slider.spacing": "5 mm"}),
    "chain": lambda: load_config("burridge-knopoff"),
    "block": lambda: load_config("velocity-steps", {"experiment.start": "rest"}),
}


@pytest.mark.parametrize("body", BODIES)
def test_every_body_feels_a_slow_change_whole(body):
    """The drive stands still, and the interface is far from slipping."""
    config = BODIES[body]()
    area, stress = config.slider.length * config.slider.width, config.loading.normal_stress
    change = {"shear": 0.01 * stress, "pressure": 0.1 * stress, "factor": [[0, 0], [1, 1]]}
    result = pyslab.run(
        load_config(config, {"loading.changes": [change], "loading.drive_speed": 0, "experiment.duration": 2})
    )
    assert result.normal_force[-1].sum() == pytest.approx(0.9 * stress * area, rel=2e-3)
    assert result.shear_force[-1].sum() - result.drive_force[-1] == pytest.approx(0.01 * stress * area, rel=0.02)


@pytest.mark.parametrize("kind", ["driven", "prepared", "fault"])
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("stepping", ["fixed", "adaptive"])
@pytest.mark.crossed
def test_energy_adds_up_with_changes_under_every_law(law, kind, stepping):
    config = load_config(combination(law, kind) | {"numerics.stepping": stepping})
    sine = {"shear": "20 kPa", "normal": "30 kPa", "factor": {"period": config.experiment.duration / 2.3}}
    energy = pyslab.run(load_config(config, {"loading.changes": [sine]})).energy()
    work = energy.pop("work")
    assert sum(energy.values()) == pytest.approx(work, abs=0.01 * max(map(abs, (work, *energy.values()))))


def test_changes_are_stored_swept_continued_and_added_in_a_branch():
    patch = {"value": 0, "patches": [{"from": "5 km", "to": "9 km", "value": "1 MPa"}]}
    changes = [{"shear": patch, "factor": {"period": "1 year"}}, {"pressure": lambda x: 1e5 + x}]
    changes[1]["factor"] = lambda time: time / YEAR
    config = load_config("bp1-quasi", CREEP | {"loading.changes": changes, "experiment.duration": 2 * YEAR})
    assert load_config(tomllib.loads(config.to_toml())) == config == pickle.loads(pickle.dumps(config))
    short = pyslab.run(load_config(config, {"experiment.duration": YEAR}), "run.h5")
    np.testing.assert_allclose(pyslab.run(config, "run.h5").slip[-1], pyslab.run(config).slip[-1], rtol=1e-3)
    study = pyslab.run_study(load_config(config, {"sweep.loading.changes.0.factor.period": ["1 year", "30 days"]}))
    assert_same_run(study[0], pyslab.run(config))
    assert study[1].config.loading.changes[0]["factor"]["period"] == 30 * 86400
    branch = pyslab.branch(short, YEAR / 2, overrides={"loading.changes": [{"normal": "1 MPa"}]})
    assert branch.normal_force[-1, 5] == pytest.approx(51e6 * 400 * 1e5)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ("1 MPa", "list of tables"),
        ([{"shaer": 1e3}], "`shaer` in change 0"),
        ([{"factor": 2}], "no stress"),
        ([{"shear": "1 mm"}], "not a stress"),
        ([{"shear": 1e3, "factor": {"period": -1}}], "period must be above 0"),
        ([{"shear": 1e3, "factor": {"period": 1, "phase": 2}}], "only a period"),
        ([{"shear": 1e3, "factor": {"period": "1 ms"}}], "under 10 time steps"),
        ([{"shear": [[0, 1e3], [1, 1e3]]}], r"changes\.0\.shear runs from"),
    ],
)
def test_bad_change_names_the_cause(changes, cause):
    with pytest.raises(ConfigError, match=cause):
        load_config("bp1", {"loading.changes": changes})


def ramp(time):
    return 1 + time / 1000


def test_function_is_followed_past_its_first_duration_or_refused_by_name():
    short = load_config("velocity-steps", {"loading.normal_factor": ramp, "experiment.duration": 100})
    parent, simulation, longer = pyslab.run(short, "run.h5"), pyslab.Simulation(short), {"experiment.duration": 200}
    simulation.advance(200)
    with pytest.raises(ConfigError, match=r"loading\.normal_factor was a function"):
        pyslab.branch(parent, 50, overrides=longer)
    with pytest.raises(ConfigError, match=r"loading\.normal_factor was a function"):
        parent.simulation_at(90).advance(20)
    with pytest.raises(ConfigError, match="not the parent's"):
        pyslab.branch(parent, 50, overrides=longer | {"loading.normal_factor": lambda time: 1 + time / 900})
    branch = pyslab.branch(parent, 50, overrides=longer | {"loading.normal_factor": ramp})
    extended = pyslab.run(load_config(short, longer), "run.h5")
    for load in (simulation.normal_force, branch.normal_force[-1], extended.normal_force[-1]):
        assert load == pytest.approx(1.2 * 25e3)


@pytest.mark.parametrize("periods", [8192, 16384, 3e5])
def test_function_that_turns_too_often_is_refused_even_if_it_fits_the_grid(periods):
    with pytest.raises(ConfigError, match=r"normal_factor.*turns too often"):
        load_config("velocity-steps", {"loading.normal_factor": lambda t: 1 + 0.1 * np.sin(np.pi * periods * t / 100)})
