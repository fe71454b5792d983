"""Measurements that are made after a run, by replaying it."""

import math

import numpy as np

from pyslab._errors import ConfigError
from pyslab._input.units import quantities, seconds, show
from pyslab._model import energy
from pyslab._model.engine import NO_OBSERVERS
from pyslab._model.fields import Stations
from pyslab._model.gauges import UNITS, Gauges
from pyslab._model.kernel import Observers
from pyslab._results.replay import Replay, check_within
from pyslab._settings.places import outside, read_places
from pyslab._storage.record import join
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
        room = np.searchsorted(ticks, batch[-1] + replay.engine.solver.longest_stride(batch[-1]), "right") - done
        observers = Observers(gauges.places, ticks[done : done + room].copy(), np.empty((room, len(gauges.places), 4)))
        taken = int(np.searchsorted(observers.ticks, replay.run_to(math.ceil(batch[-1]), observers).tick, "right"))
        for name, values in gauges.read(observers.samples[:taken]).items():
            signals[name][done : done + taken] = values
        done += taken
    replay.confirm()
    return signals | {"time": times}


def points(x: Quantity, y: Quantity) -> tuple[Array, ...]:
    """As many of each, in metres. A single value goes with all of the other."""
    one, other = quantities(x, "x", "m").ravel(), quantities(y, "y", "m").ravel()
    if not len(one) * len(other) or len({len(one), len(other)} - {1}) > 1 or not np.isfinite(np.r_[one, other]).all():
        raise ConfigError(
            f"x has {len(one)} values and y has {len(other)}. Give as many finite ones of each, or a single one."
        )
    return np.broadcast_arrays(one, other)


def read_stations(stored: StoredRun, x: Quantity) -> dict[str, Array]:
    """See `Result.stations`."""
    config = stored.config
    try:
        places = config.output.stations if x is None else read_places(x)
    except ValueError as error:
        raise ConfigError(f"x {error}.") from None
    if not places:
        raise ConfigError("There are no stations. Give their places as x, or set output.stations before the run.")
    for fault in outside(places, config.slider.extent, "x"):
        raise ConfigError(fault)
    if places == config.output.stations and "stations/time" in stored.counts:
        rows = {name: stored.whole(name) for name in stored.counts if name.startswith("stations/")}
    else:
        first, end = (check_within(stored, time) for time in _span(stored, None, None))
        replay = Replay(stored, first)
        engine = replay.run_to(first)
        engine.stations = Stations(config, np.array(places))
        legs = [engine.stations.in_frames(engine.frame())]
        while engine.tick < end:
            legs.append(replay.call(end, 2**62, NO_OBSERVERS).stations)
            if sum(len(leg["stations/time"]) for leg in legs) * len(places) > _MOST_VALUES:
                raise ConfigError(f"These stations would have over {_MOST_VALUES:,} values of each field. Use fewer.")
        rows = join([*legs, engine.closing_stations()])
    return {name.removeprefix("stations/"): values for name, values in rows.items()}


def energy_budget(stored: StoredRun, start: Quantity, end: Quantity) -> dict[str, float]:
    """See `Result.energy`."""
    stored.config.slider.need_blocks("The elastic and the kinetic energy")
    first, last = (check_within(stored, time) for time in _span(stored, start, end))
    replay, observers = Replay(stored, first), energy.new_ledger()
    before = energy.totals(replay.run_to(first), observers.ledger)
    after = energy.totals(replay.run_to(last, observers), observers.ledger)
    replay.confirm()
    return {
        name: after[name] - before[name] for name in ("work", "elastic", "kinetic", "friction", "damping", "absorbed")
    }
