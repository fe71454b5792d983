"""One reader serves profiles, schedules, sweep tables and arrival times."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import PREPARED

import pyslab
from pyslab import ConfigError, PyslabWarning, load_config, plots

SPEEDS = ((0.0, 1e-5), (5.0, 2e-5))


def saved(text):
    Path("table.csv").write_text(text, encoding="utf-8")
    return "table.csv"


def schedule(source):
    return load_config("pmma-top", {"loading.drive_speed": source}).loading.drive_speed


def strengths(source, **more):
    return np.array(load_config("pmma-top", {"friction.mu_static": source} | more).friction.mu_static)


def points(source):
    return load_config("fast-front", {"sweep.table": source}).sweep.values


@pytest.mark.parametrize(
    "text",
    [
        "time (s),speed (um/s)\n0,10\n5,20\n",
        "speed [µm s⁻¹];t [ms]\n10;0\n20;5000\n",
        "# speed time\n1e-5 0\n2e-5 5\n",
        "time/s,speed/(um/s)\n0,10\n5,20\n",
        "time_s,speed_um_s\n0,10\n5,20\n",
        "time_ms,velocity_mm_per_s\n0,0.01\n5000,0.02\n",
        "time,speed\ns,um/s\n0,10\n5,20\n",
        "Time\tVel\n[sec]\t[micron/sec]\n0\t10\n5\t20\n",
        ",time,speed\n0,0.0,1e-05\n1,5.0,2e-05\n",
        "time (s),friction,speed (um/s)\n0,0.6,10\n5,0.61,20\n",
        "0 s,10 um/s\n5 s,20 um/s\n",
    ],
)
def test_names_choose_the_columns_and_units_are_applied(text):
    assert schedule(saved(text)) == SPEEDS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,friction\n0,0.6\n5,0.61\n", "`friction` stands where"),
        ("x (mm),speed\n0,1e-5\n5,2e-5\n", r"`x \(mm\)`"),
        ("time (s),speed (um)\n0,10\n5,20\n", "not that of a speed"),
        ("time (s),speed (furlongs)\n0,10\n5,20\n", "not that of a speed"),
        ('time (s),speed (um/s)\n0,10\n"1,020",30\n', "line 3.*ambiguous"),
        ("time (s),speed (um/s)\n0,\n5,\n", "speed .um/s. is missing"),
        ("0,1e-5,0.6\n5,2e-5,0.61\n", "Pick the columns"),
        ("time,speed\n0,1e-5\n5,1e-5\n5,0\n2,2e-5\n", "out of order"),
    ],
)
def test_what_could_be_misread_is_refused(text, cause):
    with pytest.raises(ConfigError, match=cause):
        schedule(saved(text))


def test_rows_are_sorted_only_with_a_warning():
    with pytest.warns(PyslabWarning, match="out of order"):
        assert schedule(saved("time,speed\n5,2e-5\n0,1e-5\n")) == SPEEDS


def test_what_pandas_and_numpy_write_by_default_is_read():
    frame = pd.DataFrame(SPEEDS, columns=["time", "speed"])
    frame.to_csv("indexed.csv")
    frame.set_index("time").to_csv("by-time.csv")
    pd.DataFrame(SPEEDS).to_csv("nameless.csv")
    np.savetxt("plain.txt", SPEEDS)
    np.savetxt("comma.txt", np.fliplr(SPEEDS), delimiter=",", header="speed time")
    for source in frame, "indexed.csv", "by-time.csv", "nameless.csv", "plain.txt", "comma.txt":
        assert schedule(source) == SPEEDS


@pytest.mark.parametrize("columns", [["Time", "V1"], [2, 4], ["Time (s)", "V1 (um/s)"]])
def test_columns_of_a_loggers_file_are_picked_and_its_clock_is_set_to_zero(columns):
    file = saved("Run 7\nRecord\tTime\tV0\tV1\n.\tsec\tum/s\tum/s\n1\t900\t3\t10\n2\t905\t3\t20\n")
    with pytest.warns(PyslabWarning, match="begins at 900 s"):
        assert schedule({"file": file, "columns": columns}) == SPEEDS
    with pytest.raises(ConfigError, match="Pick the columns"):
        schedule(file)
    with pytest.raises(ConfigError, match="another unit"):
        schedule({"file": file, "columns": ["Time", "V1 (mm/s)"]})


def test_repeated_position_is_a_step_from_either_end():
    rows = [(0, 0.6), (0.1005, 0.6), (0.1005, 0.8), (0.3, 0.8)]
    for table in rows, rows[::-1]:
        np.testing.assert_allclose(strengths(table)[49:52], [0.6, 0.65, 0.8])


@pytest.mark.parametrize(("wavelength", "refine"), list(itertools.product([2e-3, 0.7e-3, 3.1e-3], [1, 2])))
def test_fine_profile_keeps_its_integral(wavelength, refine):
    x = np.linspace(0, 0.3, 6001)
    table = np.column_stack([x, 0.7 + 0.2 * np.cos(2 * np.pi * x / wavelength)])
    values = strengths(table, **{"numerics.refine": refine})
    assert np.trapezoid(values, dx=2e-3 / refine) == pytest.approx(np.trapezoid(table[:, 1], x), rel=1e-12)


def test_function_that_is_finer_than_the_lattice_is_averaged_too():
    np.testing.assert_allclose(strengths(lambda x: 0.7 + 0.2 * np.cos(np.pi * x / 1e-3)), 0.7, atol=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        ",experiment.prestress,friction.slipping_time (ms)\n0,0.1,2\n1,0.25,0.5\n",
        "# experiment.prestress friction.slipping_time_ms\n0.1 2\n0.25 0.5\n",
        "experiment.prestress;friction.slipping_time\n-;ms\n0,1;2\n0,25;0,5\n",
    ],
)
def test_sweep_table_follows_the_same_rules(text):
    assert points(saved(text)) == {"experiment.prestress": (0.1, 0.25), "friction.slipping_time": (2e-3, 5e-4)}


def test_arrival_times_follow_the_same_rules():
    result = pyslab.run(PREPARED)

    def drawn(text):
        ax = plots.event_figure(result, 0, arrivals=saved(text)).axes[0]
        return next(line.get_xydata() for line in ax.lines if line.get_label() == "measured")

    np.testing.assert_allclose(drawn("arrival_us,x_mm\n5,15\n12,25\n"), drawn("0.015 5e-6\n0.025 12e-6\n"))
    with pytest.raises(ConfigError, match="stands where"):
        drawn("x (mm),speed\n15,5\n25,12\n")


@pytest.mark.parametrize(
    ("key", "written", "value"),
    [
        ("loading.drive_speed", "10 µm s⁻¹", 1e-5),
        ("loading.drive_speed", "-10 um/s", -1e-5),
        ("slider.damping", "3000 Ns/m", 3000),
        ("friction.evolution", "ageing", "aging"),
    ],
)
def test_ordinary_spellings_are_understood(key, written, value):
    assert load_config("granite", {key: written})[key] == value


@pytest.mark.parametrize("unit", ["deg", "°", "rad", "degC", "dB", "m^", "m/0", "m**99", "count"])
@pytest.mark.parametrize("key", ["friction.mu_reference", "slider.length"])
def test_senseless_unit_gets_a_message(key, unit):
    with pytest.raises(ConfigError, match=key):
        load_config("granite", {key: f"3 {unit}"})
