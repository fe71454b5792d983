"""An engine whose plane is shared among ranks. Each keeps its piece of the state, and saves its share of it."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._ensemble.crew import Crew, in_step
from pyslab._errors import ConfigError
from pyslab._model.engine import Engine
from pyslab._model.kernel import Kernel, variants
from pyslab._model.pieces import Call, Cut, Moved, Piece, Span, most_members
from pyslab._state import Layout, State, Trace
from pyslab._storage.journal import Segment
from pyslab._storage.segments import MOST_VALUES, as_rows, write_segments
from pyslab._types import Array, Rows

#: Gives the values of an entry of a state, from one place to before another.
Source = Callable[[str, int, int], Array]


class SharedEngine(Engine):
    """It takes over an `engine`, whose large entries come from a `source`, and saves its states in a `folder`.

    Its own state has the shape of the whole. But of the entries that are cut, it holds only those that it has fetched.
    """

    def __init__(self, engine: Engine, crew: Crew, folder: Path, source: Source | None = None) -> None:
        vars(self).update(vars(engine))
        self._crew, self._folder, self._ranks = crew, folder, crew.size
        threads = min(self.setup.settings["threads"], most_members(self.config.slider.nx) // crew.size)
        whole = self.piece(threads * crew.size)
        self._cuts = {name: whole.cuts[cut] for name, cut in self.state.cuts().items()}
        self._spans, self._saved = whole.span.split(crew.size), Rows()
        # Ranks that rounded otherwise would choose other steps.
        shared = (name for name in (self.kernel.variant, *variants()) if set(crew.each(_choose, name)) == {name})
        if not next(shared, ""):
            raise ConfigError("The ranks have no build of the kernel in common. Give all the same PYSLAB_KERNEL.")
        self.kernel = crew.own.kernel
        for rank, span in enumerate(self._spans):
            piece = whole.part(span, lambda cut, array, span: np.array(cut.resized(array.shape, whole.span, span)))
            kinds = {name: array.dtype for name, array in self.state.arrays.items() if name in self._cuts}
            crew.deal(_take_up, {rank: (piece, kinds)})
        for name, entry in self.state.parts().items():
            if name in self._cuts:
                self._deal(name, entry, whole.span, source)
        blank = {name: np.zeros(array.shape, array.dtype) for name, array in self.state.arrays.items()}
        self.state = self.state.with_arrays(
            {n: blank[n] if n in self._cuts else a for n, a in self.state.arrays.items()}
        )
        self._whole = whole._replace(state=self.state, given={})

    def _deal(self, name: str, entry: Array, span: Span, source: Source | None) -> None:
        """Strips go a segment at a time, so that this rank never holds another's."""
        cut, read = self._cuts[name], source or (lambda _, first, last: entry.ravel()[first:last])
        if source is None and not entry.any():
            return
        if cut.axis:
            values = read(name, 0, entry.size).reshape(entry.shape)
            self._crew.deal(_fill, {r: (name, 0, cut.take(values, span, own)) for r, own in enumerate(self._spans)})
            return
        for rank, own in enumerate(self._spans):
            start, stop = (edge * (entry.size // cut.units) for edge in cut.bounds(own))
            for first in range(start, stop, 4 * MOST_VALUES):
                self._crew.deal(
                    _fill, {rank: (name, first - start, read(name, first, min(first + 4 * MOST_VALUES, stop)))}
                )

    def _advance(self, call: Call) -> Moved:
        parts, seconds = zip(*self._crew.each(_advance, call), strict=True)
        for name, array in self._crew.own.piece.state.arrays.items():
            if name not in self._cuts:
                self.state.arrays[name][...] = array
        self.others_seconds, self._saved = self.others_seconds + sum(seconds[1:]), {}
        return self._whole.joined(parts)

    def _showing(self, *entries: str) -> State:
        for name in entries:
            for piece, span in zip(self._crew.each(_entry, name), self._spans, strict=True):
                self._cuts[name].put(self.state[name], self._whole.span, piece, span)
        return self.state

    def _hand_over_event(self) -> Trace:
        return self._joined(self._crew.each(_trace, State.hand_over_event, self.config.numerics.time_step))

    def last_trace(self) -> Trace | None:
        traces = self._crew.each(_trace, State.last_trace)
        return traces[0] and self._joined(traces)

    def _joined(self, traces: list[Any]) -> Trace:
        cut, span, first = self._whole.cuts["cells"], self._whole.span, traces[0]
        track, earlier = (cut.join([getattr(each, name) for each in traces], span) for name in ("track", "earlier"))
        return Trace(first.tally, track, first.epoch, earlier)

    def rows(self, table: str) -> Rows:
        """The ranks write them, as segments."""
        if f"{table}/time" not in self._saved:
            written = self._crew.each(_save, self._folder, table, self.state.layout())
            self._saved = {f"{table}/time": np.array([self.time])} | as_rows(self._folder, [*itertools.chain(*written)])
        return self._saved


def places_in(layout: Layout) -> dict[str, tuple[int, int]]:
    """Where each entry begins and ends in its owner's row."""
    found: dict[str, tuple[int, int]] = {}
    for owner, shapes in layout.items():
        ends = itertools.pairwise(itertools.accumulate(map(math.prod, shapes.values()), initial=0))
        found |= {f"{owner}/{name}": place for name, place in zip(shapes, ends, strict=True)}
    return found


# The orders


def _choose(own: Any, preferred: str) -> str:
    own.kernel = Kernel(preferred)
    return str(own.kernel.variant)


def _take_up(own: Any, piece: Piece, kinds: dict[str, Any]) -> None:
    """In place of each array that is cut, the piece comes with its shape."""
    piece.state.arrays |= {name: np.zeros(piece.state.arrays[name], kind) for name, kind in kinds.items()}
    own.piece = piece


def _fill(own: Any, name: str, first: int, values: Array) -> None:
    entry = own.piece.state[name]
    (entry if values.shape == entry.shape else entry[first : first + values.size])[...] = values


def _advance(own: Any, call: Call) -> tuple[Moved, float]:
    began = time.process_time()
    with in_step():
        moved = own.piece.advance(own.kernel, call, own.world.courier)
    return moved, time.process_time() - began


def _entry(own: Any, name: str) -> Array:
    return np.ascontiguousarray(own.piece.state[name])


def _trace(own: Any, method: Callable[..., Any], *arguments: Any) -> Any:
    return method(own.piece.state, *arguments)


def _save(own: Any, folder: Path, table: str, layout: Layout) -> list[tuple[str, Segment]]:
    """A rank that cannot write has still to take its part in the exchanges."""
    stretches = _stretches(own, table, places_in(layout))
    try:
        return write_segments(folder, stretches)
    finally:
        for _ in stretches:
            pass


def _stretches(own: Any, table: str, places: dict[str, tuple[int, int]]) -> Iterator[tuple[str, int, Array]]:
    """Each rank has a stretch of the strips. The cells are handed round, so that each has some whole rows."""
    piece, world, parts = own.piece, own.world, own.piece.state.parts()
    cuts: dict[str, Cut] = {name: piece.cuts[cut] for name, cut in piece.state.cuts().items() if name in parts}
    of_rows: list[tuple[str, int, Array]] = []
    for name, (start, stop) in places.items():
        dataset, cut = f"{table}/{name.partition('/')[0]}", cuts.get(name)
        if cut is None:
            yield from [(dataset, start, parts[name])] * (world.rank == 0)
            continue
        if not cut.axis:
            yield dataset, start + cut.bounds(piece.span)[0] * ((stop - start) // cut.units), parts[name]
            continue
        if cut.head and world.rank == 0:
            yield dataset, start, parts[name][: cut.head]
        views = cut.view(parts[name], piece.span, piece.span)
        start, length = start + cut.head, cut.units * views.shape[-1]
        for view in views.reshape(-1, *views.shape[-3:]):
            for rows in np.array_split(view, math.ceil(len(view) * length / MOST_VALUES)):
                of_rows.append((dataset, start, rows))
                start += len(rows) * length
    for first in range(0, len(of_rows), world.size):
        turn = of_rows[first : first + world.size]
        with in_step():
            sent = [np.ascontiguousarray(rows) for *_, rows in turn] + [None] * (world.size - len(turn))
            columns = world.communicator.alltoall(sent)
        if world.rank < len(turn):
            dataset, start, _ = turn[world.rank]
            yield dataset, start, np.concatenate(columns, axis=1)
