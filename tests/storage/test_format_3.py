"""Files of format 3, which every later release must open. Never write them again."""

import json
import shutil

import numpy as np
import pytest
from support import ROOT

import pyslab

FIXTURES = ROOT / "tests/data/format-3"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore:.*(does not resolve|unfinished|absorbing edge):pyslab.PyslabWarning")


@pytest.mark.parametrize("name", EXPECTED)
def test_result_opens_whole_and_can_be_replayed_and_extended(name):
    """They were written by the baseline kernel, whose last bits may differ on another CPU."""
    result = pyslab.open_result(shutil.copy(FIXTURES / f"{name}.h5", "run.h5"))
    assert result.slip[-1].tolist() == EXPECTED[name]["slip"]
    assert [event.peak_slip_speed for event in result.events] == EXPECTED[name]["speeds"]
    np.testing.assert_allclose(
        pyslab.branch(result, result.end_time / 2).slip[-1], result.slip[-1], rtol=1e-3, atol=1e-11
    )
    longer = pyslab.run(
        pyslab.load_config(result.config, {"experiment.duration": f"{1.2 * result.end_time} s"}), "run.h5"
    )
    np.testing.assert_array_equal(longer.slip[: len(result.time) - 1], result.slip[:-1])
