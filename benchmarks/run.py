"""Prints the figures of docs/performance.md and docs/accuracy.md. Start it with scripts/benchmark."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import adaptive_accuracy
import against_lammps
import fits
import half_space
import records
import single_runs
import small_strain
import studies

import pyslab

SECTIONS = {
    "step": against_lammps.report,
    "reference": single_runs.reference,
    "sizes": single_runs.sizes,
    "set-up": single_runs.set_up,
    "linear": small_strain.steps,
    "million": small_strain.million,
    "base": small_strain.base,
    "slow": small_strain.slow_drives,
    "fault": small_strain.fault,
    "cycles": half_space.cycles,
    "formula": half_space.formulas,
    "plane": half_space.planes,
    "dip": half_space.dips,
    "pores": half_space.pores,
    "transform": half_space.transform,
    "rupture": half_space.rupture,
    "fit": fits.steps,
    "record": records.experiment,
    "ranks": studies.ranks,
    "members": studies.members,
    "bookkeeping": studies.bookkeeping,
    "fronts": adaptive_accuracy.slow_fronts,
    "accuracy": adaptive_accuracy.report,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description="On two cores `accuracy` takes an hour and a quarter, and the rest 20 minutes together."
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the runs of `accuracy` here, and reuse them")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    cpuinfo = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    cpu = next((line.partition(": ")[2] for line in cpuinfo if line.startswith("model name")), platform.machine())
    print(f"{cpu}, {os.cpu_count()} cores, {pyslab.run('fast-front').kernel} kernel")
    for name in arguments.sections or SECTIONS:
        print(f"\n## {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            for line in SECTIONS[name](arguments.keep if name == "accuracy" and arguments.keep else Path(folder)):
                print(line, flush=True)


if __name__ == "__main__":
    main()
