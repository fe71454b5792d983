"""This checkout beside release 2.1.1, which is built from the repository's history."""

import functools
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from timing import command, in_turns, wall

import pyslab

RELEASE = "4a9f85d"
LINEAR, ADAPTIVE = {"slider.elasticity": "linear"}, {"numerics.stepping": "adaptive"}
SHORT = {"numerics.stepping": "fixed", "experiment.duration": "50 ms", "loading.drive_speed": "10 mm/s"}
UNCHANGED = {
    "reference, fixed": ("reference", SHORT),
    "reference, fixed and linear": ("reference", SHORT | LINEAR),
    "reference, adaptive": ("reference", ADAPTIVE),
    "reference, adaptive and linear": ("reference", ADAPTIVE | LINEAR),
    "decaying, fixed": ("decaying", SHORT),
    "single springs, fixed": ("single-spring", SHORT),
    "slip-weakening, fixed": ("slip-weakening", SHORT | LINEAR),
    "rate and state, fixed": ("rate-state", SHORT | LINEAR),
    "TPV205": ("tpv205", {}),
    "a study": ("study", {}),
}
_RUN = """
import json, sys, time, warnings, pyslab
warnings.simplefilter("ignore")
pyslab.run("velocity-steps" if hasattr(pyslab, "converge") else "fast-front")  # the imports are not timed
began, (name, changes, limit) = time.perf_counter(), json.loads(sys.argv[1])
config = pyslab.load_config(name, changes)
result = (pyslab.run_study if config.sweep else pyslab.run)(config, max_time=limit)
print(time.perf_counter() - began, 1 if config.sweep else result.end_time / config.experiment.duration)
"""


def _release(folder: Path) -> dict[str, str]:
    """An environment in which `import pyslab` finds it. PYSLAB_RELEASE can name a folder where it is installed."""
    place = os.environ.get("PYSLAB_RELEASE") or folder / "release"
    if not os.path.exists(place):
        source = f"git+{Path(__file__).resolve().parent.parent.as_uri()}@{RELEASE}"
        subprocess.run(
            [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", place, source], check=True
        )
    return os.environ | {"PYTHONPATH": str(place)}


def _run(name: str, changes: dict[str, Any], environment: Any, limit: float | None = None) -> tuple[float, float]:
    """The seconds, and the share of its duration that it covered within the `limit`."""
    words = [sys.executable, "-P", "-c", _RUN, json.dumps([name, changes, limit])]
    seconds, share = map(float, subprocess.check_output(words, env=environment).split())
    return seconds, share


def _ratio(name: str, changes: dict[str, Any], release: dict[str, str], rounds: int) -> str:
    sides = {"then": release, "now": None}
    runs = {side: functools.partial(lambda e: _run(name, changes, e)[0], env) for side, env in sides.items()}
    seconds = in_turns(runs, rounds)
    return (
        f"{seconds['now']:.2f} s, against {seconds['then']:.2f} s: {seconds['then'] / seconds['now']:.2f} times as fast"
    )


def unchanged(folder: Path) -> Iterator[str]:
    """Runs that take the same steps in both."""
    release = _release(folder)
    for label, (name, changes) in UNCHANGED.items():
        yield f"{label}: {_ratio(name, changes, release, 5)}"


def slow_time(folder: Path) -> Iterator[str]:
    """The laboratory presets, the set-up, and a logger's record."""
    release = _release(folder)
    for name, changes in (("granite", {}), ("pmma-side", {}), ("rate-state", LINEAR)):
        yield f"{name}: {_ratio(name, changes, release, 3)}"
    config = "pyslab.load_config('granite', {'numerics.refine': 9})"
    script = f"import pyslab._model.statics as s, pyslab; s.statics_of({config})"
    yield "Condensing granite, with 1081 × 181 blocks: {:.1f} s and {:.0f} MB".format(
        *command(sys.executable, "-c", script)
    )
    times, corners = np.linspace(0, 220, 100_000), np.array([[0, 0], [100, 1e-3], [120, 1e-3], [220, 2e-3]])
    record = np.interp(times, *np.transpose(corners)) + np.random.default_rng(1).normal(0, 5e-8, len(times))
    np.savetxt(folder / "log.csv", np.c_[times, 1e6 * record], "%.4f", ",", header="time (s),position (um)")

    def cost(position: Any) -> float:
        return wall(lambda: pyslab.run(pyslab.load_config("pmma-side", {"loading.drive_position": position})))

    seconds = in_turns({"record": lambda: cost(folder / "log.csv"), "lines": lambda: cost(corners)})
    yield f"A noisy record of 100,000 rows: {seconds['record'] / seconds['lines']:.2f} times the cost of its lines"


def refined(folder: Path) -> Iterator[str]:
    """The release is stopped after 40 times as long. This takes over an hour."""
    release, changes = _release(folder), {"numerics.refine": 4}
    for name in ("granite", "pmma-side"):
        now = _run(name, changes, None)[0]
        then, share = _run(name, changes, release, 40 * now)
        yield f"{name}, refined 4 times: {now:.0f} s. In {then / now:.0f} times that, the release does {share:.0%}"
