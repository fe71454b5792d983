"""Brings the states of older formats up to the present one, a format at a time. Nothing here may change."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyslab._config.config import Config, digest, in_effect
from pyslab._state import NEVER, Block, Counter, Drive, Page, Ringing, Tally, Track
from pyslab._types import Array, Rows

#: The parts of some states. Each has its entries by name, with an axis for the states and one for any pages.
Named = dict[str, dict[str, Array]]

_FORMAT_1 = {
    "counters": "tick steps stride first_exact_row last_exact_row last_frame front_moved",
    "blocks": "normal_force shear_force slipping_fraction heading phase slip_origin pace_marker",
    "drive": "drive_origin drive_force",
    "tally": "phase start last_rupture now start_force peak_force lowest_force force_drop",
    "track": "arrival ratio_before peak_ratio slip_before slip_now window_time window_slip window_peak_speed",
}
_FORMAT_2 = {
    "counters": f"{_FORMAT_1['counters']} pacing peak_strain still_left still_right still_top "
    "recent_slipping dying_out",
    "blocks": "normal_force shear_force slipping_fraction slip_origin pace_marker framed_shear",
    "drive": "drive_origin drive_force stopper_origin framed_force",
    "tally": f"{_FORMAT_1['tally']} last_onset renewed stray_peak stray_drop",
    "track": f"{_FORMAT_1['track']} shear_before shear_now last_ruptured",
}
#: The lengths of the dimensions that were others.
SIZES = {
    1: {"counter": 7, "spring_field": 4, "block_field": 7, "drive_field": 2, "tally_field": 8, "track_field": 8},
    2: {"counter": 14, "block_field": 6, "drive_field": 4, "tally_field": 36, "track_field": 33},
}
_SETTINGS = {
    "slider": "length height width mass youngs_modulus nx nz damping",
    "friction": "law mu_static mu_slip junctions stiffness_coefficient slipping_time slipping_time_spread "
    "repin_ratio slow_slip_speed",
    "loading": "normal_force foundation_modulus drive_stiffness drive_height drive_speed",
    "experiment": "kind duration prestress force_width force_shape trigger_length trigger_prestress stop_early",
    "numerics": "time_step stepping relaxation extra_damping",
    "analysis": "rupture_fraction quiet_time stencil slow_speed slow_blocks slow_slip_start slow_slip_end fast_slip",
    "output": "keep sampling interval event_interval snapshot_interval state_interval",
}
FIRST_KEYS = {"seed", *(f"{section}.{name}" for section, names in _SETTINGS.items() for name in names.split())}


def first_fingerprint(config: Config) -> str:
    """The name that format 1 gave a run with these settings: a hash of all that there were."""
    return digest({key: value for key, value in in_effect(config).items() if key in FIRST_KEYS})


def _stacked(like: Array, names: list[str], entries: dict[str, Any], pages: int = 1) -> Array:
    """One part of some states, with 0 for an entry that is not known."""
    new = np.zeros((len(like), pages, len(names), *like.shape[2:]), like.dtype)
    for index, name in enumerate(names):
        known = np.asarray(entries.get(name, 0))
        new[:, : known.shape[1] if known.ndim else 1, index] = known
    return new.reshape(len(like), -1, *like.shape[2:])


def _named(states: Rows, parts: dict[str, str]) -> Named:
    found = {}
    for part, names in parts.items():
        paged = states[part].reshape(len(states[part]), -1, len(names.split()), *states[part].shape[2:])
        found[part] = dict(zip(names.split(), np.moveaxis(paged, 2, 0), strict=True))
    return found


def _from_1(config: Config, states: Rows) -> Rows:
    """The watch had one page, and two rows of the blocks belonged to the law."""
    old = _named(states, _FORMAT_1 | {"springs": "anchor break_time repin_time breaks"})
    added = {
        "pacing": 1,
        "last_onset": old["tally"]["now"],
        "last_ruptured": -NEVER,
        "shear_before": old["track"]["ratio_before"] * old["blocks"]["normal_force"],
        "shear_now": old["blocks"]["shear_force"],
    }
    new = {
        part: _stacked(states[part], names.split(), added | old[part], 3 if part in ("tally", "track") else 1)
        for part, names in _FORMAT_2.items()
    }
    springs = {name: row[..., None] for name, row in old["blocks"].items()} | old["springs"]
    return states | new | {"springs": _stacked(states["springs"], config.friction.fields(), springs)}


def _from_2(config: Config, states: Rows) -> Rows:
    """The watch knew nothing of ringing, of slip the other way, or of the state of the law before an event."""
    old = _named(states, _FORMAT_2)
    old["track"] |= {"least_ratio": old["track"]["ratio_before"], "slipping_now": old["blocks"]["slipping_fraction"]}
    parts = {"counters": Counter, "blocks": Block, "drive": Drive, "tally": Tally, "track": Track}
    new = {
        part: _stacked(states[part], [e.name.lower() for e in entries], old[part], len(Page) * (part[0] == "t") or 1)
        for part, entries in parts.items()
    }
    return states | new | {"ringing": np.zeros((len(states["time"]), len(Ringing)))}


#: From format 1 to format 2, and so on.
_MIGRATIONS: list[Callable[[Config, Rows], Rows]] = [_from_1, _from_2]


def upgraded(config: Config, rows: Rows, version: int) -> Rows:
    """Rows with their states in the present format."""
    for table in ("states/", "checkpoint/"):
        if f"{table}time" in rows:
            states = {name.removeprefix(table): array for name, array in rows.items() if name.startswith(table)}
            for migrate in _MIGRATIONS[version - 1 :]:
                states = migrate(config, states)
            rows = {name: array for name, array in rows.items() if not name.startswith(table)}
            rows |= {table + name: array for name, array in states.items()}
    return rows
