"""Users' measurements, samples, extension and the search for a boundary."""

import io
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from support import DRIVEN, PREPARED, PYSLAB, assert_same_run, combination, command, kill, start, wait_for, write_config

import pyslab
from pyslab._ensemble import plan, run, world
from pyslab._running.control import Control

SWEEP = PREPARED | {"sweep.experiment.prestress": [0.3, 0.6]}


def last_slip(result):
    return {"last": result.slip[-1].mean()}


@pytest.mark.parametrize("keep", ["frames", "events", "summary"])
@pytest.mark.parametrize("afterwards", [False, True])
@pytest.mark.crossed
def test_measurement_sees_the_frames_whatever_is_kept(keep, afterwards):
    config = SWEEP | {"output.keep": keep}
    if afterwards:
        pyslab.run_study(config, "study.h5")
    study = pyslab.run_study(config, "study.h5", measure=last_slip)
    assert study.table["last"].tolist() == [member.slip[-1].mean() for member in pyslab.run_study(SWEEP)]
    assert ("time" in study[0]._stored.counts) == (keep == "frames")
    assert study[0].config.output.keep == keep
    again = pyslab.run_study(config, "study.h5", measure=lambda result: {"frames": len(result.time)})
    assert again.table["last"].tolist() == study.table["last"].tolist()
    assert again.table["frames"].min() > 10
    assert pyslab.run_study(config, "study.h5").to_csv() == again.to_csv()


def test_measurement_that_raises_loses_nothing_and_a_changed_one_is_applied():
    config = SWEEP | {"output.keep": "summary"}
    with pytest.warns(pyslab.PyslabWarning, match="failed for 2 members.*ZeroDivisionError"):
        study = pyslab.run_study(config, "study.h5", measure=lambda result: 1 / 0)
    assert study.status == "done"
    assert len(study[0].slip) > 10
    for factor in (2, 3):
        study = pyslab.run_study(config, "study.h5", measure=lambda result, factor=factor: {"x": factor})
        assert study.table[["x", "measure_error"]].tolist() == [(factor, "")] * 2


def test_stored_study_is_measured_from_the_command_line():
    pyslab.run_study(SWEEP, "study.h5")
    Path("mine.py").write_text("import numpy as np\ndef f(result):\n    return {'most': np.max(result.slip)}\n")
    command("run", "study.h5", "--measure", "mine.py:f")
    assert "no function g" in command("run", "study.h5", "--measure", "mine.py:g", code=2)
    study = pyslab.open_study("study.h5")
    assert study.table["most"][1] == study[1].slip.max()
    events = pd.read_csv(io.StringIO(command("events", "study.h5", "--all", "--csv")))
    assert events["experiment.prestress"].tolist() == [0.3, 0.6]


def test_what_was_not_measured_is_missing(study_file):
    study = pyslab.open_study(study_file)
    for frame in study.to_pandas(), pd.DataFrame(study.table), pd.read_csv(io.StringIO(study.to_csv())):
        assert frame.groupby("experiment.prestress")["blocks"].mean()[0.6] == 13
    assert study.events["member"].tolist() == list(range(10))
    assert study.events["moment"][3] == study[3].events[0].moment
    assert all("<table>" in shown._repr_html_() for shown in (study, study[0], study[11], study.config))


@pytest.mark.parametrize("keep", ["frames", "events"])
def test_study_is_extended_and_keeps_the_shorter_runs_meanwhile(keep):
    config = DRIVEN | {"sweep.repeats": 2, "output.keep": keep}
    pyslab.run_study(config | {"experiment.duration": 0.02}, "study.h5")
    with pytest.warns(pyslab.PyslabWarning, match="shorter runs"):
        assert pyslab.run_study(config, "study.h5", max_time=0)[1].end_time == pytest.approx(0.02)
    longer, whole = pyslab.run_study(config, "study.h5"), pyslab.run_study(config)
    assert longer.to_csv() == whole.to_csv()
    if keep == "frames":
        assert_same_run(longer[1], whole[1])


@pytest.mark.parametrize("method", ["sobol", "latin-hypercube"])
def test_sample_has_a_point_in_each_slice_of_each_range(method):
    box = {"experiment.prestress": {"start": 0, "stop": 0.32}}
    box["friction.slipping_time"] = {"start": "1 ms", "stop": "10 ms", "scale": "log"}
    sweep = pyslab.load_config(PREPARED | {"sweep": {"sample": method, "points": 16, "repeats": 2} | box}).sweep
    prestress, time = map(np.array, sweep.values.values())
    assert sweep.shape == (16, 2)
    assert sorted(prestress // 0.02) == sorted((np.log10(time) + 3) * 16 // 1) == list(range(16))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "experiment.prestress,friction.slipping_time (µs)\n0.1,200\n0.25,500\n",
        'sep=;\r\n"experiment.prestress"; friction.slipping_time [ms];\r\n0,1;0,2;\r\n;;\r\n0,25;0,5;\r\n',
        ",experiment.prestress,friction.slipping_time\n0,0.1,0.2 ms\n1,0.25,5e-4",
    ],
)
def test_points_come_from_a_table(text, encoding):
    Path("points.csv").write_bytes(text.encode(encoding))
    values = pyslab.load_config(PREPARED | {"sweep.table": "points.csv"}).sweep.values
    np.testing.assert_allclose(list(values.values()), [[0.1, 0.25], [2e-4, 5e-4]])


def test_boundary_is_found_at_each_point_and_equal_ends_are_told():
    config = PREPARED | {"sweep": {"repeats": 2, "friction.mu_slip": [0.1, 0.15, 0.3]}}

    def test(result):
        return result.config.experiment.prestress > 2 * result.config.friction.mu_slip

    with pytest.warns(pyslab.PyslabWarning, match="In 2 of 6 searches the outcome is the same"):
        edge = pyslab.find_boundary(config, "experiment.prestress", 0.11, 0.5, test, 0.03, "edge.h5")
    exact = 2 * edge["friction.mu_slip"][:4]
    assert np.all((edge["low"][:4] <= exact) & (exact < edge["high"][:4]) & (edge["high"] - edge["low"] <= 0.03)[:4])
    assert np.isnan(edge["low"][4:]).all()
    assert len(pyslab.open_study("edge.h5")) == 6 * 2 + 4 * 4


@pytest.mark.slow
def test_search_survives_a_kill():
    write_config(Path("run.toml"), PREPARED | {"friction.slipping_time": 1e-3})
    search = (
        "boundary",
        "run.toml",
        "experiment.prestress",
        "--low",
        "-0.4",
        "--high",
        "0.6",
        "-q",
        "--tolerance",
        "0.01",
    )
    process = start(*search, "-o", "killed.h5", program=PYSLAB)
    wait_for(Path("killed.h5").exists)
    kill(process)
    assert command(*search, "-o", "killed.h5").splitlines()[-1] == command(*search, "-o", "whole.h5").splitlines()[-1]
    assert len(pyslab.open_study("killed.h5")) == 9


def test_task_of_an_array_plans_only_its_own_share():
    config = pyslab.load_config(SWEEP | {"sweep.repeats": 3})
    with mock.patch.object(plan, "member_config", wraps=plan.member_config) as planned:
        for number in (1, 2, 3):
            assert run.carry_out_study(world.World(), config, "s.h5", Control(), f"{number}/3") == {"done": 2}
    assert sorted(call.args[1] for call in planned.call_args_list) == list(range(6))


def test_study_warns_of_any_member_that_is_too_coarse_or_too_strained():
    settings = combination("slip-weakening", "prepared") | {"friction.weakening_slip": 1e-5}
    with pytest.warns(pyslab.PyslabWarning) as said:
        pyslab.run_study(settings | {"sweep.friction.weakening_slip": [1e-5, 1e-8, 2e-5]}, "coarse.h5")
    assert any("1 members are too coarse, such as member 1" in str(warning.message) for warning in said)
    with pytest.warns(pyslab.PyslabWarning) as said:
        study = pyslab.run_study(settings | {"sweep.slider.youngs_modulus": [3e9, 2e7, 4e9]}, "soft.h5")
    assert any("In 1 members of soft.h5, and most in member 1" in str(warning.message) for warning in said)
    assert (study.table["peak_strain"] > 0.05).tolist() == [False, True, False]
