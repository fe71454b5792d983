"""The paper's reference law."""

from pyslab._physics.laws.springs import Springs


class Junctions(Springs):
    """Junctions that slip for a random time and are pinned again at zero force."""

    MODULES = ("springs", "junctions")
