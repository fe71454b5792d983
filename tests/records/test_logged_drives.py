"""A drive that is read from a logger, with its noise and on its clock."""

import warnings

import numpy as np
import pandas as pd
import pytest
from made_experiments import integrate

import pyslab
from pyslab import PyslabWarning

TIME = np.arange(0, 60, 0.02)
SPEED = np.where((TIME >= 20) & (TIME < 30), 10.0, 1.0)
KNOTS = [0, 20, 20 + 1e-7, 30, 30 + 1e-7, 60]
CHANGE, POSITION = integrate(TIME, KNOTS, [1, 1, 10, 10, 1, 1], 0.008, 0.012, 5, 8e-3)


def test_the_noise_of_logged_speeds_is_left_out():
    noisy = SPEED * np.random.default_rng(0).normal(1, 0.002, len(TIME))
    config = pyslab.load_config("velocity-steps", {"loading.drive_speed": np.c_[TIME, noisy * 1e-6]})
    times, speeds = np.transpose(config._schedule)
    assert len(times) < len(TIME) / 10
    places = np.r_[0, np.cumsum(speeds * np.diff(times, append=60))]
    logged = np.r_[0, np.cumsum(noisy[:-1] * 0.02e-6)]
    assert np.interp(TIME, [*times, 60], places) == pytest.approx(logged, abs=1e-3 * 5e-6)  # the tolerance of D_c


def test_a_steady_start_does_not_take_noise_for_speed():
    noisy = TIME + np.random.default_rng(0).normal(0, 0.05, len(TIME))
    assert noisy[1] - noisy[0] < 0.5 * TIME[1]
    changes = {"loading.drive_position": np.c_[TIME, noisy * 1e-6][:200], "experiment.duration": "1 s"}
    assert pyslab.run(pyslab.load_config("velocity-steps", changes)).friction[0] == pytest.approx(0.6, abs=1e-3)


@pytest.mark.parametrize("rows", [slice(None), slice(2000), slice(500, None)], ids=["all", "first", "last"])
def test_friction_stays_on_the_clock_of_its_drive(rows):
    pd.DataFrame({"Time (s)": TIME + 50, "LP (um)": POSITION}).to_csv("log.csv", index=False)
    changes = {"loading.drive_position": {"file": "log.csv", "columns": [1, 2]}, "friction.a": 0.006}
    with warnings.catch_warnings(action="ignore"):
        guess = pyslab.load_config("velocity-steps", changes)
    with pytest.warns(PyslabWarning, match="begins at 50 s"):
        fit = pyslab.fit(guess, ["friction.a"], time=TIME[rows] + 50, friction=0.6 + CHANGE[rows])
    assert fit.values["friction.a"] == pytest.approx(0.008, rel=0.01)


@pytest.mark.parametrize("blank", ["Time (s)", "Speed (um/s)"])
def test_a_blank_cell_beside_a_column_of_speeds_is_no_halt(blank):
    table = pd.DataFrame({"Time (s)": TIME, "Speed (um/s)": SPEED, "Friction": 0.6 + CHANGE})
    table.loc[1::2, blank] = np.nan
    with pytest.warns(PyslabWarning, match="1500 of 3000 rows"):
        steps = pyslab.fit_steps(table)
    assert steps["speed_after"] == pytest.approx([1e-5, 1e-6], rel=0.01)
    assert steps["state_slip"] == pytest.approx(5e-6, rel=0.02)
