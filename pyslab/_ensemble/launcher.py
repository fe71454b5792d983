"""What the launcher's environment says about this process. It costs nothing to ask, and starts no MPI."""

import contextlib
import os
import sys
import time
from pathlib import Path
from typing import Any

_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


#: Set by the mpirun of Open MPI, of MPICH and Intel, of MVAPICH and of Cray, and never by srun.
_FROM_MPIRUN = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_SIZE", "PALS_RANKID")

_forked_from_mpi = False


def _number(name: str) -> int:
    value = os.environ.get(name, "")
    return int(value) if value.isdigit() else 0


def mpi_mode() -> str:
    """PYSLAB_MPI: "off" to run alone whatever the launcher, "on" to start MPI under one that is not recognised."""
    return os.environ.get("PYSLAB_MPI", "").strip().lower()


def is_on_its_own() -> bool:
    """Whether this process is no rank, whatever variables of a launcher it has inherited."""
    if mpi_mode() in ("on", "off") and not _is_worker():
        return mpi_mode() == "off"
    return _is_worker() or _is_typed_in_a_shell()


def _is_worker() -> bool:
    """A fork or a pool's worker must not use its parent's MPI."""
    pools = sys.modules.get("multiprocessing.process")
    return _forked_from_mpi or bool(pools and pools.parent_process())


def _is_typed_in_a_shell() -> bool:
    """The shell of `srun --pty` or `salloc` is task 0 of several, but a command typed there runs once."""
    if "SLURM_PTY_PORT" not in os.environ or _number("SLURM_PROCID") or any(map(os.environ.get, _FROM_MPIRUN)):
        return False
    # The tasks of a further srun inherit that variable, but have no terminal.
    task = _number("SLURM_TASK_PID")
    try:
        terminal = Path(f"/proc/{task}/stat").read_bytes().rpartition(b") ")[2].split()[4]
    except OSError:
        return True
    return task != os.getpid() and terminal != b"0"


def mark_shared(error: BaseException) -> None:
    """Note that every rank raises this error together, so that one can report it and all can leave."""
    vars(error)["_is_shared"] = True


def is_shared(error: BaseException) -> bool:
    """See `mark_shared`."""
    return "_is_shared" in vars(error)


def is_left_unwatched() -> bool:
    """Whether the launcher may let the other ranks run on when one dies. srun does, unless told not to."""
    return "SLURM_STEP_ID" in os.environ and not any(map(os.environ.get, _FROM_MPIRUN))


def end_job_on_error() -> None:
    """From now on, an exception that nothing catches ends every rank. A normal exit would wait for the others."""
    before = sys.excepthook
    if getattr(before, "__module__", "") == __name__:
        return

    def report_and_abort(*error: Any) -> None:
        before(*error)
        if not (_is_worker() or sys.flags.inspect or hasattr(sys, "ps1")):
            abort(1)

    sys.excepthook = report_and_abort


def running_mpi() -> Any:
    """mpi4py.MPI, if someone has started it and it has not been ended."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None


def abort(code: int) -> None:
    """End all ranks, if there are others."""
    if (mpi := running_mpi()) and mpi.COMM_WORLD.Get_size() > 1:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError, ValueError, AttributeError):
                stream.flush()
        time.sleep(0.2)  # for the launcher to pass that on
        mpi.COMM_WORLD.Abort(code)


def launched() -> tuple[int, int]:
    """This process's number, and how many were started with it."""
    if is_on_its_own():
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
    if is_on_its_own() or mpi_mode() == "on":
        return not is_on_its_own()
    counted = any(_number(size) for _, size in _VARIABLES)
    return launched()[1] > 1 or (not counted and ("PMIX_RANK" in os.environ or "PALS_RANKID" in os.environ))


def has_process_manager() -> bool:
    """Whether the launcher offers the interface through which MPI processes find each other."""
    return any(name.startswith(("PMI_", "PMIX_", "OMPI_COMM_", "PALS_")) for name in os.environ)


def _note_fork() -> None:
    global _forked_from_mpi
    _forked_from_mpi = running_mpi() is not None


os.register_at_fork(after_in_child=_note_fork)
