"""Healing and stick-slip, of made records and of runs."""

import copy

import numpy as np
import pytest
from made_experiments import integrate, make
from scipy.signal import find_peaks

import pyslab
from pyslab import ConfigError


def stick_slip(share, rate=100):
    """With that share of the critical stiffness: the time, the position, and the friction without noise."""
    time = np.arange(0, 200, 1 / rate)
    change, position = integrate(time, [0, 5, 5.001, 200], [5, 5, 10, 10], 0.008, 0.012, 5, share * 8e-4, 1e-6)
    return time, position * 1e-6, 0.6 + change


def test_the_healing_rate_is_the_slope_of_the_true_peaks():
    made = make(3, ["holds"])
    record, (_, durations, _, healing) = pyslab.read_record(**made.arrays()), np.transpose(made.holds)
    assert record.healing_rate == pytest.approx(np.polyfit(np.log10(durations), healing, 1)[0], rel=0.02)
    spread = np.polyfit(np.log10(record.holds["duration"]), record.holds["healing"], 1, cov=True)[1]
    assert record.healing_rate_error == pytest.approx(spread[0, 0] ** 0.5)
    assert "for each tenfold" in pyslab.plots.healing(record).get_legend().get_texts()[-1].get_text()


def test_a_hold_in_which_the_normal_stress_changes_is_doubtful_and_does_not_count():
    made = make(3, ["holds"])
    time, duration, *_ = made.holds[-1]
    made.normal[made.time > time + duration / 2] *= 1.2
    record = pyslab.read_record(**made.arrays())
    assert record.holds["doubtful"].tolist() == ["", "", "The normal stress changes in it."]
    assert record.healing_rate == pytest.approx((made.holds[1][3] - made.holds[0][3]) / np.log10(10 / 3), rel=0.05)
    assert np.isnan(record.healing_rate_error)


def test_the_preset_shows_its_holds():
    holds = pyslab.read_record(pyslab.run("slide-hold-slide")).holds
    assert holds["duration"] == pytest.approx([1, 10, 100, 1000])
    assert not any(holds["doubtful"])
    # After long holds, the aging law gains b·ln 10 for each tenfold.
    assert np.diff(holds["healing"])[-1] == pytest.approx(0.012 * np.log(10), rel=0.1)


@pytest.mark.parametrize("share", [0.9, 0.3], ids=["slow", "fast"])
def test_slips_are_those_of_the_friction_without_its_noise(share):
    time, position, friction = stick_slip(share)
    noisy = friction + np.random.default_rng(0).normal(0, 2e-4, len(time))
    record = pyslab.read_record(time=time, position=position, friction=noisy)
    peaks, troughs = (find_peaks(sign * friction, prominence=1e-5)[0] for sign in (1, -1))
    assert record.stretches["kind"].tolist() == ["sliding", "stick-slip"]
    # The first fall may come out of steady sliding, with no loading before it.
    whole = record.slips[record.slips["doubtful"] == ""]
    assert np.sum(whole["time"] > time[troughs[0]]) == len(troughs) - 1
    late, peaks = whole[-4:], peaks[peaks < troughs[-1]]
    assert late["drop"] == pytest.approx(friction[peaks[-4:]] - friction[troughs[-4:]], rel=0.02)
    assert late["interval"] == pytest.approx(np.diff(time[peaks])[-4:], rel=0.01)
    # A rounded peak is hard to place, and a slow sample creeps while it is loaded.
    assert late["duration"] == pytest.approx(time[troughs[-4:]] - time[peaks[-4:]], abs=0.02 * late["interval"][0])
    assert late["stiffness"] == pytest.approx(share * 800, rel=0.15 if share > 0.5 else 0.02)


def test_the_ringing_of_a_rig_is_a_part_of_its_slip():
    time = np.arange(0, 60, 1e-3)
    since = time % 10
    friction = 0.5 + 0.01 * since + 0.02 * np.exp(-since / 0.05) * np.sin(2 * np.pi * since / 0.04)
    slips = pyslab.read_record(time=time, position=time * 1e-5, friction=friction).slips
    assert slips["time"] == pytest.approx([10, 20, 30, 40, 50], abs=0.01)
    assert slips["stiffness"] == pytest.approx(1e3, rel=0.01)


def test_a_run_is_measured_as_a_record_is():
    """A block slides for π·√(M/k), and its force falls by twice the excess of static friction."""
    block = {"body": "block", "length": "0.1 m", "width": "0.1 m", "mass": "1 kg"}
    friction = {"law": "slip-weakening", "mu_static": 0.6, "mu_slip": 0.5, "weakening_slip": "1 nm"}
    loading = {"normal_stress": "1 MPa", "drive_stiffness": "10 MN/m", "drive_speed": "1 mm/s"}
    times = {"experiment.duration": "1.5 s", "output.interval": "20 us"}
    result = pyslab.run({"slider": block, "friction": friction, "loading": loading} | times)
    record = pyslab.read_record(result)
    slips = record.slips
    assert len(slips) == len(result.events) > 2
    assert slips["drop"] == pytest.approx(0.2, rel=0.02)
    assert slips["drop"] * 1e4 == pytest.approx([event.whole_force_drop for event in result.events], rel=0.01)
    assert copy.deepcopy(result.events[0]).whole_force_drop == result.events[0].whole_force_drop
    assert slips["interval"][1:] == pytest.approx(0.2, rel=0.02)
    assert slips["duration"] == pytest.approx(np.pi * 1e-7**0.5, rel=0.15)
    assert slips["stiffness"] == pytest.approx(1e3, rel=0.01)
    made = dict(zip(("time", "position", "friction"), stick_slip(0.3), strict=True))
    figure = pyslab.plots.stick_slip({"run": result, "rig": pyslab.read_record(**made)})
    assert [text.get_text() for text in figure.axes[-1].get_legend().get_texts()] == ["run", "rig"]


def test_figures_of_what_a_record_lacks_are_refused():
    record = pyslab.read_record(**make(0, []).arrays())
    for draw, cause in ((pyslab.plots.healing, "no hold"), (pyslab.plots.stick_slip, "no stick-slip")):
        with pytest.raises(ConfigError, match=cause):
            draw(record)
