"""Small configurations, comparisons and commands that the tests share."""

import json
import os
import signal
import subprocess
import sys
import time
from enum import IntEnum
from pathlib import Path

import forked
import h5py
import numpy as np
import pytest

import pyslab
from pyslab._checks.verification.planes import ROCK
from pyslab._state import names

Spring = IntEnum("Spring", [name.upper() for name in names("springs.state")], start=0)
ROOT = Path(__file__).parent.parent
REFERENCE = json.loads((ROOT / "tests/data/reference.json").read_text())
PYSLAB = [sys.executable, "-m", "pyslab"]
FRAMES = ("time", "drive_force", "slip", "normal_force", "shear_force", "slipping_fraction")

#: Keeps Open MPI on loopback, spares it some waits, and lets it run as root and with more ranks than cores.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_btl_tcp_if_include": "lo",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def piece(nx, nz):
    """Settings for a piece of the reference slider, with the same blocks and load."""
    return {
        "slider.nx": nx,
        "slider.length": (nx - 1) / 400,
        "slider.height": (nz - 1) / 400,
        "slider.mass": 0.0756 * nx * nz / 1767,
        "loading.normal_force": 1920 * nx / 57,
        "loading.drive_height": 0.0025,
    }


def lattice(nx, nz, junctions=10):
    """The same, with junctions that are as stiff in all."""
    return piece(nx, nz) | {"friction.junctions": junctions, "friction.stiffness_coefficient": 3.92e12 / junctions}


#: Stick-slip with a dozen events, in a fraction of a second.
DRIVEN = lattice(13, 6) | {"loading.drive_speed": 0.004, "friction.slipping_time": 2e-4, "experiment.duration": 0.04}
PREPARED = lattice(13, 6) | {
    "experiment.kind": "prepared",
    "experiment.trigger_length": 0.01,
    "friction.slipping_time": 2e-4,
}
#: A small rupture on a plane.
PLANE = ROCK | {
    "slider": ROCK["slider"] | {"dimensions": 3, "length": 4e3, "width": 2.4e3},
    "friction.mu_static": 0.6,
    "experiment.shear_stress": {"value": 5.5e7, "patches": [{"centre": [1500, 1100], "radius": 800, "value": 6.1e7}]},
    "experiment.duration": 3,
    "output.stations": [[2450, 1230]],
}

LAWS = ["junctions", "decaying", "single-spring", "slip-weakening", "rate-state"]


def combination(law, kind, elasticity="continuum"):
    """A small run in which something breaks."""
    settings = piece(13, 6) | {"friction.weakening_slip": 2e-7} if law == "slip-weakening" else piece(13, 6)
    if law in LAWS[:3]:
        settings = lattice(13, 6) | {"friction.slipping_time": 1e-4}
    settings |= {"friction.law": law, "experiment.kind": kind, "slider.elasticity": elasticity}
    if kind == "driven":
        return settings | {"loading.drive_speed": "10 mm/s", "experiment.duration": 0.008}
    if kind == "prepared":
        return settings | {"experiment.trigger_length": 0.015, "experiment.prestress": 0.8, "experiment.duration": 2e-4}
    patch = {"value": 0.0, "patches": [{"from": 0.01, "to": 0.02, "value": 6e5}]}
    stresses = {"experiment.shear_stress": 8e5, "experiment.nucleation_stress": patch}
    return settings | stresses | {"loading.drive_height": None, "experiment.duration": 6e-5}


def write_config(path, settings):
    path.write_text(pyslab.load_config(settings).to_toml(), encoding="utf-8")
    return path


def assert_same_events(first, second):
    assert len(first) == len(second)
    for one, other in zip(first, second, strict=True):
        np.testing.assert_equal(vars(one), vars(other))


def assert_same_run(first, second):
    for name in FRAMES:
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name), err_msg=name)
    assert_same_events(first.events, second.events)


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: item[()]} if isinstance(item, h5py.Dataset) else {}))
    return found


def assert_same_file(first, second):
    np.testing.assert_equal(datasets(first), datasets(second))


def start(*arguments, launcher=(), program=PYSLAB, **options):
    """A command in a session of its own, so that `kill` reaches its processes and no others."""
    command = [*launcher, *program, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL}
    return subprocess.Popen(command, text=True, start_new_session=True, **(pipes | options))


def kill(process):
    """SIGKILL a command from `start`, with the ranks that it launched."""
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
    if process.poll() is None:
        for pid in [process.pid, *map(int, children.read_text().split() if children.exists() else [])]:
            try:
                os.kill(pid, signal.SIGKILL)
            except ProcessLookupError:
                continue
        process.communicate(timeout=60)


def finish(process, code=0, timeout=300):
    try:
        output, _ = process.communicate(timeout=timeout)
    finally:
        if process.poll() is None:
            kill(process)
    assert process.returncode == code, output
    assert "Traceback" not in output, output
    return output


def command(*arguments, code=0, timeout=300, **options):
    """Run `pyslab`, check its exit code, and return what it printed."""
    if options:
        return finish(start(*arguments, **options), code, timeout)
    returned, output = forked.run([*map(str, arguments)], timeout)
    assert returned == code, output
    assert "Traceback" not in output, output
    return output


def python(text, code=0, timeout=120, **options):
    """Run a script, likewise."""
    Path("script.py").write_text(text, encoding="utf-8")
    return command("script.py", program=[sys.executable], code=code, timeout=timeout, **options)


def wait_for(condition, timeout=60, pause=0.002):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)


def require(available, reason):
    """Skip where a tool is missing, but never under .ci/run, which installs them all."""
    if not available:
        (pytest.fail if os.environ.get("PYSLAB_TEST_EVERYTHING") else pytest.skip)(reason)
