"""The work folder beside a result.

run.checkpoint, run.stream   a single run: its last saved moment, and its rows up to then
run.*.segments               the states of a run that ranks share
study.plan                   a study's configuration
*.members                    finished members; each process appends to a file of its own
*.checkpoint, *.stream       long members, named by their fingerprints
*.lease                      the jobs at work
"""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from pyslab._errors import StorageError, UnreadableError
from pyslab._storage import journal
from pyslab._storage.disk import writing
from pyslab._storage.record import SavedRecord
from pyslab._types import PathLike

_OURS = (".checkpoint", ".stream", ".plan", ".members", ".part", ".segments")


class MismatchError(StorageError):
    """A result and its work folder cannot be used together."""


class Workspace:
    """The result at `path`, and its work folder."""

    def __init__(self, path: PathLike) -> None:
        self.name = os.fspath(path)
        self.result = Path(os.path.realpath(Path(path).expanduser()))
        if os.path.isdir(self.result) or (os.path.exists(self.result) and not os.path.isfile(self.result)):
            raise StorageError(f"{self.name or '.'} is a folder or a device. Name a file, such as run.h5.")
        self.folder = self.result.with_name(self.result.name + ".work")
        self.plan = self.folder / "study.plan"

    def prepare(self) -> None:
        """Make the folder that the result goes in."""
        with writing(self.result):
            if os.path.isfile(self.result.parent) or os.path.isfile(self.folder):
                raise StorageError(f"Cannot write {self.name}: a file is in the way, where a folder is needed.")
            self.result.parent.mkdir(parents=True, exist_ok=True)

    @contextlib.contextmanager
    def blaming_the_folder(self, beside_result: bool) -> Iterator[None]:
        """Around a look at the work folder: its damage is no reason to give up a sound result beside it."""
        try:
            yield
        except StorageError as error:
            if not beside_result or isinstance(error, UnreadableError):
                raise
            raise MismatchError(f"{error} Move {self.name}.work away to go on from what {self.name} holds.") from None

    def mismatch(self) -> StorageError:
        """The error for a work folder that another job has left beside the result."""
        return MismatchError(
            f"{self.name}.work is not from the job that wrote {self.name}, so neither was changed. Move one of them. "
            "If you move the folder to NEW.h5.work, `pyslab collect NEW.h5` writes what it holds."
        )

    def checkpoint(self, name: str) -> Path:
        """Where the run or member of that name is saved."""
        return self.folder / f"{name}.checkpoint"

    def stream(self, name: str) -> Path:
        """Where its rows go."""
        return self.folder / f"{name}.stream"

    def run_of(self, path: Path) -> str:
        """The name of the run or member that a work file belongs to."""
        return path.name.partition(".")[0]

    def saved(self, name: str) -> SavedRecord | None:
        """Its last checkpoint, if it has one."""
        entry = journal.only_entry(self.checkpoint(name))
        return SavedRecord(entry) if entry else None

    def files(self, *suffixes: str) -> list[Path]:
        """The work files with these endings, or all of them. Leases do not count."""
        try:
            return sorted(path for path in self.folder.iterdir() if path.suffix in (suffixes or _OURS))
        except OSError:
            return []

    def remove(self, paths: Iterable[Path]) -> None:
        """Delete work files; those that point to others go first, so that a kill leaves none dangling."""
        with writing(self.folder):
            for path in sorted(paths, key=lambda path: path.suffix in (".stream", ".plan", ".segments")):
                path.unlink(missing_ok=True)
