"""From the settings that a user chose to a whole configuration, collecting every fault."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from pyslab._config.config import Config, in_effect
from pyslab._config.own_laws import shipped_settings
from pyslab._config.schema import (
    ALTERNATIVES,
    FIELDS,
    MAX_JUNCTIONS,
    MAX_NX,
    MAX_SIDE,
    MAX_STEPS,
    SECTIONS,
    VARIANTS,
    form_of,
    split_key,
)
from pyslab._input.units import round_down, show
from pyslab._physics import slowness
from pyslab._physics.bodies.body import Lattice
from pyslab._physics.geometry import loads, place_of, stable_time_step
from pyslab._physics.sections import MAX_BLOCKS
from pyslab._settings.changes import with_entries
from pyslab._settings.history import at_first
from pyslab._settings.places import outside
from pyslab._settings.plane_profile import on_cells
from pyslab._settings.profile import Spec, is_random, with_part
from pyslab._settings.section import Impossible, check_bounds, note

_OF_PORES = {key for key in FIELDS if key.startswith(("fluid.", "heat."))}


def resolve(
    given: Mapping[str, Any],
    faults: list[str],
    doubtful: frozenset[str] = frozenset(),
    fits: Callable[[Config], None] | None = None,
) -> Config:
    """Fill in the defaults that follow from other settings, and check the settings against each other.

    Checks that involve a `doubtful` key, one whose value was refused, are skipped. `fits` may refuse the
    configuration once its cells are counted, and before anything is worked out for each of them.
    """
    tables = _tables(_with_parts(shipped_settings(given.get("friction.law")) | dict(given), faults), faults)
    config = Config(**tables, _given=given, _omitted=_omitted(given, faults))
    faults += _analysis_faults(config)
    refused = {key: reason for key, reason in config.slider.refused().items() if config[key]}
    faults += [f"{key} {reason}." for key, reason in refused.items()]
    config = _changed(config, {key: FIELDS[key].default for key in refused})
    stepping = "adaptive" if config.numerics.dynamics == "quasi" else config.slider.stepping
    config = _default(config, {"numerics.stepping": stepping})
    if doubtful & {"slider.length", "slider.height", "slider.nx", "slider.spacing"}:
        return config
    has_base = config.base.kind != "rigid"
    if has_base and not (config.slider.has_bulk and given.get("slider.elasticity") != "bonds"):
        faults.append('An elastic base needs a slab at small strain: slider.elasticity = "continuum" or "linear".')
        return dataclasses.replace(config, base=SECTIONS["base"]())
    config = _default(config, {"slider.elasticity": "continuum"} if has_base else {})
    config = _changed(config, _of_slider(config.slider.lattice(given, config.experiment.elasticity, faults)))
    config = _omit(config, *config.slider.unused())
    config = _raked(config, faults)
    if not (config.slider.is_solid if config.experiment.elasticity else isinstance(config.slider, Lattice)):
        return config
    if too_large := list(_size_faults(config)):
        faults += too_large
        return config
    config = _changed(config, _of_slider(config.slider.substance(given, faults)))
    found, restated = config.base.defaults(config.slider, given, faults)
    config = _changed(config, {f"base.{name}": value for name, value in found.items()})
    omitted = {key for key in config._omitted if not key.startswith("base.")} | {f"base.{name}" for name in restated}
    if has_base and config.slider.elasticity == "continuum" and "loading.foundation_modulus" not in given:
        omitted.add("loading.foundation_modulus")
    else:
        config = _default(config, {"loading.foundation_modulus": config.slider.bond_stiffness / 2})
    config = dataclasses.replace(config, _omitted=frozenset(omitted))
    if has_base and (base := config.base.slab(config.slider)).nx * base.nz * config.numerics.refine**2 > MAX_BLOCKS:
        faults.append(f"The base has more than the limit of {MAX_BLOCKS:,} blocks. Lower base.height or base.overhang.")
        return config
    area = config.slider.block_area
    if config.numerics.refine > 1:
        config = _refined(config, _of_slider(config.slider.refinement(config.numerics.refine)))
    if fits and not faults:
        fits(config)
    before = len(faults)
    faults += [*_history_faults(config), *outside(config.output.stations, config.slider.extent, "output.stations")]
    config = _load(_on_blocks(config, faults), faults)
    faults += (
        config.friction.written_faults()
        if len(faults) == before and not any(key.startswith("friction") for key in doubtful)
        else []
    )
    if len(faults) > before or (
        "formula" in config.friction._fields and any(key.startswith("friction") for key in doubtful)
    ):
        return config
    if (ratio := config.slider.block_area / area) != 1:
        config = _refined(config, {"loading.foundation_modulus": config.loading.foundation_modulus * ratio})
        config = _refined(config, {k: v for k, v in config.friction.refined(ratio).items() if k not in config._omitted})
    faults += [*config.fluid.faults(config.slider, config.friction), *config.heat.faults(given)]
    config = _omit(config, *(() if config._has_pores else _OF_PORES - given.keys()))
    config = _omit(config, *["fluid.well"] * (config.fluid.well == ()))
    implied = config.experiment.implied(config, faults)
    if len(faults) > before:
        return config
    config = _default(config, config.friction.defaults(config) | implied)
    unset = [key for key in ("experiment.initial_slip_speed", "loading.changes", "output.stations") if not config[key]]
    config = _omit(config, *implied, *unset, *{"experiment.initial_state", "analysis.seismic_speed"} - given.keys())
    if config.friction.has_springs and "analysis.seismic_speed" in given:
        faults.append(
            f'analysis.seismic_speed has no meaning for the "{config.friction.law}" law, whose blocks rupture when '
            "their springs break. Use analysis.rupture_fraction."
        )
    if not any(key.startswith("friction") for key in doubtful):
        faults += (wrong := list(config.friction.faults(config)))
        if wrong and not config.friction.has_springs:
            return _timed(config, scaled=False)
    config = _timed(config)
    if not any(key.startswith(("slider", "loading", "friction.junctions", "friction.stiff")) for key in doubtful):
        faults += [*_step_faults(config), *slowness.faults(config)]
    if not any(key.startswith(("experiment", "friction", "loading")) for key in doubtful):
        faults += config.experiment.faults(config)
    return config


def _raked(config: Config, faults: list[str]) -> Config:
    slider, has_springs = config.slider, config.friction.has_springs
    config = _default(
        config, {"loading.rake": slider.usual_rake or 0.0, "numerics.fixed_rake": slider.is_plane and has_springs}
    )
    faults += slider.motion_faults(config.loading, config.numerics, config._given)
    if slider.is_plane and has_springs and not config.numerics.fixed_rake:
        faults.append(
            f'The springs of the "{config.friction.law}" law cannot turn, so numerics.fixed_rake must be true.'
        )
    return _omit(config, *{"loading.rake", "numerics.fixed_rake"} - config._given.keys())


def _of_slider(values: Mapping[str, Any]) -> dict[str, Any]:
    return {f"slider.{name}": value for name, value in values.items()}


def _history_faults(config: Config) -> Iterator[str]:
    factor, position = config.loading.normal_factor, config.loading.drive_position
    if isinstance(factor, tuple) and (least := min(factor, key=lambda row: row[1]))[1] < 0:
        yield f"loading.normal_factor is {least[1]:g} at t = {show(least[0], 's')}, but must be at least 0."
    elif at_first(factor) == 0:
        yield "loading.normal_factor must begin above 0, so that the slider starts on its track."
    for index, change in enumerate(config.loading.changes):
        if isinstance(change["factor"], Mapping) and not change["factor"]["period"] > 0:
            yield f"loading.changes.{index}.factor.period must be above 0."
    if "loading.drive_position" in config._given and isinstance(position, float):
        yield "loading.drive_position should be [time, position] pairs. To hold the drive still, set drive_speed = 0."


def _with_parts(given: Mapping[str, Any], faults: list[str]) -> dict[str, Any]:
    """With each key that names one number inside a profile put in its place."""
    whole = {key: value for key, value in given.items() if key in FIELDS}
    for key in given.keys() - whole.keys():
        setting, path = split_key(key)
        try:
            whole[setting] = with_part(whole.get(setting), path, given[key])
        except ValueError as error:
            faults.append(f"{key} {error}.")
    return whole


def _tables(given: Mapping[str, Any], faults: list[str]) -> dict[str, Any]:
    """Each table of settings, of the chosen body, law and kind, from values that are already parsed."""
    built = {}
    for section, model in SECTIONS.items():
        values = _nested(
            {},
            {
                key.removeprefix(f"{section}."): given[key]
                for key in given
                if (key.partition(".")[0] if "." in key else "") == section
            },
        )
        if section in VARIANTS:
            selector, variants = VARIANTS[section]
            choice = str(values.get(selector, model._fields[selector].default))
            model = variants[choice]
            for name in [name for name in values if name not in model._fields]:
                owners = " or ".join(f'"{other}"' for other, cls in variants.items() if name in cls._fields)
                faults.append(f'{section}.{name} belongs to {section}.{selector} = {owners}, not to "{choice}".')
                del values[name]
        built[section] = model(**values)
    return {"seed": vars(built.pop(""))["seed"]} | built


def _nested(table: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Those entries of a table that these values change. A key with a dot leads into an inner table."""
    found = dict[str, Any]()
    for key, value in values.items():
        name, _, rest = key.partition(".")
        inner = found.get(name, table.get(name, {}))
        found[name] = Spec(sorted((inner | _nested(inner, {rest: value})).items())) if rest else value
    return found


def _omitted(given: Mapping[str, Any], faults: list[str]) -> frozenset[str]:
    omitted = set[str]()
    for first, second in ALTERNATIVES:
        used = [[key for key in way if key in given] for way in (first, second)]
        if all(used):
            faults.append(f"{used[0][0]} and {used[1][0]} are two ways to say one thing. Give only one of them.")
        omitted.update(first if used[1] else second)
    return frozenset(omitted)


def _changed(config: Config, values: Mapping[str, Any]) -> Config:
    sections: dict[str, Any] = {}
    for key, value in values.items():
        section, name = key.split(".", 1)
        sections.setdefault(section, {})[name] = value
    tables = {
        section: (own := getattr(config, section))._with(_nested(vars(own), update))
        for section, update in sections.items()
    }
    return dataclasses.replace(config, **tables) if tables else config


def _default(config: Config, values: Mapping[str, Any]) -> Config:
    return _changed(config, {key: value for key, value in values.items() if key not in config._given})


def _omit(config: Config, *keys: str) -> Config:
    omitted = config._omitted.union(keys)
    return config if omitted == config._omitted else dataclasses.replace(config, _omitted=omitted)


def _refined(config: Config, values: Mapping[str, Any]) -> Config:
    unrefined = {key: config[key] for key in values} | dict(config._unrefined)
    return dataclasses.replace(_changed(config, values), _unrefined=unrefined) if values else config


def _on_blocks(config: Config, faults: list[str]) -> Config:
    slider, values, settings = config.slider, dict[str, Any](), in_effect(config)
    lattice = (slider.extent, slider.shape[::-1], config.numerics.refine, config.seed)
    for key, written in settings.items():
        if isinstance(written, float) or form_of(key) != "profile":
            continue
        try:
            values[key] = on_cells(written, *lattice, key)
        except ValueError as error:
            faults.append(f"{key} {error}" + "." * (not str(error).endswith("^")))
            continue
        for block in (int(np.argmin(values[key])), int(np.argmax(values[key]))):
            try:
                check_bounds(FIELDS[key], level := float(np.ravel(values[key])[block]))
            except ValueError as error:
                unit = note(FIELDS[key], "unit")
                fault = f"{key} is {show(level, unit, 3)} at {place_of(config, block)}, but {error}."
                faults.append(Impossible(fault) if is_random(written) else fault)
                break

    def placed(key: str, written: Any) -> Any:
        try:
            return written if form_of(key) == "history" else on_cells(written, *lattice, key)
        except ValueError as error:
            faults.append(f"{key} {error}.")
            return 0.0

    if changes := config.loading.changes:
        values["loading.changes"] = with_entries("loading.changes", changes, placed)
    # A plane's profiles are stored as they were written, since their values would fill megabytes of text.
    return _refined(config, values) if slider.is_plane else _changed(config, values)


def _load(config: Config, faults: list[str]) -> Config:
    """The normal force and the normal stress, from whichever was given."""
    area, stress = config.slider.length * config.slider.width, config.loading.normal_stress
    if "loading.normal_stress" not in config._given:
        return _changed(config, {"loading.normal_stress": config.loading.normal_force / area})
    if faults and not isinstance(stress, float):
        return config
    force = stress * area if isinstance(stress, float) else float(loads(config).sum())
    if force <= 0:
        faults.append("loading.normal_stress must be above 0 somewhere.")
    return _changed(config, {"loading.normal_force": force})


def _timed(config: Config, scaled: bool = True) -> Config:
    """The time step, and the intervals. Those follow from the law's scales, unless it has none that are sound."""
    friction, refine, step = config.friction, config.numerics.refine, config.numerics.time_step
    if "numerics.time_step" not in config._given:
        share = min(config.experiment.step_share, config.slider.time_share(config.numerics))
        step = round_down(min(share * stable_time_step(config), friction.longest_time_step(config)), 2)
        config = _changed(config, {"numerics.time_step": step if refine == 1 else float(f"{step * refine:.12g}")})
    if refine > 1:
        config = _refined(config, {"numerics.time_step": float(f"{config.numerics.time_step / refine:.12g}")})
    quiet, eventful = friction.frame_intervals(config) if scaled else (step, step)
    defaults = {
        "numerics.extra_damping": (config.slider.damping or getattr(config.slider, "usual_damping", 40.0)) / 40,
        "output.interval": quiet,
        "output.event_interval": eventful,
        "output.state_interval": float(f"{500_000 * config.numerics.time_step:.12g}"),
    }
    if scaled:
        defaults["analysis.seismic_speed"] = config.analysis.rupture_fraction * friction.rupture_speed(config)
    # In cycles the default stands for a slip between frames, and one that is given for a time.
    by_slip = config._has_cycles and not friction.has_springs
    return _omit(_default(config, defaults), *({"output.event_interval"} - config._given.keys() if by_slip else ()))


def _analysis_faults(config: Config) -> Iterator[str]:
    analysis = config.analysis
    if analysis.stencil % 2 == 0:
        yield f"analysis.stencil = {analysis.stencil} must be odd."
    if analysis.slow_slip_end <= analysis.slow_slip_start:
        yield "analysis.slow_slip_end must be above analysis.slow_slip_start."


def _size_faults(config: Config) -> Iterator[str]:
    refine, slots = config.numerics.refine, config.friction.slots
    nx, nz = ((count - 1) * refine + 1 for count in (config.slider.nx, config.slider.nz))
    if config.slider.is_plane:
        if max(nx, nz := (config.slider.ny - 1) * refine + 1) > MAX_SIDE or nx * nz > MAX_BLOCKS:
            yield f"This plane has {nx} × {nz} cells. The limit is {MAX_SIDE:,} along a side, {MAX_BLOCKS:,} in all."
        nx *= nz
    elif nx > MAX_NX or nx * nz > MAX_BLOCKS:
        cause = f"numerics.refine = {refine}" if refine > 1 else f"slider.nx = {nx}"
        if refine == 1 and "slider.spacing" in config._given:
            cause = f"slider.spacing = {show(config.slider.spacing, 'm')}"
        yield f"{cause} gives {nx} × {nz} blocks. The limit is {MAX_NX:,} along x, {MAX_BLOCKS:,} in all."
    if nx * slots > MAX_JUNCTIONS:
        yield f"friction.junctions = {slots} on {nx} blocks is past the limit of {MAX_JUNCTIONS:,} in all."


def _step_faults(config: Config) -> Iterator[str]:
    step, limit, refine = config.numerics.time_step, stable_time_step(config), config.numerics.refine
    if step > limit:
        yield (
            f"numerics.time_step = {show(step * refine, 's')} is unstable for this slider. "
            f"Use at most {show(round_down(limit * refine, 3), 's')}."
        )
    elif not math.isfinite(step) or config.experiment.duration > MAX_STEPS * step:
        yield (
            f"experiment.duration = {show(config.experiment.duration, 's')} is past the limit of {MAX_STEPS:.0e} "
            f"time steps of {show(step, 's')}."
        )
