"""Brings the states of older formats up to the present one, a format at a time."""

from collections.abc import Callable

import numpy as np

from pyslab._config.config import Config, digest, in_effect
from pyslab._model.solvers.mass_scaling import MassScaling, strides_of
from pyslab._model.solvers.registry import solver_of
from pyslab._model.solvers.slow_time import SlowTime
from pyslab._state import NEVER
from pyslab._types import Array, Rows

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
#: The datasets of a state in those formats, and the dimensions that they had.
RETIRED = ("counters", "displacement", "velocity", "springs", "blocks", "drive", "tally", "track")
RETIRED_DIMENSIONS = ("counter", "spring", "spring_field", "block_field", "drive_field", "tally_field", "track_field")
_OWNERS = {"counters": "interface", "blocks": "interface", "drive": "interface", "tally": "watch", "track": "watch"}
_RENAMED = {
    "first_tick": "first_slow_tick",
    "shown_remembered": "shown_filtered",
    "anchor_remembered": "start_filtered",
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


def retired_shapes(config: Config, version: int) -> dict[str, tuple[int, ...]]:
    """The shape of one state in each of those datasets."""
    nx, pages = config.slider.nx, 1 if version == 1 else 3
    counts = {part: len(names.split()) for part, names in (_FORMAT_1 if version == 1 else _FORMAT_2).items()}
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(("displacement", "velocity"), (config.slider.nz, nx, 2))
    shapes |= {"counters": (counts["counters"],), "drive": (counts["drive"],), "blocks": (counts["blocks"], nx)}
    shapes |= {"tally": (pages * counts["tally"],), "track": (pages * counts["track"], nx)}
    return shapes | {"springs": (4 if version == 1 else len(config.friction.fields()), nx, config.friction.slots)}


def retired_parts(config: Config, row: Rows, version: int) -> Rows:
    """The entries of such a state, by "owner/name". These formats knew them by their order."""
    fields = ["anchor", "break_time", "repin_time", "breaks"] if version == 1 else config.friction.fields()
    parts = {f"body/{name}": row[name] for name in ("displacement", "velocity")}
    parts |= {f"law/{name}": values for name, values in zip(fields, row["springs"], strict=True)}
    for part, listed in (_FORMAT_1 if version == 1 else _FORMAT_2).items():
        paged = row[part].reshape(-1, len(names := listed.split()), *row[part].shape[1:])
        for index, name in enumerate(names):
            parts[f"{_OWNERS[part]}/{name}"] = paged[:, index] if _OWNERS[part] == "watch" else paged[0, index]
    return parts


def _from_1(parts: Rows, config: Config) -> Rows:
    """The watch had one page, and two rows of the blocks belonged to the law."""
    parts = parts | {
        "watch/last_onset": parts["watch/now"],
        "watch/last_ruptured": np.full_like(parts["watch/arrival"], -NEVER),
        "watch/shear_before": parts["watch/ratio_before"] * parts["interface/normal_force"],
        "watch/shear_now": parts["interface/shear_force"][None],
        **{f"law/{name}": parts[f"interface/{name}"][:, None] for name in ("heading", "phase")},
    }
    return parts | {name: _paged(values[0]) for name, values in parts.items() if name.startswith("watch/")}


def _from_2(parts: Rows, config: Config) -> Rows:
    """The body and the solver kept their numbers among the counters. The watch knew nothing of slip the other way."""
    moved = dict.fromkeys(("stride", "recent_slipping", "dying_out", "pace_marker"), "solver")
    moved |= dict.fromkeys(
        ("first_exact_row", "last_exact_row", "peak_strain", "still_left", "still_right", "still_top"), "body"
    )
    return parts | {
        **{f"{owner}/{name}": parts[old] for name, owner in moved.items() if (old := f"interface/{name}") in parts},
        **dict.fromkeys(("watch/fracture_work", "watch/peak_speed"), np.full_like(parts["watch/arrival"], NEVER)),
        "watch/least_ratio": parts["watch/ratio_before"],
        "watch/slipping_now": _paged(parts["interface/slipping_fraction"]),
    }


def _from_3(parts: Rows, config: Config) -> Rows:
    """The solvers had other names for their entries. An open event has no record of its moment's release."""
    nx, solver = config.slider.nx, solver_of(config)
    old = {name.removeprefix("solver/"): part for name, part in parts.items() if name.startswith("solver/")}
    own = {_RENAMED.get(name, name).replace("anchor", "start"): part for name, part in old.items()}
    own |= {"stride_origin": old["pace_marker"][:nx]} if "pace_marker" in old else {}
    new = {"watch/release_unit": np.array(1e100), "interface/epoch": old.get("epoch", np.array(0))}
    new["interface/filtered_normal"] = parts.get("interface/remembered_normal", np.array(0))
    for k, name in enumerate(config.friction.variables()):
        new[f"interface/shown_{name}"] = parts[f"law/{name}"][:, 0]
        for which in ("shown", "start") if "is_slow" in old else ():
            for term, was in (("state", "memory"), ("state_rate", "memory_rate")):
                own[f"{which}_{term}_{k}"] = np.roll(own[f"{which}_{was}"], -k)
    if isinstance(solver, SlowTime) and "is_slow" not in old:  # the mass was scaled
        true_speed = min(solver.strides["longest_step"] / own.pop("stride"), 1.0)
        new |= {"body/velocity": true_speed * parts["body/velocity"], "solver/stride": np.array(1)}
    elif isinstance(solver, MassScaling) and solver.strides["lag"] and "stride" in own:  # its steps were shorter
        slower, faster = (
            min(each["longest_step"] / own["stride"], 1.0) for each in (strides_of(config), solver.strides)
        )
        new["body/velocity"] = slower / faster * parts["body/velocity"]
    if "owed_modes" in old:  # a half-space had other modes, so it goes on from its cells
        cells = {
            name: _on_cells(old[name], nx, config.slider.free_surface)
            for name in old
            if "wave_" in name or name == "owed_modes"
        }
        own = {name: part[:nx] if part.ndim else part for name, part in own.items()}
        new |= {"body/elastic_stress": own["elastic_stress"] + cells.pop("owed_modes")}
        room = (0, solver.declared()["history"].shape[-1] - nx)
        for pole in range(len(cells) // 2):
            new[f"body/history_{pole}"] = np.array(
                [np.pad(cells[f"wave_{pole}_{part}"], room) for part in ("real", "imaginary")]
            )
        new["interface/framed_position"] = own["framed_position"]
    return parts | {f"solver/{name}": part for name, part in own.items()} | new


def _on_cells(modes: Array, nx: int, mirrored: bool) -> Array:
    """The inverse of the kernel's transform of format 3, which left a spectrum in the order of its passes."""
    n, groups, stride = len(modes) // 2, 1, 1
    frequency, spectrum = np.zeros(n, int), np.zeros(n, complex)
    while stride < n:
        if (left := n // stride) == 16:
            frequency, groups = frequency.reshape(-1, 16).T.ravel(), 1
        radix = 4 if left <= 16 or left // 16 % 4 == 0 else 5 if left // 16 % 2 else 2
        frequency = frequency + stride * (np.arange(n) // (n // (groups * radix)) % radix)
        groups, stride = groups * radix, stride * radix
    spectrum[frequency] = modes[:n] + 1j * modes[n:]
    turn = np.exp(-1j * np.pi / (4 * n) * np.arange(n + 1))
    near = turn * (1 + 1j * turn**4) / 2 if mirrored else turn**2
    far = turn.conj() * (1 - 1j * turn[::-1] ** 4) / 2 * mirrored
    near[n], far[0], far[n] = 0, 0, (1 - 1j) * 0.5**0.5 if mirrored else -1j
    folded = np.resize(np.fft.ifft(spectrum), n + 1)
    values = (near.conj() * folded + far.conj() * folded[::-1]).real[:nx]
    values[0] *= 1 + mirrored
    return np.asarray(values)


def _paged(first: Array) -> Array:
    return np.array([first, np.zeros_like(first), np.zeros_like(first)])


#: From format 1 to format 2, and so on. An entry that a migration does not give keeps its value of t = 0.
MIGRATIONS: list[Callable[[Rows, Config], Rows]] = [_from_1, _from_2, _from_3]
