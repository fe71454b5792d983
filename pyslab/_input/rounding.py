"""When two numbers are the same but for rounding."""

import bisect
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

#: A range is rounded to twelve digits, which moves a value by up to half of this.
_RELATIVE = 1e-11


def same_value(one: Any, other: Any, floor: float = 0.0) -> bool:
    """Whether two settings differ by no more than rounding, or than `floor`. Lists are compared item by item."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        return one == other or (len(one) == len(other) and all(map(same_value, one, other)))
    if not (isinstance(one, float) and isinstance(other, float)):
        return bool(one == other)
    if abs(one - other) <= max(_RELATIVE * max(abs(one), abs(other)), floor):
        return True
    # One may be the other after a passage through single precision.
    return abs(one - other) < 1e-7 * abs(one) < 1e30 and any(
        float(np.float32(a)) == b and float(str(np.float32(a))) == a for a, b in ((one, other), (other, one))
    )


def unified(values: Sequence[Any], known: Sequence[Any]) -> tuple[Any, ...]:
    """Each value replaced by the one that it rounds to, among `known` or else among those before it."""
    numbers = [value for value in (*known, *values) if isinstance(value, float)]
    # What is left of a zero that was reached by adding steps up.
    residue = 8 * sys.float_info.epsilon * max(map(abs, numbers), default=0.0)
    crosses_zero = min(numbers, default=0.0) < 0
    seen = sorted(value for value in known if isinstance(value, float))
    others = [value for value in known if not isinstance(value, float)]

    def match(value: Any) -> Any:
        if not isinstance(value, float):
            return next((old for old in others if same_value(old, value)), value) if isinstance(value, tuple) else value
        place = bisect.bisect_left(seen, value)
        for near in sorted(seen[max(place - 1, 0) : place + 1], key=lambda near: abs(near - value)):
            if same_value(near, value, residue if crosses_zero or near * value == 0 else 0.0):
                return near
        seen.insert(place, value)
        return value

    return tuple(map(match, values))
