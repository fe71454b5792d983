"""Overrides of a setting that can be given in two ways."""

from collections.abc import Iterator, Mapping
from typing import Any

from pyslab._config.resolve import resolve
from pyslab._config.schema import ALTERNATIVES, VARIANTS, split_key
from pyslab._physics.bodies.body import Body

_MATERIAL = ("slider.youngs_modulus", "slider.poissons_ratio", "slider.plane")


def displaced(written: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The settings whose place an override takes, by saying the same thing in the other way."""
    keys = {split_key(key.removeprefix("sweep."))[0] for key, value in changes.items() if value is not None}
    is_steady = str({**written, **changes}.get("experiment.start")).strip().lower() == "steady"
    pairs = [*ALTERNATIVES, *[(("experiment.start",), ("experiment.shear_stress",))] * is_steady]
    rivals = {key for pair in pairs for one, other in (pair, pair[::-1]) if keys & set(one) for key in other}
    return {key: value for key, value in written.items() if split_key(key)[0] in rivals and key not in changes}


def carried_over(before: Mapping[str, Any], gone: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """What the settings that are `gone` said besides that which is overridden: the rest of the material."""
    if "slider.shear_wave_speed" not in gone:
        return {}
    keys = ("slider.", "experiment.kind")
    config = resolve({key: value for key, value in before.items() if key.startswith(keys)}, [])
    changed = {key.removeprefix("sweep.").replace("shear_modulus", "youngs_modulus") for key in changes}
    return {key: config[key] for key in _MATERIAL if key not in changed}


def for_other_choices(given: Mapping[str, Any], changes: Mapping[str, Any], notes: list[str]) -> dict[str, Any]:
    """Without the source's settings that mean nothing to a body, base, law or experiment that an override chose."""
    kept = dict(given)
    for section, (selector, variants) in VARIANTS.items():
        if (choice := f"{section}.{selector}") not in changes or choice not in given:
            continue
        part = variants[given[choice]]()
        foreign = {key for key in kept if key.startswith(f"{section}.") and key.split(".")[1] not in part._fields}
        foreign |= part.unused() & kept.keys() if isinstance(part, Body) and not part.has_bulk else set()
        if dropped := sorted(foreign - changes.keys()):
            notes.append(f'{choice} = "{given[choice]}" has no use for {", ".join(dropped)}.')
        kept = {key: value for key, value in kept.items() if key not in dropped}
    return kept


def lost_shapes(gone: Mapping[str, Any]) -> Iterator[str]:
    """Warnings of profiles that an override of another setting has removed."""
    for key, value in gone.items():
        if not isinstance(value, float | str) and not key.startswith("loading.drive"):
            yield f"The profile in {key} is dropped, since an override says it in another way. Override {key} itself."
