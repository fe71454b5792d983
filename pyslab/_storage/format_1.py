"""How format 1 differs from the present one. Nothing here may change."""

from typing import Any

import numpy as np

from pyslab._config.config import Config, digest, in_effect
from pyslab._state import NEVER, Block, Counter, Drive, Page, Tally, Track
from pyslab._types import Array, Rows

#: The entries of its states, by their present names. Two rows of the blocks belonged to the law.
_ENTRIES = {
    "counters": "tick steps stride first_exact_row last_exact_row last_frame front_moved",
    "blocks": "normal_force shear_force slipping_fraction heading phase slip_origin pace_marker",
    "drive": "drive_origin drive_force",
    "tally": "phase start last_rupture now start_force peak_force lowest_force force_drop",
    "track": "arrival ratio_before peak_ratio slip_before slip_now window_time window_slip window_peak_speed",
    "springs": "anchor break_time repin_time breaks",
}

SIZES = {"counter": 7, "spring_field": 4, "block_field": 7, "drive_field": 2, "tally_field": 8, "track_field": 8}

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
KEYS = {"seed", *(f"{section}.{name}" for section, names in _SETTINGS.items() for name in names.split())}


def fingerprint(config: Config) -> str:
    """The name that format 1 gave a run with these settings: a hash of all that there were."""
    return digest({key: value for key, value in in_effect(config).items() if key in KEYS})


def upgrade_states(config: Config, rows: Rows, table: str) -> Rows:
    """Rows of a table of states, as the present format has them."""
    old = {
        part: dict(zip(names.split(), np.moveaxis(rows[f"{table}/{part}"], 1, 0), strict=True))
        for part, names in _ENTRIES.items()
    }
    normal = old["blocks"]["normal_force"]
    added: dict[str, Any] = {
        "pacing": 1,
        "last_onset": old["tally"]["now"],
        "last_ruptured": -NEVER,
        "shear_before": old["track"]["ratio_before"] * normal,
        "shear_now": old["blocks"]["shear_force"],
    }

    def stack(part: str, entries: list[str], extra: dict[str, Any], pages: int = 1) -> Array:
        like = rows[f"{table}/{part}"]
        new = np.zeros((len(like), pages * len(entries), *like.shape[2:]), like.dtype)
        for index, name in enumerate(entries):
            new[:, index] = old[part].get(name, extra.get(name, 0))
        return new

    parts = {"counters": Counter, "blocks": Block, "drive": Drive, "tally": Tally, "track": Track}
    new = {
        part: stack(
            part, [entry.name.lower() for entry in entries], added, len(Page) if part in ("tally", "track") else 1
        )
        for part, entries in parts.items()
    }
    new["springs"] = stack(
        "springs", config.friction.fields(), {name: row[..., None] for name, row in old["blocks"].items()}
    )
    return rows | {f"{table}/{part}": array for part, array in new.items()}
