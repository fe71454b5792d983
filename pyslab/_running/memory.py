"""The memory that a run takes. It needs no value of a profile, so it is known before those are worked out."""

import math

import numpy as np

from pyslab._config.config import Config
from pyslab._errors import ConfigError
from pyslab._model.pieces import most_members
from pyslab._model.solvers.registry import solver_of
from pyslab._room import free_memory, show_bytes

#: What Python and its libraries take; and what a cell does, besides its law and its elasticity.
_PROGRAM_BYTES, _CELL_BYTES = 150e6, 2600
#: Ranks make no copy of the state, and so need this share of that. The first needs so much more for each cell.
_SHARED_SHARE, _LEADING_BYTES = 0.6, 800


def memory_bytes(config: Config) -> float:
    """The most that a run on a half-space holds at once: its state, two copies of that to be saved, and its work."""
    declared, slider = solver_of(config).declared().values(), config.slider
    values = [math.prod(each.shape) * (1 if isinstance(each.entries, str) else len(each.entries)) for each in declared]
    held = sum(count * (np.dtype(each.dtype).itemsize + 8) for count, each in zip(values, declared, strict=True))
    return float(_PROGRAM_BYTES + held + slider.count * (_CELL_BYTES + 24 * _law_values(config)))


def rank_bytes(config: Config, ranks: int) -> list[float]:
    """The same for each of the ranks that share it. Their messages take about as much as the program."""
    each = 2 * _PROGRAM_BYTES + _SHARED_SHARE * (memory_bytes(config) - _PROGRAM_BYTES) / ranks
    return [each + config.slider.count * (_LEADING_BYTES + 8 * _law_values(config))] + [each] * (ranks - 1)


def among_ranks(config: Config) -> str:
    """How a plane's memory can be spread, in words."""
    if (ranks := most_members(config.slider.nx)) == 1:
        return ""
    first, each, *_ = map(show_bytes, rank_bytes(config, ranks))
    return f"up to {ranks} can share it, with about {each} each, and {first} on the first"


def _law_values(config: Config) -> int:
    return int(len(config.friction.fields()) * config.friction.slots)


def check_memory(config: Config) -> None:
    """Refuse a plane that cannot fit."""
    if config.slider.is_plane:
        check_room(config, memory_bytes(config), free_memory())


def check_room(config: Config, needed: float, room: float, where: str = "") -> None:
    """Refuse to take more memory than there is."""
    if needed > room:
        raise ConfigError(
            f"This plane needs about {show_bytes(needed)} of memory{where}, and {show_bytes(room)} is to be had. "
            'Use a larger slider.spacing, or leave out the waves with numerics.dynamics = "quasi".'
            + (f" Or use more nodes: of MPI's ranks, {spread}." if (spread := among_ranks(config)) else "")
        )
