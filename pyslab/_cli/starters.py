"""What `pyslab init` writes: commented configurations and job scripts."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path

import click

import pyslab
from pyslab._config.config import Config
from pyslab._config.load import PRESETS, load_config, preset_names
from pyslab._config.schema import SECTIONS, VARIANTS, Top, dotted
from pyslab._config.toml import literal
from pyslab._errors import ConfigError, StorageError
from pyslab._input.units import YEAR, show, to_si
from pyslab._physics.experiments.fault import DRIVE
from pyslab._physics.geometry import typical
from pyslab._settings.section import Field, note
from pyslab._storage.disk import write_text
from pyslab._streams import deliver

_JOBS = {
    "job-run": ["run.sbatch"],
    "job-plane": ["plane.sbatch"],
    "job-study": ["study.sbatch"],
    "job-array": ["array.sbatch", "collect.sbatch"],
    "job-collect": ["collect.sbatch"],
}


def write(preset: str, output: str | None, names: Mapping[str, str | None], overwrite: bool) -> None:
    """Write the starter of that name. `names` are the files that a job script should use."""
    preset = preset.strip().lower()
    texts: dict[str, str | bytes]
    if preset in _JOBS:
        texts = {name: _job_script(name, names) for name in _JOBS[preset]}
    elif preset not in preset_names():
        raise ConfigError(f"There is no preset {preset}. Choose one of {', '.join([*preset_names(), *_JOBS])}.")
    elif any(names.values()):
        raise ConfigError("--config and --result are for job scripts. Use -o to name a configuration.")
    else:
        texts = {f"{preset}.toml": "\n".join(_configuration(preset)) + "\n"}
    first, *others = texts
    if output == "-":
        deliver(texts[first])
        return
    path = Path(output or first).expanduser()
    path = path / first if path.is_dir() else path
    files = {path: texts[first]} | {path.with_name(name): texts[name] for name in others}
    for path in files:
        if os.path.lexists(path) and not overwrite:
            raise StorageError(f"{path} exists. Choose another file with -o, or pass --overwrite.")
    for path, text in files.items():
        write_text(path, text)
        click.echo(f"Wrote {path}")


def _job_script(name: str, names: Mapping[str, str | None]) -> bytes:
    """As bytes, because the shell must find the names as the disk has them."""
    package = Path(pyslab.__file__).parent
    # An installation has the templates inside the package, and a checkout beside it.
    template = (package if (package / "jobs").is_dir() else package.parent) / "jobs" / name

    def fill(match: re.Match[str]) -> str:
        value = names[match[1]]
        return match[0] if value is None else f"{match[1]}={shlex.quote(value)}"

    return os.fsencode(re.sub(r"(?m)^(config|result)=\S+", fill, template.read_text(encoding="ascii")))


def written(field: Field, value: object) -> str:
    """A value as a person would write it."""
    unit = note(field, "unit")
    if unit == "m/s" and isinstance(value, float) and 0 < abs(value) < 1e-7:
        yearly = f"{value * YEAR * 1000:.4g} mm/year"
        if to_si(yearly, unit) == value:
            return literal(yearly)
    return literal(show(value, unit, 12) if unit and isinstance(value, float) else value)


def idle_settings(config: Config) -> set[str]:
    """Those that mean nothing to its body, law or experiment; and the changes, which are tables of their own."""
    slider = config.slider
    idle = {"loading.changes", *(() if slider.has_bulk else slider.unused())}
    if not config._rig.drive:
        idle |= {*(f"loading.{name}" for name in DRIVE), "numerics.relaxation", "numerics.extra_damping"}
    idle |= {*slider.refused(), *(() if slider.has_bulk else ["base.kind"])}
    return idle | ({"analysis.seismic_speed"} if config.friction.has_springs else set())


def _own_tables(config: Config) -> Iterator[str]:
    """Those of a law that is written as formulas."""
    friction = config.friction
    yield "\n[friction.parameters]"
    for name, value in friction.parameters.items():
        value, unit = config._given.get(f"friction.parameters.{name}", value), friction.units.get(name)
        yield f"{name} = {literal(show(value, unit, 12) if unit and isinstance(value, float) else value)}"
    for title, table in {"terms": friction.terms, **{f"states.{k}": v for k, v in friction.states.items()}}.items():
        yield from [f"\n[friction.{title}]"] * bool(table)
        yield from (f"{name} = {literal(text)}" for name, text in table.items())


def _configuration(preset: str) -> Iterator[str]:
    """Settings whose default follows from others are commented out, so that they go on following."""
    config, text = load_config(preset), (PRESETS / f"{preset}.toml").read_text(encoding="utf-8")
    swept = config.sweep.values if config.sweep else {}
    idle = idle_settings(config) - config._given.keys()
    yield text.partition("\n")[0]
    yield '# Every setting is optional. A quantity is a number in SI units, or a string with a unit: "140 mm".'
    for section in SECTIONS:
        model = type(getattr(config, section)) if section else Top
        rivals = dict.fromkeys(VARIANTS[section][1].values()) if section in VARIANTS else [model]
        if any(dotted(section, name) not in idle for name in model._fields):
            yield f"\n[{section}]" if section else ""
        tables = [name for name, field in model._fields.items() if note(field, "form") == "table"]
        for name, field in model._fields.items():
            key, rule = dotted(section, name), note(field, "rule")
            if key in idle or name in tables:
                continue
            shared = all(rival._fields.get(name, field).default == field.default for rival in rivals)
            shared &= sum(name in rival._fields for rival in rivals) >= min(len(rivals), 3) or name == "formula"
            active = key not in swept and (key in config._given or (shared and not rule))
            active &= key not in config._omitted
            value = config._given.get(key, config[key])
            if not active and rule and isinstance(value, float | tuple):
                value = float(f"{typical(value):.4g}")
            line = f"{'' if active else '# '}{name} = {written(field, value)}"
            yield f"{line:43} # {note(field, 'doc')}" + (
                f" ({rule}.)" if rule.startswith(("in place", "with ")) else f" Default: {rule}." if rule else ""
            )
        if tables:
            yield from _own_tables(config)
    yield '\n# [[loading.changes]]  # adds a stress\n# shear = "1 kPa"\n# factor = { period = "12.42 h" }'
    example = '# [sweep]  # makes this a study\n# repeats = 4\n# "friction.slipping_time" = ["1 ms", "2 ms"]'
    yield "\n" + (text[text.index("[sweep]") :].strip() if swept else example)
