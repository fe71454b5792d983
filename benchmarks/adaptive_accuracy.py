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
    **{law: {"friction.law": law, "slider.elasticity": "linear"} for law in ("slip-weakening", "rate-state")},
    "slip-weakening, healing in 4 ms": {
        "friction.law": "slip-weakening",
        "slider.elasticity": "linear",
        "friction.healing_time": "4 ms",
    },
    SHORT_SLIP: {"friction.slipping_time": "0.5 ms", "experiment.duration": 5.0},
    SLOW_DRIVE: {"loading.drive_speed": "0.04 mm/s"},
}

#: Seeds for each stepping. Only junctions have randomness, and short slip makes the cycle irregular.
SEEDS = (
    dict.fromkeys(CASES, (1, 1)) | dict.fromkeys(("junctions", "decaying", SLOW_DRIVE), (8, 8)) | {SHORT_SLIP: (20, 32)}
)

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
    return {
        "first event (ms)": early.events[0].start * 1e3,
        "period (ms)": mean(np.diff([event.start for event in full])) * 1e3,
        "peak force (N)": mean([event.peak_force for event in full]),
        "lowest force (N)": mean([event.lowest_force for event in full]),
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


def line(case: str, first: list[dict[str, float]], second: list[dict[str, float]]) -> str:
    """How the second runs differ from the first, as a row of a Markdown table."""
    cells = [case, f"{mean(run['seconds'] for run in first) / mean(run['seconds'] for run in second):.0f}"]
    for name in list(first[0])[:-1]:
        (old, old_error), (new, new_error) = (with_error([run[name] for run in side]) for side in (first, second))
        error = 100 * math.hypot(old_error, new_error) / old
        cells.append(f"{100 * (new / old - 1):+.2f}" + f" ± {error:.2f}" * (error > 0.005))
    return f"| {' | '.join(cells)} |"


def report(folder: Path) -> Iterator[str]:
    """A row for each case: the saving, and the differences in per cent."""
    yield "| Case | Times faster | First event | Period | Peak force | Lowest force |\n|---|---|---|---|---|---|"
    with ProcessPoolExecutor() as pool:
        runs = {
            (case, stepping): [pool.submit(simulate, folder, case, seed, stepping) for seed in range(1, seeds + 1)]
            for case in CASES
            for stepping, seeds in zip(STEPPINGS, SEEDS[case], strict=True)
        }
        for case in CASES:
            yield line(case, *([run.result() for run in runs[case, stepping]] for stepping in STEPPINGS))
