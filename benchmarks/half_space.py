"""Earthquake cycles and single ruptures on a half-space, in units of one NumPy transform and its inverse."""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
from timing import command, in_turns, wall

import pyslab
from pyslab._checks.verification.benchmarks import compare
from pyslab._model.engine import Engine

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


def _whole(preset: str, changes: dict[str, Any] | None = None) -> Callable[[], float]:
    return lambda: wall(lambda: pyslab.run(pyslab.load_config(preset, changes)))


def _step(preset: str, changes: dict[str, Any], threads: int = 1, steps: int = 300) -> Callable[[], float]:
    config = pyslab.load_config(preset, changes)

    def seconds() -> float:
        engine, began = Engine(config, threads=threads), 0.0
        for last in (2, 2 + steps):
            began = time.perf_counter()
            while engine.steps < last:
                engine.call(2**60, last)
        return (time.perf_counter() - began) / steps

    return seconds


def planes(folder: Path) -> Iterator[str]:
    runs = {
        "TPV3 at 250 m": _whole("tpv3-plane"),
        "TPV3 at 125 m": _whole("tpv3-plane", {"numerics.refine": 2}),
        "BP5 without waves": _whole("bp5"),
        "BP5 with waves": _whole("bp5", {"numerics.dynamics": "full", "experiment.duration": "310 years"}),
    }
    seconds = in_turns({"unit": unit} | runs, 2)
    yield from (f"{name}: {seconds[name]:.2f} s, or {seconds[name] / seconds['unit']:,.0f} units" for name in runs)
    program = (sys.executable, "-m", "pyslab", "run", "-q", "--overwrite", "-o", path := folder / "run.h5")
    yield f"TPV3 takes {command(*program, 'tpv3-plane')[1]:.0f} MB"
    command(*program, "bp5", "--set", "experiment.duration=2300 years")
    yield f"{len(pyslab.open_result(path).events)} earthquakes of BP5: a file of {path.stat().st_size / 1e6:.0f} MB"
    million = {"slider.length": 29970, "slider.width": 29970, "slider.spacing": 30}
    path.unlink()
    settings = [f"--set={key}={value}" for key, value in million.items()]
    seconds = in_turns({str(threads): _step("tpv3-plane", million, threads, 48) for threads in (1, 2)}, 2)
    one, two = seconds.values()
    yield f"A million cells: {one:.2f} s a step, and two threads are {one / two:.2f} times as fast"
    brief = (*program, "tpv3-plane", *settings, "--set=experiment.duration=0.3")
    alone, memory = command(*brief)
    yield f"    its first 0.3 s, with set-up and saving: {alone:.0f} s, and {memory / 1e3:.1f} kB a cell"
    if shutil.which("mpirun"):
        path.unlink()
        shared, memory = command("mpirun", "-n", 2, *brief)
        yield f"    two ranks are {alone / shared:.2f} times as fast, and the first has {memory / 1e3:.1f} kB a cell"


def dips(folder: Path) -> Iterator[str]:
    seconds = in_turns({"bp3": _whole("bp3", {"experiment.duration": "400 years"}), "bp1": _whole("bp1-quasi")}, 2)
    yield f"A cycle of BP3 costs {seconds['bp3'] / seconds['bp1']:.2f} times one of bp1-quasi"
    seconds = in_turns({str(dip): _step("megathrust", {"slider.dip": dip}) for dip in (15, 90)}, 2)
    yield f"A step of a plane at 15° costs {seconds['15'] / seconds['90']:.2f} times a vertical one"
    large = ("--set=slider.spacing=500", "--set=experiment.duration=1 s", "-o", folder / "large.h5")
    took, peak = command(sys.executable, "-m", "pyslab", "run", "megathrust", "-q", *large)
    yield f"Setting up 116,000 cells at 15°: {took:.0f} s and {peak:.0f} MB"


def pores(folder: Path) -> Iterator[str]:
    well = {"fluid": {"diffusivity": 0.1, "well": 2e4, "injection_rate": 1e-9}}
    cases: dict[str, Any] = {"neither": {}, "heat": {"heat.shear_zone": 0.1, "heat.pressurisation": 1e3}, "flow": well}
    seconds = in_turns({name: _step("bp1-quasi", own, steps=3000) for name, own in cases.items()}, 3)
    yield from (
        f"A step of BP1 with {name}: {seconds[name] / seconds['neither']:.2f} times" for name in ("heat", "flow")
    )
    seconds = in_turns({"unit": unit, "bp6": _whole("bp6")}, 3)
    yield f"BP6-A at 10 m: {seconds['bp6']:.2f} s, or {seconds['bp6'] / seconds['unit']:,.0f} units"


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
