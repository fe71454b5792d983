"""Runs the items, and writes their figures, data and scorecard."""

import dataclasses
import functools
import json
import textwrap
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import matplotlib.pyplot as plt

from pyslab import plots
from pyslab._checks.claims import Estimate, Tables
from pyslab._checks.lab import Lab
from pyslab._config.load import load_config
from pyslab._ensemble.world import World
from pyslab._errors import ConfigError
from pyslab._running.control import Control
from pyslab._storage.disk import replacing, write_text
from pyslab._storage.layout import FORMAT_VERSION
from pyslab._storage.tables import to_csv
from pyslab._streams import remark
from pyslab._version import __version__


class Suite(NamedTuple):
    """Items by name, and the folder of their studies' configurations.

    An item is a module with a `TITLE` and three functions. `measure` runs studies and returns
    tables, on every rank; `judge` scores the tables; `draw` makes the figure.
    """

    items: dict[str, ModuleType]
    studies: Path
    #: Whose claims they are, in the total.
    whose: str

    @classmethod
    def of(cls, modules: Iterable[ModuleType], studies: Path, whose: str = "") -> "Suite":
        """With each item named after its module."""
        return cls({item.__name__.rpartition(".")[2].replace("_", "-"): item for item in modules}, studies, whose)


def score(
    suite: Suite, world: World, names: tuple[str, ...], folder: Path, quick: bool, seed: int, control: Control
) -> str:
    """Do the named items, or all. Returns the scorecard as text, on rank 0."""
    names = tuple(name.strip().lower().replace("_", "-") for name in names)
    if unknown := [name for name in names if name not in suite.items]:
        raise ConfigError(f"There is no item {unknown[0]}. The items are {', '.join(suite.items)}.")
    first_seed = load_config({"seed": 100 * seed}).seed  # repeats count up from it, and must not meet the next
    stamp = {"format_version": FORMAT_VERSION, "pyslab_version": __version__, "quick": quick, "seed": seed}
    lab = Lab(
        world,
        control,
        suite.studies,
        folder / "runs" / f"{'quick' if quick else 'full'}-seed-{seed}",
        first_seed,
        quick,
        quick,
    )
    if control.overwrite:
        control.overwrite, lab.replaced = False, (replaced := lab.folder / "replaced.txt")
        world.privately(lambda: None if replaced.exists() else write_text(replaced, ""))
    alone = dataclasses.replace(lab, world=World())  # rank 0 draws, and must not wait for the others meanwhile
    for name in names or suite.items:
        if control.progress and world.rank == 0:
            remark(suite.items[name].TITLE)
        tables = suite.items[name].measure(lab)
        world.privately(functools.partial(_save, suite.items[name], alone, name, tables, folder, stamp))
    world.privately(lambda: (lab.folder / "replaced.txt").unlink(missing_ok=True))
    return world.privately(lambda: _scorecard(suite, folder, stamp)) or ""


def _save(item: ModuleType, lab: Lab, name: str, tables: Tables, folder: Path, stamp: dict[str, Any]) -> None:
    with plots.style():
        figure = item.draw(lab, tables)
        for suffix in ("png", "pdf"):
            with replacing(folder / "figures" / f"{name}.{suffix}") as scratch:
                figure.savefig(scratch, dpi=200)
    plt.close(figure)
    lines = [
        {"item": name, **claim._asdict(), "holds": bool(claim.holds)}
        | {"measured": _number(claim.measured.value), "uncertainty": _number(claim.measured.error)}
        for claim in item.judge(tables)
    ]
    texts = {f"{name}.json": json.dumps(stamp | {"claims": lines})}
    for title, table in tables.items():
        texts[f"{name}-{title}.csv"] = to_csv(
            list(table), zip(*(column.tolist() for column in table.values()), strict=True)
        )
    for file, text in texts.items():
        write_text(folder / "data" / file, text)


def _number(value: float) -> float | None:
    return float(value) if abs(value) < float("inf") else None


def _scorecard(suite: Suite, folder: Path, stamp: dict[str, Any]) -> str:
    """Every item that has been done in this folder with this seed and size."""
    lines: list[dict[str, Any]] = []
    for name in suite.items:
        try:
            saved = json.loads((folder / "data" / f"{name}.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            continue
        lines += saved["claims"] if stamp.items() <= saved.items() else []
    pages, texts, totals = [], [], []
    for ours, whose, title in ((False, suite.whose, "Claims"), (True, "our own ", "Our own claims and checks")):
        if group := [line for line in lines if line.get("ours", False) == ours]:
            rows, paragraphs = zip(*map(_shown, group), strict=True)
            pages += [
                "",
                f"## {title}",
                "",
                "| Item | Claim | Criterion | Measured | Verdict | Remark |",
                "|---" * 6 + "|",
                *rows,
            ]
            texts += [f"{title}:"] * ours + list(paragraphs)
            held = sum(line["holds"] for line in group)
            totals.append(f"{held} of {whose}{len(group)} claims hold")
    total = "; ".join(totals) + f" (seed {stamp['seed']}{', quick' * stamp['quick']})."
    write_text(folder / "scorecard.md", "\n".join([total, *pages, ""]))
    write_text(folder / "scorecard.json", json.dumps(stamp | {"claims": lines}, indent=1))
    return "\n".join([*texts, total])


def _shown(line: dict[str, Any]) -> tuple[str, str]:
    """A claim as a row of a table, and as plain text."""
    measured = "none" if line["measured"] is None else str(Estimate(line["measured"], line["uncertainty"] or 0.0))
    verdict = "holds" if line["holds"] else "FAILS"
    row = " | ".join([line["item"], line["claim"], line["criterion"], measured, verdict, line["remark"]])
    detail = textwrap.fill(f"{line['criterion']}: {measured}. {line['remark']}", 112)
    return f"| {row} |", f"{verdict}  {line['claim']}\n{textwrap.indent(detail, ' ' * 7)}"
