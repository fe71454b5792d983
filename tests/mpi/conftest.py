import importlib.util
import shutil

import pytest
from support import OPEN_MPI, require


@pytest.fixture(autouse=True)
def _mpi(monkeypatch):
    require(shutil.which("mpirun") and importlib.util.find_spec("mpi4py"), "needs mpirun and mpi4py; see scripts/test")
    for name, value in OPEN_MPI.items():
        monkeypatch.setenv(name, value)
