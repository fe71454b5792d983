import errno
import fcntl
import os
import shutil
import threading
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
import pytest
import xarray
from support import DRIVEN, PREPARED, command

import pyslab
from pyslab._storage import journal, lease
from pyslab._storage.tables import to_csv


def test_plain_h5py_finds_data_units_scales_and_provenance(driven, driven_file):
    with h5py.File(driven_file) as file:
        assert (file.attrs["format_version"], file.attrs["seed"], file.attrs["stepping"]) == (4, 1, "fixed")
        assert (file.attrs["kernel"], file.attrs["pyslab_version"]) == (driven.kernel, pyslab.__version__)
        assert pyslab.load_config(tomllib.loads(file.attrs["config"])) == driven.config
        assert file["shear_force"].attrs["units"] == "N"
        assert [dim[0].name for dim in file["slip"].dims] == ["/time", "/x"]
        np.testing.assert_array_equal(file["events/arrival_time"][1], driven.events[1].arrival_time)


def test_xarray_sees_named_dimensions_and_units(driven, driven_file, study_file):
    with xarray.open_dataset(driven_file) as frames:
        assert (frames.slip.dims, frames.slip.units, frames.x.units) == (("time", "x"), "m", "m")
        np.testing.assert_array_equal(frames.drive_force, driven.drive_force)
    with xarray.open_dataset(driven_file, group="events") as events:
        assert events.front_speed.dims == ("event", "x")
    with xarray.open_dataset(driven_file, group="snapshots") as snapshots:
        assert snapshots.velocity.dims == ("snapshot", "z", "x", "component")
        np.testing.assert_array_equal(snapshots.velocity.time, driven.snapshot_time)
    with xarray.open_datatree(driven_file) as tree:
        np.testing.assert_array_equal(tree["slip"], driven.slip)
        np.testing.assert_array_equal(tree["snapshots/time"], driven.snapshot_time)
    with xarray.open_dataset(study_file) as table:
        assert (table.force_drop.dims, table.force_drop.units) == (("member",), "N")


def test_run_without_events_opens_everywhere():
    result = pyslab.run(DRIVEN | {"experiment.duration": 1e-4}, "run.h5")
    assert result.events == []
    assert xarray.open_dataset("run.h5", group="events").sizes["event"] == 0


def test_snapshots_hold_the_lattice_and_export_for_paraview(driven, driven_file):
    np.testing.assert_allclose(driven.snapshot_time, [0, 0.015, 0.03])
    displacement, velocity = driven.snapshot(1)
    np.testing.assert_array_equal(displacement, driven.simulation_at(0.015).displacement)
    command("export", driven_file, "-o", "vtk")
    listed = ElementTree.parse("vtk/snapshots.pvd").findall("Collection/DataSet")[1].attrib
    mesh = meshio.read(Path("vtk", listed["file"]))
    assert float(listed["timestep"]) == pytest.approx(0.015)
    np.testing.assert_array_equal(mesh.point_data["velocity"][:, :2], velocity.reshape(-1, 2))
    np.testing.assert_allclose(mesh.points[mesh.cells_dict["quad"][0], :2] * 400, [[0, 0], [1, 0], [1, 1], [0, 1]])
    assert "--overwrite" in command("export", driven_file, "-o", "vtk", code=2)


@pytest.mark.parametrize("fault", ["missing", "empty", "text", "truncated", "foreign", "newer"])
def test_bad_file_gets_a_message_and_is_left_alone(fault, driven_file):
    path, whole = Path("bad.h5"), driven_file.read_bytes()
    if fault != "missing":
        path.write_bytes({"empty": b"", "text": b"notes", "truncated": whole[: len(whole) // 2]}.get(fault, whole))
    if fault in ("foreign", "newer"):
        with h5py.File(path, "w" if fault == "foreign" else "r+") as file:
            file.attrs["format_version"] = 99
    cause = {"missing": "does not exist", "text": "not HDF5", "foreign": "not a pyslab"}.get(fault, fault)
    with pytest.raises(pyslab.StorageError, match=cause):
        pyslab.open_result(path)
    if fault != "missing":
        before = path.read_bytes()
        for run, settings in ((pyslab.run, PREPARED), (pyslab.run_study, PREPARED | {"sweep.repeats": 2})):
            with pytest.raises(pyslab.StorageError, match=f"{cause}.*--overwrite"):
                run(settings, path)
        assert path.read_bytes() == before
        assert os.listdir() == ["bad.h5"]


def test_run_and_study_are_not_mistaken_for_each_other(driven_file, study_file):
    with pytest.raises(pyslab.StorageError, match="open_study"):
        pyslab.open_result(study_file)
    with pytest.raises(pyslab.StorageError, match="open_result"):
        pyslab.open_study(driven_file)
    with pytest.raises(pyslab.StorageError, match="holds a study"):
        pyslab.run(PREPARED, shutil.copy(study_file, "s.h5"))


def test_read_only_folder_gets_a_message(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(pyslab.StorageError, match=r"Read-only file system. Choose another place"):
        pyslab.run(PREPARED, "run.h5")


def test_open_result_outlives_the_replacement_of_its_file():
    old = pyslab.run(PREPARED, "run.h5")
    pyslab.run(DRIVEN, "run.h5", overwrite=True)
    np.testing.assert_array_equal(old.slip, pyslab.run(PREPARED).slip)
    old.close()
    with pytest.raises(pyslab.StorageError, match="closed"):
        _ = old.shear_force


def test_journal_cut_at_any_byte_keeps_exactly_its_whole_entries():
    path, ends = Path("journal"), [0]
    for number in range(3):
        ends.append(journal.append(path, ends[-1], {"number": number}, {"time": np.arange(3.0)}))
    whole = path.read_bytes()
    for cut in range(len(whole) + 1):
        path.write_bytes(whole[:cut])
        assert [entry.end for entry in journal.entries(path)] == [end for end in ends[1:] if end <= cut]
    path.write_bytes(whole[:-8] + bytes(8))
    assert [entry.meta["number"] for entry in journal.entries(path)] == [0, 1]


@pytest.fixture(params=["locks", "no locks"])
def file_system(request, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(lease, "_BEAT_SECONDS", 0.1)
    if request.param == "no locks":
        monkeypatch.setattr(fcntl, "flock", unsupported)


@pytest.mark.usefixtures("file_system")
def test_live_job_is_respected_and_a_dead_one_on_another_node_is_not():
    folder = Path("run.h5.work")
    with lease.hold(folder, "1of2"), lease.hold(folder, "2of2"):
        for scope in (lease.WHOLE, "1of2", "3of3"):
            with pytest.raises(lease.BusyError, match=f"process {os.getpid()}"), lease.hold(folder, scope, patience=0):
                pass
    folder.mkdir()
    (folder / "whole@elsewhere@1@locked@0.lease").touch()
    assert pyslab.run(PREPARED, "run.h5").status == "done"
    assert os.listdir() == ["run.h5"]


@pytest.mark.usefixtures("file_system")
def test_writers_take_turns():
    inside, most = [], []

    def write():
        with lease.hold(Path("work"), lease.PUBLISH):
            inside.append(1)
            threading.Event().wait(0.02)
            most.append(len(inside))
            inside.pop()

    threads = [threading.Thread(target=write) for _ in range(4)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert most == [1] * 4


def test_text_in_a_csv_stays_text():
    assert to_csv(["a", "b"], [["=1+1", -1.5], ['x,"y"', np.nan]]) == 'a,b\n\'=1+1,-1.5\n"x,""y""",\n'
