"""Writes the segments of a `Scattered` row, and copies them into a result."""

import functools
import secrets
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pyslab._storage import journal
from pyslab._storage.disk import sync, when_visible, writing
from pyslab._storage.hdf5 import writing as hdf5
from pyslab._storage.journal import Scattered, Segment
from pyslab._types import Array

#: The most values in one.
MOST_VALUES = 2**21
SUFFIX = ".segments"


class Copy(NamedTuple):
    """A segment, with its place in a result."""

    dataset: str
    row: int
    segment: Segment


def write_segments(folder: Path, stretches: Iterable[tuple[str, int, Array]]) -> list[tuple[str, Segment]]:
    """Make a file from stretches of the rows of one table, each with its dataset and its start."""
    token, found, end = secrets.token_hex(6), [], 0
    for dataset, start, values in stretches:
        path, flat = folder / f"run.{dataset.partition('/')[0]}.{token}{SUFFIX}", values.ravel()
        for first in range(0, len(flat), MOST_VALUES):
            own = flat[first : first + MOST_VALUES]
            found.append((dataset, Segment(start + first, start + first + len(own), path.name, end)))
            end = journal.append(path, end, {}, {dataset: own}, lasting=False)
    if found:
        with writing(path):
            sync(path)
    return found


def as_rows(folder: Path, segments: Sequence[tuple[str, Segment]]) -> dict[str, Any]:
    """The rows that they make up."""
    return {name: Scattered(folder, [s for own, s in segments if own == name]) for name in dict(segments)}


def copy_segments(folder: Path, result: Path, copies: Sequence[Copy], communicator: Any = None) -> None:
    """Into a result that has been laid out: by all ranks together if there is a communicator, each with its own."""
    with hdf5.reopen(result, communicator) as file:
        for dataset, row, segment in copies:
            values = when_visible(folder / segment.file, functools.partial(segment.read, folder))
            file[dataset][row, segment.start : segment.stop] = values
