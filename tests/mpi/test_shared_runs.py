"""One plane on several ranks. Its file has the bits of that which one process writes."""

import os
import signal
from pathlib import Path

import h5py
import pytest
from support import PLANE, assert_same_file, command, finish, kill, python, start, wait_for, write_config

import pyslab

pytestmark = pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")

STATES = PLANE | {"output.state_interval": 1}
LONG = STATES | {"slider": PLANE["slider"] | {"length": 8e3}, "experiment.duration": 12, "numerics.stepping": "fixed"}


def mpirun(ranks):
    return ["mpirun", "-n", str(ranks)]


def test_a_run_goes_on_with_other_ranks_and_threads_and_they_write_it_together():
    write_config(Path("plane.toml"), STATES | {"experiment.duration": 1.5})
    output = python(
        """
import h5py, pyslab
from mpi4py import MPI
world, drivers, opening = MPI.COMM_WORLD, set(), h5py.File.__init__
h5py.File.__init__ = lambda *given, **named: drivers.add(named.get("driver")) or opening(*given, **named)
def until(duration):
    return pyslab.load_config("plane.toml", {"experiment.duration": duration})
pyslab.run(until(0.5), "plane.h5", comm=world, checkpoint_interval=0.2)
if world.rank == 0:
    pyslab.run(until(1), "plane.h5")
result = pyslab.run("plane.toml", "plane.h5", comm=world, threads=2)
print(f"{result.status}, {'mpio' in drivers}\\n", end="")
""",
        launcher=mpirun(3),
    )
    assert output.count(f"done, {h5py.get_config().mpi}") == 3
    pyslab.run("plane.toml", "alone.h5")
    assert_same_file("plane.h5", "alone.h5")
    assert not Path("plane.h5.work").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("bp5", {"slider.spacing": "2 km"}),
        ("bp5", {"slider.spacing": "2 km", "numerics.dynamics": "full", "experiment.duration": 200}),
        ("megathrust", {"experiment.duration": "100 years"}),
        ("slow-front-plane", {"experiment.duration": 2e-4, "friction.threshold_spread": 0.1}),
        ("injection", {}),
        ("tpv101-plane", {"slider.spacing": 500, "heat.shear_zone": 0.01, "heat.pressurisation": 1e5}),
    ],
)
def test_every_kind_of_plane_is_shared(preset, changes):
    config = pyslab.load_config(preset, changes)
    write_config(Path("plane.toml"), config)
    command("run", "plane.toml", "--set", f"experiment.duration={config.experiment.duration / 3}", launcher=mpirun(2))
    command("run", "plane.toml", launcher=mpirun(3))
    for share in (3, 1):  # a formula in time is sampled up to the first duration
        duration = {"experiment.duration": config.experiment.duration / share}
        pyslab.run(pyslab.load_config("plane.toml", duration), "alone.h5")
    assert_same_file("plane.h5", "alone.h5")


@pytest.mark.slow
@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGKILL, 3), (signal.SIGKILL, 1), (signal.SIGUSR1, 3)])
def test_a_run_that_is_killed_or_stopped_loses_nothing(number, ranks):
    write_config(Path("plane.toml"), LONG)
    process = start("run", "plane.toml", "--checkpoint-interval", "0.05", launcher=mpirun(2))
    try:
        wait_for(lambda: len(list(Path().glob("plane.h5.work/run.states.*"))) > 4)
        if number == signal.SIGKILL:
            kill(process)
        else:
            os.kill(int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()[-1]), number)
            assert "Run the same command to continue" in finish(process, 75)
    finally:
        kill(process)
    command("collect", "plane.h5")
    assert 0 < pyslab.open_result("plane.h5").end_time < 12
    command("run", "plane.toml", launcher=mpirun(ranks))
    pyslab.run("plane.toml", "alone.h5")
    assert_same_file("plane.h5", "alone.h5")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("writing.is_parallel = lambda: False", "This h5py is serial"),
        ("shared_run._copy = refuse", "The parallel write failed (no room"),
        ("if world.rank: kernel.variants = lambda: ('baseline',)", "the other 1 wait"),
        ("os.environ['PYSLAB_KERNEL'] = ['baseline', 'checked'][world.rank % 2]", "ConfigError: The ranks have no"),
        ("shared_run.free_memory = lambda: 2e8", "ConfigError: This plane needs about"),
        ("if world.rank: segments.sync = refuse", "WriteError: Rank 1: Cannot write"),
    ],
)
def test_what_goes_wrong_is_named_on_every_rank(fault, said):
    write_config(Path("plane.toml"), PLANE | {"slider": PLANE["slider"] | {"length": 3e3}})
    text = f"""
import os, pyslab
from mpi4py import MPI
from pyslab._ensemble import shared_run
from pyslab._model import kernel
from pyslab._storage import segments
from pyslab._storage.hdf5 import writing
world = MPI.COMM_WORLD
def refuse(*_):
    raise OSError("no room")
{fault}
try:
    pyslab.run("plane.toml", "plane.h5", comm=world)
except pyslab.PyslabError as error:
    print(f"{{type(error).__name__}}: {{error}}")
"""
    output = python(text, launcher=mpirun(3))
    assert "this run uses 2 ranks; the other 1 wait" in output
    assert output.count(said) == (3 if "Error" in said else 1)
    assert pyslab.run("plane.toml", "plane.h5").status == "done"
