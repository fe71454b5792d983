"""The laws by the names that users give them. The first is the default."""

from pyslab._laws.decaying import Decaying
from pyslab._laws.junctions import Junctions
from pyslab._laws.law import Law
from pyslab._laws.rate_state import RateState
from pyslab._laws.single_spring import SingleSpring
from pyslab._laws.slip_weakening import SlipWeakening

LAWS: dict[str, type[Law]] = {
    "junctions": Junctions,
    "decaying": Decaying,
    "single-spring": SingleSpring,
    "slip-weakening": SlipWeakening,
    "rate-state": RateState,
}
