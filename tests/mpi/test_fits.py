"""Fits whose runs the ranks share."""

import pytest
from support import ROOT, python

SCRIPT = f"""
import sys
sys.path.append({str(ROOT / "tests")!r})
import numpy as np, pyslab
from made_records import named, record
from mpi4py import MPI

rank, runs = MPI.COMM_WORLD.rank, []
time, position, friction = record([1e-6, 1e-5, 1e-6, 3e-6], 100e-6, 200)
config = pyslab.load_config("velocity-steps", {{"experiment.duration": 30}})

def residuals(result):
    runs.append(1)
    return np.interp([21, 22, 25], result.time, result.friction) - [0.596, 0.591, 0.5908]
"""


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_every_rank_works_and_gets_what_one_alone_would(ranks):
    text = """
found = [
    (pyslab.fit(config, {"friction.state_slip": ("2 um", "20 um")}, residuals=residuals, comm=comm).values,
     len(runs), pyslab.fit_steps(**named(time, position, friction), comm=comm).tobytes())
    for comm in (None, MPI.COMM_SELF)
]
assert found[0][::2] == found[1][::2] and 0 < 2 * found[0][1] < found[1][1], found
print("same")
"""
    assert python(SCRIPT + text, launcher=["mpirun", "-n", str(ranks)]).count("same") == ranks


def test_error_on_one_rank_reaches_all():
    text = """
try:
    pyslab.fit(config, ["friction.a"], residuals=lambda result: [1 / (1 - rank)])
except ZeroDivisionError:
    print("caught")
"""
    assert python(SCRIPT + text, launcher=["mpirun", "-n", "2"]).count("caught") == 2


@pytest.mark.parametrize("leaver", [0, 1])
@pytest.mark.parametrize("call", ["fit", "run_study"])
@pytest.mark.crossed
def test_rank_that_exits_ends_the_job_with_a_communicator_too(call, leaver):
    text = f"""
def leaving(result):
    if rank == {leaver}:
        sys.exit("no data here")
    import time
    time.sleep(0.2)
    return residuals(result) if "{call}" == "fit" else {{"one": 1}}
if "{call}" == "fit":
    pyslab.fit(config, ["friction.a"], residuals=leaving, comm=MPI.COMM_WORLD)
else:
    pyslab.run_study(pyslab.load_config(config, {{"sweep.repeats": 12}}), "s.h5", measure=leaving, comm=MPI.COMM_WORLD)
"""
    assert "no data here" in python(SCRIPT + text, launcher=["mpirun", "-n", "2"], code=1)
