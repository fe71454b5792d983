"""`loading.changes` as it is written: a list of tables, each with some stresses and their factor."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pyslab._input.pairs import Use
from pyslab._input.units import to_si
from pyslab._settings.history import read_history
from pyslab._settings.profile import Spec, read_profile

STRESSES = ("shear", "normal", "pressure")
_DEFAULTS = dict.fromkeys(STRESSES, 0.0) | {"factor": 1.0}
MOST_CHANGES = 100


def read_changes(value: Any, use: Use, folder: Path) -> tuple[Spec, ...]:
    """In SI units, and each with all of its entries. Raises ValueError with the cause."""
    listed = [value] if isinstance(value, Mapping) else value
    if not isinstance(listed, list | tuple) or not all(isinstance(change, Mapping) for change in listed):
        raise ValueError(f"should be a list of tables, each with some of {', '.join(_DEFAULTS)}")
    if len(listed) > MOST_CHANGES:
        raise ValueError(f"has {len(listed)} tables, and the limit is {MOST_CHANGES}")
    return tuple(_read_change(change, index, folder) for index, change in enumerate(listed))


def _read_change(change: Mapping[str, Any], index: int, folder: Path) -> Spec:
    written, read = {str(name).strip().lower(): item for name, item in change.items()}, Spec(_DEFAULTS)
    if unknown := sorted(written.keys() - read.keys()):
        raise ValueError(f"has `{unknown[0]}` in change {index}, which is none of {', '.join(read)}")
    if not written.keys() & set(STRESSES):
        raise ValueError(f"has no stress in change {index}. Give one of {', '.join(STRESSES)}")
    for name, item in written.items():
        use = Use(*(("s", "") if name == "factor" else ("m", "Pa")), name, [n for n in read if n != name])
        try:
            read[name] = _read_factor(item, use, folder) if name == "factor" else read_profile(item, use, folder)
        except ValueError as error:
            raise ValueError(f"has a fault in `{name}` of change {index}, which {error}") from None
    return read


def _read_factor(value: Any, use: Use, folder: Path) -> Any:
    if not (isinstance(value, Mapping) and any(str(name).strip().lower() == "period" for name in value)):
        return read_history(value, use, folder)
    if len(value) > 1:
        raise ValueError("is a sine, and has only a period. Its amplitude is the change's stress")
    return Spec(period=to_si(next(iter(value.values())), "s"))


def with_entries(key: str, changes: tuple[Spec, ...], made: Callable[[str, Any], Any]) -> tuple[Spec, ...]:
    """With what is `made` of each entry, from its dotted key and its value."""
    return tuple(
        Spec({name: made(f"{key}.{index}.{name}", value) for name, value in change.items()})
        for index, change in enumerate(changes)
    )
