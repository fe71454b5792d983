"""Files of format 3, which every later release must open. Never write them again."""

import json
import shutil

import numpy as np
import pytest
from support import ROOT

import pyslab

FIXTURES = ROOT / "tests/data/format-3"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(does not resolve|unfinished|absorbing edge|today's solver):pyslab.PyslabWarning"
)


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


def test_a_scaled_mass_keeps_its_true_velocities():
    """The lattice's own go with the length of its step, which is longer today."""
    result = pyslab.open_result(FIXTURES / "scaled-mass.h5")
    simulation = result.simulation_at(result.end_time)
    assert simulation._engine.true_speed < 1
    assert simulation._engine.solver.strides["lag"]
    np.testing.assert_allclose(simulation.velocity[0, :, 0], result.slip_speed[-1], rtol=1e-12)


@pytest.mark.parametrize(("name", "longer"), [("rupture", 2.0), ("cycle", 1.5)])
@pytest.mark.filterwarnings("ignore:.*(has no effect|replay departs):pyslab.PyslabWarning")
def test_half_space_goes_on_as_a_new_run_would(name, longer):
    """Its transform has changed. The rupture was stopped while its front was moving."""
    old = pyslab.open_result(shutil.copy(FIXTURES / f"{name}.h5", "run.h5"))
    assert old.events[0].is_full == (name == "cycle")
    assert np.isnan(old.events[0].source_duration)
    config = pyslab.load_config(old.config, {"experiment.duration": f"{longer * old.end_time} s"})
    extended, fresh = pyslab.run(config, "run.h5"), pyslab.run(config)
    np.testing.assert_array_equal(extended.slip[: len(old.time) - 1], old.slip[:-1])
    np.testing.assert_allclose(extended.slip[-1], fresh.slip[-1], atol=0.01 * fresh.slip.max())
    np.testing.assert_allclose(*([event.recurrence for event in run.events] for run in (extended, fresh)), rtol=0.01)
