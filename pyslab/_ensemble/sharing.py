"""Which members a task of a job array does."""

import re

import numpy as np

from pyslab._config.config import Config
from pyslab._ensemble.plan import Planned
from pyslab._errors import ConfigError

#: Its multiples spread evenly over any stretch of members, whatever the shape of the grid.
_GOLDEN_RATIO = 0.6180339887498949


def read_part(part: str, overwrite: bool) -> tuple[int, int]:
    """The task's number from 1, and how many there are."""
    match = re.fullmatch(r"\s*(\d{1,7})\s*/\s*(\d{1,7})\s*", part or "1/1")
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ConfigError(f"--part {part} should be N/TOTAL, with N from 1 to TOTAL.")
    if part and overwrite:
        raise ConfigError("--overwrite with --part would wipe out the other parts. Choose another file.")
    return int(match[1]), int(match[2])


def share_without_plan(config: Config, number: int, parts: int) -> list[int] | None:
    """None if it takes the whole plan to tell, as when some members may be the same run."""
    assert config.sweep is not None
    if any(config.sweep.twins()) or any(k.startswith("analysis.") for k in config.sweep.values):
        return None
    return _shuffled(list(range(len(config.sweep))), number, parts)


def share_of(plan: list[Planned], number: int, parts: int) -> list[int]:
    """One part of the distinct members."""
    return _shuffled(list({member.fingerprint: index for index, member in enumerate(plan)}.values()), number, parts)


def _shuffled(members: list[int], number: int, parts: int) -> list[int]:
    """So that the parts cost alike."""
    order = np.argsort(np.arange(len(members)) * _GOLDEN_RATIO % 1, kind="stable")
    return sorted(members[place] for place in np.array_split(order, parts)[number - 1])
