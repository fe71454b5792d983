"""Slip-weakening on a fault: when a patch runs away, and when a front can go supershear."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab._checks.claims import Claim, Estimate, Tables, at_most, columns
from pyslab._checks.lab import Lab

TITLE = "The nucleation length, and the condition for supershear"

#: The patches' lengths, in blocks, and the values of (τ_peak − τ₀)/(τ₀ − τ_residual).
_PATCHES, _EXCESSES = range(28, 44), (1.0, 2.0)
_PEAK, _RESIDUAL, _WEAKENING_SLIP = 0.677 * 120e6, 0.525 * 120e6, 0.4
_CRACK_MODULUS = 2 * 2670 * 3464**2 * (1 - (3464 / 6000) ** 2)
_SPACING = 30.0


def measure(lab: Lab) -> Tables:
    """A patch between barriers is loaded a hair past its strength. A short one slips a hair, and a long one runs
    away.
    """
    box = {
        "slider.length": "12 km",
        "slider.height": "4.5 km",
        "slider.spacing": _SPACING,
        "experiment.duration": "10 s",
    }
    patches = [
        {"value": 1e4, "patches": [{"from": 5385, "to": 5385 + _SPACING * (n - 1), "value": 0.677}]} for n in _PATCHES
    ]
    box |= {"friction.mu_static": None, "sweep.friction.mu_static": patches, "output.interval": "1 s"}
    box |= {"experiment.shear_stress": _PEAK + 1e-3 * (_PEAK - _RESIDUAL), "output.sampling": "regular"}
    nucleation = [
        (_SPACING * n, result.slip[-1].max() / _WEAKENING_SLIP)
        for n, result in zip(_PATCHES, lab.study("nucleation", source=pyslab.load_config("tpv3", box)), strict=True)
    ]
    stresses = [
        {"value": (_PEAK + excess * _RESIDUAL) / (1 + excess), "patches": [{"from": 43e3, "to": 47e3, "value": 81.6e6}]}
        for excess in _EXCESSES
    ]
    long = {"friction.mu_static": 0.677, "experiment.shear_stress": None, "sweep.experiment.shear_stress": stresses}
    study = lab.study(
        "supershear", source=pyslab.load_config("tpv3", long | {"output.keep": "events", "experiment.duration": "16 s"})
    )
    fronts = [
        (excess, x - 45e3, speed / 3464, result.events[0].supershear)
        for excess, result in zip(_EXCESSES, study, strict=True)
        for x, speed in zip(result.x[450:850:4], result.events[0].front_speed[450:850:4], strict=True)
    ]
    return {"nucleation": columns("length slip", nucleation), "fronts": columns("excess x speed supershear", fronts)}


def _nucleation_length() -> float:
    """Uenishi and Rice (2003)."""
    return 1.158 * _CRACK_MODULUS * _WEAKENING_SLIP / (_PEAK - _RESIDUAL)


def judge(tables: Tables) -> list[Claim]:
    table, fronts = tables["nucleation"], tables["fronts"]
    ran = table["length"][table["slip"] > 1]
    length = ran.min() - _SPACING / 2 if 0 < len(ran) < len(table["length"]) else np.nan
    remark = f"{length:.0f} m, between locked blocks {_SPACING:g} m apart, for {_nucleation_length():.0f} m."
    claims = [
        at_most("A slipping patch runs away at 1.158·G*·D_c/Δτ", "Miss", length / _nucleation_length() - 1, 10, remark)
    ]
    for excess in _EXCESSES:
        mine, expected = fronts["excess"] == excess, excess < 1.77
        claim = (
            f"A front {'goes' if expected else 'does not go'} supershear where the strength excess is "
            f"{excess:g} stress drops"
        )
        late = float(np.nanmedian(fronts["speed"][mine][-20:]))
        holds = (late > 1) == expected == fronts["supershear"][mine][0]
        claims.append(
            Claim(
                claim,
                f"Its late speed over c_s is {'above' if expected else 'below'} 1, and the catalogue agrees",
                Estimate(late),
                holds,
            )
        )
    return claims


def draw(lab: Lab, tables: Tables) -> Figure:
    table, fronts = tables["nucleation"], tables["fronts"]
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2))
    left.semilogy(table["length"], table["slip"], "o")
    left.axvline(_nucleation_length(), color="black", linestyle=":", label="Uenishi and Rice")
    left.set(xlabel="Length of the patch (m)", ylabel="Slip over $D_c$")
    for excess in _EXCESSES:
        mine = fronts["excess"] == excess
        right.plot(fronts["x"][mine] / 1e3, fronts["speed"][mine], ".", label=f"$S$ = {excess:g}")
    right.axhline(1, color="black", linestyle=":")
    right.set(xlabel="Distance from the hypocentre (km)", ylabel="Front speed over $c_s$")
    left.legend()
    right.legend()
    return figure
