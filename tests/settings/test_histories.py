"""Loads that change: the drive's position, and the factors of the normal load and of the nucleation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import LAWS, combination

import pyslab
from pyslab import ConfigError, load_config
from pyslab._settings.history import straightened

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(does not resolve|unfinished|absorbing|nucleate):pyslab.PyslabWarning"
)

LINES = np.array([[0, 0], [20, 20e-6], [30, 120e-6], [60, 120e-6], [100, 160e-6]])
SHORT = {"experiment.duration": "110 s"}


def friction(result):
    return np.interp(np.arange(110), result.time, result.shear_force[:, 0] / result.normal_force[:, 0])


@pytest.mark.parametrize("form", ["pairs", "function", "logger", "noisy logger"])
def test_drive_position_is_the_schedule_of_its_slopes(form):
    times = np.linspace(0, 100, 100_001)
    record = np.interp(times, *LINES.T) + np.random.default_rng(1).uniform(-2e-10, 2e-10, len(times)) * (
        "noisy" in form
    )
    np.savetxt("log.csv", np.c_[times, 0 * times, 5 + 1e6 * record], delimiter=",", header="Time (s),Load (kN),LP (um)")
    forms = {"pairs": LINES, "function": lambda t: np.interp(t, *LINES.T)}
    position = forms.get(form, {"file": "log.csv", "columns": ["Time (s)", "LP (um)"]})
    start = {"experiment.start": "rest" if "noisy" in form else "steady"} | SHORT
    speeds = [[0, 1e-6], [20, 1e-5], [30, 0], [60, 1e-6], [100, 0]]
    ours, theirs = (
        pyslab.run(load_config("velocity-steps", start | changes))
        for changes in ({"loading.drive_position": position}, {"loading.drive_speed": speeds})
    )
    assert np.abs(friction(ours) - friction(theirs)).max() < 1e-4
    assert ours._stored.meta["steps"] < 2 * theirs._stored.meta["steps"]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("kind", ["driven", "prepared", "fault", "chain"])
@pytest.mark.parametrize("stepping", ["fixed", "adaptive"])
@pytest.mark.crossed
def test_normal_force_follows_its_factor(law, kind, stepping):
    settings = combination(law, "driven" if kind == "chain" else kind) | {"numerics.stepping": stepping}
    quiet = {"driven": {"loading.drive_speed": 0}, "fault": {"experiment.nucleation_stress": None}}
    quiet |= {"prepared": {"experiment.trigger_length": 0, "experiment.prestress": 0.0}}
    if kind == "chain":
        settings = {key: v for key, v in settings.items() if not key.endswith(("elasticity", "drive_height"))}
    changes = quiet.get(kind, {"slider.body": "chain", "loading.drive_speed": 0}) | {"experiment.duration": "12 ms"}
    config = load_config(settings, changes | {"loading.normal_factor": [[0, 1.1], [0.002, 1.1], [0.01, 1.5]]})
    result = pyslab.run(config)
    expected = config.loading.normal_force * np.interp(result.time, [0.002, 0.01], [1.1, 1.5])
    assert result.normal_force.sum(axis=1) == pytest.approx(expected, rel=0.01)
    assert result.normal_force[0].sum() == pytest.approx(expected[0], rel=1e-6)


def test_step_in_a_history_takes_one_tick():
    changes = {"loading.drive_position": [[0, 0], [1, 0], [1, 1e-6]], "experiment.start": "rest"}
    result = pyslab.run(load_config("velocity-steps", changes | {"experiment.duration": 2}))
    assert np.interp([0.999, 1.5], result.time, result.drive_force) == pytest.approx([0, 200], abs=0.5)


def test_nucleation_that_comes_later_gives_the_same_rupture_later():
    settings = combination("slip-weakening", "fault") | {"numerics.time_step": 2e-7}
    at_once = pyslab.run(settings)
    delay = {"experiment.nucleation_factor": [[0, 0], [2e-5, 0], [2e-5, 1]], "experiment.duration": 8e-5}
    later = pyslab.run(settings | delay)
    assert later.slip[-1] == pytest.approx(at_once.slip[-1], rel=1e-6)
    assert later.events[0].start - at_once.events[0].start == pytest.approx(2e-5, abs=4e-7)


def test_tpv101_nucleates_gradually():
    coarse = {"slider.spacing": "250 m", "experiment.duration": "3 s"}
    sudden, gradual = (pyslab.run(load_config(name, coarse)).events[0].start for name in ("tpv101", "tpv101-gradual"))
    assert sudden < 0.05 < 0.3 < gradual < 1


def test_function_is_followed_to_the_end_of_a_longer_run():
    config = load_config("velocity-steps", {"loading.normal_factor": lambda t: 1 + t / 1000})
    assert load_config(config, {"experiment.duration": "500 s"}).loading.normal_factor == ((0, 1), (500, 1.5))


@given(st.lists(st.floats(-1, 1), min_size=2, max_size=60), st.floats(0, 1))
def test_straight_lines_stay_within_their_slack(levels, slack):
    table = np.c_[np.arange(len(levels)), levels]
    assert np.abs(np.interp(table[:, 0], *straightened(table, slack).T) - levels).max() <= slack


@pytest.mark.parametrize("rows", [[[1, 0], [1, 1]], [[1, 0], [2, 1]], [[1, 0.5], [1, 1], [2, 0]]])
def test_a_history_that_begins_later_waits_at_its_first_value(rows):
    late, whole = (
        load_config("tpv3", {"loading.changes": [{"shear": "1 MPa", "factor": factor}]})
        for factor in (rows, [[0, rows[0][1]], *rows])
    )
    assert late.loading.changes == whole.loading.changes


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"loading.normal_factor": [[0, 1], [1, -0.1]]}, "must be at least 0"),
        ({"loading.normal_factor": [[0, 0], [1, 1]]}, "must begin above 0"),
        ({"loading.normal_factor": [[1, 1], [2, 1.2]]}, "from 0 s on"),
        ({"loading.drive_position": "1 mm"}, "position] pairs"),
        ({"loading.drive_position": [[0, 0], [1, "1 mm/s"]]}, "mm/s"),
        ({"loading.drive_position": [[0, 0], [1, 1e-3]], "loading.drive_speed": 1e-3}, "two ways"),
        ({"experiment.nucleation_factor": [[0, 0], [1, 1]]}, "belongs to"),
    ],
)
def test_bad_history_is_refused(changes, cause):
    with pytest.raises(ConfigError, match=cause):
        load_config(changes)
