import numpy as np
import pytest
from support import DRIVEN, FRAMES, PREPARED, assert_same_events, command

import pyslab


@pytest.mark.parametrize("law", ["junctions", "decaying", "single-spring"])
@pytest.mark.parametrize("stepping", ["fixed", "adaptive"])
@pytest.mark.crossed
def test_branch_with_no_change_equals_its_parent(law, stepping):
    own = {"friction.law": law, "numerics.stepping": stepping, "output.state_interval": 0.005}
    parent = pyslab.run(DRIVEN | own | {"experiment.duration": 0.016})
    for at in (0.0, 0.01, parent.events[-2].start + 3e-6):
        child = pyslab.branch(parent, at)
        shared = parent.time >= child.origin["time"]
        for name in FRAMES:
            np.testing.assert_array_equal(getattr(child, name), getattr(parent, name)[shared])
        assert_same_events(child.events, [event for event in parent.events if event.end > at])


def test_branch_of_a_branch_and_of_a_member(driven, study_file):
    child = pyslab.branch(driven, 0.012, overrides={"seed": 5})
    assert not np.array_equal(child.slip[-1], driven.slip[-1])
    np.testing.assert_array_equal(pyslab.branch(child, 0.013).slip[-1], child.slip[-1])
    with pytest.raises(pyslab.ConfigError, match="outside this run"):
        pyslab.branch(child, 0.011)
    member = pyslab.open_study(study_file)[5]
    np.testing.assert_array_equal(pyslab.branch(member, 1e-5).slip[-1], member.slip[-1])


def test_new_drive_speed_starts_from_the_same_force(driven):
    child = pyslab.branch(driven, "1 ms", overrides={"loading.drive_speed": 0.002, "experiment.duration": 0.002})
    start = np.interp(1e-3, driven.time, driven.drive_force)
    assert child.drive_force[0] == start
    assert child.drive_force[-1] - start == pytest.approx(start / 2, rel=0.05)


def test_new_slipping_time_at_the_start_is_a_run_with_that_slipping_time():
    change = {"friction.slipping_time": 4e-4}
    parent, direct = pyslab.run(PREPARED), pyslab.run(PREPARED | change)
    assert_same_events(pyslab.branch(parent, 0, overrides=change).events, direct.events)
    later = pyslab.branch(parent, 2e-7, overrides=change)
    assert later.events[0].end == pytest.approx(direct.events[0].end, rel=0.01)


def test_widening_keeps_each_mean_and_leaves_other_blocks_alone(driven):
    before = driven.simulation_at(0.002)
    after = pyslab.branch(driven, 0.002, widen=0.15, blocks=(4, 11)).simulation_at(0.002).junction_forces
    np.testing.assert_allclose(after.sum(axis=1), before.shear_force, atol=1e-9)
    np.testing.assert_allclose((after.std(axis=1) / (0.04 * before.normal_force))[4:11], 0.15)
    np.testing.assert_array_equal(after[[0, 3, 11]], before.junction_forces[[0, 3, 11]])


def test_widening_says_where_the_threshold_limits_it(driven):
    with pytest.warns(pyslab.PyslabWarning, match="threshold limits the width on 13 of 13 blocks"):
        child = pyslab.branch(driven, 0.002, widen=0.9)
    now = child.simulation_at(0.002)
    assert np.all(np.abs(now.junction_forces) < 0.04 * now.normal_force[:, None])
    assert child.origin["limited_blocks"] == list(range(13))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"overrides": {"friction.mu_slip": 0.1}}, "elastic state"),
        ({"overrides": {"slider.youngs_modulus": "4 GPa"}}, "elastic state"),
        ({"overrides": {"friction.law": "decaying"}}, "elastic state"),
        ({"overrides": {"numerics.time_step": 1e-7}}, "computed with it"),
        ({"overrides": {"sed": 2}}, "Did you mean seed"),
        ({"at": 0.05}, "outside this run"),
        ({"at": 0.04}, "longer experiment.duration"),
        ({"widen": 0.2, "blocks": (5, 20)}, "within 0 and 13"),
    ],
)
def test_impossible_branch_is_refused_with_the_reason(driven, arguments, message):
    with pytest.raises(pyslab.ConfigError, match=message):
        pyslab.branch(driven, **({"at": 0.01} | arguments))


def test_command_records_the_origin_continues_and_protects_the_parent(driven_file):
    arguments = ("branch", driven_file, "--at", "2 ms", "--set", "seed=9", "--widen", "0.1", "--blocks", "4:")
    command(*arguments, "-o", "new.h5", "--max-time", "0", code=75)
    command(*arguments, "-o", "new.h5")
    origin = pyslab.open_result("new.h5").origin
    assert (origin["parent"], origin["time"], origin["changes"]) == ("driven.h5", 0.002, {"seed": 9})
    assert "another state" in command(*arguments[:6], "-o", "new.h5", code=2)
    assert "its parent" in command(*arguments, "-o", driven_file, "--overwrite", code=2)
