"""Ranks that do as the first one tells them, each with things of its own that last from one order to the next."""

import contextlib
import time
import traceback
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, TypeVar

from pyslab._ensemble import launcher
from pyslab._ensemble.world import World, first_failure, portable
from pyslab._streams import remark

T = TypeVar("T")


class Crew:
    """An order is a function that pickles. It is called with the rank's `own` things, and then its arguments."""

    def __init__(self, world: World, **own: Any) -> None:
        self.size, self.own = world.size, SimpleNamespace(world=world, **own)
        self._world, self._wire = world, world.for_large_messages()

    def lead(self, work: Callable[[], T]) -> T | None:
        """All ranks call it. The first does the `work` and gets its result, and the others obey until it ends."""

        def leading() -> T | None:
            if self._world.rank:
                self._obey()
                return None
            try:
                return work()
            finally:
                for rank in range(1, self.size):
                    self._wire.send(None, rank)

        return self._world.everywhere(leading)

    def each(self, order: Callable[..., T], *arguments: Any) -> list[T]:
        """Have every rank do it at once."""
        return self.deal(order, dict.fromkeys(range(self.size), arguments))

    def deal(self, order: Callable[..., T], arguments: dict[int, tuple[Any, ...]]) -> list[T]:
        """Have some ranks do it, each with its own arguments. An error is raised once all have answered."""
        for rank in arguments.keys() - {0}:
            self._wire.send((order, arguments[rank]), rank)
        answers = {
            rank: self._wire.recv(source=rank) if rank else self._do(order, arguments[0]) for rank in sorted(arguments)
        }
        if failure := first_failure([answers.get(rank, (None, None))[1] for rank in range(self.size)]):
            raise failure
        return [result for result, _ in answers.values()]

    def _do(self, order: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Exception | None]:
        try:
            return order(self.own, *arguments), None
        except Exception as error:
            return None, portable(error, self._world.rank)

    def _obey(self) -> None:
        """MPI's own waits spin, and would take the core from a rank that is still working."""
        while True:
            pause = 2e-5
            while not self._wire.iprobe(source=0):
                time.sleep(pause := min(1.2 * pause, 0.002))
            if (message := self._wire.recv(source=0)) is None:
                return
            self._wire.send(self._do(*message), 0)


@contextlib.contextmanager
def in_step() -> Iterator[None]:
    """Around a part of an order in which the ranks wait for each other. There an error has to end the job."""
    try:
        yield
    except Exception:
        remark(traceback.format_exc())
        launcher.abort(1)
