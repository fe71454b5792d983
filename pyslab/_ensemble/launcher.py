"""What the launcher's environment says about this process. It costs nothing to ask, and starts no MPI."""

import os

from pyslab._errors import ConfigError

_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


class LauncherError(ConfigError):
    """The processes cannot reach each other, so each has to say so itself."""


def _number(name: str) -> int:
    value = os.environ.get(name, "")
    return int(value) if value.isdigit() else 0


def mpi_mode() -> str:
    """PYSLAB_MPI: "off" to run alone whatever the launcher, "on" to start MPI under one that is not recognised."""
    return os.environ.get("PYSLAB_MPI", "").strip().lower()


def launched() -> tuple[int, int]:
    """This process's number, and how many were started with it."""
    if mpi_mode() == "off":
        return 0, 1
    for rank, size in _VARIABLES:
        if _number(size):
            return _number(rank), _number(size)
    # A batch script sees SLURM_NTASKS too, but it is one process, number 0, and in no step.
    if _number("SLURM_PROCID") or "SLURM_STEP_ID" in os.environ:
        return _number("SLURM_PROCID"), max(_number("SLURM_NTASKS"), 1)
    return 0, 1


def wants_mpi() -> bool:
    """Whether there may be other processes to join. Some launchers do not say how many they started."""
    if mpi_mode() in ("on", "off"):
        return mpi_mode() == "on"
    counted = any(_number(size) for _, size in _VARIABLES)
    return launched()[1] > 1 or (not counted and ("PMIX_RANK" in os.environ or "PALS_RANKID" in os.environ))


def has_process_manager() -> bool:
    """Whether the launcher offers the interface through which MPI processes find each other."""
    return any(name.startswith(("PMI_", "PMIX_", "OMPI_COMM_", "PALS_")) for name in os.environ)
