"""Two ranks against one, and the overhead of a member."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from timing import command, in_turns, timed, wall

import pyslab
from pyslab._ensemble import plan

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


def bookkeeping(folder: Path) -> Iterator[str]:
    """A start on 100,000 members, which stops before it computes any. The ranks share the planning."""
    sweep = {"experiment.prestress": {"start": 0, "stop": 0.3, "num": 1000}}
    sweep["friction.mu_slip"] = {"start": 0.1, "stop": 0.2, "num": 100}
    shared: list[float] = []
    with mock.patch("pyslab._ensemble.run.make_plan", timed(plan.make_plan, shared)):
        whole = wall(lambda: pyslab.run_study(TINY | {"sweep": sweep}, folder / "large.h5", max_time=0))
    yield f"Planning: {sum(shared) / 100:.3f} ms a member. What rank 0 does alone: {(whole - sum(shared)) / 100:.3f} ms"
    printed = subprocess.check_output(["mpiexec", "-n", "2", sys.executable, "-c", _REQUESTS], text=True, timeout=300)
    yield f"Rank 0 answers {float(printed):,.0f} requests a second while it computes nothing"


#: One rank stands in for a thousand: it keeps that many requests waiting.
_REQUESTS = """
import time
from pyslab._ensemble import scheduler as s
from pyslab._ensemble.world import find_world
world = find_world()
schedule = s.Schedule(world, None if world.rank else s.Queue(dict.fromkeys(range(60_000), 1e9), 1000))
began = time.perf_counter()
if world.rank == 0:
    schedule._serve()
else:
    for _ in range(50):
        sent = [world.send((1, [], False), 0, s._REQUEST) for _ in range(1000)]
        for request in sent:
            world.communicator.recv(source=0, tag=s._BATCH)
            request.wait()
    print(50_000 / (time.perf_counter() - began))
    schedule.work_through(lambda member: False, lambda: None)
"""
