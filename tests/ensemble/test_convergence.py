"""The observed order, the limit, and when there is none."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import command, write_config

import pyslab
from pyslab._analysis.convergence import extrapolate, measures_of

SLIDES = {
    "slider.body": "block",
    "friction": {"law": "slip-weakening", "weakening_slip": 0},
    "loading.drive_speed": "0.1 mm/s",
    "experiment.duration": 7,
    "numerics.stepping": "adaptive",
}


@pytest.mark.parametrize("levels", [(1, 2, 4), (2, 3, 7), (1, 2, 4, 8)])
@pytest.mark.parametrize("order", [1, 1.5, 2])
def test_power_law_gives_its_order_and_its_limit(levels, order):
    row = extrapolate(levels, [5 - 0.3 / level**order for level in levels], 1e-3)
    assert (row["order"], row["limit"], row["error"]) == pytest.approx((order, 5, 0.3 / levels[-1] ** order))


@pytest.mark.parametrize("values", [(1, 2, 4), (1, 2, 3), (1, 1.2, 1.1), (1, np.nan, 1)])
def test_values_that_do_not_converge_have_no_limit(values):
    assert np.isnan(extrapolate((1, 2, 4), values, 1e-3)["limit"])


@pytest.mark.parametrize(
    ("intervals", "irregular"), [([1] * 9, 0), ([0.7, 1.3] * 5, 0), ([1, 1.3, 0.8, 1.1, 0.6, 1.2] * 1, 1)]
)
def test_cycle_is_regular_if_its_intervals_repeat(intervals, irregular):
    blank = {"slip": np.ones(3), "start_force": 1.0, "fast_front_speed": 1.0}
    found = measures_of([SimpleNamespace(start=start, **blank) for start in np.cumsum([5, *intervals])])
    assert found["irregular"] == irregular
    assert irregular or found["period"] == pytest.approx(1)


def test_block_converges_to_its_exact_cycle():
    table = pyslab.converge(SLIDES, lambda result: {"load": result.normal_force[-1, 0]})
    assert table["first_event"]["limit"] == pytest.approx(0.4 * 1920 / 400, rel=1e-4)
    assert table["period"]["limit"] == pytest.approx(0.2 * 1920 / 400 + np.pi * np.sqrt(0.0756 / 4e6), rel=1e-3)
    assert (table["load"]["limit"], table["load"]["error"]) == (1920, 0)


def test_measure_that_grows_with_the_lattice_gets_a_warning():
    with pytest.warns(pyslab.PyslabWarning, match="steps does not converge"):
        table = pyslab.converge(SLIDES, lambda result: {"steps": 1e-6 / result.config.numerics.time_step})
    assert np.isnan(table["steps"]["limit"])


def test_command_prints_the_table_and_draws_it():
    assert "first_event (s)" in command("converge", write_config(Path("slides.toml"), SLIDES), "-q")
    assert Path("slides-converge.png").exists()
    assert "two or more" in command("converge", "slides.toml", "--levels", "2", code=2)
