"""Fits to steps in speed, on records from an independent integration."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_records import TRUE, named, noise, record
from scipy import stats
from support import command

import pyslab

SPEEDS = [1e-6, 1e-5, 3e-6, 3e-5, 1e-6]


def assert_finds(steps, values, share=0.005):
    for name, value in values.items():
        np.testing.assert_allclose(steps[name], value, rtol=share, err_msg=name)


@pytest.fixture(scope="module")
def step():
    return record([3e-6, 1e-5], 300e-6, 1000, trend=2.0)


@pytest.mark.parametrize("evolution", ["aging", "slip"])
@pytest.mark.parametrize("changes", [{}, {"b": -0.004}, {"a": 0.02, "b": 0.002, "stiffness": 2e3}, {"stiffness": 700}])
@pytest.mark.crossed
def test_every_step_gives_the_values_that_made_it(evolution, changes):
    speeds = SPEEDS if "stiffness" not in changes else [1e-6, 3e-6, 1e-6]
    steps = pyslab.fit_steps(None, evolution, **named(*record(speeds, 300e-6, 600, evolution, 1.5, **changes)))
    values = TRUE | changes
    assert_finds(steps, values | {"a_minus_b": values["a"] - values["b"], "trend": 1.5}, 0.02)
    assert_finds(steps, {"speed_before": speeds[:-1], "speed_after": speeds[1:]}, 1e-6)


def test_block_remembers_the_steps_before():
    """The stretches are too short for friction to settle."""
    assert_finds(pyslab.fit_steps(**named(*record([1e-6, 1e-5, 1e-6, 1e-5], 30e-6)), trend=False), TRUE)


@pytest.mark.parametrize("evolution", ["aging", "slip"])
def test_second_state_is_found(evolution):
    values = TRUE | {"b": 0.006, "state_slip": 3e-6, "second_b": 0.004, "second_state_slip": 4e-5}
    steps = pyslab.fit_steps(None, evolution, states=2, **named(*record(SPEEDS[:3], 5e-4, 1500, evolution, **values)))
    assert_finds(steps, values | {"a_minus_b": -0.002}, 0.01)
    with pytest.warns(pyslab.PyslabWarning, match="fits it poorly"):
        pyslab.fit_steps(None, evolution, **named(*record(SPEEDS[:2], 5e-4, 1500, evolution, **values)))


@pytest.mark.parametrize(
    ("parts", "seeds"),
    [
        ([(5e-4, 0.8)], 30),
        *(
            pytest.param(parts, 100, marks=pytest.mark.slow)
            for parts in ([(5e-4, 0.8)], [(5e-4, 0)], [(5e-4, 0.5), (2e-4, 0.99)])
        ),
    ],
    ids=["a few", "correlated", "white", "with a slow drift"],
)
@pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")
def test_errors_cover_the_truth_as_often_as_they_claim(step, parts, seeds):
    """Each count must lie in the central 99.9 % of its binomial distribution."""
    (time, position, friction), misses = step, []
    for generator in map(np.random.default_rng, range(seeds)):
        noisy = friction + sum(noise(generator, len(time), *part) for part in parts)
        (row,) = pyslab.fit_steps(**named(time, position + generator.normal(0, 1e-7, len(time)), noisy))
        misses.append([(row[name] - v) / row[f"{name}_error"] for name, v in (TRUE | {"a_minus_b": -0.003}).items()])
    for errors in (1, 2):
        least, most = stats.binom.interval(0.999, seeds, 2 * stats.norm.cdf(errors) - 1)
        covered = (np.abs(misses) < errors).sum(axis=0)
        assert np.all((least <= covered) & (covered <= most)), covered


def test_record_with_a_laboratorys_faults_needs_no_editing():
    """It has a run-in, a hold, a rounded and noisy position, a late clock with repeated times, and gaps."""
    generator = np.random.default_rng(0)
    time, position, friction = record([1e-6, 1e-5, 0, 1e-5, 3e-6], 400e-6, 2000)
    friction = friction * -np.expm1(-position / 2e-5) + noise(generator, len(time), 1e-4)
    position = np.round(position + generator.normal(0, 2e-7, len(time)), 7) + 8e-3
    friction[[500, 7000]] = np.nan
    with pytest.warns(pyslab.PyslabWarning, match="the drive stops|2 of 10000 rows lack") as said:
        steps = pyslab.fit_steps(**named(np.round(time + 11607.7, 1), position, friction))
    assert len(said) == 2
    assert_finds(steps, TRUE | {"speed_after": [1e-5, 3e-6]}, 0.1)
    assert_finds(steps, {"a_minus_b": -0.003}, 0.03)


LAYOUTS = {
    "Time(s)\tDispl(microns)\tFriction\tNormal_stress(MPa)": lambda t, x, mu: [t, x * 1e6, mu, 20 + 0 * t],
    "LP_Disp\tShr_stress\tnor_disp\tNor_stress\tTime\nmic\tMPa\tmic\tMPa\tsec": lambda t, x, mu: [
        *(x * 1e6, mu * 20, x * 1e4, 20 + 0 * t, t)
    ],
    "Time\tVelocity\tmu\nsec\tmicron/sec\t.": lambda t, x, mu: [t, np.where(x < 2.9999e-4, 3, 10), mu],
    "mu\tslip_mm\tlayer thickness (mm)\tt_min": lambda t, x, mu: [mu, -x * 1e3, 3 - x, t / 60],
    "Displacement (um)\tVelocity (um/s)\tFriction": lambda t, x, mu: [x * 1e6, np.where(x < 2.9999e-4, 3, 10), mu],
}


@pytest.mark.parametrize("header", LAYOUTS)
def test_columns_are_found_by_their_titles(step, header):
    np.savetxt("record.txt", np.transpose(LAYOUTS[header](*step)), delimiter="\t", header=header, comments="")
    assert_finds(pyslab.fit_steps("record.txt"), TRUE)


def test_columns_and_units_can_be_given_or_are_assumed_aloud(step):
    time, position, friction = step
    np.savetxt("bare.txt", np.c_[time, position * 1e6, friction])
    with pytest.warns(pyslab.PyslabWarning, match="no header|taken to be um"):
        assert_finds(pyslab.fit_steps("bare.txt"), TRUE)
    frame = pd.DataFrame({"ch1": friction, "ch2": time, "ch3": position * 1e3})
    with pytest.raises(pyslab.ConfigError, match=r"no column of time.*--columns 1,2,3"):
        pyslab.fit_steps(frame)
    assert_finds(pyslab.fit_steps(frame, columns=["ch2", "ch3", "ch1"], unit="mm"), TRUE)


def test_units_may_stand_beside_the_numbers(step):
    rows = (f"{t:.6f} s;{x * 1e3:.9f} mm;{mu:.8f}" for t, x, mu in zip(*step, strict=True))
    Path("record.csv").write_text("time;displacement;friction\n" + "\n".join(rows), encoding="utf-8")
    assert_finds(pyslab.fit_steps("record.csv"), TRUE)


def test_known_stiffness_and_a_window_are_kept_to(step):
    steps = pyslab.fit_steps(**named(*step), stiffness="0.003 /um", window=("20 um", "100 um"))
    assert_finds(steps, TRUE)
    assert (steps["stiffness"][0], steps["stiffness_error"][0]) == (3000, 0)
    assert np.ptp(steps._curves[0].position) == pytest.approx(120e-6, rel=0.01)
    assert pickle.loads(pickle.dumps(steps)).correlation(0).shape == (3, 3)


def test_trend_that_decides_the_sign_is_told():
    made = named(*record([3e-6, 1e-5], 300e-6, 1000, trend=3.0, b=0.0083))
    with pytest.warns(pyslab.PyslabWarning, match="trend decides the sign"):
        assert pyslab.fit_steps(**made)["a_minus_b"] < 0
    with pytest.warns(pyslab.PyslabWarning, match="trend decides the sign|fits it poorly"):
        assert pyslab.fit_steps(**made, trend=False)["a_minus_b"] > 0


def test_clock_that_loses_time_is_told_and_a_window_mends_it(step):
    time, position, friction = step
    made = named(time - np.clip(time - 108, 0, 0.3), position, friction + noise(np.random.default_rng(0), 2000, 1e-4))
    with pytest.warns(pyslab.PyslabWarning, match="rows near the step put it|fits it poorly") as said:
        pyslab.fit_steps(**made)
    assert any("later" in str(each.message) for each in said)
    assert_finds(pyslab.fit_steps(**made, window="70 um"), TRUE, 0.05)


def test_length_that_the_record_cannot_show_is_told():
    time, position, friction = record([3e-6, 1e-5], b=0.0)
    with pytest.warns(pyslab.PyslabWarning) as said:
        pyslab.fit_steps(**named(time, position, friction + noise(np.random.default_rng(0), 800, 3e-4)))
    assert any("do not fix state_slip" in str(each.message) for each in said)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"end": 90}, "no step in speed.*3 µm/s throughout"),
        ({"start": "1 h"}, "No rows lie between"),
        ({"states": 3}, "should be 1 or 2"),
        ({"evolution": "ruina"}, '"aging", "slip"'),
        ({"stiffness": "60 MPa/mm"}, "needs a column of normal stress"),
        ({"stiffness": 0.003}, "too soft"),
        ({"window": "1 nm"}, "too few rows"),
        ({"friction": [0.6]}, "one value for each row"),
        ({"friction": None}, "all of time, position and friction"),
        ({"time": np.r_[np.arange(1000), np.arange(1000)]}, "time goes back"),
    ],
)
def test_bad_input_names_the_cause(step, changes, cause):
    with pytest.raises(pyslab.ConfigError, match=cause):
        pyslab.fit_steps(**named(*step) | changes)


def test_command_prints_a_row_for_each_step_and_draws_them():
    time, position, friction = record(SPEEDS, evolution="slip")
    header = "Time (s),LP (um),Friction,Normal stress (MPa)"
    np.savetxt("lab.csv", np.c_[time, position * 1e6, friction, 20 + 0 * time], delimiter=",", header=header)
    lines = command("fit-steps", "lab.csv", "--law", "slip", "--stiffness", "60 MPa/mm").splitlines()
    assert "a − b" in lines[0]
    assert [line.split()[2:5] for line in lines[1:3]] == [["1", "to", "10"], ["10", "to", "3"]]
    assert all("-0.00" in line for line in lines[1:5])
    assert Path("lab-steps.png").stat().st_size > 10_000
    assert command("fit-steps", "lab.csv", "--law", "slip", "--csv").startswith("step,time,position")
    assert "cannot be read" in command("fit-steps", "missing.csv", code=2)
