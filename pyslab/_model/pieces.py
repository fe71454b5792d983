"""Steps a model, or the piece of a plane that some members of a team hold; see fortran/core/team.f90.

A piece is a narrower plane: some columns of the cells, and some strips of the modes. Each thread is a member.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyslab._model.kernel import UNUSED, Kernel, Outcome, side_by_side
from pyslab._state import LANES, State, names, words
from pyslab._types import Array

#: The cuts of what the kernel is given besides the state. Each member has all of the rest.
_GIVEN = dict.fromkeys(("table", "sites", "flow_table"), "cells") | {"static_tables": "static", "short_tables": "short"}


class Span(NamedTuple):
    """The members from the `first` to before the `last`, in a team of so many.

    A model that is not cut has one piece, and its `members` are the threads that the kernel starts.
    """

    first: int = 0
    last: int = 1
    members: int = 1

    def split(self, count: int) -> list["Span"]:
        """Into so many equal ones."""
        each = (self.last - self.first) // count
        return [Span(first, first + each, self.members) for first in range(self.first, self.last, each)]


class Cut(NamedTuple):
    """How an array is shared out: by the columns of cells that lie along its `axis`, or with axis 0 by its strips."""

    #: The columns or the strips of the whole.
    units: int
    axis: int = -1
    #: Before the cells, each row has so many values that every member holds.
    head: int = 0

    def bounds(self, span: Span) -> tuple[int, int]:
        """The units that a span holds, as the kernel counts them."""
        grain = LANES if self.axis else 1
        first, last = (min(-(-self.units // grain) * edge // span.members * grain, self.units) for edge in span[:2])
        return first, last

    def view(self, array: Array, held: Span, wanted: Span) -> Array:
        """That of a span, within the array that a wider one holds."""
        (start, end), (first, last), rest = self.bounds(held), self.bounds(wanted), array[..., self.head :]
        if not rest.size:
            return rest[..., :0]
        rows = rest.shape[self.axis] // (end - start) if self.axis else 1
        return rest.reshape(*rest.shape[: self.axis], rows, end - start, -1)[..., first - start : last - start, :]

    def resized(self, shape: Sequence[int], held: Span, wanted: Span) -> tuple[int, ...]:
        """The shape of an array, for another span."""
        (start, end), (first, last), found = self.bounds(held), self.bounds(wanted), list(shape)
        found[self.axis] = self.head + (found[self.axis] - self.head) * (last - first) // max(end - start, 1)
        return tuple(found)

    def take(self, array: Array, held: Span, wanted: Span) -> Array:
        """That view as an array. Strips are not copied."""
        shape = self.resized(array.shape, held, wanted)
        if not self.axis:
            return self.view(array, held, wanted).reshape(shape)
        piece = np.empty(shape, array.dtype)
        if self.head:
            piece[..., : self.head] = array[..., : self.head]
        self.view(piece, wanted, wanted)[...] = self.view(array, held, wanted)
        return piece

    def put(self, array: Array, held: Span, piece: Array, span: Span) -> None:
        """The other way."""
        if piece.size and not np.may_share_memory(array, piece):
            if self.head:
                array[..., : self.head] = piece[..., : self.head]
            self.view(array, held, span)[...] = self.view(piece, span, span)

    def join(self, pieces: Sequence[Array], held: Span) -> Array:
        """From those of the equal parts of a span."""
        spans = held.split(len(pieces))
        whole = np.empty(self.resized(pieces[0].shape, spans[0], held), pieces[0].dtype)
        for piece, span in zip(pieces, spans, strict=True):
            self.put(whole, held, piece, span)
        return whole


def cuts_of(columns: int, strips: Mapping[str, int]) -> dict[str, Cut]:
    """By the names that `Declared` gives them. Only a plane has strips, and can be cut."""
    of_cells = {"cells": Cut(columns), "rows": Cut(columns, -2), "frames": Cut(columns, head=2)}
    return of_cells | {name: Cut(count, 0) for name, count in strips.items()} if strips else {}


def most_members(columns: int) -> int:
    """Each needs a tile."""
    return -(-columns // LANES)


class Call(NamedTuple):
    """What is asked of the kernel this time."""

    arrays: dict[str, Any]
    #: The rows that there is room for.
    frames: int
    stations: int


class Moved(NamedTuple):
    """What it brought. Stations that lie in another piece read 0. For the `failure`, see fortran/laws/law.f90."""

    outcome: Outcome
    frames: Array
    stations: Array
    failure: Array


class Piece(NamedTuple):
    """A state, with what the kernel is `given` beside it."""

    state: State
    given: dict[str, Any]
    #: The entries of the state that frames show, and the cells of the whole that the stations need.
    shown: list[str]
    watched: Array
    cuts: dict[str, Cut]
    span: Span = Span()

    def part(self, span: Span, arrays: Callable[[Cut, Array, Span], Array] | None = None) -> "Piece":
        """That of fewer members. Its state is cut from this one's, unless a function makes those `arrays`."""
        cuts, take = self.state.cuts(), arrays or (lambda cut, array, span: cut.take(array, self.span, span))
        own = {n: take(self.cuts[cuts[n]], a, span) if n in cuts else a.copy() for n, a in self.state.arrays.items()}
        given = {n: self.cuts[_GIVEN[n]].take(a, self.span, span) if n in _GIVEN else a for n, a in self.given.items()}
        return self._replace(state=self.state.with_arrays(own), given=given, span=span)

    def advance(self, kernel: Kernel, call: Call, courier: Callable[[Array], int] = lambda posts: 0) -> Moved:
        """Step it in place, with a thread for each member. A `courier` gives the kernel a way to other ranks."""
        if not self.cuts:
            return self._advance(kernel, call, {}, self.span.members)
        spans, cuts = self.span.split(self.span.last - self.span.first), self.state.cuts()
        # A line of the cache lies between the threads' posts.
        posts = np.zeros((len(spans), len(names("team.post")) + 4 * self.span.members + 16), np.int64)
        team = {"members": self.span.members, "threads": len(spans), "width": self.cuts["cells"].units}
        team["courier"] = courier(posts)

        def step(piece: Piece) -> Moved:
            membership = words("membership", team | {"member": piece.span.first})
            return piece._advance(kernel, call, {"membership": membership, "posts": posts}, 1)

        def step_a_part(span: Span, wait: Callable[[], Any]) -> Moved:
            part = self.part(span)
            wait()
            moved = step(part)
            for name, array in part.state.arrays.items():
                if name in cuts:
                    self.cuts[cuts[name]].put(self.state.arrays[name], self.span, array, span)
                elif span == spans[0]:
                    self.state.arrays[name][...] = array
            return moved

        if len(spans) == 1:
            return step(self)
        cells = max(self.cuts["cells"].resized(self.state.blocks.shape, self.span, span)[1] for span in spans)
        return self.joined(side_by_side(cells, [functools.partial(step_a_part, span) for span in spans]))

    def joined(self, parts: Sequence[Moved]) -> Moved:
        """From what its equal parts have brought."""
        first = parts[0]
        for other in parts[1:]:
            first.stations[:, 2:] += other.stations[:, 2:]
        failure = min((part.failure for part in parts), key=lambda failure: failure[0] or np.inf)
        return first._replace(frames=self.cuts["frames"].join([p.frames for p in parts], self.span), failure=failure)

    def _advance(self, kernel: Kernel, call: Call, team: dict[str, Array], threads: int) -> Moved:
        state, (width, cells) = self.state, (len(self.state.held_frame), self.state.blocks.shape[1])
        first, last = self.cuts["cells"].bounds(self.span) if self.cuts else (0, cells)
        columns, fields = self.cuts["cells"].units if self.cuts else cells, (width - 2) // cells
        row, column = np.divmod(self.watched, columns)
        is_own = (column >= first) & (column < last)
        frames, stations = np.empty((call.frames, width)), np.empty((call.stations, 2 + len(row) * fields))
        lent = UNUSED | self.given | state.arrays | call.arrays | team | {"task": "advance"}
        lent |= {f"field_{chr(ord('a') + k)}": state[part] for k, part in enumerate(self.shown)}
        lent |= {"frames": frames, "stations": stations, "failure": (failure := np.zeros(16))}
        outcome = kernel.perform(
            lent | {"station_cells": (row * (last - first) + column - first) * is_own + 1}, threads
        )
        stations = stations[: outcome.station_rows]
        stations[:, 2 + np.flatnonzero(~np.tile(is_own, fields))] = 0
        row, column = np.divmod(failure[0] - 1, last - first)
        failure[0] = failure[0] and row * columns + first + column + 1
        return Moved(outcome, frames[: outcome.frames], stations, failure)
