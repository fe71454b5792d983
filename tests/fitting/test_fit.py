"""Fits of any setting, to records and to the user's residuals."""

from pathlib import Path

import numpy as np
import pytest
from made_records import TRUE, noise, record
from support import command

import pyslab

LOAD = 25_000
BLOCK = {
    "loading.drive_speed": [[0, 1e-6], [100, 1e-5], [110, 1e-6]],
    "loading.drive_stiffness": TRUE["stiffness"] * LOAD,
    "friction.a": 0.005,
    "friction.b": 0.006,
    "friction.state_slip": "3 um",
}
BOUNDS = {"friction.a": (0.002, 0.03), "friction.b": (-0.01, 0.03), "friction.state_slip": ("0.5 um", "50 um")}
VALUES = {key: TRUE[key.removeprefix("friction.")] for key in BOUNDS}


@pytest.fixture(scope="module")
def made():
    time, _, friction = record([1e-6, 1e-5, 1e-6], 100e-6, 300)
    return {"time": time, "friction": friction}


def block(**changes):
    return pyslab.load_config("velocity-steps", BLOCK | changes)


@pytest.mark.parametrize("start", [{}, {"friction.b": 0.02, "friction.state_slip": "1 um"}], ids=["stable", "unstable"])
def test_friction_gives_the_values_even_from_a_start_that_sticks_and_slips(made, start):
    assert bool(pyslab.run(block(**start)).events) == bool(start)
    fit = pyslab.fit(block(**start), BOUNDS, **made)
    assert fit.values == pytest.approx(VALUES, rel=0.005)
    assert fit.config.friction.a == fit.values["friction.a"]
    np.testing.assert_allclose(
        np.interp(made["time"], fit.result.time, fit.result.friction), made["friction"], atol=5e-5
    )
    np.testing.assert_allclose(np.diag(fit.correlation), 1)


def test_weights_leave_out_what_is_wrong_and_errors_have_the_right_size(made):
    force = LOAD * (made["friction"] + noise(np.random.default_rng(0), 900, 2e-4))
    force[400:420] = 0
    fit = pyslab.fit(block(), BOUNDS, time=made["time"], force=force, weights=(force > 0) * 4.0, path="best.h5")
    for key, value in VALUES.items():
        assert abs(fit.values[key] - value) < 4 * fit.errors[key] < 0.2 * value
    assert pyslab.open_result("best.h5").config == fit.config
    with pytest.raises(pyslab.ConfigError, match="exists"):
        pyslab.fit(block(), BOUNDS, **made, path="best.h5")
    assert pyslab.plots.fitted_record(fit).axes[1].get_xlabel() == "Displacement of the drive (µm)"


def test_record_that_also_gives_the_drive_shares_its_clock():
    time, position, friction = record([1e-6, 1e-5], 100e-6, 300)
    np.savetxt("log.csv", np.c_[time + 7, position, friction], delimiter=",", header="time,position,friction")
    with pytest.warns(pyslab.PyslabWarning, match="begins at 7 s"):
        config = pyslab.load_config(block(**VALUES), {"loading.drive_position": {"file": "log.csv", "columns": [1, 2]}})
    with pytest.warns(pyslab.PyslabWarning, match="begins at 7 s"):
        fit = pyslab.fit(config, ["friction.state_slip"], time=time + 7, friction=friction)
    assert fit.values["friction.state_slip"] == pytest.approx(8e-6, rel=0.005)


def test_number_inside_a_schedule_can_be_fitted(made):
    config = block(**VALUES, **{"loading.drive_speed": [[0, 1e-6], [100, 4e-6], [110, 1e-6]]})
    assert pyslab.fit(config, ["loading.drive_speed.1.1"], **made).values == {
        "loading.drive_speed.1.1": pytest.approx(1e-5, rel=0.002)
    }


def test_bound_and_a_value_without_effect_are_told(made):
    with pytest.warns(pyslab.PyslabWarning) as said:
        pyslab.fit(block(**VALUES), {"friction.state_slip": ("1 um", "5 um"), "slider.height": None}, **made)
    text = " ".join(str(each.message) for each in said)
    assert "5 µm is at its bound" in text
    assert "do not fix slider.height" in text


@pytest.mark.parametrize("body", ["half-space", pytest.param("slab", marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore:.*has no use for")
def test_own_residuals_fit_arrival_times_and_pass_over_fronts_that_stop(body):
    def arrivals(result):
        return result.events[0].arrival_time[np.searchsorted(result.x, np.arange(47e3, 59e3, 2e3))]

    config = pyslab.load_config("tpv3", {"slider.body": body, "slider.spacing": "250 m"})
    measured, start = arrivals(pyslab.run(config)), {"friction.mu_slip": 0.51, "friction.weakening_slip": 0.33}
    bounds = {"friction.mu_slip": (0.45, 0.6), "friction.weakening_slip": (0.2, 0.6)}
    fit = pyslab.fit(pyslab.load_config(config, start), bounds, residuals=lambda result: arrivals(result) - measured)
    assert list(fit.values.values()) == pytest.approx([0.525, 0.4], rel=0.005)
    assert pyslab.plots.fitted_record(fit).axes[0].get_ylabel() == "Residual"


@pytest.mark.parametrize(
    ("bounds", "changes", "cause"),
    [
        ({"friction.aa": None}, {}, "not a setting"),
        ({"friction.mu_static": (0.1, 1)}, {}, "no setting of this model"),
        ({"friction.evolution": (0, 1)}, {}, "not one number"),
        ({"numerics.tolerance": None}, {}, "no property"),
        ({"friction.a": (0.03, 0.002)}, {}, "must be below"),
        ({"friction.state_slip": ("1 s", "2 s")}, {}, "not a length"),
        ({"friction.second_b": None}, {}, "Give its bounds"),
        ({}, {}, "Name the settings"),
        (BOUNDS, {"residuals": len}, "Give either"),
        (BOUNDS, {"weights": -np.ones(900)}, "at least 0"),
    ],
)
def test_bad_input_names_the_cause(made, bounds, changes, cause):
    with pytest.raises(pyslab.ConfigError, match=cause):
        pyslab.fit(block(), bounds, **made | changes)


def test_box_in_which_nothing_can_run_gives_the_reason(made):
    with pytest.raises(pyslab.SimulationError, match=r"needs friction\.second_state_slip"):
        pyslab.fit(block(), {"friction.second_b": (0.001, 0.002)}, **made)


def test_command_writes_a_configuration_that_runs(made):
    Path("block.toml").write_text(block(**{"friction.b": 0.011}).to_toml(), encoding="utf-8")
    np.savetxt("lab.csv", np.c_[made["time"] + 5000, made["friction"]], delimiter=",", header="time,mu")
    arguments = ("fit", "block.toml", "lab.csv", "--vary", "friction.a", "--vary", "friction.state_slip=1 um:50 um")
    assert "taken as the run's t = 0" in command(*arguments)
    assert pyslab.load_config("block-fit.toml").friction.state_slip == pytest.approx(8e-6, rel=0.005)
    assert Path("block-fit.png").exists()
    assert "exists" in command(*arguments, code=2)
