"""No command, and no advice, destroys work."""

import errno
import fcntl
import os
import shutil
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DRIVEN, PREPARED, assert_same_file, command, finish, start, wait_for, write_config

import pyslab
from pyslab._storage import disk, lease
from pyslab._storage.workspace import Workspace

STUDY = PREPARED | {"sweep.repeats": 2}
BOTH = pytest.mark.parametrize(
    ("run", "settings"), [(pyslab.run, PREPARED), (pyslab.run_study, STUDY)], ids=["run", "study"]
)


def leave_work(run, settings, path, monkeypatch):
    """As a job leaves it that is killed before it has tidied up."""
    with monkeypatch.context() as patch:
        patch.setattr(Workspace, "remove", lambda *_: None)
        run(settings, path)


def test_stopped_job_that_overwrote_is_continued_by_the_same_call():
    for run, settings in ((pyslab.run, DRIVEN), (pyslab.run_study, DRIVEN | {"sweep.repeats": 2})):
        run(settings | {"seed": 7, "experiment.duration": 1e-4}, "out.h5", overwrite=True)
        budgets = iter([0, 0, 0.1, 0.2, 0.4, None])
        while run(settings, "out.h5", overwrite=True, max_time=next(budgets)).status != "done":
            pass
        run(settings, "whole.h5", overwrite=True)
        assert_same_file("out.h5", "whole.h5")
    steps = [pyslab.run(DRIVEN, "out.h5", overwrite=True, max_time=0).end_time for _ in range(2)]
    assert steps[1] > steps[0]


@BOTH
def test_requeued_script_keeps_what_it_has_finished_and_a_new_job_does_not(run, settings, monkeypatch):
    kept = []
    for job, restarts in (("5", "0"), ("5", "1"), ("6", "1"), ("6", "0")):
        monkeypatch.setenv("SLURM_JOB_ID", job)
        monkeypatch.setenv("SLURM_RESTART_COUNT", restarts)
        run(settings, "out.h5", overwrite=True)
        with h5py.File("out.h5", "a") as file:
            kept.append("seen" in file.attrs)
            file.attrs["seen"] = 1
    assert kept == [False, True, False, False]


@pytest.mark.parametrize("left", [PREPARED, STUDY], ids=["run left", "study left"])
@BOTH
def test_leftovers_of_another_job_do_not_replace_a_result(run, settings, left, monkeypatch):
    leave_work(pyslab.run_study if left is STUDY else pyslab.run, left | {"seed": 9}, "out.h5", monkeypatch)
    run(settings, "good.h5")
    os.replace("good.h5", "out.h5")
    before = Path("out.h5").read_bytes(), Workspace("out.h5").files()
    assert "Move one of them" in command("collect", "out.h5", code=2)
    with pytest.raises(pyslab.StorageError, match="Move one of them"):
        run(settings, "out.h5")
    assert (Path("out.h5").read_bytes(), Workspace("out.h5").files()) == before
    os.rename("out.h5.work", "NEW.h5.work")
    assert "done" in command("collect", "NEW.h5")


def test_earlier_checkpoint_of_the_same_run_does_not_set_a_result_back(monkeypatch):
    leave_work(pyslab.run, DRIVEN | {"experiment.duration": 1e-3}, "out.h5", monkeypatch)
    pyslab.run(DRIVEN | {"experiment.duration": 2e-3}, "good.h5")
    shutil.copy("good.h5", "out.h5")
    assert all("done at t = 2 ms" in command(verb, "out.h5") for verb in ("info", "collect"))
    assert_same_file("out.h5", "good.h5")


@pytest.mark.parametrize(
    ("run", "first", "then"),
    [
        (pyslab.run, DRIVEN | {"experiment.duration": 1e-3}, {"experiment.duration": 2e-3}),
        (pyslab.run_study, STUDY, {"sweep.repeats": 3}),
    ],
)
def test_rewriting_keeps_what_the_owner_added_and_overwriting_does_not(run, first, then):
    run(first, "out.h5")
    ours, group = ("x", "events") if run is pyslab.run else ("blocks", "data")
    with h5py.File("out.h5", "a") as file:
        file.attrs.update(note="für Bild 2", picks=[1, 2], target=file[ours].ref)
        file[ours].attrs["remark"] = file[group].attrs["remark"] = "checked"
        file.create_dataset("mine/deep/picks", data=np.arange(len(file[ours])), compression="gzip")
        file[f"{group}/label"], file["short"], file["far"] = (
            [b"a"],
            h5py.SoftLink("/mine"),
            h5py.ExternalLink("no.h5", "/"),
        )
        if run is pyslab.run:
            file["mine/deep/picks"].dims[0].attach_scale(file["x"])
    os.chmod("out.h5", 0o640)
    os.symlink("out.h5", "link.h5")
    run(first | then, "link.h5")
    with h5py.File("out.h5") as file:
        assert (file.attrs["note"], list(file.attrs["picks"])) == ("für Bild 2", [1, 2])
        assert file[file.attrs["target"]].attrs["remark"] == file[group].attrs["remark"] == "checked"
        assert (file["short/deep/picks"][1], file[f"{group}/label"][0]) == (1, b"a")
        assert file.get("far", getlink=True).filename == "no.h5"
        assert run is not pyslab.run or file["mine/deep/picks"].dims[0][0].name == "/x"
    run(first, "out.h5", overwrite=True)
    with h5py.File("out.h5") as file:
        assert "mine" not in file
        assert "note" not in file.attrs
    assert (os.stat("out.h5").st_mode & 0o777, Path("link.h5").is_symlink()) == (0o640, True)


def test_additions_to_a_study_are_flagged_when_its_members_are_renumbered():
    grid = PREPARED | {"sweep.experiment.prestress": [0.2, 0.3]}
    pyslab.run_study(grid, "out.h5")
    with h5py.File("out.h5", "a") as file:
        file["picks"] = [1, 2]
    with pytest.warns(pyslab.PyslabWarning, match="new numbers.*picks"):
        pyslab.run_study(grid | {"sweep.repeats": 2}, "out.h5")


def test_parent_is_known_from_any_folder_and_under_any_name(monkeypatch, tmp_path):
    parent = pyslab.run(PREPARED, "parent.h5")
    os.mkdir("inner")
    os.link("parent.h5", "inner/twin.h5")
    monkeypatch.chdir("inner")
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("../parent.h5", "twin.h5", "~/parent.h5"):
        with pytest.raises(pyslab.ConfigError, match="its parent"):
            pyslab.branch(parent, 0, name, overwrite=True)
    assert pyslab.branch(parent, 0, "parent.h5").status == "done"


def test_table_does_not_replace_a_result():
    study = pyslab.run_study(STUDY, "out.h5")
    with pytest.raises(pyslab.StorageError, match="HDF5"):
        study.to_csv("./out.h5")
    assert len(pyslab.open_study("out.h5")) == 2


def test_export_over_a_longer_one_leaves_none_of_its_snapshots(driven_file):
    command("export", driven_file, "-o", "vtk")
    Path("vtk/notes.txt").touch()
    pyslab.run(PREPARED | {"output.snapshot_interval": "1 s"}, "short.h5")
    command("export", "short.h5", "-o", "vtk", "--overwrite")
    assert sorted(os.listdir("vtk")) == ["notes.txt", "snapshot-000000.vtu", "snapshots.pvd"]


@pytest.mark.slow
def test_stopped_reproduction_overwrites_only_once():
    arguments = ("reproduce", "prestress", "front-map", "--quick", "--overwrite")
    process = start(*arguments)
    wait_for(Path("paper/runs/quick-seed-1/front-map.h5.work/study.plan").exists)
    process.terminate()
    finish(process, 75)
    first = Path("paper/runs/quick-seed-1/profiles.h5").stat()
    command(*arguments)
    assert Path("paper/runs/quick-seed-1/profiles.h5").stat().st_mtime_ns == first.st_mtime_ns


@pytest.mark.parametrize("scope", [lease.WHOLE, lease.PUBLISH])
def test_lock_that_a_crashed_node_still_holds_blocks_no_job(scope, monkeypatch):
    monkeypatch.setattr(lease, "_BEAT_SECONDS", 0.05)
    os.mkdir("out.h5.work")
    with Path(f"out.h5.work/{scope}@elsewhere@1@locked@0.lease").open("wb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        os.utime(held.name, (0, time.time() - 3 * 86400))
        assert pyslab.run(PREPARED, "out.h5").status == "done"


def test_job_that_waits_for_another_writer_answers_a_signal():
    with lease.hold(Path("study.h5.work"), lease.PUBLISH):
        process = start("run", write_config(Path("study.toml"), STUDY))
        wait_for(lambda: Workspace("study.h5").files(".members"))
        process.send_signal(signal.SIGTERM)
        assert "same command" in finish(process, 75, 30)


@BOTH
def test_full_disk_without_fallocate_gives_a_message(run, settings, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.EBADF, "Bad file descriptor")

    monkeypatch.setattr(os, "posix_fallocate", unsupported)
    run(settings, "roomy.h5")
    with monkeypatch.context() as patch:
        patch.setattr(disk, "free_bytes", lambda _: 1000)
        with pytest.raises(pyslab.StorageError, match="Free some disk space"):
            run(settings, "out.h5")
    run(settings, "out.h5")
    assert_same_file("out.h5", "roomy.h5")


@pytest.mark.parametrize(("layout", "calls"), [("stripe_count:  1 stripe_size: 1", 2), ("stripe_count: 8", 1)])
def test_large_file_is_spread_over_lustre_unless_its_folder_says_how(layout, calls, monkeypatch, tmp_path):
    Path("lfs").write_text(f'#!/bin/sh\necho "$@" >>calls\necho "{layout}"\n')
    os.chmod("lfs", 0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    disk.spread(Path("small"), 2**20)
    disk.spread(Path("large"), 5 * 2**30)
    assert Path("calls").read_text().splitlines() == ["getstripe -d .", "setstripe -c 5 large"][:calls]
