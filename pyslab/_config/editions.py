"""Rules of earlier editions, by which stored runs go on as they began. Nothing here may change.

Editions 1 and 2 are those of formats 1 and 2. They also read a table at the blocks, without averaging it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyslab._physics.geometry import block_load, impedance, loads, weights
from pyslab._physics.problem import Scales

#: What presets had in those editions. A stored run of such a preset goes on with this.
FORMER_PRESETS = {name: {"slider.elasticity": "linear"} for name in ("rate-state", "slip-weakening")}


def edition_of(attributes: Mapping[str, Any]) -> int:
    """That of a stored run or study. Format 1 had no choice of elasticity."""
    return int(attributes.get("edition", 2 if "elasticity" in attributes["config"] else 1))


def scales(config: Any) -> Scales:
    """The weakest block set them."""
    friction, slider = config.friction, config.slider
    if friction.law == "rate-state":
        kept, drop = np.ones(slider.nx, bool), 10.0 * float(np.min(friction.a))
    else:
        drops = np.subtract(*friction.strength(config))
        kept = (drops > 0) & (drops <= 10.0 * drops[drops > 0].min()) if (drops > 0).any() else drops <= 0
        drop = float(np.median(drops[kept]))
    zone = np.inf
    if not friction.has_springs:
        stress = loads(config) / weights(config) / slider.block_area
        zone = float(np.nanmin(friction.process_zones(config, stress)[kept], initial=np.inf))
    return Scales(drop * block_load(config) / impedance(config), min(zone / 4, slider.length / 56))
