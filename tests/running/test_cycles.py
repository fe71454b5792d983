"""Earthquake cycles as runs: their clock, stopping, branches, studies and exports."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from support import assert_same_events, assert_same_file, assert_same_run, command

import pyslab

YEAR = 3.15576e7
SMALL = {"slider.spacing": "100 m", "experiment.duration": "100 years"}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("cycles") / "cycles.h5"
    pyslab.run(pyslab.load_config("asperity", SMALL), path)
    return path


@pytest.fixture
def cycles(file):
    return pyslab.open_result(file)


def test_each_earthquake_is_one_event_and_its_frames_hold_the_peak(cycles):
    assert [event.magnitude > 6 for event in cycles.events] == [True, True]
    for event in cycles.events:
        inside = (cycles.time >= event.start) & (cycles.time <= event.end)
        assert 10 < inside.sum() < 100
        assert cycles.slip_speed[inside].max() == pytest.approx(event.peak_slip_speed, rel=0.1)
    assert np.all(np.diff(cycles.time) > 0)


def test_run_in_pieces_equals_the_whole(file, cycles):
    """It is cut between events and within one, and each cut falls inside a step."""
    for end in (10.3 * YEAR, cycles.events[0].start + 20.01, 70 * YEAR, 100 * YEAR):
        pieces = pyslab.run(pyslab.load_config(cycles.config, {"experiment.duration": end}), "pieces.h5")
        assert pieces.end_time == pytest.approx(end, abs=0.01)
    assert_same_file(file, "pieces.h5")


def test_output_does_not_change_the_motion(cycles):
    changes = {"output.interval": "0.1 year", "output.event_interval": "0.05 s"}
    dense = pyslab.run(pyslab.load_config(cycles.config, changes))
    assert len(dense.time) > 1.5 * len(cycles.time)
    assert_same_events(dense.events, cycles.events)


def test_branch_goes_on_as_its_parent_and_a_faster_plate_hastens_it(cycles):
    at = cycles.events[0].start + 15
    assert_same_events(pyslab.branch(cycles, at).events, cycles.events)
    later = 60 * YEAR
    hasty = pyslab.branch(cycles, later, overrides={"loading.plate_speed": "60 mm/year"})
    assert hasty.events[0].start - later == pytest.approx((cycles.events[1].start - later) / 2, rel=0.15)
    step_error = cycles.config.numerics.tolerance * cycles.slip.max()  # the step that is cut is taken again
    np.testing.assert_allclose(hasty.slip[0], cycles.simulation_at(later).slip, atol=step_error)
    quasi = pyslab.branch(cycles, later, overrides={"numerics.dynamics": "quasi"})
    assert quasi.events[0].start == pytest.approx(cycles.events[1].start, rel=1e-3)
    assert quasi.events[0].peak_slip_speed < 0.7 * cycles.events[1].peak_slip_speed


def test_arrivals_after_ten_thousand_years_keep_a_microsecond():
    """Nothing moves until the patch is loaded, so the same rupture comes early or late."""

    def event(wait):
        ramp = [[0, 0], [wait, 0], [wait + 1, 1]]
        patch = {"value": 0, "patches": [{"from": "43.5 km", "to": "46.5 km", "value": "12 MPa"}]}
        changes = {"slider.body": "half-space", "slider.height": None, "slider.spacing": "250 m"}
        changes |= {"experiment.shear_stress": "70 MPa", "experiment.nucleation_stress": patch}
        changes |= {"experiment.nucleation_factor": ramp, "experiment.duration": wait + 20, "numerics.time_step": 2**-6}
        return pyslab.run(pyslab.load_config("tpv3", changes)).events[0]

    early, late = event(64.0), event(10_000 * YEAR)
    assert late.start > 10_000 * YEAR
    assert early.blocks > 100
    np.testing.assert_allclose(late.arrival_delay, early.arrival_delay, atol=1e-6, rtol=0)
    np.testing.assert_allclose(late.front_speed, early.front_speed, rtol=1e-5)
    if np.finfo(np.longdouble).nmant > 52:
        np.testing.assert_allclose((late.arrival_time - late.start).astype(float), early.arrival_delay, atol=1e-6)


@pytest.mark.parametrize("keep", ["frames", "events"])
def test_member_of_a_study_equals_the_single_run(cycles, keep):
    config = pyslab.load_config(cycles.config, {"sweep.friction.b": [0.015, 0.016], "output.keep": keep})
    study = pyslab.run_study(config, "study.h5")
    (assert_same_run(study[0], cycles) if keep == "frames" else assert_same_events(study[0].events, cycles.events))
    assert study.table["first_event_start"][1] > study.table["first_event_start"][0]
    assert_same_events(pickle.loads(pickle.dumps(study[0])).events, cycles.events)
    assert "first_event_start (years)" in command("events", "study.h5")


def test_what_needs_a_bulk_is_refused(cycles):
    simulation = cycles.simulation_at(0)
    for ask in (lambda: cycles.gauges(1e3), cycles.energy, lambda: simulation.stress, lambda: simulation.velocity):
        with pytest.raises(pyslab.ConfigError, match="simulated only on its fault"):
            ask()


def test_seas_series_obey_the_law_and_match_the_frames(file, cycles):
    command("export", file, "--seas", "-o", "seas", "--station", "7.5 km", "--station", "2250 m")
    assert sorted(path.name for path in Path("seas").iterdir()) == ["fltst_dp022.5", "fltst_dp075"]
    lines = Path("seas/fltst_dp075").read_text().splitlines()
    first = lines.index("t slip slip_rate shear_stress state")
    assert all(line.startswith("#") for line in lines[:first])
    time, slip, rate, stress, state = np.loadtxt(lines[first + 1 :]).T
    np.testing.assert_allclose(np.interp(cycles.time, time, slip)[:-2], cycles.slip[:-2, 75], atol=2e-3)
    law = 50 * (0.6 + np.log(10) * (0.010 * (rate + 6) + 0.015 * (state - 6 - np.log10(0.008))))
    assert np.median(np.abs(stress - law)) < 1e-3
    assert "exists" in command("export", file, "--seas", "-o", "seas", "--station", "7.5 km", code=2)
    assert "outside the interface" in command("export", file, "--seas", "-o", "seas", "--station", "17 km", code=2)


def test_check_counts_cells_and_warns_of_too_few():
    assert "342 m, or 13.7 cells" in command("check", "bp1")
    assert "1.7 cells, and it needs 3" in command("check", "bp1", "--set", "slider.spacing=200 m")


def test_figures_show_years_and_two_colours(cycles):
    ax = pyslab.plots.cumulative_slip(cycles)
    assert len({tuple(lines.get_color()[0]) for lines in ax.collections}) == 2
    assert pyslab.plots.slip_speed(cycles, ["2 km", "7 km"]).get_xlabel() == "Time (years)"


def test_slow_slip_events_are_drawn_with_few_lines():
    result = pyslab.run(pyslab.load_config("cut-off", {"experiment.duration": "2 years"}))
    within, _ = pyslab.plots.cumulative_slip(result).collections
    assert 20 < len(within.get_segments()) < 500
