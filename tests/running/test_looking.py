"""Neither the method nor the way of looking shows in an answer."""

import numpy as np
import pytest
from support import assert_same_run, command

import pyslab
from pyslab import load_config

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(does not resolve|unfinished|stored frames|lies in no event|has no unit)"
)

YEAR = 3.15576e7
CYCLES = {"slider.spacing": "100 m", "experiment.duration": "280 years"}
RUNS = {
    "bp1-quasi": {"slider.spacing": "200 m", "experiment.duration": "200 years"},
    "bp1": {"slider.spacing": "200 m", "experiment.duration": "200 years"},
    "velocity-steps": {"loading.drive_stiffness": "10 MN/m", "experiment.duration": 60},
    "pmma-side": {"slider.spacing": "5 mm", "experiment.duration": 110},
    "slip-weakening": {"numerics.stepping": "adaptive", "experiment.duration": 0.5},
}


@pytest.mark.parametrize("preset", RUNS)
def test_no_threshold_and_no_output_changes_a_step(preset):
    usual = pyslab.run(config := load_config(preset, RUNS[preset]))
    for changes in (
        {"analysis.rupture_fraction": 1e-3, "analysis.quiet_time": 20},
        {
            "analysis.seismic_speed": 1e-8,
            "analysis.quiet_time": 0.1,
            "output.event_interval": config.experiment.duration / 2000,
        },
        {"output.interval": config.experiment.duration / 777, "output.state_interval": config.experiment.duration / 3},
        {"output.keep": "events", "output.event_interval": config.output.event_interval * 7},
    ):
        other = pyslab.run(load_config(config, changes))
        for name in ("steps", "mean_slip"):
            assert other._stored.meta[name] == usual._stored.meta[name], changes


def test_lower_seismic_speed_lists_slow_slip_and_each_peak_has_a_frame():
    """The patch is a little too small to run away."""
    slow = {"slider.spacing": "200 m", "friction.state_slip": "130 mm", "experiment.duration": "1500 years"}
    result = pyslab.run(load_config("bp1-quasi", slow))
    listed = pyslab.run(load_config(result.config, {"analysis.seismic_speed": "2e-9 m/s"}))
    assert len(listed.events) > len(result.events)
    for event, again in zip(listed.events, result.reanalyse({"seismic_speed": 2e-9}), strict=True):
        within = (result.time >= event.start) & (result.time <= event.end)
        assert result.slip_speed[within].max() == pytest.approx(event.peak_slip_speed, rel=0.01)
        assert again.peak_slip_speed == pytest.approx(event.peak_slip_speed, rel=0.2)


def test_frames_keep_the_intervals_that_were_asked_for():
    result = pyslab.run(load_config("bp1-quasi", CYCLES | {"output.event_interval": 0.25, "output.interval": YEAR}))
    event, gaps = result.events[1], np.diff(result.time)
    assert gaps[(result.time[:-1] >= event.start) & (result.time[1:] <= event.end)].max() < 0.26
    assert gaps.max() < 1.001 * YEAR
    block = pyslab.run(load_config("velocity-steps", {"output.interval": 0.1}))
    assert np.diff(block.time).max() < 0.1001


def test_earthquakes_have_their_numbers_in_every_table():
    result = pyslab.run(load_config("bp1-quasi", CYCLES | {"output.event_interval": 0.1}), "run.h5")
    first, second = result.events
    within = (result.time >= second.start) & (result.time <= second.end)
    moment = np.abs(result.slip[within] - result.slip[within][0]).sum(axis=1)
    expected = np.ptp(np.interp([0.05, 0.95], moment / moment[-1], result.time[within]))
    assert second.source_duration == pytest.approx(expected, rel=0.02)
    assert second.recurrence == pytest.approx(second.start - first.start, rel=1e-6)
    assert np.isnan(first.recurrence)
    assert (second.is_full, second.front_type) == (True, "slow")
    assert pyslab.branch(result, "250 years").events[0].recurrence == second.recurrence
    study = pyslab.run_study(
        load_config(result.config, {"sweep.repeats": 1}), measure=lambda member: {"recurrence": 3.0}
    )
    names = {"peak_slip_speed", "source_duration", "is_full", "recurrence", "hypocentre"}
    for header in (
        study.events.dtype.names,
        result.summary,
        command("events", "run.h5", "--csv").split()[0].split(","),
    ):
        assert names <= set(header)
    assert study.table["recurrence"][0] == 3.0
    assert "main_recurrence" in study.table.dtype.names
    assert "force" not in repr(second) + result._repr_html_() + command("events", "run.h5")


def test_stress_that_was_added_long_ago_forces_nothing():
    step = {"experiment.nucleation_stress": "1 MPa", "experiment.nucleation_factor": [[0, 0], [YEAR, 0], [YEAR, 1]]}
    events = pyslab.run(load_config("bp1-quasi", CYCLES | step)).events
    assert events
    assert all(300 < event.fast_front_speed < 700 for event in events)


@pytest.mark.parametrize("mode", ["in-plane", "antiplane"])
def test_more_locked_fault_changes_nothing(mode):
    """In the longer one, no wave of a periodic copy could have come back."""
    fault = {
        "slider": {"body": "half-space", "slip_mode": mode, "width": 15e3, "spacing": 200.0, "density": 2670},
        "slider.shear_wave_speed": 3464,
        "slider.pressure_wave_speed": 6000,
        "loading.normal_stress": 120e6,
        "friction": {"law": "slip-weakening", "mu_slip": 0.525, "weakening_slip": 0.4},
        "friction.mu_static": {"value": 1e4, "patches": [{"from": 0, "to": 20e3, "value": 0.677}]},
        "experiment": {"kind": "fault", "duration": 60},
        "experiment.shear_stress": {"value": 70e6, "patches": [{"from": 17e3, "to": 20e3, "value": 81.6e6}]},
    }
    short, long = (pyslab.run(fault | {"slider.length": length}) for length in (22e3, 400e3))
    assert len(short.events) == len(long.events) == 1
    np.testing.assert_allclose(short.slip[-1, :100], long.slip[-1, :100], atol=0.01 * long.slip.max())


def test_stopped_half_space_keeps_its_peaks_and_its_bits():
    config = load_config("bp1", RUNS["bp1"])
    whole = pyslab.run(config)
    for end in (whole.events[0].start + np.array([-1e5, 30, 95, 400])).tolist():
        pyslab.run(load_config(config, {"experiment.duration": end}), "run.h5")
    assert_same_run(pyslab.run(config, "run.h5"), whole)


@pytest.mark.parametrize("share", [0.99, 1.01])
def test_swings_near_the_critical_stiffness_grow_or_fade_as_theory_says(share):
    speeds = [[0, 9.9e-6], [1, 1e-5]]
    changes = {"loading.drive_speed": speeds, "loading.drive_stiffness": share * 2e7, "experiment.duration": 400}
    result = pyslab.run(load_config("velocity-steps", changes | {"output.interval": 0.1}))
    early, late = (np.ptp(result.friction[np.abs(result.time - middle) < 5]) for middle in (15, 395))
    rate = (1 - share) * (0.012 - 0.008) / 0.008 * 1e-5 / 5e-6 / 2
    assert np.log(late / early) == pytest.approx(380 * rate, rel=0.15)


@pytest.mark.parametrize("prestress", [0.7, 0.9])
def test_fastest_fronts_are_supershear(prestress):
    result = pyslab.run(load_config("fast-front", {"experiment.prestress": prestress, "experiment.duration": "3 ms"}))
    (event,) = result.events
    assert event.supershear
    assert event.fast_front_speed == pytest.approx(
        np.ptp(result.x[15:51]) / np.ptp(event.arrival_time[15:51]), rel=0.05
    )


def test_crack_stops_at_its_first_barrier():
    barrier = {"value": "1.7 um", "patches": [{"from": "100 mm", "to": "130 mm", "value": "30 um"}]}
    changes = {"slider.height": "50 mm", "friction.weakening_slip": barrier, "numerics.stepping": "fixed"}
    changes |= {"experiment": {"kind": "prepared", "duration": "1 ms", "prestress": 0.2, "trigger_length": "30 mm"}}
    result = pyslab.run(load_config("pmma-plates", changes))
    with pytest.warns(pyslab.PyslabWarning, match="longer than the slab is high"):
        length = pyslab.theory.arrest_length(result.config, result.shear_force[0], result.normal_force[0])
    assert length == pytest.approx(result.events[0].extent[1], rel=0.1)


@pytest.mark.filterwarnings("ignore:.*does not converge")
def test_convergence_counts_the_error_of_time_stepping():
    def slip(result):
        return {"surface": result.events[0].slip[0]}

    small = {"slider.spacing": "200 m", "friction.state_slip": "40 mm", "experiment.duration": "330 years"}
    exact = slip(pyslab.run(load_config("bp1-quasi", small | {"numerics.refine": 4, "numerics.tolerance": 1e-5})))
    row = pyslab.converge(load_config("bp1-quasi", small | {"numerics.tolerance": 0.01}), slip)["surface"]
    assert row["error"] / 5 < abs(row["values"][-1] - exact["surface"]) < row["error"]
