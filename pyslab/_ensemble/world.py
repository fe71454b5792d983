"""The processes of a job. This is the only module that imports mpi4py.

Every collective step passes errors along with results, so that no rank is left waiting for one that failed.
"""

import functools
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from pyslab._ensemble.launcher import LauncherError, has_process_manager, launched, mpi_mode, wants_mpi
from pyslab._errors import ConfigError, PyslabError

T = TypeVar("T")

_INSTALL = 'install an MPI library and mpi4py: `pip install ".[mpi]"` in the source folder; see docs/clusters.md'


class World:
    """All ranks of a communicator, or with none, this process alone."""

    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator
        self.rank: int = communicator.Get_rank() if communicator else 0
        self.size: int = communicator.Get_size() if communicator else 1

    def each(self, work: Callable[[], T], idle: Callable[[], None] = lambda: None) -> list[T]:
        """Do `work` on every rank. Rank 0 gets the results in order, and the others an empty list.

        If it raises anywhere, it raises everywhere. `idle` is called while waiting for the others.
        """
        if self.size == 1:
            return [work()]
        try:
            mine = work()
            outcome: tuple[Any, Any] = (pickle.dumps(mine) if self.rank else None, None)
        except Exception as error:
            outcome = (None, _portable(error, self.rank))
        # MPI's own waits spin, and would take the core from a rank that is still working.
        request, pause = self.communicator.Ibarrier(), 1e-4
        while not request.Test():
            idle()
            time.sleep(pause := min(1.5 * pause, 0.005))
        outcomes = self.communicator.gather(outcome) or []
        failure = self.communicator.bcast(next((error for _, error in outcomes if error), None))
        if failure:
            raise failure
        return [pickle.loads(result) if result else mine for result, _ in outcomes]

    def privately(self, work: Callable[[], T]) -> T | None:
        """Do `work` on rank 0, which keeps the result. The others wait, and get None."""
        results = self.each(lambda: work() if self.rank == 0 else None)
        return results[0] if results else None

    def first(self, work: Callable[[], T]) -> T:
        """Do `work` on rank 0, and give every rank the result."""
        result: Any = self.privately(work)
        return self.communicator.bcast(result) if self.size > 1 else result  # type: ignore[no-any-return]

    def deal(self, work: Callable[[], list[T]]) -> T:
        """Do `work` on rank 0, and give each rank its item of the result."""
        items: Any = self.privately(work)
        return self.communicator.scatter(items) if self.size > 1 else items[0]  # type: ignore[no-any-return]

    def send(self, message: Any, rank: int, tag: int) -> Any:
        """Start to send a small message. Returns a request to `wait` on."""
        return self.communicator.isend(message, rank, tag)

    def receive(self, tag: int) -> list[Any]:
        """A list with a message that has come, or an empty one."""
        # The first probe may do no more than let the library take in what has arrived.
        message = self.communicator.improbe(tag=tag) or self.communicator.improbe(tag=tag)
        return [message.recv()] if message else []


def _portable(error: Exception, rank: int) -> Exception:
    if not isinstance(error, PyslabError):
        error.add_note(f"On rank {rank}:\n{traceback.format_exc()}")
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return PyslabError(f"Rank {rank} failed:\n{traceback.format_exc()}")
    return error


def find_world(communicator: Any = None) -> World:
    """The ranks of `communicator`; by default, of the launcher that started this process, if any did."""
    if communicator is not None:
        return _world_of(communicator)
    started = "mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"].Is_initialized()
    return _whole_world() if wants_mpi() or (started and mpi_mode() != "off") else World()


@functools.cache
def _whole_world() -> World:
    _, size = launched()
    alone = "To run each process by itself on purpose, set PYSLAB_MPI=off."
    try:
        mpi = _library()
    except (ImportError, RuntimeError) as error:
        raise LauncherError(
            f"Started by a launcher, but MPI does not load ({_cause(error)}). Please {_INSTALL}."
        ) from None
    # Open MPI aborts, rather than start alone, under an srun that offers it no way to the others.
    doomed = "SLURM_PROCID" in os.environ and not has_process_manager() and mpi.get_vendor()[0] == "Open MPI"
    if not mpi.Is_initialized() and not doomed:
        mpi.Init_thread(mpi.THREAD_SERIALIZED)
    if not mpi.Is_initialized() or mpi.COMM_WORLD.Get_size() == 1 < size:
        raise LauncherError(
            f"The launcher started {size} processes, but MPI sees each as rank 0 of 1, so all would do the same "
            f"work. The launcher does not match mpi4py's library, {mpi.get_vendor()[0]}. Use that library's own "
            f"mpirun, or `srun --mpi=pmix`. {alone}"
        )
    return _world_of(mpi.COMM_WORLD)


def _world_of(communicator: Any) -> World:
    mpi = _library()
    if communicator.Get_size() > 1 and mpi.Query_thread() < mpi.THREAD_SERIALIZED:
        raise ConfigError("A study hands out its members from a thread, so MPI must allow MPI_THREAD_SERIALIZED.")
    return World(communicator.Dup() if communicator.Get_size() > 1 else None)


def _library() -> Any:
    """mpi4py.MPI, loaded but not started."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc(initialize=False, finalize=True)
    from mpi4py import MPI

    return MPI


def describe_mpi() -> str:
    """The MPI library, or how to get one."""
    try:
        name, version = _library().get_vendor()
    except (ImportError, RuntimeError) as error:
        return f"none ({_cause(error)}). Studies run in one process. For more, {_INSTALL}."
    return f"{name} {'.'.join(map(str, version))}"


def _cause(error: Exception) -> str:
    return str(error).partition("\n")[0]
