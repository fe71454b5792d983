"""The experiments by the names that users give them. The first is the default."""

from pyslab._physics.experiments.driven import Driven
from pyslab._physics.experiments.experiment import Experiment
from pyslab._physics.experiments.fault import Fault
from pyslab._physics.experiments.prepared import Prepared

KINDS: dict[str, type[Experiment]] = {
    "driven": Driven,
    "prepared": Prepared,
    "fault": Fault,
}
