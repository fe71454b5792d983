"""Which members a task of a job array does. A study keeps the sharing of the edition that it began in."""

import re

import numpy as np

from pyslab._config.config import Config
from pyslab._config.load import member_config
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
    if config._edition == 1 or any(config.sweep.twins()) or any(k.startswith("analysis.") for k in config.sweep.values):
        return None
    return _shuffled(list(range(len(config.sweep))), number, parts)


def share_of(config: Config, plan: list[Planned], number: int, parts: int) -> list[int]:
    """One part of the distinct members. Editions 1 and 2 dealt them out in order of cost."""
    first = config._edition == 1 and parts > 1
    distinct = list({(m.fingerprint, m.thresholds * first): index for index, m in enumerate(plan)}.values())
    if config._edition > 2 or parts == 1:
        return _shuffled(distinct, number, parts)
    costs = {
        index: _first_cost(member_config(config, index)[0])
        if first and not plan[index].impossible
        else plan[index].work
        for index in distinct
    }
    return sorted(distinct, key=lambda index: -costs[index])[number - 1 :: parts]


def _shuffled(members: list[int], number: int, parts: int) -> list[int]:
    """So that the parts cost alike."""
    order = np.argsort(np.arange(len(members)) * _GOLDEN_RATIO % 1, kind="stable")
    return sorted(members[place] for place in np.array_split(order, parts)[number - 1])


def _first_cost(config: Config) -> float:
    """As edition 1 estimated it. Nothing here may change."""
    slider, experiment, duration = config.slider, config.experiment, config.experiment.duration
    if experiment.kind == "prepared" and experiment.stop_early and experiment.trigger_length:
        duration = min(duration, 4.0 * config.friction.time_scale(config))
    steps = duration / config.numerics.time_step
    if config.numerics.stepping == "adaptive":
        steps /= 8.0 if experiment.kind == "driven" else 2.0
    return float(
        (steps + 50 * max(slider.nx, slider.nz)) * (slider.nx * (slider.nz + 0.015 * config.friction.slots) + 30.0)
    )
