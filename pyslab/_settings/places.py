"""Places on the interface, such as those of stations."""

from collections.abc import Iterable, Iterator
from typing import Any

from pyslab._input.foreign import elements
from pyslab._input.units import show, to_si

MOST_PLACES = 1000


def read_places(value: Any, *_: Any) -> tuple[Any, ...]:
    """One position or a list of them, in metres. Raises ValueError with the cause."""
    listed = elements(value)
    if len(listed := [value] if listed is None else listed) > MOST_PLACES:
        raise ValueError(f"has {len(listed):,} places, and the limit is {MOST_PLACES:,}")
    return tuple(to_si(place, "m") for place in listed)


def outside(places: Iterable[float], length: float, name: str) -> Iterator[str]:
    """The fault, for each that is not on the interface."""
    for place in places:
        if not 0 <= place <= length * (1 + 1e-9):
            yield f"{name}: a station at {show(place, 'm')} is outside the interface, 0 to {show(length, 'm')}."
