"""Files of format 1, which every later release must open. Never write them again."""

import json
import shutil

import numpy as np
import pytest
from support import ROOT

import pyslab

FIXTURES = ROOT / "tests/data/format-1"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())

# They were written by the baseline kernel, whose last bits may differ on another CPU.
CLOSE = {"rtol": 1e-6, "atol": 1e-12}


@pytest.fixture(autouse=True)
def _copies(tmp_path):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)


def test_result_opens_whole_and_can_be_branched_and_extended():
    result = pyslab.open_result("result.h5")
    assert result.config.slider.nx == 7
    assert result.slip[-1].tolist() == EXPECTED["slip"]
    assert result.events[0].arrival_time.tolist() == EXPECTED["arrival_time"]
    assert result.snapshot(0)[0].shape == (3, 7, 2)
    np.testing.assert_allclose(pyslab.branch(result, 2e-5).slip[-1], result.slip[-1], **CLOSE)
    longer = pyslab.run(pyslab.load_config(result.config, {"experiment.duration": 3e-4}), "result.h5")
    np.testing.assert_array_equal(longer.slip[: len(result.time) - 1], result.slip[:-1])


def test_checkpoint_of_a_killed_run_continues():
    result = pyslab.run("run.toml", "killed.h5")
    assert result.core_seconds > EXPECTED["saved_core_seconds"] > 100  # so it was not begun again
    np.testing.assert_allclose(result.slip, pyslab.open_result("result.h5").slip, **CLOSE)


def test_study_opens_whole_and_its_members_are_reused():
    study = pyslab.open_study("study.h5")
    assert study.table["status"].tolist() == ["done", "done", "impossible", "impossible"]
    assert study[0].slip[-1].tolist() == EXPECTED["slip"]
    grown = pyslab.run_study(pyslab.load_config(study.config, {"sweep.repeats": 3}), "study.h5", max_time=0)
    assert grown.table["status"].tolist()[:3] == ["done", "done", "pending"]


def test_work_folder_of_a_killed_study_continues():
    study = pyslab.run_study(pyslab.open_study("study.h5").config, "killed-study.h5", max_time=0)
    assert study.table["status"].tolist()[:2] == ["pending", "done"]
    study = pyslab.run_study(study.config, "killed-study.h5")
    np.testing.assert_allclose(study[0].slip[-1], EXPECTED["slip"], **CLOSE)
