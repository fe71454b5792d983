"""Continues a stored run from any moment, with changes."""

import hashlib
import json
import os
from collections.abc import Mapping
from typing import Any

from pyslab._config.config import Config, digest, essentials
from pyslab._config.keys import flatten
from pyslab._config.load import check_value, load_config
from pyslab._config.schema import FIELDS, split_key
from pyslab._errors import ConfigError, unwarned, warn
from pyslab._input.foreign import elements
from pyslab._input.rounding import same_value
from pyslab._input.units import quantity, seconds, show, whole
from pyslab._model.engine import Engine
from pyslab._physics.geometry import ticks
from pyslab._results.result import Result, open_result, replay
from pyslab._running.control import Control
from pyslab._running.run import carry_out, somewhere
from pyslab._settings.history import follows
from pyslab._settings.profile import is_random
from pyslab._storage.migrations import FIRST_KEYS, first_fingerprint
from pyslab._storage.workspace import Workspace
from pyslab._types import PathLike

#: Settings that do not enter the forces at the moment of branching, besides those that the law and the experiment name.
_FREE = (
    "seed",
    *(_DRIVE := ("loading.drive_speed", "loading.drive_position")),
    "loading.plate_speed",
    "loading.changes",
    "fluid.injection_rate",
    "fluid.injection_pressure",
    "numerics.stepping",
    "numerics.tolerance",
    "numerics.dynamics",
    "analysis.",
    "output.",
)
#: A branch may be given their functions again, so that it can go further than its parent.
_FACTORS = ("loading.normal_factor", "experiment.nucleation_factor")


def branch(
    parent: Result | PathLike,
    at: float | str,
    path: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    widen: float | None = None,
    blocks: tuple[int, int] | None = None,
    overwrite: bool = False,
    max_time: float | str | None = None,
    checkpoint_interval: float | str = 10.0,
    threads: int = 1,
    progress: bool = False,
) -> Result:
    """Continue `parent`, a result or its file, from the time `at`, and return the new `Result`.

    `overrides` may change the seed, slipping time, drive, plate speed, `loading.changes`, stepping, tolerance,
    dynamics, analysis and output, and `experiment.duration`, which is the time at which the branch ends. A history
    that was a function may be given again, to go further than the parent. A junction that is halfway
    through its slipping time stays halfway through the new one.

    `widen` is a force width, as in `experiment.force_width`. The pinned junctions of `blocks`
    (first, and one past the last; all by default) are spread out to it about an unchanged mean.
    A warning, and `result.origin`, name the blocks where the threshold allows less.
    The other arguments are those of `run`.
    """
    control = Control().configure(overwrite, max_time, checkpoint_interval, threads, progress)
    with control.guarding(), somewhere(path) as place:
        source = parent if isinstance(parent, Result) else open_result(parent)
        return run_branch(source, at, place, {} if overrides is None else overrides, widen, blocks, control)


def run_branch(
    parent: Result,
    at: float | str,
    path: PathLike,
    overrides: Mapping[str, Any],
    widen: float | str | None,
    blocks: tuple[int, int] | None,
    control: Control,
) -> Result:
    """`branch`, for a caller that has its own `Control`."""
    time, workspace, name = seconds(at, "at"), Workspace(path), parent._reader.name
    if parent._reader.is_at(workspace.result):
        raise ConfigError(f"A branch cannot replace its parent, {name}. Choose another file.")
    config = _changed_config(parent.config, overrides)
    if ticks(config, time) >= ticks(config, config.experiment.duration) and time <= parent.end_time * (1 + 1e-9):
        end = show(config.experiment.duration, "s")
        raise ConfigError(f"The branch would end at {end}, before it begins. Set a longer experiment.duration.")
    widening = _widening(config, widen, blocks)
    # A parent that has since been extended or moved is still the same parent.
    with unwarned():
        timeless = load_config(parent.config, {"experiment.duration": None})
    lineage = _ancestor(timeless) + json.dumps(parent.origin)
    identity = {"parent_id": hashlib.sha256(lineage.encode()).hexdigest()[:32], "at": time, "widen": widening}

    def start() -> tuple[Engine, dict[str, Any]]:
        before = replay(parent, time, control.threads, control.poll_set_up)
        engine = before.branch(config)
        old = parent.config.to_dict()
        changes = {key: value for key, value in config.to_dict().items() if old.get(key) != value}
        origin = identity | {"parent": os.path.basename(name), "time": engine.time, "changes": changes}
        origin["mean_slip"] = float(engine.frame()["slip"].mean())
        if widening:
            widths = config.friction.widen(config, engine.state, widening["width"], range(*widening["blocks"]))
            short = {block: width for block, width in widths.items() if width < widening["width"] * (1 - 1e-6)}
            origin |= {"widths": list(widths.values()), "limited_blocks": list(short)}
            if short:
                warn(
                    f"The threshold limits the width on {len(short)} of {len(widths)} blocks, to between "
                    f"{min(short.values()):.3f} and {max(short.values()):.3f}: blocks {', '.join(map(str, short))}."
                )
        return engine, origin

    return carry_out(config, workspace, control, identity, start)


def _ancestor(config: Config) -> str:
    """It is the name of format 1 for a run that format 1 could hold, so that its branches go on."""
    newer = {key: value for key, value in essentials(config).items() if key not in FIRST_KEYS}
    return first_fingerprint(config) + (digest(newer) if newer else "")


def _changed_config(old: Config, overrides: Mapping[str, Any]) -> Config:
    changes, faults = flatten(overrides, []), []
    free = (
        *_FREE,
        *(f"friction.{name}" for name in old.friction.FREE),
        *(f"experiment.{n}" for n in old.experiment.FREE),
    )
    for key, value in list(changes.items()):
        if key.startswith("sweep"):
            faults.append(f"{key}: a branch is one run, and cannot be swept.")
        elif split_key(key)[0] not in FIELDS or (key in _FACTORS and callable(value)):
            continue
        elif _is_unchanged(old, key, value):
            changes = changes if key.startswith(free) else {k: v for k, v in changes.items() if k != key}
        elif key.startswith(_DRIVE) and not old.experiment.is_cyclic:
            faults.append(
                f"{key} cannot change in this branch: a {old.experiment.kind} experiment has no moving drive."
            )
        elif key == "loading.plate_speed" and not (old.loading.plate_speed and _is_moving(key, value)):
            faults.append(f"{key} cannot change to or from 0 in a branch: it sets the scales of the fault's events.")
        elif key.startswith("numerics.") and not key.startswith(free):
            faults.append(f"{key} cannot change in a branch: the saved state was computed with it.")
        elif not key.startswith(free):
            faults.append(
                f"{key} cannot change in a branch: it sets the elastic state of the slider and its interface, "
                "so the saved forces would no longer hold. Start a new run."
            )
    if faults:
        raise ConfigError("\n".join(faults))
    # Another seed must not draw the profiles again.
    written = old.to_dict()
    kept = {key: written[key] for key, value in old._given.items() if is_random(value)}
    if old.experiment.first_speed(old) and any(key.startswith(_DRIVE) for key in changes):  # it has long since begun
        kept |= {
            "experiment.start": None,
            "experiment.initial_slip_speed": written.get("experiment.initial_slip_speed"),
        }
    config = load_config(old, kept | changes | {"numerics.time_step": written["numerics.time_step"]})
    for key in changes.keys() & set(_FACTORS):
        if not follows(old._given.get(key), config[key], old.numerics.tolerance):
            raise ConfigError(
                f"{key} cannot change in a branch, and this function is not the parent's. Use loading.changes."
            )
    return config


def _is_unchanged(config: Config, key: str, value: Any) -> bool:
    try:
        return bool(same_value(config.to_dict().get(key), check_value(key, value)))
    except ValueError:
        return False


def _is_moving(key: str, value: Any) -> bool:
    """A value that cannot be read is refused later."""
    try:
        return value is not None and bool(check_value(key, value))
    except ValueError:
        return True


def _widening(config: Config, widen: float | str | None, blocks: tuple[int, int] | None) -> dict[str, Any] | None:
    if widen is None:
        if blocks is not None:
            raise ConfigError("blocks says where to widen the junction forces, so it needs a width too.")
        return None
    if not config.friction.has_population:
        raise ConfigError(f'The "{config.friction.law}" law has no distribution of junction forces to widen.')
    width = quantity(widen, "widen")
    if width <= 0:
        raise ConfigError(f"widen = {widen!r} must be above 0.")
    nx = config.slider.count
    span = [0, nx] if blocks is None else [whole(block, "blocks") for block in elements(blocks) or []]
    if len(span) != 2 or not 0 <= span[0] < span[1] <= nx:
        raise ConfigError(f"blocks = {blocks} should be the first block and one past the last, within 0 and {nx}.")
    return {"width": width, "blocks": span}
