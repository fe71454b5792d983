"""Runs the items, and writes their figures, data and scorecard."""

import dataclasses
import json
import sys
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
from pyslab._storage.disk import writing
from pyslab._storage.layout import FORMAT_VERSION
from pyslab._storage.tables import to_csv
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
    alone = dataclasses.replace(lab, world=World())  # rank 0 draws, and must not wait for the others meanwhile
    for name in names or ITEMS:
        if control.progress and world.rank == 0:
            print(ITEMS[name].TITLE, file=sys.stderr, flush=True)
        tables = ITEMS[name].measure(lab)
        world.privately(lambda: _save(alone, name, tables, folder, edition))  # noqa: B023  called at once
    return world.privately(lambda: _scorecard(folder, edition)) or ""


def _save(lab: Lab, name: str, tables: Tables, folder: Path, edition: dict[str, Any]) -> None:
    with plots.style():
        figure = ITEMS[name].draw(lab, tables)
        with writing(folder):
            for part in ("figures", "data"):
                (folder / part).mkdir(exist_ok=True)
            for suffix in ("png", "pdf"):
                figure.savefig(folder / "figures" / f"{name}.{suffix}", dpi=200)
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
    with writing(folder):
        for file, text in texts.items():
            (folder / "data" / file).write_text(text, encoding="utf-8")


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
    with writing(folder):
        (folder / "scorecard.md").write_text("\n".join([total, "", *table, ""]), encoding="utf-8")
        (folder / "scorecard.json").write_text(json.dumps(edition | {"claims": lines}, indent=1), encoding="utf-8")
    return "\n".join([*text, total])
