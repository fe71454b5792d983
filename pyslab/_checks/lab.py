"""Runs the studies and branches that the items ask for, once each, on all ranks."""

import dataclasses
import functools
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pyslab
from pyslab._ensemble.run import carry_out_study
from pyslab._ensemble.world import World
from pyslab._running.branch import run_branch
from pyslab._running.control import Control, Stopped
from pyslab._storage.disk import when_visible, write_text, writing
from pyslab._storage.lease import WHOLE, hold
from pyslab._storage.workspace import Workspace
from pyslab._streams import remark


class Branch(NamedTuple):
    """The arguments of `pyslab.branch`."""

    parent: pyslab.Result
    at: float
    overrides: dict[str, Any]
    widen: float | None = None
    blocks: tuple[int, int] | None = None


@dataclass
class Lab:
    """Outside the reproduction, `study` is just `pyslab.run_study`, and `branches` a loop over `pyslab.branch`."""

    world: World
    control: Control
    studies: Path
    folder: Path
    seed: int
    #: Fewer points and repeats.
    small: bool
    adaptive: bool
    #: With --overwrite: the file that lists what has been replaced so far, so that a stopped job does not do it twice.
    replaced: Path | None = None
    step_divisor: int = 1
    junction_factor: int = 1
    _opened: dict[str, pyslab.Study] = field(default_factory=dict)

    def refined(self, name: str, **changes: int) -> "Lab":
        """A small lab with fixed stepping, in a folder of its own."""
        settings: dict[str, Any] = {"small": True, "adaptive": False, "_opened": {}, **changes}
        return dataclasses.replace(self, folder=self.folder / name, **settings)

    def study(
        self, name: str, small: dict[str, Any] | None = None, source: pyslab.Config | None = None
    ) -> pyslab.Study:
        """The finished study of `source`, or of studies/<name>.toml. A small lab overrides it with `small`."""
        if name not in self._opened:
            path = self.folder / f"{name}.h5"
            config = self.world.first(lambda: self._configure(name, (small or {}) if self.small else {}, source))
            self.world.privately(lambda: self._clear(path, [path]))
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*marked as unfinished")  # the items choose their durations
                counts = carry_out_study(self.world, config, path, self.control)
            if counts["pending"]:
                raise Stopped
            if counts["failed"]:
                raise pyslab.SimulationError(f"Members of {path} failed. `pyslab info` on it says why.")
            self._opened[name] = when_visible(path, lambda: pyslab.open_study(path))
        return self._opened[name]

    def branches(self, name: str, branches: list[Branch]) -> list[pyslab.Result]:
        """The finished branches, dealt out over the ranks."""
        paths = [self.folder / name / f"{index}.h5" for index in range(len(branches))]

        def share() -> None:
            for index in range(self.world.rank, len(branches), self.world.size):
                parent, at, overrides, widen, blocks = branches[index]
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "The threshold limits")  # the items report the widths
                    if run_branch(parent, at, paths[index], overrides, widen, blocks, self.control).status != "done":
                        raise Stopped

        folder = self.folder / name
        self.world.privately(lambda: self._clear(folder, [path for path in folder.glob("*.h5") if path.stem.isdigit()]))
        self.world.each(share)
        return [when_visible(path, functools.partial(pyslab.open_result, path)) for path in paths]

    def _clear(self, name: Path, results: list[Path]) -> None:
        if self.replaced is None:
            return
        done, line = self.replaced.read_text(encoding="utf-8"), f"{name.relative_to(self.replaced.parent)}\n"
        if line not in done.splitlines(keepends=True):
            for workspace in map(Workspace, results):
                workspace.prepare()
                with hold(workspace.folder, WHOLE), writing(workspace.result):
                    workspace.remove(workspace.files())
                    workspace.result.unlink(missing_ok=True)
            write_text(self.replaced, done + line)

    def _configure(self, name: str, overrides: dict[str, Any], source: pyslab.Config | None) -> pyslab.Config:
        stepping = {"numerics.stepping": "adaptive" if self.adaptive else "fixed"} if source is None else {}
        config = pyslab.load_config(source or self.studies / f"{name}.toml", overrides | {"seed": self.seed} | stepping)
        changes: dict[str, Any] = {}
        if self.step_divisor > 1:
            changes["numerics.time_step"] = config.numerics.time_step / self.step_divisor
        if self.junction_factor > 1:
            key, swept = "friction.stiffness_coefficient", config.sweep.values if config.sweep else {}
            changes["friction.junctions"] = config.friction.junctions * self.junction_factor
            if key in swept:
                changes[f"sweep.{key}"] = [value / self.junction_factor for value in swept[key]]
            else:
                changes[key] = config[key] / self.junction_factor
        config = pyslab.load_config(config, changes)
        if self.control.progress:
            remark(f"  {self.folder / name}.h5")
        write_text(self.folder / f"{name}.toml", config.to_toml())
        return config
