"""The time and the disk space that a run is likely to take."""

import contextlib
import functools
import math
import re
import time

from tqdm import tqdm

from pyslab._config.config import Config
from pyslab._config.load import load_config
from pyslab._config.schema import MAX_FILE_BYTES, Prepared
from pyslab._errors import ConfigError, warn
from pyslab._model.engine import Engine
from pyslab._storage.disk import free_bytes
from pyslab._storage.layout import TABLES, row_shape
from pyslab._storage.workspace import Workspace

_LESS = "To store less, lengthen the intervals of [output], or set output.keep."

# Measured on the reference experiment and on the prepared presets.
_JUNCTION_COST = 0.015  # of a block's
_CALL_COST = 30.0  # blocks' worth, in each step
_SET_UP_STEPS = 50  # for each block along the longer side
_ADAPTIVE_SAVING = {"driven": 8.0, "prepared": 2.0}
_PREPARED_SLIPPING_TIMES = 4.0
_SHARE_IN_EVENTS = 0.3
_SLIPPING_TIMES_AN_EVENT = 12.0


def _duration(config: Config) -> float:
    experiment = config.experiment
    if isinstance(experiment, Prepared) and experiment.stop_early and experiment.trigger_length:
        return min(experiment.duration, _PREPARED_SLIPPING_TIMES * config.friction.slipping_time)
    return experiment.duration


def _step_work(config: Config) -> float:
    springs = config.friction.junctions if config.friction.has_population else 1
    return config.slider.nx * (config.slider.nz + _JUNCTION_COST * springs) + _CALL_COST


def work(config: Config) -> float:
    """The cost of a run, in steps of one block."""
    steps = _duration(config) / config.numerics.time_step
    if config.numerics.stepping == "adaptive":
        steps /= _ADAPTIVE_SAVING[config.experiment.kind]
    return (steps + _SET_UP_STEPS * max(config.slider.nx, config.slider.nz)) * _step_work(config)


@functools.cache
def seconds_per_work() -> float:
    """This core's speed, from a moment's stepping of the reference slider."""
    engine, steps = Engine(load_config("reference")), 5000
    began = time.process_time()
    engine.run_to(steps)
    return (time.process_time() - began) / steps / (engine.config.slider.nx * engine.config.slider.nz)


def file_bytes(config: Config, member: bool = False) -> float:
    """The size of a run's file, or its share of a study's."""
    output, duration = config.output, _duration(config)
    prepared = isinstance(config.experiment, Prepared)
    events = 1.0 if prepared else duration / (_SLIPPING_TIMES_AN_EVENT * config.friction.slipping_time)
    rows = {"events": 0.0 if member and output.keep == "summary" else events, "checkpoint": 0.0 if member else 2.0}
    if output.keep == "frames":
        step = config.numerics.time_step
        dense = (1.0 if prepared else _SHARE_IN_EVENTS) * (output.sampling == "events")
        rows[""] = duration * ((1 - dense) / max(output.interval, step) + dense / max(output.event_interval, step))
        rows[""] += events * config.slider.nx / 2 * bool(dense)
        rows["states"] = duration / max(output.state_interval, step) + member
        rows["snapshots"] = duration / max(output.snapshot_interval, step) + 1 if output.snapshot_interval else 0.0
    widths = {table: sum(math.prod(row_shape(name, config)) for name in TABLES[table]) for table in rows}
    return 8 * sum(rows[table] * widths[table] for table in rows) + (3e3 if member else 1e5)


def show_bytes(size: float) -> str:
    """As in "19.2 MB"."""
    return re.sub(r"(?<=\d)(?=[kMGTPB])", " ", tqdm.format_sizeof(size, "B"))


def check_file_size(size: float) -> None:
    """Refuse output past the limit."""
    if size > MAX_FILE_BYTES:
        raise ConfigError(
            f"The result would take about {size / 1e12:.3g} TB, and the limit is {MAX_FILE_BYTES / 1e12:g} TB. {_LESS}"
        )


def warn_if_no_room(size: float, workspace: Workspace) -> None:
    """Point out that a result of this size, with the work folder that it is written from, will not fit."""
    saved = 0
    with contextlib.suppress(OSError):
        saved = sum(path.stat().st_size for path in workspace.files())
    if 2 * size - saved > (free := free_bytes(workspace.result)):
        warn(
            f"{workspace.name} will take about {show_bytes(size)}, and twice that while it is written, "
            f"but only {show_bytes(free)} is free on its disk. {_LESS}"
        )
