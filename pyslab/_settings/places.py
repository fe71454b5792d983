"""Places on the interface, such as those of stations."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pyslab._input.foreign import elements
from pyslab._input.units import show, to_si

MOST_PLACES = 1000


def read_place(value: Any, *_: Any) -> Any:
    """A position, or a pair of x and y, in metres. Text may have the two with a comma and a blank between them."""
    parts = value.split(", ") if isinstance(value, str) and ", " in value else elements(value)
    if parts is not None and len(parts) != 2:
        raise ValueError("should be a position, or on a plane a pair of x and y")
    return to_si(value, "m") if parts is None else tuple(to_si(part, "m") for part in parts)


def read_places(value: Any, *_: Any) -> tuple[Any, ...]:
    """One position or a list of places. Raises ValueError with the cause."""
    listed = elements(value)
    if len(listed := [value] if listed is None else listed) > MOST_PLACES:
        raise ValueError(f"has {len(listed):,} places, and the limit is {MOST_PLACES:,}")
    return tuple(map(read_place, listed))


def show_place(place: Any, digits: int = 6) -> str:
    """For people."""
    return ", ".join(show(part, "m", digits) for part in np.ravel(place))


def outside(places: Iterable[Any], extent: tuple[float, ...], name: str, what: str = "station") -> Iterator[str]:
    """The fault, for each that is not on an interface of this size."""
    for place in places:
        if np.size(place) != len(extent):
            wanted = 'a pair of x and y, as in ["5 km", "2 km"]' if len(extent) > 1 else "one position"
            yield f"{name}: the {what} at {show_place(place)} should be {wanted}."
        elif not all(0 <= part <= size * (1 + 1e-9) for part, size in zip(np.ravel(place), extent, strict=True)):
            yield f"{name}: a {what} at {show_place(place)} is outside the interface, 0 to {show_place(extent)}."
