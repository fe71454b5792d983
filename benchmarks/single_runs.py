"""The reference run, large lattices, threads and set-up."""

import itertools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from timing import command, in_turns, stick_slip_step, timed, wall

import pyslab
from pyslab._model.kernel import Kernel


def reference(folder: Path) -> Iterator[str]:
    """The whole reference run with each stepping, and its memory when it is extended."""
    inside: list[float] = []
    with mock.patch.object(Kernel, "perform", timed(Kernel.perform, inside)):
        fixed = wall(lambda: pyslab.run("reference", folder / "fixed.h5"))
    yield f"Fixed stepping: {fixed:.0f} s, of which {1 - sum(inside) / fixed:.1%} outside the kernel"
    yield f"Its file: {(folder / 'fixed.h5').stat().st_size / 1e6:.1f} MB"
    adaptive = wall(lambda: pyslab.run({"numerics.stepping": "adaptive"}, folder / "adaptive.h5"))
    yield f"Adaptive stepping: {adaptive:.1f} s, {fixed / adaptive:.1f} times faster"
    run = (sys.executable, "-m", "pyslab", "run", "reference", "-q", "-o", folder / "long.h5")
    for duration in (1.3, 6.5, 13):
        _, memory = command(*run, "--set", "numerics.stepping=adaptive", "--set", f"experiment.duration={duration}")
        yield f"Peak memory, run or extended to {duration} s: {memory:.0f} MB"


def refined(factor: int) -> dict[str, Any]:
    """The fast front on a lattice that is `factor` times finer, with the same interface."""
    nx = 56 * factor + 1
    experiment = {"kind": "prepared", "stop_early": False}
    return {"slider.nx": nx, "friction.stiffness_coefficient": 39.2e9 * 57 / nx, "experiment": experiment}


def block_step(factor: int, threads: int, path: Path) -> Callable[[], float]:
    """A measure of the seconds for one block and step. Each call extends a run that is already set up."""
    config = pyslab.load_config(refined(factor))
    steps, calls = 800_000 // factor**2, itertools.count(1)

    def extend(done: int) -> pyslab.Result:
        duration = f"{done * config.numerics.time_step} s"
        return pyslab.run(pyslab.load_config(config, {"experiment.duration": duration}), path, threads=threads)

    extend(1)
    return lambda: wall(lambda: extend(next(calls) * steps)) / (steps * config.slider.nx * config.slider.nz)


def sizes(folder: Path) -> Iterator[str]:
    cases = {
        f"{factor**2}×, {threads}": (factor, threads) for factor, threads in ((1, 1), (4, 1), (4, 2), (8, 1), (8, 2))
    }
    cost = in_turns({name: block_step(*case, folder / f"{name}.h5") for name, case in cases.items()}, 3)
    for size in ("16×", "64×"):
        one, two = (pyslab.open_result(folder / f"{size}, {threads}.h5") for threads in (1, 2))
        same = "the same bits" if np.array_equal(one.shear_force, two.shear_force) else "DIFFERENT RESULTS"
        yield f"{size} the blocks: {cost[f'{size}, 1'] / cost['1×, 1']:.2f} times the cost of a block and step"
        yield f"    2 threads: {cost[f'{size}, 1'] / cost[f'{size}, 2']:.2f} times as fast, with {same}"

    memory = {}
    for factor in (1, 4, 8):
        settings = refined(factor) | {"experiment.duration": "10 us"}
        script = f"import pyslab; pyslab.run({settings!r})"
        memory[factor] = command(sys.executable, "-c", script)[1]
    yield f"Peak memory: {memory[1]:.0f} MB, {memory[4]:.0f} MB at 16×, and {memory[8]:.0f} MB at 64×"

    for law, coefficient in (("junctions", 39.2e9), ("decaying", 54.1e9)):
        many = {"friction.law": law, "friction.junctions": 1000, "friction.stiffness_coefficient": coefficient / 10}
        step = in_turns({"few": stick_slip_step({"friction.law": law}), "many": stick_slip_step(many)}, 3)
        yield f"10× the junctions, {law} law: {step['many'] / step['few']:.2f} times the cost of a step"


def set_up(folder: Path) -> Iterator[str]:
    fast, damped = ({"experiment.kind": "prepared", "numerics.relaxation": way} for way in ("fast", "damped"))
    running = pyslab.Simulation(fast)
    seconds = in_turns(
        {
            "fast": lambda: wall(lambda: pyslab.Simulation(fast)),
            "damped": lambda: wall(lambda: pyslab.Simulation(damped)),
            "stepping": lambda: wall(lambda: running.advance(0.01)),
        }
    )
    for way in ("fast", "damped"):
        share = seconds[way] / seconds["stepping"]
        yield f"{way} relaxation: {seconds[way] * 1e3:.0f} ms, {share:.2f} of 10 ms of stepping"
    one, other = (pyslab.Simulation(settings).displacement for settings in (fast, damped))
    yield f"Their displacements differ by {np.abs(one - other).max() / np.abs(other).max():.0e} of the largest"
