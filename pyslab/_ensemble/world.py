"""The processes of a job. This is the only module that imports mpi4py.

Every collective step passes errors along with results, so that no rank is left waiting for one that failed.
"""

import atexit
import contextlib
import ctypes
import functools
import itertools
import os
import pickle
import sys
import time
import traceback
from array import array
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pyslab._ensemble import launcher
from pyslab._errors import ConfigError, PyslabError, warn
from pyslab._streams import remark

T = TypeVar("T")

_INSTALL = 'install an MPI library and mpi4py: `pip install ".[mpi]"` in the source folder; see docs/clusters.md'


class World:
    """All ranks of a communicator, or with none, this process alone."""

    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator
        self.rank: int = communicator.Get_rank() if communicator else 0
        self.size: int = communicator.Get_size() if communicator else 1

    def each(self, work: Callable[[], T]) -> list[T]:
        """Do `work` on every rank. Rank 0 gets the results in order, and the others an empty list.

        If it raises anywhere, it raises everywhere.
        """
        if self.size == 1:
            return [work()]
        try:
            mine = work()
            outcome: tuple[Any, Any] = (pickle.dumps(mine) if self.rank else None, None)
        except Exception as error:
            outcome = (None, portable(error, self.rank))
        self._meet()
        outcomes = self.communicator.gather(outcome) or []
        failure = self.communicator.bcast(first_failure([error for _, error in outcomes]))
        if failure:
            launcher.mark_shared(failure)
            raise failure
        return [pickle.loads(result) if result else mine for result, _ in outcomes]

    def everywhere(self, work: Callable[[], T]) -> T:
        """Do `work` on every rank, and give each its own result. If it raises anywhere, it raises everywhere."""
        mine: list[T] = []
        self.each(lambda: mine.append(work()))
        return mine[0]

    def leave(self) -> None:
        """As the process exits: wait for the others, so that they learn of it if they expect more of this one."""
        if launcher.running_mpi() and not launcher.is_on_its_own():
            self._meet(leaving=True)

    def _meet(self, leaving: bool = False) -> None:
        """Wait for all ranks. MPI's own waits spin, and would take the core from a rank that is still working."""
        mine, all_ranks = array("i", [self.rank + 1 if leaving else 0, not leaving]), array("i", [0, 0])
        request, pause = self.communicator.Iallreduce(mine, all_ranks, _library().MAX), 1e-4
        while not request.Test():
            time.sleep(pause := min(1.5 * pause, 0.005))
        if all(all_ranks):
            if self.rank + 1 == all_ranks[0]:
                remark(f"The script has ended on rank {self.rank}, but others are in a job. Every rank must call it.")
            launcher.abort(1)

    def privately(self, work: Callable[[], T]) -> T | None:
        """Do `work` on rank 0, which keeps the result. The others wait, and get None."""
        results = self.each(lambda: work() if self.rank == 0 else None)
        return results[0] if results else None

    def first(self, work: Callable[[], T]) -> T:
        """Do `work` on rank 0, and give every rank the result."""
        result: Any = self.privately(work)
        return self.communicator.bcast(result) if self.size > 1 else result  # type: ignore[no-any-return]

    def most(self, value: int) -> int:
        """The largest of the ranks' values, on every rank."""
        values = self.each(lambda: int(value))
        return self.first(lambda: max(values))

    def deal(self, work: Callable[[], list[T]]) -> T:
        """Do `work` on rank 0, and give each rank its item of the result."""
        items: Any = self.privately(work)
        return self.communicator.scatter(items) if self.size > 1 else items[0]  # type: ignore[no-any-return]

    def led(self, work: Callable[[Any], Any], lead: Callable[[Callable[[list[Any]], list[Any]]], T]) -> T:
        """Do `lead` on rank 0, and give every rank the result.

        It is passed a function that does `work` on each item of a list, with the items shared among all ranks.
        """
        if self.size == 1:
            return lead(lambda items: [work(item) for item in items])

        def shared(items: list[Any] | None) -> list[Any] | None:
            if (items := self.first(lambda: items)) is None:
                return None
            parts = self.each(lambda: [self._caught(work, item) for item in items[self.rank :: self.size]])
            return [_opened(parts[n % self.size][n // self.size]) for n in range(len(items) if parts else 0)]

        outcome = self._caught(lead, shared) if self.rank == 0 else None
        while shared(None) is not None:
            pass
        return self.first(lambda: _opened(outcome))  # type: ignore[no-any-return]

    def _caught(self, work: Callable[[Any], Any], argument: Any) -> tuple[Any, Exception | None]:
        try:
            return work(argument), None
        except Exception as error:
            return None, portable(error, self.rank)

    @contextlib.contextmanager
    def narrowed(self, count: int) -> Iterator["World | None"]:
        """The first so many ranks. The others get None."""
        communicator = self.communicator.Split(self.rank >= count)
        try:
            yield World(communicator) if self.rank < count else None
        finally:
            communicator.Free()

    def for_large_messages(self) -> Any:
        """Its communicator, with no limit on what is pickled."""
        from mpi4py.util import pkl5

        return pkl5.Intracomm(self.communicator)

    def courier(self, posts: Any) -> int:
        """The address of a routine that makes the exchange which this rank's threads post; see fortran/core/team.f90.

        It lasts until the next is asked for.
        """
        mpi, threads = _library(), len(posts)
        plans = posts[:, 3 : 3 + 4 * self.size * threads].reshape(threads, 2, 2, self.size, threads)

        def message(thread: int, way: int, other: int) -> list[Any]:
            starts, counts = plans[thread, way, :, :, other].tolist()
            words = max(map(sum, zip(starts, counts, strict=True)))
            return [mpi.buffer.fromaddress(int(posts[thread, 1 + way]), 4 * words), (counts, starts), mpi.INT]

        def carry() -> None:
            try:
                for sender, receiver in itertools.product(range(threads), repeat=2):
                    self.communicator.Alltoallv(message(sender, 0, receiver), message(receiver, 1, sender))
            except BaseException:  # the kernel cannot be told
                remark(traceback.format_exc())
                launcher.abort(1)

        self._courier = ctypes.CFUNCTYPE(None)(carry)
        return ctypes.cast(self._courier, ctypes.c_void_p).value or 0

    def send(self, message: Any, rank: int, tag: int) -> Any:
        """Start to send a small message. Returns a request to `wait` on."""
        return self.communicator.isend(message, rank, tag)

    def receive(self, tag: int) -> list[Any]:
        """A list with a message that has come, or an empty one."""
        # The first probe may do no more than let the library take in what has arrived.
        message = self.communicator.improbe(tag=tag) or self.communicator.improbe(tag=tag)
        return [message.recv()] if message else []


def _opened(outcome: Any) -> Any:
    if outcome[1]:
        raise outcome[1]
    return outcome[0]


def first_failure(errors: list[Exception | None]) -> Exception | None:
    """It names its rank unless that is 0, as the cause may lie on that node alone."""
    rank, error = next(((rank, error) for rank, error in enumerate(errors) if error), (0, None))
    if rank and isinstance(error, PyslabError):
        error.args = (f"Rank {rank}: {error}",)
    return error


def portable(error: Exception, rank: int) -> Exception:
    """It, or one like it that another rank can be sent."""
    if not isinstance(error, PyslabError):
        error.add_note(f"On rank {rank}:\n{traceback.format_exc()}")
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return PyslabError(f"Rank {rank} failed:\n{traceback.format_exc()}")
    return error


def find_world() -> World:
    """The ranks of the launcher that started this process, if any did."""
    together = launcher.wants_mpi() or (launcher.running_mpi() and not launcher.is_on_its_own())
    return _whole_world() if together else World()


@contextlib.contextmanager
def joining(communicator: Any) -> Iterator[World]:
    """The ranks of a user's communicator, or with None those of `find_world`."""
    world = find_world() if communicator is None else _world_of(communicator)
    try:
        yield world
    except SystemExit as leaving:
        if communicator is not None and isinstance(leaving.code, str):  # the job may end before Python can say it
            remark(leaving.code)
        raise
    finally:
        if communicator is not None and world.size > 1:
            world._meet(leaving=True)
            world.communicator.Free()


@functools.cache
def _whole_world() -> World:
    _, size = launcher.launched()
    alone = "To run each process by itself on purpose, set PYSLAB_MPI=off."
    try:
        mpi = _library()
    except (ImportError, RuntimeError) as error:
        raise ConfigError(
            f"Started by a launcher, but MPI does not load ({_cause(error)}). Please {_INSTALL}."
        ) from None
    # Open MPI aborts, rather than start alone, under an srun that offers it no way to the others.
    doomed = "SLURM_PROCID" in os.environ and not launcher.has_process_manager() and mpi.get_vendor()[0] == "Open MPI"
    if not mpi.Is_initialized() and not doomed:
        # Calls never overlap, but over UCX, Open MPI before mid-2024 takes THREAD_SERIALIZED for one thread.
        mpi.Init_thread(mpi.THREAD_MULTIPLE)
    if not mpi.Is_initialized() or mpi.COMM_WORLD.Get_size() == 1 < size:
        raise ConfigError(
            f"The launcher started {size} processes, but MPI sees each as rank 0 of 1, so all would do the same "
            f"work. The launcher does not match mpi4py's library, {mpi.get_vendor()[0]}. Use that library's own "
            f"mpirun, or `srun --mpi=pmix`. {alone}"
        )
    world = _world_of(mpi.COMM_WORLD)
    if world.size > 1:
        atexit.register(world.leave)
    return world


def _world_of(communicator: Any) -> World:
    mpi = _library()
    if communicator.Get_size() > 1 and mpi.Query_thread() < mpi.THREAD_SERIALIZED:
        raise ConfigError("pyslab calls MPI from a second thread, so it must allow MPI_THREAD_SERIALIZED.")
    if communicator.Get_size() > 1 and communicator.Get_rank() == 0 and mpi.Query_thread() < mpi.THREAD_MULTIPLE:
        name, version = mpi.get_vendor()
        if name == "Open MPI" and (version < (4, 1, 7) or (5,) <= version < (5, 0, 4)):
            warn("Over UCX, this Open MPI is safe for a study's second thread only with MPI_THREAD_MULTIPLE.")
    launcher.end_job_on_error()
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
