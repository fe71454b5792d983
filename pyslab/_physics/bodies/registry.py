"""The bodies by the names that users give them. The first is the default."""

from pyslab._physics.bodies.body import Body
from pyslab._physics.bodies.chain import Block, Chain
from pyslab._physics.bodies.half_space import HalfSpace
from pyslab._physics.bodies.slab import Slab

BODIES: dict[str, type[Body]] = {
    "slab": Slab,
    "block": Block,
    "chain": Chain,
    "half-space": HalfSpace,
}
