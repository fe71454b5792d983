"""Slow front speed against slow slip speed, and slow slip speed against the paper's estimate."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab import plots, theory
from pyslab._checks.claims import Claim, Tables, at_most, columns, exponent, geometric_mean
from pyslab._checks.lab import Branch, Lab
from pyslab._checks.paper import picking

TITLE = "Fig. 3C: slow slip sets the speed of slow fronts"

_NAMES = "varied series estimate slow_slip_speed slow_front_speed"
_MARKERS = {"nothing": "o", "slipping time": "^", "slipping force": "s", "stiffness": "<"}
_REPEATS = 6


def _row(varied: str, series: int, result: pyslab.Result, event: pyslab.Event) -> tuple[Any, ...]:
    speeds = picking.slow_slip_behind(result, event), event.slow_front_speed
    return varied, series, theory.slow_slip_speed(result.config), *speeds


def measure_prepared(lab: Lab) -> Tables:
    """Only fronts that cross the interface with a slow stretch count, as in the paper."""
    study, rows = lab.study("slow-slip", small={"sweep.repeats": 1}), []
    first = study[0].config.friction
    for result in study:
        friction = result.config.friction
        varied = "slipping time" if friction.slipping_time != first.slipping_time else "slipping force"
        rows.append(_row("nothing" if friction == first else varied, 0, result, result.events[0]))
    for result in lab.study("slow-slip-stiffness", {"sweep.repeats": 2}):
        if result.summary["front_type"] == "slow":
            rows.append(_row("stiffness", 1, result, result.events[0]))
    together = [
        (theory.slow_slip_speed(result.config), np.nanmedian(result.events[0].slow_slip_speed))
        for result in lab.study("slow-slip-together")
    ]
    return {"prepared": columns(_NAMES, rows), "together": columns("estimate slow_slip_speed", together)}


def _slow_blocks(pick: picking.Pick) -> int:
    config = pick[0].config
    return int(np.sum(np.abs(pick[1].front_speed) < config.analysis.slow_speed * config.slider.shear_wave_speed))


def measure(lab: Lab) -> Tables:
    """As in the SI, one event with a long slow stretch is branched as it starts: here the longest of them."""
    picks = picking.spanning(picking.developed(picking.driven(lab)), "fast-slow-fast")
    wanted = [
        Branch(
            result,
            event.start,
            {
                "friction.slipping_time": time,
                "experiment.duration": event.start + 8 * time,
                "seed": lab.seed + 100 + repeat,
            },
        )
        for result, event in sorted(picks, key=_slow_blocks)[-1:]
        for time in (1e-3, 2e-3, 4e-3)
        for repeat in range(_REPEATS)
    ]
    rows = [_row("slipping time", 0, branch, branch.events[0]) for branch in lab.branches("slipping-time", wanted)]
    return measure_prepared(lab) | {"branched": columns(_NAMES, rows)}


def _proportional(claim: str, table: dict[str, Any], varied: str, x: str, y: str) -> Claim:
    mine = np.isin(table["varied"], ["nothing", varied])
    power = exponent(table[x][mine], table[y][mine], table["series"][mine])
    criterion = f"Exponent of {y} in {x} is 1 ± 0.25, with two standard errors to spare".replace("_", " ")
    holds, remark = abs(power.value - 1) + 2 * power.error <= 0.25, ""
    if not holds and x == "estimate":
        ratios = (geometric_mean(table[y][mine & (table[x] == level)] / level) for level in np.unique(table[x][mine]))
        remark = "Measured over estimate, as the estimate rises: " + ", ".join(f"{r.value:.2f}" for r in ratios) + "."
    elif not holds:
        power_in_time = exponent(table["estimate"][mine], table[y][mine], table["series"][mine])
        remark = f"Its exponent in 1/slipping time is {power_in_time}."
    return Claim(claim, criterion, power, holds, remark)


def judge(tables: Tables) -> list[Claim]:
    """Of branches, the SI claims only that the front follows the slip, and the rough size of the slip."""
    prepared, together = tables["prepared"], tables["together"]
    claims = [
        _proportional(
            f"Slow slip speed follows its estimate as the {varied} varies",
            prepared,
            varied,
            "estimate",
            "slow_slip_speed",
        )
        for varied in list(_MARKERS)[1:]
    ]
    miss = np.max(np.abs(together["slow_slip_speed"] / together["estimate"] - 1))
    claim = "Where neighbours move together, the estimate is right at any stiffness"
    claims.append(at_most(claim, "Largest miss", miss, 10)._replace(ours=True))
    for source in [name for name in ("prepared", "branched") if name in tables]:
        claim, table = f"Slow front speed is proportional to slow slip speed ({source})", tables[source]
        claims.append(_proportional(claim, table, "slipping time", "slow_slip_speed", "slow_front_speed"))
        ratio = geometric_mean(table["slow_slip_speed"] / table["estimate"])
        claim = f"The estimate gives the size of the slow slip speed ({source})"
        claims.append(Claim(claim, "Measured over estimate within a factor of 2", ratio, 0.5 <= ratio.value <= 2))
    return claims


def draw(lab: Lab, tables: Tables) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6))
    together = tables["together"]
    right.plot(together["estimate"] * 1e3, together["slow_slip_speed"] * 1e3, "kx", label="moving together")
    for source, colour in (("prepared", "green"), ("branched", "blue")):
        table = tables[source]
        for varied, marker in _MARKERS.items():
            if not (mine := table["varied"] == varied).any():
                continue
            look: dict[str, Any] = {
                "color": plots.COLOURS[colour],
                "fillstyle": "full" if source == "prepared" else "none",
            }
            slip = table["slow_slip_speed"][mine] * 1e3
            label = f"{source}, {'reference' if varied == 'nothing' else varied}"
            right.plot(table["estimate"][mine] * 1e3, slip, marker, markersize=6, label=label, **look)
            if varied in ("nothing", "slipping time"):
                left.plot(slip, table["slow_front_speed"][mine], marker, markersize=6, **look)
    left.plot([0.25, 3], [2.5, 30], ":", color="black", label="proportional")
    right.plot([0.4, 4.5], [0.4, 4.5], "--", color="black", label="equal")
    left.set(xlabel="Slow slip speed (mm/s)", ylabel="Slow front speed (m/s)")
    right.set(xlabel=r"Estimate, $4.2\,\tau_{slip}/(k_i t_R)$ (mm/s)", ylabel="Slow slip speed (mm/s)")
    plots.log_axes(left).legend()
    plots.log_axes(right).legend(loc="upper left")
    return figure
