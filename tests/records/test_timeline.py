"""The stretches and the steps of whole experiments, against the truth of made ones."""

import numpy as np
import pandas as pd
import pytest
from made_experiments import TROUBLES, integrate, make

import pyslab
from pyslab import ConfigError, PyslabWarning

pytestmark = pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")


def misses(made, steps):
    """Of each step's speeds, a, b and D_c, as shares."""
    assert len(steps) == len(made.steps)
    found = np.column_stack([steps[name] for name in ("speed_before", "speed_after", "a", "b", "state_slip")])
    true = [[v0 * 1e-6, v1 * 1e-6, made.law["a"], made.law["b"], made.law["slip"] * 1e-6] for _, v0, v1 in made.steps]
    return np.abs(found / true - 1)


def assert_truth_or_doubt(made):
    """Returns the share of the rows that are doubtful."""
    record = pyslab.read_record(**made.arrays())
    steps, holds = record.steps(), record.holds
    missed, sound = misses(made, steps), steps["doubtful"] == ""
    assert (missed[:, :2] < 0.02).all()
    # A ramp with few rows leaves wide errors.
    errors = np.column_stack([steps[f"{name}_error"] for name in ("a", "b", "state_slip")])
    errors /= [made.law["a"], made.law["b"], made.law["slip"] * 1e-6]
    assert (missed[sound, 2:] < np.maximum([0.1, 0.12, 0.2], 4 * errors[sound])).all()
    assert steps["normal_stress"] == pytest.approx(made.normal[-1] * 1e6)
    assert len(holds) == len(made.holds)
    assert not len(record.slips)
    for hold, (time, duration, *changes) in zip(holds, made.holds, strict=True):
        assert [hold["time"], hold["duration"]] == pytest.approx([time, duration], abs=0.05 * duration)
        assert hold["doubtful"] or [hold["relaxation"], hold["healing"]] == pytest.approx(changes, rel=0.1, abs=5e-4)
    return np.mean(np.r_[~sound, holds["doubtful"] != ""])


@pytest.mark.parametrize("trouble", TROUBLES)
def test_each_trouble_alone_leaves_the_truth(trouble):
    assert assert_truth_or_doubt(make(TROUBLES.index(trouble), [trouble])) == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_random_mixture_gives_its_truth_or_a_doubt(seed):
    assert_truth_or_doubt(make(seed))


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 200, 20))
def test_few_random_mixtures_need_a_doubt(first):
    assert np.mean([assert_truth_or_doubt(make(seed)) for seed in range(first, first + 20)]) < 0.1


def test_the_stretches_cover_the_record_and_have_their_kinds():
    made = make(1, ["run-in", "holds", "unloading"])
    stretches = pyslab.read_record(**made.arrays()).stretches
    assert stretches["start"].tolist() == [made.time[0], *stretches["end"][:-1]]
    assert stretches["end"][-1] == made.time[-1]
    kinds = ["loading", *["sliding"] * (len(made.steps) + 1), *["hold", "sliding"] * 3, "unloading"]
    assert stretches["kind"].tolist() == kinds


def test_repairs_are_told_once():
    with pytest.warns(PyslabWarning, match="9999.*spikes in the friction.*jumps of the sensor") as caught:
        pyslab.read_record(**make(2, ["flags", "spikes", "reset"]).arrays()).steps()
    assert len(caught) == 1


def test_a_spike_that_leaves_in_stages_is_taken_out_whole():
    made = make(2, [])
    made.friction[100:106] += [0.05, 0.3, 0.3, 0.3, 0.3, 0.08]
    assert pyslab.read_record(**made.arrays()).friction[:200] == pytest.approx(0.6, abs=1e-3)


def test_a_sensor_that_counts_backwards_gives_the_same_steps():
    made = make(4, ["unloading"])
    assert misses(made, pyslab.fit_steps(**made.arrays() | {"position": -made.position * 1e-6})).max() < 0.05


def test_a_stiffness_in_stress_is_divided_by_each_steps_own_normal_stress():
    one, other = make(5, []), make(5, [])
    arrays = {name: np.r_[values, other.arrays()[name]] for name, values in one.arrays().items()}
    later = slice(len(one.time), None)
    arrays["time"][later] += one.time[-1] + 1
    arrays["position"][later] += one.position[-1] * 1e-6
    arrays["normal_stress"][later] *= 2
    steps = pyslab.fit_steps(**arrays, stiffness="100 MPa/mm")
    assert steps["stiffness"][[0, -1]] == pytest.approx(1e5 / one.normal[0] / np.array([1, 2]))


def test_the_user_can_say_where_the_steps_are():
    made = make(6, ["spikes"])
    time = made.steps[-1][0]
    assert pyslab.fit_steps(**made.arrays(), at=[time + 0.01])["time"] == pytest.approx([time], rel=1e-3)


@pytest.mark.parametrize("form", ["file", "DataFrame", "array", "rows"])
def test_a_corrected_timeline_is_obeyed(form):
    made = make(6, ["holds"])
    ours = pyslab.read_record(**made.arrays())
    table = ours.stretches.copy()
    table["kind"][0] = "skipped"
    pd.DataFrame(table).to_csv("mine.csv", index=False)
    given = {"file": "mine.csv", "DataFrame": pd.DataFrame(table), "array": table}
    record = pyslab.read_record(**made.arrays(), stretches=given.get(form, table[["start", "end", "kind"]].tolist()))
    assert record.stretches["kind"].tolist() == table["kind"].tolist()
    assert record.steps()["a"] == pytest.approx(ours.steps()["a"][1:], rel=0.01)
    assert record.holds["healing"] == pytest.approx(ours.holds["healing"])


@pytest.mark.parametrize(
    ("stretches", "cause"),
    [
        ([(0, 10, "slidding")], 'the kind "slidding"'),
        ([(0, 10, "sliding"), (5, 20, "hold")], "overlaps"),
        ([(10, 0, "sliding")], "ends before it begins"),
        ([(1e8, 1e9, "sliding")], "No stretch lies within"),
        ({"start": [0], "end": [10]}, "lack the column `kind`"),
        ([(0, "soon", "hold")], "`soon` in row 1"),
        ([1, 2], "should be a table"),
        ("none.csv", "cannot be read: none.csv"),
    ],
)
def test_a_wrong_timeline_is_refused(stretches, cause):
    with pytest.raises(ConfigError, match=cause):
        pyslab.read_record(**make(6, []).arrays(), stretches=stretches)


def test_a_step_without_rows_is_marked_and_the_others_are_kept():
    made = make(6, [])
    end = made.time[np.searchsorted(made.time, made.steps[-1][0]) + 6]
    steps = pyslab.fit_steps(**made.arrays(), end=end)
    assert steps["a"][: len(made.steps) - 1] == pytest.approx(made.law["a"], rel=0.05)
    assert all(steps["doubtful"][len(made.steps) - 1 :])


def noisy(time, speeds, starts, **law):
    knots = np.r_[0, np.c_[np.array(starts) - 1e-7, starts].ravel(), time[-1] + 1]
    change, position = integrate(time, knots, np.repeat(speeds, 2), **law)
    noise = np.random.default_rng(0).normal(size=(2, len(time)))
    return pyslab.read_record(
        time=time, position=(position + 0.3 * noise[0]) * 1e-6, friction=0.6 + change + 1e-4 * noise[1]
    )


def test_holds_of_a_few_rows_are_no_jumps_of_the_sensor():
    starts = [30, 30.5, 60, 60.5, 90, 90.5]
    record = noisy(np.arange(0, 120, 0.05), [10, 0] * 3 + [10], starts, a=0.008, b=0.006, slip=8, stiffness=2e-3)
    assert record.holds["duration"] == pytest.approx([0.5] * 3, abs=0.05)


@pytest.mark.slow
def test_steps_of_a_sample_that_swings_for_long_are_right_or_doubtful():
    law = {"a": 0.008, "b": 0.012, "slip": 8, "stiffness": 5.6e-4}
    steps = noisy(np.arange(0, 700, 0.1), [1, 3, 10, 3], [400, 533, 573], **law).steps()
    assert len(steps) == 3
    assert all(step["doubtful"] or step["a"] == pytest.approx(0.008, rel=0.05) for step in steps)
