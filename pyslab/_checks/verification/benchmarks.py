"""The SCEC benchmarks in two dimensions.

The files in references/ were computed with SEM2DPACK (J.-P. Ampuero), and checked against MDSBI
(E. Dunham) and PyLith. Their x is measured from the hypocentre.
"""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab._checks.claims import Claim, Tables, at_most, columns
from pyslab._checks.lab import Lab

TITLE = "The SCEC benchmarks TPV3, TPV205 and TPV101"

NAMES = ("tpv3", "tpv205", "tpv101")
#: In per cent, the share of the last arrival, and of the largest slip, by which each may miss at 100 m.
_LIMIT = 1.0
SPACINGS = (200.0, 100.0, 50.0)
_ARRIVAL_SLIP, _HYPOCENTRE = 0.2, 45e3
_CREDIT = "The reference is SEM2DPACK (J.-P. Ampuero), checked against MDSBI (E. Dunham) and PyLith."


def _reference(name: str) -> Any:
    return np.loadtxt(Path(__file__).with_name("references") / f"{name}.csv", delimiter=",", skiprows=1)


def compare(name: str, result: pyslab.Result) -> list[tuple[float, ...]]:
    """At each station: x from the middle of the fault, the arrival and the slip, and the reference's two."""
    rows = []
    for x, *expected in _reference(name):
        slip = np.array([np.interp(x + result.x[-1] / 2, result.x, row) for row in result.slip])
        rows.append((x, float(np.interp(_ARRIVAL_SLIP, slip, result.time)), slip[-1], *expected))
    return rows


def measure(lab: Lab) -> Tables:
    rows, runs = [], {}
    for name in NAMES:
        runs[name] = lab.study(name, source=pyslab.load_config(name, {"sweep.slider.spacing": SPACINGS}))
        for spacing, result in zip(SPACINGS, runs[name], strict=True):
            rows += [(name, spacing, *row) for row in compare(name, result)]
    time, *expected = _reference("tpv3-gauge").T
    signals = runs["tpv3"][1].gauges(_HYPOCENTRE + 12e3, 3e3, interval=0.01)
    gauge = {"time": time}
    for name, values in zip(("ux", "uz", "exx"), expected, strict=True):
        gauge |= {name: np.interp(time, signals["time"], signals[name][:, 0]), f"reference_{name}": values}
    return {"fault": columns("name spacing x arrival slip reference_arrival reference_slip", rows), "gauge": gauge}


def judge_faults(table: dict[str, Any], body: str = "") -> list[Claim]:
    """The arrivals and the slips of each benchmark."""
    claims = []
    for name in NAMES:
        for quantity in ("arrival", "slip"):
            misses = []
            for spacing in SPACINGS:
                mine = (table["name"] == name) & (table["spacing"] == spacing)
                expected = table[f"reference_{quantity}"][mine]
                misses.append(np.abs(table[quantity][mine] - expected).max() / expected.max())
            remark = f"At 200 m it is {100 * misses[0]:.2f}, and at 50 m {100 * misses[2]:.2f}."
            claim = f"{name.upper()}{body} has the reference's {quantity} at 100 m"
            claims.append(at_most(claim, "Largest miss over the largest value", misses[1], _LIMIT, remark))
    return claims


def judge(tables: Tables) -> list[Claim]:
    gauge, claims = tables["gauge"], judge_faults(tables["fault"])
    for name, percent in (("ux", 1.5), ("uz", 1.5), ("exx", 5.0)):
        expected = gauge[f"reference_{name}"]
        miss = np.sqrt(np.mean((gauge[name] - expected) ** 2)) / np.abs(expected).max()
        claims.append(
            at_most(
                f"A gauge 3 km from TPV3's fault has the reference's {name}", "Rms miss over the peak", miss, percent
            )
        )
    return [claims[0]._replace(remark=f"{claims[0].remark} {_CREDIT}"), *claims[1:]]


def draw_faults(table: dict[str, Any], axes: Any) -> None:
    """On the first two rows of the axes."""
    for column, name in enumerate(NAMES):
        for row, (quantity, label) in enumerate((("arrival", "Arrival (s)"), ("slip", "Slip at 12 s (m)"))):
            ax = axes[row, column]
            for spacing in SPACINGS:
                mine = (table["name"] == name) & (table["spacing"] == spacing)
                ax.plot(table["x"][mine] / 1e3, table[quantity][mine], label=f"pyslab, {spacing:g} m")
            ax.plot(table["x"][mine] / 1e3, table[f"reference_{quantity}"][mine], "ko", markersize=3, label="SEM2DPACK")
            ax.set(xlabel="Distance from the hypocentre (km)", ylabel=label, title=name.upper())
    axes[0, 0].legend()


def draw(lab: Lab, tables: Tables) -> Figure:
    gauge, (figure, axes) = tables["gauge"], plt.subplots(3, 3, figsize=(10, 8))
    draw_faults(tables["fault"], axes)
    for ax, (name, label) in zip(
        axes[2], {"ux": "$u_x$ (m)", "uz": "$u_z$ (m)", "exx": r"$\varepsilon_{xx}$"}.items(), strict=True
    ):
        ax.plot(gauge["time"], gauge[name], "C1")
        ax.plot(gauge["time"][::2], gauge[f"reference_{name}"][::2], "ko", markersize=2)
        ax.set(xlabel="Time (s)", ylabel=label, title="TPV3, 12 km along and 3 km off")
    return figure
