"""Fits any friction law to one step in speed, so that laws can be ranked."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyslab._config.config import Config
from pyslab._config.load import load_config
from pyslab._config.resolve import resolve
from pyslab._errors import ConfigError, PyslabError, SimulationError, unwarned
from pyslab._fitting.curves import curve
from pyslab._fitting.search import Range, Solution, search, without
from pyslab._fitting.step import NUDGE, Options, Window, fit_step
from pyslab._model.engine import Engine
from pyslab._physics.laws.formula import SHIPPED
from pyslab._records.drive import schedule_of
from pyslab._types import Array

EVOLUTIONS = ("aging", "ageing", "slip")
#: The block's area in m², and its mass in kg, with which its radiation damping is nothing.
_AREA, _MASS = 1e-2, 1e-6
#: The normal stress of a record that has none, in Pa.
_USUAL_STRESS = 1e7
#: A parameter is held if the others can make up for all but this share of its effect; or if its effect is below this
#: share of the greatest.
_OWN_SHARE = 0.01
#: A value may change by this factor.
_WIDE = 1e3
#: Parameters with these names also start from the values of the aging law's fit.
_KIN = {"a": "a", "b": "b"} | dict.fromkeys(("dc", "d_c", "l", "state_slip"), "state_slip")


class Candidate(NamedTuple):
    """A law's settings; and for each number that may be fitted, by its column's name, its key and its unit."""

    settings: dict[str, Any]
    varied: dict[str, tuple[str, str]]


def candidates(law: Any) -> dict[str, Candidate]:
    """By name, from one law, a list of them, or a mapping from names to them."""
    is_one = not isinstance(law, list | tuple | Mapping) or (
        isinstance(law, Mapping) and any(str(key).partition(".")[0] in ("friction", "law", "formula") for key in law)
    )
    if is_one or not isinstance(law, Mapping):
        laws = [law] if is_one else law
        names = [Path(each).stem if isinstance(each, str | Path) else "" for each in laws]
        law = {name if names.count(name) == 1 and name else f"law {n + 1}": laws[n] for n, name in enumerate(names)}
    if not law:
        raise ConfigError("law is an empty list. Name at least one.")
    return {str(name): _candidate(each) for name, each in law.items()}


def _candidate(law: Any) -> Candidate:
    if isinstance(law, str) and (word := law.strip().lower()) in (*EVOLUTIONS, *SHIPPED):
        law = {"law": word} if word in SHIPPED else {"law": "rate-state", "evolution": word, "mu_reference": 2.0}
    if isinstance(law, Mapping) and not any(str(key).startswith("friction") for key in law):
        law = {"friction": {"law": "formula", **law}, "slider.body": "block"}
    with unwarned():
        config: Config = load_config(law)
    friction, settings = config.friction, {k: v for k, v in config.to_dict().items() if k.startswith("friction.")}
    if friction.law == "rate-state":
        varied = {name: (f"friction.{name}", "m" * (name == "state_slip")) for name in ("a", "b", "state_slip")}
    elif hasattr(friction, "parameters"):
        varied = {name: (f"friction.parameters.{name}", friction.units.get(name, "")) for name in friction.parameters}
    else:
        raise ConfigError(f'Steps are fitted by rate and state or by a formula, not by the "{friction.law}" law.')
    if profiles := [key for key, value in settings.items() if isinstance(value, tuple)]:
        raise ConfigError(f"{profiles[0]} varies along the interface, but steps are fitted with one block.")
    return Candidate(settings, varied)


def fit_law(window: Window, law: Candidate, options: Options, normal_stress: float) -> Solution:
    """It begins from the fit of the aging law. Parameters that a step cannot tell apart are held."""
    aging = fit_step(window, options._replace(evolution="aging", states=1))
    known = {"stiffness": options.stiffness or 0.0} | aging.named
    own = {name: float(law.settings[key]) for name, (key, _) in law.varied.items()} | {"stiffness": known["stiffness"]}
    starts = [own | {name: known[kin] for name, kin in _KIN.items() if name in own}, own]
    load, background = _AREA * (normal_stress if normal_stress > 0 else _USUAL_STRESS), window.background(options.trend)

    def misses(values: dict[str, float]) -> Any:
        try:
            return window.friction - _friction(window, law, values, load, known)
        except PyslabError as error:
            return str(error)

    sound = [(start, found) for start in starts if not isinstance(found := misses(start), str)]
    if not sound:
        raise SimulationError(misses(starts[0]))
    start, first = min(sound, key=lambda trial: float(np.sum(without(background, trial[1]) ** 2)))
    names = sorted(start, key=lambda name: (name != "stiffness", name not in _KIN))[bool(options.stiffness) :]
    nudged = {name: misses(start | {name: start[name] * 1.1 or 1e-3}) for name in names}
    effects = {name: without(background, each - first) for name, each in nudged.items() if not isinstance(each, str)}
    ranges = [_range(name, law.varied.get(name, ("", "1/m"))[1], start[name], known) for name in _distinct(effects)]
    if not ranges:
        raise SimulationError("None of the law's parameters has an effect on this step.")

    def trials(many: list[Array]) -> list[Any]:
        return [misses(start | {r.name: float(v) for r, v in zip(ranges, values, strict=True)}) for values in many]

    return search(trials, ranges, [np.array([start[each.name] for each in ranges])], NUDGE, background)


def information(residuals: Array, values: int, rows: float) -> float:
    """Schwarz's criterion, if the residuals are worth so many independent `rows`. Lower is better."""
    return float(rows * np.log(max(np.mean(residuals**2), 1e-300)) + values * np.log(rows))


def independent_rows(residuals: Array) -> float:
    """How many they are worth, by the likeness of neighbours."""
    likeness = np.clip(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300), 0, 1)
    return float(max(len(residuals) * (1 - likeness) / (1 + likeness), 10))


def _distinct(effects: Mapping[str, Array]) -> list[str]:
    greatest, kept = max(map(np.linalg.norm, effects.values()), default=0.0), list[str]()
    for name, effect in effects.items():
        own = without(np.linalg.qr(np.transpose([effects[each] for each in kept]))[0], effect) if kept else effect
        kept += [name] * bool(np.linalg.norm(own) > _OWN_SHARE * max(np.linalg.norm(effect), _OWN_SHARE * greatest))
    return kept


def _range(name: str, unit: str, value: float, known: Mapping[str, float]) -> Range:
    if value > 0 and name != "b":
        return Range(name, unit, value / _WIDE, value * _WIDE)
    size = max(abs(value), known["a"] * (name == "b")) or 1.0
    return Range(name, unit, -30 * size, 30 * size, size)


def _friction(window: Window, law: Candidate, values: Mapping[str, float], load: float, known: Any) -> Array:
    first, later = window.lines[0], schedule_of(window.lines)[1:].tolist()
    fastest = max(abs(line.speed) for line in window.lines)
    interval = min(known["a"] / known["stiffness"], known["state_slip"]) / fastest / 40
    time = window.time - later[0][0] + interval
    settings = law.settings | {key: values[name] for name, (key, _) in law.varied.items()}
    settings |= {
        "slider.body": "block",
        "slider.length": _AREA**0.5,
        "slider.width": _AREA**0.5,
        "slider.mass": _MASS * max((1e-3 / fastest) ** 2, 1.0),
        "loading.normal_force": load,
        "loading.drive_stiffness": load * values["stiffness"],
        "loading.drive_speed": ((0.0, first.speed), *((t - later[0][0] + interval, speed) for t, speed in later)),
        "experiment.start": "steady",
        "experiment.duration": 1.05 * float(time[-1]),
        "numerics.dynamics": "quasi",
        "numerics.tolerance": 1e-4,
        "output.keep": "events",
        "output.interval": interval,
    }
    config = resolve(settings, faults := list[str]())
    if faults:
        raise SimulationError(faults[0])
    return curve(Engine(config), "force", time, 5000) / load
