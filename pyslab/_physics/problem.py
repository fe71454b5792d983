"""What is to be simulated: a body, a friction law and a loading. The physics knows no more of a configuration."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pyslab._locks import cached
from pyslab._physics.bodies.body import Body
from pyslab._physics.changes import Change
from pyslab._physics.facing import on_base
from pyslab._physics.pores import Fluid, Heat
from pyslab._physics.rig import Rig
from pyslab._physics.sections import Analysis, Loading, Numerics, Output


class Scales(NamedTuple):
    """Those of an interface's ordinary blocks. Neither a small patch nor a barrier changes them."""

    #: The speed that a block's whole stress drop gives it against the body's impedance, in m/s.
    dynamic_speed: float
    #: The length that counts as one block when a front is measured, in m.
    front_grain: float


@dataclass(frozen=True, repr=False)
class Problem:
    """The tables of settings, in SI units."""

    seed: int
    slider: Body
    base: Any
    friction: Any
    loading: Loading
    fluid: Fluid
    heat: Heat
    experiment: Any
    numerics: Numerics
    analysis: Analysis
    output: Output
    #: The settings that the user chose. The others follow them when these are overridden.
    _given: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @cached
    def _scales(self) -> Scales:
        return self.friction.scales(self)  # type: ignore[no-any-return]

    @cached
    def _rig(self) -> Rig:
        rig: Rig = self.experiment.rig(self)
        base = self.base.slab(self.slider)
        return on_base(rig, self.slider, base, self.loading.foundation_modulus) if base else rig

    @property
    def _recurs(self) -> bool:
        """Whether a drive, a plate or a well goes on loading the interface, so that events recur."""
        return bool(self.experiment.is_cyclic or self._has_cycles)

    @property
    def _has_cycles(self) -> bool:
        """Whether that is a half-space's, whose waits are far longer than its events."""
        return bool(self.loading.plate_speed or (self.fluid.injection and self.slider.body == "half-space"))

    @property
    def _has_pores(self) -> bool:
        return self._is_heated or self.fluid.is_active

    @property
    def _is_heated(self) -> bool:
        return self.heat.shear_zone > 0

    @property
    def _bodies(self) -> tuple[Body, ...]:
        """The slider, and any elastic base."""
        return self.slider, *self._rig.contact.bodies

    @cached
    def _changes(self) -> tuple[Change, ...]:
        """The stresses that are added in the course of time. A well's history comes last, with none."""
        specs = (*self.experiment.changes(self), *[{"factor": self.fluid.injection}] * bool(self.fluid.injection))
        return tuple(Change.of(spec, self.slider.count) for spec in specs)

    @cached
    def _schedule(self) -> tuple[tuple[float, float], ...]:
        """The drive's speed from each time on."""
        return self.experiment.schedule(self)  # type: ignore[no-any-return]
