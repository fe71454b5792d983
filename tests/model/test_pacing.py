"""Mass scaling: against fixed stepping, and from what earlier releases stored. Never write those files again."""

import shutil

import numpy as np
import pytest
from support import DRIVEN, ROOT

import pyslab
from pyslab._model.engine import Engine
from pyslab._report.page import write_report
from pyslab._running.recording import Recording

ADAPTIVE = {"numerics.stepping": "adaptive"}
SLOW_FRONT = {"slider.elasticity": "linear", "experiment.kind": "prepared", "experiment.prestress": 0.17}

pytestmark = pytest.mark.filterwarnings("ignore:.*replay departs")


@pytest.fixture(params=range(1, 5))
def stored(request):
    return pyslab.open_study(shutil.copy(ROOT / f"tests/data/pacing/edition-{request.param}.h5", "study.h5"))


def assert_same_first_events(stored, results):
    """Today's solver need not repeat the old bits, and later events are chaotic."""
    for old, new in zip(stored, results, strict=True):
        one, other = old.events[0], new.events[0]
        assert (other.start, other.start_force) == pytest.approx((one.start, one.start_force), rel=0.02)


def most_slip(result):
    return {"most": result.slip.max()}


def test_stored_members_branch_by_todays_solver_and_say_so_once(stored):
    members = list(stored)
    with pytest.warns(pyslab.PyslabWarning, match="today's solver"):
        assert_same_first_events(members, [pyslab.branch(member, 0.001) for member in members])
    members[0].simulation_at(0.001)


@pytest.mark.filterwarnings("ignore:.*today's solver")
@pytest.mark.parametrize("more", [{"measure": most_slip}, {}])
@pytest.mark.crossed
def test_stored_members_are_measured_or_extended(stored, more):
    config = pyslab.load_config(stored.config, {} if more else {"experiment.duration": 0.022})
    assert_same_first_events(stored, pyslab.run_study(config, "study.h5", **more))


def test_slow_front_takes_as_long_as_with_fixed_stepping():
    settings = SLOW_FRONT | {"output.keep": "summary", "sweep.repeats": 8}
    fixed, adaptive = (pyslab.run_study(settings | stepping).table["front_duration"] for stepping in ({}, ADAPTIVE))
    assert adaptive.mean() == pytest.approx(fixed.mean(), rel=0.03)


def test_slow_fronts_of_pyslab_2_get_a_warning(monkeypatch):
    meta = Recording.meta
    monkeypatch.setattr(Recording, "meta", lambda self: meta(self) | {"pacing": 2})
    with pytest.warns(pyslab.PyslabWarning, match="slow front"):
        pyslab.run(SLOW_FRONT | ADAPTIVE)
    settings = SLOW_FRONT | {"output.keep": "summary", "sweep.numerics.stepping": ["fixed", "adaptive"]}
    for _ in range(2):
        with pytest.warns(pyslab.PyslabWarning, match="slow front"):
            study = pyslab.run_study(settings, "study.h5")
    assert "slow front over a tenth" in write_report(study, "study.h5", None).read_text()


def test_clock_keeps_up_with_steps_that_are_no_whole_number_of_ticks():
    engine = Engine(pyslab.load_config(SLOW_FRONT | ADAPTIVE))
    engine.run_to(2000)  # a slow front keeps the true mass
    tick, steps, length = engine.tick, engine.steps, engine.solver.strides["longest_step"]
    assert length % 1
    for count in range(1, 100):
        engine.call(2**60, steps + count)
        assert abs(engine.tick - tick - count * length) < 1


def test_drive_changes_its_speed_on_the_tick_even_during_a_rupture():
    changes = 0.01 + 37e-6 * np.arange(250)
    schedule = [[0, 0.004], *([time, 0.004 + 1e-4 * (n % 2 + 1)] for n, time in enumerate(changes))]
    result = pyslab.run(DRIVEN | ADAPTIVE | {"loading.drive_speed": schedule, "experiment.duration": 0.02})
    assert any(changes[0] < event.start < changes[-1] for event in result.events)
    step = result.config.numerics.time_step
    assert set(np.ceil(changes / step - 1e-6)) <= set(np.rint(result.time / step))
