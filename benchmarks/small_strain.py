"""The small-strain kernel, the standard laws, slow drives, the fault and gauges."""

import functools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from timing import in_turns, stick_slip_step, wall

import pyslab
from pyslab._checks.verification.benchmarks import compare

LINEAR, ADAPTIVE = {"slider.elasticity": "linear"}, {"numerics.stepping": "adaptive"}


def steps(folder: Path) -> Iterator[str]:
    laws = {law: LINEAR | {"friction.law": law} for law in ("slip-weakening", "rate-state")}
    linear = stick_slip_step(LINEAR)
    step = in_turns({"bonds": stick_slip_step({}), "linear": linear}, 40)
    yield (
        f"A step with bonds: {step['bonds'] * 1e6:.1f} µs; linear is {step['bonds'] / step['linear']:.2f} times as fast"
    )
    step = in_turns({"linear": linear} | {law: stick_slip_step(settings) for law, settings in laws.items()}, 8)
    yield from (f"A step with {law}: {step[law] / step['linear']:.2f} times one with junctions" for law in laws)
    quick = _whole_run(LINEAR | ADAPTIVE, folder)
    seconds = in_turns({"adaptive": lambda: sum(quick() for _ in range(10)) / 10, "fixed": _whole_run({}, folder)}, 3)
    yield (
        f"The reference run: {seconds['fixed']:.0f} s; adaptive and linear is "
        f"{seconds['fixed'] / seconds['adaptive']:.1f} times as fast"
    )


def _whole_run(config: Any, folder: Path) -> Callable[[], float]:
    """From reading the settings to the finished file."""
    return functools.partial(wall, lambda: pyslab.run(config, Path(tempfile.mkdtemp(dir=folder), "run.h5")))


def _block_step(settings: dict[str, Any], count: int, threads: int = 1) -> Callable[[], float]:
    """On a fault that slips everywhere, which needs no setting up, once waves have reached every block."""
    fault = {"slider.length": (settings["nx"] - 1) * 100, "slider.height": (settings["nz"] - 1) * 100}
    config = pyslab.load_config(
        "tpv3", fault | {"friction.mu_static": 0.677, "friction.mu_slip": 0.675, "experiment.shear_stress": "81.3 MPa"}
    )
    simulation, step = pyslab.Simulation(config, threads=threads), config.numerics.time_step
    simulation.advance(3 * settings["nz"] * step)
    return lambda: wall(lambda: simulation.advance(count * step)) / (count * settings["nx"] * settings["nz"])


def million(folder: Path) -> Iterator[str]:
    small, large = {"nx": 57, "nz": 31}, {"nx": 2001, "nz": 501}
    cost = in_turns(
        {"small": _block_step(small, 100_000), "one": _block_step(large, 640), "two": _block_step(large, 640, 2)}, 9
    )
    yield f"A block and step at a million blocks: {cost['one'] / cost['small']:.2f} times that at 57 × 31"
    yield f"    2 threads: {cost['one'] / cost['two']:.2f} times as fast"


def base(folder: Path) -> Iterator[str]:
    """While the interface slides, since that is when the lattice steps."""

    def block_step(preset: str, changes: dict[str, Any]) -> Callable[[], float]:
        quick = {"numerics.stepping": "fixed", "loading.drive_speed": "0.3 m/s"}
        simulation = pyslab.Simulation(pyslab.load_config(preset, changes | quick))
        blocks, step = (
            sum(body.nx * body.nz for body in simulation.config._bodies),
            simulation.config.numerics.time_step,
        )
        simulation.advance(0.003)
        return lambda: wall(lambda: simulation.advance(3000 * step)) / blocks

    for preset in ("pmma-side", "pmma-top", "granite"):
        cost = in_turns({"track": block_step(preset, {}), "base": block_step(preset, {"base.kind": "elastic"})}, 9)
        yield f"{preset}: a block and step with a base costs {cost['base'] / cost['track']:.2f} times that on the track"


def slow_drives(folder: Path) -> Iterator[str]:
    """The drive moves 0.3 mm, which takes each slider through its first slides."""
    for law, preset in {
        "junctions": "reference",
        "single-spring": "single-spring",
        "slip-weakening": "slip-weakening",
    }.items():
        path = folder / f"{law}.h5"
        seconds = in_turns({name: _drive(preset, speed, path) for name, speed in (("quick", 20e-6), ("slow", 20e-9))})
        yield (
            f"{law} at 20 nm/s: {seconds['slow'] / seconds['quick']:.2f} times the cost at 20 µm/s, and "
            f"{path.stat().st_size / 1e6:.0f} MB"
        )
    cycle = pyslab.run("rate-state")
    piece = {"numerics.stepping": "fixed", "experiment.duration": f"{cycle.end_time / 2 + 0.05} s"}
    seconds = in_turns(
        {
            "adaptive": lambda: pyslab.run("rate-state").core_seconds / cycle.end_time,
            "fixed": lambda: pyslab.branch(cycle, cycle.end_time / 2, overrides=piece).core_seconds / 0.05,
        }
    )
    yield f"rate-state at 1 µm/s: adaptive is {seconds['fixed'] / seconds['adaptive']:.0f} times as fast, extrapolated"


def _drive(preset: str, speed: float, path: Path) -> Callable[[], float]:
    drive = {"loading.drive_speed": f"{speed} m/s", "experiment.duration": f"{3e-4 / speed} s"}
    config = pyslab.load_config(preset, LINEAR | ADAPTIVE | drive)
    return lambda: pyslab.run(config, path, overwrite=True).core_seconds


def fault(folder: Path) -> Iterator[str]:
    for changes in ({}, {"slider.spacing": "125 m", "slider.height": "25 km"}):
        result = pyslab.run(config := pyslab.load_config("tpv205", changes))
        _, *values = np.transpose(compare("tpv205", result))
        miss = max(np.abs(ours - theirs).max() / theirs.max() for ours, theirs in zip(values, values[2:], strict=False))
        slider, seconds = config.slider, in_turns({"run": _whole_run(config, folder)}, 9)["run"]
        yield (
            f"TPV205 at {slider.spacing:g} m, in a box of {slider.length / 1e3:g} × {slider.height / 1e3:g} km: "
            f"{seconds:.2f} s, to {miss:.2%}"
        )
    result, x = pyslab.run("tpv205"), np.linspace(35e3, 55e3, 10)
    cost = in_turns(
        {
            "replay": lambda: wall(lambda: result.simulation_at(11.9)),
            "gauges": lambda: wall(lambda: result.gauges(x, 3e3, end=11.9, interval=0.01)),
        },
        9,
    )
    yield f"Ten gauges at every step: {cost['gauges'] / cost['replay']:.2f} times the plain replay"
