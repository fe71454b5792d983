"""Hands out members as ranks become free.

Rank 0 computes like the rest, and answers requests from a second thread, which runs because the
kernel releases the GIL. Only two-sided messages are used: one-sided calls stall under MPICH and
over TCP until their target next enters the library.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from pyslab._ensemble.world import World

_REQUEST, _BATCH, _STOP = range(3)
_POLL_SECONDS = 0.004

#: Cheap members go out in batches of about this much work, some 0.2 s, so that requests stay rare.
_BATCH_WORK = 4e7
_LONGEST_BATCH = 256


class Queue:
    """Rank 0's list of what is left, dearest first, so that cheap members fill the gaps at the end."""

    def __init__(self, work: dict[int, float], ranks: int) -> None:
        self._work, self._ranks = work, ranks
        self._waiting = deque(sorted(work, key=lambda member: -work[member]))
        self._unclaimed = self.total_work = sum(work.values())
        self._lock = threading.Lock()
        self.total, self.done, self.done_work = len(work), 0, 0.0
        self.halted = False

    def exchange(self, done: list[int], halt: bool) -> list[int]:
        """Take note of finished members, and give the next batch; an empty one ends a rank's work."""
        with self._lock:
            self.done += len(done)
            self.done_work += sum(self._work[member] for member in done)
            self.halted |= halt
            batch: list[int] = []
            room = min(_BATCH_WORK, self._unclaimed / (4 * self._ranks))
            while self._waiting and not self.halted and len(batch) < _LONGEST_BATCH:
                room -= self._work[self._waiting[0]]
                if batch and room < 0:
                    break
                batch.append(self._waiting.popleft())
                self._unclaimed -= self._work[batch[-1]]
            return batch


class Schedule:
    """One rank's view of the work. `queue` is rank 0's, and None elsewhere."""

    def __init__(self, world: World, queue: Queue | None) -> None:
        self._world, self._queue = world, queue
        self._told_to_stop = False
        self._batch = world.deal(lambda: [queue.exchange([], False) for _ in range(world.size)] if queue else [])

    def told_to_stop(self) -> bool:
        """Whether another rank has stopped the job."""
        if self._queue:
            return self._queue.halted
        self._told_to_stop = self._told_to_stop or bool(self._world.receive(_STOP))
        return self._told_to_stop

    def work_through(self, compute: Callable[[int], bool], idle: Callable[[], None]) -> None:
        """Compute members until none is left. If `compute` returns False or raises, every rank stops."""
        server = threading.Thread(target=self._serve, daemon=True) if self._queue and self._world.size > 1 else None
        if server:
            server.start()
        done: list[int] = []
        halt = True
        try:
            for member in self._members(done):
                if not compute(member):
                    break
                done.append(member)
            else:
                halt = False
        finally:
            if halt:
                self._exchange(done, halt=True)
            while server and server.is_alive():
                idle()
                server.join(0.05)
            while not self._queue and not self.told_to_stop():
                time.sleep(_POLL_SECONDS)

    def _members(self, done: list[int]) -> Iterator[int]:
        yield from self._batch
        while batch := self._exchange(done, halt=False):
            yield from batch

    def _exchange(self, done: list[int], halt: bool) -> list[int]:
        report = done.copy()
        done.clear()
        if self._queue:
            return self._queue.exchange(report, halt)
        request = self._world.send((self._world.rank, report, halt), 0, _REQUEST)
        while not (replies := self._world.receive(_BATCH)):
            time.sleep(_POLL_SECONDS / 8)
        request.wait()
        return list(replies[0])

    def _serve(self) -> None:
        """Each worker gets one empty batch and one STOP: early if the job halts, or else at the end."""
        assert self._queue is not None
        world, queue = self._world, self._queue
        working, stops = world.size - 1, list[Any]()
        while working or not stops:
            requests = world.receive(_REQUEST)
            for rank, done, halt in requests:
                batch = queue.exchange(done, halt)
                world.send(batch, rank, _BATCH).wait()
                working -= not batch
            if not stops and (queue.halted or not working):
                stops = [world.send(True, rank, _STOP) for rank in range(1, world.size)]
            elif not requests:
                time.sleep(_POLL_SECONDS)
        for stop in stops:
            stop.wait()
