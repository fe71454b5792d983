"""Format 4: every dataset of a run, with its dimensions, unit and type."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pyslab._config.config import Config
from pyslab._errors import StorageError
from pyslab._model.fields import FRAME_FIELDS, fields_of, station_fields
from pyslab._state import OWNERS, row_lengths

FORMAT_VERSION = 4

#: The attributes that pyslab gives a file. Any others are its owner's.
ATTRIBUTES = (
    *("format", "format_version", "kind", "pyslab_version", "config", "config_given", "config_format", "status"),
    *("core_seconds", "overwritten_by", "seed", "stepping", "kernel", "compiler", "steps", "end_time", "error"),
    *("origin", "state_layout", "mean_slip", "stray_drop", "peak_strain", "edition", "pacing"),
    *("has_opened", "most_warming"),
    *("columns", "measurements", "driver", "writing_ranks"),
)


class Dataset(NamedTuple):
    """`dims` are those after the first, which counts the rows of its table."""

    meaning: str
    unit: str = "1"
    dims: tuple[str, ...] = ()
    dtype: str = "<f8"


_X = ("x",)
_LATTICE, _BASE = ("z", "x", "component"), ("base_z", "base_x", "component")

_STATE = {
    "time": Dataset("Time", "s"),
    **{owner: Dataset(f"The state of the {owner}; see state_layout", "", (f"{owner}_entry",)) for owner in OWNERS},
}

#: Those of any run. See `datasets_of` for the fields that its model declares.
DATASETS = {
    "time": Dataset("Time", "s"),
    "drive_force": Dataset("Force of the driving spring", "N"),
    **{name: Dataset(field.meaning, field.unit, _X) for name, field in FRAME_FIELDS.items()},
    "stations/time": Dataset("Time", "s"),
    "curve/time": Dataset("Time", "s"),
    "curve/drive_force": Dataset("Force of the driving spring, where no frames are kept", "N"),
    "events/start": Dataset("First rupture", "s"),
    "events/end": Dataset("End of the quiet time", "s"),
    "events/complete": Dataset("0 if the run ended first", dtype="i1"),
    "events/kind": Dataset("Stretches of the front, in order", "", dtype="S128"),
    "events/blocks": Dataset("Blocks ruptured", dtype="<i8"),
    "events/spans_interface": Dataset("1 if all ruptured", dtype="i1"),
    "events/start_force": Dataset("Drive force at the start", "N"),
    "events/peak_force": Dataset("Highest drive force", "N"),
    "events/lowest_force": Dataset("Lowest drive force", "N"),
    "events/force_drop": Dataset("Largest fall in drive force", "N"),
    "events/fast_front_speed": Dataset("Median fast front speed", "m/s"),
    "events/slow_front_speed": Dataset("Slow front speed", "m/s"),
    "events/arrival_time": Dataset("First rupture of the block", "s", _X),
    "events/front_speed": Dataset("Signed front speed", "m/s", _X),
    "events/prestress": Dataset("Prestress before the event", "1", _X),
    "events/effective_friction": Dataset("Effective static friction", "1", _X),
    "events/slip": Dataset("Slip during the event", "m", _X),
    "events/slow_slip_speed": Dataset("Slow slip speed", "m/s", _X),
    "events/window_speed": Dataset("Mean slip speed in the slow slip window", "m/s", _X),
    "events/window_peak_speed": Dataset("Peak slip speed in that window", "m/s", _X),
    "events/front_type": Dataset("Fast, slow, arrested or unfinished", "", dtype="S16"),
    "events/supershear": Dataset("1 if a front passed the shear wave speed", dtype="i1"),
    "events/extent": Dataset("First and last ruptured position", "m", ("side",)),
    "events/hypocentre": Dataset("Position of the first rupture", "m"),
    "events/moment": Dataset("Moment", "N m"),
    "events/magnitude": Dataset("Moment magnitude"),
    "events/stress_drop": Dataset("Stress drop, weighted by slip", "Pa"),
    "events/stress_fall": Dataset("Fall in shear stress", "Pa", _X),
    "events/stress_ratio": Dataset("Friction over normal force before the event, along the slip", "1", _X),
    "events/slip_before": Dataset("Mean slip of the interface before the event", "m"),
    "events/passed": Dataset("1 where a front broke the block", "1", _X, "i1"),
    "events/fracture_energy": Dataset("Work against friction above its least", "J/m^2", _X),
    "events/nucleation_length": Dataset("Length of the patch that ran away", "m"),
    "events/peak_slip_speed": Dataset("Highest slip speed", "m/s"),
    "events/source_duration": Dataset("Time for the middle 90 % of the moment", "s"),
    "events/is_full": Dataset("1 if it broke nine tenths of the part that weakens", dtype="i1"),
    "events/recurrence": Dataset("Time since its hypocentre last ruptured", "s"),
    "events/peak_slip_speeds": Dataset("Highest slip speed of the block", "m/s", _X),
    "events/fast_slip_speed": Dataset("The same, where it is fast", "m/s", _X),
    "events/area": Dataset("Area that ruptured", "m^2"),
    "events/hypocentre_y": Dataset("On a plane, the y of the first rupture", "m"),
    "delays/time": Dataset("Start of the event", "s"),
    "delays/arrival": Dataset("First rupture of the block, since the start of the event", "s", _X),
    "base_snapshots/time": Dataset("Time", "s"),
    "base_snapshots/displacement": Dataset("Displacement of the base", "m", _BASE),
    "base_snapshots/velocity": Dataset("Velocity of the base", "m/s", _BASE),
    "snapshots/time": Dataset("Time", "s"),
    "snapshots/displacement": Dataset("Displacement", "m", _LATTICE),
    "snapshots/velocity": Dataset("Velocity", "m/s", _LATTICE),
    **{f"{table}/{name}": dataset for table in ("states", "checkpoint") for name, dataset in _STATE.items()},
}

#: A table is an HDF5 group. The frames are the root.
TABLES = {
    table: [name for name in DATASETS if name.rpartition("/")[0] == table]
    for table in ("", "curve", "events", "delays", "snapshots", "base_snapshots", "states", "checkpoint")
}
#: The dimension that counts the rows of each. A tree of groups can have only one that is called "time".
ROWS = {"": "time", "curve": "point", "events": "event", "delays": "event", "states": "state", "checkpoint": "state"}
ROWS |= dict.fromkeys(("snapshots", "base_snapshots"), "snapshot") | {"stations": "step"}
#: All that is stored of an event.
CATALOGUE = [*TABLES["events"], *TABLES["delays"]]


def datasets_of(config: Config) -> dict[str, Dataset]:
    """All that a run with these settings can have."""
    stations = station_fields(config) if config.output.stations else {}
    fields = fields_of(config) | {f"stations/{name}": field for name, field in stations.items()}
    return DATASETS | {name: dataset(name)._replace(meaning=f.meaning, unit=f.unit) for name, f in fields.items()}


def dataset(name: str) -> Dataset:
    """The dimensions and the type of any dataset. One that is not listed is a declared field."""
    whole_numbers = name.endswith("/counters")  # in the states of formats 1 and 2
    dims = ("station",) if name.startswith("stations/") else _X
    return DATASETS.get(name) or Dataset("", "", dims, "<i8" if whole_numbers else "<f8")


def dimension_sizes(config: Config, attributes: Mapping[str, Any]) -> dict[str, int]:
    """The length of each named dimension, in a run with these attributes."""
    lengths = row_lengths(json.loads(attributes.get("state_layout", "{}")))
    sizes = {
        "x": config.slider.count,
        "z": config.slider.nz,
        "component": 2,
        "side": 2,
        "station": len(config.output.stations),
    }
    sizes |= {"base_x": config._bodies[-1].nx, "base_z": config._bodies[-1].nz}
    return sizes | {f"{owner}_entry": lengths.get(owner, 1) for owner in OWNERS}


def row_shapes(names: Iterable[str], sizes: Mapping[str, int]) -> dict[str, tuple[int, ...]]:
    """The shape of one row of each of some datasets, from the lengths of the dimensions."""
    return {name: tuple(sizes[dim] for dim in dataset(name).dims) for name in names}


def check_version(version: int, place: object) -> None:
    """Refuse a format that this release does not know."""
    if not 1 <= version <= FORMAT_VERSION:
        raise StorageError(
            f"{place} has format version {version}, and this pyslab reads up to format {FORMAT_VERSION}. "
            "It was written by a newer pyslab; upgrade to open it."
        )
