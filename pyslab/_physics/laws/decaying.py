"""The paper's law with a decaying slipping force."""

from typing import Any

from pyslab._physics.laws.law import MU_SLIP
from pyslab._physics.laws.springs import KAPPA, Springs
from pyslab._settings.section import Varying, profile


class Decaying(Springs):
    """Junctions whose slipping force decays until they are pinned again."""

    MODULES = ("springs", "decaying")

    mu_slip: Varying = profile(0.28, MU_SLIP, ge=0)
    stiffness_coefficient: Varying = profile(54.1e9, KAPPA, "N/m^2", gt=0)
    repin_ratio: Varying = profile(0.7, "Force at repinning, over the first slipping force.", ge=0, le=1)

    def repinning(self) -> tuple[Any, Any]:
        return self.repin_ratio, self.repin_ratio
