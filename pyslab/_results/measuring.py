"""Measurements that are made after a run, by replaying it."""

import math

import numpy as np

from pyslab._errors import ConfigError
from pyslab._input.units import quantities, seconds, show
from pyslab._model import energy
from pyslab._model.gauges import UNITS, Gauges
from pyslab._model.kernel import Observers
from pyslab._results.replay import Replay, check_within
from pyslab._storage.run_file import StoredRun
from pyslab._types import Array, Quantity

#: The most values of one signal, and the raw samples that are held at a time.
_MOST_VALUES, _BATCH_VALUES = 5 * 10**7, 2**19


def _span(stored: StoredRun, start: Quantity, end: Quantity) -> tuple[float, float]:
    first = stored.meta["origin"].get("time", 0.0) if start is None else seconds(start, "start")
    last = stored.meta["end_time"] if end is None else seconds(end, "end")
    if check_within(stored, last) < check_within(stored, first):
        raise ConfigError(f"end = {show(last, 's')} is before start = {show(first, 's')}.")
    return first, max(last, first)


def read_gauges(
    stored: StoredRun, x: Quantity, z: Quantity, start: Quantity, end: Quantity, interval: Quantity
) -> dict[str, Array]:
    """See `Result.gauges`."""
    config, (first, last) = stored.config, _span(stored, start, end)
    across, up = quantities(x, "x", "m").ravel(), quantities(z, "z", "m").ravel()
    if not len(across) * len(up) or len({len(across), len(up)} - {1}) > 1:
        raise ConfigError(f"x has {len(across)} values and z has {len(up)}. Give as many of each, or a single one.")
    gauges = Gauges(config._bodies, *(points := np.broadcast_arrays(across, up)))
    gap = config.output.event_interval if interval is None else seconds(interval, "interval")
    if not gap or (last - first) / gap * len(points[0]) > _MOST_VALUES:
        raise ConfigError(
            f"interval = {show(gap, 's')} gives more than {_MOST_VALUES:,} samples. Lengthen it, or take less time."
        )
    times = first + gap * np.arange(math.floor((last - first) / gap + 1e-6) + 1)
    ticks = times / config.numerics.time_step
    ticks = np.where(np.abs(ticks - np.rint(ticks)) < 1e-6 + 1e-14 * ticks, np.rint(ticks), ticks)
    ticks = np.maximum(ticks, check_within(stored, stored.meta["origin"].get("time", 0.0)))
    replay, signals = (
        Replay(stored, math.floor(ticks[0])),
        {name: np.empty((len(times), len(points[0]))) for name in UNITS},
    )
    size, done = max(_BATCH_VALUES // (4 * len(gauges.places)), 1), 0
    while done < len(ticks):
        # A long stride may enclose samples beyond the batch, and it cannot be taken twice.
        batch = ticks[done : done + size]
        room = np.searchsorted(ticks, batch[-1] + replay.longest_stride(batch[-1]), "right") - done
        observers = Observers(gauges.places, ticks[done : done + room].copy(), np.empty((room, len(gauges.places), 4)))
        taken = int(np.searchsorted(observers.ticks, replay.run_to(math.ceil(batch[-1]), observers).tick, "right"))
        for name, values in gauges.read(observers.samples[:taken]).items():
            signals[name][done : done + taken] = values
        done += taken
    replay.confirm()
    return signals | {"time": times}


def energy_budget(stored: StoredRun, start: Quantity, end: Quantity) -> dict[str, float]:
    """See `Result.energy`."""
    if stored.config.slider.is_unbounded:
        stored.config.slider.need_bulk("The elastic and the kinetic energy")
    first, last = (check_within(stored, time) for time in _span(stored, start, end))
    replay, observers = Replay(stored, first), energy.new_ledger()
    before = energy.totals(replay.run_to(first), observers.ledger)
    after = energy.totals(replay.run_to(last, observers), observers.ledger)
    replay.confirm()
    return {
        name: after[name] - before[name] for name in ("work", "elastic", "kinetic", "friction", "damping", "absorbed")
    }
