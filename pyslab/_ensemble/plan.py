"""What a study consists of, and how much of it is already on the disk."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pyslab._config.config import Config, digest, essentials, fingerprint, seeded, thresholds_digest
from pyslab._config.load import has_random_profile, member_config
from pyslab._config.resolve import resolve
from pyslab._config.stored import restore_config, store_config
from pyslab._ensemble.world import World
from pyslab._errors import StorageError
from pyslab._results.cautions import unresolved
from pyslab._running.control import Control
from pyslab._running.earlier import RUN, has_passed
from pyslab._running.estimate import file_bytes, work
from pyslab._running.recording import Recording
from pyslab._storage import journal
from pyslab._storage.disk import when_visible
from pyslab._storage.hdf5.reading import Reader, written
from pyslab._storage.layout import FORMAT_VERSION
from pyslab._storage.revision import Revised
from pyslab._storage.study_file import Finished, StoredStudy, finished_entry
from pyslab._storage.workspace import Workspace


class Planned(NamedTuple):
    """A member before it is computed. Its fingerprint finds it again when the sweep has grown."""

    fingerprint: str
    work: float
    file_bytes: float
    #: Why it cannot exist, if it cannot.
    impossible: str
    #: See `thresholds_digest`.
    thresholds: str
    #: The warning, if its lattice is too coarse.
    unresolved: str = ""


def make_plan(world: World, config: Config) -> list[Planned]:
    """Every member, in order, on rank 0."""
    assert config.sweep is not None
    repeats, points = config.sweep.repeats, len(config.sweep) // config.sweep.repeats

    redrawn = has_random_profile(config)

    def share() -> Iterator[Planned]:
        for point in range(points * world.rank // world.size, points * (world.rank + 1) // world.size):
            for repeat in range(repeats):
                if repeat == 0 or redrawn:
                    member, name, seed = _planned(config, point * repeats + repeat)
                    yield member
                else:
                    yield member._replace(fingerprint=seeded(name, seed + repeat))

    return [member for members in world.each(lambda: list(share())) for member in members]


def plan_share(world: World, config: Config, members: list[int]) -> list[Planned]:
    """A plan, on rank 0, in which only these members are filled in."""
    assert config.sweep is not None
    plan = [Planned("", 0.0, 0.0, "", "")] * len(config.sweep)
    for share in world.each(
        lambda: [(index, _planned(config, index)[0]) for index in members[world.rank :: world.size]]
    ):
        for index, member in share:
            plan[index] = member
    return plan


def _planned(config: Config, index: int) -> tuple[Planned, str, int]:
    """A member, with the digest and the seed of its fingerprint."""
    member, impossible = member_config(config, index, strict=True)
    costs = (0.0, 0.0) if impossible else (work(member), file_bytes(member, member=True))
    name = digest(essentials(member))
    coarse = "" if impossible else " ".join(unresolved(member))
    return Planned(seeded(name, member.seed), *costs, impossible, thresholds_digest(member), coarse), name, member.seed


def save_plan(workspace: Workspace, config: Config, mark: dict[str, str]) -> None:
    """Leave the configuration in the work folder, for `pyslab info` and `pyslab collect`."""
    journal.replace(workspace.plan, store_config(config) | mark, {})


def plan_attributes(workspace: Workspace) -> dict[str, Any]:
    """What `save_plan` left; empty if nothing."""
    entry = journal.only_entry(workspace.plan)
    return entry.meta if entry else {}


def saved_plan(workspace: Workspace) -> Config | None:
    """The configuration that the work folder was last used for."""
    attributes = plan_attributes(workspace)
    return restore_config(attributes) if attributes else None


def stored_study(workspace: Workspace) -> StoredStudy | None:
    """The result file, if there is one yet."""
    reader = Reader(workspace) if os.path.exists(workspace.result) else None
    run_begun, is_study = os.path.exists(workspace.checkpoint(RUN)), reader and reader.kind == "study"
    if reader and (run_begun if is_study else os.path.exists(workspace.plan)):
        raise workspace.mismatch()
    if run_begun or (reader and not is_study):
        raise StorageError(f"{workspace.name} holds one run, not a study.")
    return StoredStudy(reader) if reader else None


def open_written(workspace: Workspace, attributes: Any) -> StoredStudy:
    """See `written`."""
    return StoredStudy(written(workspace, attributes))


def shorter(config: Config, stored: StoredStudy | None) -> Config | None:
    """If `config` asks for a longer duration than a stored study has: itself with the stored one."""
    key = "experiment.duration"
    if stored is None or any(study.sweep and key in study.sweep.values for study in (config, stored.config)):
        return None
    if stored.config[key] >= config[key]:
        return None
    return dataclasses.replace(config, _given={**config._given, key: stored.config[key]})


def survey(world: World, workspace: Workspace, config: Config) -> dict[str, Finished]:
    """The finished members in the result file and the work folder, by fingerprint, on rank 0.

    Those that `config` extends are left out.
    """
    journals = world.deal(lambda: [workspace.files(".members")[rank :: world.size] for rank in range(world.size)])

    def share() -> list[tuple[str, Finished]]:
        for path in journals if world.rank else []:
            when_visible(path, functools.partial(_see_if_listed, path))
        # Journals first: if a job tidies them away meanwhile, it has put their members in the result.
        found = [finished_entry(e) for path in journals for e in journal.entries(path)]
        stored = stored_study(workspace) if world.rank == 0 else None
        before = shorter(config, stored)
        outgrown = {member.fingerprint for member in make_plan(World(), before)} if before else set()
        return [item for item in (*(stored.finished().items() if stored else []), *found) if item[0] not in outgrown]

    finished: dict[str, Finished] = {}
    for found in world.each(share):
        for key, member in found:
            if not (old := finished.get(key)) or old.is_worth_retrying or _progress(old) < _progress(member):
                finished[key] = member
    return finished


def _progress(member: Finished) -> tuple[int, bool, bool]:
    measured = member.measured
    return measured.round, not measured.error, bool(measured.error and member.journal)


def _see_if_listed(path: Path) -> None:
    if path.name in os.listdir(path.parent):
        path.stat()


def begun(workspace: Workspace) -> dict[str, str]:
    """The fingerprint of each member that has a checkpoint, by the name of its files. Older formats had other names."""
    found = {}
    for path in workspace.files(".checkpoint"):
        if saved := workspace.saved(path.stem):
            found[path.stem] = path.stem if saved.version == FORMAT_VERSION else fingerprint(restore_config(saved.meta))
    return found


def retime(workspace: Workspace, config: Config, plan: list[Planned]) -> None:
    """Give the members that were stopped the study's duration, if nothing else differs and they have not passed it."""
    wanted, key = {member.fingerprint for member in plan}, "experiment.duration"
    for name in [name for name, member in begun(workspace).items() if member not in wanted]:
        saved = workspace.saved(name)
        if saved is None:
            continue
        old = restore_config(saved.meta)
        new, named = (
            resolve({**old._given, key: config[key], "output.keep": keep}, [])
            for keep in (old.output.keep, config.output.keep)
        )
        if fingerprint(named) in wanted and not has_passed(saved.meta, new):
            recording = Recording.resume(new, Revised(saved, new), workspace, fingerprint(named), Control())
            recording.save()
            workspace.remove([workspace.checkpoint(name), saved.stream.path])


def journal_sizes(workspace: Workspace) -> dict[str, int]:
    """Tells whether a job has added anything between two moments."""
    sizes = {}
    for path in workspace.files(".members", ".plan"):
        with contextlib.suppress(FileNotFoundError), path.open("rb") as file:  # opening makes NFS ask its server
            sizes[path.name] = os.fstat(file.fileno()).st_size
    return sizes


def check_belonging(workspace: Workspace, plan: list[Planned], finished: dict[str, Finished]) -> None:
    """Refuse to write a plan over a result that has other members."""
    stored = {key for key, member in finished.items() if member.journal is None and member.status == "done"}
    if stored - {member.fingerprint for member in plan}:
        raise workspace.mismatch()
