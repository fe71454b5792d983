import json
import os
import random
import shutil
import signal
import sys
import time
from pathlib import Path

import h5py
import pytest
from support import (
    DRIVEN,
    PREPARED,
    assert_same_file,
    assert_same_run,
    command,
    finish,
    kill,
    python,
    require,
    start,
    wait_for,
    write_config,
)

import pyslab
from pyslab._checks.paper.suite import SUITE
from pyslab._ensemble.plan import survey
from pyslab._ensemble.world import World
from pyslab._storage.workspace import Workspace

UNEVEN = DRIVEN | {"sweep": {"friction.law": ["junctions", "decaying"], "experiment.duration": [0.001, 0.04]}}


def mpirun(ranks):
    return ["mpirun", "-n", str(ranks)]


def script(ranks, text, code=0):
    return python(
        f"import pyslab\nfrom mpi4py import MPI\nrank = MPI.COMM_WORLD.rank\n{text}", code, launcher=mpirun(ranks)
    )


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    path = write_config(tmp_path_factory.mktemp("alone") / "study.toml", UNEVEN)
    pyslab.run_study(path, path.with_name("alone.h5"))
    return path.parent


@pytest.fixture
def config(alone):
    shutil.copytree(alone, ".", dirs_exist_ok=True)
    return Path("study.toml")


@pytest.mark.parametrize("ranks", [2, *(pytest.param(ranks, marks=pytest.mark.slow) for ranks in (1, 3, 5))])
def test_any_number_of_ranks_gives_the_same_file(ranks, config):
    assert command("run", config, launcher=mpirun(ranks)).count("4 done") == 1
    assert_same_file("study.h5", "alone.h5")
    member = pyslab.open_study("study.h5")[3]
    assert_same_run(member, pyslab.run(member.config))


def test_it_works_over_tcp_where_nothing_progresses_by_itself(config, monkeypatch):
    monkeypatch.setenv("OMPI_MCA_btl", "self,tcp")
    command("run", config, launcher=mpirun(2))
    assert_same_file("study.h5", "alone.h5")


def test_every_rank_computes_and_several_write_through_the_mpio_driver(config):
    require(h5py.get_config().mpi, "needs a parallel h5py; see scripts/test")
    spy = """
import h5py, json
from pyslab._ensemble import member
seen, write, engine = [], h5py.Dataset.__setitem__, member.Engine
def spy(dataset, where, values):
    if dataset.name.startswith("/data/"):
        seen.append(dataset.file.driver)
    write(dataset, where, values)
h5py.Dataset.__setitem__ = spy
member.Engine = lambda *given, **named: seen.append("computed") or engine(*given, **named)
assert len(pyslab.run_study("study.toml", "study.h5")) == 4
with open(f"{rank}.json", "w") as file:
    json.dump(sorted(set(seen)), file)
"""
    script(2, spy)
    assert [json.loads(Path(f"{rank}.json").read_text()) for rank in (0, 1)] == [["computed", "mpio"]] * 2
    assert "2 rank(s), with the mpio driver" in command("info", "study.h5")


def test_serial_h5py_says_so_and_gives_the_same_file(config):
    serial = "from pyslab._storage.hdf5 import writing\nwriting.is_parallel = lambda: False\n"
    serial += "pyslab.run_study('study.toml', 'study.h5')"
    assert script(2, serial).count("h5py is serial") == 1
    assert_same_file("study.h5", "alone.h5")


@pytest.mark.parametrize("culprit", [pytest.param(0, marks=pytest.mark.slow), 1])
@pytest.mark.parametrize("place", ["member.journal.append", "publish.write_members", "plan.seeded"])
def test_error_on_one_rank_reaches_all_and_hangs_none(culprit, place, config):
    sabotage = f"""
from pyslab._ensemble import member, plan, publish
def fail(*_):
    raise pyslab.StorageError("gone")
if rank == {culprit if h5py.get_config().mpi or "publish" not in place else 0}:
    {place} = fail
try:
    pyslab.run_study("study.toml", "study.h5")
except pyslab.StorageError as error:
    print("caught", error)
"""
    assert script(3, sabotage).count("caught") == 3
    pyslab.run_study(config, "study.h5")
    assert_same_file("study.h5", "alone.h5")


@pytest.mark.parametrize("fault", ["writing.h5py.File", "publish.write_members"])
def test_failed_parallel_write_is_redone_by_one_rank(fault, config):
    require(h5py.get_config().mpi, "needs a parallel h5py; see scripts/test")
    sabotage = f"""
from pyslab._ensemble import publish
from pyslab._storage.hdf5 import writing
real = {fault}
def refuse(first, *others, **named):
    if named.get("driver") == "mpio" or (rank == 1 and type(first).__name__ == "File"):
        raise OSError("MPI_File_write_at failed")
    return real(first, *others, **named)
{fault} = refuse
pyslab.run_study("study.toml", "study.h5")
"""
    assert script(2, sabotage).count("rank 0 writes the file alone") == 1
    assert_same_file("study.h5", "alone.h5")


def test_every_rank_has_synced_before_a_journal_goes_and_waits_to_see_the_result(config):
    require(h5py.get_config().mpi, "needs a parallel h5py; see scripts/test")
    spy = """
import os, time
from pyslab._storage import contents
from pyslab._storage.hdf5 import writing
sync, open_now, late = writing.sync, contents.Contents.open, []
def note(path):
    sync(path)
    late.append(time.monotonic() + 0.5)
    print("synced", any(name.endswith(".members") for name in os.listdir(path.parent)))
def remembering(path):
    if rank == 1 and time.monotonic() < late[0]:
        raise FileNotFoundError
    return open_now(path)
writing.sync, contents.Contents.open = note, remembering
assert len(pyslab.run_study("study.toml", "study.h5")) == 4
"""
    assert script(2, spy).count("True") == 2


@pytest.mark.parametrize("fault", ["rank or 1 / 0", "rank and exit()"])
def test_script_that_ends_on_one_rank_ends_the_job(fault, config):
    Path("script.py").write_text(
        f"import os, pyslab\npyslab.run_study('study.toml', 'alone.h5')\n"
        f"rank = int(os.environ['OMPI_COMM_WORLD_RANK'])\n{fault}\npyslab.run_study('study.toml', 'study.h5')"
    )
    process = start("script.py", program=[sys.executable], launcher=mpirun(2))
    try:
        output, _ = process.communicate(timeout=60)
    finally:
        kill(process)
    assert process.returncode == 1
    assert ("ZeroDivisionError" if "/" in fault else "ended on rank 1") in output


def test_ranks_are_not_silently_left_out(config):
    assert "Rank 1 leaves `pyslab info` to rank 0" in command("info", launcher=mpirun(2))
    apart = "try:\n pyslab.run_study('study.toml', f'{rank}.h5')\nexcept pyslab.ConfigError as error:\n print(error)\n"
    apart += "pyslab.run_study('study.toml', f'{rank}.h5', comm=MPI.COMM_SELF)"
    assert script(2, apart).count("different paths") == 2
    assert_same_file("1.h5", "alone.h5")


def test_worker_of_a_rank_runs_a_study_by_itself(config):
    pool = "import multiprocessing\nwith multiprocessing.get_context('fork').Pool(1) as pool:\n"
    script(2, pool + " assert len(pool.apply(pyslab.run_study, ['study.toml', f'{rank}.h5'])) == 4")
    assert_same_file("1.h5", "alone.h5")


def test_bad_input_is_reported_once(config):
    for verb in ("run", "check"):
        assert command(verb, config, "--set", "sed=1", launcher=mpirun(3), code=2).count("Did you mean seed") == 1


def test_ranks_with_different_arguments_are_refused():
    farm = [*mpirun(2), "sh", "-c", 'exec "$@" -o $$.h5', "sh"]
    assert "PYSLAB_MPI=off" in command("run", "fast-front", launcher=farm, code=2)


def test_one_run_under_mpirun_is_done_once():
    assert command("run", write_config(Path("run.toml"), PREPARED), launcher=mpirun(2)).count(": done") == 1


def test_signal_stops_all_ranks_and_another_number_of_them_continues():
    config = write_config(Path("study.toml"), DRIVEN | {"experiment.duration": 0.08, "sweep.repeats": 3})
    process = start("run", config, "--checkpoint-interval", "0", launcher=mpirun(2))
    wait_for(lambda: len(Workspace("study.h5").files(".checkpoint")) == 2)
    process.send_signal(signal.SIGUSR1)
    assert "3 pending" in finish(process, 75)
    command("run", config, launcher=mpirun(3))
    pyslab.run_study(config, "alone.h5")
    assert_same_file("study.h5", "alone.h5")


@pytest.mark.slow
def test_kills_at_random_moments_lose_no_finished_member():
    """PYSLAB_TEST_KILLS sets how many. Every third is aimed at the final write, and more follow until one hits it."""
    kills, chance, workspace = int(os.environ.get("PYSLAB_TEST_KILLS", 6)), random.Random(4), Workspace("study.h5")
    sweep = {"experiment.duration": [0.002, 0.02, 0.1]}
    finished, in_the_write = set(), 0
    for round_ in range(kills + 9):
        if round_ >= kills and in_the_write:
            break
        config = write_config(Path("study.toml"), DRIVEN | {"sweep": sweep | {"repeats": 2 + 2 * round_}})
        old = set(workspace.files())
        process = start("run", config, "--checkpoint-interval", "0", launcher=mpirun(chance.randint(1, 3)))

        def appeared(suffix, size, old=old, process=process):
            try:
                return (
                    any(path.stat().st_size > size for path in set(workspace.files(suffix)) - old)
                    or process.poll() is not None
                )
            except FileNotFoundError:
                return False

        if round_ % 3 == 2:
            wait_for(lambda: appeared(".part", 500_000), 200)
        else:
            wait_for(lambda: appeared(".stream", 0) or appeared(".members", 0))
            time.sleep(chance.uniform(0, 0.5))
        seen = set(survey(World(), workspace, pyslab.load_config(config))) if round_ % 3 != 2 else set()
        kill(process)
        in_the_write += any(path.stat().st_size > 500_000 for path in set(workspace.files(".part")) - old)
        now = set(survey(World(), workspace, pyslab.load_config(config)))
        assert now >= finished | seen
        finished = now
    assert in_the_write
    command("run", config, launcher=mpirun(2))
    pyslab.run_study(config, "alone.h5")
    assert_same_file("study.h5", "alone.h5")
    assert not workspace.folder.exists()


@pytest.mark.slow
def test_reproduction_under_mpirun_gives_the_scorecard_of_one_process():
    for folder, launcher in (("alone", []), ("together", mpirun(2))):
        command("reproduce", "effective-friction", "--quick", "-o", folder, launcher=launcher)
    assert Path("alone/scorecard.json").read_text() == Path("together/scorecard.json").read_text()


@pytest.mark.slow
def test_quick_reproduction_stops_resumes_on_two_ranks_and_scores_every_item():
    command("reproduce", "--quick", "--max-time", "8", code=75)
    command("reproduce", "--quick", launcher=mpirun(2), timeout=800)
    claims = json.loads(Path("paper/scorecard.json").read_text())["claims"]
    assert {claim["item"] for claim in claims} == set(SUITE.items)
    assert all(Path("paper/figures", f"{name}.pdf").stat().st_size > 5000 for name in SUITE.items)
    # These draw no random numbers that matter, so their verdicts are the same on every CPU.
    certain = ("stress-profiles", "single-spring", "prestress", "effective-friction", "front-map")
    assert all(claim["holds"] for claim in claims if claim["item"] in certain)


@pytest.mark.slow
def test_boundary_is_the_same_on_two_ranks():
    write_config(Path("run.toml"), PREPARED | {"sweep.friction.slipping_time": [5e-4, 1e-3]})
    search = ("boundary", "run.toml", "experiment.prestress", "--low", "-0.4", "--high", "0.6", "--tolerance", "0.1")
    printed = [command(*search, "-q", "-o", f"{n}.h5", launcher=mpirun(n)).splitlines()[-2:] for n in (1, 2)]
    assert printed[0] == printed[1]
    assert_same_file("1.h5", "2.h5")


def test_every_rank_gets_the_result_of_one_run():
    text = "result = pyslab.run('dilatant-gouge', 'one.h5', comm=MPI.COMM_WORLD)\nprint(round(result.time[-1], 1))"
    output = script(2, text)
    assert output.count("160.0") == 2
    assert "Only a plane can be shared, so this run uses one rank" in output
