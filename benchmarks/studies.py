"""Two ranks against one, and the overhead of a member."""

import sys
from collections.abc import Iterator
from pathlib import Path

from timing import command, in_turns

import pyslab

PYSLAB = (sys.executable, "-m", "pyslab", "run", "-q", "--overwrite")

TINY = {
    "slider": {"nx": 3, "length": 0.005, "height": 0.0025, "mass": 0.00025},
    "loading": {"normal_force": 100, "drive_height": 0},
    "friction.junctions": 4,
    "experiment": {"kind": "prepared", "trigger_length": 0.001, "duration": "2 us"},
}


def ranks(folder: Path) -> Iterator[str]:
    """The members cost from 0.1 s to 10 s. Start-up and the final write are included."""
    sweep = {"repeats": 3, "experiment.duration": {"start": "2 ms", "stop": "200 ms", "num": 7, "scale": "log"}}
    config = folder / "uneven.toml"
    config.write_text(pyslab.load_config({"sweep": sweep}).to_toml(), encoding="utf-8")
    run = (*PYSLAB, config, "-o", folder / "uneven.h5")
    spent = {}

    def measure(count: int) -> float:
        seconds = command("mpiexec", "-n", count, *run)[0]
        spent[count] = pyslab.open_study(folder / "uneven.h5").core_seconds / (count * seconds)
        return seconds

    seconds = in_turns({"one": lambda: measure(1), "two": lambda: measure(2)}, 3)
    yield f"2 ranks: {seconds['one'] / seconds['two']:.2f} times as fast as 1 ({seconds['one']:.0f} s)"
    yield f"Share of the ranks' time spent stepping: {spent[1]:.0%} with 1, {spent[2]:.0%} with 2"


def members(folder: Path) -> Iterator[str]:
    """All the time of a tiny member counts as overhead. Start-up, from a study of one, is taken off."""
    config, result = folder / "tiny.toml", folder / "tiny.h5"
    figures = {}
    for count in (1, 1000, 10_000):
        sweep = {"experiment.prestress": {"start": 0, "stop": 0.3, "num": count}}
        config.write_text(pyslab.load_config(TINY | {"sweep": sweep}).to_toml(), encoding="utf-8")
        figures[count] = command(*PYSLAB, config, "-o", result)
        if count > 1:
            seconds, memory = ((total - base) / count for total, base in zip(figures[count], figures[1], strict=True))
            yield f"{count:,} members: {seconds * 1e3:.1f} ms and {memory * 1e3:.1f} kB of memory each"
    seconds, _ = command(*PYSLAB[:-1], config, "-o", result)
    yield f"Checking, planning and surveying: {(seconds - figures[1][0]) / 10_000 * 1e3:.2f} ms a member"
    seconds, _ = command(*PYSLAB[:-1], config, "-o", result, "--set", "sweep.repeats=2", "--max-time", "0", ends=75)
    yield f"The same, and writing the result again: {(seconds - figures[1][0]) / 10_000 * 1e3:.2f} ms a member"
