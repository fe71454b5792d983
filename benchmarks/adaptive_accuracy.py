"""Adaptive against fixed stepping, over many seeds of each kind. About two core-hours.

Every run is kept in the given folder, so a second call only prints.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import pyslab

STEPPINGS = ("fixed", "adaptive")
SHORT_SLIP, SLOW_DRIVE = "a quarter of the slipping time", "a tenth of the drive speed"

CASES: dict[str, dict[str, Any]] = {
    "junctions": {},
    "decaying": {"friction.law": "decaying"},
    "single-spring": {"friction.law": "single-spring"},
    SHORT_SLIP: {"friction.slipping_time": "0.5 ms", "experiment.duration": 5.0},
    SLOW_DRIVE: {"loading.drive_speed": "0.04 mm/s"},
}

#: Seeds for each stepping. Single springs have no randomness, and short slip makes the cycle irregular.
SEEDS = dict.fromkeys(CASES, (8, 8)) | {"single-spring": (1, 1), SHORT_SLIP: (20, 32)}

#: Stick-slip has developed once the drive has moved this far, in m: 0.7 s at the reference speed.
DEVELOPED = 0.28e-3


def simulate(folder: Path, case: str, seed: int, stepping: str) -> dict[str, float]:
    """The measures of one run.

    At a tenth of the speed, fixed stepping from rest would take ten times as long. Both steppings
    then branch from an adaptive run at 7 s and go on for 2.9 s. The first event is timed on a
    branch from 1.8 s, up to which no junction has slipped.
    """
    settings = CASES[case] | {"seed": seed, "output.keep": "events"}
    name = folder / f"{list(CASES).index(case)}-{seed}-{stepping}"
    if case != SLOW_DRIVE:
        late = early = pyslab.run(settings | {"numerics.stepping": stepping}, f"{name}.h5")
    else:
        settings |= {"numerics.stepping": "adaptive", "experiment.duration": 7.0}
        parent = pyslab.run(settings, f"{name}-parent.h5")
        early, late = (
            pyslab.branch(parent, at, f"{name}-{at}.h5", {"numerics.stepping": stepping, "experiment.duration": end})
            for at, end in ((1.8, 1.91), (7.0, 9.9))
        )
    loading = late.config.loading
    developed = [
        event for event in late.reanalyse({}) if event.start > DEVELOPED / loading.drive_speed and event.complete
    ]
    full = [event for event in developed if event.force_drop > 0.02 * loading.normal_force]
    partial = [event for event in developed if event not in full and event.kind != "none"]
    return {
        "first event (ms)": early.events[0].start * 1e3,
        "period (ms)": mean(np.diff([event.start for event in full])) * 1e3,
        "peak force (N)": mean([event.peak_force for event in full]),
        "lowest force (N)": mean([event.lowest_force for event in full]),
        "partial event (blocks)": mean([event.blocks for event in partial]),
        "slow front (m/s)": mean([event.slow_front_speed for event in full + partial]),
        "fast front (m/s)": mean([event.fast_front_speed for event in full]),
        "with a slow stretch (%)": 100 * mean(["slow" in event.kind for event in full + partial]),
        "seconds": late.core_seconds,
    }


def mean(values: Any) -> float:
    """The mean of what is finite."""
    finite = [value for value in values if math.isfinite(value)]
    return float(np.mean(finite)) if finite else math.nan


def with_error(values: list[float]) -> tuple[float, float]:
    """The mean over seeds, and its standard error."""
    finite = [value for value in values if math.isfinite(value)]
    return mean(finite), float(np.std(finite, ddof=1)) / math.sqrt(len(finite)) if len(finite) > 1 else 0.0


def report(folder: Path) -> Iterator[str]:
    """A Markdown table for each case."""
    with ProcessPoolExecutor() as pool:
        runs = {
            (case, stepping): [pool.submit(simulate, folder, case, seed, stepping) for seed in range(1, seeds + 1)]
            for case in CASES
            for stepping, seeds in zip(STEPPINGS, SEEDS[case], strict=True)
        }
        for case in CASES:
            fixed, adaptive = ([run.result() for run in runs[case, stepping]] for stepping in STEPPINGS)
            saving = mean(run["seconds"] for run in fixed) / mean(run["seconds"] for run in adaptive)
            yield f"\n{case}: {saving:.1f} times faster\n"
            yield "| | fixed | adaptive | difference | in standard errors |\n|---|---|---|---|---|"
            for name in list(fixed[0])[:-1]:
                (old, old_error), (new, new_error) = (
                    with_error([run[name] for run in side]) for side in (fixed, adaptive)
                )
                error = math.hypot(old_error, new_error)
                errors = f"{abs(new - old) / error:.1f}" if error > 1e-9 else "–"
                change = f"{new / old - 1:+.2%}" if old else "–"
                yield f"| {name} | {old:.1f} ± {old_error:.1f} | {new:.1f} ± {new_error:.1f} | {change} | {errors} |"
