import importlib.util
import shutil

import pytest
from support import require

#: Keeps Open MPI on loopback, and lets it run as root and with more ranks than cores.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_btl_tcp_if_include": "lo",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


@pytest.fixture(autouse=True)
def _mpi(monkeypatch):
    require(shutil.which("mpirun") and importlib.util.find_spec("mpi4py"), "needs mpirun and mpi4py; see scripts/test")
    for name, value in OPEN_MPI.items():
        monkeypatch.setenv(name, value)
