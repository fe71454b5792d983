"""The settings of each friction law."""

import math
from typing import ClassVar, Literal

from pyslab._config.section import Section, setting

_MU_SLIP = "Most that a slipping junction bears, over its normal force."
_KAPPA = "κ in a junction's stiffness, √(κ·f_N)."


class Friction(Section):
    """What all laws share. Each law's `code` selects it in fortran/friction.f90."""

    code: ClassVar[int]
    has_population: ClassVar[bool] = True

    law: Literal["junctions", "decaying", "single-spring"] = setting("junctions", "The friction law.")
    mu_static: float = setting(0.4, "Force at which a junction breaks, over its normal force.", gt=0)
    mu_slip: float = setting(0.17, _MU_SLIP, ge=0)
    junctions: int = setting(100, "Junctions on each block.", ge=1)
    stiffness_coefficient: float = setting(39.2e9, _KAPPA, "N/m^2", gt=0)
    slipping_time: float = setting(2e-3, "Mean time for which a broken junction slips.", "s", gt=0)
    slipping_time_spread: float = setting(0.3, "Its standard deviation over its mean.", ge=0, le=10)

    def interface_stiffness(self, normal_force: float) -> float:
        """Stiffness of all the junctions of a block that bears `normal_force`, in N/m."""
        return math.sqrt(self.stiffness_coefficient * self.junctions * normal_force)

    def most_slow_slip(self, normal_force: float) -> float:
        """About as far as such a block can creep after one rupture, in m: the paper's 8.5·f_slip/k_ij."""
        return 8.5 * self.mu_slip * normal_force / self.interface_stiffness(normal_force)


class Junctions(Friction):
    """Junctions that slip for a random time and are pinned again at zero force."""

    code = 1


class Decaying(Friction):
    """Junctions whose slipping force decays until they are pinned again."""

    code = 2

    mu_slip: float = setting(0.28, _MU_SLIP, ge=0)
    stiffness_coefficient: float = setting(54.1e9, _KAPPA, "N/m^2", gt=0)
    repin_ratio: float = setting(0.7, "Force at repinning, over the first slipping force.", ge=0, le=1)


class SingleSpring(Friction):
    """One spring a block, with slow slip imposed."""

    code = 3
    has_population = False

    slow_slip_speed: float = setting(1.5e-3, "Speed at which the anchor creeps after a break.", "m/s", ge=0)

    def most_slow_slip(self, normal_force: float) -> float:
        """The same, with the imposed creep."""
        return super().most_slow_slip(normal_force) + self.slow_slip_speed * self.slipping_time


LAWS: dict[str, type[Friction]] = {"junctions": Junctions, "decaying": Decaying, "single-spring": SingleSpring}
