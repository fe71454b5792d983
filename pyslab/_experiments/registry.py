"""The experiments by the names that users give them. The first is the default."""

from pyslab._experiments.driven import Driven
from pyslab._experiments.experiment import Experiment
from pyslab._experiments.fault import Fault
from pyslab._experiments.prepared import Prepared

KINDS: dict[str, type[Experiment]] = {
    "driven": Driven,
    "prepared": Prepared,
    "fault": Fault,
}
