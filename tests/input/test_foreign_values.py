"""Values from other libraries."""

import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from support import PREPARED, assert_same_run

import pyslab
from pyslab import ConfigError, load_config, theory

UNITS = pint.UnitRegistry()
TIME = "friction.slipping_time"


@pytest.mark.parametrize(
    "value",
    [
        *(np.array(0.003), np.float32(0.003), Decimal("0.003"), Fraction(3, 1000), 3 * UNITS.ms, np.str_("3 ms")),
        *(np.timedelta64(3, "ms"), np.timedelta64(3_000_000, "ns"), pd.Timedelta("3 ms")),
        *(
            datetime.timedelta(milliseconds=3),
            xr.DataArray(3, attrs={"units": "ms"}),
            xr.DataArray(UNITS.Quantity(np.array(3.0), "ms")),
        ),
        xr.DataArray(np.timedelta64(3, "ms")),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_time_is_the_float_that_one_would_type(value):
    assert load_config({TIME: value})[TIME] == 0.003


@pytest.mark.parametrize(
    "values",
    [
        *(np.array([1, 2]) * UNITS.ms, np.array([1, 2], "m8[ms]"), pd.to_timedelta([1, 2], "ms")),
        *(pd.Series(pd.to_timedelta([1, 2], "ms")), xr.DataArray([1, 2], attrs={"units": "ms"})),
        *(pd.Series([0.001, 0.002], index=[7, 3]), np.float32([0.001, 0.002]), [1 * UNITS.ms, pd.Timedelta("2ms")]),
        {"start": 1 * UNITS.ms, "stop": np.timedelta64(2, "ms"), "num": np.array(2)},
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_sweep_keeps_the_unit_of_its_array(values):
    assert load_config({f"sweep.{TIME}": values}).sweep.values[TIME] == (0.001, 0.002)


def test_ratios_counts_flags_and_rows_of_a_table():
    row = pd.Series(
        {"friction.mu_static": 40 * UNITS.percent, "slider.nx": np.array(57.0), "seed": np.uint64(2**60 + 1)}
    )
    assert load_config("reference", row) == load_config(row) == load_config({"seed": 2**60 + 1})
    assert load_config({"friction.stiffness_coefficient": 39.2 * UNITS.GN / UNITS.m**2}) == load_config()
    assert not load_config("fast-front", {"experiment.stop_early": xr.DataArray(False)}).experiment.stop_early


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        (TIME, 3 * UNITS.mm, "not a time"),
        (TIME, xr.DataArray(3, attrs={"units": "kg"}), "not a time"),
        (TIME, np.datetime64("2020-01-01"), "is a date"),
        (TIME, np.timedelta64(1, "M"), "no fixed length"),
        (TIME, np.timedelta64("NaT", "s"), "missing"),
        (TIME, pd.NA, "not a number"),
        (TIME, np.ma.masked, "masked"),
        ("friction.mu_static", 3 * UNITS.N, "not a plain number"),
        ("seed", np.timedelta64(3, "s"), "not a plain number"),
        ("slider.length", datetime.timedelta(1), "not a length"),
    ],
)
def test_wrong_kind_of_value_is_refused_by_name(key, value, cause):
    with pytest.raises(ConfigError, match=f"{key} = .*{cause}"):
        load_config({key: value})


@pytest.mark.parametrize(
    "profile",
    [
        pd.Series(np.linspace(0, 0.2, 57)),
        np.linspace(0, 20, 57) * UNITS.percent,
        pd.Series([0.2, 0], index=[0.14, 0.0]),
        pd.Series([0, 0.2], index=pd.Index([0, 140], name="x (mm)")),
        pd.DataFrame({"x [mm]": [0, 140], "prestress": [0, 0.2]}),
        xr.DataArray([0, 0.2], {"x": ("x", [0, 14], {"units": "cm"})}),
        [[0 * UNITS.mm, 0], [140 * UNITS.mm, 0.2]],
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_profile_keeps_its_positions(profile):
    prestress = load_config("fast-front", {"experiment.prestress": profile}).experiment.prestress
    np.testing.assert_allclose(prestress, np.linspace(0, 0.2, 57), atol=1e-15)


def test_arguments_are_converted_too(driven):
    for forces in (np.full((13, 10), 700) * UNITS.mN, xr.DataArray(np.full((13, 10), 700), attrs={"units": "mN"})):
        np.testing.assert_allclose(pyslab.Simulation(PREPARED, junction_forces=forces).junction_forces, 0.7)
    assert driven.simulation_at(np.timedelta64(400_000, "ns")).time == pytest.approx(4e-4)
    assert pyslab.run(PREPARED, max_time=datetime.timedelta(hours=1), threads=np.array(1)).status == "done"
    converted = theory.slow_front_scale("reference", [1, 2] * UNITS("mm/s"), 10 * UNITS.percent, 7 * UNITS.mm)
    np.testing.assert_allclose(converted, theory.slow_front_scale("reference", [1e-3, 2e-3], 0.1))
    with pytest.raises(ConfigError, match="not a whole number"):
        pyslab.branch(driven, 0, widen=0.1, blocks=np.array([2.5, 6]))


@pytest.mark.parametrize(
    ("first", "then"),
    [
        (np.linspace(0, 0.3, 4), np.linspace(0, 0.4, 5)),
        (np.arange(-0.3, 0.05, 0.1), [-0.3, -0.2, -0.1, 0, 0.1]),
        ({"start": 0, "stop": 0.2, "num": 4}, np.linspace(0, 0.8 / 3, 5)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*unfinished:pyslab.PyslabWarning")
def test_sweep_grows_although_its_old_values_are_rounded_otherwise(first, then):
    settings = PREPARED | {"experiment.duration": 2e-5}
    old = pyslab.run_study(settings | {"sweep.experiment.prestress": first}, "study.h5")
    new = pyslab.run_study(settings | {"sweep.experiment.prestress": then}, "study.h5", max_time=0)
    assert new.table["status"].tolist() == ["done"] * 4 + ["pending"]
    assert_same_run(old[2], new[2])


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"seed": [1, 2, 3], "repeats": 3}, "4 of the 9 members .* at least 3 apart"),
        ({"friction.mu_static": [0.3, 0.1 + 0.2, 0.4], "repeats": 2}, "2 of the 6 members .* a value twice"),
    ],
)
def test_members_that_are_copies_are_pointed_out(sweep, message):
    with pytest.warns(pyslab.PyslabWarning, match=message):
        load_config({"sweep": sweep})
    assert len(load_config({"sweep": {"seed": [1, 4], "repeats": 3}}).sweep) == 6
