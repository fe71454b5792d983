"""Results, studies and simulations as ordinary Python objects."""

import copy
import os
import pickle
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from support import DRIVEN, PREPARED, assert_same_run, lattice, python

import pyslab
from pyslab._storage import contents
from pyslab._storage.hdf5 import reading

TWINS = [copy.copy, copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]


@pytest.fixture(params=["descriptor", "map"])
def _held_by(request, monkeypatch):
    monkeypatch.setattr(contents, "_MOST_DESCRIPTORS", 10**6 if request.param == "descriptor" else 0)


@pytest.mark.usefixtures("_held_by")
@pytest.mark.parametrize("twin_of", TWINS)
def test_copy_outlives_its_original_and_the_file(twin_of, study_file):
    result, study = pyslab.run(PREPARED, "run.h5"), pyslab.open_study(shutil.copy(study_file, "study.h5"))
    result.slip[:] = 0
    twins = [twin_of(thing) for thing in (result, study, study[3])]
    result.slip[:] = 1
    for thing, path in ((result, "run.h5"), (study, "study.h5")):
        thing.close()
        os.remove(path)
    assert not twins[0].slip.any()
    np.testing.assert_array_equal(twins[0].shear_force, pyslab.run(PREPARED).shear_force)
    for member in (twins[1][3], twins[2], twin_of(twins[2])):
        assert_same_run(member, pyslab.open_study(study_file)[3])


def test_member_is_pickled_without_its_study(study_file):
    assert len(pickle.dumps(pyslab.open_study(study_file)[0])) < os.path.getsize(study_file) / 5


def test_pickle_of_a_large_result_names_its_file_and_notices_another_there(monkeypatch):
    monkeypatch.setattr(reading, "PICKLE_BYTES", 0)
    packed = pickle.dumps(pyslab.run(PREPARED, "run.h5"))
    assert len(packed) < os.path.getsize("run.h5") / 10
    assert_same_run(pickle.loads(packed), pickle.loads(pickle.dumps(pyslab.run(PREPARED))))
    pyslab.run(PREPARED | {"seed": 2}, "run.h5", overwrite=True)
    with pytest.raises(pyslab.StorageError, match="has been replaced"):
        _ = pickle.loads(packed).slip


@pytest.mark.usefixtures("_held_by")
def test_writing_into_an_open_file_gives_no_wrong_numbers():
    result, other = pyslab.run(PREPARED, "run.h5"), pyslab.run(PREPARED | {"seed": 2}, "other.h5")
    with h5py.File("run.h5", "a") as file:
        file["mine"] = np.arange(1e5)
    assert not np.array_equal(result.slip, other.slip)
    shutil.copyfile("other.h5", "run.h5")
    with pytest.raises(pyslab.StorageError, match="has been replaced"):
        _ = result.shear_force


def test_mapped_file_that_is_cut_short_under_another_name_is_an_error_and_no_crash(monkeypatch):
    monkeypatch.setattr(contents, "_MOST_DESCRIPTORS", 0)
    result = pyslab.run(PREPARED, "run.h5")
    os.rename("run.h5", "moved.h5")
    os.truncate("moved.h5", 0)
    with pytest.raises(pyslab.StorageError, match="damaged"):
        _ = result.slip


@pytest.mark.parametrize("twin_of", TWINS)
def test_copy_of_a_simulation_goes_its_own_way_with_the_same_bits(twin_of):
    simulation = pyslab.Simulation(DRIVEN)
    simulation.advance(0.01)
    twin = twin_of(simulation)
    twin.advance(0.005)
    assert simulation.time == pytest.approx(0.01)
    simulation.advance(0.005)
    np.testing.assert_array_equal(twin.junction_forces, simulation.junction_forces)


def test_threads_share_a_simulation_and_a_study(study_file):
    shared, alone, study = pyslab.Simulation(DRIVEN), pyslab.Simulation(DRIVEN), pyslab.open_study(study_file)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(shared.advance, [1e-3] * 12))
        slips = list(pool.map(lambda index: study[index % 10].slip, range(60)))
        results = list(pool.map(pyslab.run, [PREPARED] * 4))
    alone.advance(0.012)
    np.testing.assert_array_equal(shared.displacement, alone.displacement)
    np.testing.assert_equal(slips, [study[index % 10].slip for index in range(60)])
    assert_same_run(results[0], results[3])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_fork_while_other_threads_read_and_step(study_file):
    study, simulation, done = pyslab.open_study(study_file), pyslab.Simulation(DRIVEN), threading.Event()
    truth = study[1].slip

    def keep_on(work):
        while not done.is_set():
            work()

    jobs = (lambda: study[0].slip, lambda: simulation.advance(1e-4))
    threads = [threading.Thread(target=keep_on, args=[job]) for job in jobs]
    for thread in threads:
        thread.start()
    try:
        for _ in range(10):
            if not (child := os.fork()):
                threading.Timer(20, os._exit, [2]).start()
                simulation.advance(1e-5)
                os._exit(not np.array_equal(study[1].slip, truth))
            assert os.waitpid(child, 0)[1] == 0
    finally:
        done.set()
        for thread in threads:
            thread.join()


def test_pools_of_every_kind_take_and_return_them(study_file):
    python(f"""
import concurrent.futures, functools, multiprocessing, joblib, numpy as np, pyslab
study = pyslab.open_study({str(study_file)!r})
def slip(index, source=None):
    return (source or study)[index % 10].slip.tobytes()
def threaded(_=None):
    return pyslab.run({lattice(5, 61) | {"experiment.duration": 2e-5}!r}, threads=2).slip
if __name__ == "__main__":
    truth, first = [slip(index) for index in range(200)], threaded()
    with multiprocessing.get_context("fork").Pool(3) as pool:
        assert pool.map(slip, range(200), 2) == truth
        assert np.array_equal(pool.apply(threaded), first)
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(slip, 3, study).result() == truth[3]
        assert pool.submit(pyslab.run, study[3].config).result().slip.tobytes() == truth[3]
    made = joblib.Parallel(2)(joblib.delayed(pyslab.branch)(study[index], 0) for index in range(2))
    assert [result.slip.tobytes() for result in made] == truth[:2]
""")


@pytest.mark.parametrize("count", [150, pytest.param(10_000, marks=pytest.mark.slow)])
def test_kept_results_take_no_file_handles(count, driven_file):
    python(
        f"""
import os, resource, shutil, pyslab
resource.setrlimit(resource.RLIMIT_NOFILE, (48, 48))
path, kept = shutil.copy({str(driven_file)!r}, "run.h5"), [pyslab.run({PREPARED!r}) for _ in range(10)]
kept += [pyslab.open_result(path) for _ in range({count})]
os.remove(path)
assert len({{result.drive_force[-1] for result in kept}}) == 2
assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss < 1e6
""",
        timeout=400,
    )
