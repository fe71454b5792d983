"""Time series at stations on a fault, in the columns and the units of the SCEC's SEAS benchmarks."""

import getpass
import io
import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from pyslab._errors import ConfigError, StorageError
from pyslab._input.units import quantities, show
from pyslab._model.kernel import Observers
from pyslab._physics.geometry import areas, ticks
from pyslab._results.replay import Replay
from pyslab._results.result import Result
from pyslab._storage.disk import write_text
from pyslab._types import Array, PathLike
from pyslab._version import __version__

#: Those of BP1, as shares of its 40 km.
_STATIONS = np.r_[0:20.1:2.5, 25, 30, 35] / 40
_BATCH = 4096
_COLUMNS = ("time (s)", "slip (m)", "slip rate (log10 m/s)", "shear stress (MPa)", "state (log10 s)")


def export_stations(
    result: Result, path: PathLike, stations: Sequence[str], problem: str, modeler: str, overwrite: bool
) -> Path:
    """Write a file for each station into a folder, with a row for each step of the solver. Returns the folder."""
    config, folder = result.config, Path(path).expanduser()
    if not config.slider.is_unbounded or config.friction.law != "rate-state":
        raise ConfigError('The SEAS columns need slider.body = "half-space" and friction.law = "rate-state".')
    length = config.slider.length
    places = quantities(list(stations), "--station", "m") if stations else _STATIONS * length
    if (outside := places[(places < 0) | (places > length * (1 + 1e-9))]).size:
        raise ConfigError(f"A station at {show(outside[0], 'm')} is outside the fault, 0 to {show(length, 'm')}.")
    files = [folder / _name(place) for place in places]
    if not overwrite and (taken := next((file for file in files if os.path.lexists(file)), None)):
        raise StorageError(f"{taken} exists. Choose another folder, or pass --overwrite.")
    time, series = time_series(result, places)
    for file, place, (slip, speed, stress, state) in zip(files, places, series, strict=True):
        with np.errstate(divide="ignore"):
            rows = np.column_stack([time, slip, np.log10(np.abs(speed)), stress / 1e6, np.log10(state)])
        header = [
            f"problem={problem}",
            "code=pyslab",
            f"version={__version__}",
            f"modeler={' '.join((modeler or _login()).split())}",
            f"date={datetime.now().astimezone():%Y/%m/%d}",
            f"dynamics={config.numerics.dynamics}",
            f"element_size={config.slider.spacing:g} m",
            f"location=on fault, {place / 1e3:g} km {'depth' if config.slider.free_surface else 'from its left end'}",
            f"minimum_time_step={np.diff(time).min() if len(time) > 1 else 0:.3e}",
            f"maximum_time_step={np.diff(time).max(initial=0):.3e}",
            f"num_time_steps={len(time)}",
            *(f"Column #{number} = {column}" for number, column in enumerate(_COLUMNS, 1)),
        ]
        text = io.StringIO()
        text.write("".join(f"# {line}\n" for line in header) + "t slip slip_rate shear_stress state\n")
        np.savetxt(text, rows, fmt=["%.16e"] + ["%.9e"] * 4)
        write_text(file, text.getvalue())
    return folder


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def _name(place: float) -> str:
    """In hundreds of metres, as in fltst_dp075 for 7.5 km."""
    whole, _, part = f"{place / 100:.9f}".rstrip("0").partition(".")
    return f"fltst_dp{whole:0>3}" + f".{part}" * bool(part)


def time_series(result: Result, places: Array) -> tuple[Array, Array]:
    """The time of each step, and from a replay the slip, speed, stress and state: (place, quantity, step)."""
    config = result.config
    replay = Replay(result._stored, ticks(config, result.origin.get("time", 0.0)))
    engine, end = replay.engine, ticks(config, result.end_time)
    position = places / config.slider.spacing
    left = np.minimum(position.astype(int), config.slider.nx - 2)
    cells = np.r_[left, left + 1, 0]

    def now() -> Array:
        fields = [engine.frame()[name][0] for name in ("slip", "slip_speed", "shear_force")]
        row = np.array([*fields, config.friction.field(engine.state, "theta")[:, 0]]).T[cells]
        row[-1] = engine.tick
        return np.asarray(row[None])

    batches = [now()]
    while engine.tick < end:
        room = np.empty((_BATCH, len(cells), 4))
        watching = Observers(np.column_stack([cells + 1, 1 + 0 * cells]).astype(np.int32), np.zeros(_BATCH), room)
        batches.append(room[: replay.call(end, engine.steps + _BATCH, watching).samples].copy())
    if engine.state.number("anchor_tick") < end:
        engine.end_the_step_here()
        batches.append(now())
    samples = np.concatenate(batches)
    samples[:, :-1, 2] /= areas(config)[cells[:-1]]
    before, after = np.split(samples[:, :-1].transpose(1, 2, 0), 2)
    return samples[:, -1, 0] * config.numerics.time_step, before + (position - left)[:, None, None] * (after - before)
