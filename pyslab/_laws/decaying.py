"""The paper's law with a decaying slipping force."""

from pyslab._config.section import Varying, profile
from pyslab._laws.law import MU_SLIP
from pyslab._laws.springs import KAPPA, Springs


class Decaying(Springs):
    """Junctions whose slipping force decays until they are pinned again."""

    MODULES = ("springs", "law_decaying")

    mu_slip: Varying = profile(0.28, MU_SLIP, ge=0)
    stiffness_coefficient: Varying = profile(54.1e9, KAPPA, "N/m^2", gt=0)
    repin_ratio: Varying = profile(0.7, "Force at repinning, over the first slipping force.", ge=0, le=1)
