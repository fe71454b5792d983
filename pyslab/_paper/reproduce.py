"""Runs the items, and writes their figures, data and scorecard."""

import dataclasses
import functools
import json
import textwrap
from pathlib import Path
from types import ModuleType
from typing import Any

import matplotlib.pyplot as plt

from pyslab import plots
from pyslab._config.load import load_config
from pyslab._ensemble.world import World
from pyslab._errors import ConfigError
from pyslab._paper.claims import Estimate, Tables
from pyslab._paper.items import (
    convergence,
    decaying,
    effective_friction,
    front_map,
    loading_curve,
    prestress,
    scaling,
    single_spring,
    slow_slip,
    stress_profiles,
    widening,
)
from pyslab._paper.lab import Lab
from pyslab._running.control import Control
from pyslab._storage.disk import replacing, write_text
from pyslab._storage.layout import FORMAT_VERSION
from pyslab._storage.tables import to_csv
from pyslab._streams import remark
from pyslab._version import __version__

ITEMS: dict[str, ModuleType] = {
    item.__name__.rpartition(".")[2].replace("_", "-"): item
    for item in (
        loading_curve,
        stress_profiles,
        single_spring,
        prestress,
        slow_slip,
        scaling,
        widening,
        effective_friction,
        front_map,
        decaying,
        convergence,
    )
}


def reproduce(world: World, names: tuple[str, ...], folder: Path, quick: bool, seed: int, control: Control) -> str:
    """Do the named items, or all. Returns the scorecard as text, on rank 0."""
    names = tuple(name.strip().lower().replace("_", "-") for name in names)
    if unknown := [name for name in names if name not in ITEMS]:
        raise ConfigError(f"There is no item {unknown[0]}. The items are {', '.join(ITEMS)}.")
    first_seed = load_config({"seed": 100 * seed}).seed  # repeats count up from it, and must not meet the next
    edition = {"format_version": FORMAT_VERSION, "pyslab_version": __version__, "quick": quick, "seed": seed}
    lab = Lab(world, control, folder / "runs" / f"{'quick' if quick else 'full'}-seed-{seed}", first_seed, quick, quick)
    if control.overwrite:
        control.overwrite, lab.replaced = False, (replaced := lab.folder / "replaced.txt")
        world.privately(lambda: None if replaced.exists() else write_text(replaced, ""))
    alone = dataclasses.replace(lab, world=World())  # rank 0 draws, and must not wait for the others meanwhile
    for name in names or ITEMS:
        if control.progress and world.rank == 0:
            remark(ITEMS[name].TITLE)
        tables = ITEMS[name].measure(lab)
        world.privately(functools.partial(_save, alone, name, tables, folder, edition))
    world.privately(lambda: (lab.folder / "replaced.txt").unlink(missing_ok=True))
    return world.privately(lambda: _scorecard(folder, edition)) or ""


def _save(lab: Lab, name: str, tables: Tables, folder: Path, edition: dict[str, Any]) -> None:
    with plots.style():
        figure = ITEMS[name].draw(lab, tables)
        for suffix in ("png", "pdf"):
            with replacing(folder / "figures" / f"{name}.{suffix}") as scratch:
                figure.savefig(scratch, dpi=200)
    plt.close(figure)
    lines = [
        {"item": name, **claim._asdict(), "holds": bool(claim.holds)}
        | {"measured": _number(claim.measured.value), "uncertainty": _number(claim.measured.error)}
        for claim in ITEMS[name].judge(tables)
    ]
    texts = {f"{name}.json": json.dumps(edition | {"claims": lines})}
    for title, table in tables.items():
        texts[f"{name}-{title}.csv"] = to_csv(
            list(table), zip(*(column.tolist() for column in table.values()), strict=True)
        )
    for file, text in texts.items():
        write_text(folder / "data" / file, text)


def _number(value: float) -> float | None:
    return float(value) if abs(value) < float("inf") else None


def _scorecard(folder: Path, edition: dict[str, Any]) -> str:
    """Every item that has been done in this folder with this seed and size."""
    lines: list[dict[str, Any]] = []
    for name in ITEMS:
        try:
            saved = json.loads((folder / "data" / f"{name}.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            continue
        lines += saved["claims"] if edition.items() <= saved.items() else []
    table, text = ["| Item | Claim | Criterion | Measured | Verdict | Remark |", "|---|---|---|---|---|---|"], []
    for line in lines:
        measured = "none" if line["measured"] is None else str(Estimate(line["measured"], line["uncertainty"] or 0.0))
        verdict = "holds" if line["holds"] else "FAILS"
        table.append(
            "| "
            + " | ".join([line["item"], line["claim"], line["criterion"], measured, verdict, line["remark"]])
            + " |"
        )
        detail = textwrap.fill(f"{line['criterion']}: {measured}. {line['remark']}", 112)
        text.append(f"{verdict}  {line['claim']}\n{textwrap.indent(detail, ' ' * 7)}")
    total = f"{sum(line['holds'] for line in lines)} of {len(lines)} claims hold"
    total += f" (seed {edition['seed']}{', quick' * edition['quick']})."
    write_text(folder / "scorecard.md", "\n".join([total, "", *table, ""]))
    write_text(folder / "scorecard.json", json.dumps(edition | {"claims": lines}, indent=1))
    return "\n".join([*text, total])
