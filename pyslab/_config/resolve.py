"""From the settings that a user chose to a whole configuration, collecting every fault."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from pyslab._config.config import Config, drive_row, trigger_blocks
from pyslab._config.distributions import prescribed_state, quantiles
from pyslab._config.profile import on_blocks
from pyslab._config.schema import MAX_BLOCKS, MAX_JUNCTIONS, MAX_NX, MAX_STEPS, SECTIONS, VARIANTS, Prepared, dotted
from pyslab._config.section import Section
from pyslab._config.stability import stable_time_step
from pyslab._config.units import show

PRESTRESS = "experiment.prestress"

#: The default time step over the stable limit. It gives the paper's 0.2 µs for the paper's slider.
_STEP_SHARE = 0.285


class Impossible(str):
    """A fault that says that the state cannot exist, as opposed to a mistake in writing it."""

    __slots__ = ()


def tables(given: Mapping[str, Any], faults: list[str]) -> dict[str, Any]:
    """Each table of settings, of the chosen law and kind, from values that are already parsed."""
    built = {}
    for section, model in SECTIONS.items():
        values = {key.rpartition(".")[2]: value for key, value in given.items() if key.rpartition(".")[0] == section}
        if section in VARIANTS:
            selector, variants = VARIANTS[section]
            choice = values.get(selector, model.model_fields[selector].default)
            model = variants[choice]
            for name in [name for name in values if name not in model.model_fields]:
                owners = " or ".join(f'"{other}"' for other, cls in variants.items() if name in cls.model_fields)
                faults.append(f'{section}.{name} belongs to {section}.{selector} = {owners}, not to "{choice}".')
                del values[name]
        built[section] = model.model_construct(**values)
    return {"seed": vars(built.pop(""))["seed"]} | built


def check_value(key: str, value: Any) -> Any:
    """One setting, parsed and within its bounds. Raises ValueError with the cause."""
    section, _, name = key.rpartition(".")
    models = VARIANTS[section][1].values() if section in VARIANTS else [SECTIONS[section]]
    try:
        return getattr(next(model for model in models if name in model.model_fields)(**{name: value}), name)
    except ValidationError as error:
        fault = error.errors()[0]
        ((kind, bound),) = fault["ctx"].items()
        words = {"gt": "must be above", "ge": "must be at least", "le": "must be at most"}
        raise ValueError(str(bound) if kind == "error" else f"{words[kind]} {bound:g}") from None


def resolve(given: Mapping[str, Any], faults: list[str], doubtful: frozenset[str] = frozenset()) -> Config:
    """Fill in the defaults that follow from other settings, and check the settings against each other.

    Checks that involve a `doubtful` key, one whose value was refused, are skipped.
    """
    config = Config(**tables(given, faults), _given=given)
    if not doubtful & {"friction.law", "friction.mu_static", "friction.mu_slip"}:
        _check_friction(config, faults)
    _check_analysis(config, faults)
    if doubtful & {"slider.length", "slider.height", "slider.nx"}:
        return config
    slider = config.slider
    config = _default(config, "slider", nz=max(round(slider.height / slider.spacing), 1) + 1)
    if not _check_size(config, faults):
        return config
    _check_geometry(config, faults)
    config = _derive(config)
    if not any(key.startswith(("slider", "loading", "friction.junctions", "friction.stiff")) for key in doubtful):
        _check_step(config, faults)
    if isinstance(config.experiment, Prepared):
        try:
            prestress = on_blocks(config.experiment.prestress, slider.length, slider.nx)
        except ValueError as error:
            faults.append(f"{PRESTRESS} {error}.")
            return config
        experiment = config.experiment.model_copy(update={"prestress": prestress})
        config = dataclasses.replace(config, experiment=experiment)
        if not any(key.startswith(("experiment", "friction")) for key in doubtful):
            _check_prepared(config, experiment, faults)
    return config


def _default(config: Config, section: str, **defaults: Any) -> Config:
    table: Section = getattr(config, section)
    missing = {name: value for name, value in defaults.items() if dotted(section, name) not in config._given}
    changes: dict[str, Any] = {section: table.model_copy(update=missing)}
    return dataclasses.replace(config, **changes)


def _round_down(value: float, digits: int) -> float:
    power = math.floor(math.log10(value)) - digits + 1
    return float(f"{math.floor(value / 10.0**power + 1e-9)}e{power}")


def _derive(config: Config) -> Config:
    k, slipping_time = config.slider.bond_stiffness, config.friction.slipping_time
    damping = math.sqrt(0.1 * k * config.slider.block_mass)
    config = _default(config, "slider", damping=damping)
    config = _default(config, "loading", foundation_modulus=k / 2)
    step = _round_down(min(_STEP_SHARE * stable_time_step(config), slipping_time / 100), 2)
    config = _default(config, "numerics", time_step=step, extra_damping=(config.slider.damping or damping) / 40)
    return _default(
        config,
        "output",
        interval=slipping_time / 2,
        event_interval=slipping_time / 40,
        state_interval=float(f"{500_000 * config.numerics.time_step:.12g}"),
    )


def _check_friction(config: Config, faults: list[str]) -> None:
    friction = config.friction
    if friction.mu_slip >= friction.mu_static:
        message = f"friction.mu_slip = {friction.mu_slip:g} must be below friction.mu_static = {friction.mu_static:g}."
        faults.append(Impossible(message))


def _check_analysis(config: Config, faults: list[str]) -> None:
    analysis = config.analysis
    if analysis.stencil % 2 == 0:
        faults.append(f"analysis.stencil = {analysis.stencil} must be odd.")
    if analysis.slow_slip_end <= analysis.slow_slip_start:
        faults.append("analysis.slow_slip_end must be above analysis.slow_slip_start.")


def _check_size(config: Config, faults: list[str]) -> bool:
    nx, nz, junctions = config.slider.nx, config.slider.nz, config.friction.junctions
    before = len(faults)
    if nx > MAX_NX or nx * nz > MAX_BLOCKS:
        faults.append(
            f"slider.nx = {nx} gives {nx} × {nz} blocks. The limit is {MAX_NX:,} along x, {MAX_BLOCKS:,} in all."
        )
    if nx * junctions > MAX_JUNCTIONS:
        faults.append(f"friction.junctions = {junctions} on {nx} blocks is past the limit of {MAX_JUNCTIONS:,} in all.")
    return len(faults) == before


def _check_geometry(config: Config, faults: list[str]) -> None:
    slider = config.slider
    rows = slider.height / slider.spacing
    height, spacing = show(slider.height, "m"), show(slider.spacing, "m")
    if abs(rows - round(rows)) > 1e-4 * rows:
        fits = " or ".join(show(n * slider.spacing, "m") for n in (math.floor(rows), math.ceil(rows)) if n)
        faults.append(
            f"slider.height = {height} does not fit the spacing of {spacing}, which is slider.length/(nx - 1). "
            f"Use {fits}, or another slider.nx."
        )
    elif slider.nz != round(rows) + 1:
        faults.append(f"slider.nz = {slider.nz} disagrees with a height of {height}, which takes {round(rows) + 1}.")
    elif config.loading.drive_height > slider.height * (1 + 1e-9) or drive_row(config) >= slider.nz:
        faults.append(f"loading.drive_height = {show(config.loading.drive_height, 'm')} is above the top, {height}.")


def _check_step(config: Config, faults: list[str]) -> None:
    step, limit = config.numerics.time_step, stable_time_step(config)
    if step > limit:
        faults.append(
            f"numerics.time_step = {show(step, 's')} is unstable for this slider. "
            f"Use at most {show(_round_down(limit, 3), 's')}."
        )
    elif config.experiment.duration > MAX_STEPS * step:
        faults.append(
            f"experiment.duration = {show(config.experiment.duration, 's')} is past the limit of {MAX_STEPS:.0e} "
            f"time steps of {show(step, 's')}."
        )


def _check_prepared(config: Config, experiment: Prepared, faults: list[str]) -> None:
    friction, width = config.friction, experiment.force_width
    if experiment.trigger_length > config.slider.length * (1 + 1e-9):
        trigger, length = show(experiment.trigger_length, "m"), show(config.slider.length, "m")
        faults.append(Impossible(f"experiment.trigger_length = {trigger} is longer than the slider, {length}."))
        return
    if width > 0 and not (friction.has_population and friction.junctions > 1):
        cause = "one junction" if friction.has_population else f'one spring in the "{friction.law}" law'
        faults.append(Impossible(f"experiment.force_width = {width:g} needs many junctions, but a block has {cause}."))
        return
    mean, spread = prescribed_state(config, experiment)
    room, trigger_end = friction.mu_static - np.abs(mean), trigger_blocks(config)
    reach = quantiles(experiment.force_shape, friction.junctions)[-1]
    if room.min() <= 0:
        key = "experiment.trigger_prestress" if room.argmin() < trigger_end else PRESTRESS
        least = -(friction.mu_static + friction.mu_slip) / max(friction.mu_static - friction.mu_slip, 1e-300)
        if friction.mu_slip < friction.mu_static:
            faults.append(Impossible(f"{key} is at or past the threshold. It must lie between {least:.3g} and 1."))
    elif np.any(spread * reach >= room):
        most = _round_down(room[trigger_end:].min() / reach / friction.mu_static, 3)
        message = (
            f"experiment.force_width = {width:g} puts junction forces past the threshold. At this prestress "
            f"a {experiment.force_shape} distribution can be at most {most:g} wide."
        )
        faults.append(Impossible(message))
