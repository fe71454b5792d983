"""BP1 of the SCEC's SEAS project (Erickson et al. 2020), without waves and with them."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab import plots
from pyslab._checks.claims import Claim, Estimate, Tables, at_most, columns
from pyslab._checks.lab import Lab
from pyslab._input.units import YEAR

TITLE = "Earthquake cycles: the SEAS benchmark BP1"

_SPACINGS = (50.0, 25.0, 12.5)
#: Of the first three events: the onset in Julian years, the slip at 0 and 7.5 km, and the surface's peak speed.
_REFERENCES = {
    "bp1-quasi": np.array([[196.36, 2.837, 2.793, 4.52], [271.98, 2.504, 2.510, 4.21], [349.80, 2.475, 2.475, 4.19]]),
    "bp1": np.array([[196.36, 4.06, 3.97, 16.5], [302.63, 3.42, 3.44, 14.1], [421.57, 3.67, 3.67, 14.9]]),
}
#: In per cent, for the onset, the slip and the peak speed.
_LIMITS = {"bp1-quasi": (0.2, 1.0, 2.0), "bp1": (0.5, 4.0, 5.0)}
_TITLES = {"bp1-quasi": "BP1 without waves", "bp1": "BP1 with waves"}
_SOURCES = {
    "bp1-quasi": "The onsets are those of interact (T. Becker). The slips and speeds are the mean of QDYN (Luo, "
    "Ampuero and others) and an independent spectral solver.",
    "bp1": "The onsets are those of interact at 25 m. The slips and speeds are that spectral solver's, whose runs "
    "differ by up to 4 % in slip.",
}
_QUANTITIES = {"onsets": ["onset"], "slips": ["surface_slip", "deep_slip"], "peak speeds": ["peak_speed"]}


def _levels(lab: Lab, name: str) -> pyslab.Study:
    return lab.study(
        name, source=pyslab.load_config(name, {"slider.spacing": "50 m", "sweep.numerics.refine": [1, 2, 4]})
    )


def measure(lab: Lab) -> Tables:
    rows = []
    for name in _REFERENCES:
        for spacing, result in zip(_SPACINGS, _levels(lab, name), strict=True):
            for number, event in enumerate(result.events[:3]):
                peak = result.slip_speed[(result.time >= event.start) & (result.time <= event.end), 0].max()
                rows.append(
                    (name, spacing, number, event.start / YEAR, *np.interp([0, 7500], result.x, event.slip), peak)
                )
    return {"events": columns("name spacing event onset surface_slip deep_slip peak_speed", rows)}


def _values(tables: Tables, name: str, spacing: float) -> dict[str, np.ndarray]:
    """NaN for an event that did not come."""
    table = tables["events"]
    mine = (table["name"] == name) & (table["spacing"] == spacing)
    return {key: np.r_[table[key][mine], [np.nan] * 3][:3] for keys in _QUANTITIES.values() for key in keys}


def judge(tables: Tables) -> list[Claim]:
    claims = []
    for name, reference in _REFERENCES.items():
        coarse, usual, fine = (_values(tables, name, spacing) for spacing in _SPACINGS)
        expected = dict(zip(usual, reference.T, strict=True))
        for (what, keys), limit in zip(_QUANTITIES.items(), _LIMITS[name], strict=True):
            miss = np.abs([usual[key] / expected[key] - 1 for key in keys]).max()
            claim = f"{_TITLES[name]} has the reference's {what} at 25 m"
            claims.append(
                at_most(claim, "Largest miss in three events", miss, limit, _SOURCES[name] * (what == "onsets"))
            )
        first, second = (
            np.abs(one["onset"] / other["onset"] - 1).max() for one, other in ((coarse, usual), (usual, fine))
        )
        claims.append(
            Claim(
                f"{_TITLES[name]} converges under refinement",
                "Largest change in an onset from 25 to 12.5 m, over that from 50 to 25 m, ≤ 0.5",
                Estimate(second / first),
                bool(second <= first / 2),
                f"The changes are {100 * first:.2g} and {100 * second:.2g} %.",
            )
        )
    return claims


def draw(lab: Lab, tables: Tables) -> Figure:
    figure, axes = plt.subplots(2, 2, figsize=(10, 7))
    for (name, reference), (top, bottom) in zip(_REFERENCES.items(), axes.T, strict=True):
        plots.cumulative_slip(_levels(lab, name)[1], ax=top)
        for spacing in _SPACINGS:
            values = _values(tables, name, spacing)
            bottom.plot(values["onset"], values["surface_slip"], "o-", label=f"pyslab, {spacing:g} m")
        bottom.plot(*reference.T[:2], "kx", markersize=8, label="reference")
        bottom.set(xlabel="Onset (years)", ylabel="Slip at the surface (m)", title=_TITLES[name])
        bottom.legend()
    return figure
