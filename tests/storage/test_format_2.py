"""Files of format 2, which every later release must open. Never write them again."""

import json
import shutil

import numpy as np
import pytest
from support import LAWS, ROOT

import pyslab

FIXTURES = ROOT / "tests/data/format-2"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())

# They were written by the baseline kernel, whose last bits may differ on another CPU.
CLOSE = {"rtol": 1e-5, "atol": 1e-11}

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(does not resolve|unfinished|absorbing edge|today's solver):pyslab.PyslabWarning"
)


@pytest.fixture(autouse=True)
def _copies(tmp_path):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("law", LAWS)
def test_result_opens_whole_and_can_be_replayed_and_extended(law):
    result = pyslab.open_result(f"{law}.h5")
    assert result.slip[-1].tolist() == EXPECTED[law]["slip"]
    assert [event.moment for event in result.events] == EXPECTED[law]["moments"]
    branched = pyslab.branch(result, result.end_time / 2).slip[-1]
    if result.config.numerics.stepping == "fixed":
        np.testing.assert_allclose(branched, result.slip[-1], **CLOSE)
    # Adaptive stepping is today's. Junctions then slip at other random times.
    assert branched.mean() == pytest.approx(result.slip[-1].mean(), rel=0.03 if law == "junctions" else 1e-3)
    longer = pyslab.run(pyslab.load_config(result.config, {"experiment.duration": 1.2 * result.end_time}), f"{law}.h5")
    np.testing.assert_array_equal(longer.slip[: len(result.time) - 1], result.slip[:-1])


def test_checkpoint_of_a_killed_run_continues():
    whole = pyslab.open_result("rate-state.h5")
    result = pyslab.run(whole.config, "killed.h5")
    assert result.kernel == "baseline"
    np.testing.assert_allclose(result.slip[-1], whole.slip[-1], rtol=whole.config.numerics.tolerance)


def test_study_keeps_its_measurements_and_its_work_folder_continues():
    study = pyslab.open_study("study.h5")
    assert study.table["most"].tolist() == EXPECTED["most"]
    assert len(study[0].drive_force) > 1
    grown = pyslab.load_config(study.config, {"sweep.repeats": 2})
    for path in "study.h5", "killed-study.h5":
        assert pyslab.run_study(grown, path, max_time=0).table["most"][::2].tolist() == EXPECTED["most"]
