"""The values of an independent implementation, in tests/data/reference.json."""

import subprocess
import sys

import numpy as np
import pytest
from support import PYSLAB, REFERENCE

import pyslab


def test_loaded_state():
    simulation, expected = pyslab.Simulation("reference"), REFERENCE["loaded_state"]
    np.testing.assert_allclose(simulation.normal_force, expected["normal_force_N"], rtol=0, atol=0.01)
    np.testing.assert_allclose(simulation.shear_force, expected["shear_force_N"], rtol=0, atol=0.01)
    assert simulation.drive_force == simulation.time == 0


def test_fast_front():
    (event,) = pyslab.run("fast-front").events
    np.testing.assert_allclose(event.arrival_time, REFERENCE["fast_front"]["arrival_time_s"], rtol=0, atol=1e-6)
    assert event.kind == "fast"
    np.testing.assert_allclose(event.prestress, 0.3)


def test_single_spring_slow_front():
    (event,) = pyslab.run(
        pyslab.load_config("single-spring", {"experiment": {"kind": "prepared", "prestress": 0.1}})
    ).events
    expected = REFERENCE["single_spring_slow_front"]["arrival_time_s"]
    np.testing.assert_allclose(event.arrival_time[12:], expected[12:], rtol=0.05)
    assert event.kind == "slow"


@pytest.mark.parametrize(
    ("preset", "kind", "spans"), [("fast-slow-fast", "fast-slow-fast", True), ("arrested", "slow", False)]
)
def test_preset_gives_the_front_that_it_is_named_for(preset, kind, spans):
    (event,) = pyslab.run(preset).events
    assert (event.kind, event.spans_interface, event.complete) == (kind, spans, True)


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id=f"{row['law']}-{row['prestress']}", marks=[pytest.mark.slow] * (index % 3 != 1))
        for index, row in enumerate(REFERENCE["prepared_ensembles"]["rows"])
    ],
)
def test_prepared_ensemble(row):
    experiment = {"kind": "prepared", "duration": row["duration_s"]} | {k: row[k] for k in ("prestress", "force_width")}
    settings = {"friction.law": row["law"], "experiment": experiment, "output.keep": "summary", "sweep.repeats": 16}
    table = pyslab.run_study(settings).table
    for column, key in (("blocks", "blocks_ruptured_mean_std"), ("front_duration", "last_arrival_s_mean_std")):
        mean, deviation = row[key]
        assert abs(table[column].mean() - mean) <= max(0.03 * mean, 3 * deviation / 4)


def test_doubling_the_slipping_time_halves_slow_speeds_and_leaves_a_fast_front_alone():
    times = {"repeats": 4, "friction.slipping_time": ["2 ms", "4 ms"]}
    prepared = {"experiment": {"kind": "prepared", "prestress": 0.17}, "numerics.stepping": "adaptive"}
    slow = pyslab.run_study(prepared | {"sweep": times})
    for column in ("slow_slip_speed", "slow_front_speed"):
        short, long = slow.grid(column).mean(axis=1)
        assert long / short == pytest.approx(0.5, rel=0.1)
    fast = pyslab.run_study(pyslab.load_config("fast-front", {"sweep": times | {"repeats": 1}}))
    np.testing.assert_allclose(fast[0].events[0].arrival_time, fast[1].events[0].arrival_time, rtol=0, atol=4e-7)


def check_cycle(result, expected, force_tolerance, period_tolerance):
    """Returns the events after 0.7 s that are not full slides."""
    late = [event for event in result.events if event.start > 0.7 and event.complete]
    slides = [event for event in late if event.force_drop > 0.02 * 1920]
    assert np.diff([e.start for e in slides]).mean() == pytest.approx(expected["period_s"], abs=period_tolerance)
    for name in ("peak_force", "lowest_force"):
        assert np.mean([getattr(e, name) for e in slides]) / 1920 == pytest.approx(expected[name], abs=force_tolerance)
    return [event for event in late if event not in slides and event.blocks > 4]


@pytest.mark.slow
@pytest.mark.parametrize("stepping", ["fixed", "adaptive"])
def test_driven(stepping, tmp_path):
    measure = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    measure += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    run = [*PYSLAB, "run", "reference", "-o", "run.h5", "--set", f"numerics.stepping={stepping}"]
    printed = subprocess.run([sys.executable, "-c", measure, *run], capture_output=True, check=True, timeout=850).stdout
    assert int(printed.split()[-1]) * (1 if sys.platform == "darwin" else 1024) < 300e6
    assert (tmp_path / "run.h5").stat().st_size < 30e6

    result, expected = pyslab.open_result("run.h5"), REFERENCE["driven"]
    first = result.events[0]
    assert first.start == pytest.approx(expected["first_event"]["start_s"], abs=1e-3)
    assert first.start_force / 1920 == pytest.approx(expected["first_event"]["force"], rel=0.01)
    assert first.blocks == expected["first_event"]["blocks"]

    partial = check_cycle(result, expected["cycle_after_0_7_s"], 0.003, 3e-3)
    late = result.time > 0.7
    mean_force = np.trapezoid(result.drive_force[late], result.time[late]) / np.ptp(result.time[late]) / 1920
    assert mean_force == pytest.approx(expected["cycle_after_0_7_s"]["mean_force"], abs=0.003)
    blocks = [event.blocks for event in partial]
    assert abs(np.mean(blocks) - expected["partial_event_in_each_cycle"]["blocks_mean"]) < np.std(blocks)
    assert {"fast", "fast-slow-fast"} <= {event.kind for event in result.events}


@pytest.mark.slow
def test_driven_decaying():
    assert check_cycle(pyslab.run("decaying"), REFERENCE["driven_decaying"]["cycle_after_0_7_s"], 0.005, 6e-3)


@pytest.mark.slow
def test_first_full_sliding_of_a_typical_seed():
    """It differs from seed to seed, by more than the reference's three seeds show, so the median is compared.

    The reference dates a slide from the end of the last quiet spell, so any pulse that runs into it counts too.
    """
    settings = {"numerics.stepping": "adaptive", "experiment.duration": 0.5, "output.keep": "events"}
    runs = pyslab.run_study(settings | {"sweep.repeats": 9})
    slides = [next(event for event in run.events if event.force_drop > 0.02 * 1920) for run in runs]
    expected = REFERENCE["driven"]["first_full_sliding"]
    (early, late), (low, high) = expected["start_s"], expected["peak_force"]
    starts = [slide.start for slide in slides]
    for index, run in enumerate(runs):
        for event in reversed(run.events):
            if event.start < starts[index] <= event.end + 1e-5:
                starts[index] = event.start
    assert early - 3e-3 <= np.median(starts) <= late + 3e-3
    assert low - 0.003 <= np.median([event.peak_force for event in slides]) / 1920 <= high + 0.003
