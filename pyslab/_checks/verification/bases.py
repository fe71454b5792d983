"""An elastic base: its two limits, and a front between unlike solids."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab._checks.claims import Claim, Estimate, Tables, at_most, columns
from pyslab._checks.lab import Lab

TITLE = "An elastic base: like the slider, nearly rigid, and unlike it"

_ONCE = {"sweep.repeats": 1}
#: The levels of the front between unlike solids, and where along the fault it has settled, in m.
_SPACINGS, _SETTLED = (200.0, 100.0, 50.0), (65e3, 78e3)


def _limits(lab: Lab) -> list[tuple[float, float, float]]:
    fault = _ONCE | {"slider.spacing": "200 m", "output.sampling": "regular"}
    mirror, like = (
        lab.study(name, source=pyslab.load_config("tpv3", fault | base))[0]
        for name, base in (("mirror", {}), ("like", {"base.kind": "elastic"}))
    )
    sample = pyslab.load_config("pmma-side", _ONCE | {"experiment.duration": "100 s"})
    stiff = {
        "base.kind": "elastic",
        "base.youngs_modulus": 1e4 * sample.slider.youngs_modulus,
        "base.density": 1e4 * sample.slider.density,
        "friction.normal_memory_time": "1 ns",
        "loading.foundation_modulus": sample.loading.foundation_modulus,  # the track's own spring
    }
    track, base = (
        lab.study(name, source=pyslab.load_config(sample, changes))[0].events[0]
        for name, changes in (("track", {}), ("stiff", stiff))
    )
    slip_miss = np.abs(like.slip - mirror.slip).max() / mirror.slip.max()
    return [(slip_miss, base.start_force / track.start_force - 1, base.force_drop / track.force_drop - 1)]


def measure(lab: Lab) -> Tables:
    levels = {"output.keep": "events", "experiment.duration": "19 s", "sweep.slider.spacing": _SPACINGS}
    config = pyslab.load_config("bimaterial", levels | {"slider.spacing": None})
    fronts = [
        (spacing, x, arrival, speed / pyslab.theory.rayleigh_speed(result.config))
        for spacing, result in zip(_SPACINGS, lab.study("unlike", source=config), strict=True)
        for x, arrival, speed in zip(result.x, result.events[0].arrival_time, result.events[0].front_speed, strict=True)
        if 35e3 <= x <= _SETTLED[1] and x % 1e3 == 0
    ]
    return {"limits": columns("slip force drop", _limits(lab)), "fronts": columns("spacing x arrival speed", fronts)}


def judge(tables: Tables) -> list[Claim]:
    slip, force, drop = (tables["limits"][name][0] for name in ("slip", "force", "drop"))
    fronts = tables["fronts"]
    late = [(fronts["spacing"] == spacing) & (fronts["x"] >= _SETTLED[0]) for spacing in _SPACINGS]
    speeds, arrivals = ([fronts[name][kept].mean() for kept in late] for name in ("speed", "arrival"))
    coarse, fine = np.abs(np.diff(arrivals))
    return [
        Claim(
            "On a fault, a base like the slider is its mirror image",
            "Largest miss in slip over the largest slip < 1e-9",
            Estimate(slip),
            bool(slip < 1e-9),
        ),
        at_most(
            "A base 10⁴ times as stiff and dense is the rigid track",
            "Larger miss of the first event's force and its drop",
            max(force, drop, key=abs),
            1,
        ),
        at_most(
            "Between unlike solids, the favoured front settles at the generalised Rayleigh speed",
            "Miss",
            speeds[-1] - 1,
            2,
            "At {:g}, {:g} and {:g} m it has {:.4f}, {:.4f} and {:.4f} of it.".format(*_SPACINGS, *speeds),
        ),
        Claim(
            "Its arrival converges as the spacing is halved twice",
            "Second change over the first < 0.5",
            Estimate(fine / coarse),
            bool(fine < coarse / 2),
            "It arrives at {:.4f}, {:.4f} and {:.4f} s.".format(*arrivals),
        ),
    ]


def draw(lab: Lab, tables: Tables) -> Figure:
    fronts = tables["fronts"]
    figure, ax = plt.subplots(figsize=(5.5, 3.2))
    for spacing in _SPACINGS:
        kept = fronts["spacing"] == spacing
        ax.plot(fronts["x"][kept] / 1e3, fronts["speed"][kept], label=f"{spacing:g} m")
    ax.axhline(1, color="black", linestyle=":", label="exact limit")
    ax.set(xlabel="Position (km)", ylabel="Speed over the generalised Rayleigh speed")
    ax.legend()
    return figure
