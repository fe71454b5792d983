"""Adaptive against fixed stepping, over many seeds of each kind. About two and a half core-hours.

Every run is kept in the given folder, so a second call only prints.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import pyslab
from pyslab._results.cautions import SLIDE

#: A law without junctions draws nothing at random, so its seeds differ by a slight unevenness of this setting.
UNEVEN = {"single-spring": "mu_static", "slip-weakening": "mu_static", "rate-state": "mu_reference"}
LAWS = ("junctions", "decaying", *UNEVEN)
FIXED, ADAPTIVE = {"numerics.stepping": "fixed"}, {"numerics.stepping": "adaptive"}
SHORT_SLIP = {"friction.slipping_time": "0.5 ms", "experiment.duration": 5.0}
SLOW = ADAPTIVE | {"loading.drive_speed": "20 nm/s", "experiment.duration": "26000 s"}

#: What is compared: the settings and the number of seeds of either side. Each size was chosen before its runs.
Side = tuple[dict[str, Any], int]
CASES: dict[str, tuple[Side, Side]] = {
    **{
        law: ((FIXED | {"friction.law": law}, seeds), (ADAPTIVE | {"friction.law": law}, 2 * seeds))
        for law, seeds in zip(LAWS, (48, 12, 4, 16, 6), strict=True)
    },
    "slip-weakening, a tenth of the tolerance": (
        (FIXED | {"friction.law": "slip-weakening"}, 16),
        (ADAPTIVE | {"friction.law": "slip-weakening", "numerics.tolerance": 1e-4}, 32),
    ),
    "junctions, a quarter of the slipping time": ((FIXED | SHORT_SLIP, 40), (ADAPTIVE | SHORT_SLIP, 80)),
    **{
        f"{law} at 20 nm/s": (
            (SLOW | {"friction.law": law, "numerics.tolerance": 2.5e-4}, 8),
            (SLOW | {"friction.law": law}, 8),
        )
        for law in ("junctions", "single-spring", "slip-weakening")
    },
    "linear against bonds, both fixed": (
        (FIXED | {"slider.elasticity": "bonds"}, 8),
        (FIXED | {"friction.law": "junctions"}, 48),
    ),
}

#: Lower seeds served to design the pacing, so they cannot test it.
FIRST_SEED = 1001

#: Prepared sliders, whose slow fronts arrest, barely get through, and run freely; and the seeds of either side.
PRESTRESSES, FRONT_SEEDS = (0.12, 0.15, 0.17), 100

#: Stick-slip has developed once the drive has moved this far, in m: 0.7 s at the reference speed.
DEVELOPED = 0.28e-3


def simulate(folder: Path, settings: dict[str, Any], seed: int) -> dict[str, float]:
    """The measures of one run."""
    path = folder / f"{' '.join(map(str, settings.values())).replace('/', ' per ')} {seed}.h5"
    settings = {"slider.elasticity": "linear", "seed": seed, "output.keep": "events"} | settings
    if key := UNEVEN.get(str(settings.get("friction.law"))):
        level = getattr(pyslab.load_config(settings).friction, key)
        settings[f"friction.{key}"] = {"mean": level, "deviation": level / 1000, "correlation_length": "5 mm"}
    # A single spring may go on breaking by its own creep, which a slow run could never finish.
    result = pyslab.run(settings, path, max_time=30 if "loading.drive_speed" in settings else None)
    loading = result.config.loading
    developed = [event for event in result.events if event.start > DEVELOPED / loading.drive_speed and event.complete]
    full = [event for event in developed if event.force_drop > SLIDE * loading.normal_force]
    return {
        "first event": result.events[0].start,
        "period": mean(np.diff([event.start for event in full])),
        "peak force": mean([event.peak_force for event in full]),
        "lowest force": mean([event.lowest_force for event in full]),
        "seconds": result.core_seconds,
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


def slow_fronts(folder: Path) -> Iterator[str]:
    """A row for each prestress, as in `report`."""
    yield "| Prestress | Times faster | Blocks ruptured | Slow front speed | Slow slip speed |\n|---|---|---|---|---|"
    for prestress in PRESTRESSES:
        experiment = {"kind": "prepared", "prestress": prestress}
        settings = {"slider.elasticity": "linear", "experiment": experiment, "output.keep": "summary"}
        sides = [
            [_front(settings | stepping | {"seed": FIRST_SEED + n}) for n in range(FRONT_SEEDS)]
            for stepping in (FIXED, ADAPTIVE)
        ]
        yield line(str(prestress), *sides)


def _front(settings: dict[str, Any]) -> dict[str, float]:
    result, names = pyslab.run(settings), ("blocks", "slow_front_speed", "slow_slip_speed")
    return {name: result.summary[name] for name in names} | {"seconds": result.core_seconds}


def report(folder: Path) -> Iterator[str]:
    """A row for each case: the saving, and the differences in per cent."""
    yield "| Case | Times faster | First event | Period | Peak force | Lowest force |\n|---|---|---|---|---|---|"
    with ProcessPoolExecutor() as pool:
        for case, sides in CASES.items():
            runs = [
                [pool.submit(simulate, folder, settings, FIRST_SEED + n) for n in range(seeds)]
                for settings, seeds in sides
            ]
            yield line(case, *([run.result() for run in side] for side in runs))
