"""A study never shows an outdated or a misleading answer."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import DRIVEN, PREPARED, ROOT, assert_same_run, command, write_config

import pyslab
from pyslab import ConfigError, PyslabWarning, load_config

STUDY = PREPARED | {"sweep.repeats": 2}
RELEASED = json.loads((ROOT / "tests/data/released.json").read_text())
LEVELS = {"least": 0.0}


def measured(function):
    return pyslab.run_study(STUDY, "study.h5", measure=function).table


def test_measurement_is_made_again_when_a_value_that_it_uses_changes(monkeypatch):
    def slipped(result):
        return {"slipped": sum(slip > LEVELS["least"] for slip in result.slip[-1])}

    assert measured(slipped)["slipped"].all()
    monkeypatch.setitem(LEVELS, "least", 1.0)
    assert not measured(slipped)["slipped"].any()


def test_measurement_that_reads_a_file_is_always_made_again():
    for value in 1, 2:
        Path("value.txt").write_text(str(value))
        assert measured(lambda result: {"value": float(np.loadtxt("value.txt"))})["value"].tolist() == [value] * 2


def test_changed_function_takes_its_old_columns_with_it():
    measured(lambda result: {"old": 1})
    names = measured(lambda result: {"new": 2}).dtype.names
    assert ("old" in names, "new" in names) == (False, True)


def test_boundary_refuses_a_signed_number_and_warns_of_unfinished_fronts():
    with pytest.raises(ConfigError, match="true or false"):
        pyslab.find_boundary(PREPARED, "experiment.prestress", 0.1, 0.3, lambda result: result.end_time - 1)
    short = PREPARED | {"experiment.duration": 4e-5}
    with pytest.warns(PyslabWarning) as caught:
        pyslab.find_boundary(short, "experiment.prestress", 0, 0.6, lambda result: result.summary["blocks"] == 13, 0.1)
    assert any("rests on a front that was unfinished" in str(warning.message) for warning in caught)


def sampled(method, points, **more):
    ranges = {"experiment.prestress": {"start": 0.0, "stop": 0.3}, "friction.junctions": {"start": 1, "stop": 4}}
    return load_config(PREPARED | {"sweep": {"sample": method, "points": points} | ranges}, more)


@pytest.mark.parametrize("method", ["sobol", "latin-hypercube"])
def test_sampled_counts_are_even_and_other_points_are_those_of_the_last_release(method):
    values = sampled(method, 8).sweep.values
    assert np.bincount(values["friction.junctions"]).tolist() == [0, 2, 2, 2, 2]
    assert values["experiment.prestress"] == pytest.approx(RELEASED[method], rel=1e-12)


def test_loaded_sobol_study_takes_more_points_and_keeps_its_own():
    few = pyslab.run_study(load_config(sampled("sobol", 2), {"experiment.duration": 1e-3}), "study.h5")
    more = pyslab.run_study(load_config(few.config, {"sweep.points": 4}), "study.h5", max_time=0)
    assert more.table["status"].tolist() == ["done", "done", "pending", "pending"]
    with pytest.warns(PyslabWarning, match="no power of two.*4 or 8"):
        load_config(few.config, {"sweep.points": 6})


def test_stopped_run_takes_an_end_that_it_has_not_reached():
    stopped = pyslab.run(DRIVEN | {"experiment.duration": "100 s"}, "run.h5", max_time=0)
    with pytest.raises(ConfigError, match=r"experiment\.duration"):
        pyslab.run(DRIVEN | {"experiment.duration": stopped.end_time / 2}, "run.h5")
    sooner = DRIVEN | {"experiment.duration": stopped.end_time + 0.002}
    assert_same_run(pyslab.run(sooner, "run.h5"), pyslab.run(sooner))


def test_run_continued_by_another_compilers_build_gets_a_warning(monkeypatch):
    pyslab.run(DRIVEN | {"experiment.duration": 0.001}, "run.h5")
    monkeypatch.setattr("pyslab._results.replay.COMPILER", "gcc 99")
    with pytest.warns(PyslabWarning, match="compiler.*gcc 99"):
        pyslab.run(DRIVEN | {"experiment.duration": 0.002}, "run.h5")


def test_check_gives_the_stress_of_its_lengths_and_admits_what_it_cannot_tell():
    slip_law = command("check", "granite", "--set", "friction.evolution=slip")
    assert "does not resolve the process zone: at " in slip_law
    assert "cannot tell" in slip_law
    config = write_config(Path("run.toml"), DRIVEN | {"output.sampling": "regular", "output.interval": 1e-5})
    size = float(command("check", config).split("expected disk use")[1].split("MB")[0].strip(" :"))
    pyslab.run(config, "run.h5")
    assert 1 / 3 < size * 1e6 / Path("run.h5").stat().st_size < 3
