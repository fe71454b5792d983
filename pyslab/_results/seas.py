"""Time series at stations, in the columns and the units of the SCEC's SEAS benchmarks."""

import getpass
import io
import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._errors import ConfigError, StorageError
from pyslab._model.fields import fields_of
from pyslab._results.result import Result
from pyslab._settings.places import outside, read_places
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
    try:
        places = read_places(list(stations)) or config.output.stations or _usual_places(config)
    except ValueError as error:
        raise ConfigError(f"--station {error}.") from None
    for fault in outside(places, config.slider.extent, "--station"):
        raise ConfigError(fault)
    files = [folder / _name(config, place) for place in places]
    if not overwrite and (taken := next((file for file in files if os.path.lexists(file)), None)):
        raise StorageError(f"{taken} exists. Choose another folder, or pass --overwrite.")
    series = result.stations(places)
    along = ("depth" if config.slider.dip == 90 else "down the dip") if result._runs_down else "from its left end"
    along = "along the strike, and down the dip" if config.slider.is_plane else along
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
            f"location=on fault, {', '.join(f'{part / 1e3:g} km' for part in np.ravel(place))} {along}",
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


def _usual_places(config: Config) -> list[Any]:
    """On a plane they lie down its middle."""
    down = (_STATIONS * config.slider.extent[-1]).tolist()
    return [(config.slider.length / 2, y) for y in down] if config.slider.is_plane else down


def _columns(config: Config, series: Rows) -> dict[str, tuple[str, Array]]:
    """The title and the values of each: those of the benchmarks, and then any other field that is declared."""
    others = {name: field for name, field in fields_of(config).items() if field.part}
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            "slip": ("slip (m)", series["slip"]),
            "slip_rate": ("slip rate (log10 m/s)", np.log10(np.abs(series["slip_speed"]))),
            "shear_stress": ("shear stress (MPa)", series["shear_stress"] / 1e6),
        }
        if config.slider.is_plane:
            columns = _by_axis(config, series, others)
        if getattr(config.slider, "dip", 90) < 90:
            columns["normal_stress"] = ("normal stress (MPa)", series["normal_stress"] / 1e6)
        if others.pop("theta", None):
            columns["state"] = ("state (log10 s)", np.log10(series["theta"]))
    return columns | {name: (f"{name} ({field.unit})", series[name]) for name, field in others.items()}


def _by_axis(config: Config, series: Rows, others: dict[str, Any]) -> dict[str, tuple[str, Array]]:
    """The benchmarks' axes 2 and 3 run along the strike and down the dip."""
    across, share = (series[name] if others.pop(name, None) else 0.0 for name in ("cross_slip", "cross_share"))
    turn = np.exp(-1j * np.radians(config.loading.rake))
    slip, way = (
        turn * (series["slip"] - 1j * across),
        turn * (np.sqrt(np.maximum(1 - share**2, 0)) * np.sign(series["shear_stress"]) - 1j * share),
    )
    parts: dict[str, Any] = {
        "slip": ("slip (m)", lambda part: part(slip)),
        "slip_rate": ("slip rate (log10 m/s)", lambda part: np.log10(np.abs(part(way * series["slip_speed"])) + 1e-20)),
        "shear_stress": ("shear stress (MPa)", lambda part: part(way * np.abs(series["shear_stress"])) / 1e6),
    }
    return {
        f"{name}_{axis}": (f"{title}, axis {axis}", values(part))
        for name, (title, values) in parts.items()
        for axis, part in ((2, np.real), (3, np.imag))
    }


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def _name(config: Config, place: Any) -> str:
    """In hundreds of metres, as in fltst_dp075 for 7.5 km. On a plane, in km from the middle of its top edge."""
    if config.slider.is_plane:
        return f"fltst_strk{(place[0] - config.slider.length / 2) / 1e3:+03g}dp{place[1] / 1e3:+03g}"
    whole, _, part = f"{place / 100:.9f}".rstrip("0").partition(".")
    return f"fltst_dp{whole:0>3}" + f".{part}" * bool(part)
