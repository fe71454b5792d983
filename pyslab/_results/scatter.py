"""Studies whose members lie on no grid: samples, tables of points, and searches for a boundary."""

import zlib
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from pyslab._results.study import Study
from pyslab._types import Array


class Bracket(NamedTuple):
    """Where the outcome of one search changes."""

    #: The other settings.
    place: dict[str, Any]
    low: float
    high: float


def searched_key(study: Study) -> str:
    """The setting along which `find_boundary` searched; empty for any other study."""
    keys = list(study._sweep.values)
    is_search = len(study._sweep.axes) == 1 and keys[-2:-1] == ["seed"] and "outcome" in study._stored.columns
    return keys[-1] if is_search else ""


def scattered_keys(study: Study) -> list[str]:
    """The settings that vary together without following each other, with numbers before words."""
    sample, table = study._sweep.sample, study.table
    keys = [side.key for side in sample.sides] if sample else []
    for axis in study._sweep.axes:
        numbers = [key for key, _ in axis if key != "seed" and table[key].dtype.kind in "if"]
        if not keys and len(numbers) > 1:
            first, *others = (table[key][np.lexsort([table[key] for key in numbers[::-1]])] for key in numbers)
            if len(set(first)) < len(axis[0][1]) or any(np.ptp(np.sign(np.diff(other))) > 1 for other in others):
                keys = [key for key, _ in axis if key != "seed"]
    return sorted(keys, key=lambda key: table[key].dtype.kind == "U")


def outcome_words(study: Study) -> Array:
    """A search's outcomes as text. A word is stored as its checksum, so it is looked for among the summary's."""
    table = study.table
    words = {zlib.crc32(word.encode()): word or "no event" for name in ("front_type", "kind") for word in table[name]}
    found = sorted({value for value in table["outcome"].tolist() if value == value})
    if max(found, default=0) < 2**16:
        words = {0: "false", 1: "true"} if set(found) <= {0, 1} else {value: f"{value:g}" for value in found}
    unnamed = {value: f"outcome {place + 1}" for place, value in enumerate(found)}
    return np.array([words.get(value, unnamed.get(value, "none")) for value in table["outcome"].tolist()])


def brackets(study: Study) -> list[Bracket]:
    """The narrowest of each search that found one, in the order of the other settings."""
    *others, key = study._sweep.values
    runs = defaultdict(list)
    for row in np.sort(study.table[np.isfinite(study.table["outcome"])], order=[*others, key]):
        runs[row[others].item()].append((row[key], row["outcome"]))
    found = []
    for place, points in runs.items():
        values, outcomes = np.transpose(points)
        if len(changes := np.flatnonzero(np.diff(outcomes))):
            first = changes[np.argmin(np.diff(values)[changes])]
            found.append(Bracket(dict(zip(others, place, strict=True)), values[first], values[first + 1]))
    return found
