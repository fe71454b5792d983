import io
import os
import resource
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import (
    DRIVEN,
    PREPARED,
    assert_same_events,
    assert_same_file,
    assert_same_run,
    command,
    datasets,
    finish,
    lattice,
    start,
    wait_for,
    write_config,
)

import pyslab
from pyslab._ensemble import member
from pyslab._ensemble.scheduler import Queue

GRID = PREPARED | {"sweep": {"repeats": 2, "experiment.prestress": [0.2, 0.3]}}


@pytest.fixture
def computed(monkeypatch):
    """The (prestress, seed) of each member that is begun from nothing."""
    begun, engine = [], member.Engine

    def spy(config, **options):
        begun.append((config.to_dict().get("experiment.prestress"), config.seed))
        return engine(config, **options)

    monkeypatch.setattr(member, "Engine", spy)
    return begun


def test_members_of_any_law_size_and_duration_equal_single_runs():
    sizes = [lattice(nx, nz, junctions) for nx, nz, junctions in ((13, 6, 10), (8, 4, 3))]
    sweep = {key: [size[key] for size in sizes] for key in sizes[0]} | {"experiment.duration": [0.01, 0.004]}
    sweep |= {"together": list(sweep), "friction.law": ["junctions", "decaying", "single-spring"]}
    study = pyslab.run_study(DRIVEN | {"seed": 4, "output.snapshot_interval": 0.003, "sweep": sweep})
    assert len(study) == 6
    for row, result in zip(study.table, study, strict=True):
        alone = pyslab.run(DRIVEN | {"seed": 4} | {key: row[key].item() for key in study.config.sweep.values})
        assert_same_run(result, alone)
        np.testing.assert_equal(result.summary, alone.summary)
        np.testing.assert_equal({name: row[name] for name in alone.summary}, alone.summary)
        np.testing.assert_array_equal(result.snapshot(1)[0], alone.simulation_at(0.003).displacement)


def test_table_goes_into_pandas_csv_and_onto_its_grid(study_file):
    study = pyslab.open_study(study_file)
    frame = pd.DataFrame(study.table)
    assert frame["seed"].tolist() == [1, 2] * 6
    from_csv = pd.read_csv(io.StringIO(study.to_csv()))
    np.testing.assert_allclose(from_csv["force_drop"], frame["force_drop"], rtol=1e-14)
    assert study.axes["experiment.prestress"].tolist() == [0.0, 0.3, 0.6]
    grid = study.to_xarray()
    point = grid.force_drop.sel({"experiment.prestress": 0.3, "experiment.force_width": 0.2, "repeat": 1})
    assert (point.item(), point.units) == (study[7].events[0].force_drop, "N")


def test_point_that_cannot_exist_is_marked_and_is_no_failure(study_file):
    study = pyslab.open_study(study_file)
    assert study.status == "done"
    assert study.table["status"].tolist() == ["done"] * 10 + ["impossible"] * 2
    assert "past the threshold" in study[-1].error
    assert study[-1].config.experiment.prestress == 0.6


def test_keep_chooses_how_much_of_each_member_is_stored():
    frames, events, summary = (
        pyslab.run_study(GRID | {"output.keep": k}, f"{k}.h5") for k in ("frames", "events", "summary")
    )
    assert frames.to_csv() == events.to_csv() == summary.to_csv()
    assert_same_events(frames[3].events, events[3].events)
    assert os.path.getsize("frames.h5") > os.path.getsize("events.h5") > os.path.getsize("summary.h5")
    with pytest.raises(pyslab.StorageError, match=r'no events, because output.keep was "summary"'):
        _ = summary[0].events


def test_adding_values_and_repeats_reuses_finished_members(computed):
    pyslab.run_study(GRID, "study.h5")
    computed.clear()
    larger = PREPARED | {"sweep": {"repeats": 3, "experiment.prestress": {"start": 0.1, "stop": 0.3, "num": 3}}}
    pyslab.run_study(larger, "study.h5")
    assert sorted(computed) == [(0.1, 1), (0.1, 2), (0.1, 3), (0.2, 3), (0.3, 3)]
    pyslab.run_study(larger, "whole.h5")
    assert_same_file("study.h5", "whole.h5")
    pyslab.run_study(GRID, "small.h5")
    assert datasets("small.h5").keys() == datasets("whole.h5").keys()


def test_change_that_would_lose_members_needs_overwrite():
    pyslab.run_study(GRID, "study.h5")
    changed = GRID | {"friction.mu_slip": 0.15}
    with pytest.raises(pyslab.ConfigError, match=r"holds 4 members.*--overwrite"):
        pyslab.run_study(changed, "study.h5")
    assert pyslab.run_study(changed, "study.h5", overwrite=True)[0].config.friction.mu_slip == 0.15


def test_long_members_continue_from_their_checkpoints(computed):
    settings, stops = DRIVEN | {"experiment.duration": 0.04, "sweep.repeats": 2}, 0
    while pyslab.run_study(settings, "study.h5", max_time=0.2).status == "stopped":
        stops += 1
    assert stops > 1
    assert len(computed) == 2
    pyslab.run_study(settings, "whole.h5")
    assert_same_file("study.h5", "whole.h5")
    assert sorted(os.listdir()) == ["study.h5", "whole.h5"]


def test_failed_member_is_recorded_and_the_others_go_on():
    speeds = {"loading.drive_speed": ["4 mm/s", "300 m/s", "5 mm/s"]}
    config = write_config(Path("study.toml"), DRIVEN | {"experiment.duration": 0.005, "sweep": speeds})
    config.write_text(config.read_text().replace("300.0", '"300 m/s"'))
    assert "member 1 (loading.drive_speed = 300 m/s): At t = " in command("run", config, code=1)
    assert pyslab.open_study("study.h5").table["status"].tolist() == ["done", "failed", "done"]


def test_failure_outside_the_model_is_tried_again(monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError("none left")

    with monkeypatch.context() as patch:
        patch.setattr(member, "Engine", exhausted)
        assert "MemoryError: none left" in pyslab.run_study(GRID, "study.h5")[0].error
    assert pyslab.run_study(GRID, "study.h5").status == "done"


def test_parts_run_side_by_side_and_are_collected():
    config = write_config(Path("study.toml"), GRID | {"sweep": GRID["sweep"] | {"repeats": 5}})
    for process in [start("run", config, "--part", f"{number}/3") for number in (1, 3)]:
        finish(process)
    assert "7 done, 3 pending" in command("info", "study.h5")
    assert "7 done, 3 pending" in command("collect", "study.h5")
    command("run", config, "--part", "2/3")
    command("collect", "study.h5")
    pyslab.run_study(config, "whole.h5")
    assert_same_file("study.h5", "whole.h5")
    assert not Path("study.h5.work").exists()


def test_running_study_can_be_inspected_and_collected_but_not_run_twice():
    config = write_config(Path("study.toml"), DRIVEN | {"output.keep": "summary", "sweep.repeats": 5000})
    first = start("run", config)
    try:
        wait_for(lambda: len(list(Path("study.h5.work").glob("*.members"))))
        assert "in use by another job" in command("run", config, "--overwrite", code=2)
        assert "pending" in command("info", "study.h5")
        command("collect", "study.h5")
        collected = np.sum(pyslab.open_study("study.h5").table["status"] == "done")
    finally:
        first.terminate()
    finish(first, 75)
    assert np.sum(pyslab.open_study("study.h5").table["status"] == "done") >= collected > 0


@pytest.mark.parametrize("share", [0.3, 0.97], ids=["while computing", "while writing the result"])
def test_full_disk_loses_nothing(share, computed):
    """A limit on the size of files stands in for the disk."""
    config = write_config(Path("study.toml"), GRID | {"sweep": GRID["sweep"] | {"repeats": 6}})
    pyslab.run_study(config, "whole.h5")
    limit = int(share * os.path.getsize("whole.h5"))
    output = command(
        "run", config, code=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    assert "Free some disk space" in output
    computed.clear()
    pyslab.run_study(config, "study.h5")
    assert len(computed) < 12 if share < 0.5 else not computed
    assert_same_file("study.h5", "whole.h5")


def test_queue_gives_dear_members_first_and_cheap_ones_in_batches():
    queue = Queue({0: 1e5, 1: 1e9, **dict.fromkeys(range(2, 2000), 1e6)}, ranks=2)
    batches = list(iter(lambda: queue.exchange([], halt=False), []))
    assert (batches[0], len(batches[1]), batches[-1]) == ([1], 40, [0])
    assert sorted(index for batch in batches for index in batch) == list(range(2000))


@pytest.mark.parametrize(
    "variables", [{"SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "4"}, {"SLURM_PROCID": "2", "SLURM_NTASKS": "4"}]
)
def test_launcher_that_mpi_does_not_know_is_explained(variables):
    config = write_config(Path("study.toml"), GRID)
    loopback = {"OMPI_MCA_btl": "self", "OMPI_MCA_oob_tcp_if_include": "lo"}
    output = command("run", config, code=2, env=os.environ | variables | loopback)
    assert "rank 0 of 1" in output or "MPI does not load" in output
    assert not Path("study.h5").exists()
    command("run", config, env=os.environ | variables | {"PYSLAB_MPI": "off"})
