"""How much memory this process can have, and such sizes in words."""

import contextlib
import os
import re
import resource
from pathlib import Path


def free_memory() -> float:
    """The least that the machine, its control groups and its limits allow, in bytes. A SLURM job has such a group."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    with contextlib.suppress(OSError, IndexError):
        limits.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, kind, group = line.split(":", 2)
            for folder in (own := Path(f"/sys/fs/cgroup/{kind}/{group}"), *own.parents):
                with contextlib.suppress(OSError, ValueError):
                    limits.append(int((folder / ("memory.limit_in_bytes" if kind else "memory.max")).read_text()))
    return float(min(limit for limit in limits if limit > 0))


def show_bytes(size: float) -> str:
    """As in "19.2 MB"."""
    from tqdm import tqdm  # not for everyone who only loads a configuration

    return re.sub(r"(?<=\d)(?=[kMGTPB])", " ", tqdm.format_sizeof(size, "B"))
