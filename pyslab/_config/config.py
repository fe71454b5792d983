"""A complete, checked configuration."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyslab._config.schema import ALTERNATIVES, OPEN_TABLES, SECTIONS, dotted, unit_of
from pyslab._config.sweep import Sweep
from pyslab._config.toml import to_toml
from pyslab._input.units import show
from pyslab._notebook import to_html
from pyslab._physics.problem import Problem

#: The thresholds that apply to a catalogue afterwards. The kernel applies the others at each step.
APPLIED_AFTERWARDS = ("analysis.stencil", "analysis.slow_speed", "analysis.slow_blocks", "analysis.fast_slip")

_RESTATED = frozenset(key for _, second in ALTERNATIVES for key in second) - {"fluid.injection_pressure"}


@dataclass(frozen=True, repr=False)
class Config(Problem):
    """The settings of a run or a study, in SI units, with every default filled in.

    Make one with `load_config`. Read a setting as `config.friction.mu_static` or as
    `config["friction.mu_static"]`. In a study, a swept setting shows its first value.
    """

    sweep: Sweep | None = None
    #: Settings that restate others or do not apply, and so cannot be written beside the rest.
    _omitted: frozenset[str] = field(default=frozenset(), compare=False)
    #: Settings as they were before `numerics.refine` changed them.
    _unrefined: Mapping[str, Any] = field(default_factory=dict, compare=False)
    #: Settings that its preset once had otherwise.
    _former: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __getitem__(self, key: str) -> Any:
        section, *names = key.split(".")
        if key != "seed" and not (
            section and section in SECTIONS and names and names[0] in vars(getattr(self, section))
        ):
            raise KeyError(key)
        value = getattr(getattr(self, section), names[0]) if names else self.seed
        for name in names[1:]:
            if not isinstance(value, Mapping):
                raise KeyError(key)
            value = value[name]
        return value

    def to_dict(self) -> dict[str, Any]:
        """The settings by dotted key, in a form that loads again: before refinement, and with no sweep."""
        return {
            key: self._unrefined.get(key, value) for key, value in in_effect(self).items() if key not in self._omitted
        }

    def to_toml(self) -> str:
        """TOML that loads as this configuration: every setting of a run, or the chosen ones of a study."""
        return to_toml(chosen(self) if self.sweep else self.to_dict())

    def _repr_html_(self) -> str:
        rows = [(key, value, unit_of(key.removeprefix("sweep."))) for key, value in chosen(self).items()]
        return to_html(repr(self), ("chosen setting", "value", "unit"), rows, 40)

    def __repr__(self) -> str:
        study = f", {len(self.sweep)} members" if self.sweep else ""
        return (
            f"<Config: {self.experiment.kind}, {self.friction.law} law, {self.slider.outline}, "
            f"{show(self.experiment.duration, 's')}, seed {self.seed}{study}>"
        )


def chosen(config: Config) -> dict[str, Any]:
    """The settings that the user chose, and the sweep, by dotted key."""
    return dict(config._given) | (config.sweep.settings() if config.sweep else {})


def in_effect(config: Config) -> dict[str, Any]:
    """Every setting, as the run has it."""
    tables = ((section, vars(getattr(config, section))) for section in SECTIONS if section)
    found: dict[str, Any] = {"seed": config.seed}
    found |= {dotted(section, k): v for section, table in tables for k, v in table.items()}
    while opened := [key for key in found if OPEN_TABLES.fullmatch(key)]:
        found |= {f"{key}.{name}": value for key in opened for name, value in found.pop(key).items()}
    return found


def essentials(config: Config) -> dict[str, Any]:
    """The settings on which the trajectory and the stored data depend.

    Those that have their plain default are left out, so that a new setting changes no identity.
    """
    later = APPLIED_AFTERWARDS if config.output.keep != "summary" else ()
    found = {}
    for section in filter(None, SECTIONS):
        table = getattr(config, section)
        for name, declared in type(table)._fields.items():
            key, value = dotted(section, name), getattr(table, name)
            restated = key in _RESTATED and not isinstance(value, tuple)
            restated |= key == "analysis.seismic_speed" and key in config._omitted
            if value != declared.default and not restated and key not in (*later, "friction.units"):
                found[key] = value
    return found


def digest(values: Any, digits: int = 32) -> str:
    """A short name for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:digits]


def fingerprint(config: Config) -> str:
    """A name that two runs share exactly when one can stand for the other."""
    return seeded(digest(essentials(config)), config.seed)


def seeded(name: str, seed: int) -> str:
    """A fingerprint, from the digest of the essentials."""
    return hashlib.sha256(f"{name} {seed}".encode()).hexdigest()[:32]


def thresholds_digest(config: Config) -> str:
    """Tells apart the catalogues of runs that share a fingerprint."""
    return digest([config[key] for key in APPLIED_AFTERWARDS], 8)
