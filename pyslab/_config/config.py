"""A complete, checked configuration."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyslab._config.laws import Friction
from pyslab._config.schema import SECTIONS, Analysis, Experiment, Loading, Numerics, Output, Prepared, Slider, dotted
from pyslab._config.sweep import Sweep
from pyslab._config.toml import to_toml
from pyslab._config.units import show
from pyslab._types import Array


@dataclass(frozen=True, repr=False)
class Config:
    """The settings of a run or a study, in SI units, with every default filled in.

    Make one with `load_config`. Read a setting as `config.friction.mu_static` or as
    `config["friction.mu_static"]`. In a study, a swept setting shows its first value.
    """

    seed: int
    slider: Slider
    friction: Friction
    loading: Loading
    experiment: Experiment
    numerics: Numerics
    analysis: Analysis
    output: Output
    sweep: Sweep | None = None
    #: The settings that the user chose. The others follow them when these are overridden.
    _given: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __getitem__(self, key: str) -> Any:
        return self.to_dict()[key]

    def to_dict(self) -> dict[str, Any]:
        """Every setting by its dotted key. The sweep is left out."""
        tables = ((section, vars(getattr(self, section))) for section in SECTIONS if section)
        return {"seed": self.seed} | {dotted(section, k): v for section, table in tables for k, v in table.items()}

    def to_toml(self) -> str:
        """TOML that loads as this configuration: every setting of a run, or the chosen ones of a study."""
        return to_toml(chosen(self) if self.sweep else self.to_dict())

    def __repr__(self) -> str:
        study = f", {len(self.sweep)} members" if self.sweep else ""
        return (
            f"<Config: {self.experiment.kind}, {self.friction.law} law, {self.slider.nx} × {self.slider.nz} blocks, "
            f"{show(self.experiment.duration, 's')}, seed {self.seed}{study}>"
        )


def chosen(config: Config) -> dict[str, Any]:
    """The settings that the user chose, and the sweep, by dotted key."""
    return dict(config._given) | (config.sweep.settings() if config.sweep else {})


def fingerprint(config: Config) -> str:
    """A name that two runs share exactly when all their settings agree."""
    return hashlib.sha256(json.dumps(config.to_dict(), sort_keys=True).encode()).hexdigest()[:32]


def positions(config: Config) -> Array:
    """Where the interface blocks are, in m."""
    return np.linspace(0.0, config.slider.length, config.slider.nx)


def block_load(config: Config) -> float:
    """The mean normal force on an interface block, in N."""
    return config.loading.normal_force / config.slider.nx


def drive_row(config: Config) -> int:
    """The row that the driving spring pushes; 0 is the interface."""
    return math.floor(config.loading.drive_height / config.slider.spacing + 0.5 + 1e-9)


def trigger_blocks(config: Config) -> int:
    """How many blocks lie strictly left of the trigger's end, safe against rounding."""
    if not isinstance(config.experiment, Prepared):
        return 0
    return math.ceil(config.experiment.trigger_length / config.slider.spacing - 1e-9)


def ticks(config: Config, time: float) -> int:
    """`time` as the nearest whole number of time steps, and at least one unless it is zero."""
    return max(round(min(time / config.numerics.time_step, 2.0**62)), int(time > 0))
