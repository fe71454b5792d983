"""The tables of a configuration, and every setting by its key."""

import functools
import re
from typing import Any, cast

from pyslab._input.units import ANY_UNIT
from pyslab._physics.base import BASES, MODULI, SPEEDS
from pyslab._physics.bodies.registry import BODIES
from pyslab._physics.experiments.registry import KINDS
from pyslab._physics.laws.registry import LAWS
from pyslab._physics.pores import Fluid, Heat
from pyslab._physics.sections import Analysis, Loading, Numerics, Output
from pyslab._settings.section import Section, note, profile, setting

MAX_NX = 50_000  # the kernel keeps a few rows on the stack
MAX_SIDE = 8192
MAX_JUNCTIONS = 50_000_000
MAX_STEPS = 10**15
MAX_MEMBERS = 1_000_000
MAX_FILE_BYTES = 10**14


class Top(Section):
    """The settings outside any table."""

    seed: int = setting(1, "Seed of the junctions' slipping times, and of random profiles.", ge=0, le=2**62)


#: Tables whose class depends on one of their own keys.
VARIANTS: dict[str, tuple[str, dict[str, type[Section]]]] = {
    "slider": ("body", dict(BODIES)),
    "base": ("kind", BASES),
    "friction": ("law", dict(LAWS)),
    "experiment": ("kind", dict(KINDS)),
}

SECTIONS: dict[str, type[Section]] = {
    "": Top,
    "slider": next(iter(BODIES.values())),
    "base": next(iter(BASES.values())),
    "friction": next(iter(LAWS.values())),
    "loading": Loading,
    "fluid": Fluid,
    "heat": Heat,
    "experiment": next(iter(KINDS.values())),
    "numerics": Numerics,
    "analysis": Analysis,
    "output": Output,
}


#: The tables in which users choose the names, and each setting in them, with * for such a name.
OPEN_TABLES = re.compile(r"friction\.(parameters|terms|units|states(\.[^.]+)?)")
_OPEN_FIELDS = {
    "friction.parameters.*": profile(0.0, "A parameter.", ANY_UNIT),
    **dict.fromkeys(
        ("friction.terms.*", "friction.states.*.rate", "friction.states.*.initial", "friction.units.*"),
        setting("", "A formula.", form="formula"),
    ),
}


class _Fields(dict[str, Any]):
    """It also has each setting of the open tables."""

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(key) or _starred(key) in _OPEN_FIELDS

    def __missing__(self, key: str) -> Any:
        return _OPEN_FIELDS[_starred(key)]


def _starred(key: str) -> str:
    return ".".join(part if place != 2 else "*" for place, part in enumerate(key.split(".")))


def dotted(section: str, name: str) -> str:
    """The key by which users name a setting."""
    return f"{section}.{name}" if section else name


#: Every setting of every body, law and kind, by its key. Where they differ, it is as the first of them has it.
FIELDS = _Fields()
for _section, _default in SECTIONS.items():
    for _model in VARIANTS[_section][1].values() if _section in VARIANTS else [_default]:
        for _name, _field in _model._fields.items():
            if note(_field, "form") != "table":
                FIELDS.setdefault(dotted(_section, _name), _field)

#: Two ways to say one thing. The second is worked out from the first, unless it is given in its place.
ALTERNATIVES: list[tuple[tuple[str, ...], tuple[str, ...]]] = [
    (("slider.nx",), ("slider.spacing",)),
    (("slider.mass",), ("slider.density",)),
    (
        ("slider.youngs_modulus", "slider.poissons_ratio", "slider.plane"),
        ("slider.shear_wave_speed", "slider.pressure_wave_speed"),
    ),
    (tuple(f"base.{name}" for name in MODULI), tuple(f"base.{name}" for name in SPEEDS)),
    *(((f"{body}.youngs_modulus",), (f"{body}.shear_modulus",)) for body in ("slider", "base")),
    *(((f"{body}.shear_modulus",), tuple(f"{body}.{name}" for name in SPEEDS)) for body in ("slider", "base")),
    (("loading.drive_speed",), ("loading.drive_position",)),
    (("fluid.injection_rate",), ("fluid.injection_pressure",)),
    (("loading.normal_force",), ("loading.normal_stress",)),
    *dict.fromkeys(pair for law in LAWS.values() for pair in law.ALTERNATIVES),
]


def split_key(key: str) -> tuple[str, tuple[str, ...]]:
    """The setting, and the way to one number inside it, as in friction.mu_static.patches.0.value."""
    parts = key.split(".")
    setting_key = ".".join(parts[: (length := 3 if key.startswith("friction.parameters.") else 2)])
    if setting_key in FIELDS and note(FIELDS[setting_key], "form") not in ("", "formula"):
        return setting_key, tuple(parts[length:])
    return key, ()


@functools.lru_cache(maxsize=1024)
def form_of(key: str) -> str:
    """That of the setting, or of the entry of a change, that a key names or leads into; empty for a single value."""
    setting_key, path = split_key(key)
    form = str(note(FIELDS[setting_key], "form")) if setting_key in FIELDS else ""
    return form if form != "changes" or len(path) < 2 else "history" if path[1] == "factor" else "profile"


def unit_of(key: str) -> str:
    """The SI unit of a setting, or of a number inside one; empty if it has none, or is no setting."""
    setting_key, path = split_key(key)
    if setting_key not in FIELDS:
        return ""
    if re.search(r"(^|\.)((from|to|centre)(\.\d)?|radius|correlation_length|period|\d+\.0)$", ".".join(path)):
        return "m" if form_of(key) == "profile" else "s"
    if path[-1:] == ("hurst",):
        return ""
    in_a_change = form_of(setting_key) == "changes"
    return "Pa" if in_a_change and form_of(key) == "profile" else cast(str, note(FIELDS[setting_key], "unit"))
