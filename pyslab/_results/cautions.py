"""Warnings about numbers that may mislead."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._input.units import show
from pyslab._model.engine import SMALL_STRAIN, large_strain
from pyslab._types import Array

#: A fall in the drive force of this share of the normal force is a slide.
SLIDE = 0.02

#: In K.
_MELTING = 1000.0

UNFINISHED = "was still moving when time ran out, so it is marked as unfinished. Use a longer experiment.duration."

_HURRIED = (
    "the adaptive stepping of pyslab 2.0, which can make a slow front over a tenth too slow. "
    "Run it afresh, into another file or with --overwrite."
)
#: Reading a member's attributes is slow, so at most this many are looked at, spread over the study.
_LOOKS = 50


def unresolved(config: Config) -> Iterator[str]:
    """Before a run: the lengths that its lattice is too coarse for."""
    for name, (length, fewest, stress) in config.friction.lengths(config).items():
        if (blocks := length / config.slider.spacing) == 0:
            yield f"The {name} has no length, so the results depend on the lattice's spacing."
        elif blocks < fewest:
            yield (
                f"The {config.slider.grid} does not resolve the {name}: at {show(stress, 'Pa', 3)}, "
                f"{show(length, 'm', 3)} is {blocks:.2g} {config.slider.pieces}, and it needs {fewest:g}. "
                f"Use a spacing of at most {show(length / fewest, 'm', 2)}, as with numerics.refine."
            )


def _hurries_fronts(config: Config, attributes: Mapping[str, Any]) -> bool:
    hurried = attributes.get("pacing") == 2 and config.numerics.stepping == "adaptive"
    return hurried and config.friction.has_population and not config.experiment.is_cyclic


def misleading(
    config: Config, attributes: Mapping[str, Any], summary: Callable[[], Mapping[str, Any]]
) -> Iterator[str]:
    """After a run. The summary is only asked for if it matters, since a long run's catalogue is large."""
    if warning := large_strain(config, attributes.get("peak_strain", 0.0)):
        yield warning
    if len(config._bodies) > 1 and (slip := abs(attributes.get("mean_slip", 0.0))) > config.slider.length / 10:
        yield (
            f"The slider has slipped {show(slip, 'm', 3)}, over a tenth of its length. Its blocks are still paired "
            "with those of the base that they faced at first, which holds only for small slips."
        )
    if attributes.get("has_opened"):
        yield "The effective normal stress fell to 0, so the fault would open. It was kept shut, with no friction."
    if (warming := attributes.get("most_warming", 0.0)) > _MELTING:
        yield f"The interface warmed by {warming:.0f} K, so rock would melt. The model has no melting."
    if attributes["status"] != "done":
        return
    if not config._recurs and summary()["front_type"] == "unfinished":
        yield f"The front {UNFINISHED}"
    if _hurries_fronts(config, attributes) and np.isfinite(summary()["slow_front_speed"]):
        yield f"This run has {_HURRIED}"
    drop, steady = attributes.get("stray_drop", 0.0), len(config._schedule) == 1
    if steady and drop > SLIDE * config.loading.normal_force and (missed := summary()["slip_outside_events"]) > 0.25:
        yield (
            f"{missed:.0%} of the slip lies in no event, with falls of up to {show(drop, 'N', 2)} in the drive force. "
            f"That slip was too gentle for any block's slipping fraction to reach analysis.rupture_fraction = "
            f"{config.analysis.rupture_fraction:g}. Lower it to catalogue those slides."
        )


def misleading_members(
    name: str, column: Callable[[str], Array], member: Callable[[int], tuple[Config, Mapping[str, Any]]]
) -> Iterator[str]:
    """The same for a study, from the columns of its table, and the settings and attributes of a `member`."""
    done, strain = column("status") == "done", column("peak_strain")
    if strained := int(np.sum(strain > SMALL_STRAIN)):
        worst = int(np.nanargmax(strain))
        yield (
            f"In {strained} members of {name}, and most in member {worst}, the strain is too large. "
            f"{large_strain(member(worst)[0], strain[worst])}"
        )
    cut = np.flatnonzero(done & (column("front_type") == "unfinished"))
    if len(cut) and not member(int(cut[0]))[0]._recurs:
        yield f"In {len(cut)} members of {name}, the front {UNFINISHED}"
    slow = np.flatnonzero(done & np.isfinite(column("slow_front_speed")))
    if any(_hurries_fronts(*member(int(index))) for index in slow[:: len(slow) // _LOOKS + 1]):
        yield f"{name} has members with {_HURRIED}"
