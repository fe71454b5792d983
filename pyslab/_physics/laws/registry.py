"""The laws by the names that users give them. The first is the default."""

from pyslab._physics.laws.decaying import Decaying
from pyslab._physics.laws.formula import SHIPPED, Formula
from pyslab._physics.laws.junctions import Junctions
from pyslab._physics.laws.law import Law
from pyslab._physics.laws.rate_state import RateState
from pyslab._physics.laws.single_spring import SingleSpring
from pyslab._physics.laws.slip_weakening import SlipWeakening

LAWS: dict[str, type[Law]] = {
    "junctions": Junctions,
    "decaying": Decaying,
    "single-spring": SingleSpring,
    "slip-weakening": SlipWeakening,
    "rate-state": RateState,
    **dict.fromkeys(("formula", *SHIPPED), Formula),
}
