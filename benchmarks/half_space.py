"""Earthquake cycles and single ruptures on a half-space, in units of one NumPy transform and its inverse."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
from timing import command, in_turns, wall

import pyslab
from pyslab._checks.verification.benchmarks import compare

#: TPV205 with only the part of its fault that can break. Beyond its ends a half-space's fault is locked anyway.
TPV205 = {
    "slider.body": "half-space",
    "slider.length": "30 km",
    "slider.height": None,
    "slider.spacing": "150 m",
    "friction.mu_static": [1e4, *[0.677] * 199, 1e4],
    "experiment.shear_stress": {
        "value": "70 MPa",
        "patches": [
            {"from": "6 km", "to": "9 km", "value": "78 MPa"},
            {"from": "13.5 km", "to": "16.5 km", "value": "81.6 MPa"},
            {"from": "21 km", "to": "24 km", "value": "62 MPa"},
        ],
    },
}


def unit() -> float:
    """The seconds in one `rfft` and `irfft` of 8192 points."""
    values = np.random.default_rng(0).random(8192)
    return wall(lambda: [np.fft.irfft(np.fft.rfft(values)) is None for _ in range(1000)]) / 1000


def _cycle(preset: str, changes: dict[str, Any], folder: Path) -> Callable[[], float]:
    """A third of the whole run, from its settings to its file."""

    def work() -> None:
        result = pyslab.run(pyslab.load_config(preset, changes), Path(tempfile.mkdtemp(dir=folder), "run.h5"))
        assert len(result.events) == 3

    return lambda: wall(work) / 3


def cycles(folder: Path) -> Iterator[str]:
    runs = {"quasi": ("bp1-quasi", {}), "waves": ("bp1", {}), "fine": ("bp1", {"numerics.refine": 2})}
    seconds = in_turns({"unit": unit} | {name: _cycle(*run, folder) for name, run in runs.items()}, 3)
    yield f"The unit: {seconds['unit'] * 1e6:.0f} µs"
    for name, words in (("quasi", "without"), ("waves", "with")):
        yield f"A cycle of BP1 {words} waves: {seconds[name]:.2f} s, or {seconds[name] / seconds['unit']:,.0f} units"
    yield f"    at half the spacing: {seconds['fine'] / seconds['waves']:.2f} times the cost"
    for years in (1300, 10_000):
        path, duration = folder / f"{years}.h5", f"experiment.duration={years} years"
        _, peak = command(sys.executable, "-m", "pyslab", "run", "bp1", "-q", "--set", duration, "-o", path)
        count = len(pyslab.open_result(path).events)
        yield f"{count} cycles with waves: {peak:.0f} MB of memory, and a file of {path.stat().st_size / 1e6:.0f} MB"


def _as_formula(preset: str) -> pyslab.Config:
    given = pyslab.load_config(preset).to_dict()
    names = {"mu0": "mu_reference", "a": "a", "b": "b", "v0": "reference_speed", "dc": "state_slip"}
    law = {
        "law": "formula",
        "formula": "mu0 + a*log(v/v0) + b*log(v0*theta/dc)",
        "parameters": {name: given[f"friction.{key}"] for name, key in names.items()},
        "states": {"theta": {"rate": "1 - v*theta/dc"}},
    }
    return pyslab.load_config(preset, {f"friction.{key}": None for key in names.values()} | {"friction": law})


def formulas(folder: Path) -> Iterator[str]:
    for preset in ("bp1", "bp1-quasi", "granite"):
        configs = {"built in": pyslab.load_config(preset), "formula": _as_formula(preset)}
        seconds = in_turns({name: lambda c=c: wall(lambda: pyslab.run(c)) for name, c in configs.items()}, 2)
        yield f"{preset}: the aging law as a formula costs {seconds['formula'] / seconds['built in']:.2f} times as much"


def transform(folder: Path) -> Iterator[str]:
    """The least that SciPy's would cost in a cycle of BP1: four a step, with no time for the calls from Fortran."""
    steps, values = pyslab.run("bp1-quasi")._stored.meta["steps"] / 3, np.ones(1600, np.complex64)
    seconds = in_turns(
        {"unit": unit, "one": lambda: wall(lambda: [scipy.fft.fft(values) is None for _ in range(1000)])}
    )
    yield f"SciPy's transforms alone: {4 * steps * seconds['one'] / 1000 / seconds['unit']:,.0f} units a cycle"


def rupture(folder: Path) -> Iterator[str]:
    def run(path: Path | None) -> pyslab.Result:
        return pyslab.run(pyslab.load_config("tpv205", TPV205), path)

    _, *values = np.transpose(compare("tpv205", result := run(None)))
    miss = max(np.abs(ours - theirs).max() / theirs.max() for ours, theirs in zip(values, values[2:], strict=False))
    seconds = in_turns(
        {
            "unit": unit,
            "to its result": lambda: wall(lambda: run(None)),
            "to a named file": lambda: wall(lambda: run(Path(tempfile.mkdtemp(dir=folder), "run.h5"))),
            "stepping alone": lambda: run(None).core_seconds,
        },
        15,
    )
    yield f"TPV205 at {result.config.slider.spacing:g} m, to {miss:.2%}:"
    for name in list(seconds)[1:]:
        yield f"    {name}: {seconds[name] * 1e3:.0f} ms, or {seconds[name] / seconds['unit']:,.0f} units"
