"""Time series at stations, in the columns and the units of the SCEC's SEAS benchmarks."""

import getpass
import io
import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from pyslab._config.config import Config
from pyslab._errors import ConfigError, StorageError
from pyslab._input.units import quantities
from pyslab._model.fields import fields_of
from pyslab._results.result import Result
from pyslab._settings.places import outside
from pyslab._storage.disk import write_text
from pyslab._types import Array, PathLike, Rows
from pyslab._version import __version__

#: Those of BP1, as shares of its 40 km.
_STATIONS = np.r_[0:20.1:2.5, 25, 30, 35] / 40


def export_stations(
    result: Result, path: PathLike, stations: Sequence[str], problem: str, modeler: str, overwrite: bool
) -> Path:
    """Write a file for each station into a folder, with a row for each step of the solver. Returns the folder."""
    config, folder = result.config, Path(path).expanduser()
    places = quantities(list(stations), "--station", "m") if stations else np.array(config.output.stations)
    places = places if len(places) else _STATIONS * config.slider.length
    for fault in outside(places, config.slider.length, "--station"):
        raise ConfigError(fault)
    files = [folder / _name(place) for place in places]
    if not overwrite and (taken := next((file for file in files if os.path.lexists(file)), None)):
        raise StorageError(f"{taken} exists. Choose another folder, or pass --overwrite.")
    series = result.stations(places)
    along = "depth" if getattr(config.slider, "free_surface", False) else "from its left end"
    time, columns = series["time"], _columns(config, series)
    for index, (file, place) in enumerate(zip(files, places, strict=True)):
        rows = np.column_stack([time, *(values[:, index] for _, values in columns.values())])
        header = [
            f"problem={problem}",
            "code=pyslab",
            f"version={__version__}",
            f"modeler={' '.join((modeler or _login()).split())}",
            f"date={datetime.now().astimezone():%Y/%m/%d}",
            f"dynamics={config.numerics.dynamics}",
            f"element_size={config.slider.spacing:g} m",
            f"location=on fault, {place / 1e3:g} km {along}",
            f"minimum_time_step={np.diff(time).min() if len(time) > 1 else 0:.3e}",
            f"maximum_time_step={np.diff(time).max(initial=0):.3e}",
            f"num_time_steps={len(time)}",
            *(f"Column #{n} = {title}" for n, (title, _) in enumerate([("time (s)", time), *columns.values()], 1)),
        ]
        text = io.StringIO()
        text.write("".join(f"# {line}\n" for line in header) + f"t {' '.join(columns)}\n")
        np.savetxt(text, rows, fmt=["%.16e"] + ["%.9e"] * len(columns))
        write_text(file, text.getvalue())
    return folder


def _columns(config: Config, series: Rows) -> dict[str, tuple[str, Array]]:
    """The title and the values of each: those of the benchmarks, and then any other field that is declared."""
    others = {name: field for name, field in fields_of(config).items() if field.part}
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            "slip": ("slip (m)", series["slip"]),
            "slip_rate": ("slip rate (log10 m/s)", np.log10(np.abs(series["slip_speed"]))),
            "shear_stress": ("shear stress (MPa)", series["shear_stress"] / 1e6),
        }
        if others.pop("theta", None):
            columns["state"] = ("state (log10 s)", np.log10(series["theta"]))
    return columns | {name: (f"{name} ({field.unit})", series[name]) for name, field in others.items()}


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def _name(place: float) -> str:
    """In hundreds of metres, as in fltst_dp075 for 7.5 km."""
    whole, _, part = f"{place / 100:.9f}".rstrip("0").partition(".")
    return f"fltst_dp{whole:0>3}" + f".{part}" * bool(part)
