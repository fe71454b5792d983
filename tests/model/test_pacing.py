"""Adaptive stepping: against fixed stepping, and along what each edition stored. Never write those files again."""

import shutil

import numpy as np
import pytest
from pyslab._model.pacing import NEWEST
from support import DRIVEN, ROOT

import pyslab
from pyslab._model.engine import Engine
from pyslab._report.page import write_report

ADAPTIVE = {"numerics.stepping": "adaptive"}
SLOW_FRONT = {"slider.elasticity": "linear", "experiment.kind": "prepared", "experiment.prestress": 0.17}

# The files were written by the baseline kernel, whose last bits may differ on another CPU.
CLOSE = 1e-5


@pytest.fixture(params=range(1, NEWEST + 1))
def stored(request):
    return pyslab.open_study(shutil.copy(ROOT / f"tests/data/pacing/edition-{request.param}.h5", "study.h5"))


def assert_same_trajectories(stored, results):
    for old, new in zip(stored, results, strict=True):
        last = old.events[-1]
        same = min(new.events, key=lambda event: abs(event.start - last.start))
        assert (same.start, same.start_force) == pytest.approx((last.start, last.start_force), rel=CLOSE)


def most_slip(result):
    return {"most": result.slip.max()}


def test_stored_members_replay_along_their_trajectories(stored):
    assert_same_trajectories(stored, [pyslab.branch(member, 0.001) for member in stored])


def test_members_that_are_run_again_to_be_measured_keep_their_trajectories(stored):
    assert_same_trajectories(stored, pyslab.run_study(stored.config, "study.h5", measure=most_slip))


def test_members_that_are_run_again_for_longer_keep_their_trajectories(stored):
    longer = pyslab.load_config(stored.config, {"experiment.duration": 0.022})
    assert_same_trajectories(stored, pyslab.run_study(longer, "study.h5"))


def test_slow_front_takes_as_long_as_with_fixed_stepping():
    settings = SLOW_FRONT | {"output.keep": "summary", "sweep.repeats": 8}
    fixed, adaptive = (pyslab.run_study(settings | stepping).table["front_duration"] for stepping in ({}, ADAPTIVE))
    assert adaptive.mean() == pytest.approx(fixed.mean(), rel=0.03)


def test_slow_front_of_the_second_edition_gets_a_warning(monkeypatch):
    monkeypatch.setitem(Engine.__init__.__kwdefaults__, "pacing", 2)
    with pytest.warns(pyslab.PyslabWarning, match="slow front"):
        pyslab.run(SLOW_FRONT | ADAPTIVE)


def test_stored_study_with_such_fronts_gets_it_too_even_if_nothing_is_left_to_run(monkeypatch):
    settings = SLOW_FRONT | {"output.keep": "summary", "sweep.numerics.stepping": ["fixed", "adaptive"]}
    monkeypatch.setitem(Engine.__init__.__kwdefaults__, "pacing", 2)
    for _ in range(2):
        with pytest.warns(pyslab.PyslabWarning, match="slow front"):
            study = pyslab.run_study(settings, "study.h5")
    assert "slow front over a tenth" in write_report(study, "study.h5", None).read_text()
    monkeypatch.setitem(Engine.__init__.__kwdefaults__, "pacing", 0)
    assert not list(pyslab.run_study(settings, "study.h5", overwrite=True)._misleading())


def test_clock_keeps_up_with_steps_that_are_no_whole_number_of_ticks():
    engine = Engine(pyslab.load_config(SLOW_FRONT | ADAPTIVE))
    engine.run_to(2000)  # a slow front keeps the true mass
    tick, steps, length = engine.tick, engine.steps, engine.solver.limit("longest_step")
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


def test_branch_that_turns_adaptive_gets_the_latest_edition():
    engine = Engine(pyslab.load_config(DRIVEN), pacing=1)
    assert engine.branch(engine.config).pacing == 1
    assert engine.branch(pyslab.load_config(DRIVEN | ADAPTIVE)).pacing == NEWEST
