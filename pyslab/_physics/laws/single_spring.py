"""The paper's simplified law."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pyslab._physics.geometry import typical
from pyslab._physics.laws.springs import Springs
from pyslab._settings.section import Varying, profile

if TYPE_CHECKING:
    from pyslab._config.config import Config


class SingleSpring(Springs):
    """One spring a block, with slow slip imposed."""

    MODULES = ("springs", "single_spring")
    FREE = ("slipping_time", "slow_slip_speed")
    has_population = False

    slow_slip_speed: Varying = profile(1.5e-3, "Speed at which the anchor creeps after a break.", "m/s", ge=0)

    def doubts(self, config: "Config") -> Iterator[str]:
        yield from super().doubts(config)
        if self.slipping_time_spread != Springs.model_fields["slipping_time_spread"].default:
            yield f'friction.slipping_time_spread has no effect in the "{self.law}" law, which has no randomness.'

    def most_slow_slip(self, normal_force: float) -> float:
        return super().most_slow_slip(normal_force) + typical(self.slow_slip_speed) * typical(self.slipping_time)
